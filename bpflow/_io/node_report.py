"""What a solution file tells people of each node. It proves nothing, but must not be false."""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._model import Network
from bpflow._model.tabular.cell_forms import form_of
from bpflow._model.tabular.faults import Where, fault, quoted
from bpflow._model.tabular.headed_table import Table
from bpflow._model.tabular.node_names import canonical
from bpflow._model.tabular.number_notation import ungrouped
from bpflow._model.tabular.tableau import Grid
from bpflow._model.tabular.tableau_layout import text_at

from .document import Document
from .output_columns import OutputColumn

_ROUNDING = 1e-12


class Stated(NamedTuple):
    heading: str
    node: int
    text: str
    where: Where
    line: int


def left_over(net: Network, flow: NDArray[Any]) -> list[Any]:
    """Each node's supply less what it sends: negative where a demand is not met."""
    left, handled = net.supply.astype(object), np.zeros(net.num_nodes)
    for ends, sign in (net.tail, -1), (net.head, 1):
        np.add.at(left, ends, sign * flow.astype(object))
        handled += np.bincount(ends, np.abs(flow.astype(float)), net.num_nodes)
    noise = (_ROUNDING * handled).tolist()
    pairs = zip(left.tolist(), noise, strict=True)
    return [0 if isinstance(each, float) and abs(each) <= most else each for each, most in pairs]


def _figures(net: Network, flow: NDArray[Any]) -> dict[str, list[Any]]:
    supply, left = net.supply.tolist(), left_over(net, flow)
    used = [given - rest for given, rest in zip(supply, left, strict=True)]
    return {"supply": supply, "used": used, "left": left}


def node_columns(document: Document, flow: NDArray[Any]) -> list[OutputColumn]:
    net = document.net
    figures = _figures(net, flow).items()
    names = OutputColumn("node", np.arange(net.num_nodes), document.labels())
    return [names, *(OutputColumn(what, np.array(values, object)) for what, values in figures)]


def check_node_table(document: Document, flow: NDArray[Any] | None, table: Table) -> str | None:
    """Why a table that `node_columns` gave is not true of this flow."""
    header, *rows = table.rows_from(table.top_rows()[0])
    if "left" not in header.cells:
        return None  # It is some other table of nodes, such as the problem's.
    grid, nodes = Grid(table, header), {name: node for node, name in enumerate(document.labels())}
    true = {} if flow is None else _figures(document.net, flow)
    stated = []
    for row in rows:
        if (name := canonical(text_at(row, 0))) not in nodes:
            raise fault(table.origin(0), row.line, f"the problem has no node {quoted(name)}")
        for k in (k for k in range(len(header.cells)) if text_at(header, k) in true):
            [text], [cell] = grid.texts([(row, k)], "flow")
            stated.append(Stated(text_at(header, k), nodes[name], text, grid.origin, cell))
    return discrepancy(stated, true)


def discrepancy(stated: Iterable[Stated], true: Mapping[str, list[Any]]) -> str | None:
    for heading, node, text, where, line in stated:
        value = true[heading][node] if heading in true else None
        if value is None or not _is_same(text, value):
            reason = f"{quoted(heading)} is {quoted(text)}, where the problem and the flows give"
            return str(fault(where, line, f"{reason} {'none' if value is None else value}"))
    return None


def _is_same(text: str, value: float) -> bool:
    """Under either decimal mark, as these figures may be formatted for people."""
    for mark in ".,":
        plain = ungrouped(form_of(text).number, mark).replace(mark, ".")
        with suppress(ValueError):
            if isinstance(value, int) and plain.lstrip("-").isdigit():
                if int(plain) == value:
                    return True
            elif math.isclose(float(plain), value, rel_tol=1e-9):
                return True
    return False
