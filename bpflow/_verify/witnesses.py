"""Check the cut that bounds a flow, and the cycle that makes a cost unbounded."""

from math import fsum, inf

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._model import Solution
from bpflow._model.arrays import Arrays, Numbers, as_floats, as_wide, exact_sum, infinity
from bpflow._model.conversion import first

from .fields import Fault, indices, numbers


def read_cut(net: Arrays, sol: Solution) -> Numbers:
    """Whether each node is in the solution's cut."""
    inside = np.zeros(len(net.supply), bool)
    inside[indices(sol.cut, "cut", len(inside), "node")] = True
    return inside


def total(*parts: Numbers) -> int | float:
    """The sum of finite amounts: exact, or for floats the nearest to it."""
    values = np.concatenate(parts)
    if values.dtype.kind != "f":
        return exact_sum(values)
    values = values[values != 0]
    try:
        return fsum(values.data)  # A memoryview gives plain floats, which is three times as fast.
    except OverflowError:
        return fsum(values / 2.0**32) * 2.0**32


def shortfall(net: Arrays, inside: Numbers, due: Numbers) -> int | float:
    """By how much the amounts `due` exceed the most that can leave the nodes `inside`, net."""
    from_inside, to_inside = inside[net.tail], inside[net.head]
    leaving, entering = from_inside & ~to_inside, ~from_inside & to_inside
    passed = net.capacity[:0]
    if net.node_capacity is not None:
        narrow = _narrow_nodes(net, inside, leaving, ~from_inside)
        passed, into_narrow = net.node_capacity[narrow], narrow[net.head]
        leaving &= ~into_narrow
        entering |= into_narrow & ~from_inside
    most, least = np.concatenate([net.capacity[leaving], passed]), net.lower[entering]
    if (most >= infinity(most)).any() or (least <= -infinity(least)).any():
        return -inf
    return total(due, -most, least)


def _narrow_nodes(net: Arrays, inside: Numbers, leaving: Numbers, others: Numbers) -> Numbers:
    """The nodes outside whose own capacity, less what others must send them, is the tighter limit.

    Any choice of them gives a true bound, so rounding here cannot make a false proof.
    """
    assert net.node_capacity is not None
    bounds = (net.capacity[leaving], net.lower[others], net.node_capacity)
    large = net.lower.dtype.kind == "i" and any(
        np.abs(b[np.abs(b) < infinity(b)], dtype=np.float64).sum() > 2.0**52 for b in bounds
    )
    capacity, lower, limit = map(as_wide if large else as_floats, bounds)
    offered, forced = np.zeros((2, len(inside)), limit.dtype)
    with np.errstate(over="ignore", invalid="ignore"):
        np.add.at(offered, net.head[leaving], capacity)
        np.add.at(forced, net.head[others], lower)
        return ~inside & (limit - forced < offered)


def cut_fault(net: Arrays, sol: Solution, surplus: bool = False) -> Fault:
    """Check that the cut has more to send than can leave it, or needs more than can enter.

    With `surplus`, its sources need send nothing.
    """
    inside = read_cut(net, sol)
    supply = net.supply[inside]
    demand = -supply.astype(object) if (supply == -(2**63)).any() else -supply
    due = np.minimum(supply, 0) if surplus else supply
    if shortfall(net, inside, due) > 0 or shortfall(net, ~inside, demand) > 0:
        return None
    if surplus:
        return f"the cut proves nothing: the demands of its {len(supply)} nodes can be met"
    return (
        f"the cut proves nothing: the arcs at its {len(supply)} nodes can carry their "
        f"net supply of {total(supply)}"
    )


def cycle_fault(net: Arrays, sol: Solution) -> Fault:
    """Check that any amount can go round the cycle, and that each unit lowers the cost."""
    arcs, forward, starts, ends = _steps(net, sol, "cycle")
    if fault := _walk_fault(net, arcs, forward, ends != np.roll(starts, -1)):
        return fault
    pieces = arcs
    if net.first_piece is not None:
        pieces = np.where(forward, net.first_piece[arcs + 1] - 1, net.first_piece[arcs])
    slopes = net.slope[pieces]
    slopes = slopes if slopes.dtype.kind == "f" else slopes.astype(object)
    cost = total(slopes[forward], -slopes[~forward])
    return None if cost < 0 else f"the cycle costs {cost} a unit, which is not negative"


def path_fault(net: Arrays, sol: Solution) -> Fault:
    """Check that any amount can go along the arcs, between two nodes that have no limit."""
    arcs, forward, starts, ends = _steps(net, sol, "path")
    far = infinity(net.supply)
    if len(arcs) == 0 or net.supply[starts[0]] < far or net.supply[ends[-1]] > -far:
        return "the arcs do not lead from an unlimited source to such a sink"
    return _walk_fault(net, arcs, forward, ends[:-1] != starts[1:])


def route_fault(net: Arrays, sol: Solution, flow: Numbers) -> Fault:
    """Check that the flow is one unit along the path, as that of a shortest path is."""
    arcs, _, starts, ends = _steps(net, sol, "path")
    if (arc := first(flow != np.bincount(arcs, minlength=len(flow)))) is not None:
        return f"arc {arc} carries {flow[arc]}, which is not what the path puts on it"
    step = first(ends[:-1] != starts[1:])
    return None if step is None else f"the walk breaks off after arc {arcs[step]}"


def _steps(net: Arrays, sol: Solution, name: str) -> tuple[Numbers, Numbers, Numbers, Numbers]:
    """The arcs of a walk, whether it takes each forward, and where each step starts and ends."""
    arcs = indices(getattr(sol, name), name, len(net.tail), "arc")
    forward = np.ones(len(arcs), bool)
    if sol.direction is not None:
        direction = numbers(sol.direction, "direction", len(arcs), "arc")
        if (step := first(np.abs(direction) != 1)) is not None:
            raise VerificationError(f"direction[{step}] is {direction[step]}, not 1 or -1")
        forward = direction > 0
    tail, head = net.tail[arcs], net.head[arcs]
    return arcs, forward, np.where(forward, tail, head), np.where(forward, head, tail)


def _walk_fault(net: Arrays, arcs: Numbers, forward: Numbers, broken: Numbers) -> Fault:
    """Check that no bound is in the way of a walk, and that each step leads to the next."""
    far = infinity(net.capacity)
    bounded = np.where(forward, net.capacity[arcs] < far, net.lower[arcs] > -far)
    if (step := first(bounded)) is not None:
        return f"arc {arcs[step]} has a bound in that direction"
    if net.node_capacity is not None:
        gained = np.bincount(net.head[arcs], np.where(forward, 1, -1), len(net.supply))
        if (node := first((gained > 0) & (net.node_capacity < far))) is not None:
            return f"node {node} has a capacity"
    step = first(broken)
    return None if step is None else f"the walk breaks off after arc {arcs[step]}"
