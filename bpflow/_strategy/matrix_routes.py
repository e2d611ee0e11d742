"""Plans that are likely to be optimal, from the cheapest method first.

The next one is made only if a method gave up, or if the last one failed its check.
"""

from collections.abc import Iterator
from math import inf

import numpy as np

from bpflow._base.problem import Integers
from bpflow._base.watch import Watch
from bpflow._dense.augmenting_paths import match
from bpflow._dense.column_generation import Draft, Prices, ship
from bpflow._dense.cost_matrix import Costs
from bpflow._dense.margins import Margins
from bpflow._dense.multiscale import coarse_prices
from bpflow._dense.sparse_assignment import SparseCosts

# How many passes over the matrix augmenting paths may take before another method is quicker.
_BEFORE_COARSE_PRICES = 2.0
_BEFORE_SIMPLEX = 30.0
_BEFORE_SIMPLEX_IN_RECTANGLES = 6.0
_BEFORE_BP = 16.0
# Merely setting another method up takes as long as searching this many entries.
_SET_UP = 300_000


def sparse_drafts(costs: SparseCosts, margins: Margins, watch: Watch) -> Iterator[Draft]:
    """For masses that are all equal."""
    passes = _BEFORE_BP + _SET_UP / costs.size
    yield from _matching(costs.match(passes, watch), margins)


def dense_drafts(costs: Costs, margins: Margins, one_to_one: bool, watch: Watch) -> Iterator[Draft]:
    square = costs.height == costs.width
    if one_to_one:
        passes = _BEFORE_COARSE_PRICES if square else _BEFORE_SIMPLEX_IN_RECTANGLES
        passes += _SET_UP / costs.array.size
        yield from _matching(match(costs, None, passes, watch), margins)
    start = coarse_prices(costs, margins, watch)
    if one_to_one and square:
        yield from _matching(match(costs, start, _BEFORE_SIMPLEX, watch), margins)
    for draft in _shipments(costs, margins, start, watch):
        yield _price_idle_columns(costs, margins, draft, watch)


def _matching(matched: tuple[Integers, Prices] | None, margins: Margins) -> Iterator[Draft]:
    if matched is not None:
        columns, prices = matched
        yield Draft(np.arange(len(columns)), columns, margins.supply, prices, "augmenting paths")


def _shipments(
    costs: Costs, margins: Margins, start: Prices | None, watch: Watch
) -> Iterator[Draft]:
    draft = ship(costs, margins, start, watch)
    if draft is None:
        return
    yield draft
    # Prices far above the plan's own costs are rounded too coarsely to prove it. Zero prices
    # prove a plan that is free, and a box as small as the plan's costs keeps prices near them.
    yield draft._replace(column_price=np.zeros(costs.width))
    paid = np.abs(costs.entries(draft.rows, draft.columns))
    box = float(np.quantile(paid[paid > 0], 0.25)) if paid.any() else None
    # Or else the mass left unsent mattered.
    for spill in dict.fromkeys([margins.spill, 0]):
        if draft := ship(costs, margins._replace(spill=spill), None, watch, box):
            yield draft


def _price_idle_columns(costs: Costs, margins: Margins, draft: Draft, watch: Watch) -> Draft:
    """The simplex ignores columns without demand. Price them low enough to attract no row."""
    prices = np.minimum(draft.column_price, 0) if margins.slack else draft.column_price
    takes = margins.demand > 0
    if not takes.all():
        rows = costs.row_prices(np.where(takes, prices, -inf), watch)
        highest = costs.column_prices(np.where(rows < inf, rows, -inf), watch)
        prices = np.where(takes, prices, np.minimum(highest, 0))
    return draft._replace(column_price=prices)
