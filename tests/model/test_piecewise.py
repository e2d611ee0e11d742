"""Section 4.1, against brute force on a grid."""

import pickle
from fractions import Fraction
from itertools import product
from math import inf

import numpy as np
import pytest

from bpflow import InputError, PiecewiseLinear, interpolate


def random_function(rng, *, endless=False):
    points = sorted(set(rng.integers(-4, 5, rng.integers(1, 5)).tolist()))
    if endless:
        points = [-inf] * (rng.random() < 0.5) + points + [inf] * (rng.random() < 0.5)
    slopes = np.sort(rng.integers(-5, 6, len(points) - 1))
    return PiecewiseLinear(points, slopes, rng.integers(-9, 9))


def test_values():
    f = PiecewiseLinear([-inf, 1, 3, inf], [-2, 0, 5], value=7)
    assert f([-1, 1, 2, 3, 4]).tolist() == [11, 7, 7, 7, 12]
    assert (f(-inf), f(Fraction(7, 2)), f(0.5)) == (inf, Fraction(19, 2), 8)
    assert PiecewiseLinear([0, 2], [1])([-1, 3]).tolist() == [inf, inf]
    assert PiecewiseLinear([-inf, inf], [2], 1)(3) == 7
    assert PiecewiseLinear([0, inf], [np.int64(2**62)])(np.int64(2**62)) == 2**124


def test_equal_slopes_are_joined_without_moving_the_graph():
    f = PiecewiseLinear([-inf, 1, 2, 2, 4], [3, 3, 4, 5], value=10)
    assert f == PiecewiseLinear([-inf, 2, 4], [3, 5], value=13)
    assert pickle.loads(pickle.dumps(f)) == f
    assert len({f, f.shift(0)}) == 1


def test_operations_agree_pointwise():
    rng = np.random.default_rng(0)
    for _ in range(200):
        f, g = random_function(rng, endless=True), random_function(rng, endless=True)
        by = int(rng.choice([-3, -1, 2]))
        total, moved, stretched, tripled = f + g, f.shift(by), f.scale(by), 3 * f - 2
        for z in range(-7, 8):
            assert total(z) == f(z) + g(z)
            assert moved(z + by) == stretched(z * by) == f(z)
            assert tripled(z) == 3 * f(z) - 2


def test_argmin():
    assert PiecewiseLinear([0, 1, 3, 4], [-1, 0, 1]).argmin() == 1
    assert PiecewiseLinear([0, 5], [-1]).argmin() == 5
    assert PiecewiseLinear([-inf, 2, 3], [0, 1]).argmin() == 2
    for points, slopes in (([0, inf], [-1]), ([-inf, 0], [1]), ([], [])):
        with pytest.raises(InputError, match="no minimum"):
            PiecewiseLinear(points, slopes).argmin()


def test_interpolation_equals_brute_force():
    rng = np.random.default_rng(1)
    for _ in range(150):
        parts = [random_function(rng) for _ in range(rng.integers(1, 4))]
        scales = rng.choice([-2, -1, 0, 1, 1, 2], len(parts)).tolist()
        # With whole t and these scales, every vertex of the problem is on the grid of halves.
        grids = [np.arange(2 * f.breakpoints[0], 2 * f.breakpoints[-1] + 1) / 2 for f in parts]
        tables = [
            zip(a * x, f(x), strict=True) for f, a, x in zip(parts, scales, grids, strict=True)
        ]
        best = {}
        for choice in product(*tables):
            t, cost = map(sum, zip(*choice, strict=True))
            best[t] = min(cost, best.get(t, inf))
        result = interpolate(parts, scales)
        assert [result(t) for t in range(-25, 26)] == [best.get(t, inf) for t in range(-25, 26)]


def test_interpolation_with_infinite_ends():
    rng, unbounded = np.random.default_rng(2), 0
    for _ in range(150):
        f, g = random_function(rng, endless=True), random_function(rng, endless=True)

        def brute(t, reach, f=f, g=g):
            return min(f(x) + g(t - x) for x in range(-reach, reach + 1))

        if brute(0, 60) < brute(0, 30):
            unbounded += 1
            with pytest.raises(InputError, match="minus infinity"):
                interpolate([f, g])
        else:
            assert all(interpolate([f, g])(t) == brute(t, 20) for t in range(-12, 13, 3))
    assert unbounded > 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (([0, 1, 2], [2, 1]), r"not convex: slopes\[1\]"),
        (([0, 2, 1], [1, 2]), r"breakpoints\[2\]"),
        (([0, 1], [1, 2]), "3 breakpoints"),
        (([0, inf, inf], [1, 2]), r"breakpoints\[1\]"),
        (([0, float("nan")], [1]), r"breakpoints\[1\]"),
        (([0, 1], [inf]), r"slopes\[0\]"),
        (([0, 1], [1], "x"), "value"),
        ((3, [1]), "sequence"),
    ],
)
def test_malformed_functions(arguments, words):
    with pytest.raises(InputError, match=words):
        PiecewiseLinear(*arguments)


def test_no_digit_is_lost_on_the_way_in_or_out():
    large = 2**60 + 1
    f = PiecewiseLinear([0, large], [1])
    assert f([large, 0.5, -1]).tolist() == [large, 0.5, float("inf")]
    assert f(np.array([[large], [-1]])).tolist() == [[large], [float("inf")]]
    slope = np.longdouble(1) / 3
    assert PiecewiseLinear([0, 1], [slope]).slopes[0].as_integer_ratio() == slope.as_integer_ratio()


@pytest.mark.parametrize("slopes", [{0: 5}, {5}])
def test_slopes_without_an_order_are_refused(slopes):
    with pytest.raises(InputError, match="sequence"):
        PiecewiseLinear([0, 1], slopes)
