"""POT's exact solvers `emd` and `emd2`, answered by bpflow, for NumPy and SciPy arrays.

`numItermax`, `numThreads`, `processes` and `potentials_init` are accepted and have no effect: the
answer is always the optimum.

>>> from bpflow.compat.pot import emd2
>>> emd2([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
0.25
"""

import warnings
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, issparse

import bpflow
from bpflow._model.sparse_matrix import best_entries, checked_sparse

__all__ = ["emd", "emd2"]

_INFEASIBLE = "Problem infeasible. Check that a and b are in the simplex"
_SUMS_MAY_DIFFER = 1.5e-6


class _Inputs(NamedTuple):
    a: NDArray[np.float64]
    b: NDArray[np.float64]
    matrix: Any
    dtype: np.dtype[Any]
    """Of the results."""


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal transport plan, as from `ot.emd`.

    Parameters
    ----------
    a, b : array_like
        The masses of the rows and of the columns, with the same sum. An empty list means uniform.
    M : array_like or SciPy sparse matrix
        The cost of a unit. ``inf``, or an entry that is not stored, forbids the pair.
    log : bool
        Also return a dict with the ``cost`` and the duals ``u`` and ``v``.
    center_dual : bool
        Shift the duals so that both sides are worth the same.
    check_marginals : bool
        Refuse sums that differ by 1.5e-6 or more. Either way `b` is scaled to the sum of `a`.
    numItermax, numThreads, potentials_init
        Accepted, and without effect.

    Returns
    -------
    ndarray or sparse matrix
        The plan, or ``(plan, log)``. If there is none it is all zeros, with a warning.

    Raises
    ------
    AssertionError
        If the shapes or the sums do not agree, as in POT.
    TypeError
        If an argument is not a NumPy array, a list or a sparse matrix.
    ValueError
        If `M` has NaN or ``-inf`` in it.

    Examples
    --------
    >>> emd([0.5, 0.5], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]]).tolist()
    [[0.25, 0.25], [0.0, 0.5]]
    """
    given = _read(a, b, M, check_marginals)
    if given.b.ndim != 1:
        raise ValueError(f"b must be one-dimensional, but has shape {given.b.shape}")
    plan, record = _solve(given, center_dual)
    matrix = _plan_matrix(plan, given)
    return (matrix, record) if log else matrix


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The optimal transport cost, as from `ot.emd2`.

    Parameters
    ----------
    a, b : array_like
        The masses of the rows and of the columns, with the same sum. An empty list means uniform.
        Each column of a 2-D `b` is a problem of its own.
    M : array_like or SciPy sparse matrix
        The cost of a unit. ``inf``, or an entry that is not stored, forbids the pair.
    log, return_matrix : bool
        Also return a dict with the duals ``u`` and ``v``; with `return_matrix`, and the plan ``G``.
    center_dual : bool
        Shift the duals so that both sides are worth the same.
    check_marginals : bool
        Refuse sums that differ by 1.5e-6 or more. Either way `b` is scaled to the sum of `a`.
    processes, numItermax, numThreads, potentials_init
        Accepted, and without effect.

    Returns
    -------
    float or list
        The cost, or ``[cost, log]``; a list of those for a 2-D `b`. If there is no plan the cost is
        0, with a warning.

    Raises
    ------
    AssertionError
        If the shapes or the sums do not agree, as in POT.
    TypeError
        If an argument is not a NumPy array, a list or a sparse matrix.
    ValueError
        If `M` has NaN or ``-inf`` in it.

    Examples
    --------
    >>> emd2([], [0.25, 0.75], [[0.0, 1.0], [1.0, 0.0]])
    0.25
    """
    given = _read(a, b, M, check_marginals)
    results = []
    for target in given.b.T if given.b.ndim == 2 else [given.b]:
        plan, record = _solve(given._replace(b=target), center_dual)
        if return_matrix:
            record["G"] = _plan_matrix(plan, given)
        results.append([record["cost"], record] if log or return_matrix else record["cost"])
    return results if given.b.ndim == 2 else results[0]


def _read(a: Any, b: Any, matrix: Any, check_marginals: bool) -> _Inputs:
    for name, value in (("a", a), ("b", b), ("M", matrix)):
        if not (value is None or isinstance(value, np.ndarray | list | tuple) or issparse(value)):
            raise TypeError(f"{name} is a {type(value).__name__}, but only NumPy arrays are taken")
        if np.ma.is_masked(value):
            raise ValueError(f"{name} has masked entries")
    # POT takes an entry that is stored twice as two arcs.
    matrix = best_entries(checked_sparse(matrix), 1) if issparse(matrix) else np.asarray(matrix)
    histograms = [side for side in (a, b) if isinstance(side, np.ndarray) and len(side)]
    dtype = histograms[0].dtype if histograms else matrix.dtype
    if not histograms and dtype.kind != "f":
        dtype = np.dtype(np.float64)
    height, width = matrix.shape
    a, b = _histogram(a, height), _histogram(b, width)
    # POT asserts both, and its callers catch AssertionError.
    if a.shape != (height,) or len(b) != width:
        raise AssertionError("Dimension mismatch, check dimensions of M with a and b")
    if check_marginals and not (np.abs(a.sum() - b.sum(axis=0)) < _SUMS_MAY_DIFFER).all():
        raise AssertionError(f"a and b vector must have the same sum: {a.sum()}, {b.sum(axis=0)}")
    # Only whole masses that need no scaling have a whole plan.
    if dtype.kind != "f" and ((a % 1).any() or (b % 1).any() or (a.sum() != b.sum(axis=0)).any()):
        dtype = np.dtype(np.float64)
    if dtype.kind != "f":
        message = (
            "Input histogram consists of integer. The plan and the duals are cast to integers."
        )
        warnings.warn(message, stacklevel=3)
    return _Inputs(a, b, matrix, dtype)


def _histogram(masses: Any, count: int) -> NDArray[np.float64]:
    if masses is None or len(masses) == 0:
        return np.ones(count) / count
    return np.asarray(masses, np.float64)


def _solve(given: _Inputs, center_dual: bool) -> tuple["bpflow.Plan | None", dict[str, Any]]:
    """The plan if there is an optimal one, and POT's log."""
    a, b = given.a, given.b
    plan = None
    if a.any() and b.any() and not ((a < 0).any() or (b < 0).any()):
        b = b * (a.sum() / b.sum())
        plan = bpflow.transport(a, b, given.matrix)
    if plan is None or plan.cost is None:
        warnings.warn(_INFEASIBLE, stacklevel=3)
        u, v = np.zeros(len(a), given.dtype), np.zeros(len(b), given.dtype)
        return None, {"cost": 0.0, "u": u, "v": v, "warning": _INFEASIBLE, "result_code": 0}
    u, v = plan.row_price, plan.column_price
    with np.errstate(over="ignore", invalid="ignore"):
        shift = (b @ v - a @ u) / (a.sum() + b.sum())
        if center_dual and np.isfinite(shift):
            u, v = u + shift, v - shift
    u, v = u.astype(given.dtype), v.astype(given.dtype)
    return plan, {"cost": float(plan.cost), "u": u, "v": v, "warning": None, "result_code": 1}


def _plan_matrix(plan: "bpflow.Plan | None", given: _Inputs) -> Any:
    shape = given.matrix.shape
    if issparse(given.matrix):
        return (coo_array(shape) if plan is None else plan.to_sparse()).astype(given.dtype)
    matrix = np.zeros(shape, given.dtype)
    if plan is not None:
        matrix[plan.rows, plan.columns] = plan.flow
    return matrix
