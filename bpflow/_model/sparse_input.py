"""Arc lists from SciPy's sparse matrices."""

from typing import Any

import numpy as np

from bpflow._base.errors import InputError

from .arrays import Numbers
from .conversion import as_array, check_size, is_sparse


def arcs_of(cost: Any, capacity: Any) -> tuple[Numbers, Numbers, Numbers, Any]:
    """Tail, head, cost and capacity of the entries that either matrix stores, row by row."""
    if not is_sparse(cost):
        raise InputError(f"cost must be a SciPy sparse matrix, not {type(cost).__name__}")
    nodes = cost.shape[0]
    if cost.shape != (nodes, nodes):
        raise InputError(f"cost must be square, but has shape {cost.shape}")
    check_size(nodes, "nodes")
    if capacity is not None and not is_sparse(capacity):
        capacity = as_array(capacity, "capacity")
    if np.ndim(capacity) == 2 and capacity.shape != cost.shape:
        raise InputError(f"capacity has shape {capacity.shape}, but cost has {cost.shape}")
    cells, costs = _entries(cost)
    if is_sparse(capacity):
        stored = [(cells, costs), _entries(capacity)]
        cells = np.union1d(cells, stored[1][0])
        costs, capacity = (_spread(*entries, cells) for entries in stored)
    tail, head = np.divmod(cells, max(nodes, 1))
    return tail, head, costs, capacity[tail, head] if np.ndim(capacity) == 2 else capacity


def _entries(matrix: Any) -> tuple[Numbers, Numbers]:
    """The stored cells, numbered row by row, and their values. Duplicates add up, as in SciPy."""
    rows = matrix.tocsr(copy=True)
    rows.sum_duplicates()
    entries = rows.tocoo()
    return entries.row.astype(np.int64) * matrix.shape[1] + entries.col, entries.data


def _spread(cells: Numbers, values: Numbers, all_cells: Numbers) -> Numbers:
    result = np.zeros(len(all_cells), values.dtype)
    result[np.searchsorted(all_cells, cells)] = values
    return result
