"""Assignment and transport."""

from math import isqrt

import numpy as np
from numpy.random import Generator

from bpflow._bench.instance import Arcs, Matrix

from ._parts import blobs, shares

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
