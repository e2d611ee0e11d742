"""The largest flow between two nodes, whatever it costs."""

from collections.abc import Hashable
from dataclasses import replace
from math import frexp, fsum, ldexp

import numpy as np

from bpflow._base.problem import Integers
from bpflow._base.watch import Stopped, Watch
from bpflow._flow.source_to_sink import source_to_sink
from bpflow._model import Network, Solution, Status
from bpflow._model.arrays import Arrays, Numbers, is_zero
from bpflow._strategy.run import Run
from bpflow._verify import find_fault
from bpflow._verify.integer_optimum import proves_largest

from .min_cost_flow import Callback, cheapest_largest_flow, check_network, check_terminals
from .results import concluded, log_problem
from .smallest_cut import ROUNDING, smallest_side

_METHOD = "minimum cuts"
_PROVEN = vars(
    Solution(
        status=Status.OPTIMAL,
        message="the flow is the largest, and the cut proves it",
        _largest=True,
    )
)

_Found = tuple[int | float, Numbers, Numbers]
"""The value, the flow, and for each node a number that is positive on the source's side."""


def max_flow(
    net: Network,
    source: Hashable,
    sink: Hashable,
    *,
    time_limit: float | None = None,
    callback: Callback | None = None,
) -> Solution:
    """Find a maximum flow and a minimum cut. Costs and supplies are ignored.

    Parameters
    ----------
    net : Network
        The arcs, with their capacities and any lower bounds and node capacities.
    source, sink : int or name
        Where the flow starts and ends. An integer is always a number, never a name.
    time_limit, callback
        As for `solve`.

    Returns
    -------
    Solution
        ``value`` is the amount, ``flow`` is for each arc, and ``cut`` lists in order the nodes that
        the source still reaches in the residual network. That is the smallest source's side of any
        minimum cut, and the same for every maximum flow. ``cost`` and ``potential`` are None. The
        other statuses are those of `max_flow_min_cost`.

    Raises
    ------
    InputError
        If the source and the sink are not two nodes, or an option is out of range.

    Examples
    --------
    >>> sol = max_flow(Network([0, 0, 1], [1, 2, 2], cost=0, capacity=[5, 1, 2]), 0, 2)
    >>> sol.value, sol.flow.tolist(), sol.cut.tolist()
    (3, [2, 1, 2], [0, 1])

    Where cuts tie, the reversed network gives the smallest side around the sink:

    >>> path = Network([0, 1], [1, 2], cost=0, capacity=4)
    >>> max_flow(path, 0, 2).cut.tolist()
    [0]
    >>> max_flow(path.replace(tail=path.head, head=path.tail), 2, 0).cut.tolist()
    [2]
    """
    run = Run(sweeps=0, time_limit=time_limit, callback=callback)
    check_network(net)
    terminals = check_terminals(net, source, sink)
    if run.watch.logging:
        log_problem("maximum flow", net)
    try:
        sol = by_capacities(net._arrays, terminals, run) or _at_no_cost(net, terminals, run)
    except Stopped as reason:
        sol = run.stopped(reason)
    return concluded(net, sol, run.watch)


def _attempt(
    net: Arrays, capacity: Integers, source: int, sink: int, watch: Watch
) -> tuple[int, Integers, Integers] | None:
    """The kernel's answer, checked. None if a cut is infinite, or too large for it."""
    arcs = net.tail, net.head, capacity
    watch.begin(_METHOD)
    value, flow, side = source_to_sink(*arcs, len(net.supply), source, sink, watch)
    watch.end("optimal")
    watch.enter("check")
    if proves_largest(*arcs, flow, side, source, sink, value, watch):
        return value, flow, side
    watch.reject("the cut is not full")
    return None


def by_capacities(net: Arrays, terminals: tuple[int, int], run: Run) -> Solution | None:
    """None unless the arcs' capacities are the only bounds, and the numbers suit the kernel."""
    if net.node_capacity is not None or not is_zero(net.lower):
        return None
    run.watch.enter("finish")
    found: _Found | None
    if net.capacity.dtype.kind == "f":
        with np.errstate(over="ignore"):
            found = _rounded_down(net, *terminals, run.watch)
    else:
        found = _attempt(net, net.capacity, *terminals, run.watch)
    if found is None:
        return None
    run.finisher, (value, flow, side) = _METHOD, found
    fields = {"value": value, "flow": flow, "cut": (side > 0).nonzero()[0], "terminals": terminals}
    sol = object.__new__(Solution)  # A frozen class's __init__ takes longer than a small solve.
    object.__setattr__(sol, "__dict__", {**_PROVEN, **fields, "stats": run.stats()})
    return sol


def _rounded_down(net: Arrays, source: int, sink: int, watch: Watch) -> _Found | None:
    """Round float capacities down to integers, in a unit that suits a bound on the value. The flow
    then fits the true ones, and is kept if their sum over the cut is no more, to `ROUNDING`.
    Otherwise that sum is a better bound."""
    tail, head, capacity = net.tail, net.head, net.capacity
    terminal = (tail == source) | (head == sink)
    bound = min(capacity[tail == source].sum(), capacity[capacity < np.inf].sum()) or 1.0
    while bound < 2.0**900:
        clipped = np.minimum(capacity, 2 * bound)
        shift = 61 - frexp(max(clipped[terminal].sum(), 2 * bound))[1]
        units = np.ldexp(clipped, shift).astype(np.int64)
        found = _attempt(net, units, source, sink, watch)
        if found is None:
            break
        value, whole, side = found
        flow, inside = np.ldexp(whole, -shift), side > 0
        most, allowed = _cut_capacity(net, inside), ldexp(value, -shift) * (1 + ROUNDING)
        if most <= allowed:
            spare = units - whole
            flow = np.where((spare == 0) & (flow >= (1 - ROUNDING) * capacity), capacity, flow)
            # A residual capacity this small may be all that tells two cuts apart.
            residual = np.concatenate([spare, whole])
            if ((residual > 0) & (residual <= int(value * ROUNDING))).any():
                smaller = smallest_side(net, flow, most, source, inside, watch)
                inside = smaller if _cut_capacity(net, smaller) <= allowed else inside
            return most, flow, inside
        watch.reject("the unit is too coarse")
        if most > bound / 4:
            break
        bound = most
    return None


def _cut_capacity(net: Arrays, inside: Numbers) -> float:
    """It stays finite, and is above any bound in use if an arc has no limit."""
    return fsum(np.minimum(net.capacity[inside[net.tail] > inside[net.head]], 2.0**901).tolist())


def _at_no_cost(net: Network, terminals: tuple[int, int], run: Run) -> Solution:
    free = net.replace(cost=0, lower=net.lower, capacity=net.capacity)
    sol = cheapest_largest_flow(free, terminals, run, None)
    if sol.status is not Status.OPTIMAL:
        return sol
    sol = replace(sol, cost=None, potential=None, node_price=None, _exact=None)
    assert sol.value is not None
    inside = np.zeros(net.num_nodes, bool)
    inside[sol.cut] = True
    inside = smallest_side(free._arrays, sol.flow, sol.value, terminals[0], inside, run.watch)
    sol = replace(sol, message=_PROVEN["message"])
    smallest = replace(sol, cut=np.flatnonzero(inside))
    # Only floats can fail here, where what the search passed over does show in the value.
    return sol if find_fault(net, smallest, run.watch) else smallest
