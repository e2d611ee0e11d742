"""What `assignment` and `transport` return."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from .pickling import pack, unpack
from .solution import Stats, Status, stats_from

if TYPE_CHECKING:
    from scipy.sparse import coo_array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Plan:
    """The pairs in use, and their proof. A field that the status does not call for is None."""

    status: Status
    shape: tuple[int, int]
    """That of the cost matrix."""
    message: str = ""
    """Why, in words."""
    rows: Any = None
    columns: Any = None
    flow: Any = None
    """Pair k sends flow[k] from rows[k] to columns[k]. Pairs are sorted by row, then by column.
    If infeasible, they are the cheapest way to send as much as can be sent."""
    cost: int | float | None = None
    """An exact int for integer data. None unless optimal."""
    row_price: Any = None
    column_price: Any = None
    """row_price[i] + column_price[j] equals the cost of a pair in use, and is at most that of any
    other (at least, when maximising)."""
    cut: Any = None
    """If infeasible, rows and columns whose masses cannot be balanced. Row i is i, and column j is
    shape[0] + j."""
    stats: Stats = field(default_factory=Stats)

    def to_sparse(self) -> "coo_array[Any]":
        """The flow as a SciPy matrix of the cost matrix's shape."""
        from scipy.sparse import coo_array

        if self.flow is None:
            raise ValueError(f"there is no flow, because {self.message}")
        return coo_array((self.flow, (self.rows, self.columns)), shape=self.shape)

    def __repr__(self) -> str:
        cost = "" if self.cost is None else f", cost={self.cost}"
        return f"<Plan: {self.status}{cost}>"

    def __getstate__(self) -> dict[str, Any]:
        return pack(vars(self) | {"status": self.status.value, "stats": self.stats.__getstate__()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unpack(state)
        fields |= {"status": Status(fields["status"]), "stats": stats_from(fields["stats"])}
        Plan.__init__(self, **fields)


Plan.__module__ = "bpflow"
