"""SciPy's two assignment functions and its maximum flow, answered by bpflow.

>>> from bpflow.compat.scipy import linear_sum_assignment
>>> linear_sum_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
(array([0, 1, 2]), array([1, 0, 2]))
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bpflow
from bpflow._api.matrix_solve import full_matching
from bpflow._api.small_matrices import as_dense, small_pairs
from bpflow._model.matrix_problem import read_assignment
from bpflow._model.sparse_matrix import best_entries, checked_sparse, summed_entries

from ._csgraph_flow import maximum_flow

__all__ = ["linear_sum_assignment", "maximum_flow", "min_weight_full_bipartite_matching"]

_Pairs = tuple[NDArray[np.int64], NDArray[np.int64]]


def linear_sum_assignment(cost_matrix: ArrayLike, maximize: bool = False) -> _Pairs:
    """Match rows with columns, as `scipy.optimize.linear_sum_assignment` does.

    Parameters
    ----------
    cost_matrix : array_like
        ``inf`` forbids a pair (``-inf`` when maximising).
    maximize : bool
        Seek the greatest total instead of the least.

    Returns
    -------
    rows, columns : ndarray
        The matched rows in order, and the column of each.

    Raises
    ------
    ValueError
        If the matrix is not 2-D, has an invalid entry, or has no full matching.
    TypeError
        If it does not hold real numbers.

    Examples
    --------
    >>> linear_sum_assignment([[4, 1], [2, 6]])
    (array([0, 1]), array([1, 0]))
    """
    return small_pairs(cost_matrix, maximize) or _match_dense(cost_matrix, maximize)


def _match_dense(cost_matrix: ArrayLike, maximize: bool) -> _Pairs:
    matrix = np.asarray(cost_matrix)
    if matrix.dtype.kind not in "fiub" and not isinstance(cost_matrix, np.ndarray):
        matrix = np.asarray(cost_matrix, np.float64)
    if matrix.dtype.kind not in "fiub":
        raise TypeError(f"Cannot cast array data from {matrix.dtype!r} to real numbers")
    if matrix.dtype == np.uint64 and matrix.max(initial=0) >= 2**63:
        matrix = matrix.astype(np.float64)
    if matrix.ndim != 2:
        raise ValueError(f"expected a matrix (2-D array), got a {matrix.ndim} array")
    return _match(matrix, maximize, "cost matrix is infeasible")


def min_weight_full_bipartite_matching(biadjacency: Any, maximize: bool = False) -> _Pairs:
    """Match rows with columns, as the function of this name in `scipy.sparse.csgraph` does.

    Parameters
    ----------
    biadjacency : sparse matrix in CSR, CSC or COO format
        The weight of each edge. A stored zero is not an edge. As for SciPy, an entry that is stored
        twice is two edges in a CSR or CSC matrix of float64, and their sum in any other.
    maximize : bool
        Seek the greatest total instead of the least.

    Returns
    -------
    rows, columns : ndarray
        The matched rows in order, and the column of each.

    Raises
    ------
    ValueError
        If a weight is invalid, or if there is no full matching.
    TypeError
        If the matrix is not in one of those formats.

    Examples
    --------
    >>> from scipy.sparse import csr_array
    >>> min_weight_full_bipartite_matching(csr_array([[4, 1], [2, 0]]))
    (array([0, 1]), array([1, 0]))
    """
    from scipy.sparse import issparse

    if not issparse(biadjacency):
        raise TypeError("graph must be sparse")
    graph: Any = biadjacency
    if graph.format not in ("csr", "csc", "coo"):
        raise TypeError("graph must be in CSC, CSR, or COO format.")
    if pairs := _match_small(graph, maximize):
        return pairs
    graph = checked_sparse(graph)
    if graph.dtype != np.float64 and graph.dtype.kind in "fiub":
        graph = summed_entries(graph)
    if (graph.data == 0).any():
        warnings.warn("explicit zero weights are removed before matching", stacklevel=2)
        graph = graph.copy()
        graph.eliminate_zeros()
    if graph.format != "coo":
        graph = best_entries(graph, -1 if maximize else 1)
    return _match(graph, maximize, "no full matching exists")


def _match_small(graph: Any, maximize: bool) -> _Pairs | None:
    if len(graph.shape) != 2 or graph.dtype.kind not in "fiub" or graph.dtype.itemsize > 8:
        return None
    compressed, by_columns = graph.format != "coo", graph.format == "csc"
    ends = (graph.indptr, graph.indices) if compressed else (graph.row, graph.col)
    height, width = graph.shape[::-1] if by_columns else graph.shape
    matrix = as_dense(height, width, *ends, graph.data, compressed, -np.inf if maximize else np.inf)
    if matrix is None or np.count_nonzero(graph.data) < len(graph.data):
        return None
    return small_pairs(matrix.T if by_columns else matrix, maximize, True)


def _match(matrix: Any, maximize: bool, if_infeasible: str) -> _Pairs:
    try:
        pairs = full_matching(read_assignment(matrix, maximize))
    except bpflow.InputError as error:
        raise bpflow.InputError(f"matrix contains invalid numeric entries: {error}") from None
    if pairs is None:
        raise ValueError(if_infeasible)
    return pairs
