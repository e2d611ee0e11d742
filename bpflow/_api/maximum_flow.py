"""The largest flow between two nodes, whatever it costs."""

from dataclasses import replace

import numpy as np

from bpflow._base.problem import MAX_FLOW, UNBOUNDED
from bpflow._base.watch import Stopped
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, default_bounds, is_zero
from bpflow._presolve.range_sums import plain_problem
from bpflow._strategy.run import Run
from bpflow._verify import proven_cost

from .min_cost_flow import Callback, cheapest_largest_flow, check_network, check_terminals
from .results import concluded, log_problem

_PROVEN = "the flow is the largest, and the cut proves it"


def max_flow(
    net: Network,
    source: int,
    sink: int,
    *,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> Solution:
    """Find a maximum flow and a minimum cut. Costs and supplies are ignored.

    Parameters
    ----------
    net : Network
        The arcs, with their capacities and any lower bounds and node capacities.
    source, sink : int
        Where the flow starts and ends.
    time_limit, callback
        As for `solve`.

    Returns
    -------
    Solution
        ``value`` is the amount, ``flow`` is for each arc, and ``cut`` lists the nodes on the
        source's side of one minimum cut. ``cost`` and ``potential`` are None. The other statuses
        are those of `max_flow_min_cost`.

    Raises
    ------
    InputError
        If the source and the sink are not two nodes, or an option is out of range.

    Examples
    --------
    >>> sol = max_flow(Network([0, 0, 1], [1, 2, 2], cost=0, capacity=[5, 1, 2]), 0, 2)
    >>> sol.value, sol.flow.tolist(), sol.cut.tolist()
    (3, [2, 1, 2], [0, 1])
    """
    run = Run(sweeps=0, time_limit=time_limit, callback=callback)
    check_network(net)
    terminals = check_terminals(net, source, sink)
    if run.watch.logging:
        log_problem("maximum flow", net)
    try:
        sol = _as_circulation(net._arrays, *terminals, run) or _at_no_cost(net, terminals, run)
    except Stopped as reason:
        sol = run.stopped(reason)
    return concluded(net, sol, run.watch)


def _as_circulation(net: Arrays, source: int, sink: int, run: Run) -> Solution | None:
    """Earn 1 for each unit on an arc back to the source. None unless the network has only whole
    capacities, and that arc, which is wider than any finite cut, does not fill."""
    if net.supply.dtype.kind != "i" or net.node_capacity is not None or not is_zero(net.lower):
        return None
    widest = min(net.capacity[net.tail == source].sum(dtype=float), UNBOUNDED)
    if widest > MAX_FLOW // 4:
        widest = net.capacity[net.capacity < UNBOUNDED].sum(dtype=float)
    if widest > MAX_FLOW // 4:
        return None
    arcs, back = len(net.tail) + 1, int(widest) + 1
    cost = np.zeros(arcs, np.int64)
    cost[-1] = -1
    tail, head = np.append(net.tail, np.int32(sink)), np.append(net.head, np.int32(source))
    bounds = default_bounds(arcs)[0], np.append(net.capacity, back)
    closed = Arrays(tail, head, cost, *bounds, np.zeros(len(net.supply), np.int64))
    if (problem := plain_problem(closed)) is None:
        return None
    _, flow, potential, _ = run.optimise(problem)
    if flow[-1] == back or proven_cost(closed, flow, potential, run.watch) is None:
        return None
    return Solution(
        status=Status.OPTIMAL,
        message=_PROVEN,
        flow=flow[:-1],
        value=int(flow[-1]),
        cut=np.flatnonzero(potential >= potential[source]),
        terminals=(source, sink),
        stats=run.stats(),
        _largest=True,
    )


def _at_no_cost(net: Network, terminals: tuple[int, int], run: Run) -> Solution:
    free = net.replace(cost=0, lower=net.lower, capacity=net.capacity)
    sol = cheapest_largest_flow(free, terminals, run, None)
    if sol.status is not Status.OPTIMAL:
        return sol
    return replace(sol, message=_PROVEN, cost=None, potential=None, node_price=None, _exact=None)
