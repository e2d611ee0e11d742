"""A network as a table of arcs between named nodes, and a table of those nodes."""

from collections.abc import Sequence
from decimal import Context, Decimal, localcontext
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED
from bpflow._model import Network

from .csv_reader import Sheet, find_header
from .csv_writer import name_cells, style_for, write_csv
from .document import Document, Style, TableUse, adopt
from .growing_arrays import Growing, Precision, check_bounds, first_repeat, spread
from .heading_words import period_of_amount, unit_of_amount
from .headings import ARCS, NODES, Choices, Schema, how_to_say, places_of
from .node_names import Names, canonical, escaped, flaw
from .number_notation import spelled
from .output import name_of, open_output, same_file
from .source import File, Source, fault, quoted, warn
from .table_numbers import NumberCells, proven_mark, usual_mark
from .totals_rows import dead_ends, labelled_as_totals, suspect_arcs

_NOUNS = {"lower": "lower bound", "node_capacity": "capacity"}
_AMOUNTS = ("capacity", "lower", "supply", "demand", "node_capacity")


def has_table_header(text: bytes) -> bool:
    return find_header(text, ARCS, Choices()) is not None


class _Table:
    """A table that was read through: its columns of nodes as numbers, and the others as text."""

    def __init__(
        self, source: Source, schema: Schema, choices: Choices, ends: list[str], names: Names
    ) -> None:
        self.sheet = sheet = Sheet(source, schema, choices)
        self.numeric = {
            role: NumberCells(source.name, _NOUNS.get(role, role))
            for role in sheet.places
            if role not in ends
        }
        self.totals_lines: list[int] = []
        self.lines: list[NDArray[np.int64]] = []
        nodes = [Growing(np.int32) for _ in ends]
        for cells, lines in sheet.batches():
            numbered = names.number(source.name, lines, *(cells[role] for role in ends))
            for column, values in zip(nodes, numbered, strict=True):
                column.extend(values)
            for role, numeric in self.numeric.items():
                numeric.add(cells[role], lines)
            self.lines.append(lines)
        if not self.lines:
            raise fault(source.name, sheet.header.line, "no rows follow the header")
        self.nodes = [column.finish() for column in nodes]

    def decimal(self, companion: "_Table | None") -> str:
        """Where its own numbers leave the mark open, those of a table saved alike may settle it."""
        separator = self.sheet.header.separator
        mark = proven_mark(self.numeric.values())
        if mark is None and companion and companion.sheet.header.separator == separator:
            mark = proven_mark(companion.numeric.values())
        return mark or usual_mark(self.numeric.values(), separator)

    def line(self, row: int) -> int:
        return int(np.concatenate(self.lines)[row])

    def array(self, role: str, decimal: str, amounts: Precision) -> NDArray[Any] | None:
        return self.numeric[role].array(decimal, amounts) if role in self.numeric else None

    def check_bounds(self, role: str, decimal: str) -> None:
        if role in self.numeric:
            given = self.numeric.get("lower")
            lower = iter(()) if given is None else given.numbers(decimal)
            for capacity in self.numeric[role].numbers(decimal):
                check_bounds(self.sheet.name, next(lower, None), capacity)

    def use(self) -> TableUse:
        roles = {role: self.sheet.heading(role) for role in self.sheet.places}
        blank = {role: cells.blank for role, cells in self.numeric.items() if cells.blank}
        return TableUse(roles, self.sheet.ignored(), blank, self.totals_lines)


def read_tables(
    arc_source: Source, node_source: Source | None, decimal: str | None, choices: Choices
) -> Document:
    """Nodes are numbered as the table of nodes lists them, then as the arcs mention them."""
    names = Names()
    nodes = None if node_source is None else _Table(node_source, NODES, choices, ["node"], names)
    listed = len(names.names)
    arcs = _Table(arc_source, ARCS, choices, ["tail", "head"], names)
    tables = {"arcs": arcs} if nodes is None else {"arcs": arcs, "nodes": nodes}
    _check_choices_were_used(tables, choices)
    names.warn_of_lookalikes(arc_source.name, listed)
    mark = decimal or arcs.decimal(nodes)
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
        node_mark = decimal or nodes.decimal(arcs)
        supply, most = _node_data(nodes, labels, node_mark, amounts, unused, totals)
    summed = [cost] if capacity is None else [cost, capacity]
    _check_no_totals(arcs, labels, totals, summed, listed, supply)
    if nodes is not None and (lower is None or not (lower < 0).any()):
        _warn_of_dead_ends(arcs, labels, listed)
    _warn_of_unexplained(arcs, "capacity", choices)
    if nodes is not None:
        _warn_of_unexplained(nodes, "node_capacity", choices)
    _warn_of_mixed_units(list(tables.values()))
    unlisted = 0 if nodes is None else len(labels) - listed
    if not (kept := ~(unused & totals)).all():
        renumbered = (np.cumsum(kept) - 1).astype(np.int32)
        tail, head, supply = renumbered[tail], renumbered[head], supply[kept]
        labels, most = list(compress(labels, kept)), None if most is None else most[kept]
    net = adopt(tail, head, cost, capacity, supply, lower, most)
    sheet = arcs.sheet
    style = Style(sheet.header.separator, mark, sheet.heading("tail"), sheet.heading("head"))
    uses = {what: table.use() for what, table in tables.items()}
    return Document(net, "table", labels, style, uses, unlisted)


def _check_choices_were_used(tables: dict[str, _Table], choices: Choices) -> None:
    for role in NODES.roles:
        if "nodes" not in tables and choices.roles.get(role):
            raise InputError(f"the {role} column is in the table of nodes, and none was given")
    headings = [each for table in tables.values() for each in table.sheet.header.headings]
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
    [nodes], file = table.nodes, table.sheet.name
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
        reason = f"the node {quoted(names[nodes[repeat[0]]])} was already given on line {first}"
        raise fault(file, again, reason)
    # Most often it is a misspelt name, or a row of totals with a label that we do not know.
    stranded = unused[nodes] & ~is_total & ((supply != 0) | (net_supply != 0))
    for row in np.flatnonzero(stranded)[:1].tolist():
        reason = f"the node {quoted(names[nodes[row]])} has a supply or demand, but is on no arc"
        warn(file, table.line(row), reason)
    table.check_bounds("node_capacity", mark)
    if capacity is not None:
        no_limit = UNBOUNDED if capacity.dtype == np.int64 else np.inf
        capacity = spread(capacity, nodes, len(names), no_limit)
    return spread(net_supply, nodes, len(names)), capacity


def _net_supply(
    table: _Table, supply: NDArray[Any], demand: NDArray[Any], amounts: Precision
) -> NDArray[Any]:
    """Supply less demand, taken in decimal as written, and scanned again to catch an overflow."""
    file = table.sheet.name
    for row in np.flatnonzero(np.sign(supply) * np.sign(demand) < 0)[:1].tolist():
        reason = (
            f"the supply {supply[row]} and the demand {demand[row]} may say the same thing twice; "
            f"write both without a sign, or, {how_to_say('ignore', table.sheet.heading('demand'))}"
        )
        raise fault(file, table.line(row), reason)
    if supply.any():
        for row in np.flatnonzero(demand < 0)[:1].tolist():
            warn(file, table.line(row), f"the negative demand {demand[row]} counts as a supply")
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
                arcs.sheet.name, line, f"{name} heads a row of totals: remove the row{hint}"
            )
        warn(arcs.sheet.name, line, f"{name} is taken as a node, not as a row of totals{hint}")


def _warn_of_dead_ends(arcs: _Table, names: list[str], listed: int) -> None:
    """An unlisted node that no flow can pass is most often a misspelt name."""
    tail, head = arcs.nodes
    for node in (listed + np.flatnonzero(dead_ends(tail, head, len(names))[listed:])[:1]).tolist():
        reason = "is not in the table of nodes, and no flow can pass through it"
        line = arcs.line(int(((tail == node) | (head == node)).argmax()))
        warn(arcs.sheet.name, line, f"the node {quoted(names[node])} {reason}")


def _warn_of_unexplained(table: _Table, role: str, choices: Choices) -> None:
    """Numbers under a heading that we do not know may be the capacity that the table lacks."""
    sheet = table.sheet
    if role in sheet.places or role in choices.roles:
        return
    for k in sheet.unexplained:
        heading = sheet.header.headings[k]
        if heading:
            hint = f"{how_to_say(role, heading)}; {how_to_say('ignore', heading)}"
            reason = f"the numbers under {quoted(heading)} are ignored, and nothing is the capacity"
            warn(sheet.name, sheet.header.line, f"{reason}; {hint}")
        elif k:  # A first column without a heading numbers the rows, as pandas writes it.
            warn(sheet.name, sheet.header.line, f"column {k + 1} has no heading, and is ignored")


def _warn_of_mixed_units(tables: list[_Table]) -> None:
    sheets = [table.sheet for table in tables]
    headings = [each.heading(role) for each in sheets for role in _AMOUNTS if role in each.places]
    for unit_of in unit_of_amount, period_of_amount:
        units = {unit: heading for heading in headings if (unit := unit_of(heading))}
        if len(units) > 1:
            both = " and ".join(map(quoted, list(units.values())[:2]))
            warn(sheets[0].name, 0, f"{both} name different units, and no number is converted")


def write_tables(net: Network, file: File, nodes: File | None, names: Sequence[Any] | None) -> None:
    if not net.num_arcs:
        raise InputError("a table without arcs would look like a failed export: write DIMACS")
    labels = name_cells(_checked_names(names, net.num_nodes))
    arc_columns = {
        "from": labels[net.tail],
        "to": labels[net.head],
        "cost": net.cost,
        "capacity": net.capacity,
    }
    if net.lower.any():
        arc_columns["lower"] = net.lower
    node_columns = {"node": labels, "supply": net.supply}
    if net.node_capacity is not None:
        node_columns["capacity"] = net.node_capacity
    if nodes is None and (net.supply.any() or net.node_capacity is not None):
        raise InputError("the supplies need a table of their own: pass nodes='nodes.csv'")
    if nodes is not None and same_file(name_of(file), name_of(nodes)):
        raise InputError("the arcs and the nodes need two files")
    with open_output(file) as arc_sink:
        write_csv(arc_sink, style_for(name_of(file)), arc_columns)
        # Inside, so that a failure here leaves neither file.
        if nodes is not None:
            with open_output(nodes) as node_sink:
                write_csv(node_sink, style_for(name_of(nodes)), node_columns)


def _checked_names(names: Sequence[Any] | None, count: int) -> list[str]:
    texts = list(map(str, range(count) if names is None else names))
    if len(texts) != count:
        raise InputError(f"there are {len(texts)} names for {count} nodes")
    seen = {""}
    for node, text in enumerate(texts):
        name = canonical(escaped(text))
        if name in seen or flaw(name):
            raise InputError(f"the name of node {node}, {text!r}, is empty, repeated or not text")
        seen.add(name)
    return texts
