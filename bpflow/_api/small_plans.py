"""A plan for a small dense matrix, from the kernels that check their answer in the same call."""

from math import inf

import numpy as np

from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem
from bpflow._model.plan import Plan
from bpflow._model.rounding import ROUNDING
from bpflow._strategy.matrix_routes import asks_for_bp
from bpflow._strategy.run import Run
from bpflow._verify.plans import PlanCheck

from .matrix_in_place import plain_first
from .matrix_partial import by_border
from .matrix_report import report
from .small_matrices import small_assignment, small_transport

# Up to so many entries, a copy with a border is quicker than the general route's preparations.
_MOST_BORDERED = 2**15


def small_plan(problem: MatrixProblem, run: Run) -> Plan | None:
    """A proven optimal plan, or None if the problem needs the general route."""
    if type(problem.matrix) is not np.ndarray or asks_for_bp(run.method, run.sweeps):
        return None
    if problem.surplus or problem.amount is not None:
        return _partial_plan(problem, run) if 0 < problem.entries <= _MOST_BORDERED else None
    found = _solve(problem, run)
    return found and report(problem, *found)


def _partial_plan(problem: MatrixProblem, run: Run) -> Plan | None:
    """The compiled check has seen only the copy, so the plan goes through the general one too."""
    with np.errstate(all="ignore"):
        answer = by_border(problem, lambda full: (found := _solve(full, run)) and found[0])
        check = PlanCheck(problem, run.watch)
        for each in plain_first(answer):
            plan = report(problem, each, check.entries.are_int64)
            if (fault := check.find_fault(plan)) is None:
                return plan
            run.watch.reject(fault)
    return None


def _solve(problem: MatrixProblem, run: Run) -> tuple[MatrixAnswer, bool] | None:
    """A proven answer, and whether the costs are integers."""
    matrix, supply, demand, watch = problem.matrix, problem.supply, problem.demand, run.watch
    if supply is None or demand is None:
        whole, unmatched = True, _common_unmatched_cost(problem)
        if unmatched is None:
            return None
        watch.enter("finish")
        found = small_assignment(matrix, problem.sign, unmatched, watch)
    else:
        whole = supply.dtype.kind == demand.dtype.kind == "i"
        if not (supply.sum() == demand.sum() if whole else problem.rounding == ROUNDING):
            return None
        watch.enter("finish")
        found = small_transport(supply.astype(float), demand.astype(float), matrix, whole, watch)
    if found is None:
        return None
    rows, columns, flow, prices, _, integers = found
    if whole:
        flow = np.ones(len(rows), np.int64) if flow is None else flow.astype(np.int64)
    run.finisher = watch.attempts[-1].method
    watch.enter("check")
    return MatrixAnswer(rows, columns, flow, prices[None]), integers


def _common_unmatched_cost(problem: MatrixProblem) -> float | None:
    """Times the sign, and inf if there is none. None unless one double is that of all."""
    if (costs := problem.unmatched) is None:
        return inf
    if not len(costs) or np.count_nonzero(costs != costs[0]) or abs(costs[0]) >= 2**53:
        return None
    return problem.sign * float(costs[0])
