"""Starting prices from a smaller problem, in which similar rows and similar columns are merged."""

from math import inf
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

from .column_generation import Prices, ship
from .cost_matrix import HUGE, Costs
from .kd_order import spatial_order
from .margins import Margins, coarsened

_GROUP = 4
# A side this short is solved faster than it is merged.
_SHORTEST = 100
# A row is placed by its costs to this many columns, and the placing is tested on as many more.
_LANDMARKS = 8
_GOLDEN = (5**0.5 - 1) / 2


class _Side(NamedTuple):
    order: Integers
    """Similar rows, or columns, are next to each other."""
    smooth: bool
    """Whether neighbours in that order do have similar costs."""


def coarse_prices(costs: Costs, margins: Margins, watch: Watch) -> Prices | None:
    """A guess at the column prices, or None if the matrix has no structure to guess from."""
    if max(costs.height, costs.width) <= _SHORTEST:
        return None
    rows, columns = _arrange(costs.array, watch), _arrange(costs.array.T, watch)
    return _from_merged(costs, margins, rows, columns, watch)


def _from_merged(
    costs: Costs, margins: Margins, rows: _Side, columns: _Side, watch: Watch
) -> Prices | None:
    row, supply = _merge(rows, margins.supply, costs.width)
    column, demand = _merge(columns, margins.demand, costs.height)
    if (len(row), len(column)) == (costs.height, costs.width):
        return None
    small = Costs(costs.extract(row, column, watch), 1, watch)
    merged = coarsened(margins, supply, demand)
    rows = rows._replace(order=np.arange(len(row)))
    columns = columns._replace(order=np.arange(len(column)))
    start = _from_merged(small, merged, rows, columns, watch)
    draft = ship(small, merged, start, watch)
    if draft is None:
        return None
    sampled = small.row_prices(np.where(demand > 0, draft.column_price, -inf), watch)
    row_price = np.full(costs.height, -inf)
    row_price[row] = np.where((supply > 0) & (sampled < inf), sampled, -inf)
    prices = costs.column_prices(row_price, watch)
    known = np.abs(prices) < HUGE
    if not known.any():
        return None
    prices[~known] = prices[known].min()
    return np.minimum(prices, 0) if margins.slack else prices


def _merge(side: _Side, masses: Integers, across: int) -> tuple[Integers, Integers]:
    """One member of each group, and the group's mass.

    Without structure the groups are a mere sample. That still tells the prices of a much shorter
    side, since each of its members meets many.
    """
    count = len(masses)
    if count <= _SHORTEST or count < (across / 2 if side.smooth else 2 * _GROUP * across):
        return side.order, masses[side.order]
    first = np.arange(0, count, _GROUP)
    middle = np.minimum(first + _GROUP // 2, count - 1)
    return side.order[middle], np.add.reduceat(masses[side.order], first)


def _arrange(matrix: Numbers, watch: Watch) -> _Side:
    count, across = matrix.shape
    if count <= _SHORTEST:
        return _Side(np.arange(count), False)
    # Steps of the golden ratio spread evenly, and do not fall in line on a grid.
    landmarks = (np.arange(1, 2 * _LANDMARKS + 1) * _GOLDEN % 1 * across).astype(np.int64)
    sample = matrix[:, landmarks[: min(_LANDMARKS, 2 * across)]]
    watch.check()
    order = spatial_order(_profile(sample), watch)
    watch.check()
    pairs = order[: count - count % 2].reshape(-1, 2)[:: count // 256 + 1]
    probe = _profile(matrix[pairs.reshape(-1, 1), landmarks[_LANDMARKS:]])
    near, far = np.abs(probe[::2] - probe[1::2]), np.abs(probe[::2] - probe[::-2])
    return _Side(order, bool(near.sum() < far.sum() / 2))


def _profile(costs: Numbers) -> Prices:
    """Costs to the landmarks, less each row's mean, which only moves the row's own price."""
    points = np.array(costs, np.float64, order="C")
    usable = np.abs(points) < HUGE
    if not usable.all():
        points[~usable] = points[usable].max(initial=0)
    points -= points.mean(axis=1, keepdims=True)
    return points
