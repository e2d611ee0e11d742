"""Networks in which flow travels far: grids like GRIDGRAPH's, a torus like GOTO's, and roads."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, in_tail_order, join, one_pair

_NARROW = 16
_BLOCKS_BETWEEN_MAIN_ROADS = 8


def long_grid(arcs: int, rng: Generator) -> Arcs:
    """The largest flow along a grid of 16 rows, like GRID-LONG."""
    return _grid(_NARROW, max(2, arcs // (2 * _NARROW - 1)), rng)


def square_grid(arcs: int, rng: Generator) -> Arcs:
    """The largest flow across a square grid, like GRID-SQUARE."""
    return _grid(isqrt(arcs // 2), isqrt(arcs // 2), rng)


def wide_grid(arcs: int, rng: Generator) -> Arcs:
    """The largest flow across a grid of 16 columns, like GRID-WIDE."""
    return _grid(max(2, arcs // (2 * _NARROW + 1)), _NARROW, rng)


def _grid(rows: int, columns: int, rng: Generator) -> Arcs:
    """Arcs run east and south. The source feeds the first column, and the last feeds the sink."""
    node = np.arange(rows * columns).reshape(rows, columns)
    source, sink = node.size, node.size + 1
    east = rng.integers(1, 1001, (rows, columns - 1))
    south = rng.integers(1, 1001, (rows - 1, columns))
    enter = east[:, 0] + np.r_[south[:, 0], 0]
    leave = east[:, -1] + np.r_[0, south[:, -1]]
    blocks: list[Block] = [
        (tail, head, rng.integers(1, 10_000, capacity.shape), capacity)
        for tail, head, capacity in [
            (node[:, :-1], node[:, 1:], east),
            (node[:-1], node[1:], south),
            (np.full(rows, source), node[:, 0], enter),
            (node[:, -1], np.full(rows, sink), leave),
        ]
    ]
    amount = _least_cut(np.c_[enter, east, leave], south)
    return in_tail_order(join(blocks, one_pair(sink + 1, source, sink, amount)))


def _least_cut(east: Integers, south: Integers) -> int:
    """The largest flow through a grid: it is planar, so its least cut is a path through the faces.

    The path runs from the top face to the bottom one. It pays for an eastward arc that it crosses
    going down and for a southward arc that it crosses going west; going up or east is free.
    """
    rows = len(east)
    westward = np.c_[np.zeros(rows - 1, np.int64), south.cumsum(axis=1)]
    distance = np.full((rows + 1, east.shape[1]), east.sum())
    distance[0] = 0
    row = 1
    while row < rows:
        here = np.minimum(distance[row - 1] + east[row - 1], distance[row + 1])
        here = np.minimum.accumulate(here)
        toll = westward[row - 1]
        distance[row] = np.minimum.accumulate((here + toll)[::-1])[::-1] - toll
        row += -1 if (distance[row] < distance[row - 1]).any() else 1
    return int((distance[rows - 1] + east[-1]).min())


def torus(arcs: int, rng: Generator) -> Arcs:
    """A grid on a torus, cut open between a source and a sink, like GOTO-8."""
    rows = max(2, round((arcs / 8) ** (1 / 3)))
    columns = max(5, arcs // 8 // rows)
    node = np.arange(rows * columns).reshape(rows, columns)
    source, sink = 0, node.size - 1
    blocks: list[Block] = []
    amount = 0
    # Longer hops along a row cost the same and carry geometrically less.
    for hop, most in enumerate([10_000, 2_154, 464, 100], start=1):
        cost, capacity = rng.integers(1000, size=node.shape), rng.integers(1, most, node.shape)
        inside, seam = np.s_[:, :-hop], np.s_[:, -hop:]
        blocks += [
            (node[inside], node[:, hop:], cost[inside], capacity[inside]),
            (node[seam], sink, cost[seam], capacity[seam]),
            (source, node[:, :hop], cost[seam], capacity[seam]),
        ]
        amount += int(capacity[seam].sum())
    for hop in 1, 2:
        cost, capacity = rng.integers(8, size=node.shape), rng.integers(1, 10_000, node.shape)
        blocks.append((node, np.roll(node, -hop, axis=0), cost, capacity))
    # One long path through every node, column by column, keeps the problem feasible.
    path = node.T.ravel()
    blocks.append((path[:-1], path[1:], max(1, 1000 // rows), amount))
    # GOTO makes up its count of arcs with thin ones from a few spare nodes.
    spare = np.arange(node.size, node.size + rows // 2)
    count = max(0, arcs - 7 * node.size - 10 * rows - len(spare))
    thin = rng.integers(8, size=count), rng.integers(1, 101, count)
    blocks.append((np.r_[source, spare], np.r_[spare, sink], 500, 100))
    blocks.append((rng.choice(spare, count), rng.integers(node.size, size=count), *thin))
    net = join(blocks, one_pair(node.size + len(spare), source, sink, amount))
    keep = net.tail != net.head
    assert net.capacity is not None
    net = Arcs(net.tail[keep], net.head[keep], net.cost[keep], net.capacity[keep], net.supply)
    return in_tail_order(net)


def roads(arcs: int, rng: Generator) -> Arcs:
    """Two-way streets and faster main roads, with travel times and a few far-apart terminals."""
    side = max(3, isqrt(round(arcs / 3.05)))
    node = np.arange(side * side).reshape(side, side)
    spacing = min(_BLOCKS_BETWEEN_MAIN_ROADS, side - 1)
    main = np.arange(0, side, spacing)
    speed = np.full((2, side), 40)
    speed[:, main] = rng.choice([60, 80, 100], (2, len(main)), p=[0.6, 0.3, 0.1])
    place = np.indices(node.shape).reshape(2, -1) + rng.uniform(-0.45, 0.45, (2, node.size))
    # Every junction keeps its street to the west or to the north, so that all are connected.
    keeps_west = rng.random(node.shape) < 0.5
    blocks: list[Block] = []
    for line, needed, limit in (node, keeps_west, speed[0]), (node.T, ~keeps_west.T, speed[1]):
        built = (needed | (limit > 40)[:, None] | (rng.random(node.shape) < 0.45))[:, 1:]
        first, second = line[:, :-1][built], line[:, 1:][built]
        limit = limit.repeat(built.sum(axis=1))
        length = np.hypot(*(place[:, first] - place[:, second])) * rng.lognormal(0, 0.5, len(first))
        time = np.ceil(40_000 * length / limit).astype(np.int64)
        blocks.append((np.c_[first, second], np.c_[second, first], time[:, None], limit[:, None]))
    supply = np.zeros(node.shape, np.int64)
    supply[np.ix_(main, main)] = _traffic(speed[:, main], max(1, side // 10), rng)
    return join(blocks, supply.ravel())


def _traffic(capacity: Integers, terminals: int, rng: Generator) -> Integers:
    """Supplies at the main crossings, from filling routes of one turn between the terminals."""
    size = capacity.shape[1]
    # residual[axis, backwards, road, stretch]
    residual = np.broadcast_to(capacity[:, None, :, None], (2, 2, size, size - 1)).copy()

    def leg(axis: int, road: int, start: int, stop: int) -> Integers:
        return residual[axis, int(stop < start), road, min(start, stop) : max(start, stop)]

    supply = np.zeros((size, size), np.int64)
    sources, sinks = rng.choice(size * size, (2, terminals), replace=False)
    for _ in range(8):
        for source, sink in zip(sources, rng.permutation(sinks), strict=True):
            (y0, x0), (y1, x1) = divmod(source, size), divmod(sink, size)
            for row, column in (y0, x1), (y1, x0):
                legs = leg(0, row, x0, x1), leg(1, column, y0, y1)
                amount = np.concatenate(legs).min()
                for stretch in legs:
                    stretch -= amount
                supply[y0, x0] += amount
                supply[y1, x1] -= amount
    return supply
