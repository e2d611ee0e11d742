"""Solve on the matrix itself, with no list of arcs, and prove the result."""

from math import inf
from typing import Any

import numpy as np

from bpflow._base.watch import Watch
from bpflow._dense.audit import Audit, audit
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.marginals import Marginals, in_units, is_one_to_one, neglected
from bpflow._dense.outcomes import PricedPlan
from bpflow._dense.sparse_assignment import SparseCosts
from bpflow._model import Stats, Status
from bpflow._model.matrix_problem import Task
from bpflow._model.plan import Plan
from bpflow._strategy.matrix_routes import has_kernel, plans, should_transpose
from bpflow._verify.fields import TOLERANCE


def solve_directly(task: Task, watch: Watch) -> Plan | None:
    """None where this route proves nothing: with invalid entries, with forbidden pairs that make
    the problem infeasible, with numbers that doubles cannot tell apart, or where BP is quicker."""
    marginals = _marginals(task)
    if marginals is None:
        return None
    dense = type(task.matrix) is np.ndarray
    one_to_one = task.supply is None or is_one_to_one(marginals)
    if not has_kernel(task.matrix, one_to_one):
        return None
    flip = should_transpose(task.matrix, marginals)
    matrix, marginals = (task.matrix.T, marginals.flipped()) if flip else (task.matrix, marginals)
    costs = Costs(matrix, task.sign, watch) if dense else SparseCosts(matrix.tocsr(), task.sign)
    whole = costs.is_whole(watch)
    watch.enter("finish")
    for plan in plans(costs, marginals, one_to_one, watch):
        watch.enter("check")
        found = audit(costs, marginals, plan, watch)
        if proves(found, marginals, whole, _neglected_cost(matrix, marginals, plan, watch)):
            fields = _pairs(plan, marginals, flip) | _verdict(
                task, marginals, plan, found, whole, flip
            )
            stats = Stats(0, plan.finisher, watch.lap(), watch.attempts)
            return Plan(shape=task.matrix.shape, stats=stats, **fields)
        watch.reject("its prices do not prove it")
        watch.enter("finish")
    return None


def proves(found: Audit, marginals: Marginals, whole: bool, neglected_cost: float = 0) -> bool:
    """Whole costs need a gap of exactly zero, and others one within the tolerance."""
    if found.missed > marginals.allowed_excess or (whole and not found.exact):
        return False
    in_range = found.size * (marginals.unit or 1) < inf
    return in_range and (0 if whole else found.error) + neglected_cost <= TOLERANCE * found.size


def _neglected_cost(matrix: Any, marginals: Marginals, plan: PricedPlan, watch: Watch) -> float:
    """The most that it could cost to deliver the tiny masses which the plan neglects."""
    units = neglected(marginals, *plan[:3])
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


def _marginals(task: Task) -> Marginals | None:
    if task.supply is not None and task.demand is not None:
        return in_units(task.supply, task.demand)
    height, width = task.matrix.shape
    ones = np.ones(max(height, width), np.int64)
    return Marginals(ones[:height], ones[:width], height != width)


def _pairs(plan: PricedPlan, marginals: Marginals, flip: bool) -> dict[str, Any]:
    rows, columns = (plan.columns, plan.rows) if flip else (plan.rows, plan.columns)
    order = (rows * (len(marginals.supply) + len(marginals.demand)) + columns).argsort(
        kind="stable"
    )
    flow = plan.flow[order] if marginals.unit is None else plan.flow[order] * marginals.unit
    return {"rows": rows[order], "columns": columns[order], "flow": flow}


def _verdict(
    task: Task, marginals: Marginals, plan: PricedPlan, found: Audit, whole: bool, flip: bool
) -> dict[str, Any]:
    if marginals.slack and task.supply is not None:
        return {
            "status": Status.INFEASIBLE,
            "message": "the supply and the demand have different totals",
            "cut": np.arange(sum(task.matrix.shape)),
        }
    prices: list[Any] = [found.row_price, plan.column_price]
    if task.sign < 0:
        prices = [0 - price for price in prices]
    if whole:
        prices = [price.astype(np.int64) for price in prices]
    return {
        "status": Status.OPTIMAL,
        "message": "the prices prove the plan optimal",
        "cost": 0 + task.sign * _total(plan, found, whole, marginals.unit),
        "row_price": prices[flip],
        "column_price": prices[not flip],
    }


def _total(plan: PricedPlan, found: Audit, whole: bool, unit: float | None) -> int | float:
    if not whole or unit is not None:
        return float((found.paid * (plan.flow * (unit or 1.0))).sum())
    paid = found.paid.astype(np.int64)
    return int((paid if found.size < 2**62 else paid.astype(object)) @ plan.flow)
