"""Put the answer to a matrix problem in the caller's terms: prices, a total and a message."""

from math import inf, isfinite, sqrt
from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._model import Status
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem, total_mass
from bpflow._model.plan import Plan
from bpflow._precision.matrix_refinement import LARGE, paid_costs, rounded_prices

from .matrix_partial import masses_left

_OPTIMAL = vars(Plan(status=Status.OPTIMAL, shape=(0, 0)))


def report(problem: MatrixProblem, answer: MatrixAnswer, integers: bool) -> Plan:
    """The answer in the caller's terms. `integers` says that the costs are whole and fit int64."""
    rows, columns, flow, terms, shift, cut = answer
    fields: dict[str, Any] = {
        "shape": problem.matrix.shape,
        "rows": rows,
        "columns": columns,
        "flow": flow,
        "row_labels": problem.labels.rows,
        "column_labels": problem.labels.columns,
    }
    if problem.is_partial:
        fields["row_left"], fields["column_left"] = masses_left(problem, answer)
    if terms is not None and problem.sign < 0:
        terms = 0 - terms
    exact = None if terms is None else (terms, shift)
    if cut is not None or terms is None:
        message = _why_infeasible(problem, answer)
        return Plan(status=Status.INFEASIBLE, message=message, cut=cut, _exact=exact, **fields)
    if integers:
        prices, exact = _as_integers(terms), None
    elif len(terms) == 1 and not shift:
        prices, exact = terms[0], None
    else:
        prices = rounded_prices(terms, shift)
    paid, height = paid_costs(problem, answer), problem.matrix.shape[0]
    if problem.unmatched is None:
        cost = _total(paid, flow, integers)
    else:
        idle = problem.unmatched[np.concatenate([fields["row_left"], fields["column_left"]]) > 0]
        paid = np.concatenate([paid, idle], dtype=np.int64 if integers else float, casting="unsafe")
        cost = _total(paid, np.ones(len(paid), np.int64), integers)
    message = "the prices prove the plan optimal" + _rounding_note(problem, flow)
    if problem.surplus and (spare := total_mass(fields["row_left"])):
        message += f"; {_shown(spare)} of the supply is left"
    if isinstance(cost, float) and not isfinite(cost):
        message += "; its total cost is outside the range of float64"
    fields |= {"cost": cost, "row_price": prices[:height], "column_price": prices[height:]}
    # A frozen class's __init__ takes as long as solving a small matrix.
    plan = object.__new__(Plan)
    vars(plan).update(_OPTIMAL, message=message, _exact=exact, **fields)
    return plan


def norm(terms: Numbers) -> float:
    """At least the size of every term, and quicker to find."""
    return sqrt(np.vdot(terms, terms))


def _as_integers(terms: Numbers) -> Numbers:
    """The sums, as int64 if they all fit and as Python integers if not."""
    if norm(terms) * len(terms) < 2.0**62:
        return sum(terms[1:].astype(np.int64), terms[0].astype(np.int64))
    high = np.rint(terms * 2.0**-52)
    low = (terms - high * 2.0**52).astype(np.int64).sum(axis=0)
    high = high.astype(np.int64).sum(axis=0) + (low >> 52)
    low &= 2**52 - 1
    if high.min() >= -(2**11) and high.max() < 2**11:
        return (high << 52) + low
    return (high.astype(object) << 52) + low


def _total(paid: Numbers, flow: Numbers, integers: bool) -> int | float:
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
    supply, demand = (float(side.sum(dtype=float)) for side in (problem.supply, problem.demand))
    moved = abs(supply - demand if problem.amount is None else min(supply, demand) - problem.amount)
    if problem.is_partial and not problem.rounding:
        return ""
    return (
        f"; the totals differ by rounding, so the masses moved by {moved:.3g}"
        if 0 < moved < inf
        else ""
    )


def _why_infeasible(problem: MatrixProblem, answer: MatrixAnswer) -> str:
    sent, (height, width) = total_mass(answer.flow), problem.matrix.shape
    if problem.supply is None or problem.demand is None:
        side = "rows" if height <= width else "columns"
        matched = f"only {sent} of the {min(height, width)} {side} can be matched"
        return f"{_blocked(problem, answer)}{matched}; unmatched_cost would allow that"
    supply, demand = total_mass(problem.supply), total_mass(problem.demand)
    totals = f"the supply totals {_shown(supply)} and the demand {_shown(demand)}"
    if problem.amount is not None:
        return f"only {_shown(sent)} of the amount {_shown(problem.amount)} can be sent: " + (
            totals if problem.amount > min(supply, demand) else "too many pairs are forbidden"
        )
    blocked, reach = _blocked(problem, answer), f"{_shown(sent)} can be sent"
    if abs(supply - demand) <= problem.rounding * (supply + demand) or (
        problem.surplus and supply > demand
    ):
        return f"{blocked}of the demand of {_shown(demand)}, only {reach}"
    if supply > demand:
        return f"{blocked}{totals}, and {reach}; surplus=True takes the supplies as upper limits"
    swap = "" if problem.surplus else ", which even surplus=True requires to be met"
    return f"{blocked}{totals}{swap}; {reach}, and amount= sends only so much"


def _blocked(problem: MatrixProblem, answer: MatrixAnswer) -> str:
    """Who is left short by forbidden pairs, as the start of a sentence; nothing if no one is."""
    rows, columns = (side.nonzero()[0] for side in masses_left(problem, answer))
    if not (len(rows) and len(columns)):
        return ""
    height, width = problem.matrix.shape
    by_rows = problem.supply is None and height <= width
    short = rows if by_rows else columns + height
    names = ", ".join(problem.name(node) for node in short[:3].tolist())
    more = f" and {len(short) - 3} more" if len(short) > 3 else ""
    return f"the forbidden pairs leave {names}{more} short: "


def _shown(mass: float) -> str:
    return f"{mass:.15g}" if isinstance(mass, float) else str(mass)
