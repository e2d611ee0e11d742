"""Networks on a triangulation of random points, with a load at almost every node."""

from math import isqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._base.watch import Watch
from bpflow._bench.instance import Arcs
from bpflow._model.arrays import net_outflow

from ._parts import Block, join


def mesh(arcs: int, rng: Generator) -> Arcs:
    """The earth mover's distance between two smooth densities, along the edges of a mesh."""
    place, first, second, length = _triangulation(arcs // 6, rng)
    centres = rng.random((2, 5, 1, 2))
    density = np.exp(-100 * ((place - centres) ** 2).sum(axis=3)).sum(axis=1)
    mass = rng.multinomial(10**6, density / density.sum(axis=1, keepdims=True))
    blocks: list[Block] = [(first, second, length, UNBOUNDED), (second, first, length, UNBOUNDED)]
    return join(blocks, mass[0] - mass[1])


def postman(arcs: int, rng: Generator) -> Arcs:
    """The extra trips that close a round of the one-way streets, dear against the traffic."""
    place, first, second, length = _triangulation(arcs // 6, rng)
    tail, head = rng.permuted(np.c_[first, second], axis=1).T
    one_way = rng.random(len(tail)) < 0.3
    served = one_way & (rng.random(len(tail)) < 0.7)
    back = np.where(one_way, 20 * length, length)
    blocks: list[Block] = [(tail, head, length, UNBOUNDED), (head, tail, back, UNBOUNDED)]
    return join(blocks, -net_outflow(tail, head, served.astype(np.int64), len(place), Watch()))


def dispatch(arcs: int, rng: Generator) -> Arcs:
    """A power grid hour by hour, with wind, fuel, load shedding, and storage at some buses."""
    from scipy.ndimage import gaussian_filter

    buses = max(5, isqrt(arcs) // 8)
    _, first, second, _ = _triangulation(buses, rng)
    hours = max(2, round(arcs / (2 * len(first) + 3.25 * buses)))
    node, market = np.arange(hours * buses).reshape(hours, buses), hours * buses
    day = 1 + 0.3 * np.sin(np.arange(hours)[:, None] / 3.8)
    load = (rng.integers(20, 200, buses) * day).astype(np.int64)
    wind = 3000 * gaussian_filter(rng.random(node.shape) - 0.5, (8, 2))
    line = rng.integers(20, 150, len(first))
    blocks: list[Block] = [
        (node[:, first], node[:, second], 1, line),
        (node[:, second], node[:, first], 1, line),
        (market, node, 0, wind.clip(0).astype(np.int64)),
        (market, node, rng.integers(200, 900, buses), rng.integers(50, 250, buses)),
        (market, node, 30_000, UNBOUNDED),
        (node[:-1, ::4], node[1:, ::4], 3, 400),
    ]
    return join(blocks, np.append(-load, load.sum()))


def _triangulation(
    nodes: int, rng: Generator
) -> tuple[NDArray[np.float64], Integers, Integers, Integers]:
    """Points in the unit square, and the two ends and the length of each Delaunay edge."""
    from scipy.spatial import Delaunay

    place = rng.random((nodes, 2))
    corners = np.sort(Delaunay(place).simplices, axis=1)
    first, second = np.unique(np.r_[corners[:, :2], corners[:, 1:], corners[:, ::2]], axis=0).T
    length = 1 + 1e4 * np.linalg.norm(place[first] - place[second], axis=1)
    return place, first, second, length.astype(np.int64)
