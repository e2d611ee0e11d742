"""Masses as the whole numbers of some unit, which the kernels ship."""

from math import frexp, gcd, inf, ldexp
from typing import NamedTuple

import numpy as np

from bpflow._base.problem import MAX_FLOW, Integers
from bpflow._model.arrays import Numbers, exact_sum
from bpflow._model.rounding import leeway

# Float masses are cut into about 2**60 units in all.
_BITS = 60
# Where rounded masses almost balance within a part of the matrix, this share of the total may stay
# unsent, rather than cross to another part at a forbidding cost.
_ALLOWED_EXCESS = 2.0**-46
# A mass that the units miss by more than this share of itself is met afterwards, in doubles.
PRECISION = 2.0**-40


class Marginals(NamedTuple):
    supply: Integers
    demand: Integers
    slack: bool = False
    """Whether the demand is the larger, so that columns may stay unfilled."""
    unit: float | None = None
    """The mass of a unit, if the masses were not whole numbers."""
    allowed_excess: int = 0
    """How many units may be missed, over all rows and columns."""
    unrounded: tuple[Numbers, Numbers] | None = None
    """The supply and the demand as they should be met, if they had to be rounded."""

    def transposed(self) -> "Marginals":
        unrounded = self.unrounded and self.unrounded[::-1]
        return self._replace(supply=self.demand, demand=self.supply, unrounded=unrounded)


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


def _is_constant(masses: Numbers) -> bool:
    return bool((masses == masses[0]).all())


def is_one_to_one(marginals: Marginals) -> bool:
    """Whether all masses are equal, so that some optimal plan is a matching."""
    supply, demand = marginals.supply, marginals.demand
    return bool(supply[0] == demand[0]) and _is_constant(supply) and _is_constant(demand)
