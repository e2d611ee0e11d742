"""Exact conversion between floats and Python integers that count units of 2**exponent."""

from math import inf

import numpy as np

from bpflow._base.watch import Watch

from .arrays import Numbers, blocks, in_blocks


def finest_exponent(values: Numbers, watch: Watch, above: float = -inf) -> int:
    """The largest power of two, up to 2**1023, that divides every finite float among the values.

    The search ends early, with a power that is too large, once it is known to be below `above`.
    """
    finest = 1023
    for part in blocks(len(values), watch):
        block = values[part]
        fraction, power = np.frexp(block[np.isfinite(block) & (block != 0)])
        digits = np.ldexp(fraction, 53).astype(np.int64)
        finest = int((power - 54 + np.frexp(digits & -digits)[1]).min(initial=finest))
        if finest < above:
            break
    return finest


def to_units(values: Numbers, exponent: int, watch: Watch) -> Numbers:
    """Floats as Python integers of that unit, rounded down. Infinities stay."""

    def convert(block: Numbers) -> Numbers:
        finite = np.isfinite(block)
        fraction, power = np.frexp(np.where(finite, block, 0))
        digits = np.ldexp(fraction, 53).astype(np.int64).astype(object)
        shift = power - 53 - exponent
        units = digits << np.maximum(shift, 0) >> np.maximum(-shift, 0)
        return np.where(finite, units, block)

    return in_blocks(convert, watch, values)


def from_units(units: Numbers, exponent: int, watch: Watch) -> Numbers:
    """Integers of that unit as the nearest floats, which may be infinite."""
    if units.dtype.kind != "O":
        with np.errstate(over="ignore"):
            return np.ldexp(units.astype(np.float64), exponent)
    up, down = max(exponent, 0), 1 << max(-exponent, 0)

    def convert(block: Numbers) -> Numbers:
        try:
            return ((block << up) / down).astype(np.float64)
        except OverflowError:
            if len(block) == 1:
                return np.array([inf if block[0] > 0 else -inf])
            return np.concatenate([convert(half) for half in np.array_split(block, 2)])

    return in_blocks(convert, watch, units)
