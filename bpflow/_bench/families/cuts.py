"""Networks in which few arcs have a cost: minimum cuts, and duals of labelling problems."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, grid_neighbours, join, smooth_field


def volume_cut(arcs: int, rng: Generator) -> Arcs:
    """Segmentation of a noisy volume with 6 neighbours. A return arc earns 1 for each unit."""
    side = max(2, round((arcs / 6.7) ** (1 / 3)))
    shape = side, side, max(2, round((arcs / side**2 + 2) / (7 - 4 / side)))
    shade = (smooth_field(shape, 4, rng) > 0) + rng.normal(0, 0.6, shape)
    shade, (first, second) = shade.ravel(), grid_neighbours(shape)
    weight = np.ceil(40 * np.exp(-((shade[first] - shade[second]) ** 2))).astype(np.int64)
    lean = np.ceil(100 * np.abs(shade - 0.5)).astype(np.int64)
    voxel, source, sink, bright = np.arange(len(shade)), len(shade), len(shade) + 1, shade > 0.5
    blocks: list[Block] = [
        (first, second, 0, weight),
        (second, first, 0, weight),
        (np.where(bright, source, voxel), np.where(bright, voxel, sink), 0, lean),
        (sink, source, -1, lean.sum()),
    ]
    return join(blocks, np.zeros(sink + 1, np.int64))


def labelling(arcs: int, rng: Generator) -> Arcs:
    """The dual of choosing one of 64 labels for each pixel, close to a noisy measurement. A step
    between neighbours is charged by its size, at a higher rate beyond 2."""
    side = max(3, isqrt(arcs // 10) + 1)
    seen = 32 + 8 * np.round(1.5 * smooth_field((side, side), 10, rng)).ravel()
    label: Integers = np.clip(seen + rng.laplace(0, 5, side * side), 0, 63).astype(np.int64)
    trust, pixel, ground = rng.integers(1, 12, side * side), np.arange(side * side), side * side
    first, second = grid_neighbours((side, side))
    blocks: list[Block] = [(pixel, ground, label, trust), (ground, pixel, -label, trust)]
    for step, rate in (0, 2), (2, 1):
        blocks += [(first, second, step, rate), (second, first, step, rate)]
    return join(blocks, np.zeros(ground + 1, np.int64))
