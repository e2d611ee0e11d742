"""A caller's cost matrix and masses, checked and in the form in which they are solved."""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED, Integers

from .arrays import Numbers, exact_sum
from .conversion import as_array, check_fits_floats, check_size, column, first, is_sparse
from .matrix_labels import UNLABELLED, Labels, in_order, split_labels, with_those_of
from .point_costs import PointCosts
from .rounding import ROUNDING, supply_rounding
from .series_alignment import is_frame
from .sparse_matrix import checked_sparse, summed_entries

_READABLE = tuple(map(np.dtype, ("float64", "int64", "float32", "int32")))


class MatrixProblem(NamedTuple):
    """What the caller asked for. An assignment has no masses."""

    matrix: Any
    """A 2-D array, possibly the caller's, that is contiguous along an axis; or a CSR matrix with
    sorted rows and no duplicates. Its dtype is float64, float32, int64 or int32. Or a PointCosts
    with no empty side, whose distances doubles hold."""
    sign: int
    """-1 to maximise. `sign * inf` forbids a pair."""
    supply: Numbers | None = None
    demand: Numbers | None = None
    rounding: float = 0
    """The share of itself by which each mass may be off."""
    mass_dtype: Any = None
    """float32 if both sides were given so."""
    unmatched: Numbers | None = None
    """What each row and then each column of an assignment adds to the total if it stays
    unmatched, as int64 or float64. None if the shorter side must be matched."""
    surplus: bool = False
    """Whether the supplies are upper limits."""
    amount: int | float | None = None
    """How much to send, if the masses of both sides are upper limits. An int if they are whole."""
    labels: Labels = UNLABELLED

    @property
    def is_partial(self) -> bool:
        return self.unmatched is not None or self.surplus or self.amount is not None

    @property
    def entries(self) -> int:
        """How many the matrix stores, or stands for."""
        matrix = self.matrix
        return matrix.shape[0] * matrix.shape[1] if type(matrix) is PointCosts else matrix.size

    def name(self, node: int) -> str:
        """In words, row `node`, or the column that is so far past the last row."""
        height = self.matrix.shape[0]
        return self.labels.name(0, node) if node < height else self.labels.name(1, node - height)


class MatrixAnswer(NamedTuple):
    """A plan on its way to the check, with its pairs sorted by row and then by column."""

    rows: Integers
    columns: Integers
    flow: Numbers
    prices: Numbers | None
    """Of the rows and then the columns, for the costs times their sign. Each is 2**shift times the
    exact sum of a column of doubles."""
    shift: int = 0
    cut: Integers | None = None
    """Only if the problem is infeasible."""


class PairList(NamedTuple):
    """The allowed pairs, sorted by row and then by column."""

    rows: Numbers
    columns: Numbers
    cost: Numbers


def read_assignment(costs: Any, maximize: bool, unmatched_cost: Any = None) -> MatrixProblem:
    costs, labels = _split(costs)
    try:
        matrix, unmatched = _read_matrix(costs), None
        if unmatched_cost is not None:
            unmatched = _read_unmatched(unmatched_cost, costs, matrix, labels)
    except InputError as error:
        raise InputError(labels.added_to(str(error))) from None
    return MatrixProblem(matrix, -1 if maximize else 1, unmatched=unmatched, labels=labels)


def _read_unmatched(given: Any, costs: Any, matrix: Any, labels: Labels) -> Numbers:
    if type(given) is float and abs(given) < inf and not given.is_integer():
        return np.full(sum(matrix.shape), given)
    if not isinstance(given, tuple):
        values = _number(given, "unmatched_cost", " or a tuple (rows, columns)")
        values = values.repeat(sum(matrix.shape))
    elif len(given) != 2:
        raise InputError(f"unmatched_cost has {len(given)} parts, but must be (rows, columns)")
    else:
        sides = []
        for axis, per in enumerate(("row", "column")):
            name = f"unmatched_cost[{axis}]"
            side = in_order(given[axis], name, costs, labels, axis)
            sides.append(column(side, name, matrix.shape[axis], per=per))
        for axis, side in enumerate(sides):
            if side.dtype.kind == "i" and sides[1 - axis].dtype.kind == "f":
                check_fits_floats(side, f"unmatched_cost[{axis}]", endless=False)
        values = np.concatenate(sides)
    if values.dtype.kind == "i" and values.min(initial=0) < -UNBOUNDED:
        raise InputError("unmatched_cost must be at most 2**63 - 1 in size")
    return values


def _number(given: Any, name: str, otherwise: str = "") -> Numbers:
    """A finite scalar, as an array of one int64 or float64."""
    if as_array(given, name).ndim:
        raise InputError(f"{name} is a sequence, but must be one number{otherwise}")
    try:
        return column(given, name, 1)
    except InputError as error:
        raise InputError(str(error).replace(f"{name}[0]", name)) from None


def read_transport(
    supply: Any, demand: Any, costs: Any, surplus: bool = False, amount: Any = None
) -> MatrixProblem:
    if not isinstance(surplus, bool | np.bool_):
        raise InputError(f"surplus is {surplus!r}, but must be True or False")
    if surplus and amount is not None:
        raise InputError("surplus meets every demand and amount only some: give one of the two")
    costs, labels = _split(costs)
    supply = in_order(supply, "supply", costs, labels, 0)
    demand = in_order(demand, "demand", costs, labels, 1)
    labels = with_those_of(labels, supply, demand)
    try:
        problem = _with_masses(_read_matrix(costs), supply, demand, bool(surplus), amount)
    except InputError as error:
        raise InputError(labels.added_to(str(error))) from None
    return problem._replace(labels=labels)


def _with_masses(
    matrix: Any, supply: Any, demand: Any, surplus: bool, amount: Any
) -> MatrixProblem:
    single = getattr(supply, "dtype", None) == getattr(demand, "dtype", None) == np.float32
    supply = _read_masses(supply, "supply", matrix.shape[0], "row")
    demand = _read_masses(demand, "demand", matrix.shape[1], "column")
    if supply.dtype != demand.dtype:
        whole, name = (supply, "supply") if supply.dtype.kind == "i" else (demand, "demand")
        check_fits_floats(whole, name, endless=False)
    dtype = np.float32 if single else None
    if amount is not None:
        return _with_amount(matrix, supply, demand, amount, dtype)
    if supply.dtype.kind == demand.dtype.kind == "i":
        return MatrixProblem(matrix, 1, supply, demand, surplus=surplus)
    signed = np.concatenate([supply, -demand], dtype=dtype)
    rounding = _rounding_if_tight(signed) if surplus else supply_rounding(signed)
    return MatrixProblem(matrix, 1, supply, demand, rounding, dtype, surplus=surplus)


def _with_amount(
    matrix: Any, supply: Numbers, demand: Numbers, given: Any, dtype: Any
) -> MatrixProblem:
    amount = _number(given, "amount")
    if amount[0] < 0:
        raise InputError(f"amount is {amount[0]}, but must not be negative")
    if supply.dtype.kind == demand.dtype.kind == amount.dtype.kind == "i":
        return MatrixProblem(matrix, 1, supply, demand, amount=amount.item())
    for name, values in (("supply", supply), ("demand", demand), ("amount", amount)):
        if values.dtype.kind == "i":
            check_fits_floats(values, name, endless=False)
    supply, demand = supply.astype(float, copy=False), demand.astype(float, copy=False)
    smaller = min(supply, demand, key=total_mass)
    with np.errstate(over="ignore"):
        rounding = _rounding_if_tight(np.concatenate([smaller, -amount], dtype=dtype))
        if not rounding and amount[0] > total_mass(smaller):
            # All that can be sent then is sent, between totals that may be float32's rounding.
            rounding = _rounding_if_tight(np.concatenate([supply, -demand], dtype=dtype))
            rounding *= rounding > ROUNDING
    return MatrixProblem(matrix, 1, supply, demand, rounding, dtype, amount=float(amount[0]))


def _rounding_if_tight(signed: Numbers) -> float:
    """The rounding of masses that add up to zero but for it. Upper limits that leave room to spare,
    or that fall short, are taken at their word."""
    rounding, half = supply_rounding(signed), signed.astype(float) / 2
    with np.errstate(all="ignore"):
        return rounding if abs(half.sum()) <= rounding * np.abs(half).sum() < inf else 0


def total_mass(masses: Numbers) -> int | float:
    """Exact for whole masses."""
    with np.errstate(over="ignore"):
        return exact_sum(masses) if masses.dtype.kind == "i" else float(masses.sum())


def _split(costs: Any) -> tuple[Any, Labels]:
    return (costs, costs._labels) if type(costs) is PointCosts else split_labels(costs)


def _read_matrix(values: Any) -> Any:
    """NaN is left for the check or `allowed_pairs` to find, which saves a pass."""
    if type(values) is PointCosts:
        if values._wide or 0 in values.shape:
            return values._matrix("an exact answer for whole distances past 2**53")
        return values
    matrix: Any = values if type(values) is np.ndarray or is_sparse(values) else _as_array(values)
    if matrix.ndim != 2:
        raise InputError(f"cost_matrix must be two-dimensional, but has shape {matrix.shape}")
    check_size(sum(matrix.shape), "rows and columns")
    if matrix.dtype.kind == "O":
        matrix = _from_objects(matrix)
    if matrix.dtype.kind not in "fiub":
        raise InputError(f"cost_matrix must hold real numbers, not {matrix.dtype}")
    if type(matrix) is not np.ndarray:
        matrix = summed_entries(checked_sparse(matrix))
    if matrix.dtype.kind == "u" and matrix.size and int(matrix.max()) > UNBOUNDED:
        raise _invalid(MatrixProblem(matrix, 1), *divmod(matrix.argmax(), matrix.shape[1]))
    return _readable(matrix)


def _readable(matrix: Any) -> Any:
    """The matrix in a dtype and a layout that the kernels and the check can read."""
    dense = type(matrix) is np.ndarray
    if matrix.dtype not in _READABLE:
        if matrix.dtype.kind == "f" and matrix.dtype.itemsize > 8:
            return _from_long_doubles(matrix)
        kind, narrow = matrix.dtype.kind, matrix.dtype.itemsize <= 2
        matrix = matrix.astype(_READABLE[(kind != "f") + 2 * narrow])
    if dense and not (matrix.itemsize in matrix.strides and matrix.flags.aligned):
        return matrix.copy()
    return matrix


def _from_long_doubles(matrix: Any) -> Any:
    """A fraction may be rounded to float64, as the tolerance allows, but no whole number."""
    given = matrix if type(matrix) is np.ndarray else matrix.data
    with np.errstate(all="ignore"):
        if ((np.abs(given) < 2.0**63) & (given == np.rint(given))).all():
            return matrix.astype(np.int64)
        changed = (np.abs(given) > 2.0**53) & (given.astype(np.float64) != given)
    if changed.any():
        raise InputError(
            f"cost_matrix has the entry {given[changed][0]!s}, which float64 cannot hold"
        )
    return matrix.astype(np.float64)


def _read_masses(values: Any, name: str, count: int, per: str) -> Numbers:
    masses = np.ascontiguousarray(column(values, name, count, per=per))
    if (index := first(masses < 0)) is not None:
        raise InputError(f"{name}[{index}] is {masses[index]}, but must not be negative")
    return masses


def allowed_pairs(problem: MatrixProblem) -> PairList:
    matrix = problem.matrix
    if type(matrix) is PointCosts:
        matrix = matrix._matrix("a list of the pairs")
    if is_sparse(matrix):
        rows = np.arange(matrix.shape[0], dtype=np.int32).repeat(np.diff(matrix.indptr))
        found = PairList(rows, matrix.indices[: len(rows)], matrix.data[: len(rows)])
        if (k := _first_invalid(found.cost, problem.sign)) is not None:
            raise _invalid(problem, found.rows[k], found.columns[k])
        allowed = np.isfinite(found.cost)
        return found if allowed.all() else PairList(*(array[allowed] for array in found))
    if (k := _first_invalid(matrix, problem.sign)) is not None:
        raise _invalid(problem, *divmod(k, matrix.shape[1]))
    allowed = np.isfinite(matrix)
    check_size(int(np.count_nonzero(allowed)), "allowed pairs")
    rows, columns = allowed.nonzero()
    return PairList(rows, columns, matrix[allowed])


def _first_invalid(costs: Numbers, sign: int) -> int | None:
    if costs.dtype.kind == "f":
        return first(~(costs > -inf if sign > 0 else costs < inf).ravel())
    if costs.dtype.kind == "i" and sign < 0:
        return first((costs == np.int64(-UNBOUNDED - 1)).ravel())
    return None


def _invalid(problem: MatrixProblem, i: int, j: int) -> InputError:
    if problem.matrix.dtype.kind == "f":
        rule = f"a finite number, or {problem.sign * inf} to forbid the pair"
    else:
        rule = "at most 2**63 - 1 in size"
    fault = f"cost_matrix[{i}, {j}] is {problem.matrix[i, j]}, but must be {rule}"
    return InputError(problem.labels.added_to(fault))


def _as_array(values: Any) -> Numbers:
    if isinstance(values, np.ndarray) and np.any(mask := getattr(values, "mask", False)):
        raise InputError(f"cost_matrix{np.argwhere(mask)[0].tolist()} is masked")
    if is_frame(values) and _may_round(values):
        return values.to_numpy(object)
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


def _may_round(frame: Any) -> bool:
    """Whether giving a frame's columns one dtype would turn large integers into floats."""
    kinds = np.array([dtype.kind for dtype in frame.dtypes])
    integers = (kinds == "i") | (kinds == "u")
    if len(set(kinds)) < 2 or not integers.any():
        return False
    return bool((np.abs(frame.iloc[:, integers].to_numpy(float)) >= 2.0**53).any())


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
