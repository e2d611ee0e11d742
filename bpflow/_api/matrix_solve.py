"""From a matrix problem to a proven plan: solve, check, and refine until the check is passed."""

from collections.abc import Iterator
from typing import Any, overload

import numpy as np

from bpflow._base.log import logger
from bpflow._base.watch import Stopped
from bpflow._model import Status
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem
from bpflow._model.plan import Plan
from bpflow._model.point_costs import PointCosts
from bpflow._precision.matrix_refinement import (
    LARGE,
    refinements,
    scaled_down,
    two_largest,
    with_modest_gates,
)
from bpflow._strategy.matrix_routes import HOPELESS, asks_for_bp, has_column_of_gates
from bpflow._strategy.run import Run
from bpflow._strategy.thin_matrices import is_thin
from bpflow._verify.plans import PlanCheck

from .matrix_as_network import solve_as_network
from .matrix_in_place import plain_first, solve_in_place, with_matrix
from .matrix_partial import partial_answers
from .matrix_report import norm, report
from .small_plans import small_plan


def solve_matrix(problem: MatrixProblem, run: Run) -> Plan:
    watch, (height, width) = run.watch, problem.matrix.shape
    if watch.logging:
        kind = "assignment" if problem.supply is None else "transport"
        logger.info(
            "%s: %s", kind, f"{height:,} rows, {width:,} columns, {problem.entries:,} entries"
        )
    try:
        thin = problem.supply is not None and is_thin(height, width)
        plan = (not thin and small_plan(problem, run)) or _proven(problem, run)
    except Stopped as reason:
        watch.end(f"stopped: {reason}")
        plan = Plan(status=Status.LIMIT, shape=(height, width), message=str(reason))
        vars(plan).update(row_labels=problem.labels.rows, column_labels=problem.labels.columns)
    vars(plan)["stats"] = run.stats()
    if watch.logging:
        cost = "" if plan.cost is None else f", cost {plan.cost}"
        logger.info("%s%s, in %.3f s", plan.status, cost, sum(plan.stats.seconds.values()))
    return plan


def full_matching(problem: MatrixProblem) -> tuple[Any, Any] | None:
    """The rows and columns of an optimal assignment, or None if it is infeasible.

    They are proven, but no plan is made, which on a small matrix takes a third of the time.
    """
    run = Run()
    if run.watch.logging:
        found: Plan | MatrixAnswer = solve_matrix(problem, run)
    else:
        found = _proven(problem, run, pairs_only=True)
    return (found.rows, found.columns) if found.cut is None else None


@overload
def _proven(problem: MatrixProblem, run: Run) -> Plan: ...
@overload
def _proven(problem: MatrixProblem, run: Run, pairs_only: bool) -> Plan | MatrixAnswer: ...
def _proven(problem: MatrixProblem, run: Run, pairs_only: bool = False) -> Plan | MatrixAnswer:
    check, fault = PlanCheck(problem, run.watch), None
    # Numbers near the ends of their range overflow on the way; what that spoils fails the check.
    with np.errstate(all="ignore"):
        whole = check.entries.are_whole
        if problem.is_partial:
            answers = partial_answers(problem, run, lambda full: _answers(full, run, whole))
        else:
            answers = _answers(problem, run, whole)
        for answer in answers:
            run.watch.enter("check")
            if pairs_only and answer.cut is None and check.proves_matching(answer):
                return answer
            plan = report(problem, answer, check.entries.are_int64)
            if (fault := check.find_fault(plan)) is None:
                return plan
            run.watch.reject(fault)
    raise RuntimeError(f"bpflow's answer failed its own check, which is a bug: {fault}")


def _answers(problem: MatrixProblem, run: Run, whole: bool) -> Iterator[MatrixAnswer]:
    """Answers for the check. Each is made only if the one before has failed."""
    watch = run.watch
    in_place = problem.entries > 0 and not asks_for_bp(run.method, run.sweeps)
    if type(problem.matrix) is PointCosts:
        if in_place:
            yield from plain_first(solve_in_place(problem, run))
        problem = with_matrix(problem, run)

    def solve(stage: MatrixProblem, box: float) -> MatrixAnswer:
        return (in_place and solve_in_place(stage, run, box)) or solve_as_network(stage, run)

    if in_place and has_column_of_gates(problem):
        first = with_modest_gates(problem, *two_largest(problem, watch), solve, watch)
        if first is not None:
            yield first
    answer = solve_in_place(problem, run) if in_place else None
    hopeful = answer is not None and answer.prices is not None and norm(answer.prices) < HOPELESS
    if answer and hopeful:
        yield answer
    gate, cheap = two_largest(problem, watch)
    # With no answer yet, gates matter only if a network would lose the cheap costs beside them.
    gated = (answer or gate > HOPELESS) and with_modest_gates(problem, gate, cheap, solve, watch)
    answer = gated or answer
    if answer is None:
        answer = (
            scaled_down(problem, gate, solve) if gate > LARGE else solve_as_network(problem, run)
        )
    if gated or not hopeful:
        yield answer
    if answer.prices is not None:
        yield from refinements(problem, answer, solve, whole, watch)
