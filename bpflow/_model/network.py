"""The network that a caller builds."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bpflow._base.problem import Nodes

from .arrays import Arrays, Numbers
from .conversion import column, frozen
from .convex import ConvexCosts
from .display import as_html
from .explanation import Explainer, network_outline
from .integer_input import copy_plain
from .names import Names, arc_text, in_names, node_text
from .network_arguments import FIELDS, checked, compact, constant_cost, take_ends
from .pickling import pack, unpack
from .piecewise import PiecewiseLinear
from .rounding import ROUNDING, exact_total, supply_rounding
from .series_labels import is_default
from .sparse_input import arcs_of

Costs = ArrayLike | ConvexCosts | PiecewiseLinear | Sequence[PiecewiseLinear | float]


class Network:
    """A minimum-cost flow problem on the nodes 0 to n - 1. It never changes once built.

    The arguments are copied, and scalars broadcast. Whole numbers are kept as int64, where
    2**63 - 1 and its negative are the infinite bounds, and all others as the nearest float64.
    pandas Series are read by position, and refused if their indexes say otherwise.

    Parameters
    ----------
    tail, head : array_like of int
        The node that each arc leaves, and the one that it enters.
    cost : array_like, ConvexCosts, PiecewiseLinear or list
        The cost of a unit on each arc. A list may mix numbers and PiecewiseLinear functions.
    capacity : array_like, optional
        The most that each arc carries. None and inf, the default, mean no limit.
    supply : array_like, optional
        Each node's outflow less its inflow: positive at a source. The default is 0.
    lower : array_like, optional
        The least that each arc carries. It may be negative, or -inf. The default is 0.
    node_capacity : array_like, optional
        The most that the arcs entering each node carry in all.
    names : sequence, optional
        A different hashable label for each node, which messages, tables and plots then use.
        `tail` and `head` stay numbers: see `from_pandas` for arcs between labels.
    surplus : bool, default False
        If true, a source sends anything from 0 to its supply, while every demand must be met.

    Raises
    ------
    InputError
        If the input is malformed or past a limit. The message names the first bad index.

    Examples
    --------
    >>> Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
    <Network: 3 nodes, 3 arcs, supply 3, demand 3>
    """

    __module__ = "bpflow"
    __slots__ = ("__weakref__", "_arrays", "_constant", "_given")
    _arrays: Arrays
    _constant: int | float
    """What convex costs add to every total."""
    _given: dict[str, Any]
    """The checked arguments, before defaults and a common dtype: what `replace` starts from."""

    def __init__(
        self,
        tail: ArrayLike,
        head: ArrayLike,
        cost: Costs,
        capacity: ArrayLike | None = None,
        supply: ArrayLike | None = None,
        *,
        lower: ArrayLike | None = None,
        node_capacity: ArrayLike | None = None,
        names: Iterable[Hashable] | None = None,
        surplus: bool = False,
    ) -> None:
        given = {
            "tail": tail,
            "head": head,
            "cost": cost,
            "capacity": capacity,
            "supply": supply,
            "lower": lower,
            "node_capacity": node_capacity,
        }
        if names is not None or surplus is not False or (arrays := copy_plain(given)) is None:
            self._build({}, given | {"names": names, "surplus": surplus})
        else:
            self._arrays, self._given, self._constant = arrays, given, 0

    @classmethod
    def from_sparse(
        cls, cost: Any, capacity: Any = None, supply: ArrayLike | None = None
    ) -> "Network":
        """An arc from i to j for each entry that the square SciPy matrix `cost` stores, row by row.

        Parameters
        ----------
        cost : sparse matrix
            Stored zeros are arcs, and duplicate entries add up.
        capacity : scalar, array_like or matrix, optional
            One for all, a value for each arc, or a matrix. If that is sparse too, an entry of
            either makes an arc, and the one that is missing counts as 0.
        supply : array_like, optional
            As for the constructor.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            If `cost` is not sparse and square, and as for the constructor.

        Examples
        --------
        >>> from scipy.sparse import csr_array
        >>> Network.from_sparse(csr_array([[0, 4], [0, 0]]), supply=[1, -1]).cost.tolist()
        [4]
        """
        tail, head, costs, capacities = arcs_of(cost, capacity)
        nodes = np.zeros(cost.shape[0], np.int64)
        if isinstance(supply, Iterator):
            supply = list(supply)
        column(0 if supply is None else supply, "supply", len(nodes), per="node")
        net = cls(tail, head, costs, capacities, nodes)
        return net if supply is None else net.replace(supply=supply)

    @classmethod
    def from_pandas(
        cls,
        arcs: Any,
        nodes: Any = None,
        columns: Mapping[str, Any] | None = None,
        surplus: bool = False,
    ) -> "Network":
        """A network from a table of arcs and one of nodes, whose labels become its `names`.

        Headings and cells are read by the rules for files.

        Parameters
        ----------
        arcs : DataFrame
            A pandas, Polars or Arrow table with a row for each arc: its two ends, and its cost,
            capacity and lower bound. Or, without `nodes`, a transportation tableau.
        nodes : DataFrame, optional
            A row for each node: its label, its supply or demand, and its capacity. A node that is
            left out has a supply of 0.
        columns : dict, optional
            As for `read`: the column of a role where the headings do not settle it.
        surplus : bool, default False
            As for the constructor.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            If a table is malformed or ambiguous. The message names the row and the column.

        Examples
        --------
        >>> import pandas as pd
        >>> arcs = pd.DataFrame({"from": ["mill"], "to": ["shop"], "cost": [4]})
        >>> nodes = pd.DataFrame({"node": ["mill", "shop"], "supply": [5, -3]})
        >>> net = Network.from_pandas(arcs, nodes, surplus=True)
        >>> net.names, solve(net).cost
        (('mill', 'shop'), 12)
        """
        from .tabular.frame_input import network_arguments  # Slow to import, and seldom needed.

        net = cls._adopt(**network_arguments(arcs, nodes, columns, surplus))
        is_tableau = nodes is None and net.supply.any()
        if hasattr(arcs, "iloc") and not is_tableau:
            rows = (arcs if len(arcs) == net.num_arcs else arcs.dropna(how="all")).index
            if len(rows) == net.num_arcs:  # As for Series: `to_pandas` gives it back.
                net._given |= {"labels": {"tail": rows}, "rows": rows}
        return net

    @classmethod
    def _adopt(cls, **arguments: Any) -> "Network":
        """As the constructor, for arrays that nobody else will write to: they are not copied."""
        net = cls.__new__(cls)
        net._build({}, dict.fromkeys(FIELDS) | arguments, copy=False)
        return net

    def replace(
        self,
        *,
        tail: ArrayLike | EllipsisType = ...,
        head: ArrayLike | EllipsisType = ...,
        cost: Costs | EllipsisType = ...,
        capacity: ArrayLike | EllipsisType | None = ...,
        supply: ArrayLike | EllipsisType | None = ...,
        lower: ArrayLike | EllipsisType | None = ...,
        node_capacity: ArrayLike | EllipsisType | None = ...,
        names: Iterable[Hashable] | EllipsisType | None = ...,
        surplus: bool | EllipsisType = ...,
    ) -> "Network":
        """A new network with some constructor arguments changed, sharing the other arrays.

        Parameters
        ----------
        tail, head, cost, capacity, supply, lower, node_capacity, names, surplus : optional
            As for the constructor. One that is left out stays, and None restores the default.

        Returns
        -------
        Network

        Raises
        ------
        InputError
            As for the constructor.

        Examples
        --------
        >>> Network([0], [1], cost=4).replace(cost=5).cost.tolist()
        [5]
        """
        values = (tail, head, cost, capacity, supply, lower, node_capacity, names, surplus)
        given = zip((*FIELDS, "names", "surplus"), values, strict=True)
        changes = {name: value for name, value in given if value is not ...}
        if "tail" in changes or "head" in changes:
            changes = self._arc_arguments() | changes
        net = Network.__new__(Network)
        net._build(self._given, changes)
        return net

    @property
    def num_nodes(self) -> int:
        """The length of `supply`, `node_capacity` or `names`, or else the largest node plus one.

        Returns
        -------
        int

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4).num_nodes
        3
        """
        return len(self._arrays.supply)

    @property
    def num_arcs(self) -> int:
        """The number of arcs.

        Returns
        -------
        int

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4).num_arcs
        2
        """
        return len(self._arrays.tail)

    @property
    def tail(self) -> Nodes:
        """The node that each arc leaves.

        Returns
        -------
        read-only ndarray of int32

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4).tail.tolist()
        [0, 1]
        """
        return self._arrays.tail

    @property
    def head(self) -> Nodes:
        """The node that each arc enters.

        Returns
        -------
        read-only ndarray of int32

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4).head.tolist()
        [1, 2]
        """
        return self._arrays.head

    @property
    def cost(self) -> Any:
        """The cost of a unit on each arc, or the convex costs.

        Returns
        -------
        read-only ndarray, or ConvexCosts

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4).cost.tolist()
        [4, 4]
        """
        return self._given["cost"]

    @property
    def capacity(self) -> Numbers:
        """The most that each arc may carry: 2**63 - 1 in int64, or inf, where there is no limit.

        Returns
        -------
        read-only ndarray

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4, capacity=[0.5, None]).capacity.tolist()
        [0.5, inf]
        """
        return self._arrays.capacity

    @property
    def supply(self) -> Numbers:
        """Each node's outflow less its inflow. With `surplus`, a positive one is an upper limit.

        Returns
        -------
        read-only ndarray

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4).supply.tolist()
        [0, 0, 0]
        """
        return self._arrays.supply

    @property
    def lower(self) -> Numbers:
        """The least that each arc may carry: -(2**63 - 1) or -inf where there is no limit.

        Returns
        -------
        read-only ndarray

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4, lower=[-1, 0]).lower.tolist()
        [-1, 0]
        """
        return self._arrays.lower

    @property
    def node_capacity(self) -> Numbers | None:
        """The most that may enter each node, if any limit was given.

        Returns
        -------
        read-only ndarray, or None

        Examples
        --------
        >>> Network([0, 1], [1, 2], cost=4, node_capacity=3).node_capacity.tolist()
        [3, 3, 3]
        """
        return self._arrays.node_capacity

    @property
    def names(self) -> tuple[Any, ...] | None:
        """The label of each node, if they were given any.

        Returns
        -------
        tuple, or None

        Examples
        --------
        >>> Network([0], [1], cost=4, names=["Seattle", "Topeka"]).names
        ('Seattle', 'Topeka')
        """
        names: Names | None = self._given.get("names")
        return None if names is None else names.labels

    @property
    def surplus(self) -> bool:
        """Whether the supplies are upper limits, while the demands must be met.

        Returns
        -------
        bool

        Examples
        --------
        >>> Network([0], [1], cost=4, supply=[5, -3], surplus=True).surplus
        True
        """
        return self._given.get("surplus") is True

    def _node_named(self, name: Any) -> int | None:
        """The node that has this name, if any has."""
        names: Names | None = self._given.get("names")
        return None if names is None else names.find(name)

    def _node_text(self, node: int) -> str:
        """A node as a message calls it: node 3, or node 'Topeka'."""
        return node_text(self._given.get("names"), node)

    def _arc_text(self, arc: int) -> str:
        """An arc as a message calls it: arc 0, or arc 0 ('Seattle' -> 'Topeka')."""
        return arc_text(self._given.get("names"), self.tail, self.head, arc)

    def _in_names(self, message: str) -> str:
        """A message about "node 3", "arc 0" or "cost[0]", with the nodes' names put in."""
        names = self._given.get("names")
        return message if names is None else in_names(message, names, self.tail, self.head)

    def _among(self, nodes: int, places: Numbers) -> "Network":
        """The same network, with no node capacities or names, as the nodes `places` of so many.

        The other supplies are fresh pages of zeros, which take no memory until they are written.
        """

        def spread(supply: Numbers) -> Numbers:
            wide = np.zeros(nodes, supply.dtype)
            wide[places] = supply
            return frozen(wide)

        net, given = Network.__new__(Network), self._given
        net._constant, net._given = self._constant, given | {"supply": spread(given["supply"])}
        net._given |= {"tail": places[self.tail], "head": places[self.head]}
        take_ends(net._given, copy=False)
        net._arrays = self._arrays._replace(
            tail=net._given["tail"], head=net._given["head"], supply=spread(self.supply)
        )
        return net

    def _rounding(self) -> float:
        """The share of itself by which each supply may be off."""
        supply = self._given["supply"]
        if self.supply.dtype.kind != "f":
            return 0
        known, share = self._given.get("rounding", (None, 0))
        if known is not supply:
            share = supply_rounding(supply if supply.dtype == np.float32 else self.supply)
            self._given["rounding"] = supply, share
        # Supply to spare is no typed shortage.
        return share or (ROUNDING if self.surplus and exact_total(self.supply) > 0 else 0)

    def __repr__(self) -> str:
        return f"<Network: {network_outline(self)}>"

    def _repr_html_(self) -> str:
        return as_html([f"Network: {network_outline(self)}"], Explainer(self).problem())

    def __getstate__(self) -> dict[str, Any]:
        fields = {name: self._given[name] for name in FIELDS} | self._arc_arguments()
        if (rows := self._given.get("rows")) is not None and not is_default(rows):
            fields["rows"] = np.asarray(rows)
        if self.names is None and not self.surplus:
            return pack(fields)
        return pack(fields | {"names": self.names, "surplus": self.surplus}, version=2)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._build({}, unpack(state))
        self._given["rows"] = state.get("rows")

    def _arc_arguments(self) -> dict[str, Any]:
        values = {name: compact(self._given[name]) for name in ("cost", "capacity", "lower")}
        return {"tail": self.tail, "head": self.head, **values}

    def _build(self, kept: dict[str, Any], changes: dict[str, Any], *, copy: bool = True) -> None:
        self._given, self._arrays = checked(kept, changes, copy)
        self._constant = constant_cost(self._given["cost"])
