"""Small matrices such as users pass, and their optimum in exact arithmetic."""

from fractions import Fraction
from functools import cache

import numpy as np

inf = np.inf


def sometimes(value, rng, costs, share=0.6):
    return np.where(rng.random(costs.shape) < share, value, costs)


KINDS = {
    "floats": lambda rng, shape: rng.normal(size=shape),
    "ties": lambda rng, shape: rng.integers(-2, 3, shape),
    "tenths": lambda rng, shape: rng.integers(0, 5, shape) / 10,
    "overlaps": lambda rng, shape: sometimes(1, rng, rng.random(shape), 0.85),
    "scores": lambda rng, shape: -sometimes(0, rng, rng.random(shape), 0.85),
    "gates": lambda rng, shape: sometimes(1e5, rng, rng.random(shape), 0.85),
    "forbidden": lambda rng, shape: sometimes(inf, rng, rng.random(shape)),
    "float32": lambda rng, shape: rng.random(shape, np.float32),
    "int32": lambda rng, shape: rng.integers(-9, 2**31 - 1, shape, np.int32),
    "Fortran": lambda rng, shape: np.asfortranarray(rng.integers(0, 9, shape)),
    "strided": lambda rng, shape: rng.random((2 * shape[0], 3 * shape[1]))[::-2, ::3],
    "constant": lambda rng, shape: np.broadcast_to(0.1, shape),
}
WIDE_KINDS = {
    "1e9": lambda rng, shape: sometimes(1e9, rng, rng.random(shape), 0.8),
    "1e18": lambda rng, shape: sometimes(1e18, rng, rng.normal(size=shape), 0.8),
    "1e30, whole": lambda rng, shape: sometimes(1e30, rng, rng.integers(0, 9, shape), 0.8),
    "10**18": lambda rng, shape: sometimes(10**18, rng, rng.integers(0, 9, shape), 0.8),
    "largest int": lambda rng, shape: sometimes(2**63 - 1, rng, rng.integers(0, 9, shape), 0.8),
    "largest float": lambda rng, shape: sometimes(np.finfo(float).max, rng, rng.random(shape), 0.8),
}
HOSTILE_KINDS = {
    "two gates": lambda rng, shape: sometimes(1e18, rng, sometimes(2e18, rng, rng.random(shape))),
    "near gates": lambda rng, shape: sometimes(2**62, rng, np.full(shape, 2**62 + 1)),
    "bonus": lambda rng, shape: sometimes(-1e18, rng, rng.random(shape), 0.2),
    "offset": lambda rng, shape: 2**53 + rng.integers(-9, 9, shape),
    "whole floats": lambda rng, shape: (
        rng.integers(0, 9, shape) * 2.0 ** rng.integers(0, 60, shape)
    ),
}


def exact_assignment(costs):
    """The least total of a full matching, by dynamic programming over sets of columns."""
    rows = (costs if costs.shape[0] <= costs.shape[1] else costs.T).tolist()

    @cache
    def least(i, taken):
        if i == len(rows):
            return 0
        rests = [
            (c, least(i + 1, taken | 1 << j)) for j, c in enumerate(rows[i]) if ~taken >> j & 1
        ]
        totals = [Fraction(c) + rest for c, rest in rests if c != inf and rest is not None]
        return min(totals, default=None)

    return least(0, 0)


def exact_total(costs, rows, columns):
    return sum(map(Fraction, costs[rows, columns].tolist()))
