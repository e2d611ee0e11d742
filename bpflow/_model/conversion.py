"""Turn whatever a caller passes into checked, read-only arrays that are ours alone."""

import sys
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction
from math import inf
from numbers import Integral, Real
from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import MAX_SIZE, UNBOUNDED, Nodes

from .arrays import Numbers, is_repeated, repeated

_BLOCK = 2**15
_INT64_RANGE = "integers must lie within -2**63 and 2**63 - 1"


def column(
    values: Any,
    name: str,
    count: int | None = None,
    *,
    per: str = "arc",
    infinite: tuple[float, ...] = (),
    copy: bool = True,
) -> Numbers:
    """One number per arc or node: int64 if all are whole, and float64 if not.

    A scalar is repeated `count` times. `infinite` lists the infinities allowed, and None among the
    values means the first of them.
    """
    array = as_array(values, name)
    if array.ndim == 0 and count is not None:
        return repeated(_numbers(array.reshape(1), name, infinite, False), count)
    if array.ndim != 1:
        raise InputError(f"{name} must be one-dimensional, but has shape {array.shape}")
    if count is not None and len(array) != count:
        raise InputError(
            f"{name} has {len(array)} entries for {count} {per}s: "
            f"the first index without a match is {min(len(array), count)}"
        )
    check_size(len(array), f"entries of {name}")
    if is_repeated(array):
        return repeated(_numbers(array[:1], name, infinite, False), len(array))
    return frozen(_numbers(array, name, infinite, copy))


def node_column(ids: Numbers, name: str, count: int, *, copy: bool = True) -> tuple[Nodes, int]:
    """One node per arc, and the number of nodes that they imply."""
    if ids.dtype.kind != "i" or ids.shape != (count,):
        ids = column(ids, name, count, copy=False)
    if count == 0:
        return frozen(np.empty(0, np.int32)), 0
    if ids.dtype.kind == "i":
        largest = ids.item(ids.argmax())
        if largest < MAX_SIZE and ids.item(ids.argmin()) >= 0:
            return frozen(ids.astype(np.int32, order="C", copy=copy)), largest + 1
    arc = first((ids < 0) | (ids >= MAX_SIZE) | (ids % 1 != 0))
    raise InputError(
        f"{name}[{arc}] is {ids[arc]}, but a node is a whole number from 0 to 2**29 - 1"
    )


def check_size(count: int, what: str) -> None:
    if count > MAX_SIZE:
        raise InputError(f"there are {count} {what}, but the limit is 2**29")


def first(mask: Numbers) -> int | None:
    """The index of the first true entry, if there is one."""
    if len(mask) == 0:
        return None
    index = int(mask.argmax())
    return index if mask[index] else None


def frozen(array: Numbers) -> Numbers:
    array.setflags(write=False)
    return array


def is_sparse(values: Any) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and sparse.issparse(values)


def as_array(values: Any, name: str) -> Numbers:
    """`values` as an array of any dtype and shape, with no digit lost."""
    if type(values) is np.ndarray:
        return values
    if type(values) is int:
        return np.asarray(values)
    if is_sparse(values):
        if values.ndim > 1 and 1 not in values.shape:
            raise InputError(f"{name} is a sparse matrix: see Network.from_sparse")
        return values.toarray().ravel()
    if isinstance(values, np.ndarray) and hasattr(values, "mask") and np.any(values.mask):
        raise InputError(f"{name}[{first(np.ravel(values.mask))}] is masked")
    if isinstance(values, Mapping | set | frozenset):
        raise InputError(f"{name} is a {type(values).__name__}, but must be a sequence or a number")
    if hasattr(values, "__iter__") and not isinstance(values, list | tuple | str):
        values = values if hasattr(values, "__getitem__") else list(values)
    try:
        array = np.asarray(values)
    except ValueError:  # Ragged: the entry that is no number gets named later.
        return np.fromiter(values, object)
    if isinstance(values, list | tuple) and _may_have_changed(array):
        return np.array(values, object)
    return array


def _may_have_changed(array: Numbers) -> bool:
    """Whether NumPy, to give a list one dtype, may have rounded integers or turned them to text."""
    if array.dtype.kind != "f":
        return array.dtype.kind in "US"
    size = np.abs(array)
    return bool(((size >= 2.0**53) & (size <= 2.0**64)).any())


def _numbers(array: Numbers, name: str, infinite: tuple[float, ...], copy: bool) -> Numbers:
    kind = array.dtype.kind
    if kind == "u" and (index := first(array > np.uint64(UNBOUNDED))) is not None:
        raise InputError(f"{name}[{index}] is {array[index]}, but {_INT64_RANGE}")
    if kind in "iub" or len(array) == 0:
        return array.astype(np.int64, order="C", copy=copy)
    if kind == "f" and array.itemsize > 8 and _whole(array, infinite) is None:
        return _objects(array, name, infinite)  # It may mix fractions with long integers.
    if kind == "f":
        return _floats(array, name, infinite, copy)
    if kind == "O":
        return _objects(array, name, infinite)
    raise InputError(f"{name}[0] is {array[0]!r}, which is not a real number")


def _floats(array: Numbers, name: str, infinite: tuple[float, ...], copy: bool) -> Numbers:
    whole = _whole(array, infinite)
    if whole is not None:
        return whole
    array = array.astype(np.float64, order="C", copy=copy)
    allowed = np.isfinite(array)
    for end in infinite:
        allowed |= array == end
    if (index := first(~allowed)) is not None:
        wanted = " or ".join(["a finite number", *map(str, infinite)])
        raise InputError(f"{name}[{index}] is {array[index]}, but must be {wanted}")
    for end in infinite:  # 2**63 - 1 becomes 2**63 in a float array.
        if (stand_in := array == np.copysign(2.0**63, end)).any():
            array = np.where(stand_in, end, array)
    return array


def _whole(array: Numbers, infinite: tuple[float, ...]) -> Numbers | None:
    """Floats as int64, if none changes. It works in blocks, to give up early and stay in cache."""
    result = np.empty(len(array), np.int64)
    for start in range(0, len(array), _BLOCK):
        block, out = array[start : start + _BLOCK], result[start : start + _BLOCK]
        block = block.astype(np.promote_types(block.dtype, np.float64), copy=False)
        fits = np.abs(block) < 2.0**63
        out[:] = np.where(fits, block, 0)
        same = out == block
        for end in infinite:
            endless = (block == end) | (block == np.copysign(2.0**63, end))
            out[endless] = _stand_in(end)
            same |= endless
        if not same.all():
            return None
    return result


def _objects(array: Numbers, name: str, infinite: tuple[float, ...]) -> Numbers:
    values = [_number(value, name, index, infinite) for index, value in enumerate(array.tolist())]
    integers = [_stand_in(value) if value in infinite else value for value in values]
    if all(type(value) is int for value in integers):
        return np.array(integers, np.int64)
    whole = [value if type(value) is int else 0 for value in values]
    check_fits_floats(np.array(whole, np.int64), name, endless=bool(infinite))
    return _floats(np.array(values, np.float64), name, infinite, False)


def check_fits_floats(integers: Numbers, name: str, *, endless: bool) -> None:
    """Refuse integers that float64 would round. If `endless`, the ends of int64 are infinities."""
    integers = integers[:1] if is_repeated(integers) else integers
    large = (integers > 2**53) | (integers < -(2**53))
    if endless:
        large &= (integers < UNBOUNDED) & (integers > -UNBOUNDED)
    where = np.flatnonzero(large)
    nearest = integers[where].astype(np.float64).clip(max=2.0**63 - 1024).astype(np.int64)
    if (at := first(nearest != integers[where])) is not None:
        raise InputError(
            f"{name}[{where[at]}] is {integers[where[at]]}, which float64 would round, and other "
            "numbers beside it have fractions: make it a float, or make them whole"
        )


def _number(value: Any, name: str, index: int, infinite: tuple[float, ...]) -> int | float:
    """One entry as an int if it is whole and in range, and as a float if not."""
    if value is None and infinite:
        return infinite[0]
    if type(value) is int or isinstance(value, Integral | np.bool_):
        if not -UNBOUNDED - 1 <= int(value) <= UNBOUNDED:
            raise InputError(f"{name}[{index}] is out of range: {_INT64_RANGE}")
        return int(value)
    if not isinstance(value, Real | Decimal):
        raise InputError(f"{name}[{index}] is {value!r}, which is not a real number")
    try:
        rounded = float(value)
    except (OverflowError, ValueError):
        raise InputError(f"{name}[{index}] is outside the range of float64") from None
    exact: Any = value
    if abs(rounded) == inf and exact != rounded:
        raise InputError(f"{name}[{index}] is outside the range of float64")
    return int(exact) if abs(rounded) < 2.0**63 and int(exact) == exact else rounded


def is_rounded(given: Numbers) -> bool:
    """Whether numbers that `column` accepted had digits that it could not keep."""
    if given.dtype.kind != "O" and not (given.dtype.kind == "f" and given.itemsize > 8):
        return False
    long: list[Any] = [
        v for v in given.ravel().tolist() if isinstance(v, Decimal | Fraction | np.longdouble)
    ]
    return any(float(v) != v and not (abs(v) < 2.0**63 and int(v) == v) for v in long)


def _stand_in(end: float) -> int:
    return UNBOUNDED if end == inf else -UNBOUNDED
