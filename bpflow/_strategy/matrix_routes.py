"""Which method runs on a cost matrix and for how long, with every threshold of the matrix kernels.

A number that has no reason beside it was fitted, and no measurement of it was kept.
benchmarks/matrices.py times them all together.
"""

from collections.abc import Callable
from math import inf
from typing import Any

import numpy as np

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._dense.augmenting_paths import match
from bpflow._dense.column_generation import generate_columns
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.distances import Distances
from bpflow._dense.marginals import Marginals, is_one_to_one
from bpflow._dense.multiscale import coarse_prices, is_smooth
from bpflow._dense.outcomes import Failure, PricedPlan, Prices
from bpflow._dense.sparse_assignment import SparseCosts
from bpflow._dense.tuning import Coarsening, PathLimits, SimplexRules
from bpflow._model.arrays import Numbers
from bpflow._model.matrix_problem import MatrixProblem
from bpflow._model.point_costs import PointCosts

# How many passes over the matrix augmenting paths may take before another method is quicker.
_BEFORE_COARSE_PRICES = 2.0
_BEFORE_SIMPLEX = 30.0
_BEFORE_SIMPLEX_IN_RECTANGLES = 6.0
# Sparse rectangles and nearest-neighbour graphs finish in less time than building their network.
_BEFORE_NETWORK = 16.0
# Merely setting another method up takes as long as searching this many entries.
_SET_UP = 300_000
# Distances are told apart to this share of a typical one in use: a tenth of what the check allows.
_RESOLUTION = 2.0**-35
# Prices this large have lost the cheap costs' digits, so gates are looked for before any check.
HOPELESS = 2.0**56

DENSE_PATHS = PathLimits(
    # Reduce the columns only if a greedy pass leaves this share of the rows. That saves tied and
    # tracking matrices a pass.
    reduce_above=1 / 4,
    # Give up at this multiple of the budget, whatever the estimate of the work to come.
    overrun=4,
    # That estimate averages about this many searches.
    memory=32,
    # A candidate list has the columns as good as so many lanes' best, which makes about 9 or about
    # 40. The number rises each time that a list proves too short.
    fewest_lanes=8,
    most_lanes=24,
    # A full list is drawn anew after failing this often: mostly the search was just long.
    misses=4,
)
SPARSE_PATHS = DENSE_PATHS._replace(memory=64)

SIMPLEX = SimplexRules(
    # The entering arc is the best of a block this long.
    block=48,
    # Far more pivots than a round takes; only rounding could keep them going this long.
    pivots_per_candidate=64,
    # A run takes about ten rounds, or a hundred if the box must grow across the range of float64.
    most_rounds=1000,
    # A pass lists this many pairs from each row, or fewer in a narrow matrix.
    first_picks=8,
    columns_per_pick=8,
    # A longer run means that prices have far to go, and more pairs a round take them further.
    short_run=4,
    more_picks=4,
    # Candidates stay, and prices move, within this multiple of a typical reduced cost on the list.
    kept_gaps=4,
    # With no guess at the prices the matrix has no geometry either, and they have less far to go.
    blind_box=1 / 4,
    # The box doubles unless a round cuts the excess to this share.
    progress=1 / 8,
    # With a second term, prices have this multiple of their rounding noise to go.
    rebased_box=64,
)

COARSENING = Coarsening(
    # So many rows, or columns, are merged into one.
    group=4,
    # A side this short is solved faster than it is merged.
    shortest=100,
    # A row is placed by its costs to this many columns, and the placing is tested on as many more.
    landmarks=8,
    # A side is smooth if neighbours differ by less than this share of what distant rows do.
    smooth_below=1 / 2,
    # A side is merged if it is so many times as long as the other. Without structure the groups
    # are a mere sample, which tells only the prices of a much shorter side.
    smooth_aspect=1 / 2,
    rough_aspect=8,
    # A guess need only nearly meet the masses: to this many bits of their total.
    excess_bits=10,
)


def asks_for_bp(method: str, sweeps: int | None) -> bool:
    """BP runs only on a network, with an arc for each pair."""
    return method != "auto" or bool(sweeps)


def has_kernel(matrix: Any, one_to_one: bool) -> bool:
    """Sparse transport has no kernel of its own."""
    return type(matrix) in (np.ndarray, PointCosts) or one_to_one


def finest_difference(paid: Prices, whole: bool) -> float:
    """The least reduced cost that matters to a plan whose pairs cost so much."""
    if whole:
        return 1 / 4
    sizes = np.abs(paid[paid != 0])
    return _RESOLUTION * float(np.median(sizes)) if len(sizes) else inf


def has_column_of_gates(problem: MatrixProblem) -> bool:
    """Whether a column that must be filled is HOPELESS throughout, as in a padded matrix.

    It reads a row and a column, which only a matrix that outweighs the set-up can afford.
    """
    matrix = problem.matrix
    if matrix.size < _SET_UP // 16 or type(matrix) is not np.ndarray:
        return False
    if problem.supply is None and matrix.shape[0] < matrix.shape[1]:
        return False
    column = np.abs(matrix[0]).argmax()
    return abs(float(matrix[0, column])) > HOPELESS and np.abs(matrix[:, column]).min() > HOPELESS


def should_transpose(matrix: Any, marginals: Marginals) -> bool:
    """The kernels let only columns stay unfilled, and read memory row by row."""
    height, width = matrix.shape
    if marginals.ceilings is not None:
        if height != width:
            return bool(height > width)
    elif marginals.slack and not marginals.kept:
        return bool(marginals.supply.sum() > marginals.demand.sum())
    return type(matrix) is np.ndarray and abs(matrix.strides[0]) < abs(matrix.strides[1])


def solve_whole_matrix(
    matrix: Numbers, supply: Integers, demand: Integers, watch: Watch
) -> tuple[Integers, Integers, Integers, Integers, Integers] | None:
    """The rows, columns and flows of the pairs in use, the row prices and the column prices.

    `matrix` is int64 or float64 and holds whole costs, with inf at forbidden pairs. The masses have
    equal totals, below 2**62. The answer is unchecked, and its pairs are in no order. None means
    that there is nothing to send, that no plan was found, or that doubles cannot hold the prices.
    """
    if not supply.any():
        return None
    marginals = Marginals(np.ascontiguousarray(supply), np.ascontiguousarray(demand))
    costs = Costs(matrix, 1, watch)
    plan = optimise_matrix(costs, marginals, is_one_to_one(marginals), watch)
    if plan is None:
        return None
    row_price = costs.row_prices(plan.column_price, watch)
    prices = np.concatenate([np.where(row_price == inf, 0, row_price), plan.column_price])
    if not ((np.abs(prices) < 2.0**51) & (prices == np.rint(prices))).all():
        return None
    whole = prices.astype(np.int64)
    return plan.rows, plan.columns, plan.flow, whole[: costs.height], whole[costs.height :]


def optimise_matrix(
    costs: Costs | SparseCosts,
    marginals: Marginals,
    one_to_one: bool,
    watch: Watch,
    box: float = inf,
    resolution: Callable[[PricedPlan], float] | None = None,
) -> PricedPlan | None:
    """A plan that is optimal as far as doubles can tell, from the cheapest method that ends.

    `box` is about how far the prices should have to move, if that is known. `resolution` is that
    of `generate_columns`.
    """
    square, start, likely = costs.height == costs.width and not marginals.slack, None, None
    found: PricedPlan | Failure = Failure.TOO_LONG
    if isinstance(costs, SparseCosts):
        found = _match(costs, marginals, None, _BEFORE_NETWORK + _SET_UP / costs.size, watch)
        return None if isinstance(found, Failure) else found
    if isinstance(costs, Distances):
        # Augmenting paths read whole rows of distances, and the simplex only what is near.
        one_to_one = one_to_one and not is_smooth(costs.y, COARSENING)
    if one_to_one:
        passes = _BEFORE_COARSE_PRICES if square else _BEFORE_SIMPLEX_IN_RECTANGLES
        found = _match(costs, marginals, None, passes + _SET_UP / costs.size, watch)
    if found is Failure.TOO_LONG and max(costs.height, costs.width) > COARSENING.shortest:
        watch.begin("coarse prices")
        start, likely = coarse_prices(costs, marginals, COARSENING, SIMPLEX, watch)
        watch.end("no structure to guess from" if start is None else "guessed the prices")
    if found is Failure.TOO_LONG and one_to_one and square:
        found = _match(costs, marginals, start, _BEFORE_SIMPLEX, watch)
    if found is Failure.TOO_LONG:
        watch.begin("transportation simplex")
        found = generate_columns(costs, marginals, start, SIMPLEX, watch, box, resolution, likely)
        watch.end(found.value if isinstance(found, Failure) else "optimal")
        if not isinstance(found, Failure):
            return price_idle_columns(costs, marginals, found, watch)
    return None if isinstance(found, Failure) else found


def _match(
    costs: Costs | SparseCosts,
    marginals: Marginals,
    start: Prices | None,
    passes: float,
    watch: Watch,
) -> PricedPlan | Failure:
    watch.begin("augmenting paths")
    ceilings = marginals.ceilings
    if isinstance(costs, SparseCosts):
        matched = costs.match(passes, SPARSE_PATHS, watch, ceilings)
    elif ceilings is None:
        matched = match(costs, start, passes, DENSE_PATHS, watch)
    else:
        matched = match(costs, ceilings[1], passes, DENSE_PATHS, watch, ceilings[0])
    if isinstance(matched, Failure):
        watch.end(matched.value)
        return matched
    watch.end("optimal")
    columns, prices = matched
    if ceilings is not None:
        rows = (columns >= 0).nonzero()[0]
        return PricedPlan(rows, columns[rows], marginals.supply[rows], prices, "augmenting paths")
    return PricedPlan(
        np.arange(len(columns)), columns, marginals.supply, prices, "augmenting paths", True
    )


def price_idle_columns(
    costs: Costs, marginals: Marginals, plan: PricedPlan, watch: Watch
) -> PricedPlan:
    """The simplex ignores columns without demand. Price them low enough to attract no row."""
    prices = marginals.capped_columns(plan.column_price)
    takes = marginals.demand > 0
    if not takes.all():
        rows = costs.row_prices(np.where(takes, prices, -inf), watch)
        highest = costs.column_prices(np.where(rows < inf, rows, -inf), watch)
        prices = np.where(takes, prices, np.minimum(highest, 0))
    return plan._replace(column_price=prices)
