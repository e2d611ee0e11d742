"""Networks that run through time, so that their paths are long."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._bench.instance import Arcs

from ._parts import Block, grid_neighbours, join, one_pair


def inventory(arcs: int, rng: Generator) -> Arcs:
    """Production, stock and transfers among sites over many periods, with seasonal demand. What
    is not made in time is bought in at a high price."""
    sites = max(2, isqrt(arcs) // 12)
    periods = max(2, arcs // (5 * sites))
    node, market = np.arange(periods * sites).reshape(periods, sites), periods * sites
    season = 1 + 0.6 * np.sin(np.arange(periods)[:, None] / 8.3 + rng.random(sites))
    demand = rng.poisson(season * rng.integers(10, 60, sites))
    blocks: list[Block] = [
        (market, node, rng.integers(80, 140, node.shape), rng.integers(15, 70, sites)),
        (market, node, 1000, demand + 1),
        (node[:-1], node[1:], rng.integers(1, 6, sites), rng.integers(100, 600, sites)),
    ]
    for _ in range(2):
        partner = (np.arange(sites) + rng.integers(1, sites, sites)) % sites
        blocks.append((node[:-1], node[1:, partner], rng.integers(5, 30, sites), 25))
    return join(blocks, np.append(-demand, demand.sum()))


def evacuation(arcs: int, rng: Generator) -> Arcs:
    """People leave a grid of rooms by a few exits, in the least total time."""
    side = max(2, round((arcs / 25) ** (1 / 3)))
    first, second = grid_neighbours((side, side))
    exits = rng.choice(side * side, max(1, side // 5), replace=False)
    steps = max(2, round(arcs / (2 * len(first) + side * side + len(exits))))
    node = np.arange((steps + 1) * side * side).reshape(steps + 1, -1)
    safe, width = node.size, rng.integers(1, 9, len(first))
    people = rng.poisson(8 * len(exits) * steps / side**2, side * side)
    blocks: list[Block] = [
        (node[:-1], node[1:], 0, people + 20),
        (node[:-1, first], node[1:, second], 0, width),
        (node[:-1, second], node[1:, first], 0, width),
        (node[1:, exits], safe, np.arange(1, steps + 1)[:, None], 12),
        (node[-1], safe, 2 * steps, people + 20),
    ]
    supply = np.zeros(safe + 1, np.int64)
    supply[node[0]], supply[safe] = people, -people.sum()
    return join(blocks, supply)


def layers(arcs: int, rng: Generator) -> Arcs:
    """A deep acyclic network, with four arcs from each node to the next layer."""
    width = max(2, isqrt(arcs) // 8)
    depth = max(2, arcs // (4 * width))
    node = np.arange((depth + 1) * width).reshape(depth + 1, width)
    onward = node[1:, :1, None] + rng.integers(width, size=(depth, width, 4))
    onward[..., 0] = node[1:]
    capacity = rng.integers(1, 30, onward.shape)
    capacity[..., 0] += 20
    supply = np.zeros(node.size, np.int64)
    supply[node[0]], supply[node[-1]] = 20, -20
    return join(
        [(node[:-1, :, None], onward, rng.integers(1, 1000, onward.shape), capacity)], supply
    )


def intervals(arcs: int, rng: Generator) -> Arcs:
    """The most valuable jobs, each with a fixed start and end, that 100 machines can take."""
    moments = arcs // 3
    jobs, machines = arcs - moments, min(100, isqrt(arcs))
    start = rng.integers(moments, size=jobs)
    length = np.ceil(rng.lognormal(np.log(machines), 0.8, jobs)).astype(np.int64)
    value = np.ceil(length * rng.uniform(5, 15, jobs)).astype(np.int64)
    idle = np.arange(moments), np.arange(1, moments + 1), 0, machines
    work = start, np.minimum(start + length, moments), -value, 1
    return join([idle, work], one_pair(moments + 1, 0, moments, machines))
