"""What `assignment` and `transport` return."""

from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np

from .arrays import Numbers
from .display import MOST_ROWS, Table, as_html, number_text
from .pickling import pack, unpack
from .solution import Stats, Status, stats_from

if TYPE_CHECKING:
    from scipy.sparse import coo_array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """The pairs in use, and their proof. A field that the status does not call for is None.

    Attributes
    ----------
    status : Status
        ``optimal``, ``infeasible`` or ``limit``.
    shape : tuple of int
        That of the cost matrix.
    message : str
        Why, in words, and by how much rounded masses were moved.
    rows, columns, flow : ndarray
        Pair k sends ``flow[k]`` from ``rows[k]`` to ``columns[k]``. Pairs are sorted by row, then
        by column. If infeasible, they are the cheapest way to send as much as can be sent.
    cost : int or float
        An exact int for integer data. It includes any `unmatched_cost`. None unless optimal.
    row_price, column_price : ndarray
        ``row_price[i] + column_price[j]`` equals the cost of a pair in use, and is at most that of
        any other (at least, when maximising).
    row_left, column_left : ndarray
        What the pairs leave of each row's supply and of each column's demand; in an assignment, 1
        where unmatched. None unless `unmatched_cost`, `surplus` or `amount` was given.
    cut : ndarray
        If infeasible, rows and columns whose masses cannot be balanced. Row i is i, and column j is
        ``shape[0] + j``.
    row_labels, column_labels : tuple
        Those of a labelled cost matrix, or else of a Series of masses. None where there are none.
        The other fields count rows and columns by position.
    stats : Stats
        How the run went.

    Examples
    --------
    >>> import bpflow
    >>> plan = bpflow.assignment([[4, 1], [2, 6]])
    >>> plan, plan.columns.tolist()
    (<Plan: optimal, cost=3, 2 pairs of 2 x 2>, [1, 0])
    """

    status: Status
    shape: tuple[int, int]
    message: str = ""
    rows: Any = None
    columns: Any = None
    flow: Any = None
    cost: int | float | None = None
    row_price: Any = None
    column_price: Any = None
    row_left: Any = None
    column_left: Any = None
    cut: Any = None
    row_labels: tuple[Any, ...] | None = None
    column_labels: tuple[Any, ...] | None = None
    stats: Stats = field(default_factory=Stats)
    _exact: Any = None
    """Where float64 is too short for a proof: (terms, shift). The price of each row and then each
    column is 2**shift times the exact sum of a column of `terms`."""

    def to_sparse(self) -> "coo_array[Any]":
        """The flow as a SciPy matrix.

        Returns
        -------
        scipy.sparse.coo_array
            Of the cost matrix's shape.

        Raises
        ------
        ValueError
            If the run was stopped, so that there is no flow.

        Examples
        --------
        >>> import bpflow
        >>> bpflow.transport([3], [1, 2], [[5, 7]]).to_sparse().toarray().tolist()
        [[1, 2]]
        """
        from scipy.sparse import coo_array

        self._require_flow()
        return coo_array((self.flow, (self.rows, self.columns)), shape=self.shape)

    def to_pandas(self) -> Any:
        """The pairs in use as a table, by their labels where they have any.

        Returns
        -------
        pandas.DataFrame
            A line for each pair, with the columns ``row``, ``column`` and ``flow``.

        Raises
        ------
        ValueError
            If the run was stopped, so that there is no flow.
        ImportError
            If pandas is not installed.

        Examples
        --------
        >>> import bpflow
        >>> import pandas as pd
        >>> costs = pd.DataFrame([[4, 1], [2, 6]], ["Ann", "Bob"], ["cook", "drive"])
        >>> bpflow.assignment(costs).to_pandas()
           row column  flow
        0  Ann  drive     1
        1  Bob   cook     1
        """
        pandas = import_module("pandas")
        self._require_flow()
        return pandas.DataFrame(self._pairs(slice(None)))

    def _require_flow(self) -> None:
        if self.flow is None:
            raise ValueError(f"there is no flow, because {self.message}")

    def _pairs(self, part: slice) -> dict[str, Any]:
        return {
            "row": _labelled(self.rows[part], self.row_labels),
            "column": _labelled(self.columns[part], self.column_labels),
            "flow": self.flow[part],
        }

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost={self.cost}"
        count = None if self.flow is None else len(self.flow)
        pairs = "" if count is None else f"{count} pair{'s' * (count != 1)} of "
        return f"<Plan: {self.status}{cost}, {pairs}{self.shape[0]} x {self.shape[1]}>"

    def _repr_html_(self) -> str:
        cost = "" if self.cost is None else f", cost {number_text(self.cost)}"
        tables = []
        if self.flow is not None:
            tables.append(Table("Pairs", self._pairs(slice(MOST_ROWS)), len(self.flow)))
        for per, left, labels in (
            ("row", self.row_left, self.row_labels),
            ("column", self.column_left, self.column_labels),
        ):
            if left is not None:
                some = np.flatnonzero(left)
                cells = {per: _labelled(some[:MOST_ROWS], labels), "left": left[some[:MOST_ROWS]]}
                tables.append(Table(f"Left in {per}s", cells, len(some)))
        size = f"{self.shape[0]:,} x {self.shape[1]:,}"
        return as_html([f"Plan for {size}: {self.status}{cost}", self.message], tables)

    def __getstate__(self) -> dict[str, Any]:
        return pack(vars(self) | {"status": self.status.value, "stats": self.stats.__getstate__()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unpack(state)
        fields |= {"status": Status(fields["status"]), "stats": stats_from(fields["stats"])}
        Plan.__init__(self, **fields)


Plan.__module__ = "bpflow"


def _labelled(positions: Numbers, labels: tuple[Any, ...] | None) -> Any:
    return positions if labels is None else [labels[k] for k in positions.tolist()]


def as_terms(prices: Numbers) -> Numbers:
    """Rows of doubles that add up to the prices exactly, however wide an integer is."""
    if (
        prices.dtype.kind == "f"
        or -(2**53) <= prices.min(initial=0) <= prices.max(initial=0) <= 2**53
    ):
        return prices.astype(np.float64, copy=False)[None]
    if prices.dtype.kind == "O" and max(prices.max(), -prices.min()) >= 2**1023:
        return np.full((1, len(prices)), np.inf)
    return np.vstack([as_terms(prices >> 52) * 2.0**52, (prices & 2**52 - 1).astype(np.float64)])
