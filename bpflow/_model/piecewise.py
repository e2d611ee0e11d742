"""Convex piecewise-linear functions and their interpolation (Section 4.1 of the paper).

Arithmetic is Python's own, so integers and fractions stay exact at any size.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping, Set
from fractions import Fraction
from heapq import merge
from itertools import pairwise
from math import inf
from numbers import Integral, Rational, Real
from typing import Any

import numpy as np

from bpflow._base.errors import InputError

Number = Any  # int, Fraction or float, which the numeric tower gives no usable common type


class PiecewiseLinear:
    """A convex piecewise-linear function, which is infinite outside its breakpoints.

    Functions are immutable. ``f(z)`` evaluates one at a number or an array, and ``f + g``,
    ``f + 3`` and ``2 * f`` give new ones. Integers and fractions stay exact at any size.

    Parameters
    ----------
    breakpoints : iterable of numbers
        In increasing order; the ends may be -inf and inf. One breakpoint makes a single point, and
        none the function that is infinite everywhere.
    slopes : iterable of numbers
        ``slopes[i]`` holds from ``breakpoints[i]`` to ``breakpoints[i + 1]``. Neighbouring pieces
        of equal slope are joined.
    value : number, default 0
        The value at the first finite breakpoint, or at 0 if there is none.

    Raises
    ------
    InputError
        If the breakpoints or the slopes decrease, their counts do not fit, or one is no number.

    Examples
    --------
    >>> f = PiecewiseLinear([0, 2, 5], [-1, 3], value=4)
    >>> f(1), f(5), f(6), f.argmin()
    (3, 11, inf, 2)
    """

    __module__ = "bpflow"
    __slots__ = ("_breakpoints", "_heights", "_knots", "_slopes")

    def __init__(
        self, breakpoints: Iterable[Number], slopes: Iterable[Number], value: Number = 0
    ) -> None:
        points = exact_numbers(breakpoints, "breakpoints", finite=False)
        rates = exact_numbers(slopes, "slopes")
        _check_shape(points, rates)
        self._set(points, rates, _number(value, "value"))
        kept = [i for i in range(len(rates)) if points[i] < points[i + 1]]
        kept = kept[:1] + [j for i, j in pairwise(kept) if rates[i] < rates[j]]
        if len(kept) < len(rates):
            points = [points[i] for i in kept] + points[-1:]
            self._set(points, [rates[i] for i in kept], self._at(anchor(points)))

    def _set(self, points: list[Number], rates: list[Number], value: Number) -> None:
        self._breakpoints, self._slopes = tuple(points), tuple(rates)
        self._knots = [z for z in points if abs(z) != inf] or [0]
        self._heights = [value]
        inner_rates = rates[1:] if points and points[0] == -inf else rates
        for (left, right), rate in zip(pairwise(self._knots), inner_rates, strict=False):
            self._heights.append(self._heights[-1] + rate * (right - left))

    @property
    def breakpoints(self) -> tuple[Number, ...]:
        """The ends of the pieces, in increasing order.

        Examples
        --------
        >>> PiecewiseLinear([0, 1, 2, 5], [-1, -1, 3]).breakpoints
        (0, 2, 5)
        """
        return self._breakpoints

    @property
    def slopes(self) -> tuple[Number, ...]:
        """The slope of each piece, in increasing order.

        Examples
        --------
        >>> PiecewiseLinear([0, 1, 2, 5], [-1, -1, 3]).slopes
        (-1, 3)
        """
        return self._slopes

    @property
    def value(self) -> Number:
        """The value at the first finite breakpoint, or at 0 if there is none.

        Examples
        --------
        >>> (PiecewiseLinear([1, 2], [3], value=4) + 1).value
        5
        """
        return self._heights[0]

    def __call__(self, z: Any) -> Any:
        """The value at a number, or an array of the values at an array of numbers."""
        if type(z) is int or np.ndim(z) == 0:
            return self._at(_number(z[()] if isinstance(z, np.ndarray) else z, "z", finite=False))
        points = z if isinstance(z, np.ndarray) else np.array(z, object)
        values = [self(x) for x in np.ravel(points)]
        array = np.array(values)
        # One dtype for floats and large integers would round the integers.
        return (array if array.tolist() == values else np.array(values, object)).reshape(
            np.shape(z)
        )

    def _at(self, z: Number) -> Number:
        points = self._breakpoints
        if not points or not points[0] <= z <= points[-1]:
            return inf
        knot = max(bisect_right(self._knots, z) - 1, 0)
        if z == self._knots[knot]:
            return self._heights[knot]
        slope = self._slopes[max(bisect_left(points, z) - 1, 0)]
        return self._heights[knot] + (slope * (z - self._knots[knot]) if slope else 0)

    def argmin(self) -> Number:
        """The smallest minimiser.

        Returns
        -------
        number
            Where the minimisers reach -inf, the first finite breakpoint, or else 0.

        Raises
        ------
        InputError
            If there is no minimum.

        Examples
        --------
        >>> PiecewiseLinear([0, 2, 5], [-1, 0]).argmin()
        2
        """
        if not self._breakpoints:
            raise InputError("the function has no minimum: it is infinite everywhere")
        z = self._breakpoints[bisect_left(self._slopes, 0)]
        if z == inf or (z == -inf and self._slopes[0] > 0):
            raise InputError(f"the function has no minimum: it falls without end towards {z}")
        return self._knots[0] if z == -inf else z

    def shift(self, by: Number) -> "PiecewiseLinear":
        """Move the graph to the right.

        Parameters
        ----------
        by : number
            The distance, which may be negative.

        Returns
        -------
        PiecewiseLinear
            The function z -> f(z - by).

        Examples
        --------
        >>> PiecewiseLinear([0, 2], [3]).shift(1)
        PiecewiseLinear([1, 3], [3], value=0)
        """
        by = _number(by, "by")
        points = [_plus(z, by) for z in self._breakpoints]
        return _through(points, self._slopes, self._knots[0] + by, self.value)

    def scale(self, by: Number) -> "PiecewiseLinear":
        """Stretch the graph sideways.

        Parameters
        ----------
        by : number
            The factor. A negative one mirrors the graph, and 0 leaves the single point 0, with the
            least value of f.

        Returns
        -------
        PiecewiseLinear
            The function z -> f(z / by).

        Raises
        ------
        InputError
            If `by` is 0 and f has no minimum.

        Examples
        --------
        >>> PiecewiseLinear([0, 2], [3]).scale(-3)
        PiecewiseLinear([-6, 0], [-1], value=6)
        """
        by = _number(by, "by")
        if by == 0:
            return PiecewiseLinear([0], [], self(self.argmin())) if self._breakpoints else self
        order = 1 if by > 0 else -1
        points = [z * order if abs(z) == inf else z * by for z in self._breakpoints[::order]]
        rates = [_divide(slope, by) for slope in self._slopes[::order]]
        return _through(points, rates, self._knots[0] * by, self.value)

    def __add__(self, other: "PiecewiseLinear | Number") -> "PiecewiseLinear":
        if isinstance(other, Real):
            other = PiecewiseLinear([-inf, inf], [0], other)
        if not isinstance(other, PiecewiseLinear):
            return NotImplemented
        mine, theirs = self._breakpoints, other._breakpoints
        if not mine or not theirs:
            return PiecewiseLinear([], [])
        low, high = max(mine[0], theirs[0]), min(mine[-1], theirs[-1])
        points = sorted(z for z in {*mine, *theirs} if low <= z <= high)
        rates = [self._slope_after(z) + other._slope_after(z) for z in points[:-1]]
        z = anchor(points)
        return PiecewiseLinear(points, rates, self._at(z) + other._at(z) if points else 0)

    __radd__ = __add__

    def __sub__(self, constant: Number) -> "PiecewiseLinear":
        return (
            self + -_number(constant, "constant") if isinstance(constant, Real) else NotImplemented
        )

    def __mul__(self, factor: Number) -> "PiecewiseLinear":
        if not isinstance(factor, Real):
            return NotImplemented
        weight = _number(factor, "factor")
        if weight < 0:
            raise InputError(f"a convex function times {weight} is not convex")
        rates = [weight * slope for slope in self._slopes]
        return PiecewiseLinear(self._breakpoints, rates, weight * self.value)

    __rmul__ = __mul__

    def _slope_after(self, z: Number) -> Number:
        return self._slopes[bisect_right(self._breakpoints, z) - 1]

    def _key(self) -> tuple[Any, ...]:
        return self._breakpoints, self._slopes, self.value if self._breakpoints else 0

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, PiecewiseLinear) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __reduce__(self) -> tuple[Any, ...]:
        return PiecewiseLinear, self._key()

    def __repr__(self) -> str:
        points, rates, value = self._key()
        return f"PiecewiseLinear({list(points)}, {list(rates)}, value={value!r})"


def interpolate(
    functions: Iterable[PiecewiseLinear], scales: Iterable[Number] | None = None
) -> PiecewiseLinear:
    """The infimal convolution of convex functions: Definitions 4.5 and 4.8 of the paper.

    It takes O(P log k) steps for k functions with P pieces in all.

    Parameters
    ----------
    functions : iterable of PiecewiseLinear
        The f[i].
    scales : iterable of numbers, optional
        One for each function; 1 by default.

    Returns
    -------
    PiecewiseLinear
        The function t -> min of sum(f[i](x[i])) subject to sum(scales[i] * x[i]) = t.

    Raises
    ------
    InputError
        If the result is minus infinity, or the scales do not match the functions.

    Examples
    --------
    >>> interpolate([PiecewiseLinear([0, 2], [3]), PiecewiseLinear([0, 1], [1])])
    PiecewiseLinear([0, 1, 3], [1, 3], value=0)
    """
    parts = list(functions)
    for i, f in enumerate(parts):
        if not isinstance(f, PiecewiseLinear):
            raise InputError(f"functions[{i}] is {f!r}, not a PiecewiseLinear")
    factors = [1] * len(parts) if scales is None else exact_numbers(scales, "scales")
    if len(factors) != len(parts):
        raise InputError(f"there are {len(parts)} functions but {len(factors)} scales")
    if not all(f.breakpoints for f in parts):
        return PiecewiseLinear([], [])
    return _stitch([f if a == 1 else f.scale(a) for f, a in zip(parts, factors, strict=True)])


def _stitch(parts: list[PiecewiseLinear]) -> PiecewiseLinear:
    """Lay all pieces end to end in order of slope."""
    # An endless piece hides every piece that would come beyond it.
    least = max((f.slopes[0] for f in parts if f.breakpoints[0] == -inf), default=-inf)
    most = min((f.slopes[-1] for f in parts if f.breakpoints[-1] == inf), default=inf)
    if least > most:
        raise InputError(
            f"the interpolation is minus infinity: one function falls towards -inf with slope "
            f"{least}, while another reaches inf with the smaller slope {most}"
        )
    # Start where every function has just used up its pieces of slope `least` or less.
    starts = [f.breakpoints[bisect_right(f.slopes, least)] for f in parts]
    starts = [f._knots[-1] if z == inf else z for f, z in zip(parts, starts, strict=True)]
    start, value = sum(starts), sum(f._at(z) for f, z in zip(parts, starts, strict=True))
    points, rates = ([start], []) if least == -inf else ([-inf, start], [least])
    pieces = (zip(f.slopes, pairwise(f.breakpoints), strict=True) for f in parts)
    for slope, (left, right) in merge(*pieces):
        if least < slope < most:
            points.append(points[-1] + (right - left))
            rates.append(slope)
    if most != inf:
        points.append(inf)
        rates.append(most)
    return PiecewiseLinear(points, rates, value)


def _through(
    points: list[Number], rates: Iterable[Number], z: Number, height: Number
) -> PiecewiseLinear:
    """The function with these pieces whose value at `z` is `height`."""
    shape = PiecewiseLinear(points, rates)
    return shape + (height - shape._at(z)) if points else shape


def anchor(points: Iterable[Number]) -> Number:
    """Where a function with these breakpoints takes its `value`."""
    return next((z for z in points if abs(z) != inf), 0)


def _plus(z: Number, by: Number) -> Number:
    # An integer too large for a float cannot be added to inf.
    return z if abs(z) == inf else z + by


def _divide(a: Number, b: Number) -> Number:
    return a / b if isinstance(a, float) or isinstance(b, float) else Fraction(a, b)


def _number(x: Any, name: str, *, finite: bool = True) -> Number:
    """`x` as a Python int, Fraction or float."""
    if type(x) is int or isinstance(x, Integral):
        return int(x)
    if isinstance(x, Rational):
        return int(x.numerator) if x.denominator == 1 else Fraction(x)
    if not isinstance(x, Real) or x != x or (finite and abs(x) == inf):
        raise InputError(f"{name} is {x!r}, not a {'finite ' if finite else ''}number")
    if isinstance(x, np.floating) and float(x) != x:  # A long double.
        return _number(Fraction(*x.as_integer_ratio()), name)
    return float(x)


def exact_numbers(values: Iterable[Any], name: str, *, finite: bool = True) -> list[Number]:
    """A sequence as Python ints, Fractions and floats."""
    if isinstance(values, Mapping | Set):
        raise InputError(f"{name} must be a sequence of numbers, not a {type(values).__name__}")
    try:
        items = list(values)
    except TypeError:
        raise InputError(f"{name} must be a sequence of numbers, not {values!r}") from None
    return [_number(x, f"{name}[{i}]", finite=finite) for i, x in enumerate(items)]


def _check_shape(points: list[Number], rates: list[Number]) -> None:
    if len(points) != len(rates) + 1 and (points or rates):
        raise InputError(
            f"{len(rates)} slopes need {len(rates) + 1} breakpoints, not {len(points)}"
        )
    for i, z in enumerate(points):
        if (
            (z == -inf and i != 0)
            or (z == inf and i != len(rates))
            or (abs(z) == inf and not rates)
        ):
            raise InputError(
                f"breakpoints[{i}] is {z}: only the far end of a piece may be infinite"
            )
        if i and z < points[i - 1]:
            raise InputError(f"breakpoints[{i}] is {z}, below the {points[i - 1]} before it")
    for i, (before, after) in enumerate(pairwise(rates), 1):
        if after < before:
            raise InputError(f"not convex: slopes[{i}] is {after}, below the {before} before it")
