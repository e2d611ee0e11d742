"""Solve on the matrix itself, with no list of arcs."""

from math import inf

import numpy as np

from bpflow._base.watch import Watch
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.marginals import PRECISION, Marginals, in_units, is_one_to_one
from bpflow._dense.outcomes import PricedPlan, Prices
from bpflow._dense.shortfalls import ship_shortfalls
from bpflow._dense.sparse_assignment import SparseCosts
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem
from bpflow._strategy.matrix_routes import has_kernel, optimise_matrix, should_transpose
from bpflow._strategy.run import Run


def solve_in_place(problem: MatrixProblem, run: Run, box: float = inf) -> MatrixAnswer | None:
    """An unchecked answer. None if no kernel takes the problem, if an entry is invalid or huge, if
    forbidden pairs make it infeasible, or if a network is quicker."""
    marginals = _marginals(problem)
    if marginals is None:
        return None
    answer = solve_marginals(problem, marginals, run, box)
    if answer and marginals.slack and problem.supply is not None:
        return answer._replace(cut=np.arange(sum(problem.matrix.shape)))
    return answer


def solve_marginals(
    problem: MatrixProblem, marginals: Marginals, run: Run, box: float = inf
) -> MatrixAnswer | None:
    """`solve_in_place` for the problem's matrix, with masses that are already in units."""
    watch = run.watch
    one_to_one = problem.supply is None or is_one_to_one(marginals)
    if not has_kernel(problem.matrix, one_to_one):
        return None
    matrix, transposed = problem.matrix, should_transpose(problem.matrix, marginals)
    if transposed:
        matrix, marginals = matrix.T, marginals.transposed()
    dense = type(matrix) is np.ndarray
    costs = (
        Costs(matrix, problem.sign, watch) if dense else SparseCosts(matrix.tocsr(), problem.sign)
    )
    watch.enter("finish")
    plan = optimise_matrix(costs, marginals, one_to_one, watch, box)
    if plan is not None and marginals.unit is not None:
        plan = _in_masses(costs, marginals, plan, watch)
    if plan is None:
        return None
    run.finisher = plan.finisher
    # The sparse kernel passes over invalid entries, which then show in the prices.
    prices = _prices(costs, marginals, plan, watch)
    if not (dense or np.isfinite(prices[0]).all()):
        return None
    terms = np.concatenate(prices[::-1] if transposed else prices)[None]
    rows, columns, flow = (plan.columns, plan.rows, plan.flow) if transposed else plan[:3]
    if transposed or not plan.is_matching:
        order = (rows * problem.matrix.shape[1] + columns).argsort(kind="stable")
        rows, columns, flow = rows[order], columns[order], flow[order]
    return MatrixAnswer(rows, columns, flow, terms)


def _marginals(problem: MatrixProblem) -> Marginals | None:
    if problem.supply is not None and problem.demand is not None:
        return in_units(problem.supply, problem.demand, problem.rounding)
    height, width = problem.matrix.shape
    ones = np.empty(max(height, width), np.int64)
    ones.fill(1)  # np.ones is written in Python, which a small matrix feels.
    return Marginals(ones[:height], ones[:width], height != width)


def _in_masses(
    costs: Costs | SparseCosts, marginals: Marginals, plan: PricedPlan, watch: Watch
) -> PricedPlan | None:
    """The plan in the caller's units, with every mass met to PRECISION of itself."""
    assert marginals.unit is not None
    rows, columns, flow = plan.rows, plan.columns, plan.flow * marginals.unit
    if marginals.unrounded is None or marginals.slack:
        return plan._replace(flow=flow)
    supply, demand = marginals.unrounded
    sent = np.concatenate(
        [np.bincount(rows, flow, len(supply)), np.bincount(columns, flow, len(demand))]
    )
    masses = np.concatenate([supply, demand])
    missed = np.abs(sent - masses) > PRECISION * masses
    if not missed.any():
        return plan._replace(flow=flow)
    if not isinstance(costs, Costs):
        return None
    watch.begin("shortest paths")
    # Where a mass was rounded up its flows shrink, so that only shortfalls remain.
    share = np.divide(masses, sent, out=np.ones(len(sent)), where=missed & (sent > masses))
    flow *= np.minimum(share[rows], share[len(supply) + columns])
    options = PRECISION, watch
    found = ship_shortfalls(
        costs.array, costs.sign, supply, demand, rows, columns, flow, plan.column_price, *options
    )
    if found is not None:
        rows, columns, flow, price = found
        price = _finite(costs.row_prices(np.where(demand > 0, price, -inf), watch))
        found = ship_shortfalls(
            costs.array.T, costs.sign, demand, supply, columns, rows, flow, price, *options
        )
    watch.end("abandoned: a small mass has no path" if found is None else "met the small masses")
    if found is None:
        return None
    columns, rows, flow, price = found
    price = _finite(costs.column_prices(np.where(supply > 0, price, -inf), watch))
    return PricedPlan(rows, columns, flow, price, plan.finisher)


def _prices(
    costs: Costs | SparseCosts, marginals: Marginals, plan: PricedPlan, watch: Watch
) -> tuple[Prices, Prices]:
    """A row's price is set by its pairs. One that has none gets the highest that it can."""
    paid = costs.entries(plan.rows, plan.columns)
    net = paid - plan.column_price[plan.columns]
    if plan.is_matching:
        return net, plan.column_price
    if marginals.ceilings is not None:
        rows = marginals.ceilings[0].copy()
        rows[plan.rows] = np.minimum(net, rows[plan.rows])
        return rows, plan.column_price
    if not np.count_nonzero(paid):
        # The check allows no rounding beside a total of zero, and zero prices have none.
        rows = costs.row_prices(zeros := np.zeros(costs.width), watch)
        if not rows[plan.rows].any():
            if not marginals.kept:
                return _finite(rows), zeros
            if rows.min() == 0:
                return np.zeros(costs.height), zeros
    rows = np.full(costs.height, inf)
    rows[plan.rows] = net
    if marginals.kept:
        # The rows that keep mass have the highest price, even if they send some too.
        highest = net.max(initial=-inf)
        if not marginals.supply.all():
            rows = costs.row_prices(plan.column_price, watch)
        return np.minimum(rows, highest), plan.column_price
    if rows.max() == inf:
        rows = _finite(costs.row_prices(plan.column_price, watch))
    return rows, plan.column_price


def _finite(prices: Prices) -> Prices:
    """A row or column with no allowed pair may have any price."""
    return np.where(np.isfinite(prices), prices, 0)
