"""Assignment, transport and school choice."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._bench.instance import Arcs, Matrix

from ._parts import Block, blobs, join, one_pair, shares

_CHOICES = 10


def sparse_assignment(arcs: int, rng: Generator) -> Arcs:
    """Each row may take one of 10 random columns, at costs up to 10,000."""
    choices = min(_CHOICES, isqrt(arcs) // 3)
    size = arcs // choices
    columns = rng.integers(size, size=(size, choices))
    # A hidden perfect matching, priced like any other arcs, keeps the problem feasible.
    columns[:, 0] = rng.permutation(size)
    columns.sort(axis=1)
    distinct = np.diff(columns, prepend=-1) > 0
    tail, head = np.nonzero(distinct)[0].copy(), size + columns[distinct]
    cost = rng.integers(1, 10_000, len(tail), endpoint=True)
    return Arcs(tail, head, cost, np.ones_like(tail), np.repeat([1, -1], size))


def dense_assignment(arcs: int, rng: Generator) -> Matrix:
    """A square matrix of uniform costs up to 1,000,000."""
    ones = np.ones(isqrt(arcs), np.int64)
    return Matrix(rng.integers(1, 10**6, (len(ones), len(ones)), endpoint=True), ones, ones)


def geometric_transport(arcs: int, rng: Generator) -> Matrix:
    """Two weighted clouds of points in the plane, at squared distances."""
    from scipy.spatial.distance import cdist

    size = isqrt(arcs)
    distance = cdist(blobs(size, 5, 2, rng), blobs(size, 5, 2, rng), "sqeuclidean")
    cost = np.rint(1e6 * distance).astype(np.int64)
    return Matrix(cost, shares(1000 * size, size, rng), shares(1000 * size, size, rng))


def schools(arcs: int, rng: Generator) -> Arcs:
    """Pupils rank 3 to 8 schools by nearness, repute and taste, and pay the square of the rank.
    A source feeds every pupil, and the schools' seats lead to a sink."""
    from scipy.spatial import KDTree

    count = max(8, isqrt(arcs) // 8)
    pupils = round((arcs - count) / 7.5)
    place = blobs(pupils + count, 8, 2, rng)
    known = KDTree(place[pupils:]).query(place[:pupils], min(count, 20))
    distance, near = map(np.asarray, known)
    appeal = rng.normal(0, 0.8, count)[near] - 10 * distance + rng.gumbel(size=near.shape)
    choice = np.take_along_axis(near, np.argsort(-appeal, axis=1), 1)
    chooser, rank = np.nonzero(np.arange(8) < rng.integers(3, 9, (pupils, 1)))
    size = rng.uniform(1, 3, count)
    seats = np.ceil(1.05 * pupils * size / size.sum()).astype(np.int64)
    pupil, school = 1 + np.arange(pupils), 1 + pupils + np.arange(count)
    source, sink = 0, 1 + pupils + count
    blocks: list[Block] = [
        (source, pupil, 0, 1),
        (pupil[chooser], school[choice[chooser, rank]], (1 + rank) ** 2, 1),
        (pupil, sink, 200, 1),
        (school, sink, 0, seats),
    ]
    return join(blocks, one_pair(sink + 1, source, sink, pupils))
