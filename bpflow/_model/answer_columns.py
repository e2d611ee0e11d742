"""What a solution says of each arc and node: the columns of its tables, exact for integers."""

from importlib import import_module
from math import inf
from typing import TYPE_CHECKING, Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED
from bpflow._base.watch import Watch

from .arrays import Numbers, net_outflow
from .units import from_units

if TYPE_CHECKING:
    from .network import Network
    from .solution import Solution

NOISE = 2.0**-44
"""A difference of floats that is below this share of them is shown as 0."""

_PER_ARC, _PER_NODE = ("flow",), ("potential", "node_price")


def misfit(net: "Network", sol: "Solution") -> str | None:
    """Why the solution cannot be one of this network, going by the sizes of its fields."""
    for names, count, per in (_PER_ARC, net.num_arcs, "arcs"), (_PER_NODE, net.num_nodes, "nodes"):
        for name in names:
            if (values := getattr(sol, name)) is not None and np.shape(values) != (count,):
                return f"its {name} has {np.size(values)} entries for {count} {per}"
    for name, count in ("cut", net.num_nodes), ("cycle", net.num_arcs), ("path", net.num_arcs):
        if (ids := getattr(sol, name)) is not None and np.size(ids) and np.max(ids) >= count:
            return f"its {name} has the index {np.max(ids)}"
    return None


def used_and_left(net: "Network", flow: Numbers) -> tuple[Numbers, Numbers]:
    """Each node's outflow less its inflow, and its supply less that."""
    supply = net.supply
    if flow.dtype.kind != "f" and supply.dtype.kind != "f":
        flow, supply = _summable(flow, supply)
        sent = net_outflow(net.tail, net.head, flow, net.num_nodes, Watch())
        return _narrowed(sent), _narrowed(supply - sent)
    out, into = (np.bincount(end, flow, net.num_nodes) for end in (net.tail, net.head))
    sent, noise = out - into, NOISE * (np.abs(out) + np.abs(into))
    sent = np.where(np.abs(supply - sent) <= noise, supply, np.where(np.abs(sent) > noise, sent, 0))
    return sent, supply - sent


def unit_costs(net: "Network", arcs: Numbers, flow: Numbers | None) -> Numbers:
    """What a unit costs on these arcs: where a cost is convex, the last unit of their `flow`."""
    return net._arrays.slopes_at(arcs, np.zeros(len(arcs), np.int64) if flow is None else flow)


def bounds_shown(bounds: Numbers) -> list[Any]:
    """Bounds as Python numbers, infinite where there is no limit."""
    if bounds.dtype.kind == "f":
        return list(bounds.tolist())
    return [b if abs(b) < UNBOUNDED else inf if b > 0 else -inf for b in bounds.tolist()]


def prices(net: "Network", sol: "Solution", sent: Numbers) -> Numbers:
    """What a unit is worth at each node, beyond its worth at the source that has most to spare.

    That is minus the potential, counted from the highest potential of a source in use.
    """
    potential = np.asarray(sol.potential) if sol._exact is None else sol._exact[0]
    (potential,), used = _summable(potential), sent > 0
    price = (potential[used].max() if used.any() else 0) - potential
    return _narrowed(price) if sol._exact is None else from_units(price, sol._exact[2], Watch())


def reduced_costs(net: "Network", sol: "Solution") -> Numbers:
    """For each arc. A convex cost has the slope next to the bound that the flow is at, and between
    the bounds one that makes it 0."""
    if net._arrays.first_piece is None or sol.flow is None:
        return _reduced(net, sol, unit_costs(net, np.arange(net.num_arcs), None))
    flow = np.asarray(sol.flow)
    empty, full = flow <= net.lower, flow >= net.capacity
    inward = np.nextafter(flow.astype(np.float64), np.where(empty, inf, -inf))
    reduced = _reduced(net, sol, unit_costs(net, np.arange(net.num_arcs), inward))
    return np.where(empty | full, reduced, 0)


def _reduced(net: "Network", sol: "Solution", cost: Numbers) -> Numbers:
    """cost - potential[tail] + potential[head] + node_price[head], for each arc."""
    potential, price, exponent = sol._exact or (sol.potential, sol.node_price, None)
    price = np.zeros(net.num_nodes, np.int64) if price is None else np.asarray(price)
    cost, leave, price = _summable(cost, np.asarray(potential), price)
    rise = (leave + price)[net.head] - leave[net.tail]
    if exponent is not None:
        rise = from_units(rise, exponent, Watch())
    if cost.dtype.kind != "f" and rise.dtype.kind != "f":
        return _narrowed(cost + rise)
    reduced = (cost + rise).astype(np.float64)
    size = np.abs(cost) + (0 if exponent is not None else np.abs(leave[net.tail]) / 2**6)
    return np.where(np.abs(reduced) <= NOISE * size, 0, reduced)


def to_frames(net: "Network", sol: "Solution") -> tuple[Any, Any]:
    """`Solution.to_pandas`."""
    try:
        pd = import_module("pandas")
    except ImportError as error:
        raise ImportError("to_pandas needs pandas: pip install pandas") from error
    if not hasattr(net, "_arrays"):
        raise InputError(f"expected the solution's bpflow.Network, not {type(net).__name__}")
    if reason := misfit(net, sol):
        raise InputError(f"the solution is not one of this network: {reason}")
    flow = None if sol.flow is None else np.asarray(sol.flow)
    labels = pd.RangeIndex(net.num_nodes) if net.names is None else _index(pd, net.names)
    cost, priced = unit_costs(net, np.arange(net.num_arcs), flow), sol.potential is not None
    sent, left = (None, None) if flow is None else used_and_left(net, flow)
    arcs = {
        "from": labels[net.tail],
        "to": labels[net.head],
        "flow": flow,
        "cost": cost,
        "reduced_cost": reduced_costs(net, sol) if priced else None,
    }
    nodes = {
        "supply": net.supply,
        "used": sent,
        "left": left if sol.terminals is None and sol.path is None else None,
        "price": prices(net, sol, sent) if priced and sent is not None else None,
    }
    if sol.node_price is not None:
        nodes["node_price"] = sol.node_price
    for name, columns, count in (
        ("cut", nodes, net.num_nodes),
        ("cycle", arcs, net.num_arcs),
        ("path", arcs, net.num_arcs),
    ):
        if (ids := getattr(sol, name)) is not None:
            columns[f"in_{name}"] = np.bincount(np.asarray(ids, np.int64), minlength=count) > 0
    rows = net._given.get("rows")
    if not isinstance(rows, pd.Index):  # A pickle has only the labels.
        rows = pd.RangeIndex(net.num_arcs) if rows is None else pd.Index(list(rows))
    return _frame(pd, arcs, rows), _frame(pd, nodes, labels.rename("node"))


def _index(pd: Any, names: tuple[Any, ...]) -> Any:
    """The names as they are: pandas would round a mixture of integers and floats."""
    mixed = len(set(map(type, names))) > 1
    return pd.Index(list(names), dtype=object if mixed else None, tupleize_cols=False)


def _frame(pd: Any, columns: dict[str, Any], index: Any) -> Any:
    def series(values: Any) -> Any:
        values = np.full(len(index), np.nan) if values is None else values
        return pd.Series(values, dtype=getattr(values, "dtype", None), copy=True)

    return pd.DataFrame({name: series(values) for name, values in columns.items()}).set_axis(index)


def _summable(*arrays: Numbers) -> tuple[Numbers, ...]:
    """The arrays, with those of int64 in Python integers if sums of them might overflow."""
    whole = [values for values in arrays if values.dtype.kind in "iu"]
    if sum(np.abs(values, dtype=np.float64).sum() for values in whole) < 2.0**62:
        return arrays
    return tuple(a.astype(object) if a.dtype.kind in "iu" else a for a in arrays)


def _narrowed(values: Numbers) -> Numbers:
    """Python integers as int64, if they all fit."""
    try:
        return values.astype(np.int64) if values.dtype.kind == "O" else values
    except OverflowError:
        return values
