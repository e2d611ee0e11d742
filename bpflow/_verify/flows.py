"""Is a flow feasible, and what does it cost?"""

from typing import Any, NamedTuple

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Network
from bpflow._model.arrays import ROUNDING, Arrays, Numbers, as_floats, infinity, supply_rounding
from bpflow._model.conversion import column, first

from . import arc_sums as _scans
from .fields import TOLERANCE, Fault, numbers, refuse


class Balance(NamedTuple):
    """Sums for each node, and the error that they are allowed."""

    inflow: Numbers
    sent: Numbers
    """Outflow less inflow."""
    error: Numbers | int


def read_flow(net: Arrays, flow: Any) -> Numbers:
    """The flow in the dtype of the network's amounts. Integer amounts call for a whole flow."""
    values = numbers(flow, "flow", len(net.tail), "arc")
    if net.supply.dtype.kind == "f":
        return values.astype(np.float64, copy=False)
    if values.dtype.kind == "f" and (values := column(values, "flow")).dtype.kind == "f":
        arc = first((values % 1 != 0) | (np.abs(values) >= 2.0**63))
        raise VerificationError(f"arc {arc} carries {values[arc]}, which is not a 64-bit integer")
    return values


def node_sums(net: Arrays, flow: Numbers, watch: Watch) -> Balance:
    return float_sums(net, flow, watch) if flow.dtype.kind == "f" else _sums(net, flow, watch)


def bounds_fault(net: Arrays, flow: Numbers, sums: Balance) -> Fault:
    """Check the bounds of arcs, exactly, and of nodes."""
    if (arc := first((flow < net.lower) | (flow > net.capacity))) is not None:
        bounds = f"{net.lower[arc]} to {net.capacity[arc]}"
        return f"arc {arc} carries {flow[arc]}, outside its bounds {bounds}"
    if flow.dtype.kind == "f" and (node := first(np.isinf(sums.error))) is not None:
        return f"the flow through node {node} is outside the range of float64"
    if (limit := net.node_capacity) is not None:
        over = (limit < infinity(limit)) & (sums.inflow - sums.error > limit)
        if (node := first(over)) is not None:
            return f"node {node} takes in {sums.inflow[node]}, above its capacity {limit[node]}"
    return None


def balance_fault(sums: Balance, least: Numbers, most: Numbers) -> Fault:
    """Check that each node's outflow less its inflow is within its limits."""
    within = (sums.sent + sums.error >= least) & (sums.sent - sums.error <= most)
    if (node := first(~within)) is None:
        return None
    low, high = least[node], most[node]
    wanted = f"its supply is {low}" if low == high else f"may send only {low} to {high}"
    return f"node {node} sends out a net {sums.sent[node]}, but {wanted}"


def check_bounds(net: Arrays, flow: Numbers, watch: Watch) -> Balance:
    refuse(bounds_fault(net, flow, sums := node_sums(net, flow, watch)))
    return sums


def check_sent(sums: Balance, least: Numbers, most: Numbers) -> None:
    refuse(balance_fault(sums, least, most))


def check_feasible(net: Arrays, flow: Numbers, watch: Watch) -> Balance:
    check_sent(sums := check_bounds(net, flow, watch), net.supply, net.supply)
    return sums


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


def float_sums(net: Arrays, flow: Numbers, watch: Watch) -> Balance:
    inflow, sent, moved = np.zeros((3, len(net.supply)))
    _scans.float_balance(net.tail, net.head, flow, inflow, sent, moved, watch)
    error = TOLERANCE * np.maximum(moved, np.abs(inflow) if net.node_capacity is not None else 0)
    supply = np.where(np.isfinite(net.supply), net.supply, 0)
    if (rounding := supply_rounding(supply)) > ROUNDING:
        error += 2 * rounding * np.abs(supply)
    return Balance(inflow, sent, error)


def cost_and_size(net: Network, flow: Numbers, watch: Watch) -> tuple[int | float, float]:
    """The cost of a flow and, unless that is exact, the sum of the sizes of its terms."""
    arrays = net._arrays
    if arrays.slope.dtype.kind == flow.dtype.kind == "i":
        cost = _scans.integer_cost(
            arrays.slope, arrays.first_piece, arrays.breakpoints, flow, watch
        )
        return cost + net._constant, 0
    breakpoints = None if arrays.breakpoints is None else as_floats(arrays.breakpoints)
    slope = arrays.slope.astype(np.float64, copy=False)
    total, size = _scans.float_cost(slope, arrays.first_piece, breakpoints, flow, watch)
    return total + net._constant, size


def flow_cost(net: Network, flow: Numbers, watch: Watch | None = None) -> int | float:
    """The cost of a flow that is within its bounds: an exact int for integer data."""
    return cost_and_size(net, read_flow(net._arrays, flow), watch or Watch())[0]
