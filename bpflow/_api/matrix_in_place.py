"""Solve on the matrix itself, with no list of arcs."""

from collections.abc import Callable, Iterator
from math import inf

import numpy as np

from bpflow._base.watch import Watch
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.distances import Distances
from bpflow._dense.kd_order import spatial_order
from bpflow._dense.marginals import Marginals, in_units, is_one_to_one
from bpflow._dense.outcomes import PricedPlan, Prices
from bpflow._dense.small_masses import finite, in_masses
from bpflow._dense.sparse_assignment import SparseCosts
from bpflow._model.matrix_problem import MatrixAnswer, MatrixProblem
from bpflow._model.point_costs import PointCosts
from bpflow._strategy.matrix_routes import (
    asks_for_bp,
    finest_difference,
    has_kernel,
    optimise_matrix,
    should_transpose,
)
from bpflow._strategy.run import Run
from bpflow._strategy.thin_matrices import is_thin, optimise_thin

_ROUNDING_OF_PRICES = 2.0**-44


def solve_in_place(problem: MatrixProblem, run: Run, box: float = inf) -> MatrixAnswer | None:
    """An unchecked answer. None if no kernel takes the problem, if an entry is invalid or huge, if
    forbidden pairs make it infeasible, or if a network is quicker."""
    marginals = _marginals(problem)
    if marginals is None:
        return nothing_sent(problem)
    if marginals.slack and problem.supply is not None:  # No plan meets the masses anyway.
        marginals = marginals._replace(unrounded=None)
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
    if type(matrix) is PointCosts:
        return _solve_points(problem, marginals, transposed, one_to_one, run)
    if transposed:
        matrix, marginals = matrix.T, marginals.transposed()
    dense = type(matrix) is np.ndarray
    costs = (
        Costs(matrix, problem.sign, watch) if dense else SparseCosts(matrix.tocsr(), problem.sign)
    )
    if (plan := _optimum(costs, marginals, one_to_one, run, box)) is None:
        return None
    # The sparse kernel passes over invalid entries, which then show in the prices.
    prices = _prices(costs, marginals, plan, watch)
    if not (dense or np.isfinite(prices[0]).all()):
        return None
    terms = np.concatenate(prices[::-1] if transposed else prices)[None]
    rows, columns, flow = (plan.columns, plan.rows, plan.flow) if transposed else plan[:3]
    if transposed or not plan.is_matching:
        return _sorted(problem, MatrixAnswer(rows, columns, flow, terms))
    return MatrixAnswer(rows, columns, flow, terms)


def nothing_sent(problem: MatrixProblem) -> MatrixAnswer | None:
    """The answer for points if a side has no mass to send. No distance is below a price of zero."""
    if type(problem.matrix) is not PointCosts or problem.supply is None or problem.demand is None:
        return None
    sends, takes = problem.supply.any(), problem.demand.any()
    if sends and takes and problem.amount != 0:
        return None
    none, nodes = np.empty(0, np.int64), sum(problem.matrix.shape)
    cut = np.arange(nodes) if sends != takes and not problem.is_partial else None
    return MatrixAnswer(none, none, none, np.zeros((1, nodes)), cut=cut)


def plain_first(answer: MatrixAnswer | None) -> Iterator[MatrixAnswer]:
    """The answer with one double for each price, which is quicker to check, and then as it is."""
    if answer is not None and answer.prices is not None:
        yield answer._replace(prices=answer.prices.sum(axis=0, keepdims=True))
        if len(answer.prices) > 1:
            yield answer


def with_matrix(problem: MatrixProblem, run: Run) -> MatrixProblem:
    """With the matrix of distances in place of any points."""
    if type(problem.matrix) is not PointCosts:
        return problem
    run.watch.enter("prepare")
    bp = asks_for_bp(run.method, run.sweeps)
    why = "BP" if bp else "a proof for masses or distances of such different sizes"
    return problem._replace(matrix=problem.matrix._matrix(why))


def _solve_points(
    problem: MatrixProblem, marginals: Marginals, transposed: bool, one_to_one: bool, run: Run
) -> MatrixAnswer | None:
    """The kernels get both sides in a spatial order, in which neighbours are near each other."""
    watch, points, turn = run.watch, problem.matrix, -1 if transposed else 1
    orders = [spatial_order(side, watch) for side in points._doubles]
    x, y = [side[order] for side, order in zip(points._doubles, orders, strict=True)][::turn]
    marginals = marginals.in_order(*orders)
    marginals = marginals.transposed() if transposed else marginals
    costs = Distances(x, y, points._kind, problem.sign)

    def resolution(plan: PricedPlan) -> float:
        return finest_difference(costs.entries(plan.rows, plan.columns), points._whole)

    if (plan := _optimum(costs, marginals, one_to_one, run, inf, resolution)) is None:
        return None
    terms = np.concatenate(_prices(costs, marginals, plan, watch))[None]
    if plan.terms is not None:
        # A point without mass is priced clear of the rounding.
        has_mass = np.concatenate([marginals.supply, marginals.demand]) > 0
        margin = _ROUNDING_OF_PRICES * np.abs(terms).max()
        margin = np.ceil(margin) if points._whole else margin
        terms = np.where(has_mass, plan.terms, np.vstack([terms, np.full_like(terms, -margin)]))
    placed = np.empty_like(terms)
    placed[:, np.concatenate([orders[0], len(orders[0]) + orders[1]][::turn])] = terms
    rows, columns = (order[ends] for order, ends in zip(orders, plan[:2][::turn], strict=True))
    return _sorted(problem, MatrixAnswer(rows, columns, plan.flow, placed))


def _optimum(
    costs: Costs | SparseCosts,
    marginals: Marginals,
    one_to_one: bool,
    run: Run,
    box: float,
    resolution: Callable[[PricedPlan], float] | None = None,
) -> PricedPlan | None:
    """With its flows in the caller's units."""
    watch = run.watch
    watch.enter("finish")
    plan = None
    if isinstance(costs, Costs) and not one_to_one and is_thin(costs.height, costs.width):
        plan = optimise_thin(costs, marginals, watch)
    plan = plan or optimise_matrix(costs, marginals, one_to_one, watch, box, resolution)
    if plan is not None and marginals.unit is not None:
        plan = in_masses(costs, marginals, plan, watch)
    if plan is not None:
        run.finisher = plan.finisher
    return plan


def _sorted(problem: MatrixProblem, answer: MatrixAnswer) -> MatrixAnswer:
    order = (answer.rows * problem.matrix.shape[1] + answer.columns).argsort(kind="stable")
    return MatrixAnswer(
        answer.rows[order], answer.columns[order], answer.flow[order], answer.prices
    )


def _marginals(problem: MatrixProblem) -> Marginals | None:
    if problem.supply is not None and problem.demand is not None:
        return in_units(problem.supply, problem.demand, problem.rounding)
    height, width = problem.matrix.shape
    ones = np.empty(max(height, width), np.int64)
    ones.fill(1)  # np.ones is written in Python, which a small matrix feels.
    return Marginals(ones[:height], ones[:width], height != width)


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
                return finite(rows), zeros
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
        rows = finite(costs.row_prices(plan.column_price, watch))
    return rows, plan.column_price
