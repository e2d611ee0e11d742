"""Check the arguments of a Network, and make its arrays from them."""

from math import inf
from typing import Any

import numpy as np

from bpflow._base.errors import InputError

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
from .names import Names, in_names, is_indexed_by
from .piecewise import PiecewiseLinear
from .series_labels import check_node_labels, check_same_labels, labels_of

FIELDS = ("tail", "head", "cost", "capacity", "supply", "lower", "node_capacity")
_FOR_ARCS, _FOR_NODES = ("tail", "head", "cost", "capacity", "lower"), ("supply", "node_capacity")


def checked(
    kept: dict[str, Any], changes: dict[str, Any], copy: bool
) -> tuple[dict[str, Any], Arrays]:
    """The arguments `kept`, which are checked already, with `changes`; and the arrays of all."""
    labels, rounded = labels_of(changes), kept.get("rounded", [])
    if "labels" in kept:
        labels |= {name: index for name, index in kept["labels"].items() if name not in changes}
    numbers = {name: _as_array(name, value) for name, value in changes.items() if name in FIELDS}
    given = kept | changes | numbers
    if changes.get("surplus") is not None:
        given["surplus"] = _flag(changes["surplus"])
    if changes.get("names") is not None:
        given["names"] = Names(changes["names"])
    if "tail" in changes:
        take_ends(given, copy)
    if labels:
        _check_labels(labels, given)
    given["labels"] = labels
    if "tail" in changes or given.get("rows") is None:
        given["rows"] = next((labels[name] for name in _FOR_ARCS if name in labels), None)
    try:
        arrays = _take_numbers(given, numbers, kept, copy)
    except InputError as error:
        if (names := given.get("names")) is None:
            raise
        raise InputError(in_names(str(error), names, given["tail"], given["head"])) from None
    given["rounded"] = [name for name in rounded if name not in changes] + [
        name for name, value in numbers.items() if _is_rounded(value, given[name])
    ]
    return given, arrays


def _take_numbers(
    given: dict[str, Any], changes: dict[str, Any], kept: dict[str, Any], copy: bool
) -> Arrays:
    arcs = len(given["tail"])
    if "cost" in changes:
        given["cost"] = _costs(given["cost"], arcs, copy)
    for name, end in (("capacity", inf), ("lower", -inf)):
        if changes.get(name) is not None:
            given[name] = column(given[name], name, arcs, infinite=(end,), copy=copy)
    if "tail" in changes or "supply" in changes or "node_capacity" in changes:
        _take_nodes(given, changes, len(kept["supply"]) if kept else 0, copy)
    elif (names := given.get("names")) is not None and len(names) != len(given["supply"]):
        raise InputError(f"there are {len(names)} names for {len(given['supply'])} nodes")
    arrays = _assemble(given)
    if "capacity" in changes or "lower" in changes or isinstance(given["cost"], ConvexCosts):
        _check_bounds(arrays)
    return arrays


def _flag(surplus: Any) -> bool:
    if not isinstance(surplus, bool | np.bool_):
        raise InputError(f"surplus is {surplus!r}, but must be True or False")
    return bool(surplus)


def compact(values: Any) -> Any:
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
    check_same_labels(labels, (*_FOR_NODES, "names"))
    names = given.get("names")
    for name in _FOR_NODES:
        if name in labels and names and is_indexed_by(names, labels, name):
            del labels[name]  # It has no more to say, and the nodes may now be renamed.
        elif name in labels:
            check_node_labels(labels[name], name, given["tail"], given["head"])


def take_ends(given: dict[str, Any], copy: bool) -> None:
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
    """Check supply and node_capacity. The first array, or else the names, count the nodes."""
    supply, limit = (
        changes[name] if name in changes else compact(given[name])
        for name in ("supply", "node_capacity")
    )
    supply = as_array(0 if supply is None else supply, "supply")
    limit = None if limit is None else as_array(limit, "node_capacity")
    names = given.get("names")
    if supply.ndim:
        name, nodes = "supply", len(supply)
    elif limit is not None and limit.ndim:
        name, nodes = "node_capacity", len(limit)
    elif names is not None:
        name, nodes = "names", len(names)
    else:
        nodes = max(nodes, given["nodes in use"])
    if nodes < given["nodes in use"]:
        arc = first((given["tail"] >= nodes) | (given["head"] >= nodes))
        end = "tail" if given["tail"][arc] >= nodes else "head"
        raise InputError(f"{end}[{arc}] is {given[end][arc]}, but {name} has only {nodes} nodes")
    if names is not None and len(names) != nodes:
        raise InputError(f"there are {len(names)} names, but {name} has {nodes} nodes")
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
    tail, head, cost, capacity, supply, lower, limit = (given[name] for name in FIELDS)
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


def constant_cost(costs: Numbers | ConvexCosts) -> int | float:
    """What convex costs add to every total."""
    if not isinstance(costs, ConvexCosts):
        return 0
    return exact_sum(costs.value) if costs.value.dtype.kind == "i" else float(costs.value.sum())
