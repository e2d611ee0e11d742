"""Masses as the whole numbers of some unit, which the kernels ship."""

from math import frexp, gcd, inf, ldexp
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import MAX_FLOW, Integers
from bpflow._model.arrays import Numbers, exact_sum
from bpflow._model.rounding import leeway

from .outcomes import Prices

# Float masses are cut into about 2**59 units in all.
_BITS = 59
# Where rounded masses almost balance within a part of the matrix, this share of the total may stay
# unsent, rather than cross to another part at a forbidding cost.
_ALLOWED_EXCESS = 2.0**-46
# A mass that the units miss by more than this share of itself is met afterwards, in doubles.
PRECISION = 2.0**-40


class Marginals(NamedTuple):
    supply: Integers
    demand: Integers
    slack: bool = False
    """Whether columns may stay unfilled, as when the demand is the larger."""
    unit: float | None = None
    """The mass of a unit, if the masses were not whole numbers."""
    allowed_excess: int = 0
    """How many units may be missed, over all rows and columns."""
    unrounded: tuple[Numbers, Numbers] | None = None
    """The supply and the demand as they should be met, if they had to be rounded."""
    ceilings: tuple[Prices, Prices] | None = None
    """What each row and each column pays for a unit that it keeps, if both may. Needs `slack`."""
    kept: int = 0
    """How many units the rows keep between them, at no cost. Needs `slack`."""

    def transposed(self) -> "Marginals":
        unrounded = self.unrounded and self.unrounded[::-1]
        turned = self._replace(supply=self.demand, demand=self.supply, unrounded=unrounded)
        if self.kept:
            return turned._replace(kept=int(self.demand.sum() - self.supply.sum()) + self.kept)
        return turned._replace(ceilings=self.ceilings[::-1]) if self.ceilings else turned

    def in_order(self, rows: Integers, columns: Integers) -> "Marginals":
        """Those of these rows and columns."""
        unrounded, ceilings = (
            sides and (sides[0][rows], sides[1][columns])
            for sides in (self.unrounded, self.ceilings)
        )
        supply, demand = self.supply[rows], self.demand[columns]
        return self._replace(supply=supply, demand=demand, unrounded=unrounded, ceilings=ceilings)

    def capped_rows(self, highest: Prices) -> Prices:
        """The best prices for rows whose pairs allow them the `highest`."""
        if self.ceilings is not None:
            return np.minimum(highest, self.ceilings[0])
        if not self.kept:
            return highest
        dearest = highest.argsort()[::-1]
        last_sent = np.searchsorted(self.supply[dearest].cumsum(), self.kept, "right")
        return np.minimum(highest, highest[dearest[last_sent]])

    def capped_columns(self, highest: Prices) -> Prices:
        if not self.slack:
            return highest
        return np.minimum(highest, 0 if self.ceilings is None else self.ceilings[1])


def in_units(supply: Numbers, demand: Numbers, rounding: float) -> Marginals | None:
    """None if there is nothing to send, or if the totals are out of the kernels' range.

    Totals that differ by no more than the share `rounding` are made equal. Otherwise `slack` is
    set, and the caller must see to it that the columns are the larger side.
    """
    if supply.dtype.kind == demand.dtype.kind == "i":
        totals = exact_sum(supply), exact_sum(demand)
        if min(totals) == 0 or max(totals) > MAX_FLOW:
            return None
        return Marginals(supply, demand, slack=totals[0] != totals[1])
    supply, demand = supply.astype(float, copy=False), demand.astype(float, copy=False)
    with np.errstate(over="ignore"):
        sent, wanted = float(supply.sum()), float(demand.sum())
    if not (min(sent, wanted) > 1e-280 and sent + wanted < inf):
        return None
    balanced = rounding > 0 and abs(sent - wanted) <= rounding * (sent + wanted)
    if balanced and _is_constant(supply) and _is_constant(demand):
        common = gcd(len(supply), len(demand))
        each, other = len(demand) // common, len(supply) // common
        unit = float(supply[0]) / each
        return Marginals(np.full(len(supply), each), np.full(len(demand), other), unit=unit)
    unit = ldexp(1, frexp(max(sent, wanted))[1] - _BITS)
    unrounded = supply, demand * (sent / wanted if balanced else 1)
    rows, columns = (np.rint(side / unit).astype(np.int64) for side in unrounded)
    if balanced:
        columns[columns.argmax()] += rows.sum() - columns.sum()
    elif (
        min(sent, wanted) < unit / _ALLOWED_EXCESS
        or (rows.sum() - columns.sum()) * np.sign(sent - wanted) <= 0
    ):
        return None  # The units are too coarse for the smaller side, or for the shortage.
    excess = min(
        _ALLOWED_EXCESS * min(sent, wanted), leeway(np.concatenate([supply, demand])).sum()
    )
    allowed_excess = int(excess / unit)
    return Marginals(rows, columns, not balanced, unit, allowed_excess, unrounded)


def amount_in_units(supply: Numbers, demand: Numbers, amount: float) -> Marginals | None:
    """To send a positive `amount`, which is less than either total. None if it is out of range."""
    if supply.dtype.kind == demand.dtype.kind == "i":
        totals = exact_sum(supply), exact_sum(demand)
        if sum(totals) > MAX_FLOW:
            return None
        return Marginals(supply, demand, True, kept=totals[0] - int(amount))
    total = float(supply.sum(dtype=float) + demand.sum(dtype=float))
    if not 1e-280 < _ALLOWED_EXCESS * total < amount:
        return None
    unit = ldexp(1, frexp(total)[1] - _BITS)
    if _is_constant(supply) and _is_constant(demand):
        # Equal masses that divide the amount are counted whole, which leaves no slivers of flow.
        even = float(supply[0]) * gcd(len(supply), len(demand)) / len(demand)
        counts = np.array([supply[0], demand[0], amount]) / even
        if counts.max() < 2**30 and (np.abs(counts - counts.round()) <= 2**-50 * counts).all():
            unit = even
    rows, columns = (np.rint(side / unit).astype(np.int64) for side in (supply, demand))
    sent = round(amount / unit)
    if not sent < min(rows.sum(), columns.sum()):
        return None
    kept = int(rows.sum()) - sent
    return Marginals(rows, columns, True, unit, unrounded=(supply, demand), kept=kept)


def _is_constant(masses: Numbers) -> bool:
    return bool((masses == masses[0]).all())


def is_one_to_one(marginals: Marginals) -> bool:
    """Whether all masses are equal, so that some optimal plan is a matching of all the rows."""
    supply, demand = marginals.supply, marginals.demand
    if marginals.kept:
        return False
    return bool(supply[0] == demand[0]) and _is_constant(supply) and _is_constant(demand)
