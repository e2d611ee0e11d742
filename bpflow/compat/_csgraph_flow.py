"""SciPy's `csgraph.maximum_flow`, answered by bpflow."""

from operator import index
from typing import Any

import numpy as np

import bpflow
from bpflow._base.problem import UNBOUNDED

from ._weighted_arcs import less_transpose


class MaximumFlowResult:
    """`flow_value` is the amount, and `flow` the net flow from each row to each column."""

    def __init__(self, flow_value: Any, flow: Any) -> None:
        self.flow_value, self.flow = flow_value, flow

    def __repr__(self) -> str:
        return f"MaximumFlowResult with value of {self.flow_value}"


def maximum_flow(
    csgraph: Any, source: int, sink: int, *, method: str = "dinic"
) -> MaximumFlowResult:
    """Send the most between two nodes, as `scipy.sparse.csgraph.maximum_flow` does.

    Parameters
    ----------
    csgraph : square sparse matrix of integers in CSR format
        The capacity from each row to each column. As for SciPy, a negative one counts as 0.
    source, sink : int
        Where the flow starts and ends.
    method : {"dinic", "edmonds_karp"}
        Accepted and not used.

    Returns
    -------
    MaximumFlowResult
        ``flow_value`` is the amount. ``flow`` is antisymmetric, and stores each entry of `csgraph`
        and of its transpose: in int32, or in int64 if the amount needs it.

    Raises
    ------
    TypeError
        If the matrix is not in CSR format.
    ValueError
        If it is not square or not of integers, the source and the sink are not two of its nodes,
        or the amount is 2**63 - 1 or more.

    Examples
    --------
    >>> from scipy.sparse import csr_array
    >>> result = maximum_flow(csr_array([[0, 5, 0], [0, 0, 3], [0, 0, 0]]), 0, 2)
    >>> int(result.flow_value), result.flow.toarray().tolist()
    (3, [[0, 3, 0], [-3, 0, 3], [0, -3, 0]])
    """
    from scipy import sparse

    _check_arguments(csgraph, source, sink, method, sparse.issparse(csgraph))
    nodes = csgraph.shape[0]
    tail = np.arange(nodes, dtype=np.int32).repeat(np.diff(csgraph.indptr))
    head = csgraph.indices[: len(tail)]
    capacity = _capacities(tail, head, csgraph.data[: len(tail)], nodes)
    net = bpflow.Network(tail, head, 0, capacity, np.zeros(nodes, np.int64))
    sol = bpflow.max_flow(net, index(source), index(sink))
    assert sol.value is not None
    if sol.value >= UNBOUNDED:
        raise ValueError("the maximum flow does not fit in 64 bits")
    data, *pattern = less_transpose(net.tail, net.head, sol.flow, nodes)
    if max(sol.value, data.max(initial=0)) < 2**31:
        data = data.astype(np.int32)
    kind = sparse.csr_matrix if sparse.isspmatrix(csgraph) else sparse.csr_array
    return MaximumFlowResult(np.int64(sol.value), kind((data, *pattern), csgraph.shape))


def _capacities(tail: Any, head: Any, entries: Any, nodes: int) -> Any:
    """The entries of one cell add up, and a negative sum counts as 0."""
    if entries.dtype == np.uint64:
        return np.minimum(entries, np.uint64(UNBOUNDED))
    if entries.min(initial=0) >= 0:
        return entries
    cells = tail.astype(np.int64) * nodes + head
    _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
    if len(first) == len(entries):
        return np.maximum(entries, 0)
    sums = np.zeros(len(entries), object)
    np.add.at(sums, first[cell], entries.astype(object))
    return sums.clip(0, UNBOUNDED).astype(np.int64)


def _check_arguments(csgraph: Any, source: int, sink: int, method: str, is_sparse: bool) -> None:
    """In SciPy's order, and with its messages."""
    if not (is_sparse and csgraph.format == "csr"):
        raise TypeError("graph must be in CSR format")
    if csgraph.dtype.kind not in "iu":
        raise ValueError("graph capacities must be integers")
    if source == sink:
        raise ValueError("source and sink vertices must differ")
    if csgraph.shape != csgraph.shape[:1] * 2:
        raise ValueError("graph must be specified as a square matrix.")
    last = csgraph.shape[0] - 1
    for name, node in ("source", source), ("sink", sink):
        if node < 0 or node > last:
            raise ValueError(f"{name} value ({node}) must be between 0 and {last}")
    if method not in ("dinic", "edmonds_karp"):
        raise ValueError(f"{method} method is not supported yet.")
