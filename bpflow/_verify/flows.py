"""Is a flow feasible, and what does it cost?

With floats, an error is allowed in proportion to the flow that the problem calls for. Flow on no
cycle carries supply, and so counts. A circulation can be as large as a claim likes, so it does not.
"""

from math import fsum, inf
from typing import Any, NamedTuple

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Network
from bpflow._model.arrays import Arrays, Numbers, as_floats, infinity, smallest_amount
from bpflow._model.conversion import column, first
from bpflow._model.rounding import ROUNDING, leeway

from . import arc_sums as _scans
from .fields import TOLERANCE, Fault, numbers
from .graph_search import strong_components

# What float64 may lose of a circulation that passes a node: a few units in the last place.
_LAST_DIGITS = 2.0**-49


class Balance(NamedTuple):
    """Sums for each node, and the error that they are allowed."""

    inflow: Numbers
    sent: Numbers
    """Outflow less inflow."""
    error: Numbers | float
    cyclic: Numbers | None = None
    """Whether each arc is on a cycle of the flow. None if none is, or if all is exact."""
    merged: "tuple[Numbers, Balance] | None" = None
    """Each node's strong component, and the sums of those, in which circulations cancel."""


def read_flow(net: Arrays, flow: Any) -> Numbers:
    """The flow in the dtype of the network's amounts. Integer amounts call for a whole flow."""
    values = numbers(flow, "flow", len(net.tail), "arc")
    if net.supply.dtype.kind == "f":
        return values.astype(np.float64, copy=False)
    if values.dtype.kind == "f" and (values := column(values, "flow")).dtype.kind == "f":
        arc = first((values % 1 != 0) | (np.abs(values) >= 2.0**63))
        raise VerificationError(f"arc {arc} carries {values[arc]}, which is not a 64-bit integer")
    return values


def cyclic_arcs(net: Arrays, flow: Numbers, watch: Watch) -> tuple[Numbers, Numbers]:
    """Whether each arc lies on a cycle of the flow, and the strong component of each node."""
    used = np.flatnonzero(flow != 0)
    ends = net.tail[used], net.head[used]
    tail, head = np.where(flow[used] > 0, ends, ends[::-1])
    component, cyclic = (
        strong_components(tail, head, len(net.supply), watch),
        np.zeros(len(flow), bool),
    )
    cyclic[used] = component[tail] == component[head]
    return cyclic, component


def node_sums(
    net: Arrays, flow: Numbers, watch: Watch, rounding: float = 0, gainful: Any = None
) -> Balance:
    """The sums of a flow whose supplies may be off by the share `rounding`.

    `gainful(arcs)`, if given, says which of them would cost more with less flow. If not, any arc
    at a bound may.
    """
    if net.is_integer():
        return _sums(net, flow, watch)
    cyclic, component = cyclic_arcs(net, flow, watch)
    on_cycles = cyclic.view(np.uint8) if cyclic.any() else None
    if flow.dtype.kind != "f":
        return _sums(net, flow, watch)._replace(cyclic=on_cycles)
    nodes, zeros = len(net.supply), np.zeros(len(net.supply))
    inflow, sent, moved = _scans.float_balance(net.tail, net.head, flow, zeros, watch)
    supply = np.abs(net.supply)
    # A supply that is only a limit counts as far as it may be in use.
    rounded = 2 * rounding * np.minimum(supply, 2 * np.abs(sent)) if rounding > ROUNDING else zeros
    if on_cycles is None:
        return Balance(inflow, sent, TOLERANCE * moved + rounded)
    ends = component[net.tail], component[net.head]
    _, left, crossing = _scans.float_balance(*ends, flow, zeros, watch)
    in_use = np.minimum(np.abs(sent) + _LAST_DIGITS * moved, supply)
    through = crossing + np.bincount(component, in_use, nodes)
    whole = Balance(zeros, left, TOLERANCE * through + np.bincount(component, rounded, nodes))
    arcs = np.flatnonzero(cyclic)
    lost = np.bincount(ends[0][arcs], _lost_digits(net, flow, arcs, gainful), nodes)
    smallest = smallest_amount(net, watch)
    most = TOLERANCE * (through + smallest) + lost
    error = np.minimum(_own_error(net, flow, arcs, moved, smallest), most[component]) + rounded
    _sum_exactly(net, flow, sent, (moved * 2.0**-70 > error) & (moved < 2.0**1023))
    error[np.isinf(moved)] = inf
    return Balance(inflow, sent, error, on_cycles, (component, whole))


def _own_error(
    net: Arrays, flow: Numbers, cyclic: Numbers, moved: Numbers, smallest: float
) -> Numbers:
    """What a node's own arcs allow it. One on a cycle whose bounds fix its flow loses no digits, so
    it brings only the rounding of those bounds, and never enough to hide the `smallest` amount."""
    fixed = cyclic[net.lower[cyclic] == net.capacity[cyclic]]
    if len(fixed) == 0:
        return TOLERANCE * moved
    error = TOLERANCE * np.abs(flow)
    error[fixed] = np.minimum(error[fixed], 2 * amount_leeway(net)[1][fixed]).clip(
        0, smallest / 4 / len(moved)
    )
    error[net.tail == net.head] = 0
    leaving, entering = (np.bincount(end, error, len(moved)) for end in (net.tail, net.head))
    return leaving + entering + TOLERANCE * np.minimum(np.abs(net.supply), moved)


def _lost_digits(net: Arrays, flow: Numbers, arcs: Numbers, gainful: Any) -> Numbers:
    """The error that each arc brings by the circulation that the problem itself asks of it."""
    x, forced = flow[arcs], net.forced()[arcs]
    if gainful is not None:
        needed = gainful(arcs)
    elif net.first_piece is None and net.node_capacity is None:
        needed = (x == net.lower[arcs]) | (x == net.capacity[arcs])
    else:
        needed = net.slope.min() < 0 or net.lower.min() < 0
    lost = _LAST_DIGITS * np.where(needed, np.abs(x), forced)
    return lost + 4 * amount_leeway(net)[1][arcs] if forced.any() else lost


def amount_leeway(net: Arrays) -> list[Numbers]:
    """How far float64's rounding may have moved each supply, and each arc's forced flow."""
    forced, supply = net.forced(), np.where(np.isinf(net.supply), 0, net.supply)
    arcs, bounds = np.flatnonzero(forced), (net.lower, net.capacity)
    moves = leeway(np.concatenate([supply, forced[arcs]]), *bounds)
    forced[arcs] = moves[len(net.supply) :]
    return [moves[: len(net.supply)], forced]


def _sum_exactly(net: Arrays, flow: Numbers, sent: Numbers, chosen: Numbers) -> None:
    """Work out `sent` again at nodes where even a compensated sum is too short."""
    if not chosen.any():
        return
    ends, terms = np.append(net.tail, net.head), np.append(flow, -flow)
    kept = np.flatnonzero(chosen[ends] & np.tile((flow != 0) & (net.tail != net.head), 2))
    kept = kept[ends[kept].argsort()]
    nodes, starts = np.unique(ends[kept], return_index=True)
    sent[nodes] = [fsum(part) for part in np.split(terms[kept], starts[1:])]


def below_capacity(net: Arrays, sums: Balance) -> Numbers:
    """Whether each node could take in more."""
    limit = net.node_capacity
    assert limit is not None
    return (limit >= infinity(limit)) | (sums.inflow + _inflow_error(limit, sums) < limit)


def _inflow_error(limit: Numbers, sums: Balance) -> Numbers | float:
    return sums.error + TOLERANCE * limit if limit.dtype.kind == "f" else 0


def bounds_fault(net: Arrays, flow: Numbers, sums: Balance) -> Fault:
    """Check the bounds of arcs, exactly, and of nodes."""
    if (arc := first((flow < net.lower) | (flow > net.capacity))) is not None:
        bounds = f"{net.lower[arc]} to {net.capacity[arc]}"
        return f"arc {arc} carries {flow[arc]}, outside its bounds {bounds}"
    if flow.dtype.kind == "f" and (node := first(np.isinf(sums.error))) is not None:
        return f"the flow through node {node} is outside the range of float64"
    if (limit := net.node_capacity) is not None:
        over = (limit < infinity(limit)) & (sums.inflow - _inflow_error(limit, sums) > limit)
        if (node := first(over)) is not None:
            return f"node {node} takes in {sums.inflow[node]}, above its capacity {limit[node]}"
    return None


def balance_fault(sums: Balance, least: Numbers, most: Numbers) -> Fault:
    """Check that each node's outflow less its inflow is within its limits."""
    within = (sums.sent + sums.error >= least) & (sums.sent - sums.error <= most)
    if (node := first(~within)) is not None:
        low, high = least[node], most[node]
        wanted = f"its supply is {low}" if low == high else f"may send only {low} to {high}"
        return f"node {node} sends out a net {sums.sent[node]}, but {wanted}"
    if sums.merged is None:
        return None
    component, whole = sums.merged
    fault = balance_fault(whole, *(np.bincount(component, a, len(a)) for a in (least, most)))
    return fault and f"with the nodes on cycles through it, {fault}"


def _sums(net: Arrays, flow: Numbers, watch: Watch) -> Balance:
    used = np.flatnonzero(flow != 0)
    amounts = flow[used]
    fits = np.abs(amounts, dtype=np.float64).sum() < 2.0**62

    def by_node(ends: Numbers) -> Numbers:
        # Each half of 2**29 amounts adds up within 64 bits.
        halves = [amounts] if fits else [amounts >> 32, amounts & 0xFFFFFFFF]
        totals = np.zeros((len(halves), len(net.supply)), np.int64)
        for total, half in zip(totals, halves, strict=True):
            watch.check()
            np.add.at(total, ends[used], half)
        return totals[0] if fits else (totals[0].astype(object) << 32) + totals[1]

    inflow = by_node(net.head)
    return Balance(inflow, by_node(net.tail) - inflow, 0)


def cost_and_size(
    net: Network, flow: Numbers, watch: Watch, cyclic: Numbers | None = None
) -> tuple[int | float, float]:
    """The cost of a flow and, unless that is exact, the size that errors are measured against."""
    arrays = net._arrays
    pieces = arrays.first_piece
    if arrays.slope.dtype.kind == flow.dtype.kind == "i":
        whole = _scans.integer_cost(arrays.slope, pieces, arrays.breakpoints, flow, watch)
        return whole + net._constant, 0
    breakpoints = value = None
    if arrays.breakpoints is not None:
        breakpoints, value = as_floats(arrays.breakpoints), net.cost.value.astype(np.float64)
    slope = arrays.slope.astype(np.float64, copy=False)
    cost, size = _scans.float_cost(slope, pieces, breakpoints, value, flow, cyclic, watch)
    if cyclic is not None:
        arcs = np.flatnonzero(cyclic)
        size += float(np.abs(arrays.slopes_at(arcs, flow[arcs]) * 1.0) @ arrays.forced()[arcs])
    return cost, size


def flow_cost(net: Network, flow: Numbers, watch: Watch | None = None) -> int | float:
    """The cost of a flow that is within its bounds: an exact int for integer data."""
    return cost_and_size(net, read_flow(net._arrays, flow), watch or Watch())[0]
