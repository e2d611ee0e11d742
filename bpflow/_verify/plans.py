"""What each status of a plan claims, and the checks that together prove it."""

from math import inf
from sys import float_info
from typing import Any, NamedTuple, cast

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model import Status
from bpflow._model.arrays import Numbers
from bpflow._model.conversion import column, first
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem, allowed_pairs
from bpflow._model.plan import Plan
from bpflow._model.rounding import ROUNDING, leeway

from .fields import TOLERANCE, Fault, indices, number_fault, numbers
from .plan_prices import Entries, price_fault, read_prices
from .plan_sums import Pairs, plain_prices
from .witnesses import total

_ABSENT = {Status.OPTIMAL: ("cut",), Status.INFEASIBLE: ("cost", "row_price", "column_price")}
# Adding up a side's masses rounds the total by less than this share.
_SUMMING = 2.0**-48


class _Left(NamedTuple):
    """What the pairs leave of each row's and then each column's mass, beyond rounding."""

    masses: Numbers
    rows: int
    columns: int
    """How many rows, and how many columns, have any left."""


class PlanCheck:
    """The check of plans for one problem. It keeps what it has learnt about the matrix."""

    def __init__(self, problem: MatrixProblem, watch: Watch) -> None:
        self.problem, self.watch, self.entries = problem, watch, Entries(problem, watch)
        self.shape = self.height, self.width = problem.matrix.shape
        supply, demand = problem.supply, problem.demand
        self.whole_masses = (
            supply is None or demand is None or supply.dtype.kind == demand.dtype.kind == "i"
        )

    def find_fault(self, plan: Plan) -> Fault:
        """Why the plan does not prove its status. A field of the wrong form raises instead."""
        if plan.status not in _ABSENT:
            return f"the status {plan.status} proves nothing"
        if not isinstance(plan.shape, tuple | list) or (*plan.shape,) != self.shape:
            return f"the plan has the shape {plan.shape}, but the matrix {self.shape}"
        for name in _ABSENT[plan.status]:
            if getattr(plan, name) is not None:
                return f"a plan that is {plan.status} can have no {name}"
        rows = _field(plan.rows, "rows", None, True)
        columns = _field(plan.columns, "columns", len(rows), True)
        flow = _field(plan.flow, "flow", len(rows), self.whole_masses)
        if "f" in (rows.dtype.kind, columns.dtype.kind, self.whole_masses and flow.dtype.kind):
            return "rows, columns and the flows of whole masses must be whole numbers"
        pairs, optimal = Pairs(rows, columns, flow, self.shape), plan.status == Status.OPTIMAL
        if fault := self.entries.look_up(pairs):
            return fault
        if self.whole_masses:
            left = _Left(*pairs.whole_left(self.problem.supply, self.problem.demand))
        else:
            signed = self._signed_masses()
            masses, ends = np.abs(signed), np.concatenate([rows, columns + self.height])
            missed = masses - np.bincount(ends, np.concatenate([flow, flow]), len(masses))
            left = self._beyond_rounding(missed, masses, optimal)
            if (
                optimal
                and not (left.rows or left.columns)
                and (fault := self._shortage_fault(missed, signed))
            ):
                return fault
        if left.rows < 0:
            node = int(left.masses.argmin())
            return f"{self._name(node)} has {-left.masses[node]} more flow than its mass"
        if not optimal:
            return self._infeasible_fault(plan, pairs, left)
        longer = self.height - self.width if self.problem.supply is None else 0
        return self._cheapest_fault(plan, pairs, left, longer) or self._cost_fault(plan, pairs)

    def proves_matching(self, answer: MatrixAnswer) -> bool:
        """Whether one double for each price proves that an assignment's pairs are optimal."""
        rows, columns, flow, terms, shift, _, _ = answer
        if terms is None or shift or not rows.dtype == columns.dtype == flow.dtype == np.int64:
            return False
        prices = plain_prices(terms[0, : self.height], terms[0, self.height :], self.shape, 1)
        pairs = Pairs(rows, columns, flow, self.shape)
        if prices is None or len(terms) > 1 or self.entries.look_up(pairs):
            return False
        left, rows_left, columns_left = pairs.whole_left(None, None)
        if rows_left and columns_left:
            return False
        optional = self._optional(self.height - self.width)
        return price_fault(self.entries, prices, pairs, optional, left) is None

    def _name(self, node: int) -> str:
        return f"row {node}" if node < self.height else f"column {node - self.height}"

    def _signed_masses(self) -> Numbers:
        if self.problem.supply is None or self.problem.demand is None:
            return np.repeat([1, -1], self.shape)
        return np.concatenate([self.problem.supply, -self.problem.demand])

    def _beyond_rounding(self, missed: Numbers, masses: Numbers, optimal: bool) -> _Left:
        error = (TOLERANCE + 2 * self.problem.rounding) * masses
        if not optimal:
            error += min(error[: self.height].sum(), error[self.height :].sum())
        left = np.where(np.abs(missed) <= error, 0, missed)
        if not np.count_nonzero(left):
            return _Left(left, 0, 0)
        if not (left >= 0).all():
            return _Left(left, -1, -1)
        return _Left(left, *(int(np.count_nonzero(side)) for side in np.split(left, [self.height])))

    def _shortage_fault(self, missed: Numbers, signed: Numbers) -> Fault:
        """The tolerance on each mass must not hide a shortage that someone typed."""
        rounding, half = self.problem.rounding, np.abs(signed / 2).sum()
        if not rounding or abs((signed / 2).sum()) > (rounding + _SUMMING) * half:
            return f"the supply and the demand differ by {abs(total(signed))}"
        allowed = leeway(signed).sum()
        typed = rounding == ROUNDING and allowed < ROUNDING * half
        if typed and (miss := np.abs(missed).sum()) > 2 * (allowed + _SUMMING * half):
            return f"the plan misses the masses by {miss} in all, which is more than rounding"
        return None

    def _cheapest_fault(self, plan: Plan, pairs: Pairs, left: _Left, longer: float) -> Fault:
        """The masses are met at the least cost. If `longer` is positive the rows may keep some, and
        if it is negative the columns may."""
        if left.rows and longer <= 0:
            node = int((left.masses > 0).argmax())
        elif left.columns and longer >= 0:
            node = self.height + int((left.masses[self.height :] > 0).argmax())
        else:
            prices = read_prices(plan, self.problem.sign)
            return price_fault(self.entries, prices, pairs, self._optional(longer), left.masses)
        return f"{self._name(node)} is {left.masses[node]} short of its mass"

    def _optional(self, longer: float) -> range:
        return range(self.height * (longer <= 0), self.height + self.width * (longer < 0))

    def _cost_fault(self, plan: Plan, pairs: Pairs) -> Fault:
        if self.whole_masses and self.entries.are_int64:
            actual, size = cast(float, pairs.exact_total()), 0.0
        elif pairs.size < inf:
            actual, size = pairs.total, pairs.size
        else:
            actual = float((pairs.cost.astype(np.float64) * 2.0**-128) @ pairs.flow) * 2.0**128
            size = float_info.max
        if (
            type(plan.cost) is type(actual)
            and abs(cast(float, plan.cost) - actual) <= TOLERANCE * size
        ):
            return None
        return number_fault(plan.cost, actual, "cost", size)

    def _infeasible_fault(self, plan: Plan, pairs: Pairs, left: _Left) -> Fault:
        inside = np.zeros(self.height + self.width, bool)
        inside[indices(plan.cut, "cut", len(inside), "row or column")] = True
        if (left.rows and left.columns) or not inside.all():
            rows, columns, _ = allowed_pairs(self.problem)
        else:  # No pair can cross such a cut, and no path has both its ends.
            rows = columns = pairs.rows[:0]
        columns = columns + self.height
        fault = self._cut_fault(inside, rows, columns) or self._path_fault(
            pairs, left.masses, rows, columns
        )
        if fault or plan._exact is None:
            return fault
        # Where only the totals are at fault, hidden prices show that the pairs are the cheapest.
        return self._cheapest_fault(plan, pairs, left, total(self._signed_masses()))

    def _cut_fault(self, inside: Numbers, rows: Numbers, columns: Numbers) -> Fault:
        """The cut has more supply than demand and no pair leaves it, or the other way round."""
        signed = self._signed_masses()
        if self.problem.supply is None and self.height != self.width:
            # The longer side may stay unmatched, so only a set with too many of the shorter counts.
            longer = np.sign(self.height - self.width)
            if inside.any() and not signed[inside].sum() * longer < 0:
                inside = ~inside
            if not signed[inside].sum() * longer < 0:
                return "the cut proves nothing: it has enough rows and columns for each other"
        excess = total(signed[inside])
        if excess == 0:
            return "the cut proves nothing: its supply and its demand are equal"
        start, end = (rows, columns) if excess > 0 else (columns, rows)
        if (k := first(inside[start] & ~inside[end])) is not None:
            return (
                f"the cut proves nothing: pair ({rows[k]}, {columns[k] - self.height}) crosses it"
            )
        return None

    def _path_fault(self, pairs: Pairs, left: Numbers, rows: Numbers, columns: Numbers) -> Fault:
        """No augmenting path leads from a row with mass left to such a column."""
        least = 0 if self.whole_masses else TOLERANCE * pairs.flow.sum()
        used = pairs.flow > least
        tail = np.concatenate([rows, pairs.columns[used] + self.height])
        order = tail.argsort(kind="stable")
        head = np.concatenate([columns, pairs.rows[used]])[order]
        start = np.searchsorted(tail[order], np.arange(len(left) + 1))
        reached = left > 0
        reached[self.height :] = False
        frontier = np.flatnonzero(reached)
        while len(frontier):
            self.watch.check()
            degree = start[frontier + 1] - start[frontier]
            arcs = (start[frontier + 1] - degree.cumsum()).repeat(degree) + np.arange(degree.sum())
            frontier = np.unique(head[arcs][~reached[head[arcs]]])
            reached[frontier] = True
        if (j := first((reached & (left > 0))[self.height :])) is not None:
            return f"more can be sent: an augmenting path leads to column {j}"
        return None


def _field(values: Any, name: str, count: int | None, whole: bool) -> Numbers:
    """As int64, or as float64 if a number has a fraction or they need not be `whole`."""
    flat = type(values) is np.ndarray and values.ndim == 1 and count in (None, len(values))
    if flat and values.dtype == (np.int64 if whole else np.float64) and values.flags.aligned:
        return values
    return column(numbers(values, name, count, "pair"), name)
