"""Solve on a dense matrix in place, trying the cheapest method first, and prove the result."""

from collections.abc import Iterator
from math import fsum, inf
from operator import mul
from typing import Any

import numpy as np

from bpflow._model import Stats, Status
from bpflow._verify.fields import TOLERANCE
from bpflow._watch import Watch

from .certificate import Audit, audit
from .coarse import coarse_prices
from .costs import Costs
from .inputs import Task
from .margins import Margins, in_units, is_one_to_one
from .paths import match
from .plan import Plan
from .rounds import Draft, Prices, ship

# The passes over the matrix that augmenting paths may take: from no prices, before a coarse problem
# would be quicker; and then, or where they cannot start from prices, before the simplex would be.
_COLD_PASSES, _MOST_PASSES = 2.0, 12.0
_RECTANGLE_PASSES = 6.0
_ALWAYS_PATHS = 100


def solve_dense(task: Task, watch: Watch) -> Plan | None:
    """None where this route proves nothing: with invalid entries, with forbidden pairs that make
    the problem infeasible, or with numbers that doubles cannot tell apart."""
    height, width = task.matrix.shape
    if task.supply is None or task.demand is None:
        ones = np.ones(max(height, width), np.int64)
        margins: Margins | None = Margins(ones[:height], ones[:width], height != width)
    else:
        margins = in_units(task.supply, task.demand)
    if margins is None:
        return None
    if margins.slack:
        flip = bool(margins.supply.sum() > margins.demand.sum())
    else:
        flip = abs(task.matrix.strides[0]) < abs(task.matrix.strides[1])
    margins = margins.flipped() if flip else margins
    costs = Costs(task.matrix.T if flip else task.matrix, task.sign, watch)
    whole = costs.is_whole(watch)
    watch.enter("finish")
    for draft in _drafts(costs, margins, task.supply is None or is_one_to_one(margins), watch):
        watch.enter("check")
        found = audit(costs, margins, draft, watch)
        if _proves(found, margins, whole):
            return _plan(task, margins, draft, found, whole, flip, watch)
        watch.enter("finish")
    return None


def _proves(found: Audit, margins: Margins, whole: bool) -> bool:
    if found.missed > margins.spill:
        return False
    return found.exact if whole else found.error <= TOLERANCE * found.size < inf


def _drafts(costs: Costs, margins: Margins, one_to_one: bool, watch: Watch) -> Iterator[Draft]:
    """Plans that are likely to be optimal. One is asked for only if the last failed its check."""
    square, zeros = costs.height == costs.width, np.zeros(costs.width)
    if one_to_one:
        passes = _COLD_PASSES if square else _RECTANGLE_PASSES
        passes = inf if costs.height <= _ALWAYS_PATHS else passes
        yield from _matching(costs, margins, None, passes, watch)
    start = coarse_prices(costs, margins, watch)
    if one_to_one and square:
        yield from _matching(costs, margins, start, _MOST_PASSES, watch)
    draft = ship(costs, margins, zeros if start is None else start, watch)
    if draft is None:
        return
    yield _price_idle_columns(costs, margins, draft, watch)
    # Prices far above the plan's own costs are rounded too coarsely to prove it. Zero prices
    # prove a plan that is free, and a box as small as the plan's costs keeps prices near them.
    yield _price_idle_columns(costs, margins, draft._replace(column_price=zeros), watch)
    paid = np.abs(costs.array[draft.rows, draft.columns].astype(float))
    if paid.any() and (draft := ship(costs, margins, zeros, watch, np.median(paid[paid > 0]))):
        yield _price_idle_columns(costs, margins, draft, watch)


def _matching(
    costs: Costs, margins: Margins, start: Prices | None, passes: float, watch: Watch
) -> Iterator[Draft]:
    if matched := match(costs, start, passes, watch):
        columns, prices = matched
        rows = np.arange(costs.height)
        yield Draft(rows, columns, margins.supply, prices, "augmenting paths")


def _price_idle_columns(costs: Costs, margins: Margins, draft: Draft, watch: Watch) -> Draft:
    """The simplex ignores columns without demand. Price them low enough to attract no row."""
    prices = np.minimum(draft.column_price, 0) if margins.slack else draft.column_price
    takes = margins.demand > 0
    if not takes.all():
        rows = costs.row_prices(np.where(takes, prices, -inf), watch)
        highest = costs.column_prices(np.where(rows < inf, rows, -inf), watch)
        prices = np.where(takes, prices, np.minimum(highest, 0))
    return draft._replace(column_price=prices)


def _plan(
    task: Task, margins: Margins, draft: Draft, found: Audit, whole: bool, flip: bool, watch: Watch
) -> Plan:
    rows, columns, units = draft[:3]
    prices = [found.row_price, draft.column_price]
    if flip:
        rows, columns, prices = columns, rows, prices[::-1]
    if flip or draft.finisher != "augmenting paths":
        order = np.lexsort((columns, rows))
        rows, columns, units = rows[order], columns[order], units[order]
    flow = units.copy() if margins.unit is None else units * margins.unit
    fields: dict[str, Any]
    if margins.slack and task.supply is not None:
        message = "the supply and the demand have different totals"
        fields = {"status": Status.INFEASIBLE, "message": message}
        fields["cut"] = np.arange(sum(task.matrix.shape))
    else:
        if task.sign < 0:
            prices = [0 - price for price in prices]
        if whole:
            prices = [price.astype(np.int64) for price in prices]
        fields = {"status": Status.OPTIMAL, "message": "the prices prove the plan optimal"}
        fields["row_price"], fields["column_price"] = prices
        fields["cost"] = _total(task.matrix[rows, columns], flow, whole)
    stats = Stats(0, draft.finisher, watch.lap())
    return Plan(
        shape=task.matrix.shape, rows=rows, columns=columns, flow=flow, stats=stats, **fields
    )


def _total(paid: Any, flow: Any, whole: bool) -> int | float:
    if whole and flow.dtype.kind == "i":
        return int(sum(map(mul, paid.astype(np.int64).tolist(), flow.tolist())))
    return fsum((paid.astype(np.float64) * flow).tolist())
