"""How far float amounts may be from what their author meant.

A number of at most 15 digits and 6 decimals counts as typed: it means that decimal, so a shortage
among such numbers is real. Any other number was computed, and its last digits may be rounding.
"""

from math import fsum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]

# How far a computed number may be off, as a share of itself: float64 and float32.
ROUNDING_BITS = 40
ROUNDING = 2.0**-ROUNDING_BITS
SINGLE_ROUNDING = 2.0**-20
# Typed fractions that are exact in binary, such as 0.5 and 0.125, have at most this many bits.
TYPED_BITS = 4
_DECIMALS = 6
_LAST_DIGIT, _SINGLE_LAST_DIGIT = 2.0**-51, 2.0**-23


def supply_rounding(supply: Floats) -> float:
    """The share of itself by which each float supply may be off through rounding alone.

    It is 0 if the supplies miss zero by a typed amount. They count as float32 if they miss it by
    more than float64 explains, and the sources or the sinks all fit in float32, some with nearly
    all its digits and more than anyone types. The values decide that, since float32 data is often
    widened on its way here. The dtype alone earns only the last digit.
    """
    single, supply = supply.dtype == np.float32, supply.astype(np.float64, copy=False)
    with np.errstate(all="ignore"):
        miss, size = abs(supply.sum()), np.abs(supply).sum()
        if miss > ROUNDING / 2 * size:
            for side in (supply[supply > 0], supply[supply < 0]):
                digits = np.frexp(side)[0] * 2.0**24
                if (digits % 1 == 0).all() and not _exactly_typed(side[digits % 16 != 0]).all():
                    return SINGLE_ROUNDING
        if single and miss:
            return _SINGLE_LAST_DIGIT
        if ROUNDING * size < 10.0**-_DECIMALS / 4:
            return ROUNDING
        allowed = leeway(supply).sum()
        return 0 if miss > allowed and abs(exact_total(supply)) > allowed else ROUNDING


def leeway(amounts: Floats, *bounds: Floats) -> Floats:
    """How far each float64 amount may move: if typed, too little to hide a typed shortage."""
    size = np.abs(amounts)
    computed = ROUNDING * size
    if computed.sum() < 10.0**-_DECIMALS / 4:
        return computed
    own = _decimals(amounts)
    others = _decimals(np.concatenate([amounts[:0], *(b[np.isfinite(b)] for b in bounds)]))
    step = 10.0 ** -max(d[d <= _DECIMALS].max(initial=0) for d in (own, others))
    inexact = ~_exactly_typed(amounts) | (others > _DECIMALS).any()
    typed = (
        size / size.max() * (step / 4 / (size / size.max()).sum()) + inexact * _LAST_DIGIT * size
    )
    return np.where(own <= _DECIMALS, np.minimum(typed, computed), computed)


def _decimals(values: Floats) -> NDArray[np.int64]:
    """How many decimals each number was typed with, or one too many if it was computed."""
    size, found = np.abs(values), np.full(len(values), _DECIMALS + 1)
    with np.errstate(all="ignore"):
        for places in range(_DECIMALS, -1, -1):
            digits = np.rint(size * 10.0**places)
            found[(digits < 1e15) & (digits / 10.0**places == size)] = places
        large = np.flatnonzero(size >= 1e15)
        unit = 10.0 ** (np.floor(np.log10(size[large])) - 14)
        found[large[np.rint(size[large] / unit) * unit == size[large]]] = 0
    return found


def _exactly_typed(values: Floats) -> NDArray[np.bool_]:
    """Whether each number is a typed one that float64 holds with no rounding."""
    fits = (np.abs(values) <= 2.0**53) | (np.frexp(values)[0] * 2.0**45 % 1 == 0)
    return fits & (values % 2.0**-TYPED_BITS == 0) & (_decimals(values) <= _DECIMALS)


def exact_total(values: Floats) -> float:
    """The exact sum, rounded once. The scale keeps it in range."""
    return fsum((values / 2.0**32).data) * 2.0**32
