"""Flow duals of problems in which one thing must come some way after another."""

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import UNBOUNDED, Integers
from bpflow._base.watch import Watch
from bpflow._bench.instance import Arcs
from bpflow._model.arrays import net_outflow

from ._parts import Block, join, one_pair


def ranking(arcs: int, rng: Generator) -> Arcs:
    """Give the nodes of an acyclic graph layers, so that its weighted edges are shortest."""
    nodes = arcs // 3
    tail = rng.integers(nodes - 1, size=arcs)
    head = _later(tail, 100, nodes, rng)
    weight = rng.choice([1, 2, 8], arcs)
    supply = net_outflow(tail.astype(np.int32), head.astype(np.int32), weight, nodes, Watch())
    return join([(tail, head, -rng.integers(1, 3, arcs), UNBOUNDED)], supply)


def crashing(arcs: int, rng: Generator) -> Arcs:
    """Shorten a project's activities, by up to half, where that costs less than the days saved."""
    nodes = arcs * 3 // 16
    tail = np.r_[np.arange(nodes - 1), rng.integers(nodes - 1, size=arcs // 2 - nodes + 1)]
    head = _later(tail, 50, nodes, rng)
    head[: nodes // 100] = 1 + np.arange(nodes // 100)
    tail[: nodes // 100] = 0
    tail, head = np.r_[tail, 0], np.r_[head, nodes - 1]
    days = rng.integers(5, 60, len(tail))
    blocks: list[Block] = [
        (tail, head, -days, rng.integers(1, 100, len(tail))),
        (tail, head, -(days // 2), UNBOUNDED),
    ]
    return join(blocks, one_pair(nodes, 0, nodes - 1, 2000))


def _later(node: Integers, mean_step: int, nodes: int, rng: Generator) -> Integers:
    return np.minimum(node + rng.geometric(1 / mean_step, len(node)), nodes - 1)
