"""A network as bare arrays, the form in which it is solved and checked.

An array of numbers is int64, float64 or, inside the solver, Python integers of any size. In int64
the two ends of the range stand for infinity; the other two kinds hold `inf` itself.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import UNBOUNDED, Integers, Nodes
from bpflow._base.watch import Watch

from .rounding import supply_rounding as supply_rounding

Numbers = NDArray[Any]

_BLOCK = 2**14


class Arrays(NamedTuple):
    """The amounts (bounds, supplies and breakpoints) are all of one dtype.

    With convex costs, piece k of arc e runs from breakpoints[k + e] to breakpoints[k + e + 1], and
    an arc's bounds lie within its breakpoints. Otherwise `slope` is the cost of each arc.
    """

    tail: Nodes
    head: Nodes
    slope: Numbers
    lower: Numbers
    capacity: Numbers
    supply: Numbers
    node_capacity: Numbers | None = None
    first_piece: Integers | None = None
    breakpoints: Numbers | None = None

    def is_integer(self) -> bool:
        return self.slope.dtype.kind != "f" and self.supply.dtype.kind != "f"

    def with_amounts(self, convert: Any) -> "Arrays":
        """The same network with `convert` applied to each array of amounts."""
        names = ("lower", "capacity", "supply", "node_capacity", "breakpoints")
        present = {name: getattr(self, name) for name in names}
        return self._replace(**{k: convert(v) for k, v in present.items() if v is not None})

    def with_arcs(self, tail: Any, head: Any, slope: Any, lower: Any, capacity: Any) -> "Arrays":
        """The same network with more arcs, of linear cost, at the end. Scalars broadcast."""
        count = np.broadcast(tail, head).size

        def extend(old: Numbers, new: Any) -> Numbers:
            return np.concatenate([old, np.broadcast_to(np.asarray(new, old.dtype), count)])

        first, breakpoints = self.first_piece, self.breakpoints
        if first is not None and breakpoints is not None:
            first = extend(first, first[-1] + 1 + np.arange(count))
            ends = np.array([-infinity(breakpoints), infinity(breakpoints)], breakpoints.dtype)
            breakpoints = np.concatenate([breakpoints, np.tile(ends, count)])
        new = (tail, head, slope, lower, capacity)
        tail, head, slope, lower, capacity = map(extend, self[:5], new)
        return Arrays(
            tail, head, slope, lower, capacity, self.supply, self.node_capacity, first, breakpoints
        )

    def between(self, source: int, sink: int) -> "Arrays":
        """The same network with no supplies but an unlimited source and sink."""
        limits = np.zeros(len(self.supply), self.supply.dtype)
        limits[source], limits[sink] = infinity(limits), -infinity(limits)
        return self._replace(supply=limits)

    def forced(self) -> Numbers:
        """The size of the flow that each arc's bounds force on it."""
        return np.maximum(self.lower, 0) - np.minimum(self.capacity, 0)

    def slopes_at(self, arcs: Integers, flow: Numbers) -> Numbers:
        """The slope of each of these arcs where it reaches that flow, coming from 0."""
        if self.first_piece is None or self.breakpoints is None:
            return self.slope[arcs]
        low, high = self.first_piece[arcs], self.first_piece[arcs + 1] - 1
        while (low < high).any():
            middle = (low + high) // 2
            end = self.breakpoints[middle + arcs + 1]
            beyond = np.where(flow > 0, flow > end, flow >= end) & (low < high)
            low, high = np.where(beyond, middle + 1, low), np.where(beyond, high, middle)
        return self.slope[low]

    def arc_of_piece(self) -> Integers:
        """The arc that each slope belongs to."""
        arcs = np.arange(len(self.tail))
        return arcs if self.first_piece is None else arcs.repeat(np.diff(self.first_piece))


def infinity(like: Numbers) -> Any:
    """What stands for infinity in an array such as `like`."""
    return UNBOUNDED if like.dtype.kind == "i" else inf


def repeated(value: Numbers, count: int) -> Numbers:
    """A read-only array that shows one value `count` times and stores it once."""
    return np.ndarray((count,), value.dtype, value.tobytes(), 0, (0,))


@lru_cache(maxsize=64)
def default_bounds(arcs: int) -> tuple[Integers, Integers]:
    """Lower bounds of 0 and unbounded capacities."""
    return repeated(np.zeros((), np.int64), arcs), repeated(np.array(UNBOUNDED, np.int64), arcs)


def is_repeated(values: Numbers) -> bool:
    return values.strides == (0,) and len(values) > 0


def is_zero(values: Numbers) -> bool:
    return not (values[0] if is_repeated(values) else np.count_nonzero(values))


def as_floats(amounts: Numbers) -> Numbers:
    """Amounts as float64, infinite where they stood for infinity."""
    if amounts.dtype.kind == "f":
        return amounts
    if is_repeated(amounts):
        return repeated(as_floats(amounts[:1].copy()), len(amounts))
    return _with_infinities(amounts, np.float64)


def as_wide(amounts: Numbers) -> Numbers:
    """Integer amounts as Python integers, infinite where they stood for infinity."""
    return amounts if amounts.dtype.kind == "O" else _with_infinities(amounts, object)


def _with_infinities(amounts: Integers, dtype: type) -> Numbers:
    result: Numbers = amounts.astype(dtype)
    result[amounts >= UNBOUNDED] = inf
    result[amounts <= -UNBOUNDED] = -inf
    return result


def widened(net: Arrays, watch: Watch) -> Arrays:
    """An integer network in Python integers, on which no arithmetic overflows."""
    slope, supply = (in_blocks(np.object_, watch, values) for values in (net.slope, net.supply))
    net = net._replace(slope=slope, supply=supply)
    return net.with_amounts(lambda amounts: in_blocks(as_wide, watch, amounts))


def blocks(count: int, watch: Watch) -> Iterator[slice]:
    """At least one slice of `count` items, each short enough for a run to stop soon after it."""
    for start in range(0, max(count, 1), _BLOCK):
        watch.check()
        yield slice(start, start + _BLOCK)


def in_blocks(function: Callable[..., Any], watch: Watch, *arrays: Numbers) -> Numbers:
    """A function of each block of the arrays, joined up again."""
    parts = [function(*(array[part] for array in arrays)) for part in blocks(len(arrays[0]), watch)]
    return parts[0] if len(parts) == 1 and type(parts[0]) is np.ndarray else np.concatenate(parts)


def net_outflow(tail: Nodes, head: Nodes, flow: Numbers, nodes: int, watch: Watch) -> Numbers:
    """Each node's outflow less its inflow, in the flow's own dtype."""
    sent = np.zeros(nodes, flow.dtype)
    for part in blocks(len(flow), watch):
        used = part.start + np.flatnonzero(flow[part] != 0)
        np.add.at(sent, tail[used], flow[used])
        np.subtract.at(sent, head[used], flow[used])
    return sent


def floated(net: Arrays) -> Arrays:
    """A network with its amounts in float64."""
    return net.with_amounts(as_floats)._replace(supply=net.supply.astype(np.float64, copy=False))


def exact_sum(integers: Numbers) -> int:
    if integers.dtype.kind == "O":
        return int(integers.sum())
    return (int((integers >> 32).sum()) << 32) + int((integers & 0xFFFFFFFF).sum())


def smallest_amount(net: Arrays, watch: Watch) -> float:
    """The least size of any supply, bound or breakpoint that is not zero."""

    def smallest(block: Numbers) -> list[float]:
        return [np.abs(block[block != 0]).min(initial=inf)]

    return min(float(in_blocks(smallest, watch, amounts).min()) for amounts in amounts_of(net))


def amounts_of(net: Arrays) -> list[Numbers]:
    """The supplies, bounds and breakpoints, with a repeated value shown once."""
    arrays = (net.supply, net.lower, net.capacity, net.breakpoints)
    return [a[:1] if is_repeated(a) else a for a in arrays if a is not None]
