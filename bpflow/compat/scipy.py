"""SciPy's two assignment functions, answered by bpflow.

>>> from bpflow.compat.scipy import linear_sum_assignment
>>> linear_sum_assignment([[4, 1, 3], [2, 0, 5], [3, 2, 2]])
(array([0, 1, 2]), array([1, 0, 2]))
"""

import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import bpflow

__all__ = ["linear_sum_assignment", "min_weight_full_bipartite_matching"]

_Pairs = tuple[NDArray[np.int64], NDArray[np.int64]]


def linear_sum_assignment(cost_matrix: ArrayLike, maximize: bool = False) -> _Pairs:
    """As `scipy.optimize.linear_sum_assignment`: the sorted rows, and the column of each."""
    matrix = np.asarray(cost_matrix)
    if matrix.dtype.kind not in "fiub" and not isinstance(cost_matrix, np.ndarray):
        matrix = np.asarray(cost_matrix, np.float64)
    if matrix.dtype.kind not in "fiub":
        raise TypeError(f"Cannot cast array data from {matrix.dtype!r} to real numbers")
    if matrix.ndim != 2:
        raise ValueError(f"expected a matrix (2-D array), got a {matrix.ndim} array")
    return _match(matrix, maximize, "cost matrix is infeasible")


def min_weight_full_bipartite_matching(biadjacency: Any, maximize: bool = False) -> _Pairs:
    """As the function of that name in `scipy.sparse.csgraph`. A stored zero is not an edge."""
    from scipy.sparse import issparse

    if not issparse(biadjacency):
        raise TypeError("graph must be sparse")
    graph: Any = biadjacency
    if graph.format not in ("csr", "csc", "coo"):
        raise TypeError("graph must be in CSC, CSR, or COO format.")
    graph = graph.tocsr()
    if (graph.data == 0).any():
        warnings.warn("explicit zero weights are removed before matching", stacklevel=2)
        graph = graph.copy()
        graph.eliminate_zeros()
    return _match(graph, maximize, "no full matching exists")


def _match(matrix: Any, maximize: bool, if_infeasible: str) -> _Pairs:
    try:
        plan = bpflow.assignment(matrix, maximize=maximize)
    except bpflow.InputError as error:
        raise bpflow.InputError(f"matrix contains invalid numeric entries: {error}") from None
    if plan.status != "optimal":
        raise ValueError(if_infeasible)
    return plan.rows, plan.columns
