"""Do a plan's prices prove it optimal, against every entry of the matrix?

The violation is the most by which a reduced cost is below zero, or off zero on a pair in use. Whole
costs allow none. Others allow TOLERANCE times the cheap costs, so that a filler of 1e18 excuses no
error among costs near 1, and no more than keeps the total within TOLERANCE of the optimum.
"""

from math import frexp, isnan, ldexp
from typing import Any, NamedTuple

import numpy as np

from bpflow._base.errors import VerificationError
from bpflow._base.watch import Watch
from bpflow._model import Status
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixProblem, allowed_pairs
from bpflow._model.plan import Plan, as_terms
from bpflow._model.point_costs import PointCosts

from .fields import TOLERANCE, Fault, numbers
from .plan_sums import Lines, Pairs, plain_prices, sparse_lowest

# So many terms of two prices, in digits this long, add up to less than 2**53.
_DIGIT_BITS, _MOST_TERMS = 44, 128
# Prices above this are scaled down by 2**_SHIFT, so that nothing overflows.
_LARGE, _SHIFT = 2.0**900, 64


class _Digits(NamedTuple):
    """A price is 2**shift times the sum of a column of `digits`. Row d counts in `unit[d]`."""

    unit: Numbers
    digits: Numbers
    shift: int

    def total(self) -> Numbers:
        prices = np.zeros(self.digits.shape[1])
        for digit in self.digits:
            prices += digit
        return np.ldexp(prices, self.shift)


class Entries:
    """The check's own view of a cost matrix: dense, sparse, or the distances between points."""

    def __init__(self, problem: MatrixProblem, watch: Watch) -> None:
        self.problem, self.watch, matrix = problem, watch, problem.matrix
        self.height, self.dense = matrix.shape[0], type(matrix) is np.ndarray
        self.by_columns = self.dense and matrix.strides[1] != matrix.itemsize
        self.start: Any = None
        self.column: Any = None
        self.of_points = type(matrix) is PointCosts
        if self.of_points:
            x, y = matrix._doubles
            self.lines = Lines(x, problem.sign, watch, np.ascontiguousarray(y.T), matrix._kind)
            self.are_whole = self.are_int64 = matrix._whole
        else:
            self.lines = Lines(self._stored(), problem.sign, watch)
            self.lines.classify()
            self.are_whole = not self.lines.has_fraction
            self.are_int64 = self.are_whole and not self.lines.exceeds_int64
        if (unmatched := problem.unmatched) is not None and unmatched.dtype.kind == "f":
            self.are_whole = self.are_whole and not (unmatched % 1).any()
            self.are_int64 = False

    def _stored(self) -> Numbers:
        matrix = self.problem.matrix
        if self.dense:
            return matrix.T if self.by_columns else matrix
        self.start = np.ascontiguousarray(matrix.indptr, np.int64)
        self.column = np.ascontiguousarray(matrix.indices[: matrix.nnz], np.int32)
        self.data = np.ascontiguousarray(matrix.data[None, : matrix.nnz])
        return self.data

    def look_up(self, pairs: Pairs) -> Fault:
        dtype = np.dtype(np.float64) if self.of_points else self.problem.matrix.dtype
        return pairs.look_up(self.lines, dtype, self.by_columns, self.start, self.column)

    def lowest(self, prices: Numbers) -> tuple[float, float]:
        """The least of 0 and the reduced costs, in doubles, and a bound on its rounding."""
        if self.of_points:
            return self.lines.lowest_of_points(prices)
        if self.dense:
            found = self.lines.lowest(prices, self.by_columns)
        else:
            cost = self.data[0].astype(np.float64, copy=False)
            found = sparse_lowest(
                self.start, self.column, cost, self.problem.sign, prices, self.watch
            )
        if isnan(found[0]):
            allowed_pairs(self.problem)  # Raises InputError, naming the entry.
        return found

    def cheap_scale(self, enough: float, pairs: Pairs) -> float:
        """The size of the cheap costs, or at any rate `enough` if they are larger."""
        matrix, unmatched = self.problem.matrix, self.problem.unmatched
        if self.of_points:  # No distance is a filler, and two points may all but coincide.
            height, width = matrix.shape
            sample = matrix._between(0, np.arange(width)), matrix._between(np.arange(height), 0)
            scale = float(np.concatenate(sample).max())
        else:
            scale = self.lines.cheap_scale(enough, pairs.least if pairs.sent else 0)
        if scale or unmatched is None or not unmatched.any():
            return scale
        return float(np.abs(unmatched[unmatched != 0], dtype=float).min())

    def exact_lowest(self, prices: _Digits) -> float:
        if self.dense or self.of_points:
            rows, columns = prices.digits[:, : self.height], prices.digits[:, self.height :]
            own, other = (columns, rows) if self.by_columns else (rows, columns)
            return self.lines.exact_range(prices.unit, own, other, prices.shift)[0]
        rows = np.arange(self.height).repeat(np.diff(self.start))
        return self.exact_range(rows, self.column, self.data[0], prices)[0]

    def exact_range(
        self, rows: Numbers, columns: Numbers, cost: Numbers, prices: _Digits
    ) -> tuple[float, float]:
        """The least and the greatest reduced cost of these pairs, in the prices' scale."""
        sums = prices.digits.take(rows, 1) + prices.digits.take(columns + self.height, 1)
        lines = Lines(cost[None], self.problem.sign, self.watch)
        return lines.exact_range(prices.unit, np.zeros((len(sums), 1)), sums, prices.shift)


def price_fault(
    entries: Entries, digits: Numbers | _Digits, pairs: Pairs, optional: range, left: Numbers
) -> Fault:
    """The `optional` rows or columns may have some mass `left`. Their prices must be at most zero,
    and zero where they do. Where both sides may, `_off_ceilings` has the rule."""
    sign = entries.problem.sign
    prices = digits.total() if isinstance(digits, _Digits) else digits
    in_use, error, idle, small = pairs.reduced(prices, left, optional.start, optional.stop)
    lowest, bound = entries.lowest(prices)
    mean, problem = pairs.mean, entries.problem
    if problem.unmatched is not None:
        # Any plan has at most so many pairs, and differs from this one by so many rows and columns.
        size = pairs.size + float(np.abs(problem.unmatched, dtype=float) @ left)
        mean = size / max(min(problem.matrix.shape), 1)
    if problem.unmatched is not None or problem.amount is not None:
        idle = 4 * _off_ceilings(entries, digits, left)

    def is_allowed(violation: float) -> bool:
        if violation == 0 or entries.are_whole:
            return violation == 0
        # The gap is at most three violations for each unit sent.
        needed = violation / TOLERANCE
        return 3 * needed <= mean and needed <= entries.cheap_scale(needed, pairs)

    if not isinstance(digits, _Digits):
        if entries.are_whole and small:
            error = bound = 0
        if is_allowed(max(in_use + error, bound - lowest, idle)):
            return None
        digits = _digits(prices[None], 0)
    # Scaling down may round an entry near the very bottom of the range of doubles.
    lost = 2.0**-1074 if digits.shift and not entries.are_whole else 0
    scale = 2.0**digits.shift
    if pairs.sent and not is_allowed(off := (_in_use(entries, pairs, digits) + lost) * scale):
        return _blame(entries, pairs, prices, f"a pair in use has a reduced cost of size {off:.3g}")
    if not is_allowed(off := (max(-entries.exact_lowest(digits), 0) + lost) * scale):
        return _blame(entries, None, prices, f"a pair has the reduced cost {-sign * off:.3g}")
    if not is_allowed(idle):
        if problem.is_partial:
            return "the prices do not prove that mass is left in the right places"
        return f"the side that may stay unmatched has a price that is off by {idle:.3g}"
    return None


def _off_ceilings(entries: Entries, prices: Numbers | _Digits, left: Numbers) -> float:
    """The most by which a price is above its ceiling, or off it where mass is left.

    The ceiling is the cost of staying unmatched. Where a set amount is sent, each side has one
    ceiling of any height, so the price of any member with mass left must serve.
    """
    unmatched, sign = entries.problem.unmatched, entries.problem.sign
    if unmatched is not None and not isinstance(prices, _Digits):
        ceiling = unmatched.astype(np.float64, copy=False)
        if unmatched.dtype.kind == "f" or np.abs(ceiling).max(initial=0) < 2.0**53:
            above = prices - sign * ceiling
            return float(np.where(left, np.abs(above), above).max(initial=0))
    exact = prices if isinstance(prices, _Digits) else _digits(prices[None], 0)
    digits, keeps = exact.digits, left > 0
    if unmatched is None:
        unmatched, witness = np.zeros(len(left)), np.arange(len(left))
        for side in (slice(entries.height), slice(entries.height, None)):
            if keeps[side].any():
                witness[side] = witness[side][keeps[side].argmax()]
        digits = digits - digits[:, witness]

    def room(nodes: Numbers) -> tuple[float, float]:
        lines, own = Lines(unmatched[nodes][None], sign, entries.watch), digits.take(nodes, 1)
        return lines.exact_range(exact.unit, np.zeros((len(own), 1)), own, exact.shift)

    off = max(-room(np.arange(len(left)))[0], room(keeps.nonzero()[0])[1], 0)
    lost = 2.0**-1074 if exact.shift and not entries.are_whole else 0
    return float((off + lost) * 2.0**exact.shift)


def _in_use(entries: Entries, pairs: Pairs, digits: _Digits) -> float:
    """The largest size of a reduced cost in use. Flows that vanish in the rounding of the total
    count only by their share of it."""
    parts: list[tuple[Any, float]] = [(slice(None), 1)]
    if pairs.flow.dtype.kind == "f" and (tiny := pairs.flow < 2.0**-52 * pairs.sent).any():
        parts = [(~tiny, 1), (tiny, pairs.flow[tiny].sum() / pairs.sent)]
    worst = 0.0
    for part, share in parts:
        low, high = entries.exact_range(
            pairs.rows[part], pairs.columns[part], pairs.cost[part], digits
        )
        worst = max(worst, -low * share, high * share)
    return worst


def _blame(entries: Entries, pairs: Pairs | None, prices: Numbers, fault: str) -> str:
    """Name the worst of the pairs, or else of all entries, as far as doubles can tell."""
    sign, matrix = float(entries.problem.sign), entries.problem.matrix
    row_price, column_price = np.split(prices, [entries.height])
    if pairs is not None:
        rows, columns, cost = pairs.rows, pairs.columns, pairs.cost
    elif entries.dense:
        rows = np.arange(entries.height)
        columns = np.array([(sign * row - column_price).argmin() for row in matrix])
        cost = matrix[rows, columns]
    elif entries.of_points:
        columns = np.arange(len(column_price))
        rows = np.full_like(columns, entries.lines.worst_line)
        cost = matrix._between(rows, columns)
    else:
        rows, columns, cost = allowed_pairs(entries.problem)
    reduced = sign * cost - row_price[rows] - column_price[columns]
    k = reduced.argmin() if pairs is None else np.abs(reduced).argmax()
    return f"the prices do not prove the optimum: {fault}; see pair ({rows[k]}, {columns[k]})"


def read_prices(plan: Plan, sign: int) -> Numbers | _Digits:
    """`sign` times each row's and then each column's price: as doubles, if those hold them."""
    if plan._exact is not None:
        terms, shift = plan._exact
        fits = terms.shape[1:] == (sum(plan.shape),) and len(terms) <= _MOST_TERMS
        if fits and shift in (0, _SHIFT) and np.isfinite(terms).all():
            digits = _digits(sign * terms, shift)
            if plan.status == Status.INFEASIBLE or _is_rounding(plan, sign * digits.total()):
                return digits
    if (plain := plain_prices(plan.row_price, plan.column_price, plan.shape, sign)) is not None:
        return plain
    rows = numbers(plan.row_price, "row_price", plan.shape[0], "row", wide=True)
    columns = numbers(plan.column_price, "column_price", plan.shape[1], "column", wide=True)
    if rows.dtype == columns.dtype:
        terms = as_terms(np.concatenate([rows, columns]))
    else:
        above, below = as_terms(rows), as_terms(columns)
        terms = np.vstack(
            [np.pad(above, ((0, 0), (0, len(columns)))), np.pad(below, ((0, 0), (len(rows), 0)))]
        )
    if not np.isfinite(terms).all():
        raise VerificationError("a price is outside the range of float64")
    terms = terms if sign > 0 else -terms
    return terms[0] if len(terms) == 1 else _digits(terms, 0)


def _is_rounding(plan: Plan, prices: Numbers) -> bool:
    """The hidden digits count only while the visible prices are their rounding."""
    sides: tuple[Any, Any] = plan.row_price, plan.column_price
    if any(
        type(side) is not np.ndarray or side.dtype != np.float64 or side.shape != (count,)
        for side, count in zip(sides, plan.shape, strict=True)
    ):
        return False
    shown = np.concatenate(sides)
    return bool(((shown == prices) | (np.abs(shown - prices) < 2.0**-49 * np.abs(prices))).all())


def _digits(terms: Numbers, shift: int) -> _Digits:
    if np.abs(terms).max(initial=0) > _LARGE:
        terms, shift = np.ldexp(terms, -_SHIFT), shift + _SHIFT
    units, digits = [], []
    while largest := np.abs(terms).max(initial=0):
        units.append(ldexp(1, max(frexp(largest)[1] - _DIGIT_BITS, -1074)))
        leading = np.rint(terms / units[-1]) * units[-1]
        digits.append(leading.sum(axis=0))
        terms = terms - leading
    return _Digits(np.array(units), np.array(digits).reshape(len(units), terms.shape[1]), shift)
