"""A SciPy cost matrix, in which an entry may be stored more than once."""

from typing import Any

import numpy as np

from bpflow._base.errors import InputError

from .arrays import Numbers
from .conversion import first


def checked_sparse(matrix: Any) -> Any:
    """The matrix, once its index arrays are known to be safe to follow."""
    if matrix.format in ("csr", "csc"):
        # SciPy builds these from raw arrays without looking, and its conversions trust them.
        first_entry, used = matrix.indptr, matrix.indices[: matrix.indptr[-1]]
        limit = matrix.shape[matrix.format == "csr"]
        if (k := first(first_entry[1:] < first_entry[:-1])) is not None:
            raise InputError(f"cost_matrix.indptr falls after index {k}")
        if len(used) and not 0 <= used.min() <= used.max() < limit:
            k = first((used < 0) | (used >= limit))
            raise InputError(f"cost_matrix.indices[{k}] is outside the matrix")
    return matrix


def summed_entries(matrix: Any) -> Any:
    """As CSR with sorted rows, in which the duplicates of an entry are added up."""
    if matrix.format not in ("csr", "csc", "coo"):
        matrix = matrix.tocoo()
    if (merged := matrix.tocsr()).nnz == matrix.nnz and merged.has_canonical_format:
        return merged
    # Duplicates add up in the matrix's own dtype, where they could wrap round or be rounded.
    stored, kind = matrix.tocoo(), matrix.dtype.kind

    def summed(data: Numbers) -> Any:
        return type(stored)((data, (stored.row, stored.col)), shape=stored.shape).tocsr()

    wide = summed(stored.data.astype(np.promote_types(stored.dtype, np.float64)))
    if kind == "f":
        overflows = np.isinf(wide.data) & np.isfinite(summed(stored.data * 2.0**-40).data)
    else:
        merged = summed(stored.data.astype(np.int64))
        overflows = np.abs(merged.data - wide.data) > 2.0**62
    if (k := first(overflows)) is not None:
        i, j = np.searchsorted(wide.indptr, k, "right") - 1, wide.indices[k]
        raise InputError(
            f"the entries stored at cost_matrix[{i}, {j}] add up to more than 64 bits hold"
        )
    return wide if kind == "f" else merged


def best_entries(matrix: Any, sign: int) -> Any:
    """With duplicates taken as parallel arcs, of which only the least (times `sign`) can matter."""
    if getattr(matrix, "has_canonical_format", True):
        return matrix
    stored = matrix.tocoo()
    if (merged := stored.tocsr()).nnz == stored.nnz:
        return merged
    order = np.argsort(stored.data)[::sign]
    if stored.dtype.kind == "f":  # NaN is kept, so that it is refused.
        order = order[np.argsort(~np.isnan(stored.data[order]), kind="stable")]
    cells = stored.row.astype(np.int64) * stored.shape[1] + stored.col
    kept = order[np.unique(cells[order], return_index=True)[1]]
    return type(stored)((stored.data[kept], (stored.row[kept], stored.col[kept])), stored.shape)
