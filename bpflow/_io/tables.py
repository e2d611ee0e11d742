"""A network as a table of arcs between named nodes, and a table of those nodes."""

from collections.abc import Sequence
from typing import Any

from bpflow._base.errors import InputError
from bpflow._model import Network
from bpflow._model.tabular.headed_table import find_header
from bpflow._model.tabular.headings import ARCS, Choices
from bpflow._model.tabular.node_names import canonical, escaped, flaw

from .csv_reader import top_rows
from .csv_writer import name_cells, style_for, write_csv
from .output import name_of, open_output, same_file
from .source import File


def has_table_header(text: bytes) -> bool:
    return find_header(top_rows(text), ARCS, Choices()) is not None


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
