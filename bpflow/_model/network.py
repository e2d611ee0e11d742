"""The network that a caller builds."""

from collections.abc import Iterator, Sequence
from math import inf
from types import EllipsisType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bpflow._base.errors import InputError
from bpflow._base.problem import Nodes

from .arrays import (
    Arrays,
    Numbers,
    as_floats,
    default_bounds,
    exact_sum,
    infinity,
    is_repeated,
    is_zero,
)
from .conversion import (
    as_array,
    check_fits_floats,
    check_size,
    column,
    first,
    frozen,
    is_rounded,
    node_column,
)
from .convex import ConvexCosts, from_functions
from .integer_input import copy_plain
from .pickling import pack, unpack
from .piecewise import PiecewiseLinear
from .rounding import supply_rounding
from .series_labels import check_node_labels, check_same_labels, labels_of
from .sparse_input import arcs_of

Costs = ArrayLike | ConvexCosts | PiecewiseLinear | Sequence[PiecewiseLinear | float]

_FIELDS = ("tail", "head", "cost", "capacity", "supply", "lower", "node_capacity")
_FOR_ARCS, _FOR_NODES = ("tail", "head", "cost", "capacity", "lower"), ("supply", "node_capacity")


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

    Raises
    ------
    InputError
        If the input is malformed or past a limit. The message names the first bad index.

    Examples
    --------
    >>> Network([0, 0, 1], [1, 2, 2], cost=[1, 3, 1], capacity=2, supply=[3, 0, -3])
    <Network: 3 nodes, 3 arcs>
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
        if (arrays := copy_plain(given)) is None:
            self._build({}, given)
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
    def _adopt(cls, **arguments: Any) -> "Network":
        """As the constructor, for arrays that nobody else will write to: they are not copied."""
        net = cls.__new__(cls)
        net._build({}, dict.fromkeys(_FIELDS) | arguments, copy=False)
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
    ) -> "Network":
        """A new network with some constructor arguments changed, sharing the other arrays.

        Parameters
        ----------
        tail, head, cost, capacity, supply, lower, node_capacity : optional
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
        given = zip(
            _FIELDS, (tail, head, cost, capacity, supply, lower, node_capacity), strict=True
        )
        changes = {name: value for name, value in given if value is not ...}
        if "tail" in changes or "head" in changes:
            changes = self._arc_arguments() | changes
        net = Network.__new__(Network)
        net._build(self._given, changes)
        return net

    @property
    def num_nodes(self) -> int:
        """The length of `supply` or `node_capacity`, or else one more than the largest node.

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
        """Each node's outflow less its inflow.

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

    def _among(self, nodes: int, places: Numbers) -> "Network":
        """The same network, with no node capacities, as the nodes `places` of so many.

        The other supplies are fresh pages of zeros, which take no memory until they are written.
        """

        def spread(supply: Numbers) -> Numbers:
            wide = np.zeros(nodes, supply.dtype)
            wide[places] = supply
            return frozen(wide)

        net, given = Network.__new__(Network), self._given
        net._constant, net._given = self._constant, given | {"supply": spread(given["supply"])}
        net._given |= {"tail": places[self.tail], "head": places[self.head]}
        _take_ends(net._given, copy=False)
        net._arrays = self._arrays._replace(
            tail=net._given["tail"], head=net._given["head"], supply=spread(self.supply)
        )
        return net

    def _rounding(self) -> float:
        """The share of itself by which each supply may be off."""
        supply = self._given["supply"]
        if self.supply.dtype.kind != "f":
            return 0
        return supply_rounding(supply if supply.dtype == np.float32 else self.supply)

    def __repr__(self) -> str:
        return f"<Network: {self.num_nodes} nodes, {self.num_arcs} arcs>"

    def __getstate__(self) -> dict[str, Any]:
        return pack({name: self._given[name] for name in _FIELDS} | self._arc_arguments())

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._build({}, unpack(state))

    def _arc_arguments(self) -> dict[str, Any]:
        values = {name: _compact(self._given[name]) for name in ("cost", "capacity", "lower")}
        return {"tail": self.tail, "head": self.head, **values}

    def _build(self, kept: dict[str, Any], changes: dict[str, Any], *, copy: bool = True) -> None:
        labels, rounded = labels_of(changes), kept.get("rounded", [])
        if "labels" in kept:
            labels |= {name: index for name, index in kept["labels"].items() if name not in changes}
        changes = {name: _as_array(name, value) for name, value in changes.items()}
        given = self._given = kept | changes
        if "tail" in changes:
            _take_ends(given, copy)
        if labels:
            _check_labels(labels, given)
        given["labels"] = labels
        arcs = len(given["tail"])
        if "cost" in changes:
            given["cost"] = _costs(given["cost"], arcs, copy)
        for name, end in (("capacity", inf), ("lower", -inf)):
            if changes.get(name) is not None:
                given[name] = column(given[name], name, arcs, infinite=(end,), copy=copy)
        if "tail" in changes or "supply" in changes or "node_capacity" in changes:
            _take_nodes(given, changes, len(kept["supply"]) if kept else 0, copy)
        self._arrays = _assemble(given)
        given["rounded"] = [name for name in rounded if name not in changes] + [
            name for name, value in changes.items() if _is_rounded(value, given[name])
        ]
        if not changes.keys().isdisjoint(("capacity", "lower")) or _is_convex(given):
            _check_bounds(self._arrays)
        self._constant = _constant(given["cost"]) if _is_convex(given) else 0


def _compact(values: Any) -> Any:
    """A scalar that was broadcast as that scalar again, and anything else as it is."""
    return values[0].item() if isinstance(values, np.ndarray) and is_repeated(values) else values


def _as_array(name: str, value: Any) -> Any:
    if value is None or isinstance(value, ConvexCosts | PiecewiseLinear):
        return value
    return as_array(value, name)


def _is_rounded(value: Any, kept: Any) -> bool:
    if isinstance(kept, ConvexCosts):
        return kept._rounded
    return value is not None and is_rounded(value)


def _check_labels(labels: dict[str, Any], given: dict[str, Any]) -> None:
    check_same_labels(labels, _FOR_ARCS)
    check_same_labels(labels, _FOR_NODES)
    for name in _FOR_NODES:
        if name in labels:
            check_node_labels(labels[name], name, given["tail"], given["head"])


def _is_convex(given: dict[str, Any]) -> bool:
    return isinstance(given["cost"], ConvexCosts)


def _take_ends(given: dict[str, Any], copy: bool) -> None:
    tail, head = as_array(given["tail"], "tail"), as_array(given["head"], "head")
    arcs = len(tail) if tail.ndim else len(head) if head.ndim else 1
    check_size(arcs, "arcs")
    given["tail"], tails = node_column(tail, "tail", arcs, copy=copy)
    given["head"], heads = node_column(head, "head", arcs, copy=copy)
    given["nodes in use"] = max(tails, heads)


def _costs(cost: Any, arcs: int, copy: bool) -> Numbers | ConvexCosts:
    if isinstance(cost, PiecewiseLinear):
        one = from_functions([cost])
        rows = np.broadcast_to(one.slopes, (arcs, len(one.slopes)))
        shared = ConvexCosts(one.breakpoints, rows, value=one.value[0])
        shared._rounded = one._rounded
        return shared
    if not isinstance(cost, ConvexCosts):
        array = as_array(cost, "cost")
        mixed = array.dtype.kind == "O" and array.ndim == 1
        if not (mixed and any(isinstance(entry, PiecewiseLinear) for entry in array)):
            return column(array, "cost", arcs, copy=copy)
        cost = from_functions(array.tolist())
    column(cost.value, "cost", arcs, copy=False)
    return cost


def _take_nodes(given: dict[str, Any], changes: dict[str, Any], nodes: int, copy: bool) -> None:
    """Check supply and node_capacity. The first that is an array sets the number of nodes."""
    supply, limit = (
        changes[name] if name in changes else _compact(given[name])
        for name in ("supply", "node_capacity")
    )
    supply = as_array(0 if supply is None else supply, "supply")
    limit = None if limit is None else as_array(limit, "node_capacity")
    if supply.ndim:
        name, nodes = "supply", len(supply)
    elif limit is not None and limit.ndim:
        name, nodes = "node_capacity", len(limit)
    else:
        nodes = max(nodes, given["nodes in use"])
    if nodes < given["nodes in use"]:
        arc = first((given["tail"] >= nodes) | (given["head"] >= nodes))
        end = "tail" if given["tail"][arc] >= nodes else "head"
        raise InputError(f"{end}[{arc}] is {given[end][arc]}, but {name} has only {nodes} nodes")
    if "supply" in changes or supply.ndim == 0:
        given["supply"] = _supplies(supply, nodes, copy)
    if limit is not None:
        copy = copy and "node_capacity" in changes
        limit = column(limit, "node_capacity", nodes, per="node", infinite=(inf,), copy=copy)
        if (node := first(limit < 0)) is not None:
            raise InputError(f"node_capacity[{node}] is {limit[node]}, but must not be negative")
        given["node_capacity"] = limit


def _supplies(given: Numbers, nodes: int, copy: bool) -> Numbers:
    supply = column(given, "supply", nodes, per="node", copy=copy)
    if given.dtype.kind == "f" and supply.dtype.kind == "i" and exact_sum(supply):
        # Floats this large are whole by force, and may miss zero by rounding like any others.
        floats = supply.astype(np.float64)
        if np.abs(floats).max() > 2.0 ** (np.finfo(given.dtype).nmant + 1):
            supply = frozen(floats)
    if given.dtype == np.float32 and supply.dtype.kind == "f":
        return frozen(supply.astype(np.float32))  # The dtype tells how they were rounded.
    return supply


def _assemble(given: dict[str, Any]) -> Arrays:
    """Fill in the defaults, and give all amounts one dtype."""
    tail, head, cost, capacity, supply, lower, limit = (given[name] for name in _FIELDS)
    convex = cost if isinstance(cost, ConvexCosts) else None
    zero, endless = default_bounds(len(tail))
    net = Arrays(
        tail,
        head,
        cost if convex is None else convex.slopes,
        zero if lower is None else lower,
        endless if capacity is None else capacity,
        supply,
        limit,
        None if convex is None else convex._first_piece,
        None if convex is None else convex.breakpoints,
    )
    for amounts in (capacity, supply, lower, limit, net.breakpoints):
        if amounts is not None and amounts.dtype.kind == "f":
            for name in ("capacity", "supply", "lower", "node_capacity", "breakpoints"):
                if (values := getattr(net, name)) is not None and values.dtype.kind == "i":
                    check_fits_floats(values, name, endless=name != "supply")
            net = net._replace(supply=supply.astype(np.float64, copy=False))
            net = net.with_amounts(lambda values: frozen(as_floats(values)))
            break
    if convex is not None:
        lower, capacity = convex._confine(None if lower is None else net.lower, net.capacity)
        net = net._replace(lower=frozen(lower), capacity=frozen(capacity))
    return net


def _check_bounds(net: Arrays) -> None:
    lower, capacity = net.lower, net.capacity
    if is_repeated(lower) and is_repeated(capacity):
        lower, capacity = lower[:1], capacity[:1]
    if not is_zero(lower):
        far = infinity(lower)
        if (arc := first((lower >= far) | (capacity <= -far))) is not None:
            raise InputError(f"arc {arc} has bounds that force an infinite flow")
    if (arc := first(lower > capacity)) is not None:
        note = "" if net.first_piece is None else ", counting the ends of its cost"
        raise InputError(
            f"arc {arc} has the lower bound {lower[arc]} above its capacity {capacity[arc]}{note}"
        )


def _constant(costs: ConvexCosts) -> int | float:
    return exact_sum(costs.value) if costs.value.dtype.kind == "i" else float(costs.value.sum())
