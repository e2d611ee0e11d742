"""What a solve returns."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from bpflow._base.log import Attempt

from .answer_columns import misfit, to_frames
from .display import Table, as_html, as_text
from .explanation import Explainer, solution_outline, tables_without_network
from .pickling import pack, unpack

if TYPE_CHECKING:
    from .network import Network


class Status(StrEnum):
    """What a solution claims. Each member equals its name in lower case, which is also an alias.

    Attributes
    ----------
    OPTIMAL
        The flow is feasible, and none is cheaper.
    APPROXIMATE
        The flow is feasible, and a lower bound on the optimum is proven.
    INFEASIBLE
        No flow meets the supplies and the bounds.
    UNBOUNDED
        The cost has no minimum, or the amount of a largest flow no maximum.
    LIMIT
        The run was stopped, and proves nothing.

    Examples
    --------
    >>> Status.OPTIMAL == Status.optimal == "optimal"
    True
    """

    OPTIMAL = "optimal"
    APPROXIMATE = "approximate"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    LIMIT = "limit"

    # Both spellings are in use among solvers.
    optimal = OPTIMAL
    approximate = APPROXIMATE
    infeasible = INFEASIBLE
    unbounded = UNBOUNDED
    limit = LIMIT


@dataclass(frozen=True, init=False, repr=False)
class Stats(Mapping[str, Any]):
    """How a run went. Each field can also be read as a key.

    Parameters
    ----------
    sweeps : int
        BP sweeps, in all.
    finisher : str or None
        The exact method that followed them, if any did.
    seconds : dict
        The time of each stage.
    attempts : tuple
        Every method that ran, in order, abandoned ones included. Each has ``method``, ``outcome``,
        ``work`` and ``seconds``.
    **more
        Further fields that a solver adds.

    Examples
    --------
    >>> stats = solve(Network([0], [1], cost=4, supply=[1, -1])).stats
    >>> stats.sweeps, stats["finisher"]
    (0, 'simplex')
    """

    sweeps: int = 0
    finisher: str | None = None
    seconds: dict[str, float] = field(default_factory=dict)
    attempts: tuple[Attempt, ...] = ()

    def __init__(
        self,
        sweeps: int = 0,
        finisher: str | None = None,
        seconds: dict[str, float] | None = None,
        attempts: tuple[Attempt, ...] = (),
        **more: Any,
    ) -> None:
        # Faster than what a frozen dataclass would write, which small problems notice.
        fields = {
            "sweeps": sweeps,
            "finisher": finisher,
            "seconds": seconds or {},
            "attempts": attempts,
            **more,
        }
        object.__setattr__(self, "__dict__", fields)

    def __getstate__(self) -> dict[str, Any]:
        """Built-in types alone, so that a pickle names no private module."""
        return vars(self) | {"attempts": [tuple(attempt) for attempt in self.attempts]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Stats.__init__(self, **vars(stats_from(state)))

    def __repr__(self) -> str:
        return f"Stats({', '.join(f'{name}={value!r}' for name, value in self.items())})"

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]

    def __iter__(self) -> Iterator[str]:
        return iter(vars(self))

    def __len__(self) -> int:
        return len(vars(self))


def stats_from(fields: Mapping[str, Any]) -> Stats:
    """Stats from a mapping, such as a stored one, which may have no attempts."""
    attempts = tuple(Attempt(*attempt) for attempt in fields.get("attempts", ()))
    return Stats(**{**fields, "attempts": attempts})


class _Answering:
    """Where a solver leaves the network, or a weak reference to a large one, for display alone. It
    is no field: no copy or pickle has it, and no check reads it."""

    __slots__ = ("_network",)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Solution(_Answering):
    """An answer and its proof. A field that the status does not call for is None.

    ``print`` and a notebook show the shipments by name, or who is short and why.

    Parameters
    ----------
    status : Status or str
        What is claimed.
    message : str
        Why, in words.
    flow : ndarray
        For each arc: the optimum; if infeasible, the cheapest way to route as much as can be
        routed; if unbounded, some feasible flow.
    cost : int or float
        An exact int for integer data. None unless the flow is feasible and the cost bounded.
    potential : ndarray
        For each node. The reduced cost of an arc is cost - potential[tail] + potential[head].
    node_price : ndarray
        For each node, what a unit more of node_capacity saves. It adds to the reduced cost of the
        arcs that enter the node.
    cut : ndarray
        Nodes whose net supply the arcs leaving (or entering) them cannot carry. For a largest
        flow, the side of a minimum cut where the sources are.
    cycle : ndarray
        The arcs, in order, of a cycle of negative cost and unbounded capacity.
    path : ndarray
        The arcs, in order, of a shortest path, or of one that makes a largest flow unbounded.
    direction : ndarray
        -1 where the cycle or path runs against an arc that has no lower bound, and 1 elsewhere.
        None if it never does.
    value : int or float
        The amount routed, for a largest flow or an infeasible network.
    terminals : tuple of int
        The source and the sink, if a largest flow between two nodes was asked for.
    lower_bound : int or float
        If approximate, a proven bound below the optimum.
    stats : Stats
        How the run went.

    Raises
    ------
    ValueError
        If `status` is no Status.

    Examples
    --------
    >>> solve(Network([0], [1], cost=4, capacity=2, supply=[3, -3]))
    <Solution: infeasible, value=2>
    """

    status: Status
    message: str = ""
    flow: Any = None
    cost: int | float | None = None
    potential: Any = None
    node_price: Any = None
    cut: Any = None
    cycle: Any = None
    path: Any = None
    direction: Any = None
    value: int | float | None = None
    terminals: tuple[int, int] | None = None
    lower_bound: int | float | None = None
    stats: Stats = field(default_factory=Stats)
    _exact: Any = None
    """Where float64 is too short for a proof: (potential, node_price, exponent), the two arrays in
    Python integers that count units of 2**exponent."""
    _largest: bool = False
    """Whether `max_flow_min_cost` made it, so that the supplies are only limits. No public field
    and no file can say so: a claim must not choose the problem that it is checked against."""

    def __post_init__(self) -> None:
        if type(self.status) is not Status:
            vars(self)["status"] = Status(self.status)
        if type(self.stats) is not Stats:
            vars(self)["stats"] = stats_from(self.stats)

    def to_pandas(self, net: "Network") -> tuple[Any, Any]:
        """The answer as two DataFrames, in the names of the nodes. It needs pandas.

        A column that the status does not give is NaN. Integers are exact, and are Python's own
        where int64 is too short.

        Parameters
        ----------
        net : Network
            The problem that was solved.

        Returns
        -------
        arcs : pandas.DataFrame
            A row for each arc: ``from``, ``to``, ``flow``, the ``cost`` of a unit (if convex, of
            the last one) and ``reduced_cost``. Also ``in_cycle`` or ``in_path``, if there is one.
        nodes : pandas.DataFrame
            Indexed by name: ``supply``, ``used`` (outflow less inflow), ``left`` (negative where
            demand is not met) and ``price``, which is a constant less the potential. Also
            ``node_price`` and ``in_cut``, if the solution has them.

        Raises
        ------
        InputError
            If the solution does not have the network's numbers of arcs and nodes.

        Examples
        --------
        >>> net = Network([0], [1], cost=4, supply=[5, -3], names=["mill", "shop"], surplus=True)
        >>> arcs, nodes = solve(net).to_pandas(net)
        >>> arcs["flow"].tolist(), nodes["left"].to_dict()
        ([3], {'mill': 2, 'shop': 0})
        """
        return to_frames(net, self)

    def _tables(self) -> list[Table]:
        net = getattr(self, "_network", None)
        net = net() if callable(net) else net
        if net is None or misfit(net, self):
            return tables_without_network(self)
        return Explainer(net).answer(self)

    def __str__(self) -> str:
        lines = "\n".join(filter(None, [solution_outline(self), self.message]))
        return "\n\n".join([lines, *map(as_text, self._tables())])

    def _repr_html_(self) -> str:
        return as_html([f"Solution: {solution_outline(self)}", self.message], self._tables())

    def __repr__(self) -> str:
        numbers = ("cost", "value", "lower_bound")
        shown = [f", {name}={value}" for name in numbers if (value := vars(self)[name]) is not None]
        return f"<Solution: {self.status}{''.join(shown)}>"

    def __getstate__(self) -> dict[str, Any]:
        return pack(vars(self) | {"status": self.status.value, "stats": self.stats.__getstate__()})

    def __setstate__(self, state: dict[str, Any]) -> None:
        fields = unpack(state)
        # Pickles without the mark come from a release in which only a largest flow had these.
        routed = fields.get("value") is not None and fields["status"] != Status.INFEASIBLE
        fields.setdefault("_largest", routed or fields.get("terminals") is not None)
        Solution.__init__(self, **fields)


Status.__module__ = Solution.__module__ = "bpflow"
