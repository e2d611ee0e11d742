"""Rewrite an integer network as a Problem, and map flows and prices between the two.

There are three steps. `split_nodes` turns node capacities into arcs, `standard_form` moves every
lower bound to zero, and `bounded` finds the limits that keep a kernel within 64 bits. Each keeps
the numbers of the arcs and nodes that it was given, and adds its own after them.
"""

from typing import NamedTuple

import numpy as np

from bpflow._errors import InputError
from bpflow._model import Network
from bpflow._model.arrays import Arrays, Numbers, blocks, in_blocks, infinity, is_zero
from bpflow._problem import MAX_FLOW, MAX_PATH_COST, MAX_SIZE, UNBOUNDED, Integers, Nodes, Problem
from bpflow._watch import Watch

from ._measure import measure


class PastLimit(InputError):
    """The numbers are too large for one run of a 64-bit kernel."""


def capped_nodes(net: Arrays) -> Integers:
    """The nodes that `split_nodes` splits."""
    limit = net.node_capacity
    return np.empty(0, np.int64) if limit is None else np.flatnonzero(limit < infinity(limit))


def split_nodes(net: Arrays) -> Arrays:
    """End the arcs that enter a capped node at a new one, joined to it by an arc of that cap."""
    if net.node_capacity is None:
        return net
    capped, nodes = capped_nodes(net), len(net.supply)
    entrance = np.arange(nodes, dtype=np.int32)
    entrance[capped] = nodes + np.arange(len(capped))
    # The new arc's lower bound must never bind: 0, or well below all negative flows together.
    signed = np.flatnonzero(net.lower < 0)
    with np.errstate(over="ignore"):
        lower = 2.0 * np.bincount(net.head[signed], net.lower[signed], nodes)[capped]
    if net.lower.dtype.kind == "i":
        lower = np.where(lower < -(2.0**62), -UNBOUNDED, lower.clip(-(2.0**62)).astype(np.int64))
    supply = np.concatenate([net.supply, np.zeros(len(capped), net.supply.dtype)])
    split = net._replace(head=entrance[net.head], supply=supply, node_capacity=None)
    return split.with_arcs(entrance[capped], capped, 0, lower, net.node_capacity[capped])


def node_prices(net: Arrays, potential: Numbers) -> Numbers | None:
    """The price of each node's capacity, from the potentials of the split network."""
    if net.node_capacity is None:
        return None
    capped, nodes = capped_nodes(net), len(net.supply)
    price = np.zeros(nodes, potential.dtype)
    # A negative difference belongs to a node with no inflow, whose arcs are right at 0 as well.
    price[capped] = np.maximum(potential[nodes : nodes + len(capped)] - potential[capped], 0)
    return price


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

    def lift(self, flow: Numbers) -> Numbers:
        """A flow of this network as one of the original."""
        if self.offset is None or self.free is None:
            return flow
        arcs = len(self.offset)
        lifted = self.offset + flow[:arcs]
        lifted[self.free] -= flow[arcs:]
        return lifted

    def sink(self, flow: Numbers) -> Numbers:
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
    free = np.flatnonzero(net.lower <= -infinity(net.lower))
    offset = net.lower.copy()
    offset[free] = np.minimum(net.capacity[free], 0)
    supply = _shifted_supply(net, offset, watch)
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


def _shifted_supply(net: Arrays, offset: Numbers, watch: Watch) -> Numbers:
    if offset.dtype.kind == "i" and not is_zero(offset):
        size = np.abs(offset, dtype=float).sum() + np.abs(net.supply, dtype=float).max()
        if size > 2.0**62:
            raise PastLimit("the lower bounds and the largest supply add up to more than 2**62")
    return net.supply - net_outflow(net.tail, net.head, offset, len(net.supply), watch)


def net_outflow(tail: Nodes, head: Nodes, flow: Numbers, nodes: int, watch: Watch) -> Numbers:
    """Each node's outflow less its inflow, in the flow's own dtype."""
    sent = np.zeros(nodes, flow.dtype)
    for part in blocks(len(flow), watch):
        used = part.start + np.flatnonzero(flow[part] != 0)
        np.add.at(sent, tail[used], flow[used])
        np.subtract.at(sent, head[used], flow[used])
    return sent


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


class Bounded(NamedTuple):
    problem: Problem
    balanced: bool
    """Whether the supplies sum to zero. If not, the network is infeasible and no kernel's job."""
    may_be_unbounded: bool
    """Whether a piece of negative cost has no capacity. If so, the network is unbounded exactly
    when such a piece has a negative reduced cost at the problem's optimum."""


def bounded(net: Standard) -> Bounded:
    """An int64 network as a Problem. Raises PastLimit if it does not fit."""
    cost, capacity = np.ascontiguousarray(net.cost), np.ascontiguousarray(net.capacity)
    supply = np.ascontiguousarray(net.supply)
    if max(len(cost), len(supply)) > MAX_SIZE:
        raise InputError("with its pieces and node capacities the network is above 2**29 in size")
    path_cost, ceiling, imbalance, endless_gain = measure(cost, capacity, supply)
    if path_cost > MAX_PATH_COST:
        raise PastLimit(f"a path may cost as much as {path_cost}, and the limit is 2**60")
    if ceiling > MAX_FLOW:
        raise PastLimit(f"an arc may carry as much as {ceiling - 1}, and the limit is 2**62 - 2")
    first = net.first_piece
    problem = Problem(net.tail, net.head, cost, capacity, supply, ceiling, path_cost, first)
    return Bounded(problem, imbalance == 0, endless_gain)


class Lowered(NamedTuple):
    """A Network as one Problem, whose first arcs and nodes are the Network's own."""

    network: Network
    standard: Standard
    problem: Problem
    balanced: bool
    may_be_unbounded: bool

    @property
    def offset(self) -> Integers:
        """For each of the problem's arcs, the flow that 0 stands for."""
        offset = np.zeros(len(self.problem.tail), np.int64)
        if self.standard.offset is not None:
            offset[: len(self.standard.offset)] = self.standard.offset
        return offset

    def lift_flow(self, flow: Integers) -> Integers:
        return self.standard.lift(flow)[: self.network.num_arcs]

    def lift_potential(self, potential: Numbers) -> Numbers:
        return potential[: self.network.num_nodes]

    def lift_node_price(self, potential: Numbers) -> Numbers | None:
        return node_prices(self.network._arrays, potential)


def lower(net: Network, watch: Watch | None = None) -> Lowered:
    """An integer network as a Problem. Raises InputError if it has floats or is past a limit."""
    arrays = net._arrays
    if not arrays.is_integer():
        raise InputError("costs, capacities and supplies must be 64-bit whole numbers here")
    standard = standard_form(split_nodes(arrays), watch or Watch())
    return Lowered(net, standard, *bounded(standard))
