"""Transport in rounds: list the promising pairs, solve on the list, and read the matrix again.

The model is that of transport_simplex.pyx. Invariant: after a round the plan is optimal among the
candidates, for prices within a box around the last ones. It is optimal outright once the artificial
arcs are empty and a pass finds no negative reduced cost.

R. E. Marsten, W. W. Hogan and J. W. Blankenship, "The boxstep method for large-scale
optimization", Operations Research 23 (1975).
"""

from collections.abc import Callable
from math import frexp, inf, ldexp

import numpy as np

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch

from .cost_matrix import HUGE, Costs
from .marginals import Marginals
from .outcomes import Failure, PricedPlan, Prices
from .transport_simplex import Simplex
from .tuning import SimplexRules


def generate_columns(
    costs: Costs,
    marginals: Marginals,
    start: Prices | None,
    rules: SimplexRules,
    watch: Watch,
    widest: float = inf,
    resolution: Callable[[PricedPlan], float] | None = None,
    likely: tuple[Integers, Integers] | None = None,
) -> PricedPlan | Failure:
    """Solve from a guess at the column prices, and at the `likely` rows and columns of pairs.

    A price rises by at most a box in a round. The box starts no wider than `widest`, and doubles
    while mass is slow to leave the root. `resolution` tells the least reduced cost that matters to
    a plan. If that is lost in the rounding of the prices, they get a second term.
    """
    blind = np.zeros(costs.width) if marginals.ceilings is None else marginals.ceilings[1]
    prices = _tighten(costs, marginals, blind if start is None else start, watch)
    if prices is None:
        return Failure.NO_PATH
    ceiling = _ceilings(marginals)
    simplex = Simplex(
        costs, marginals.supply, marginals.demand, marginals.kept, prices, ceiling, watch
    )
    picks = min(rules.first_picks, costs.width // rules.columns_per_pick + 2)
    simplex.renew(0, picks, True)
    spread = rules.kept_gaps * _lower_quartile(simplex.gaps())
    box, left = (
        _power_of_two(min(widest, spread * rules.blind_box if start is None else spread)),
        inf,
    )
    if likely is not None:
        simplex.suggest(*likely)
    base = None
    for turn in range(rules.most_rounds):
        simplex.recentre(box)
        simplex.improve(rules.block, rules.pivots_per_candidate)
        unsent, unmet = simplex.excess()
        more = rules.more_picks * max(0, turn - rules.short_run)
        improving = simplex.renew(spread, picks + more, costs.width > costs.height)
        before, left = left, unsent + unmet
        if left <= marginals.allowed_excess:
            if improving:
                continue
            plan, prices = _plan(costs, simplex, base)
            if resolution is None or simplex.noise <= (finest := resolution(plan)):
                return plan
            if base is None:
                base, box = prices, _power_of_two(rules.rebased_box * simplex.noise)
                simplex.rebase(finest / 2)
            elif start is None:
                return plan
            else:  # The guess dwarfs every cost in use, as when the points all but coincide.
                return generate_columns(costs, marginals, None, rules, watch, finest, resolution)
        elif base is not None:
            box *= 2
        elif not improving and left == before and 2 * unsent > marginals.allowed_excess:
            box = max(2 * box, _power_of_two(_crossing(costs, marginals, simplex, watch)))
        elif left > before * rules.progress:
            box *= 2
        if box > HUGE:
            return Failure.NO_PATH
    return Failure.TOO_LONG


def _plan(costs: Costs, simplex: Simplex, base: Prices | None) -> tuple[PricedPlan, Prices]:
    """The plan as it stands, and the price of each row and column since the `base`."""
    prices = np.concatenate(simplex.prices())[: costs.height + costs.width]
    plan = PricedPlan(*simplex.pairs(), prices[costs.height :], "transportation simplex")
    if base is not None:
        terms = np.stack([base, prices])
        plan = plan._replace(column_price=terms.sum(axis=0)[costs.height :], terms=terms)
    return plan, prices


def _ceilings(marginals: Marginals) -> Prices:
    """The highest price of each row, each column and the store."""
    if marginals.ceilings is not None:
        return np.concatenate(marginals.ceilings)
    counts = len(marginals.supply), len(marginals.demand), int(marginals.kept > 0)
    return np.repeat([inf, 0 if marginals.slack else inf, inf], counts)


def _tighten(costs: Costs, marginals: Marginals, start: Prices, watch: Watch) -> Prices | None:
    """Feasible prices for the rows, the columns and the store, each as high as it can be."""
    sends, takes = marginals.supply > 0, marginals.demand > 0
    rows = marginals.capped_rows(costs.row_prices(np.where(takes, start, -inf), watch))
    if np.isnan(rows).any() or not (np.abs(rows[sends]) < HUGE).all():
        return None
    columns = marginals.capped_columns(costs.column_prices(np.where(sends, rows, -inf), watch))
    if not (np.abs(columns[takes]) < HUGE).all():
        return None
    store = [-rows[sends].max()] if marginals.kept else []
    return np.concatenate([np.where(sends, rows, 0), np.where(takes, columns, 0), store])


def _lower_quartile(gaps: Prices) -> float:
    """About how far a row's listed pairs are from its best, unmoved by some forbidding costs."""
    return float(np.sort(gaps)[len(gaps) // 4]) if len(gaps) else 1.0


def _power_of_two(size: float) -> float:
    """At least `size`. Adding it to whole prices keeps them whole, or at any rate unrounded."""
    return ldexp(1, frexp(size)[1]) if 0 < size < HUGE else size


def _crossing(costs: Costs, marginals: Marginals, simplex: Simplex, watch: Watch) -> float:
    """The least reduced cost from where mass is stuck to where it is wanted."""
    rows, columns = simplex.prices()
    sending = simplex.sending()
    wanting = ~sending[costs.height :][: costs.width] & (marginals.demand > 0)
    stuck = sending[: costs.height] & (marginals.supply > 0)
    least = costs.row_prices(np.where(wanting, columns[: costs.width], -inf), watch)
    if marginals.ceilings is not None:
        least = np.minimum(least, marginals.ceilings[0])
    if marginals.kept and not sending[-1]:
        least = np.minimum(least, -columns[-1])
    return float((least - rows)[stuck].min())
