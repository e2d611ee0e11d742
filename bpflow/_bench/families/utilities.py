"""Networks laid out on a map: pipes, congested streets, and customers round a few depots."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._bench.instance import Arcs

from ._parts import Block, blobs, grid_neighbours, join, shares


def pipes(arcs: int, rng: Generator) -> Arcs:
    """Two-way pipes that form a tree but for 2% more, fed by a few reservoirs."""
    nodes = round(arcs / 2.04) + 1
    child = np.arange(1, nodes)
    parent = np.maximum(child - rng.geometric(0.02, nodes - 1) ** (rng.random(nodes - 1) < 0.4), 0)
    start = rng.integers(nodes, size=nodes // 50)
    first = np.r_[parent, start]
    second = np.r_[child, (start + rng.integers(1, min(nodes, 2000), len(start))) % nodes]
    supply = -rng.integers(10, size=nodes)
    reservoirs = rng.choice(nodes, 1 + nodes // 2000, replace=False)
    total = -int(supply.sum())
    supply[reservoirs] += shares(total, len(reservoirs), rng)
    length = rng.integers(10, 500, len(first))
    capacity = np.r_[np.full(nodes - 1, total), rng.integers(50, 2000, len(start))]
    return join([(first, second, length, capacity), (second, first, length, capacity)], supply)


def congestion(arcs: int, rng: Generator) -> Arcs:
    """Streets whose three lanes are ever slower, and an overflow for trips that are not made."""
    side = max(3, isqrt(round(arcs / 10.4)) + 1)
    first, second = grid_neighbours((side, side))
    built = rng.random(len(first)) < 0.85
    first, second = np.r_[first[built], second[built]], np.r_[second[built], first[built]]
    time, width = (np.tile(rng.integers(*span, built.sum()), 2) for span in ((20, 90), (10, 60)))
    supply = np.zeros(side * side + 1, np.int64)
    places = rng.choice(side * side, 2 + side * side // 6, replace=False)
    jobs, homes = np.split(places, [1 + len(places) // 10])
    supply[homes] = rng.integers(1, 60, len(homes))
    supply[jobs] = -shares(int(supply.sum()), len(jobs), rng)
    blocks: list[Block] = [(first, second, time * slower, width) for slower in (1, 2, 5)]
    blocks += [(homes, side * side, 2000, supply[homes]), (side * side, jobs, 2000, -supply[jobs])]
    return join(blocks, supply)


def few_sinks(arcs: int, rng: Generator) -> Arcs:
    """Customers of several sizes, each served by its 7 nearest depots or at a penalty."""
    from scipy.spatial import KDTree

    customers, depots = arcs // 8, max(7, isqrt(arcs) // 4)
    place = blobs(customers + depots, 12, 2, rng)
    distance, depot = map(np.asarray, KDTree(place[customers:]).query(place[:customers], 7))
    size, customer, sink = rng.integers(1, 6, customers), np.arange(customers), customers + depots
    cost = np.rint(1e4 * distance).astype(np.int64)
    blocks: list[Block] = [
        (customer[:, None], customers + depot, cost, size[:, None]),
        (customer, sink, 20_000, size),
        (np.arange(customers, sink), sink, 0, shares(int(1.1 * size.sum()), depots, rng)),
    ]
    return join(blocks, np.r_[size, np.zeros(depots, np.int64), -size.sum()])
