"""Random networks in the manner of NETGEN and GRIDGEN.

Parameters follow Kovacs's benchmark suite: sqrt(n) sources and as many sinks, 1,000 units a
source on average, costs up to 10,000 and capacities up to 1,000.
"""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import Integers
from bpflow._bench.instance import Arcs, Convex

from ._parts import Block, in_tail_order, join, shares

_COST = 10_000
_CAPACITY = 1_000
_SUPPLY = 1_000
_PIECES = 16


def netgen_sparse(arcs: int, rng: Generator) -> Arcs:
    """Random, 8 arcs a node, like NETGEN-8."""
    return _netgen(arcs // 8, arcs, _COST, rng)


def netgen_dense(arcs: int, rng: Generator) -> Arcs:
    """Random, sqrt(n) arcs a node, like NETGEN-SR."""
    return _netgen(round(arcs ** (2 / 3)), arcs, _COST, rng)


def ties(arcs: int, rng: Generator) -> Arcs:
    """Like NETGEN-8 with costs of 1 to 3, so that optima tie heavily."""
    return _netgen(arcs // 8, arcs, 3, rng)


def convex(arcs: int, rng: Generator) -> Convex:
    """Like NETGEN-8 with quadratic costs in 16 pieces an arc."""
    net = _netgen(arcs // _PIECES // 8, arcs // _PIECES, _COST, rng)
    assert net.capacity is not None
    length = -(-net.capacity // _PIECES)
    curvature = rng.integers(1, 2 * _COST // _PIECES, len(length), endpoint=True)
    slopes = net.cost[:, None] + np.outer(curvature, np.arange(_PIECES))
    return Convex(net.tail, net.head, np.outer(length, np.arange(_PIECES + 1)), slopes, net.supply)


def gridgen(arcs: int, rng: Generator) -> Arcs:
    """A two-way grid plus random arcs, 8 a node, like GRIDGEN-8."""
    side = isqrt(arcs // 8)
    grid = np.arange(side * side).reshape(side, side)
    hub = grid.size
    first = np.r_[grid[:, :-1].ravel(), grid[:-1].ravel()]
    second = np.r_[grid[:, 1:].ravel(), grid[1:].ravel()]
    extra = rng.integers(hub, size=arcs - 2 * len(first) - 2 * side)
    tail = np.r_[np.c_[first, second].ravel(), extra]
    head = np.r_[np.c_[second, first].ravel(), (extra + rng.integers(1, hub, len(extra))) % hub]

    sources, sinks = rng.choice(hub, (2, side), replace=False)
    total = _SUPPLY * side
    supply = np.zeros(hub + 1, np.int64)
    supply[sources], supply[sinks] = shares(total, side, rng), -shares(total, side, rng)
    # A dear hub between all sources and all sinks keeps the problem feasible.
    to_hub, from_hub = (sources, hub, 2 * _COST, total), (hub, sinks, 2 * _COST, total)
    return join([_priced_at_random(tail, head, _COST, rng), to_hub, from_hub], supply)


def _netgen(nodes: int, arcs: int, top_cost: int, rng: Generator) -> Arcs:
    """Sources come first and sinks last. No arc enters a source or leaves a sink."""
    nodes = max(nodes, 5)
    ends = isqrt(nodes)
    skeleton, supply = _skeleton(nodes, ends, top_cost, rng)
    senders = nodes - ends
    tail = np.arange(senders).repeat(shares(max(arcs - nodes, senders), senders, rng))
    head = rng.integers(ends, nodes - 1, len(tail))
    head[head == tail] = nodes - 1
    return in_tail_order(join([*skeleton, _priced_at_random(tail, head, top_cost, rng)], supply))


def _skeleton(nodes: int, ends: int, cost: int, rng: Generator) -> tuple[list[Block], Integers]:
    """Dear arcs that can carry all supply: from each source, a chain that feeds two sinks."""
    inner = rng.permutation(np.arange(ends, nodes - ends))
    owner = np.r_[np.arange(ends), np.arange(len(inner)) % ends]
    order = np.argsort(owner, kind="stable")
    chain, owner = np.r_[np.arange(ends), inner][order], owner[order]
    linked = owner[:-1] == owner[1:]

    supply = np.zeros(nodes, np.int64)
    amount = supply[:ends] = shares(_SUPPLY * ends, ends, rng)
    length = np.bincount(owner)
    last = np.cumsum(length) - 1
    part = rng.integers(amount, endpoint=True)
    blocks: list[Block] = [
        (chain[:-1][linked], chain[1:][linked], cost, amount[owner[1:][linked]]),
    ]
    for outlet, sent in (last, part), (last - rng.integers(length), amount - part):
        sinks = nodes - ends + rng.permutation(ends)
        supply[sinks] -= sent
        blocks.append((chain[outlet], sinks, cost, amount))
    return blocks, supply


def _priced_at_random(tail: Integers, head: Integers, top_cost: int, rng: Generator) -> Block:
    cost = rng.integers(1, top_cost, len(tail), endpoint=True)
    return tail, head, cost, rng.integers(1, _CAPACITY, len(tail), endpoint=True)
