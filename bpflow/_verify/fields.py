"""Read the fields of a solution, which may come from anywhere."""

from decimal import Decimal
from fractions import Fraction
from math import inf
from numbers import Real
from typing import Any, cast

import numpy as np

from bpflow._base.errors import InputError, VerificationError
from bpflow._base.problem import Integers
from bpflow._model.arrays import Numbers
from bpflow._model.conversion import as_array, column, first

TOLERANCE = 1e-9
"""The relative error allowed wherever floats are involved."""

Fault = str | None
"""What is wrong with a claim, naming the arc or node; None if nothing is."""


def refuse(fault: Fault) -> None:
    """Raise the fault, if there is one."""
    if fault:
        raise VerificationError(fault)


def numbers(values: Any, name: str, count: int | None, per: str, *, wide: bool = False) -> Numbers:
    """Finite numbers as int64 or float64; if `wide`, also as Python integers of any size."""
    if values is None:
        raise VerificationError(f"the solution has no {name}")
    try:
        array = as_array(values, name)
        if array.shape == (count,) and _is_ready(array, wide):
            return array
        if wide and array.shape == (count,) and array.dtype.kind == "u":
            return array.astype(object)
        return column(np.atleast_1d(array), name, count, per=per)
    except InputError as error:
        raise VerificationError(str(error)) from None


def _is_ready(array: Numbers, wide: bool) -> bool:
    if array.dtype.kind == "O":
        return wide and set(map(type, array)) <= {int}
    return array.dtype == np.int64 or (array.dtype == np.float64 and bool(np.isfinite(array).all()))


def indices(values: Any, name: str, count: int, per: str) -> Integers:
    """Numbers of nodes or arcs, of which there are `count`."""
    ids = numbers(values, name, None, per)
    if (index := first((ids < 0) | (ids >= count) | (ids % 1 != 0))) is not None:
        raise VerificationError(f"{name}[{index}] is {ids[index]}, but there is no such {per}")
    return ids


def exact_number(claimed: Any) -> Fraction | None:
    """A claimed total as a fraction, which compares exactly; None unless it is a finite number."""
    number: Any = (
        claimed.item()
        if isinstance(claimed, np.generic | np.ndarray) and not claimed.ndim
        else claimed
    )
    if not (isinstance(number, Real | Decimal) and _is_finite(number)):
        return None
    return Fraction(*cast(Any, number).as_integer_ratio())


def _is_finite(number: Any) -> bool:
    return bool(number == number and abs(number) != inf)


def number_fault(claimed: Any, actual: int | float, name: str, size: float) -> Fault:
    """Compare a claimed total with the true one: exactly, unless that is a float."""
    number, allowed = exact_number(claimed), TOLERANCE * size if isinstance(actual, float) else 0
    if number is None or not _is_finite(actual):
        same = isinstance(claimed, Real) and claimed == actual
    else:
        same = abs(number - Fraction(actual)) <= allowed
    if same:
        return None
    return f"the {name} is given as {claimed}, but the flow's is {actual}"
