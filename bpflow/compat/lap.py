"""The two solvers of the package `lap`, answered by bpflow.

>>> from bpflow.compat import lap
>>> total, x, y = lap.lapjv(np.array([[0.1, 0.9], [0.7, 0.95]]), extend_cost=True, cost_limit=0.8)
>>> total, x.tolist(), y.tolist()
(0.1, [0, -1], [0, -1])
"""

from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

import bpflow
from bpflow._api.matrix_solve import full_matching
from bpflow._api.small_matrices import as_dense, small_partners
from bpflow._model.matrix_problem import read_assignment
from bpflow._model.sparse_matrix import best_entries, checked_sparse

__all__ = ["lapjv", "lapmod"]

FP_1, FP_2, FP_DYNAMIC = 1, 2, 3
LARGE = 1_000_000

_Partners = tuple[float, NDArray[np.int32], NDArray[np.int32]]


def lapjv(
    cost: NDArray[Any], extend_cost: bool = False, cost_limit: float = inf, return_cost: bool = True
) -> Any:
    """Match the rows of a dense matrix with its columns, as `lap.lapjv` does.

    Parameters
    ----------
    cost : ndarray
        A pair at ``inf`` is used only if every matching needs one. The total is then ``inf``.
    extend_cost : bool
        Take a matrix that is not square, and match all of its shorter side.
    cost_limit : float
        The price of leaving one row and one column unmatched. No dearer pair is used.
    return_cost : bool
        Whether to return the total.

    Returns
    -------
    total : float
        The cost of the matched pairs alone. Left out unless `return_cost`.
    x, y : ndarray of int32
        The column of each row and the row of each column, or -1 for none.

    Raises
    ------
    ValueError
        If the matrix is not 2-D, is not square without `extend_cost`, or has NaN or ``-inf`` in it.
    TypeError
        If it is not a NumPy array.

    Examples
    --------
    >>> total, x, y = lapjv(np.array([[4, 1, 3], [2, 0, 5]]), extend_cost=True)
    >>> total, x.tolist(), y.tolist()
    (3.0, [1, 0], [1, 0, -1])
    """
    if not isinstance(cost, np.ndarray):
        kind = type(cost).__name__
        raise TypeError(f"Argument 'cost' has incorrect type (expected numpy.ndarray, got {kind})")
    if cost.ndim != 2:
        raise ValueError("2-dimensional array expected")
    if not extend_cost and cost.shape[0] != cost.shape[1]:
        raise ValueError(
            "Square cost array expected. "
            "If cost is intentionally non-square, pass extend_cost=True."
        )
    found = small_partners(cost, cost_limit) or _match_dense(cost, float(cost_limit))
    return found if return_cost else found[1:]


def lapmod(
    n: int,
    cc: NDArray[Any],
    ii: NDArray[Any],
    kk: NDArray[Any],
    fast: bool = True,
    return_cost: bool = True,
    fp_version: int = FP_DYNAMIC,
) -> Any:
    """Match the rows of a square sparse matrix with its columns, as `lap.lapmod` does.

    Parameters
    ----------
    n : int
        The number of rows, and of columns.
    cc, ii, kk : ndarray
        The matrix in CSR form: the costs, where each row starts among them, and their columns.
        Costs are at least 0 and below `LARGE`.
    return_cost : bool
        Whether to return the total.
    fast, fp_version
        Accepted, and without effect.

    Returns
    -------
    total : float
        ``inf`` if the stored pairs have no full matching. Left out unless `return_cost`.
    x, y : ndarray of int32
        The column of each row and the row of each column.

    Raises
    ------
    ValueError
        If the matrix is empty or malformed, or if a cost is out of range.

    Examples
    --------
    >>> total, x, y = lapmod(2, np.array([4.0, 1, 2]), np.array([0, 2, 3]), np.array([0, 1, 0]))
    >>> float(total), x.tolist()
    (3.0, [1, 0])
    """
    if n == 0:
        raise ValueError("Cost matrix has zero rows.")
    if len(kk) == 0:
        raise ValueError("Cost matrix has zero columns.")
    cc, ii, kk = np.asarray(cc, np.float64), np.asarray(ii), np.asarray(kk)
    if cc.min() < 0:
        raise ValueError("Cost matrix values must be non-negative.")
    if cc.max() >= LARGE:
        raise ValueError(f"Cost matrix values must be less than {LARGE}")
    if ii.dtype.kind not in "iu" or kk.dtype.kind not in "iu":
        raise ValueError(f"ii and kk must hold integers, not {ii.dtype} and {kk.dtype}")
    if (matrix := as_dense(n, n, ii, kk, cc, True, inf)) is None:
        found = _match_sparse(n, cc, ii, kk)
    else:
        found = small_partners(matrix, inf) or _match_dense(matrix, inf)
    return found if return_cost else found[1:]


def _match_dense(cost: NDArray[Any], limit: float) -> _Partners:
    if not cost.size:
        return 0.0, np.full(cost.shape[0], -1, np.int32), np.full(cost.shape[1], -1, np.int32)
    if cost.dtype.kind not in "fi":
        cost = cost.astype(np.float64)
    rows, columns = _pairs(cost, limit)
    total = np.asarray(cost)[rows, columns].astype(np.float64).sum()
    return _partners(float(total), rows, columns, cost.shape, complete=not limit < inf)


def _match_sparse(n: int, cc: NDArray[Any], ii: NDArray[Any], kk: NDArray[Any]) -> _Partners:
    from scipy.sparse import csr_array

    matrix = best_entries(checked_sparse(csr_array((cc, kk, ii), shape=(n, n))), 1)
    plan = bpflow.assignment(matrix)
    return _partners(float(plan.cost or 0), plan.rows, plan.columns, (n, n), complete=True)


def _pairs(cost: NDArray[Any], limit: float) -> tuple[Any, Any]:
    if not limit < inf and (pairs := full_matching(read_assignment(cost, False))):
        return pairs
    plan = bpflow.assignment(cost, unmatched_cost=limit / 2 if limit < inf else None)
    return plan.rows, plan.columns


def _partners(total: float, rows: Any, columns: Any, shape: Any, complete: bool) -> _Partners:
    """To `complete` a matching that is short, forbidden pairs join whoever is left, in order."""
    x, y = np.full(shape[0], -1, np.int32), np.full(shape[1], -1, np.int32)
    x[rows], y[columns] = columns, rows
    if complete and (short := min(shape) - len(rows)):
        rows, columns = np.flatnonzero(x < 0)[:short], np.flatnonzero(y < 0)[:short]
        x[rows], y[columns], total = columns, rows, inf
    return total, x, y
