"""From a plan in whole units to one that meets every float mass, however small it is."""

from math import inf, ldexp
from typing import Any

import numpy as np

from bpflow._base.watch import Watch
from bpflow._model.arrays import Numbers

from .cost_matrix import Costs
from .marginals import PRECISION, Marginals
from .outcomes import PricedPlan, Prices
from .shortfalls import ship_shortfalls
from .sparse_assignment import SparseCosts

# Each band of masses costs two passes over the matrix.
_BAND_BITS = 96


def in_masses(
    costs: Costs | SparseCosts, marginals: Marginals, plan: PricedPlan, watch: Watch
) -> PricedPlan | None:
    """The plan in the caller's units, with every `unrounded` mass met to PRECISION of itself."""
    assert marginals.unit is not None
    scaled = plan._replace(flow=plan.flow * marginals.unit)
    if marginals.unrounded is None:
        return scaled
    masses = marginals.unrounded
    if marginals.slack:
        plan, masses = _with_border(costs, marginals, plan)
    plan = plan._replace(flow=plan.flow * marginals.unit)
    sides = zip(plan[:2], masses, strict=True)
    sent = np.concatenate([np.bincount(ends, plan.flow, len(side)) for ends, side in sides])
    due = np.concatenate(masses)
    missed = np.abs(sent - due) > PRECISION * due
    if not missed.any():
        return scaled
    if not isinstance(costs, Costs):
        return None
    # Where a mass was rounded up its flows shrink, so that only shortfalls remain.
    share = np.divide(due, sent, out=np.ones(len(sent)), where=missed & (sent > due))
    flow = plan.flow * np.minimum(share[plan.rows], share[len(masses[0]) + plan.columns])
    watch.begin("shortest paths")
    whole = _Bordered(costs) if marginals.slack else costs
    found = _ship(whole, *masses, plan._replace(flow=flow), watch)
    watch.end("abandoned: a small mass has no path" if found is None else "met the small masses")
    if found is None or not marginals.slack:
        return found
    inner = (found.rows < costs.height) & (found.columns < costs.width)
    price = found.column_price[:-1]
    price = np.minimum(price - price[marginals.unrounded[1] > 0].max(), 0)
    rows, columns, flow = (each[inner] for each in found[:3])
    return PricedPlan(rows, columns, flow, price, plan.finisher)


def finite(prices: Prices) -> Prices:
    """A row or column with no allowed pair may have any price."""
    return np.where(np.isfinite(prices), prices, 0)


def _ship(
    costs: "Costs | _Bordered", supply: Numbers, demand: Numbers, plan: PricedPlan, watch: Watch
) -> PricedPlan | None:
    """In bands of size, the largest first. If all rows went before all columns, the flows of tiny
    rows would throttle the paths of far larger columns."""
    masses = np.concatenate([supply, demand])
    exponents = np.frexp(masses[masses > 0])[1]
    top = int(exponents.max())
    for band in np.unique((top - exponents) // _BAND_BITS).tolist():
        least = ldexp(1, top - (band + 1) * _BAND_BITS)
        if (found := _ship_band(costs, supply, demand, least, plan, watch)) is None:
            return None
        plan = found
    return plan


def _ship_band(
    costs: "Costs | _Bordered",
    supply: Numbers,
    demand: Numbers,
    least: float,
    plan: PricedPlan,
    watch: Watch,
) -> PricedPlan | None:
    """The shortfalls of the masses from `least` up: first the rows', and then the columns'."""
    (by_rows, by_columns), options = costs.by_rows_and_columns(), (PRECISION, watch)
    due = supply * (supply >= least)
    found = ship_shortfalls(by_rows, costs.sign, due, demand, *plan[:4], *options)
    if found is None:
        return None
    rows, columns, flow, price = found
    price = finite(costs.row_prices(np.where(demand > 0, price, -inf), watch))
    due = demand * (demand >= least)
    found = ship_shortfalls(
        by_columns, costs.sign, due, supply, columns, rows, flow, price, *options
    )
    if found is None:
        return None
    columns, rows, flow, price = found
    price = finite(costs.column_prices(np.where(supply > 0, price, -inf), watch))
    return PricedPlan(rows, columns, flow, price, plan.finisher)


def _with_border(
    costs: Costs | SparseCosts, marginals: Marginals, plan: PricedPlan
) -> tuple[PricedPlan, tuple[Numbers, Numbers]]:
    """The plan and the masses with a last column for what the rows keep, and a last row for what
    the columns lack."""
    assert marginals.unit is not None and marginals.unrounded is not None
    kept, lacking = marginals.supply.copy(), marginals.demand.copy()
    np.subtract.at(kept, plan.rows, plan.flow)
    np.subtract.at(lacking, plan.columns, plan.flow)
    keeps, lacks = kept.nonzero()[0], lacking.nonzero()[0]
    net = costs.entries(plan.rows, plan.columns) - plan.column_price[plan.columns]
    bordered = PricedPlan(
        np.concatenate([plan.rows, keeps, np.full(len(lacks), costs.height)]),
        np.concatenate([plan.columns, np.full(len(keeps), costs.width), lacks]),
        np.concatenate([plan.flow, kept[keeps], lacking[lacks]]),
        np.append(plan.column_price, -net.max()),
        plan.finisher,
    )
    supply = np.append(marginals.unrounded[0], lacking.sum() * marginals.unit)
    return bordered, (supply, np.append(marginals.unrounded[1], kept.sum() * marginals.unit))


class _BorderedRows:
    """A matrix with a last row and a last column of zeros, whose corner is forbidden."""

    def __init__(self, inner: Any) -> None:
        self.inner, self.shape = inner, (inner.shape[0] + 1, inner.shape[1] + 1)

    def __getitem__(self, i: int) -> Numbers:
        if i < self.inner.shape[0]:
            return np.append(self.inner[i], 0)
        return np.append(np.zeros(self.inner.shape[1]), inf)


class _Bordered:
    """The same for `Costs`, as far as shipping shortfalls needs it."""

    def __init__(self, costs: Costs) -> None:
        self.costs, self.sign = costs, costs.sign

    def by_rows_and_columns(self) -> tuple[_BorderedRows, _BorderedRows]:
        by_rows, by_columns = self.costs.by_rows_and_columns()
        return _BorderedRows(by_rows), _BorderedRows(by_columns)

    def row_prices(self, price: Prices, watch: Watch) -> Prices:
        return self._beside(self.costs.row_prices(price[:-1], watch), price)

    def column_prices(self, price: Prices, watch: Watch) -> Prices:
        return self._beside(self.costs.column_prices(price[:-1], watch), price)

    @staticmethod
    def _beside(highest: Prices, other: Prices) -> Prices:
        return np.append(np.minimum(highest, -other[-1]), -other[:-1].max())
