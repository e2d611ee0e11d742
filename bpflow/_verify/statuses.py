"""What each status claims, and the checks that together prove it."""

from math import inf
from typing import Any

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, Numbers, infinity
from bpflow._model.conversion import first

from . import witnesses
from .fields import TOLERANCE, check_number, indices
from .flows import Balance, check_bounds, check_feasible, check_sent, cost_and_size, read_flow
from .prices import Prices, gap, read_prices


def check(net: Network, sol: Solution, watch: Watch) -> None:
    """`verify` as part of a run, which can stop it."""
    arrays, status = net._arrays, sol.status
    if status is Status.LIMIT:
        raise VerificationError("the run was stopped at a limit, and proves nothing")
    if sol.value is not None and status is not Status.INFEASIBLE:
        _check_largest(net, sol, watch)
    elif status is Status.INFEASIBLE:
        _check_infeasible(arrays, sol, watch)
        if sol.cost is not None:
            raise VerificationError(f"the cost is given as {sol.cost}, but no flow is feasible")
    else:
        flow = read_flow(arrays, sol.flow)
        sums = check_feasible(arrays, flow, watch)
        if status is Status.UNBOUNDED:
            witnesses.check_cycle(arrays, sol)
        else:
            _check_cheapest(net, sol, flow, sums, watch)


def _check_cheapest(
    net: Network, sol: Solution, flow: Numbers, sums: Balance, watch: Watch
) -> Prices:
    """Check the cost, and that no flow with the same balance at each node is cheaper."""
    cost, size = cost_and_size(net, flow, watch)
    check_number(sol.cost, cost, "cost", size + abs(cost) if isinstance(cost, float) else 0)
    prices = read_prices(net._arrays, sol, watch)
    allowed = TOLERANCE * size
    if sol.status is Status.APPROXIMATE:
        bound: Any = sol.lower_bound
        if bound is None or not bound <= cost + allowed:
            raise VerificationError(f"the lower bound {bound} is not below the cost {cost}")
        allowed = cost - bound + allowed if size else cost - bound
    found = gap(net._arrays, flow, sums, prices, allowed, watch)
    if not found.size <= allowed:
        claim = "lower bound" if sol.status is Status.APPROXIMATE else "optimum"
        raise VerificationError(f"{found.culprit}: the potentials do not prove the {claim}")
    return prices


def _limits(net: Arrays, sol: Solution) -> Arrays:
    """The network whose supplies are what each node may send or take in a largest flow."""
    if sol.terminals is None:
        return net
    limits = np.zeros(len(net.supply), net.supply.dtype)
    far = infinity(limits)
    ends = indices(sol.terminals, "terminals", len(limits), "node")
    if len(ends) != 2 or ends[0] == ends[1]:
        raise VerificationError(f"the terminals {sol.terminals} are not two nodes")
    limits[ends] = far, -far
    return net._replace(supply=limits)


def _check_routed(net: Arrays, sol: Solution, flow: Numbers, watch: Watch) -> Balance:
    """Check a flow for which the supplies are only limits, and its value."""
    sums = check_bounds(net, flow, watch)
    least, most = np.minimum(net.supply, 0), np.maximum(net.supply, 0)
    if sums.sent.dtype.kind == "O":
        far = infinity(most)
        least = np.where(least <= -far, -inf, least.astype(object))
        most = np.where(most >= far, inf, most.astype(object))
    check_sent(sums, least, most)
    sources = net.supply > 0
    size = float(np.sum(sums.error * sources)) / TOLERANCE
    if not (sol.status is Status.UNBOUNDED and sol.value == inf):
        check_number(sol.value, witnesses.total(sums.sent[sources]), "value", size)
    return sums


def _check_infeasible(net: Arrays, sol: Solution, watch: Watch) -> None:
    if sol.flow is None:  # A largest flow was asked for, and the lower bounds allow none at all.
        _check_no_flow(_limits(net, sol), sol)
        return
    witnesses.check_cut(net, sol)
    flow = read_flow(net, sol.flow)
    if sol.value is None:
        check_bounds(net._replace(node_capacity=None), flow, watch)
    else:
        _check_routed(net, sol, flow, watch)


def _check_no_flow(net: Arrays, sol: Solution) -> None:
    """Check a cut with no flow beside it: against the supplies, or against the terminals."""
    if sol.terminals is None:
        witnesses.check_cut(net, sol)
        return
    inside = witnesses.read_cut(net, sol)
    source, sink = sol.terminals
    # The sink can take whatever gets stuck inside, unless the source is there to take it back.
    if (inside[sink] and not inside[source]) or not witnesses.shortfall(
        net, inside, net.supply[:0]
    ) > 0:
        raise VerificationError("the cut proves nothing: what must enter it can also leave")


def _check_largest(network: Network, sol: Solution, watch: Watch) -> None:
    net = _limits(network._arrays, sol)
    flow = read_flow(net, sol.flow)
    sums = _check_routed(net, sol, flow, watch)
    if sol.status is Status.UNBOUNDED and sol.value == inf:
        witnesses.check_path(net, sol, net.supply)
        return
    _check_minimum_cut(net, sol, sums)
    if sol.status is Status.UNBOUNDED:
        witnesses.check_cycle(net, sol)
    else:
        prices = _check_cheapest(network, sol, flow, sums, watch)
        _check_choice(net.supply, sums, prices.potential)


def _check_minimum_cut(net: Arrays, sol: Solution, sums: Balance) -> None:
    """No more can be routed than sources outside the cut, sinks inside it and its arcs allow."""
    inside, limits = witnesses.read_cut(net, sol), net.supply
    full = np.where(inside, limits < 0, limits > 0)
    error = np.broadcast_to(sums.error, len(limits))
    unused = (np.abs(sums.sent) + error < np.abs(limits)) | (np.abs(limits) >= infinity(limits))
    if (node := first(full & unused)) is not None:
        raise VerificationError(f"node {node} has room for more, on the wrong side of the cut")
    if not witnesses.shortfall(net, inside, sums.sent[inside]) >= -error[inside].sum():
        raise VerificationError("the arcs that leave the cut have room for more")


def _check_choice(limits: Numbers, sums: Balance, potential: Numbers) -> None:
    """Check that moving a unit from one source to another, or between sinks, saves nothing."""
    for side in (limits > 0, limits < 0):
        least, most = np.minimum(limits, 0), np.maximum(limits, 0)
        less = np.flatnonzero(side & (sums.sent - sums.error > least))
        more = np.flatnonzero(side & (sums.sent + sums.error < most))
        if len(less) and len(more):
            dear, cheap = less[potential[less].argmax()], more[potential[more].argmin()]
            if potential[dear] > potential[cheap]:
                raise VerificationError(f"node {cheap} could replace node {dear} for less")
