"""A network as a table of arcs between named nodes, and a table of those nodes."""

import difflib
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._base.problem import UNBOUNDED
from bpflow._model import Network

from .csv_reader import Columns, Sheet, find_header, plain
from .csv_writer import name_cells, style_for, write_csv
from .document import Document, Style, adopt
from .growing_arrays import Growing, Precision, check_bounds, first_repeat, spread
from .node_names import Names, canonical, escaped, flaw
from .number_notation import spelled
from .output import name_of, open_output, same_file
from .source import File, Source, fault, quoted
from .table_numbers import NumberCells, proven_mark, usual_mark

_CAPACITY = "capacity cap upper upperbound ub max maximum maxflow maxcapacity limit"
ENDS = {
    "tail": [
        "from source tail src origin start fromnode sourcenode tailnode startnode fromid sourceid",
        "u",
    ],
    "head": [
        "to target head dst dest destination sink end tonode targetnode headnode endnode toid "
        "targetid",
        "v",
    ],
}
_ARCS = Columns(
    {
        **ENDS,
        "cost": ["cost weight unitcost costperunit costs", "price"],
        "capacity": [_CAPACITY],
        "lower bound": ["lower low lowerbound lb min minimum minflow mincapacity"],
    },
    required=[["tail"], ["head"], ["cost"]],
    example="from,to,cost",
)
_NODES = Columns(
    {
        "node": ["node nodeid nodename vertex", "id", "name", "label"],
        "supply": ["supply netsupply", "balance"],
        "demand": ["demand netdemand"],
        "capacity": [f"{_CAPACITY} nodecapacity"],
    },
    required=[["node"], ["supply", "demand", "capacity"]],
    example="node,supply",
)


def has_table_header(text: bytes) -> bool:
    return find_header(text, _ARCS) is not None


class _Table:
    """A table that was read through: its columns of nodes as numbers, and the others as text."""

    def __init__(self, source: Source, columns: Columns, ends: list[str], names: Names) -> None:
        self.sheet = sheet = Sheet(source, columns)
        _warn_of_near_misses(sheet, columns)
        self.numeric = {
            role: NumberCells(source.name, role) for role in sheet.places if role not in ends
        }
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

    def check_bounds(self, decimal: str) -> None:
        if "capacity" in self.numeric:
            given = self.numeric.get("lower bound")
            lower = iter(()) if given is None else given.numbers(decimal)
            for capacity in self.numeric["capacity"].numbers(decimal):
                check_bounds(self.sheet.name, next(lower, None), capacity)


def read_tables(arc_source: Source, node_source: Source | None, decimal: str | None) -> Document:
    """Nodes are numbered as the table of nodes lists them, then as the arcs mention them."""
    names = Names()
    nodes = None if node_source is None else _Table(node_source, _NODES, ["node"], names)
    listed = len(names.names)
    arcs = _Table(arc_source, _ARCS, ["tail", "head"], names)
    names.warn_of_lookalikes(arc_source.name, listed)
    mark = decimal or arcs.decimal(nodes)
    cost = arcs.numeric["cost"].array(mark)
    amounts = Precision()
    capacity, lower = (arcs.array(role, mark, amounts) for role in ("capacity", "lower bound"))
    arcs.check_bounds(mark)
    tail, head = arcs.nodes
    supply = most = None
    if nodes is not None:
        supply, most = _node_data(nodes, names.names, decimal or nodes.decimal(arcs), amounts)
        _warn_of_stranded(nodes, arcs, supply, names.names)
    net = adopt(tail, head, cost, capacity, supply, lower, most)
    sheet = arcs.sheet
    style = Style(sheet.header.separator, mark, sheet.heading("tail"), sheet.heading("head"))
    return Document(net, "table", names.names, style)


def _node_data(
    table: _Table, names: list[str], mark: str, amounts: Precision
) -> tuple[NDArray[Any], NDArray[Any] | None]:
    """The supply and the capacity of every node."""
    [nodes] = table.nodes
    if repeat := first_repeat(nodes):
        again, first = map(table.line, repeat)
        reason = f"the node {quoted(names[nodes[repeat[0]]])} was already given on line {first}"
        raise fault(table.sheet.name, again, reason)
    supply, demand, capacity = (
        table.array(role, mark, amounts) for role in ("supply", "demand", "capacity")
    )
    if demand is not None:
        supply = _net_supply(table, supply, demand).array(".", amounts)
    table.check_bounds(mark)
    if capacity is not None:
        no_limit = UNBOUNDED if capacity.dtype == np.int64 else np.inf
        capacity = spread(capacity, nodes, len(names), no_limit)
    return spread(np.zeros_like(nodes) if supply is None else supply, nodes, len(names)), capacity


def _net_supply(table: _Table, supply: NDArray[Any] | None, demand: NDArray[Any]) -> NumberCells:
    """Supply less demand, taken in Python's integers and scanned again to catch an overflow."""
    amounts = (0 if supply is None else supply.astype(object)) - demand.astype(object)
    net = NumberCells(table.sheet.name, "supply less demand")
    net.add(list(map(spelled, amounts)), np.concatenate(table.lines))
    return net


def _warn_of_stranded(nodes: _Table, arcs: _Table, supply: NDArray[Any], names: list[str]) -> None:
    """A supply at a node without arcs is most often a misspelt name or a row of totals."""
    stranded = supply != 0
    for end in arcs.nodes:
        stranded[end] = False
    if stranded.any():
        node = int(stranded.argmax())
        reason = f"the node {quoted(names[node])} has a supply or demand, but is on no arc"
        warnings.warn(str(fault(nodes.sheet.name, nodes.line(node), reason)), stacklevel=5)


def _warn_of_near_misses(sheet: Sheet, columns: Columns) -> None:
    """A misspelt heading of an optional column would change the problem without a word."""
    unused = [h for k, h in enumerate(sheet.header.headings) if k not in sheet.places.values()]
    for role, tiers in columns.spellings.items():
        words = [word for word in tiers[0].split() if len(word) > 4]
        for heading in () if role in sheet.places else unused:
            word = plain(heading)
            if any(each in word for each in words) or difflib.get_close_matches(
                word, words, cutoff=0.8
            ):
                warnings.warn(
                    f"{sheet.name}: the column {quoted(heading)} is ignored; "
                    f"if it is the {role}, head it '{words[0]}'",
                    stacklevel=6,
                )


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
