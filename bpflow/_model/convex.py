"""Convex piecewise-linear costs for all arcs at once, in flat arrays."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bpflow._base.errors import InputError
from bpflow._base.problem import Integers

from .arrays import Numbers, as_floats, infinity
from .conversion import as_array, column, first, frozen, is_rounded
from .pickling import pack, unpack
from .piecewise import PiecewiseLinear


class ConvexCosts:
    """A convex piecewise-linear cost for each arc, without an object for each.

    ``len(costs)`` is the number of arcs, and ``costs[arc]`` is a PiecewiseLinear.

    Parameters
    ----------
    breakpoints : array_like
        Of shape (m, k + 1), or one row that all arcs share; with `pieces`, flat, arc after arc. An
        arc's outer breakpoints bound its flow, and may be -inf and inf.
    slopes : array_like
        Of shape (m, k), or one row that all arcs share; with `pieces`, flat.
    pieces : array_like of int, optional
        For flat arrays, each arc's number of slopes. It has one breakpoint more.
    value : array_like
        Each arc's cost at its first finite breakpoint, or at 0 if it has none.

    Raises
    ------
    InputError
        If the shapes do not match, or an arc's breakpoints or slopes fall.

    Examples
    --------
    >>> costs = ConvexCosts([[0, 2, 5], [-1, 0, 1]], [[1, 3], [-4, 4]])
    >>> len(costs), costs[0](3)
    (2, 5)
    """

    __module__ = "bpflow"
    __slots__ = ("_breakpoints", "_first_piece", "_is_number", "_rounded", "_slopes", "_value")

    def __init__(
        self,
        breakpoints: ArrayLike,
        slopes: ArrayLike,
        *,
        pieces: ArrayLike | None = None,
        value: ArrayLike = 0,
    ) -> None:
        points, rates = as_array(breakpoints, "breakpoints"), as_array(slopes, "slopes")
        if pieces is None:
            points, rates, pieces = _flatten(points, rates)
        self._slopes = column(rates, "slopes")
        self._first_piece = _first_pieces(pieces, len(self._slopes))
        count = len(self._slopes) + len(self)
        self._breakpoints = column(points, "breakpoints", count, per="end", infinite=(inf, -inf))
        self._value = column(value := as_array(value, "value"), "value", len(self))
        self._rounded = any(map(is_rounded, (points, rates, value)))
        # Arcs given as plain numbers in a list of costs, whose flow by default starts at 0.
        self._is_number: Numbers | None = None
        self._check()

    @property
    def breakpoints(self) -> Numbers:
        """Every arc's breakpoints, flat. In int64, 2**63 - 1 and its negative are infinite.

        Returns
        -------
        read-only ndarray

        Examples
        --------
        >>> ConvexCosts([0, 2, 5], [[1, 3], [2, 4]]).breakpoints.tolist()
        [0, 2, 5, 0, 2, 5]
        """
        return self._breakpoints

    @property
    def slopes(self) -> Numbers:
        """Every arc's slopes, flat.

        Returns
        -------
        read-only ndarray

        Examples
        --------
        >>> ConvexCosts([0, 2, 5], [[1, 3], [2, 4]]).slopes.tolist()
        [1, 3, 2, 4]
        """
        return self._slopes

    @property
    def pieces(self) -> Integers:
        """The number of slopes of each arc.

        Returns
        -------
        ndarray of int64

        Examples
        --------
        >>> ConvexCosts([0, 2, 5], [[1, 3], [2, 4]]).pieces.tolist()
        [2, 2]
        """
        return np.diff(self._first_piece)

    @property
    def value(self) -> Numbers:
        """Each arc's cost at its first finite breakpoint, or at 0 if it has none.

        Returns
        -------
        read-only ndarray

        Examples
        --------
        >>> ConvexCosts([0, 2, 5], [[1, 3], [2, 4]]).value.tolist()
        [0, 0]
        """
        return self._value

    def __len__(self) -> int:
        return len(self._first_piece) - 1

    def __getitem__(self, arc: int) -> PiecewiseLinear:
        arc = range(len(self))[arc]
        start, stop = self._first_piece[arc : arc + 2]
        points = self._breakpoints[start + arc : stop + arc + 1]
        far = infinity(points)
        ends = [z if -far < z < far else z * inf for z in points.tolist()]
        return PiecewiseLinear(ends, self._slopes[start:stop].tolist(), self._value[arc].item())

    def __repr__(self) -> str:
        return f"<ConvexCosts: {len(self)} arcs, {len(self._slopes)} pieces>"

    def __getstate__(self) -> dict[str, Any]:
        names = ("breakpoints", "slopes", "pieces", "value")
        return pack({name: getattr(self, name) for name in names} | {"number": self._is_number})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unpack(state)
        is_number = fields.pop("number")
        ConvexCosts.__init__(self, **fields)
        self._is_number = is_number

    def _ends(self) -> tuple[Integers, Integers]:
        """Where each arc's first and last breakpoints are."""
        starts = self._first_piece + np.arange(len(self) + 1)
        return starts[:-1], starts[1:] - 1

    def _check(self) -> None:
        points, rates, end = self._breakpoints, self._slopes, self._ends()[1]
        far = infinity(points)
        disordered = (points[1:] < points[:-1]) | (points[:-1] >= far) | (points[1:] <= -far)
        disordered[end[:-1]] = False
        if (index := first(disordered)) is not None:
            raise InputError(
                f"arc {np.searchsorted(end, index)} has the breakpoint {points[index]} before "
                f"{points[index + 1]}, but they must rise, and only the outer ones may be infinite"
            )
        falling = rates[1:] < rates[:-1]
        falling[self._first_piece[1:-1] - 1] = False
        if (index := first(falling)) is not None:
            raise InputError(
                f"the cost of arc {np.searchsorted(self._first_piece, index, 'right') - 1} is not "
                f"convex: its slope falls from {rates[index]} to {rates[index + 1]}"
            )

    def _confine(self, lower: Numbers | None, capacity: Numbers) -> tuple[Numbers, Numbers]:
        """The given bounds, tightened to where each cost is finite."""
        points, (start, end) = self._breakpoints, self._ends()
        if capacity.dtype.kind == "f":
            points = as_floats(points)
        least = points[start]
        if lower is not None:
            least = np.maximum(least, lower)
        elif self._is_number is not None:
            least[self._is_number] = 0
        return least, np.minimum(points[end], capacity)


def from_functions(costs: Sequence[Any]) -> ConvexCosts:
    """Pack a list of PiecewiseLinear functions and plain numbers."""
    points: list[Any] = []
    rates: list[Any] = []
    pieces, values = [], []
    is_number = np.array([not isinstance(cost, PiecewiseLinear) for cost in costs], bool)
    column([cost if number else 0 for cost, number in zip(costs, is_number, strict=True)], "cost")
    for arc, cost in enumerate(costs):
        if is_number[arc]:
            ends, slopes, value = (-inf, inf), (cost,), 0
        elif not cost.breakpoints:
            raise InputError(f"the cost of arc {arc} is infinite everywhere")
        elif not cost.slopes:
            ends, slopes, value = cost.breakpoints * 2, (0,), cost.value
        else:
            ends, slopes, value = cost.breakpoints, cost.slopes, cost.value
        points += ends
        rates += slopes
        pieces.append(len(slopes))
        values.append(value)
    packed = ConvexCosts(points, rates, pieces=pieces, value=values)
    packed._is_number = is_number
    return packed


def _flatten(points: Numbers, rates: Numbers) -> tuple[Numbers, Numbers, Integers]:
    shapes = f"breakpoints of shape {points.shape} and slopes of shape {rates.shape}"
    if max(points.ndim, rates.ndim) != 2 or min(points.ndim, rates.ndim) == 0:
        raise InputError(f"{shapes} need a row for each arc, or else `pieces`")
    rows = {len(array) for array in (points, rates) if array.ndim == 2}
    pieces = rates.shape[-1]
    if len(rows) > 1 or points.shape[-1] != pieces + 1:
        raise InputError(f"{shapes} do not match: (m, k + 1) goes with (m, k)")
    arcs = rows.pop()
    points = np.broadcast_to(points, (arcs, pieces + 1)).ravel()
    return points, np.broadcast_to(rates, (arcs, pieces)).ravel(), np.full(arcs, pieces)


def _first_pieces(pieces: ArrayLike, total: int) -> Integers:
    counts = as_array(pieces, "pieces")
    if counts.ndim == 0:
        counts = column(counts, "pieces", 1)
        counts = counts.repeat(total // int(counts[0]) if 1 <= counts[0] <= total else total > 0)
    counts = column(counts, "pieces")
    if (arc := first((counts < 1) | (counts > total) | (counts % 1 != 0))) is not None:
        raise InputError(f"pieces[{arc}] is {counts[arc]}, but must be whole, from 1 to {total}")
    if counts.sum() != total:
        raise InputError(f"pieces add up to {counts.sum()}, but there are {total} slopes")
    return frozen(np.concatenate([[0], counts.cumsum()]))
