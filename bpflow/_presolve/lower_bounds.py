"""Move every lower bound to zero, and flows back again. New arcs follow the given ones."""

from typing import NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Integers, Nodes
from bpflow._base.watch import Watch
from bpflow._model.arrays import Arrays, Numbers, in_blocks, infinity, is_zero, net_outflow


class Standard(NamedTuple):
    """A network with no lower bounds, laid out as a Problem but in int64 or Python integers."""

    tail: Nodes
    head: Nodes
    cost: Numbers
    capacity: Numbers
    supply: Numbers
    first_piece: Integers | None = None
    offset: Numbers | None = None
    """For each original arc, the flow that 0 now stands for. None if that is 0 everywhere."""
    free: Integers | None = None
    """The arcs with no lower bound. Each has a reversed twin, at the end, for less than offset."""

    def postsolve(self, flow: Numbers) -> Numbers:
        """A flow of this network as one of the original."""
        if self.offset is None or self.free is None:
            return flow
        arcs = len(self.offset)
        original = self.offset + flow[:arcs]
        original[self.free] -= flow[arcs:]
        return original

    def presolve_flow(self, flow: Numbers) -> Numbers:
        """A guess at the original's flow as a guess at this one's."""
        if self.offset is None or self.free is None:
            return flow
        shifted = flow - self.offset
        return np.concatenate([shifted, -shifted[self.free]]).clip(0)

    def parallel(self) -> "Standard":
        """The same network with an arc for each piece."""
        if self.first_piece is None:
            return self
        pieces = np.diff(self.first_piece)
        tail, head = self.tail.repeat(pieces), self.head.repeat(pieces)
        return Standard(tail, head, self.cost, self.capacity, self.supply)


def standard_form(net: Arrays, watch: Watch) -> Standard:
    """Count each arc's flow from its lower bound or, where it has none, from 0 both ways."""
    if net.first_piece is None and is_zero(net.lower):
        return Standard(net.tail, net.head, net.slope, net.capacity, net.supply)
    if shift_overflows(net):
        raise InputError("the lower bounds and the largest supply add up to more than 2**62")
    offset, free = _offsets(net)
    supply = net.supply - net_outflow(net.tail, net.head, offset, len(net.supply), watch)
    cost, length, pieces = pieces_between(net, None, offset, net.capacity, watch)
    tail, head = net.tail, net.head
    if len(free):
        # Reversing all the pieces reverses each arc's own, and also the order of the arcs.
        arcs = free[::-1]
        below = pieces_between(net, arcs, net.lower[arcs], offset[arcs], watch)
        tail, head = np.concatenate([tail, head[free]]), np.concatenate([head, tail[free]])
        watch.check()
        cost = np.concatenate([cost, -below[0][::-1]])
        length = np.concatenate([length, below[1][::-1]])
        pieces = np.concatenate([pieces, below[2][::-1]])
    first = None if net.first_piece is None else np.concatenate([[0], pieces.cumsum()])
    watch.check()
    return Standard(tail, head, cost, length, supply, first, offset, free)


def shift_overflows(net: Arrays) -> bool:
    """Whether `standard_form` needs the network in Python integers."""
    if net.lower.dtype.kind != "i" or is_zero(net.lower):
        return False
    size = np.abs(_offsets(net)[0], dtype=float).sum()
    return bool(size and size + np.abs(net.supply, dtype=float).max() > 2.0**62)


def _offsets(net: Arrays) -> tuple[Numbers, Integers]:
    free = np.flatnonzero(net.lower <= -infinity(net.lower))
    offset = net.lower.copy()
    offset[free] = np.minimum(net.capacity[free], 0)
    return offset, free


def pieces_between(
    net: Arrays, arcs: Integers | None, low: Numbers, high: Numbers, watch: Watch
) -> tuple[Numbers, Numbers, Integers]:
    """Slopes, lengths and counts of the pieces from `low` to `high`, of some arcs or else of all.

    An arc keeps one piece even if it has no length. Linear costs get no counts.
    """
    if net.first_piece is None or net.breakpoints is None:
        slopes = net.slope if arcs is None else net.slope[arcs]
        return slopes, in_blocks(_length, watch, low, high), np.empty(0, np.int64)
    if arcs is None and (uncut := _uncut_pieces(net, low, high, watch)) is not None:
        return uncut
    arcs, parts = np.arange(len(low)) if arcs is None else arcs, []
    step = max(1, 2**14 * len(net.tail) // max(len(net.slope), 1))
    for start in range(0, max(len(arcs), 1), step):
        watch.check()
        some, least, most = (values[start : start + step] for values in (arcs, low, high))
        counts = net.first_piece[some + 1] - net.first_piece[some]
        firsts = counts.cumsum() - counts
        piece = np.arange(counts.sum()) + (net.first_piece[some] - firsts).repeat(counts)
        point = piece + some.repeat(counts)
        left = np.maximum(net.breakpoints[point], least.repeat(counts))
        right = np.minimum(net.breakpoints[point + 1], most.repeat(counts))
        kept = left < right
        kept[firsts[least == most]] = True
        left = left[kept]
        lengths = _length(left, np.maximum(right[kept], left))
        parts.append((net.slope[piece[kept]], lengths, np.add.reduceat(kept, firsts, dtype=int)))
    slopes, lengths, counts = map(np.concatenate, zip(*parts, strict=True))
    return slopes, lengths, counts


def _uncut_pieces(
    net: Arrays, low: Numbers, high: Numbers, watch: Watch
) -> tuple[Numbers, Numbers, Integers] | None:
    """The pieces as they are, if the bounds cut nothing off, which is the usual case."""
    points, first = net.breakpoints, net.first_piece
    assert points is not None and first is not None
    starts = first + np.arange(len(first))
    if points.dtype.kind != "i" or (points[starts[:-1]] != low).any():
        return None
    if (points[starts[1:] - 1] != high).any():
        return None
    lengths = np.delete(in_blocks(_length, watch, points[:-1], points[1:]), starts[1:-1] - 1)
    # A coarse grid can push inner breakpoints to infinity, but only a last piece may be endless.
    endless = lengths >= UNBOUNDED
    endless[first[1:] - 1] = False
    return (net.slope, lengths, np.diff(first)) if lengths.all() and not endless.any() else None


def _length(low: Numbers, high: Numbers) -> Numbers:
    far = infinity(low)
    endless = (high >= far) | (low <= -far)
    if low.dtype.kind == "i":
        # One that overflows stays finite, and above any ceiling that a kernel accepts.
        length = np.minimum((high - low).view(np.uint64), UNBOUNDED - 1).view(np.int64)
    else:
        length = np.where(endless, 0, high) - np.where(endless, 0, low)
    length[endless] = far
    return length
