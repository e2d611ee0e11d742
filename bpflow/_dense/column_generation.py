"""Transport in rounds: list the promising pairs, solve on the list, and read the matrix again."""

from math import frexp, inf, ldexp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from .cost_matrix import HUGE, Costs
from .margins import Margins
from .transport_simplex import Simplex

Prices = NDArray[np.float64]

# A run takes about ten rounds, or a hundred if the box must grow across the range of float64.
_MOST_ROUNDS = 1000
_FIRST_PICKS = 8


class Draft(NamedTuple):
    """A plan in units, in any order and not yet checked."""

    rows: Integers
    columns: Integers
    flow: Integers
    column_price: Prices
    finisher: str


def ship(
    costs: Costs, margins: Margins, start: Prices | None, watch: Watch, box: float | None = None
) -> Draft | None:
    """Solve from a guess at the column prices. None if infeasible, or out of float64's reach.

    A price rises by at most `box` in a round. The box doubles while mass is slow to leave the root.
    """
    prices = _tighten(costs, margins, np.zeros(costs.width) if start is None else start, watch)
    if prices is None:
        return None
    simplex = Simplex(costs, margins.supply, margins.demand, *prices, margins.slack, watch)
    picks = min(_FIRST_PICKS, costs.width // 8 + 2)
    simplex.renew(0, picks, True)
    spread = _spread(simplex.gaps())
    # With no guess the matrix has no geometry either, and prices have less far to go.
    box, left = _power_of_two(box or (spread / 4 if start is None else spread)), inf
    for turn in range(_MOST_ROUNDS):
        simplex.recentre(box)
        simplex.improve()
        unsent, unmet = simplex.leftover()
        # A long run means that prices have far to go, and more pairs take them further.
        improving = simplex.renew(
            spread, picks + max(0, 4 * (turn - 4)), costs.width > costs.height
        )
        before, left = left, unsent + unmet
        if left <= margins.spill:
            if not improving:
                return Draft(*simplex.pairs(), simplex.prices()[1], "transportation simplex")
        elif not improving and left == before and 2 * unsent > margins.spill:
            box = max(2 * box, _power_of_two(_crossing(costs, margins, simplex, watch)))
        elif left > before / 8:
            box *= 2
        if box > HUGE:
            break
    return None


def _tighten(
    costs: Costs, margins: Margins, start: Prices, watch: Watch
) -> tuple[Prices, Prices] | None:
    """Feasible prices that leave each row and column with a pair at no reduced cost."""
    sends, takes = margins.supply > 0, margins.demand > 0
    rows = costs.row_prices(np.where(takes, start, -inf), watch)
    if np.isnan(rows).any() or not (np.abs(rows[sends]) < HUGE).all():
        return None
    columns = costs.column_prices(np.where(sends, rows, -inf), watch)
    if margins.slack:
        columns = np.minimum(columns, 0)
    if not (np.abs(columns[takes]) < HUGE).all():
        return None
    return np.where(sends, rows, 0), np.where(takes, columns, 0)


def _spread(gaps: Prices) -> float:
    """About how far a row's listed pairs are from its best, unmoved by some forbidding costs."""
    return 4 * (float(np.sort(gaps)[len(gaps) // 4]) if len(gaps) else 1.0)


def _power_of_two(size: float) -> float:
    """At least `size`. Adding it to whole prices keeps them whole, or at any rate unrounded."""
    return ldexp(1, frexp(size)[1]) if 0 < size < HUGE else size


def _crossing(costs: Costs, margins: Margins, simplex: Simplex, watch: Watch) -> float:
    """The least reduced cost from where mass is stuck to where it is wanted."""
    rows, columns = simplex.prices()
    sending = simplex.sending()
    wanting = ~sending[costs.height :] & (margins.demand > 0)
    stuck = sending[: costs.height] & (margins.supply > 0)
    least = costs.row_prices(np.where(wanting, columns, -inf), watch) - rows
    return float(least[stuck].min())
