"""Networks in which few arcs have a cost: minimum cuts, and duals of labelling problems."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._base.problem import Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, grid_neighbours, join, one_pair, smooth_field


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


def seeded_cut(arcs: int, rng: Generator) -> Arcs:
    """Segmentation of a picture with 8 neighbours, from brush strokes on object and background.
    What the source cannot send through the picture goes straight to the sink, at a cost of 1."""
    rows = max(4, isqrt(arcs * 3 // 32))
    shape = rows, max(4, round((arcs / rows + 6) / (8 - 6 / rows)))
    relief = smooth_field(shape, rows / 10, rng)
    shade = 60 * (relief > 0.4) + 12 * smooth_field(shape, 3, rng) + rng.normal(0, 6, shape)
    pixel = np.arange(relief.size).reshape(shape)
    first, second = grid_neighbours(shape)
    straight = len(first)
    first = np.r_[first, pixel[:-1, :-1].ravel(), pixel[:-1, 1:].ravel()]
    second = np.r_[second, pixel[1:, 1:].ravel(), pixel[1:, :-1].ravel()]
    contrast = (shade.flat[first] - shade.flat[second]) ** 2
    likeness = 100 * np.exp(-contrast / (2 * contrast.mean()))
    likeness[straight:] /= np.sqrt(2)
    weight = np.ceil(likeness).astype(np.int64)
    brushed = np.zeros(shape, bool)
    brushed[rng.integers(rows, size=3)] = brushed[:, rng.integers(shape[1], size=3)] = True
    brushed.flat[[relief.argmin(), relief.argmax()]] = True
    inside, outside = pixel[brushed & (relief > 0.8)], pixel[brushed & (relief < 0)]
    # A seed is tied to its terminal more firmly than to all its neighbours together.
    source, sink, firm = pixel.size, pixel.size + 1, 8 * 100 + 1
    blocks: list[Block] = [
        (first, second, 0, weight),
        (second, first, 0, weight),
        (source, inside, 0, firm),
        (outside, sink, 0, firm),
        (source, sink, 1, firm * len(inside)),
    ]
    return join(blocks, one_pair(sink + 1, source, sink, firm * len(inside)))


def stereo(arcs: int, rng: Generator) -> Arcs:
    """Ishikawa's layered graph for the disparity between two pictures: a chain of up to 16 labels
    for each pixel, cut once, and a linear charge for steps between neighbours."""
    labels = min(16, max(3, round(arcs ** (1 / 3) / 2)))
    area = arcs / (labels - 1)
    rows = max(2, round((area / 8) ** 0.5))
    shape = rows, max(2, round((area / rows + 2) / (6 - 2 / rows)))
    scene = rows, shape[1] + labels
    right = 128 + 35 * smooth_field(scene, 6, rng) + 20 * smooth_field(scene, 1, rng)
    depth = 0.3 + 0.1 * smooth_field(shape, 20, rng) + 0.4 * (smooth_field(shape, 8, rng) > 0.5)
    disparity = np.clip(labels * depth, 0, labels - 1).astype(np.int64)
    shifted = np.lib.stride_tricks.sliding_window_view(right, labels, axis=1)[:, :-1]
    left = np.take_along_axis(shifted, disparity[..., None], 2) + rng.normal(0, 4, (*shape, 1))
    mismatch = np.rint(np.minimum(abs(left - shifted), 30)).astype(np.int64).reshape(-1, labels)
    first, second = grid_neighbours(shape)
    smoothness = np.where(abs(left.flat[first] - left.flat[second]) < 8, 6, 3)[:, None]
    node = np.arange(len(mismatch) * (labels - 1)).reshape(-1, labels - 1)
    source, sink = node.size, node.size + 1
    chain = np.pad(node, ((0, 0), (1, 1)), constant_values=(source, sink))
    blocks: list[Block] = [
        (chain[:, :-1], chain[:, 1:], 0, mismatch),
        (node[:, 1:], node[:, :-1], 0, mismatch.sum()),
        (node[first], node[second], 0, smoothness),
        (node[second], node[first], 0, smoothness),
        (sink, source, -1, mismatch[:, 0].sum()),
    ]
    return join(blocks, np.zeros(sink + 1, np.int64))
