"""Check a caller's cost matrix and masses."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED

from .arrays import Numbers
from .conversion import check_size, column, first, is_sparse


class Task(NamedTuple):
    """What the caller asked for. An assignment has no masses."""

    matrix: Any
    """A 2-D array of real numbers, possibly the caller's, or a CSR matrix without duplicates."""
    sign: int
    """-1 to maximise. `sign * inf` forbids a pair."""
    supply: Numbers | None = None
    demand: Numbers | None = None


class Entries(NamedTuple):
    """The allowed pairs, sorted by row and then by column."""

    rows: Numbers
    columns: Numbers
    cost: Numbers


def read_matrix(values: Any) -> Any:
    """The matrix of a Task. NaN is left for `entries` to find, which saves a pass."""
    matrix: Any = values if type(values) is np.ndarray or is_sparse(values) else _as_array(values)
    if matrix.ndim != 2:
        raise InputError(f"cost_matrix must be two-dimensional, but has shape {matrix.shape}")
    check_size(sum(matrix.shape), "rows and columns")
    if matrix.dtype.kind == "O":
        matrix = _from_objects(matrix)
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"cost_matrix must hold real numbers, not {matrix.dtype}")
    if type(matrix) is not np.ndarray:
        matrix = _canonical(matrix)
    if matrix.dtype.kind == "u" and matrix.size and int(matrix.max()) > UNBOUNDED:
        raise _invalid(Task(matrix, 1), *divmod(matrix.argmax(), matrix.shape[1]))
    return matrix


def read_masses(values: Any, name: str, count: int, per: str) -> Numbers:
    masses = np.ascontiguousarray(column(values, name, count, per=per))
    if (index := first(masses < 0)) is not None:
        raise InputError(f"{name}[{index}] is {masses[index]}, but must not be negative")
    return masses


def entries(task: Task) -> Entries:
    matrix = task.matrix
    if is_sparse(matrix):
        rows = np.arange(matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr))
        found = Entries(rows, matrix.indices[: len(rows)], matrix.data[: len(rows)])
        if (k := _first_invalid(found.cost, task.sign)) is not None:
            raise _invalid(task, found.rows[k], found.columns[k])
        allowed = np.isfinite(found.cost)
        return found if allowed.all() else Entries(*(array[allowed] for array in found))
    if (k := _first_invalid(matrix, task.sign)) is not None:
        raise _invalid(task, *divmod(k, matrix.shape[1]))
    allowed = np.isfinite(matrix)
    check_size(int(np.count_nonzero(allowed)), "allowed pairs")
    rows, columns = allowed.nonzero()
    return Entries(rows, columns, matrix[allowed])


def _first_invalid(costs: Numbers, sign: int) -> int | None:
    if costs.dtype.kind == "f":
        return first(~(costs > -inf if sign > 0 else costs < inf).ravel())
    if costs.dtype.kind == "i" and sign < 0:
        return first((costs == np.int64(-UNBOUNDED - 1)).ravel())
    return None


def _invalid(task: Task, i: int, j: int) -> InputError:
    if task.matrix.dtype.kind == "f":
        rule = f"a finite number, or {task.sign * inf} to forbid the pair"
    else:
        rule = "at most 2**63 - 1 in size"
    return InputError(f"cost_matrix[{i}, {j}] is {task.matrix[i, j]}, but must be {rule}")


def _canonical(matrix: Any) -> Any:
    if matrix.format in ("csr", "csc"):
        # SciPy builds these from raw arrays without looking, and its conversions trust them.
        first_entry, used = matrix.indptr, matrix.indices[: matrix.indptr[-1]]
        limit = matrix.shape[matrix.format == "csr"]
        if (k := first(first_entry[1:] < first_entry[:-1])) is not None:
            raise InputError(f"cost_matrix.indptr falls after index {k}")
        if len(used) and not 0 <= used.min() <= used.max() < limit:
            k = first((used < 0) | (used >= limit))
            raise InputError(f"cost_matrix.indices[{k}] is outside the matrix")
    matrix = matrix.tocsr()
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _as_array(values: Any) -> Numbers:
    if isinstance(values, np.ndarray) and np.any(mask := getattr(values, "mask", False)):
        raise InputError(f"cost_matrix{np.argwhere(mask)[0].tolist()} is masked")
    try:
        array = np.asarray(values)
    except ValueError:
        lengths = [len(row) if hasattr(row, "__len__") else None for row in values]
        i = next((i for i, length in enumerate(lengths) if length != lengths[0]), 0)
        raise InputError(f"cost_matrix is ragged at row {i}") from None
    if isinstance(values, list | tuple) and array.dtype.kind == "f" and array.ndim == 2:
        # Beside a float such as inf, NumPy rounds large integers.
        for i, j in np.argwhere((np.abs(array) >= 2.0**53) & (np.abs(array) <= 2.0**64)):
            _refuse_rounding(values[i][j], array[i, j], i, j)
    return array


def _from_objects(matrix: Numbers) -> Numbers:
    ends = (inf, -inf)
    rows = []
    for i, row in enumerate(matrix):
        endless = np.array([isinstance(value, float) and value in ends for value in row], bool)
        numbers = column(np.where(endless, 0, row), f"cost_matrix[{i}]")
        rows.append(np.where(endless, row, numbers).astype(float) if endless.any() else numbers)
    array = np.array(rows).reshape(matrix.shape)
    if array.dtype.kind == "f":
        for i, j in np.argwhere(np.abs(array) >= 2.0**53):
            _refuse_rounding(matrix[i, j], array[i, j], i, j)
    return array


def _refuse_rounding(given: Any, stored: float, i: int, j: int) -> None:
    if isinstance(given, int | np.integer) and int(given) != int(stored):
        raise InputError(
            f"cost_matrix[{i}, {j}] is {given}, which float64 cannot hold: "
            "give integers alone, in a sparse matrix if some pairs are forbidden"
        )
