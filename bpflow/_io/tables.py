"""Problems from and to tables, in text files, workbooks and Parquet."""

import re
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._model import Network
from bpflow._model.tabular.cells import name_text
from bpflow._model.tabular.headed_table import Table, find_header
from bpflow._model.tabular.headings import ARCS, Choices
from bpflow._model.tabular.node_names import canonical, escaped, flaw
from bpflow._model.tabular.reading import Style
from bpflow._model.tabular.table_problem import read_problem
from bpflow._model.tabular.tableau_layout import find_tableau, sketch

from .csv_reader import TextTable, top_rows
from .csv_writer import style_for, write_csv
from .document import Document
from .output import Sink, name_of, open_output, same_file
from .output_columns import OutputColumn
from .output_formats import format_named
from .parquet import read_parquet, write_parquet
from .sheet_choice import check_others, node_sheet, problem_sheet
from .source import Binary, File, Source
from .workbook_writer import write_workbook
from .worksheets import Worksheet, read_worksheets

_DIMACS_LINE = re.compile(r"(?i)#|[acnp](?: |$)")


def has_table_header(text: bytes) -> bool:
    return find_header(top_rows(text), ARCS, Choices()) is not None


def starts_like_tableau(text: bytes) -> bool:
    layout = sketch(top_rows(text))
    # The comments of a DIMACS file may hold a table, and semicolons may part its fields.
    return layout is not None and not _DIMACS_LINE.match(layout.corner)


def one_table(file: Source | Binary) -> Table:
    """Of a file that is no workbook."""
    return TextTable(file) if isinstance(file, Source) else read_parquet(file)


def read_tables(
    file: Source | Binary, node_file: Source | Binary | None, decimal: str | None, choices: Choices
) -> Document:
    table: Table
    nodes: Table | None = None
    sheets = []
    if isinstance(file, Binary) and file.kind == "workbook":
        sheets = read_worksheets(file)
        table = sheet = problem_sheet(file.name, sheets, choices)
        if node_file is None and (choices or find_tableau(sheet) is None):
            nodes = node_sheet(file.name, sheets, choices, sheet)
    else:
        table = one_table(file)
    if isinstance(node_file, Binary) and node_file.kind == "workbook":
        nodes = node_sheet(node_file.name, read_worksheets(node_file), choices, None)
    elif node_file is not None:
        nodes = one_table(node_file)
    arguments, names, style, uses, unlisted, tableau = read_problem(table, nodes, decimal, choices)
    parts = {"arcs" if tableau is None else "tableau": table, "nodes": nodes}
    titles = {what: each.title for what, each in parts.items() if isinstance(each, Worksheet)}
    if isinstance(table, Worksheet):
        used = [each for each in sheets if each.title in titles.values()]
        used.sort(key=lambda each: each is not table)
        check_others(sheets, used, tableau is not None and tableau.margins is None)
    net = Network._adopt(**arguments | {"names": None})
    return Document(net, "table", names, style, uses, unlisted, tableau=tableau, sheets=titles)


def write_table(
    sink: Sink, name: str, sheets: Mapping[str, Sequence[OutputColumn]], like: Style | None = None
) -> None:
    """In the format that the file's name asks for. Only a workbook takes more than one sheet."""
    chosen = format_named(name)
    if chosen == "workbook":
        write_workbook(sink, name, sheets)
        return
    [columns] = sheets.values()
    if chosen == "parquet":
        write_parquet(sink, name, columns)
    else:
        write_csv(sink, style_for(name, like), columns)


def write_tables(net: Network, file: File, nodes: File | None, names: Sequence[Any] | None) -> None:
    if not net.num_arcs:
        raise InputError("a table without arcs would look like a failed export: write DIMACS")
    labels = _checked_names(net.names if names is None else names, net.num_nodes)
    arcs = [OutputColumn("from", net.tail, labels), OutputColumn("to", net.head, labels)]
    arcs += [OutputColumn("cost", net.cost), OutputColumn("capacity", net.capacity)]
    if net.lower.any():
        arcs.append(OutputColumn("lower", net.lower))
    listed = [OutputColumn("node", np.arange(net.num_nodes), labels)]
    listed.append(OutputColumn("supply", net.supply))
    if net.node_capacity is not None:
        listed.append(OutputColumn("capacity", net.node_capacity))
    name, sheets = name_of(file), {"Arcs": arcs}
    is_one_file = nodes is None or same_file(name, name_of(nodes))
    if is_one_file and format_named(name) == "workbook":
        sheets["Nodes"], nodes = listed, None
    elif nodes is None and (net.supply.any() or net.node_capacity is not None):
        raise InputError("the supplies need a table of their own: pass nodes='nodes.csv'")
    elif nodes is not None and is_one_file:
        raise InputError("the arcs and the nodes need two files")
    with open_output(file) as arc_sink:
        write_table(arc_sink, name, sheets)
        # Inside, so that a failure here leaves neither file.
        if nodes is not None:
            with open_output(nodes) as node_sink:
                write_table(node_sink, name_of(nodes), {"Nodes": listed})


def _checked_names(names: Sequence[Any] | None, count: int) -> list[str]:
    given = range(count) if names is None else names
    texts = [name_text(each) if isinstance(each, tuple | date) else str(each) for each in given]
    if len(texts) != count:
        raise InputError(f"there are {len(texts)} names for {count} nodes")
    seen = {""}
    for node, text in enumerate(texts):
        name = canonical(escaped(text))
        if name in seen or flaw(name):
            raise InputError(f"the name of node {node}, {text!r}, is empty, repeated or not text")
        seen.add(name)
    return texts
