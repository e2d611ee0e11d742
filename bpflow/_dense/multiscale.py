"""Starting prices from a smaller problem, in which similar rows and similar columns are merged.

The prices are only a guess: the method that starts from them is exact whatever they are.

Q. Mérigot, "A multiscale approach to optimal transport", Computer Graphics Forum 30 (2011), does
this with points. Here a row's costs to a few columns stand in for its coordinates.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

from .column_generation import generate_columns
from .cost_matrix import HUGE, Costs
from .distances import Distances
from .kd_order import spatial_order
from .marginals import Marginals
from .outcomes import Failure, Prices
from .tuning import Coarsening, SimplexRules

_GOLDEN = (5**0.5 - 1) / 2


class _Side(NamedTuple):
    order: Integers
    """Similar rows, or columns, are next to each other."""
    smooth: bool
    """Whether neighbours in that order do have similar costs."""


class Guess(NamedTuple):
    column_price: Prices | None = None
    pairs: tuple[Integers, Integers] | None = None
    """The rows and columns of all pairs between groups that the smaller plan joins. They hold a
    plan that meets the masses, which where costs tie the prices alone are slow to lead to."""


def coarse_prices(
    costs: Costs, marginals: Marginals, how: Coarsening, rules: SimplexRules, watch: Watch
) -> Guess:
    """The guess is empty if the matrix has no structure to guess from."""
    if isinstance(costs, Distances):
        rows, columns = (_Side(np.arange(len(s)), is_smooth(s, how)) for s in (costs.x, costs.y))
    else:
        rows, columns = _arrange(costs.array, how, watch), _arrange(costs.array.T, how, watch)
    return _from_merged(costs, marginals, rows, columns, how, rules, watch)


def _from_merged(
    costs: Costs,
    marginals: Marginals,
    rows: _Side,
    columns: _Side,
    how: Coarsening,
    rules: SimplexRules,
    watch: Watch,
) -> Guess:
    row, supply = _merge(rows, marginals.supply, costs.width, how)
    column, demand = _merge(columns, marginals.demand, costs.height, how)
    if (len(row), len(column)) == (costs.height, costs.width):
        return Guess()
    small = costs.part(row, column, watch)
    merged = marginals.in_order(row, column)._replace(
        supply=supply,
        demand=demand,
        allowed_excess=(int(supply.sum()) - marginals.kept) >> how.excess_bits,
    )
    sides = rows._replace(order=np.arange(len(row))), columns._replace(order=np.arange(len(column)))
    start, likely = _from_merged(small, merged, *sides, how, rules, watch)
    plan = generate_columns(small, merged, start, rules, watch, likely=likely)
    if isinstance(plan, Failure):
        return Guess()
    sampled = merged.capped_rows(
        small.row_prices(np.where(demand > 0, plan.column_price, -inf), watch)
    )
    row_price = np.full(costs.height, -inf)
    row_price[row] = np.where((supply > 0) & (sampled < inf), sampled, -inf)
    prices = costs.column_prices(row_price, watch)
    known = np.abs(prices) < HUGE
    if not known.any():
        return Guess()
    prices[~known] = prices[known].min()
    tails, heads = np.broadcast_arrays(
        _members(rows, len(row), plan.rows, how)[:, :, None],
        _members(columns, len(column), plan.columns, how)[:, None],
    )
    return Guess(marginals.capped_columns(prices), (tails.flatten(), heads.flatten()))


def _members(side: _Side, groups: int, chosen: Integers, how: Coarsening) -> Integers:
    """A line for each of the chosen groups. A short last group repeats a member."""
    size = 1 if groups == len(side.order) else how.group
    return side.order[np.minimum(chosen[:, None] * size + np.arange(size), len(side.order) - 1)]


def _merge(
    side: _Side, masses: Integers, across: int, how: Coarsening
) -> tuple[Integers, Integers]:
    """One member of each group, and the group's mass.

    Without structure the groups are a mere sample. That still tells the prices of a much shorter
    side, since each of its members meets many.
    """
    count = len(masses)
    if count <= how.shortest or count < across * (
        how.smooth_aspect if side.smooth else how.rough_aspect
    ):
        return side.order, masses[side.order]
    first = np.arange(0, count, how.group)
    middle = np.minimum(first + how.group // 2, count - 1)
    return side.order[middle], np.add.reduceat(masses[side.order], first)


def is_smooth(points: Prices, how: Coarsening) -> bool:
    """Whether points in their spatial order are much nearer to their neighbours than to others."""
    first = np.arange(0, len(points) - 1, 2)[:: len(points) // 256 + 1]
    near, far = (np.abs(points[first] - points[other]).sum() for other in (first + 1, ~first))
    return bool(near <= far * how.smooth_below)


def _arrange(matrix: Numbers, how: Coarsening, watch: Watch) -> _Side:
    count, across = matrix.shape
    if count <= how.shortest:
        return _Side(np.arange(count), False)
    # Steps of the golden ratio spread evenly, and do not fall in line on a grid.
    landmarks = (np.arange(1, 2 * how.landmarks + 1) * _GOLDEN % 1 * across).astype(np.int64)
    sample = matrix[:, landmarks[: min(how.landmarks, 2 * across)]]
    watch.check()
    order = spatial_order(_profile(sample), watch)
    watch.check()
    pairs = order[: count - count % 2].reshape(-1, 2)[:: count // 256 + 1]
    probe = _profile(matrix[pairs.reshape(-1, 1), landmarks[how.landmarks :]])
    near, far = np.abs(probe[::2] - probe[1::2]), np.abs(probe[::2] - probe[::-2])
    return _Side(order, bool(near.sum() < far.sum() * how.smooth_below))


def _profile(costs: Numbers) -> Prices:
    """Costs to the landmarks, less each row's mean, which only moves the row's own price."""
    points = np.array(costs, np.float64, order="C")
    usable = np.abs(points) < HUGE
    if not usable.all():
        points[~usable] = points[usable].max(initial=0)
    points -= points.mean(axis=1, keepdims=True)
    return points
