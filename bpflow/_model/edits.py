"""A network under edit: columns that take changes in place, and the Network that they amount to."""

import warnings
from math import inf
from numbers import Integral
from typing import Any

import numpy as np

from bpflow._base.errors import InputError, whole_number
from bpflow._base.problem import UNBOUNDED, Integers

from .arrays import Numbers, as_floats
from .conversion import as_array, check_fits_floats, check_size, column, first, is_rounded
from .convex import ConvexCosts
from .convex_edits import as_convex, has_functions, with_arcs_set
from .network import Network
from .piecewise import PiecewiseLinear
from .series_labels import check_same_labels, labels_of

_OF_NODES = ("supply", "node_capacity")
_INFINITE = {"capacity": (inf,), "lower": (-inf,), "node_capacity": (inf,)}
_DEFAULTS = {"capacity": UNBOUNDED, "lower": 0}

Writes = dict[str, tuple[Integers, Any]]


class EditedNetwork:
    """Each edit is checked whole before anything is written.

    A column is copied at its first edit since the last `network`, and later edits cost only their
    own size. One that could clash with other entries builds the Network at once, which checks it.
    """

    def __init__(self, net: Network) -> None:
        self._net, self.nodes, self.arcs = net, net.num_nodes, net.num_arcs
        self._columns: dict[str, Numbers] = {}
        """Those edited since `_net`. They may be longer than the network."""

    def network(self) -> Network:
        columns = self._columns
        if columns:
            cut = {name: values[: self._length(name)] for name, values in columns.items()}
            self._net, self._columns = _rebuilt(self._net, cut, self.nodes), {}
        return self._net

    def set(self, name: str, places: Any, values: Any) -> None:
        noun = "node" if name in _OF_NODES else "arc"
        check_same_labels(labels_of({f"{noun}s": places, "values": values}), (f"{noun}s", "values"))
        chosen = self._indices(places, f"{noun}s", noun, masks=True)
        self._write({name: (chosen, _as_values(values, name))}, self.nodes, self.arcs)

    def add_nodes(self, count: Any) -> Integers:
        nodes = self.nodes + whole_number(count, "count", 0)
        check_size(nodes, "nodes")
        new = np.arange(self.nodes, nodes)
        writes: Writes = {"supply": (new, 0)}
        if self._net.node_capacity is not None:
            writes["node_capacity"] = new, inf
        self._write(writes, nodes, self.arcs)
        return new

    def add_arcs(self, tail: Any, head: Any, cost: Any, capacity: Any) -> Integers:
        given = {"tail": tail, "head": head, "cost": cost, "capacity": capacity}
        check_same_labels(labels_of(given), tuple(given))
        ends = {"tail": self._indices(tail, "tail", "node")}
        ends["head"] = self._indices(head, "head", "node")
        count = next((len(ids) for ids in ends.values() if ids.ndim), 1)
        check_size(self.arcs + count, "arcs")
        new = np.arange(self.arcs, self.arcs + count)
        read = ends | {name: _as_values(given[name], name) for name in ("cost", "capacity")}
        writes: Writes = {name: (new, values) for name, values in read.items()}
        if self._net._given["lower"] is not None:
            # A function sets its arc's lower bound itself, as it does where none is given.
            writes["lower"] = new, _lower_bounds(read["cost"], count)
        if capacity is None and self._column("capacity") is None:
            del writes["capacity"]
        self._write(writes, self.nodes, self.arcs + count)
        return new

    def _length(self, name: str) -> int:
        return self.nodes if name in _OF_NODES else self.arcs

    def _column(self, name: str) -> Any:
        return self._columns.get(name, self._net._given[name])

    def _indices(self, given: Any, name: str, noun: str, *, masks: bool = False) -> Integers:
        """Arcs or nodes that exist, in an array of no dimension or one."""
        count = self.nodes if noun == "node" else self.arcs
        if masks and isinstance(given, slice):
            return np.arange(*given.indices(count))
        ids = as_array(given, name)
        if ids.dtype.kind == "b":
            if masks and ids.shape == (count,):
                return np.flatnonzero(ids)
            hint = f", but a mask needs one for each of the {count} {noun}s" if masks else ""
            raise InputError(f"{name} holds truth values{hint or ', which are no nodes'}")
        if noun == "node" and self._net.names is not None:
            # NumPy would turn a number into text beside text, and into a float beside a float.
            is_mixed = ids.dtype.kind in "Uf" and isinstance(given, list | tuple)
            ids = self._named(np.asarray(given, object) if is_mixed else ids, name)
        flat = column(ids.reshape(1) if ids.ndim == 0 else ids, name)
        # As an unsigned number, a negative index is too large.
        if flat.dtype.kind == "f" or (len(flat) and flat.view(np.uint64).max() >= count):
            at = first((flat < 0) | (flat >= count) | (flat % 1 != 0))
            where = f"{name}[{at}]" if ids.ndim else name
            known = f"the {noun}s are 0 to {count - 1}" if count else f"there are no {noun}s"
            raise InputError(f"{where} is {flat[at]}, but {known}")
        return flat.reshape(ids.shape)

    def _named(self, ids: Numbers, name: str) -> Numbers:
        """An integer is always a node's number, and any other label stands for its node."""
        nodes, doubt = np.empty(ids.size, object), None
        for at, label in enumerate(ids.flat if ids.dtype.kind in "Mm" else ids.ravel().tolist()):
            named = self._net._node_named(label)
            if isinstance(label, Integral):
                nodes[at] = label
                if doubt is None and named not in (None, label):
                    doubt = label, named
            elif named is None:
                raise InputError(f"{name} has {label!r}, but no node has that name")
            else:
                nodes[at] = named
        if doubt:
            label, named = doubt
            hint = f", and {label}.0 finds it by name" if abs(int(label)) <= 2**53 else ""
            message = f"{label} in {name} is taken as a node's number; the node named {label}"
            warnings.warn(f"{message} has the number {named}{hint}", stacklevel=5)
        return nodes.reshape(ids.shape)

    def _write(self, writes: Writes, nodes: int, arcs: int) -> None:
        """Put values at places in columns, in a network that thereby gets this size."""
        sizes = {name: nodes if name in _OF_NODES else arcs for name in writes}
        try:
            read = {name: _read(name, *writes[name], sizes[name]) for name in writes}
        except InputError as error:
            raise InputError(self._net._in_names(str(error))) from None
        if not any(len(places) for places, _ in read.values()):
            return
        rounded = [name for name, (_, values) in writes.items() if _is_rounded(name, values)]
        if not rounded and all(self._is_harmless(name, *read[name]) for name in read):
            columns = {name: self._writable(name, sizes[name]) for name in read}
            for name, (places, values) in read.items():
                columns[name][places] = _like(columns[name], name, values)
            self._columns, self.nodes, self.arcs = self._columns | columns, nodes, arcs
            return
        net = self.network()
        changes = {name: _merged(net, name, *read[name], sizes[name]) for name in read}
        self._net, self.nodes, self.arcs = _rebuilt(net, changes, nodes, rounded), nodes, arcs

    def _is_harmless(self, name: str, places: Integers, values: Any) -> bool:
        """Whether the values go into the column as it is, and no other entry can rule them out."""
        old = self._column(name)
        if isinstance(old, ConvexCosts) or isinstance(values, ConvexCosts):
            return False
        if name in ("tail", "head"):
            return True
        dtype = np.dtype(np.int64) if old is None else old.dtype
        if values.dtype.kind == "f":
            fits = dtype == np.float64
        elif dtype.kind == "f" or (name != "cost" and self._net.supply.dtype.kind == "f"):
            small = (values >= -(2**24)) & (values <= 2**24) if dtype == np.float32 else None
            small = (values >= -(2**53)) & (values <= 2**53) if small is None else small
            fits = (small | ((values == UNBOUNDED) & (name in _INFINITE))).all()
        else:
            fits = True
        if name != "capacity" or not fits:
            return bool(fits)
        # Arcs added since `_net` have the lower bound 0.
        known, lower = places < self._net.num_arcs, self._net.lower
        return bool((values >= 0).all() and (values[known] >= lower[places[known]]).all())

    def _writable(self, name: str, size: int) -> Numbers:
        values = self._columns.get(name)
        if values is not None and len(values) >= size:
            return values
        length = self._length(name)
        return _copied(self._column(name), name, length, size + (size > length) * size // 8)


def _as_values(given: Any, name: str) -> Any:
    """What can be read more than once, as an iterator cannot."""
    is_function = name == "cost" and isinstance(given, ConvexCosts | PiecewiseLinear)
    return given if is_function else as_array(given, name)


def _read(name: str, places: Integers, given: Any, size: int) -> tuple[Integers, Any]:
    """The places, and a checked value for each."""
    places, per = places.reshape(-1), "node" if name in _OF_NODES else "arc"
    if name == "cost" and has_functions(given):
        return places, as_convex(given, len(places))
    array, infinite = as_array(given, name), _INFINITE.get(name, ())
    try:
        return places, column(array, name, len(places), per=per, infinite=infinite)
    except InputError:
        if array.shape in ((), places.shape):  # Fail again, and name the arc or the node.
            spread = np.zeros(size, object)
            spread[places] = array
            column(spread, name, infinite=infinite)
        raise


def _copied(old: Numbers | None, name: str, length: int, size: int) -> Numbers:
    """A column of `size` entries that begins with the first `length` of another, or of defaults."""
    values = np.empty(size, np.int64 if old is None else old.dtype)
    values[:length] = _DEFAULTS[name] if old is None else old[:length]
    return values


def _like(target: Numbers, name: str, values: Numbers) -> Numbers:
    """Values to put in a column. Among floats, an infinite bound is spelt otherwise."""
    return as_floats(values) if target.dtype.kind == "f" and name in _INFINITE else values


def _merged(net: Network, name: str, places: Integers, values: Any, size: int) -> Any:
    """A copy of a column with some values set, in a dtype that loses nothing of either."""
    old = net._given[name]
    if isinstance(old, ConvexCosts) or isinstance(values, ConvexCosts):
        order = np.arange(size)
        order[places] = net.num_arcs + np.arange(len(places))
        return with_arcs_set(as_convex(old, net.num_arcs), as_convex(values, len(places)), order)
    merged = _copied(old, name, net.num_nodes if name in _OF_NODES else net.num_arcs, size)
    if "f" in (merged.dtype.kind, values.dtype.kind):
        whole = merged if merged.dtype.kind == "i" else np.zeros(size, np.int64)
        whole[places] = values if values.dtype.kind == "i" else 0
        check_fits_floats(whole, name, endless=name in _INFINITE)
        with np.errstate(over="ignore"):
            is_single = merged.dtype == np.float32 and (values.astype(np.float32) == values).all()
        if not is_single:  # Otherwise the dtype goes on telling how the supplies were rounded.
            merged = as_floats(merged) if name in _INFINITE else merged.astype(np.float64)
    merged[places] = _like(merged, name, values)
    return merged


def _lower_bounds(cost: Any, count: int) -> Any:
    if not has_functions(cost):
        return 0
    functions = as_convex(cost, count)
    return functions._confine(None, np.full(count, UNBOUNDED))[0]


def _is_rounded(name: str, given: Any) -> bool:
    return not (name == "cost" and has_functions(given)) and is_rounded(as_array(given, name))


def _rebuilt(
    net: Network, changes: dict[str, Any], nodes: int, rounded: list[str] | None = None
) -> Network:
    """A network that adopts some new columns."""
    if net.names is not None and nodes > net.num_nodes:
        added = (_new_name(net, node) for node in range(net.num_nodes, nodes))
        changes = changes | {"names": (*net.names, *added)}
    # A Series is read by position, so its index has no more to say.
    new = Network.__new__(Network)
    new._build(net._given | {"labels": {}}, changes, copy=False)
    lost = (*net._given.get("rounded", ()), *new._given["rounded"], *(rounded or ()))
    new._given["rounded"] = list(dict.fromkeys(lost))
    return new


def _new_name(net: Network, node: int) -> Any:
    """A node's own number or, if that names another, a tuple that begins with it."""
    name: Any = node
    while net._node_named(name) is not None:
        name = (name, "new")
    return name
