"""From a matrix problem to a proven plan: solve, check, and refine until the check is passed."""

from collections.abc import Iterator
from math import inf, isfinite, sqrt
from typing import Any, overload

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.log import logger
from bpflow._base.watch import Stopped
from bpflow._model import Status
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem
from bpflow._model.plan import Plan
from bpflow._precision.matrix_refinement import (
    LARGE,
    paid_costs,
    refinements,
    rounded_prices,
    scaled_down,
    two_largest,
    with_modest_gates,
)
from bpflow._strategy.matrix_routes import HOPELESS, asks_for_bp, has_column_of_gates
from bpflow._strategy.run import Run
from bpflow._verify.plans import PlanCheck

from .matrix_as_network import solve_as_network
from .matrix_in_place import solve_in_place

_OPTIMAL = vars(Plan(status=Status.OPTIMAL, shape=(0, 0)))


def solve_matrix(problem: MatrixProblem, run: Run) -> Plan:
    watch, (height, width) = run.watch, problem.matrix.shape
    if watch.logging:
        kind = "assignment" if problem.supply is None else "transport"
        logger.info(
            "%s: %s", kind, f"{height:,} rows, {width:,} columns, {problem.matrix.size:,} entries"
        )
    try:
        plan = _proven(problem, run)
    except Stopped as reason:
        watch.end(f"stopped: {reason}")
        plan = Plan(status=Status.LIMIT, shape=(height, width), message=str(reason))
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
        for answer in _answers(problem, run, check.entries.are_whole):
            run.watch.enter("check")
            if pairs_only and answer.cut is None and check.proves_matching(answer):
                return answer
            plan = _report(problem, answer, check.entries.are_int64)
            if (fault := check.find_fault(plan)) is None:
                return plan
            run.watch.reject(fault)
    raise RuntimeError(f"bpflow's answer failed its own check, which is a bug: {fault}")


def _answers(problem: MatrixProblem, run: Run, whole: bool) -> Iterator[MatrixAnswer]:
    """Answers for the check. Each is made only if the one before has failed."""
    watch = run.watch
    in_place = problem.matrix.size > 0 and not asks_for_bp(run.method, run.sweeps)

    def solve(stage: MatrixProblem, box: float) -> MatrixAnswer:
        return (in_place and solve_in_place(stage, run, box)) or solve_as_network(stage, run)

    if in_place and has_column_of_gates(problem):
        first = with_modest_gates(problem, *two_largest(problem, watch), solve, watch)
        if first is not None:
            yield first
    answer = solve_in_place(problem, run) if in_place else None
    hopeful = answer is not None and answer.prices is not None and _norm(answer.prices) < HOPELESS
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


def _report(problem: MatrixProblem, answer: MatrixAnswer, integers: bool) -> Plan:
    """The answer in the caller's terms. `integers` says that the costs are whole and fit int64."""
    rows, columns, flow, terms, shift, cut, message = answer
    fields: dict[str, Any] = {
        "shape": problem.matrix.shape,
        "rows": rows,
        "columns": columns,
        "flow": flow,
    }
    if terms is not None and problem.sign < 0:
        terms = 0 - terms
    exact = None if terms is None else (terms, shift)
    if cut is not None or terms is None:
        return Plan(status=Status.INFEASIBLE, message=message, cut=cut, _exact=exact, **fields)
    if integers:
        prices, exact = _as_integers(terms), None
    elif len(terms) == 1 and not shift:
        prices, exact = terms[0], None
    else:
        prices = rounded_prices(terms, shift)
    cost, height = _total(problem, answer, integers), problem.matrix.shape[0]
    message = "the prices prove the plan optimal" + _rounding_note(problem, flow)
    if isinstance(cost, float) and not isfinite(cost):
        message += "; its total cost is outside the range of float64"
    fields |= {"cost": cost, "row_price": prices[:height], "column_price": prices[height:]}
    # A frozen class's __init__ takes as long as solving a small matrix.
    plan = object.__new__(Plan)
    vars(plan).update(_OPTIMAL, message=message, _exact=exact, **fields)
    return plan


def _norm(terms: Numbers) -> float:
    """At least the size of every term, and quicker to find."""
    return sqrt(np.vdot(terms, terms))


def _as_integers(terms: Numbers) -> Numbers:
    """The sums, as int64 if they all fit and as Python integers if not."""
    if _norm(terms) * len(terms) < 2.0**62:
        return sum(terms[1:].astype(np.int64), terms[0].astype(np.int64))
    high = np.rint(terms * 2.0**-52)
    low = (terms - high * 2.0**52).astype(np.int64).sum(axis=0)
    high = high.astype(np.int64).sum(axis=0) + (low >> 52)
    low &= 2**52 - 1
    if high.min() >= -(2**11) and high.max() < 2**11:
        return (high << 52) + low
    return (high.astype(object) << 52) + low


def _total(problem: MatrixProblem, answer: MatrixAnswer, integers: bool) -> int | float:
    paid, flow = paid_costs(problem, answer), answer.flow
    if integers and flow.dtype.kind == "i":
        paid = paid.astype(np.int64, copy=False)
        fits = np.abs(paid, dtype=np.float64) @ flow < 2**62
        return int((paid if fits else paid.astype(object)) @ flow)
    if isfinite(cost := float(paid @ flow)):
        return cost
    # Gates stand for "only if need be", and whoever sets them discards their cost.
    if not np.abs(paid).max() > LARGE:
        raise InputError("the total cost is outside the range of float64, about 1.8e308")
    return float((paid * 2.0**-128 * flow).sum()) * 2.0**128


def _rounding_note(problem: MatrixProblem, flow: Numbers) -> str:
    if flow.dtype.kind == "i" or problem.supply is None or problem.demand is None:
        return ""
    moved = abs(float(problem.supply.sum(dtype=float) - problem.demand.sum(dtype=float)))
    return (
        f"; the totals differ by rounding, so the masses moved by {moved:.3g}"
        if 0 < moved < inf
        else ""
    )
