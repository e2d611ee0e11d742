"""A network and its solution as short tables that a person can act on."""

from collections.abc import Callable
from math import fsum, inf
from typing import TYPE_CHECKING, Any

import numpy as np

from .answer_columns import bounds_shown, unit_costs, used_and_left
from .arrays import Numbers, exact_sum, infinity, is_zero
from .display import MOST_ROWS, WHOLE_ROWS, Table, label_text, number_text
from .shortages import Shortage, find_shortage, has_room

if TYPE_CHECKING:
    from .network import Network
    from .solution import Solution

_MOST_GROUPS = 5
# Past this many nodes, adding up the supplies would make a repr slow.
_MOST_SUMMED = 2**22


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def network_outline(net: "Network") -> str:
    """Its size, its totals, and what it has beyond costs and capacities."""
    parts = [counted(net.num_nodes, "node"), counted(net.num_arcs, "arc")]
    if net.num_nodes <= _MOST_SUMMED and net.supply.any():
        supply = net.supply
        parts.append(f"supply {_total_text(supply[supply > 0])}")
        parts.append(f"demand {_total_text(supply[supply < 0]).removeprefix('-')}")
    features = {
        "surplus": net.surplus,
        "convex costs": net._arrays.first_piece is not None,
        "lower bounds": not is_zero(net.lower),
        "node capacities": net.node_capacity is not None,
    }
    return ", ".join([*parts, *filter(features.get, features)])


def solution_outline(sol: "Solution") -> str:
    """The status, with the totals that it has."""
    totals = {"cost": sol.cost, "amount routed": sol.value, "lower bound": sol.lower_bound}
    shown = [f"{name} {number_text(total)}" for name, total in totals.items() if total is not None]
    return ", ".join([str(sol.status), *shown])


def tables_without_network(sol: "Solution") -> list[Table]:
    """The arcs in use by their numbers, which is all that a solution alone can show."""
    if sol.flow is None:
        return []
    flow = np.asarray(sol.flow)
    used = np.flatnonzero(flow)
    shown = _first(used)
    columns = {"arc": list(map(str, shown.tolist())), "flow": flow[shown].tolist()}
    return [Table("flow", columns, len(used))] if len(used) else []


class Explainer:
    """The tables of one network. `label` names a node, and shipments stop at the arc `arcs`."""

    def __init__(
        self, net: "Network", label: Callable[[int], Any] | None = None, arcs: int | None = None
    ) -> None:
        self._net, self._arcs = net, net.num_arcs if arcs is None else arcs
        names = net._given.get("names")
        self._label = label or (int if names is None else names.__getitem__)

    def problem(self) -> list[Table]:
        """The first arcs and nodes."""
        net = self._net
        arcs, nodes = (np.arange(min(count, MOST_ROWS)) for count in (net.num_arcs, net.num_nodes))
        per_node = {"node": self._names(nodes), "supply": net.supply[nodes].tolist()}
        if net.node_capacity is not None:
            per_node["capacity"] = bounds_shown(net.node_capacity[nodes])
        per_arc = self._ends(arcs) | {"cost": self._cost_ranges(arcs)} | self._bounds(arcs)
        return [Table("arcs", per_arc, net.num_arcs), Table("nodes", per_node, net.num_nodes)]

    def answer(self, sol: "Solution") -> list[Table]:
        """What to ship; or who is short, and why; or the cycle that has no limit."""
        if sol.status == "unbounded":
            tables = [self._walk(sol)]
        elif sol.status == "infeasible" and sol.value is None:
            tables = self._lower_bounds(sol)
        elif sol.flow is None:
            tables = []
        elif sol.status == "infeasible":
            tables = self._shortage(sol.flow)
        else:
            tables = [self._shipments(sol), *self._limits_reached(sol)]
        return [table for table in tables if table.rows]

    def _shipments(self, sol: "Solution") -> Table:
        used = np.flatnonzero(sol.flow[: self._arcs]) if sol.path is None else sol.path
        arcs = _first(used)
        flow = sol.flow[arcs].tolist()
        columns = self._ends(arcs) | {"flow": flow}
        if sol.cost is not None and self._net._arrays.first_piece is not None:
            columns["cost"] = [self._net.cost[e](x) for e, x in zip(arcs, flow, strict=True)]
        elif sol.cost is not None and (cost := self._net.cost[arcs]).any():
            columns["unit cost"] = cost.tolist()
            columns["cost"] = [c * x for c, x in zip(cost.tolist(), flow, strict=True)]
        return Table("shipments" if sol.path is None else "path", columns, len(used))

    def _limits_reached(self, sol: "Solution") -> list[Table]:
        net, tables = self._net, []
        if sol._largest and sol.cut is not None:
            tables += self._minimum_cut(sol)
        if net.surplus and not sol._largest and sol.path is None:
            tables.append(self._left_over("supply left", *used_and_left(net, sol.flow)))
        return tables

    def _minimum_cut(self, sol: "Solution") -> list[Table]:
        """Where an arc leaves the cut with room to spare, the node at its end is full."""
        net, inside, tables = self._net, self._marks(sol.cut), []
        leaving = inside[net.tail] & ~inside[net.head]
        if net.node_capacity is not None:
            narrow = self._marks(net.head[leaving & has_room(sol.flow, net.capacity)])
            narrow &= net.node_capacity < infinity(net.node_capacity)
            leaving &= ~narrow[net.head]
            nodes = _first(np.flatnonzero(narrow))
            columns = {"node": self._names(nodes), "capacity": net.node_capacity[nodes].tolist()}
            tables.append(Table("full nodes of a minimum cut", columns, int(narrow.sum())))
        arcs = _first(np.flatnonzero(leaving))
        columns = self._ends(arcs) | self._bounds(arcs)
        return [Table("full arcs of a minimum cut", columns, int(leaving.sum())), *tables]

    def _left_over(self, title: str, sent: Numbers, left: Numbers) -> Table:
        supply = self._net.supply
        left = _tidied(left, supply)
        sources = np.flatnonzero((supply > 0) & (left > 0))
        nodes = _first(sources)
        amounts = {"supply": supply[nodes], "used": sent[nodes], "left": left[nodes]}
        columns = {"node": self._names(nodes)} | {k: v.tolist() for k, v in amounts.items()}
        return Table(f"{title}: {_total_text(left[sources])}", columns, len(sources))

    def _shortage(self, flow: Numbers) -> list[Table]:
        net = self._net
        sent, left = used_and_left(net, flow)
        if not ((net.supply < 0) & (left < 0)).any():
            title = "every demand can be met; supply left by the cheapest way to do so"
            return [self._left_over(title, sent, left)]
        found = find_shortage(net._arrays, flow, sent, left)
        unsent = self._left_over("supply left in this flow", sent, left)
        return [*self._who_is_short(found, sent, left), *self._causes(found), unsent]

    def _who_is_short(self, found: Shortage, sent: Numbers, left: Numbers) -> list[Table]:
        left = _tidied(left, self._net.supply)

        def table(title: str, nodes: Numbers, heading: str) -> Table:
            shown = _first(nodes[np.argsort(left[nodes], kind="stable")])
            amounts = {"demand": self._net.supply, "received": sent, heading: left}
            columns = {k: [0 - x for x in v[shown].tolist()] for k, v in amounts.items()}
            title = title.format(_total_text(left[nodes]).removeprefix("-"))
            return Table(title, {"node": self._names(shown)} | columns, len(nodes))

        size = np.bincount(found.group)
        alone, groups = size[found.group] == 1, np.flatnonzero(size > 1)
        tables = [table("short by {}", found.exposed[alone], "short")]
        title = "short by {} between them, which could be split otherwise"
        if len(groups) > _MOST_GROUPS:
            title = (
                f"short by {{}} in {len(groups):,} groups, each of which could split it otherwise"
            )
            return [*tables, table(title, found.exposed[~alone], "short in this flow")]
        members = (found.exposed[found.group == group] for group in groups)
        return [*tables, *(table(title, nodes, "short in this flow") for nodes in members)]

    def _causes(self, found: Shortage) -> list[Table]:
        net = self._net

        def helps(is_supplied: Numbers) -> list[str]:
            return ["yes" if each else "not alone" for each in is_supplied]

        arcs = _first(found.full_arcs[np.argsort(~found.supplied[net.tail[found.full_arcs]])])
        full = self._ends(arcs) | {"capacity": net.capacity[arcs].tolist()}
        full["more would help"] = helps(found.supplied[net.tail[arcs]])
        arcs = _first(found.forced_arcs)
        forced = self._ends(arcs) | {"lower": net.lower[arcs].tolist()}
        forced["less would help"] = helps(found.admitted[net.head[arcs]])
        nodes = _first(found.full_nodes)
        limits = [] if net.node_capacity is None else net.node_capacity[nodes].tolist()
        capped = {"node": self._names(nodes), "capacity": limits}
        capped["more would help"] = helps(found.admitted[nodes])
        nodes = _first(found.empty_sources)
        empty = {"node": self._names(nodes), "supply": net.supply[nodes].tolist()}
        cut_off = {"node": self._names(_first(found.cut_off))}
        return [
            Table("no path leads from any source to", cut_off, len(found.cut_off)),
            Table("full arcs that block the way", full, len(found.full_arcs)),
            Table("full nodes that block the way", capped, len(found.full_nodes)),
            Table("lower bounds that take flow away", forced, len(found.forced_arcs)),
            Table("sources that could help, but are used up", empty, len(found.empty_sources)),
        ]

    def _lower_bounds(self, sol: "Solution") -> list[Table]:
        net, inside = self._net, self._marks(sol.cut)
        border = inside[net.tail] != inside[net.head]
        if net.node_capacity is not None:  # What a full node cannot take need not cross the cut.
            capped = net.node_capacity < infinity(net.node_capacity)
            border |= ~inside[net.tail] & (net.lower > 0) & capped[net.head]
        limited = (net.lower != 0) | (net.capacity < infinity(net.capacity))
        found = np.flatnonzero(border & limited)
        arcs = _first(found[np.argsort(net.lower[found] <= 0, kind="stable")])
        columns = self._ends(arcs) | self._bounds(arcs)
        busy = np.flatnonzero(inside & (net.supply != 0))
        supplies = {"node": self._names(_first(busy)), "supply": net.supply[_first(busy)].tolist()}
        return [
            Table("bounds of the arcs into and out of those nodes", columns, len(found)),
            Table("supplies of those nodes", supplies, len(busy)),
        ]

    def _walk(self, sol: "Solution") -> Table:
        walk = sol.path if sol.cycle is None else sol.cycle
        sign = np.ones(len(walk), np.int64) if sol.direction is None else sol.direction
        cost = unit_costs(self._net, walk, sign * inf)
        arcs = _first(walk)
        columns = self._ends(arcs) | {"unit cost": cost[: len(arcs)].tolist()}
        if sol.direction is not None:
            columns["taken"] = ["forward" if way > 0 else "backward" for way in sign[: len(arcs)]]
        if sol.cycle is None:
            return Table("a path with no limit", columns, len(walk))
        total = _total_text(sign * (cost if cost.dtype.kind == "f" else cost.astype(object)))
        return Table(f"a cycle with no limit, which costs {total} a unit", columns, len(walk))

    def _marks(self, nodes: Numbers) -> Numbers:
        return np.bincount(nodes, minlength=self._net.num_nodes) > 0

    def _names(self, nodes: Numbers) -> list[Any]:
        return [label_text(self._label(node)) for node in nodes.tolist()]

    def _ends(self, arcs: Numbers) -> dict[str, Any]:
        return {"from": self._names(self._net.tail[arcs]), "to": self._names(self._net.head[arcs])}

    def _bounds(self, arcs: Numbers) -> dict[str, Any]:
        lower, capacity = self._net.lower[arcs], self._net.capacity[arcs]
        columns = {"lower": bounds_shown(lower)} if lower.any() else {}
        return columns | {"capacity": bounds_shown(capacity)}

    def _cost_ranges(self, arcs: Numbers) -> list[Any]:
        least, most = (unit_costs(self._net, arcs, np.full(len(arcs), end)) for end in (-inf, inf))
        if (least == most).all():
            return list(least.tolist())
        pairs = zip(map(number_text, least), map(number_text, most), strict=True)
        return [low if low == high else f"{low} to {high}" for low, high in pairs]


def _first(ids: Numbers) -> Numbers:
    """All of a short list, and the start of a long one."""
    return ids if len(ids) <= WHOLE_ROWS else ids[:MOST_ROWS]


def _tidied(left: Numbers, supply: Numbers) -> Numbers:
    """What is left of each supply, without the digits that only the subtraction made."""
    if left.dtype.kind != "f":
        return left
    size, left = np.abs(supply * 1.0), left.copy()
    small = (np.abs(left) < size / 2) & (size > 1e-290)
    unit = 10.0 ** (np.floor(np.log10(size[small])) - 14)
    left[small] = np.rint(left[small] / unit) * unit
    return left


def _total_text(amounts: Numbers) -> str:
    if amounts.dtype.kind != "f":
        return number_text(exact_sum(amounts))
    with np.errstate(over="ignore"):
        rough = np.abs(amounts).sum()
        return number_text(fsum(amounts) if rough < inf and len(amounts) < 2**16 else amounts.sum())
