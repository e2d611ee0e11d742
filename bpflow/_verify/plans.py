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
        fault = self._fault(plan)
        return fault and self.problem.labels.added_to(fault)

    def _fault(self, plan: Plan) -> Fault:
        if plan.status not in _ABSENT:
            return f"the status {plan.status} proves nothing"
        if not isinstance(plan.shape, tuple | list) or (*plan.shape,) != self.shape:
            return f"the plan has the shape {plan.shape}, but the matrix {self.shape}"
        for axis, claimed in enumerate((plan.row_labels, plan.column_labels)):
            if fault := _labels_fault(claimed, self.problem.labels[axis], axis):
                return fault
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
            if optimal and self.problem.is_partial:
                if left.rows >= 0 and not (self.problem.surplus and left.columns):
                    fault = self._excess_fault(missed, signed, flow)
            elif optimal and not (left.rows or left.columns):
                fault = self._shortage_fault(missed, signed)
            if fault:
                return fault
        if left.rows < 0:
            node = int(left.masses.argmin())
            return f"{self._name(node)} has {-left.masses[node]} more flow than its mass"
        if fault := self._left_fault(plan, left.masses):
            return fault
        if not optimal:
            return self._infeasible_fault(plan, pairs, left)
        if self.problem.unmatched is not None or self.problem.amount is not None:
            fault = self._amount_fault(flow) or price_fault(
                self.entries, read_prices(plan, self.problem.sign), pairs, range(0), left.masses
            )
        else:
            fault = self._cheapest_fault(plan, pairs, left, self._longer())
        return fault or self._cost_fault(plan, pairs, left.masses)

    def proves_matching(self, answer: MatrixAnswer) -> bool:
        """Whether one double for each price proves that an assignment's pairs are optimal."""
        rows, columns, flow, terms, shift, _ = answer
        if self.problem.is_partial:
            return False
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
        return self.problem.name(node)

    def _longer(self) -> int:
        """Positive if the rows may keep mass at no cost, and negative if the columns may."""
        problem = self.problem
        return self.height - self.width if problem.supply is None else int(problem.surplus)

    def _left_fault(self, plan: Plan, left: Numbers) -> Fault:
        """The plan says what is left where, if and only if the problem lets mass be left."""
        for name, nodes in (
            ("row_left", slice(0, self.height)),
            ("column_left", slice(self.height, None)),
        ):
            given, actual = getattr(plan, name), left[nodes]
            if not self.problem.is_partial:
                if given is not None:
                    return f"the plan has {name}: pass the unmatched_cost, surplus or amount given"
                continue
            claimed = _field(given, name, len(actual), self.whole_masses)
            wrong = claimed != actual
            if not self.whole_masses:
                masses = np.abs(self._signed_masses())
                error = self._error(masses, plan.status == Status.OPTIMAL)[nodes]
                wrong = ~(np.abs(claimed - actual) <= 2 * error)
            if (k := first(wrong)) is not None:
                return f"{self._name(nodes.start + k)} has {actual[k]} left, not {claimed[k]}"
        return None

    def _amount_fault(self, flow: Numbers) -> Fault:
        if (amount := self.problem.amount) is None:
            return None
        error = 0 if self.whole_masses else (TOLERANCE + 2 * self.problem.rounding) * amount
        if abs((sent := total(flow)) - amount) <= error:
            return None
        return f"the plan sends {sent}, but the amount is {amount}"

    def _excess_fault(self, missed: Numbers, signed: Numbers, flow: Numbers) -> Fault:
        """Nor may the tolerance hide a typed shortage where masses are upper limits."""
        sent, amount = total(flow), self.problem.amount
        is_limit = (signed > 0) | (amount is not None)
        miss = np.abs(np.where(is_limit, np.minimum(missed, 0), missed)).sum()
        masses = np.minimum(np.abs(signed), 2 * sent)
        if amount is not None:
            miss, masses = miss + abs(sent - amount), np.append(masses, amount)
        allowed, size = leeway(masses).sum(), masses.sum()
        typed = self.problem.rounding <= ROUNDING and allowed < ROUNDING * size / 2
        if typed and miss > 2 * allowed + _SUMMING * size:
            return f"the plan misses the masses by {miss} in all, which is more than rounding"
        return None

    def _signed_masses(self) -> Numbers:
        if self.problem.supply is None or self.problem.demand is None:
            return np.repeat([1, -1], self.shape)
        return np.concatenate([self.problem.supply, -self.problem.demand])

    def _error(self, masses: Numbers, optimal: bool) -> Numbers:
        """By how much each float mass may be missed."""
        error = (TOLERANCE + 2 * self.problem.rounding) * masses
        if not optimal:
            error += min(error[: self.height].sum(), error[self.height :].sum())
        return error

    def _beyond_rounding(self, missed: Numbers, masses: Numbers, optimal: bool) -> _Left:
        left = np.where(np.abs(missed) <= self._error(masses, optimal), 0, missed)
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

    def _cost_fault(self, plan: Plan, pairs: Pairs, left: Numbers) -> Fault:
        if self.whole_masses and self.entries.are_int64:
            actual, size = cast(float, pairs.exact_total()), 0.0
        elif pairs.size < inf:
            actual, size = pairs.total, pairs.size
        else:
            actual = float((pairs.cost.astype(np.float64) * 2.0**-128) @ pairs.flow) * 2.0**128
            size = float_info.max
        if self.problem.unmatched is not None:
            paid = self.problem.unmatched[left > 0]
            actual += total(paid) if isinstance(actual, int) else float(paid.sum(dtype=float))
            if isinstance(actual, float):
                size = min(size + float(np.abs(paid, dtype=float).sum()), float_info.max)
        if (
            type(plan.cost) is type(actual)
            and abs(cast(float, plan.cost) - actual) <= TOLERANCE * size
        ):
            return None
        return number_fault(plan.cost, actual, "cost", size)

    def _infeasible_fault(self, plan: Plan, pairs: Pairs, left: _Left) -> Fault:
        if self.problem.unmatched is not None:
            return "an assignment in which all may stay unmatched is never infeasible"
        inside = np.zeros(self.height + self.width, bool)
        inside[indices(plan.cut, "cut", len(inside), "row or column")] = True
        if (left.rows and left.columns) or inside.any() != inside.all():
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
        if (amount := self.problem.amount) is not None:
            # What is sent starts outside the cut, or ends inside it.
            if not total(np.abs(signed[inside != (np.arange(len(signed)) < self.height)])) < amount:
                return "the cut proves nothing: the whole amount can pass it"
            return self._crossing_fault(inside[rows] & ~inside[columns], rows, columns)
        if longer := np.sign(self._longer()):
            # The longer side may stay unmatched, so only a set with too many of the shorter counts.
            if inside.any() and not total(signed[inside]) * int(longer) < 0:
                inside = ~inside
            if not total(signed[inside]) * int(longer) < 0:
                return "the cut proves nothing: it has enough rows and columns for each other"
        excess = total(signed[inside])
        if excess == 0:
            return "the cut proves nothing: its supply and its demand are equal"
        start, end = (rows, columns) if excess > 0 else (columns, rows)
        return self._crossing_fault(inside[start] & ~inside[end], rows, columns)

    def _crossing_fault(self, crosses: Numbers, rows: Numbers, columns: Numbers) -> Fault:
        if (k := first(crosses)) is not None:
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


def _labels_fault(claimed: Any, own: tuple[Any, ...] | None, axis: int) -> Fault:
    """Where both have labels they must agree, or the plan would name the wrong places."""
    if claimed is None or own is None or claimed is own:
        return None
    # By their text, since a missing label is not equal to itself.
    if list(map(repr, claimed)) == list(map(repr, own)) or tuple(claimed) == own:
        return None
    return f"the plan's {('row', 'column')[axis]} labels are not those of the problem"


def _field(values: Any, name: str, count: int | None, whole: bool) -> Numbers:
    """As int64, or as float64 if a number has a fraction or they need not be `whole`."""
    flat = type(values) is np.ndarray and values.ndim == 1 and count in (None, len(values))
    if flat and values.dtype == (np.int64 if whole else np.float64) and values.flags.aligned:
        return values
    return column(numbers(values, name, count, "pair"), name)
