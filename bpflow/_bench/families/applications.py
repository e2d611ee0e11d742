"""Networks built from simulated data, the way their applications build them."""

from math import isqrt

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from bpflow._base.problem import Integers
from bpflow._bench.instance import Arcs

from ._parts import Block, blobs, join, smooth_field

Floats = NDArray[np.float64]

_GATE = 0.03


def tracking(arcs: int, rng: Generator) -> Arcs:
    """Detections in a video linked into tracks: a unit circulation with negative costs."""
    from scipy.spatial import KDTree

    frame, place, score = _detections(max(2, arcs // 5), rng)
    count = len(frame)
    start, end = np.arange(1, 2 * count, 2), np.arange(2, 2 * count + 1, 2)
    source, sink = 0, 2 * count + 1

    def log_odds(value: Floats | float) -> Integers:
        return np.rint(1e7 * value).astype(np.int64)

    blocks: list[Block] = [
        (source, start, log_odds(5.0), 1),
        (start, end, log_odds(-score), 1),
        (end, sink, log_odds(5.0), 1),
    ]
    # Frames lie further apart than the gate, so a search meets one frame only.
    tree = KDTree(np.c_[place, frame])
    for gap in 1, 2:
        found = tree.query(np.c_[place, frame + gap], 3, distance_upper_bound=_GATE)
        distance, later = map(np.asarray, found)
        near = np.isfinite(distance)
        cost = log_odds(6 * distance[near] / _GATE + 0.5 * gap - 4.5)
        blocks.append((end[np.nonzero(near)[0]], start[later[near]], cost, 1))
    return join([*blocks, (sink, source, 0, count)], np.zeros(sink + 1, np.int64))


def _detections(count: int, rng: Generator) -> tuple[Integers, Floats, Floats]:
    """The frame, place and score of about `count` detections, some missed and some false."""
    crowd = min(40, isqrt(count))
    frames = count // crowd
    born = rng.random(crowd * frames) < 1 / 100
    born[::frames] = True
    walker = born.cumsum() - 1
    age = np.arange(len(born)) - np.flatnonzero(born)[walker]
    origin, velocity = rng.random((born.sum(), 2)), rng.normal(0, 0.003, (born.sum(), 2))
    place = origin[walker] + age[:, None] * velocity[walker] + rng.normal(0, 0.002, (len(age), 2))
    # Walkers turn back at the edge of the picture.
    place = np.abs((place + 1) % 2 - 1)
    false = rng.random(len(age)) < 0.08
    place[false] = rng.random((false.sum(), 2))
    score = np.minimum(3, rng.normal(np.where(false, 0, 3), 1))
    frame = np.tile(np.arange(frames), crowd)
    order = np.argsort(frame, kind="stable")
    return frame[order], place[order], score[order]


def weighted_unwrapping(arcs: int, rng: Generator) -> Arcs:
    """Phase unwrapping of a noisy interferogram, with costs from its coherence."""
    phase, coherence = _interferogram(isqrt(arcs // 4) + 1, rng)
    return _residue_network(phase, np.ceil(100 * coherence**2).astype(np.int64))


def unit_unwrapping(arcs: int, rng: Generator) -> Arcs:
    """Phase unwrapping of a noisy interferogram, with every cost 1."""
    phase, _ = _interferogram(isqrt(arcs // 4) + 1, rng)
    return _residue_network(phase, np.ones(phase.shape, np.int64))


def masked_unwrapping(arcs: int, rng: Generator) -> Arcs:
    """Phase unwrapping where a third of the picture is water: pure noise, masked at no cost."""
    phase, coherence = _interferogram(isqrt(arcs // 4) + 1, rng)
    water = smooth_field(phase.shape, 15, rng) > 0.43
    phase[water] = rng.uniform(-np.pi, np.pi, water.sum())
    return _residue_network(phase, np.ceil(100 * coherence**2).astype(np.int64) * ~water)


def _interferogram(side: int, rng: Generator) -> tuple[Floats, Floats]:
    """The wrapped phase of hilly ground, averaged over 4 looks, and its patchy coherence."""

    def field(width: float) -> Floats:
        return smooth_field((side, side), width, rng)

    def speckle() -> NDArray[np.complex128]:
        return rng.normal(size=(side, side)) + 1j * rng.normal(size=(side, side))

    terrain = 15 * field(24) + 1.5 * field(5)
    coherence = np.clip(0.6 + 0.22 * field(12), 0.05, 0.95)
    product = np.zeros((side, side), complex)
    for _ in range(4):
        first = speckle()
        product += first * np.conj(coherence * first + np.sqrt(1 - coherence**2) * speckle())
    return np.angle(product * np.exp(1j * terrain)), coherence


def _residue_network(phase: Floats, weight: Integers) -> Arcs:
    """Costantini's network: a node for each square of four pixels, and one for the outside."""
    down, across = (np.rint(np.diff(phase, axis=axis) / (2 * np.pi)) for axis in (0, 1))
    residue = (np.diff(down, axis=1) - np.diff(across, axis=0)).astype(np.int64)
    node = np.pad(np.arange(residue.size).reshape(residue.shape), 1, constant_values=residue.size)
    first = np.r_[node[1:-1, :-1].ravel(), node[:-1, 1:-1].ravel()]
    second = np.r_[node[1:-1, 1:].ravel(), node[1:, 1:-1].ravel()]
    cost = np.r_[
        np.minimum(weight[:-1], weight[1:]).ravel(),
        np.minimum(weight[:, :-1], weight[:, 1:]).ravel(),
    ]
    supply = np.r_[residue.ravel(), -residue.sum()]
    return Arcs(np.r_[first, second], np.r_[second, first], np.r_[cost, cost], None, supply)


def kmeans(arcs: int, rng: Generator) -> Arcs:
    """The assignment step of k-means with 20 clusters, each within 20% of the mean size."""
    from scipy.spatial.distance import cdist

    clusters = min(20, isqrt(arcs) // 2)
    count = arcs // clusters
    points = blobs(count, clusters, 4, rng)
    centres = points[rng.choice(count, clusters, replace=False)]
    for _ in range(2):
        nearest = cdist(points, centres).argmin(axis=1)
        for cluster in np.unique(nearest):
            centres[cluster] = points[nearest == cluster].mean(axis=0)
    cost = np.rint(1e4 * cdist(points, centres, "sqeuclidean")).astype(np.int64)
    fewest, most = int(0.8 * count / clusters), int(1.2 * count / clusters) + 1
    cluster_node, rest = count + np.arange(clusters), count + clusters
    supply = np.r_[np.ones(count, np.int64), np.full(clusters, -fewest), fewest * clusters - count]
    choices = np.arange(count)[:, None], cluster_node, cost, 1
    return join([choices, (cluster_node, rest, 0, most - fewest)], supply)
