"""A network as a table of arcs between named nodes, and a table of those nodes."""

from decimal import Context, Decimal, localcontext
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED

from .cells import NAME_ROLES
from .faults import fault, quoted, warn
from .growing_arrays import Precision, check_bounds, first_repeat, spread
from .headed_table import HeadedTable, Table
from .headings import ARCS, NODES, Choices, Schema, blank_if_unnamed, how_to_say, places_of
from .node_names import Names
from .number_notation import spelled
from .reading import Reading, Style, TableUse
from .table_numbers import NumberCells, check_units, decimal_mark, warn_of_mixed_units
from .totals_rows import dead_ends, labelled_as_totals, suspect_arcs

_NOUNS = {"lower": "lower bound", "node_capacity": "capacity"}
_AMOUNTS = ("capacity", "lower", "supply", "demand", "node_capacity")


class _Table:
    """A table that was read through: its columns of nodes as numbers, and the others as cells."""

    def __init__(
        self, table: Table, schema: Schema, choices: Choices, names: Names, decimal: str | None
    ) -> None:
        self.sheet = sheet = HeadedTable(table, schema, choices)
        ends = [role for role in sheet.places if role in NAME_ROLES]
        self.numeric = {
            role: NumberCells(
                sheet.origin(role),
                _NOUNS.get(role, role),
                sheet.heading(role),
                decimal,
                sheet.header.separator,
            )
            for role in sheet.places
            if role not in ends
        }
        self.totals_lines: list[int] = []
        self.lines: list[NDArray[np.int64]] = []
        nodes, wheres = [], list(map(sheet.origin, ends))
        for cells, lines in sheet.batches():
            nodes.append(names.number(wheres, lines, *(cells[role] for role in ends)))
            for role, numeric in self.numeric.items():
                numeric.add(cells[role], lines)
            self.lines.append(lines)
        if not self.lines:
            raise fault(sheet.where, sheet.header.line, "no rows follow the header")
        self.nodes = list(map(np.concatenate, zip(*nodes, strict=True)))
        self._check_index(ends[0], names.names)

    def _check_index(self, role: str, names: list[str]) -> None:
        """Numbers without a heading may only count the rows, with the names in another column."""
        sheet = self.sheet
        others = [each for each in sheet.unclaimed() if blank_if_unnamed(each)]
        unheaded = others and not blank_if_unnamed(sheet.heading(role))
        if unheaded and all(names[node].isdigit() for node in self.nodes[0].tolist()):
            reason = f"no {role} column is certain, as the first numbers may only count the rows"
            hints = f"{how_to_say(role, others[0])}; {how_to_say('ignore', others[0])}"
            raise fault(sheet.where, sheet.header.line, f"{reason}; {hints}")

    def decimal(self, companion: "_Table | None") -> str:
        separator, alike = self.sheet.header.separator, []
        if companion and companion.sheet.header.separator == separator:
            alike = list(companion.numeric.values())
        return decimal_mark(list(self.numeric.values()), separator, alike)

    def line(self, row: int) -> int:
        return int(np.concatenate(self.lines)[row])

    def array(self, role: str, decimal: str, amounts: Precision) -> NDArray[Any] | None:
        return self.numeric[role].array(decimal, amounts) if role in self.numeric else None

    def check_bounds(self, role: str, decimal: str) -> None:
        if role in self.numeric:
            given = self.numeric.get("lower")
            lower = iter([] if given is None else given.numbers(decimal))
            for capacity in self.numeric[role].numbers(decimal):
                check_bounds(self.sheet.origin(role), next(lower, None), capacity)

    def use(self) -> TableUse:
        roles = {role: self.sheet.heading(role) for role in self.sheet.places}
        blank = {role: cells.blank for role, cells in self.numeric.items() if cells.blank}
        return TableUse(roles, self.sheet.ignored(), blank, self.totals_lines)


def read_tables(
    arc_table: Table, node_table: Table | None, decimal: str | None, choices: Choices
) -> Reading:
    """Nodes are numbered as the table of nodes lists them, then as the arcs mention them."""
    names = Names()
    nodes = None if node_table is None else _Table(node_table, NODES, choices, names, decimal)
    listed = len(names.names)
    arcs = _Table(arc_table, ARCS, choices, names, decimal)
    tables = {"arcs": arcs} if nodes is None else {"arcs": arcs, "nodes": nodes}
    _check_choices_were_used(tables, choices)
    names.warn_of_lookalikes(arcs.sheet.where, listed)
    columns = {role: each for table in tables.values() for role, each in table.numeric.items()}
    check_units(columns["cost"], [each for role, each in columns.items() if role != "cost"])
    mark = decimal or arcs.decimal(nodes)
    node_mark = mark if nodes is None else decimal or nodes.decimal(arcs)
    cost = arcs.numeric["cost"].array(mark)
    amounts = Precision()
    capacity, lower = (arcs.array(role, mark, amounts) for role in ("capacity", "lower"))
    arcs.check_bounds("capacity", mark)
    labels, (tail, head) = names.names, arcs.nodes
    totals = labelled_as_totals(labels)
    unused = np.ones(len(labels), bool)
    unused[tail] = unused[head] = False
    supply, most = np.zeros(len(labels), np.int64), None
    if nodes is not None:
        supply, most = _node_data(nodes, labels, node_mark, amounts, unused, totals)
    summed = [cost] if capacity is None else [cost, capacity]
    _check_no_totals(arcs, labels, totals, summed, listed, supply)
    if nodes is not None and (lower is None or not (lower < 0).any()):
        _warn_of_dead_ends(arcs, labels, listed)
    if nodes is not None and most is not None:
        _warn_of_idle_capacities(nodes, labels, most, tail, head)
    _warn_of_unexplained(arcs, "capacity", choices)
    if nodes is not None:
        _warn_of_unexplained(nodes, "node_capacity", choices)
    warn_of_mixed_units(arcs.sheet.where, [columns[role] for role in _AMOUNTS if role in columns])
    unlisted = 0 if nodes is None else len(labels) - listed
    given = names.as_given()
    if not (kept := ~(unused & totals)).all():
        renumbered = (np.cumsum(kept) - 1).astype(np.int32)
        tail, head, supply = renumbered[tail], renumbered[head], supply[kept]
        labels, given = list(compress(labels, kept)), list(compress(given, kept))
        most = None if most is None else most[kept]
    single = any(columns[role].is_float32 for role in ("supply", "demand") if role in columns)
    if single and supply.dtype.kind == "f" and (supply.astype(np.float32) == supply).all():
        supply = supply.astype(np.float32)  # The dtype tells how far they may be from balancing.
    arguments: dict[str, Any] = {
        "tail": tail,
        "head": head,
        "cost": cost,
        "capacity": capacity,
        "lower": lower,
    }
    arguments |= {"supply": supply, "node_capacity": most, "names": given}
    sheet = arcs.sheet
    style = Style(sheet.header.separator, mark, sheet.heading("tail"), sheet.heading("head"))
    uses = {what: table.use() for what, table in tables.items()}
    return Reading(arguments, labels, style, uses, unlisted)


def _check_choices_were_used(tables: dict[str, _Table], choices: Choices) -> None:
    for role in NODES.roles:
        if "nodes" not in tables and choices.roles.get(role):
            raise InputError(f"the {role} column is in the table of nodes, and none was given")
    headings = [each for table in tables.values() for each in table.sheet.header.cells]
    for heading in choices.ignored:
        if not places_of(heading, headings):
            raise InputError(f"there is no column {quoted(heading)} to ignore")


def _node_data(
    table: _Table,
    names: list[str],
    mark: str,
    amounts: Precision,
    unused: NDArray[np.bool_],
    totals: NDArray[np.bool_],
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The supply and the capacity of every node. `unused` marks the nodes that are on no arc."""
    [nodes], file = table.nodes, table.sheet.where
    supply, demand, capacity = (
        table.array(role, mark, amounts) for role in ("supply", "demand", "node_capacity")
    )
    zeros = np.zeros(len(nodes), np.int64)
    supply = zeros if supply is None else supply
    net_supply = supply if demand is None else _net_supply(table, supply, demand, amounts)
    is_total = (unused & totals)[nodes]
    for row in np.flatnonzero(is_total).tolist():
        reason = f"{quoted(names[nodes[row]])} is on no arc, and looks like a row of totals"
        if net_supply[row]:
            raise fault(file, table.line(row), f"{reason}: remove the row, or give the node an arc")
        table.totals_lines.append(table.line(row))
        warn(file, table.line(row), f"{reason}: it is left out")
    # Rows of subtotals may share a name.
    if repeat := first_repeat(np.where(is_total, -1 - np.arange(len(nodes)), nodes)):
        again, first = map(table.line, repeat)
        name = quoted(names[nodes[repeat[0]]])
        reason = f"the node {name} was already given on {file.place(first)}"
        raise fault(file, again, reason)
    # Most often it is a misspelt name, or a row of totals with a label that we do not know.
    stranded = unused[nodes] & ~is_total & ((supply != 0) | (net_supply != 0))
    for row in np.flatnonzero(stranded)[:1].tolist():
        reason = f"the node {quoted(names[nodes[row]])} has a supply or demand, but is on no arc"
        warn(file, table.line(row), reason)
    if demand is None and (supply > 0).any() and not (supply < 0).any():
        reason = "every amount is a supply; a demand is negative, or has a column of its own"
        warn(file, table.sheet.header.line, reason)
    table.check_bounds("node_capacity", mark)
    if capacity is not None:
        no_limit = UNBOUNDED if capacity.dtype == np.int64 else np.inf
        capacity = spread(capacity, nodes, len(names), no_limit)
    return spread(net_supply, nodes, len(names)), capacity


def _net_supply(
    table: _Table, supply: NDArray[Any], demand: NDArray[Any], amounts: Precision
) -> NDArray[Any]:
    """Supply less demand, taken in decimal as written, and scanned again to catch an overflow."""
    file = table.sheet.where
    opposed = np.sign(supply) * np.sign(demand) < 0
    for row in np.flatnonzero(opposed & (supply == -demand))[:1].tolist():
        reason = (
            f"the supply {supply[row]} and the demand {demand[row]} may say the same thing twice; "
            f"write both without a sign, or, {how_to_say('ignore', table.sheet.heading('demand'))}"
        )
        raise fault(file, table.line(row), reason)
    for row in np.flatnonzero(opposed & (supply < 0))[:1].tolist():
        warn(file, table.line(row), f"the negative supply {supply[row]} adds to the demand")
    if supply.any():
        for row in np.flatnonzero(demand < 0)[:1].tolist():
            warn(file, table.line(row), f"the negative demand {demand[row]} counts as a supply")
    if not ((supply != 0) & (demand != 0)).any() and demand.min() > -UNBOUNDED:
        return supply - demand
    differences = supply.astype(object) - demand.astype(object)
    if "f" in (supply.dtype.kind, demand.dtype.kind):
        with localcontext(Context(prec=60)):
            for row in np.flatnonzero((supply != 0) & (demand != 0)):
                differences[row] = float(Decimal(str(supply[row])) - Decimal(str(demand[row])))
    net = NumberCells(file, "supply less demand")
    net.add(list(map(spelled, differences)), np.concatenate(table.lines))
    return net.array(".", amounts)


def _check_no_totals(
    arcs: _Table,
    names: list[str],
    totals: NDArray[np.bool_],
    columns: list[NDArray[Any]],
    listed: int,
    supply: NDArray[Any],
) -> None:
    suspects = list(suspect_arcs(names, totals, arcs.nodes, columns, listed, supply))
    for row, node, certain in sorted(suspects, key=lambda each: not each.certain)[:1]:
        name, line = quoted(names[node]), arcs.line(row)
        hint = "; if it is a place, list it in the table of nodes" if node >= listed else ""
        if certain:
            raise fault(
                arcs.sheet.where, line, f"{name} heads a row of totals: remove the row{hint}"
            )
        warn(arcs.sheet.where, line, f"{name} is taken as a node, not as a row of totals{hint}")


def _warn_of_dead_ends(arcs: _Table, names: list[str], listed: int) -> None:
    """An unlisted node that no flow can pass is most often a misspelt name."""
    tail, head = arcs.nodes
    for node in (listed + np.flatnonzero(dead_ends(tail, head, len(names))[listed:])[:1]).tolist():
        reason = "is not in the table of nodes, and no flow can pass through it"
        line = arcs.line(int(((tail == node) | (head == node)).argmax()))
        warn(arcs.sheet.where, line, f"the node {quoted(names[node])} {reason}")


def _warn_of_idle_capacities(
    table: _Table, names: list[str], capacity: NDArray[Any], tail: NDArray[Any], head: NDArray[Any]
) -> None:
    """A plant's capacity is most often meant to limit what it sends."""
    idle = np.zeros(len(names), bool)
    idle[tail] = True
    idle[head] = False
    [nodes] = table.nodes
    for row in np.flatnonzero((idle & (capacity < UNBOUNDED))[nodes])[:1].tolist():
        reason = (
            f"the capacity of {quoted(names[nodes[row]])} limits what enters it, and no arc does; "
            "give what a node can send as its supply, and pass --surplus (in Python, surplus=True)"
        )
        warn(table.sheet.origin("node_capacity"), table.line(row), reason)


def _warn_of_unexplained(table: _Table, role: str, choices: Choices) -> None:
    """Numbers under a heading that we do not know may be the capacity that the table lacks."""
    sheet = table.sheet
    if role in sheet.places or role in choices.roles:
        return
    for k in sheet.unexplained:
        heading = blank_if_unnamed(sheet.header.cells[k])
        if heading:
            hint = f"{how_to_say(role, heading)}; {how_to_say('ignore', heading)}"
            reason = f"the numbers under {quoted(heading)} are ignored, and nothing is the capacity"
            warn(sheet.where, sheet.header.line, f"{reason}; {hint}")
        elif k > min(sheet.places.values()):  # Those before are an index, as pandas writes it.
            warn(sheet.where, sheet.header.line, f"column {k + 1} has no heading, and is ignored")
