"""The largest flow at the least cost, and the cut that shows an integer network to be infeasible.

Two new nodes close the network: one feeds the sources, one drains the sinks, and an arc returns
from the second to the first. A first solve earns 1 for each unit on that arc, and its potentials
give a minimum cut. A second holds the arc at that amount, and pays the real costs.
"""

from math import inf

import numpy as np

from bpflow._base.problem import UNBOUNDED
from bpflow._model import Status
from bpflow._model.arrays import Arrays, Numbers, exact_sum, infinity, is_zero, net_outflow, widened
from bpflow._model.outcome import Guess, Outcome
from bpflow._precision.circulations import without_circulation
from bpflow._precision.integers import optimum, without_costs
from bpflow._presolve.lower_bounds import shift_overflows, standard_form
from bpflow._strategy.run import Run


def largest_flow(net: Arrays, run: Run, start: Guess | None, *, floats: bool = False) -> Outcome:
    """The cheapest among the largest flows for which the supplies are limits, maybe infinite.

    If the amount is unbounded, the walk passes through the added arcs and the value is inf. If
    the lower bounds allow no flow, there is only a cut. `floats` says that the network stands for
    one with floats.
    """
    closed = _closed(net, run)
    start = None if start is None else _closed_start(net, start, run)
    most = _largest_amount(closed, run, start)
    if most.status is Status.INFEASIBLE:
        return Outcome(Status.INFEASIBLE, cut=_blocking_cut(closed, run)[0][: len(net.supply)])
    return _cheapest_of(net, closed, most, run, start, floats)


def explain_infeasible(net: Arrays, run: Run, *, floats: bool = False) -> Outcome:
    """The cut, and the cheapest way to route as much as can be routed."""
    if net.supply.dtype.kind == "i" and (np.abs(net.supply, dtype=float) >= 2.0**63).any():
        net = widened(net, run.watch)  # Here the largest int64 is a number like any other.
    closed = _closed(net, run)
    most = _largest_amount(closed, run)
    if most.status is Status.INFEASIBLE:
        # The side that lacks the added nodes also shows that the lower bounds are to blame.
        cut = _blocking_cut(closed, run)[0]
        return Outcome(Status.INFEASIBLE, _blocking_cut(net, run)[1], cut=cut[:-2] ^ cut[-2])
    cut = _violated(net.supply, most) if is_zero(net.lower) else _blocking_cut(net, run)[0]
    best = _cheapest_of(net, closed, most, run, None, floats)
    return Outcome(Status.INFEASIBLE, best.flow, cut=cut, value=best.value)


def _closed(net: Arrays, run: Run) -> Arrays:
    nodes, limit = len(net.supply), net.supply
    sources, sinks = np.flatnonzero(limit > 0), np.flatnonzero(limit < 0)
    far = infinity(limit)
    closed = net._replace(supply=np.zeros(nodes + 2, limit.dtype))
    closed = closed.with_arcs(nodes, sources, 0, 0, limit[sources])
    run.watch.check()
    closed = closed.with_arcs(sinks, nodes + 1, 0, 0, -np.maximum(limit[sinks], -far))
    run.watch.check()
    return closed.with_arcs(nodes + 1, nodes, 0, 0, far)


def _closed_start(net: Arrays, start: Guess, run: Run) -> Guess:
    """A guess extended to the closed network. A sum that overflows only makes it a worse guess."""
    sent = net_outflow(net.tail, net.head, start.flow, len(net.supply), run.watch)
    sources, sinks, potential = net.supply > 0, net.supply < 0, start.potential
    flow = [start.flow, sent[sources], -sent[sinks], sent[sources].sum(keepdims=True)]
    # The new nodes are priced like the dearest source in use, and the like among the sinks.
    feed = np.sort(np.append(potential[sources & (sent > 0)], potential.min(initial=0)))[-1:]
    drain = np.sort(np.append(potential[sinks & (sent < 0)], potential.max(initial=0)))[:1]
    return Guess(np.concatenate(flow), np.concatenate([potential, feed, drain]))


def _largest_amount(closed: Arrays, run: Run, start: Guess | None = None) -> Outcome:
    """The first solve, with its value and its minimum cut."""
    slope = np.zeros(len(closed.tail), np.int64)
    slope[-1] = -1
    capacity = closed.capacity.copy()
    # A capacity just above what the sources offer keeps the numbers small, and is never reached.
    offered = capacity[closed.tail == len(closed.supply) - 2]
    if (offered < infinity(offered)).all():
        capacity[-1] = min(exact_sum(offered) + 1, infinity(capacity))
    if start is not None:
        start = Guess(start.flow, np.zeros(len(closed.supply), np.int64))
    rewarded = without_costs(closed)._replace(slope=slope, capacity=capacity)
    most = optimum(rewarded, run, start, aside=True)
    if most.status is not Status.OPTIMAL:
        return most
    return most._replace(cut=most.potential[:-2] >= most.potential[-2], value=int(most.flow[-1]))


def _cheapest_of(
    net: Arrays, closed: Arrays, most: Outcome, run: Run, start: Guess | None, floats: bool
) -> Outcome:
    arcs, nodes = len(net.tail), len(net.supply)
    if most.walk is not None:
        most = without_circulation(closed, most, run, floats=floats)
        return most._replace(flow=most.flow[:arcs], value=inf)
    if most.value >= UNBOUNDED:
        closed = widened(closed, run.watch)
    lower, capacity = closed.lower.copy(), closed.capacity.copy()
    lower[-1] = capacity[-1] = most.value
    closed = closed._replace(lower=lower, capacity=capacity)
    if is_zero(net.slope):  # Any largest flow is the cheapest.
        best = most._replace(potential=np.zeros(nodes + 2, np.int64))
    else:
        best = optimum(closed, run, start)
    best = without_circulation(closed, best, run, floats=floats)
    potential = None if best.potential is None else best.potential[:nodes]
    return best._replace(flow=best.flow[:arcs], potential=potential, cut=most.cut, value=most.value)


def _blocking_cut(net: Arrays, run: Run) -> tuple[Numbers, Numbers]:
    """A cut of an infeasible network, and a flow within its bounds that leaves least unbalanced."""
    free = without_costs(net)
    standard = standard_form(widened(free, run.watch) if shift_overflows(free) else free, run.watch)
    tail, head, cost, capacity, supply = standard[:5]
    shifted = Arrays(tail, head, cost, np.zeros(len(tail), supply.dtype), capacity, supply)
    most = _largest_amount(_closed(shifted, run), run)
    return _violated(supply, most), standard.postsolve(most.flow[: len(tail)])


def _violated(supply: Numbers, most: Outcome) -> Numbers:
    """The side of the minimum cut with supply left over or, if all was sent, the side in need."""
    assert most.cut is not None
    return most.cut if exact_sum(supply[supply > 0]) > most.value else ~most.cut
