"""Solve on the matrix itself, with no list of arcs, and prove the result."""

from collections.abc import Iterator
from math import inf
from typing import Any

import numpy as np

from bpflow._base.watch import Watch
from bpflow._dense.audit import Audit, audit
from bpflow._dense.column_generation import Draft
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.margins import Margins, in_units, is_one_to_one, neglected
from bpflow._dense.sparse_assignment import SparseCosts
from bpflow._model import Stats, Status
from bpflow._model.matrix_problem import Task
from bpflow._model.plan import Plan
from bpflow._strategy.matrix_routes import dense_drafts, sparse_drafts
from bpflow._verify.fields import TOLERANCE


def solve_directly(task: Task, watch: Watch) -> Plan | None:
    """None where this route proves nothing: with invalid entries, with forbidden pairs that make
    the problem infeasible, with numbers that doubles cannot tell apart, or where BP is quicker."""
    margins = _margins(task)
    if margins is None:
        return None
    dense = type(task.matrix) is np.ndarray
    one_to_one = task.supply is None or is_one_to_one(margins)
    if not (dense or one_to_one):
        return None
    flip = _should_flip(task, margins)
    matrix, margins = (task.matrix.T, margins.flipped()) if flip else (task.matrix, margins)
    costs: Costs | SparseCosts
    drafts: Iterator[Draft]
    if dense:
        costs = Costs(matrix, task.sign, watch)
        drafts = dense_drafts(costs, margins, one_to_one, watch)
    else:
        costs = SparseCosts(matrix.tocsr(), task.sign)
        drafts = sparse_drafts(costs, margins, watch)
    whole = costs.is_whole(watch)
    watch.enter("finish")
    for draft in drafts:
        watch.enter("check")
        found = audit(costs, margins, draft, watch)
        if proves(found, margins, whole, _dust(matrix, margins, draft, watch)):
            fields = _pairs(draft, margins, flip) | _verdict(
                task, margins, draft, found, whole, flip
            )
            stats = Stats(0, draft.finisher, watch.lap())
            return Plan(shape=task.matrix.shape, stats=stats, **fields)
        watch.enter("finish")
    return None


def proves(found: Audit, margins: Margins, whole: bool, dust: float = 0) -> bool:
    """Whole costs need a gap of exactly zero, and others one within the tolerance."""
    if found.missed > margins.spill or (whole and not found.exact):
        return False
    in_range = found.size * (margins.unit or 1) < inf
    return in_range and (0 if whole else found.error) + dust <= TOLERANCE * found.size


def _dust(matrix: Any, margins: Margins, draft: Draft, watch: Watch) -> float:
    """The most that it could cost to deliver the tiny masses which the plan neglects."""
    units = neglected(margins, *draft[:3])
    if not units:
        return 0
    if type(matrix) is not np.ndarray:
        return inf
    dearest, step = 0.0, 2**20 // matrix.shape[1] + 1
    for first in range(0, len(matrix), step):
        watch.check()
        block = matrix[first : first + step]
        dearest = max(dearest, float(block.max()), -float(block.min()))
    return units * dearest


def _margins(task: Task) -> Margins | None:
    if task.supply is not None and task.demand is not None:
        return in_units(task.supply, task.demand)
    height, width = task.matrix.shape
    ones = np.ones(max(height, width), np.int64)
    return Margins(ones[:height], ones[:width], height != width)


def _should_flip(task: Task, margins: Margins) -> bool:
    """The kernels let only columns stay unfilled, and read memory row by row."""
    if task.supply is None and margins.slack:
        return len(margins.supply) > len(margins.demand)
    if margins.slack:
        return bool(margins.supply.sum() > margins.demand.sum())
    if type(task.matrix) is not np.ndarray:
        return False
    down, across = task.matrix.strides
    return abs(down) < abs(across)


def _pairs(draft: Draft, margins: Margins, flip: bool) -> dict[str, Any]:
    rows, columns = (draft.columns, draft.rows) if flip else (draft.rows, draft.columns)
    order = (rows * (len(margins.supply) + len(margins.demand)) + columns).argsort(kind="stable")
    flow = draft.flow[order] if margins.unit is None else draft.flow[order] * margins.unit
    return {"rows": rows[order], "columns": columns[order], "flow": flow}


def _verdict(
    task: Task, margins: Margins, draft: Draft, found: Audit, whole: bool, flip: bool
) -> dict[str, Any]:
    if margins.slack and task.supply is not None:
        return {
            "status": Status.INFEASIBLE,
            "message": "the supply and the demand have different totals",
            "cut": np.arange(sum(task.matrix.shape)),
        }
    prices: list[Any] = [found.row_price, draft.column_price]
    if task.sign < 0:
        prices = [0 - price for price in prices]
    if whole:
        prices = [price.astype(np.int64) for price in prices]
    return {
        "status": Status.OPTIMAL,
        "message": "the prices prove the plan optimal",
        "cost": 0 + task.sign * _total(draft, found, whole, margins.unit),
        "row_price": prices[flip],
        "column_price": prices[not flip],
    }


def _total(draft: Draft, found: Audit, whole: bool, unit: float | None) -> int | float:
    if not whole or unit is not None:
        return float((found.paid * (draft.flow * (unit or 1.0))).sum())
    paid = found.paid.astype(np.int64)
    return int((paid if found.size < 2**62 else paid.astype(object)) @ draft.flow)
