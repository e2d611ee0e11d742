"""Python numbers of any kind as an array that bpflow solves, and the way back.

Integers, fractions and decimals become whole multiples of one unit, so they stay exact. What does
not fit in 64 bits even then is declined with NotImplementedError, on which networkx turns to its
own code.
"""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

UNBOUNDED = 2**63 - 1
PAST_64_BITS = "the flow needs more than 64 bits"
# In arithmetic on two kinds, the result has the later one.
_KINDS = (int, Fraction, Decimal, float)
_EXACT_IN_A_FLOAT = 2**53


class Unit(NamedTuple):
    """What 1 in an array stands for, and the type in which the caller expects multiples of it."""

    size: int | Fraction = 1
    kind: type = int

    def times(self, other: "Unit") -> "Unit":
        return Unit(self.size * other.size, max(self.kind, other.kind, key=_KINDS.index))

    def restore(self, count: int | float) -> Any:
        if self.size == 1 and type(count) is self.kind:
            return count
        value = Fraction(count) * self.size
        if self.kind is Decimal:
            return Decimal(value.numerator) / value.denominator
        return self.kind(value)

    def restore_all(self, counts: NDArray[Any]) -> list[Any]:
        values = counts.tolist()
        if self.size == 1 and self.kind in (int, float):
            return values
        restored = {count: self.restore(count) for count in set(values)}
        return [restored[count] for count in values]


def plain_numbers(values: list[Any], describe: Callable[[int], str]) -> list[Any]:
    """The values as int, Fraction, Decimal or float. `describe` names the value at an index."""
    if set(map(type, values)).issubset(_KINDS):
        return values
    plain = [value.item() if isinstance(value, np.generic) else value for value in values]
    for index, value in enumerate(plain):
        kind = next((kind for kind in _KINDS if isinstance(value, kind)), None)
        if kind is None and hasattr(value, "__abs__"):
            raise NotImplementedError(f"{describe(index)} is a {type(value).__name__}")
        if kind is None:
            raise TypeError(f"{describe(index)} is {value!r}, not a number")
        plain[index] = kind(value)
    return plain


def to_array(values: list[Any], *, limits_from: int | None = None) -> tuple[NDArray[Any], Unit]:
    """Plain numbers as int64 where that is exact, or as float64 where some are floats.

    Values are finite, but those from index `limits_from` on are upper limits, which may be infinite
    or too large for 64 bits. In an int64 array these become UNBOUNDED.
    """
    kinds = set(map(type, values))
    if kinds <= {int}:
        try:
            return np.array(values, np.int64), Unit()
        except OverflowError:
            return _multiples(values, int, limits_from)
    try:
        floats = np.array(values, np.float64)
    except OverflowError:
        return _multiples(values, max(kinds - {float}, key=_KINDS.index), limits_from)
    if limits_from == 0 and kinds <= {int, float} and (floats != np.rint(floats)).any():
        return floats, Unit(1, float)
    finite = [value != math.inf for value in values]
    kind = max(set(map(type, compress(values, finite))), key=_KINDS.index, default=int)
    finite_at = np.flatnonzero(finite)
    known = floats[finite_at]
    # A fraction may be so close to a whole number that its float is one.
    is_whole = kinds <= {int, float} or all(v == int(v) for v in compress(values, finite))
    if kind in (int, float) and is_whole and np.array_equal(known, np.rint(known)):
        if np.abs(known).max(initial=0) < _EXACT_IN_A_FLOAT:
            whole = np.full(len(values), UNBOUNDED)
            whole[finite_at] = known
            # A capacity written as 1e9 must not turn flows and their cost into floats.
            return whole, Unit(1, kind if limits_from is None else int)
        # Nor must one written as 1e30, and no large integer may be rounded.
        only_limits_are_large = np.abs(floats[:limits_from]).max(initial=0) < _EXACT_IN_A_FLOAT
        if only_limits_are_large or floats.tolist() != values:
            return _multiples(values, int, limits_from)
    if kind is float:
        return _beside_floats(values, floats, limits_from)
    return _multiples(values, kind, limits_from)


def _beside_floats(
    values: list[Any], floats: NDArray[Any], limits_from: int | None
) -> tuple[NDArray[Any], Unit]:
    """Floats, as Python's arithmetic would give, unless those lose more than a fraction's tail."""
    given = floats[:limits_from]
    whole = np.flatnonzero(given == np.rint(given)).tolist()
    rounded = next((values[at] for at in whole if values[at] != given.item(at)), None)
    if rounded is not None:
        with suppress(NotImplementedError):
            return _multiples(values, float, limits_from)
        message = f"{rounded} is rounded to {float(rounded)!r}, since floats stand beside it"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    return floats, Unit(1, float)


def _multiples(values: list[Any], kind: type, limits_from: int | None) -> tuple[NDArray[Any], Unit]:
    ratios = {value: value.as_integer_ratio() for value in set(values) if value != math.inf}
    above = math.gcd(*(numerator for numerator, _ in ratios.values())) or 1
    below = _common_denominator({denominator for _, denominator in ratios.values()})
    count_of = {value: top // above * (below // bottom) for value, (top, bottom) in ratios.items()}
    counts = [count_of.get(value, UNBOUNDED) for value in values]
    first_limit = len(values) if limits_from is None else limits_from
    if max(map(abs, counts[:first_limit]), default=0) > UNBOUNDED:
        raise NotImplementedError("the numbers need more than 64 bits as multiples of one unit")
    array = np.array([min(count, UNBOUNDED) for count in counts], np.int64)
    return array, Unit(Fraction(above, below), float if kind is int and below > 1 else kind)


def _common_denominator(denominators: set[int]) -> int:
    # Past this no value fits in 64 bits, and going on could take gigabytes.
    hopeless = max(denominators, default=1) * UNBOUNDED
    common = 1
    for denominator in denominators:
        common = math.lcm(common, denominator)
        if common > hopeless:
            raise NotImplementedError("the fractions have no common denominator in 64 bits")
    return common
