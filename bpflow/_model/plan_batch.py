"""What `assignment_batch` returns."""

from collections.abc import Sequence
from functools import cached_property
from operator import index
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import NDArray

from .pickling import pack, unpack
from .plan import Plan
from .solution import Stats, Status

_Longs = NDArray[np.int64]


class FlatPlans(NamedTuple):
    """Assignments, one after another. A price or a cost is the sum of a column of two doubles, so
    that a gate does not swallow what is beside it."""

    shapes: _Longs
    counts: _Longs
    """How many pairs each has."""
    rows: _Longs
    columns: _Longs
    prices: NDArray[np.float64]
    """Of each matrix's rows and then its columns."""
    costs: NDArray[np.float64]
    whole: NDArray[np.bool_]
    """Whether its cost and prices are integers."""
    partial: bool
    """Whether there was a cost for staying unmatched."""
    stopped: str
    """Why a matrix was not solved, if its cost is NaN and `plans` does not have it."""
    plans: dict[int, Plan]
    """The plans that exist as objects. For these the arrays have only the pairs and the cost."""


class PlanBatch(Sequence[Plan]):
    """The results of `assignment_batch`: a sequence of plans, and all their pairs as flat arrays.

    A plan is built each time it is asked for, which takes longer than solving a tiny matrix did.
    The flat arrays are read-only.

    Examples
    --------
    >>> batch = assignment_batch([[[4, 1], [2, 6]], [[7, 3, 5]]])
    >>> batch, batch[1].cost
    (<PlanBatch: 2 optimal>, 3)
    """

    __module__ = "bpflow"

    def __init__(self, _flat: FlatPlans) -> None:
        self._flat = _flat
        self._first_pair = np.append(0, _flat.counts.cumsum())
        self._first_price = np.append(0, _flat.shapes.sum(axis=1).cumsum())

    @cached_property
    def matrix(self) -> _Longs:
        """The matrix of each pair. Pairs are sorted by matrix and then by row.

        Examples
        --------
        >>> assignment_batch([[[4, 1], [2, 6]], [[7, 3, 5]]]).matrix.tolist()
        [0, 0, 1]
        """
        return _read_only(np.arange(len(self)).repeat(self._flat.counts))

    @property
    def rows(self) -> _Longs:
        """The row of each pair, in its own matrix.

        Examples
        --------
        >>> assignment_batch([[[4, 1], [2, 6]], [[7, 3, 5]]]).rows.tolist()
        [0, 1, 0]
        """
        return _read_only(self._flat.rows)

    @property
    def columns(self) -> _Longs:
        """The column of each pair, in its own matrix.

        Examples
        --------
        >>> assignment_batch([[[4, 1], [2, 6]], [[7, 3, 5]]]).columns.tolist()
        [1, 0, 1]
        """
        return _read_only(self._flat.columns)

    @cached_property
    def cost(self) -> NDArray[np.float64]:
        """Each plan's cost as the nearest float, and NaN unless it is optimal.

        Examples
        --------
        >>> assignment_batch([[[4, 1], [2, 6]], [[float("inf")]]]).cost.tolist()
        [3.0, nan]
        """
        return _read_only(self._flat.costs.sum(axis=0))

    @cached_property
    def status(self) -> NDArray[np.str_]:
        """Each plan's status, as a string.

        Examples
        --------
        >>> assignment_batch([[[4, 1], [2, 6]], [[float("inf")]]]).status.tolist()
        ['optimal', 'infeasible']
        """
        status = np.where(np.isnan(self.cost), "limit", "optimal").astype("U10")
        for k, plan in self._flat.plans.items():
            status[k] = plan.status.value
        return _read_only(status)

    def __len__(self) -> int:
        return len(self._flat.counts)

    @overload
    def __getitem__(self, which: int) -> Plan: ...
    @overload
    def __getitem__(self, which: slice) -> list[Plan]: ...
    def __getitem__(self, which: int | slice) -> Plan | list[Plan]:
        if isinstance(which, slice):
            return [self._plan(k) for k in range(len(self))[which]]
        if not -len(self) <= (k := index(which)) < len(self):
            raise IndexError(f"there is no plan {k} in a batch of {len(self)}")
        return self._plan(k % len(self))

    def _plan(self, k: int) -> Plan:
        flat = self._flat
        if k in flat.plans:
            return flat.plans[k]
        height, width = flat.shapes[k].tolist()
        cost, gated = flat.costs[:, k].tolist()
        if cost != cost:
            return Plan(status=Status.LIMIT, shape=(height, width), message=flat.stopped)
        pairs = slice(*self._first_pair[k : k + 2].tolist())
        rows, columns = flat.rows[pairs].copy(), flat.columns[pairs].copy()
        terms = flat.prices[:, slice(*self._first_price[k : k + 2].tolist())]
        fields: dict[str, Any] = {}
        if flat.whole[k]:
            terms, cost, gated = terms.astype(np.int64), int(cost), int(gated)
        elif np.count_nonzero(terms[1]):
            fields["_exact"] = terms.copy(), 0
        if flat.partial:
            fields["row_left"] = 1 - np.bincount(rows, minlength=height)
            fields["column_left"] = 1 - np.bincount(columns, minlength=width)
        prices = terms[0] + terms[1]
        return Plan(
            status=Status.OPTIMAL,
            shape=(height, width),
            message="the prices prove the plan optimal",
            rows=rows,
            columns=columns,
            flow=np.ones(len(rows), np.int64),
            cost=cost + gated,
            row_price=prices[:height],
            column_price=prices[height:],
            stats=Stats(finisher="augmenting paths"),
            **fields,
        )

    def __repr__(self) -> str:
        counts = ((np.count_nonzero(self.status == status.value), status) for status in Status)
        return f"<PlanBatch: {', '.join(f'{n} {status}' for n, status in counts if n) or 'empty'}>"

    def __getstate__(self) -> dict[str, Any]:
        return pack(self._flat._asdict())

    def __setstate__(self, state: dict[str, Any]) -> None:
        PlanBatch.__init__(self, FlatPlans(**unpack(state)))


def _read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view
