"""A solution as one table: a row for each arc, with the proof in further columns."""

from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._model import Solution
from bpflow._model.tabular.cells import joined, texts_of
from bpflow._model.tabular.faults import Where, fault, quoted
from bpflow._model.tabular.headed_table import HeadedTable, Table, find_header
from bpflow._model.tabular.heading_words import FITS, Fit, Heading, parse
from bpflow._model.tabular.headings import Choices, Schema
from bpflow._model.tabular.node_names import Names
from bpflow._model.tabular.reading import Style
from bpflow._model.tabular.table_numbers import NumberCells, proven_mark, usual_mark

from .certificate import PRICES, TOTALS, Claim, Claims, certificate_of, check_arcs
from .csv_reader import top_rows
from .document import Document
from .output_columns import OutputColumn

_SIDES = ("from", "to")
# "cost" alone would be taken for that of the first arc.
TOTAL_HEADINGS = {what: what for what in TOTALS} | {"cost": "total_cost", "value": "total_flow"}
_HEADINGS = [
    "flow",
    "cut",
    "cycle",
    *TOTAL_HEADINGS.values(),
    *(f"{side}_{what}" for what in PRICES for side in (*_SIDES, "added")),
]


class Batch(NamedTuple):
    cells: dict[str, list[str]]
    lines: NDArray[np.int64]


def _is_headed(name: str, heading: Heading) -> Fit:
    return Fit.EXACT if heading.words == parse(name).words else Fit.NONE


def _is_end(end: str, name: str, heading: Heading) -> Fit:
    """The heading that the problem has for an end, or else any that a problem could have."""
    return _is_headed(name, heading) or min(FITS[end](heading), Fit.LIKELY)


def _schema(style: Style) -> Schema:
    fits = {name: partial(_is_headed, name) for name in _HEADINGS}
    for end, name in zip(("tail", "head"), _end_headings(style), strict=True):
        fits[end] = partial(_is_end, end, name)
    return Schema(list(fits), [["tail"], ["head"], ["flow"]], "from,to,flow", fits=fits)


def _end_headings(style: Style) -> tuple[str, str]:
    """Those of the problem, unless they could be taken for each other or for another column."""
    words = [parse(each).words for each in (style.tail, style.head, *_HEADINGS)]
    distinct = all(words) and len(set(words)) == len(words)
    return (style.tail, style.head) if distinct else _SIDES


def has_solution_header(text: bytes) -> bool:
    return find_header(top_rows(text), _schema(Style()), Choices()) is not None


def solution_columns(document: Document, sol: Solution) -> list[OutputColumn]:
    totals, prices, cut, cycle = certificate_of(document, sol)
    arcs = slice(0 if sol.flow is None else document.num_arcs)
    ends, labels = (document.net.tail[arcs], document.net.head[arcs]), document.labels()
    columns = list(map(OutputColumn, _end_headings(document.style), ends, [labels] * 2))
    columns.append(OutputColumn("flow", np.zeros(0) if sol.flow is None else sol.flow[arcs]))
    for what, values in prices.items():
        for side, end in zip(_SIDES, ends, strict=True):
            columns.append(OutputColumn(f"{side}_{what}", values[end]))
        if document.unmatched:
            columns.append(OutputColumn(f"added_{what}", values[-1:]))
    if cut is not None:
        columns.append(OutputColumn("cut", cut, labels))
    if cycle is not None:
        columns.append(OutputColumn("cycle", cycle))
    for what, total in totals.items():
        columns.append(OutputColumn(TOTAL_HEADINGS[what], np.array([total], object)))
    return columns


def has_flows(document: Document, table: Table) -> bool:
    return find_header(table.top_rows(), _schema(document.style), Choices()) is not None


def read_table_solution(document: Document, table: Table) -> Claim:
    name, sheet = table.origin(), HeadedTable(table, _schema(document.style), Choices())
    claims, flows = Claims(name, document), NumberCells(name, "flow")
    known = _KnownNames(name, document)
    arcs, last_line = 0, sheet.header.line
    for columns, at in sheet.batches():
        batch = Batch({k: list(map(str.strip, texts_of(each))) for k, each in columns.items()}, at)
        _read_lists(batch, known, claims)
        for what in PRICES:
            for cell, line in _filled(batch, f"added_{what}"):
                if document.unmatched:
                    claims.add_price(what, document.net.num_nodes - 1, cell, line)
                else:
                    claims.mention(f"added_{what}")
        cells, lines = rows = _arc_rows(batch)
        if len(lines):
            tail, head = known.number(lines, cells["tail"], cells["head"])
            check_arcs(name, document, arcs, tail, head, lines)
            flows.add(cells["flow"], lines)
            _read_prices(rows, (tail, head), claims)
            arcs, last_line = arcs + len(lines), int(lines[-1])
    return claims.claim(as_written(flows, sheet.header.separator, document), last_line)


def as_written(flows: NumberCells, separator: str, document: Document) -> NDArray[Any]:
    # A solution is written with commas for decimals only if its problem was.
    has_points = separator != ";" and document.style.decimal == "."
    return flows.array(
        proven_mark([flows]) or usual_mark([flows], "," if has_points else separator)
    )


class _KnownNames:
    """The problem's nodes, to which a solution may add none."""

    def __init__(self, file: Where, document: Document) -> None:
        self._file, self._count = file, document.net.num_nodes
        self._names = Names(document.labels())

    def number(self, lines: NDArray[np.int64], *columns: list[str]) -> NDArray[np.int32]:
        nodes = self._names.number([self._file] * 2, lines, *map(joined, columns))
        if len(self._names.names) > self._count:
            line = lines[(nodes >= self._count).any(axis=0).argmax()]
            name = quoted(self._names.names[self._count])
            raise fault(self._file, line, f"the problem has no node {name}")
        return nodes


def _arc_rows(batch: Batch) -> Batch:
    """A cut can have more nodes than there are arcs, and so rows to itself."""
    cells, lines = batch
    if all(cells["tail"]):
        return batch
    arcs = zip(cells["tail"], cells["head"], cells["flow"], strict=True)
    rows = [row for row, arc in enumerate(arcs) if any(arc)]
    return Batch({role: [each[row] for row in rows] for role, each in cells.items()}, lines[rows])


def _filled(batch: Batch, heading: str) -> Iterator[tuple[str, int]]:
    cells = batch.cells.get(heading, [])
    return compress(zip(cells, batch.lines.tolist(), strict=False), cells)


def _read_lists(batch: Batch, known: _KnownNames, claims: Claims) -> None:
    """The columns that have nothing to do with the arc on their row."""
    for what, heading in TOTAL_HEADINGS.items():
        for cell, line in _filled(batch, heading):
            claims.add_total(what, cell, line)
    for cell, line in _filled(batch, "cycle"):
        claims.add_to_cycle(cell, line)
    if cut := dict(_filled(batch, "cut")):
        claims.cut += known.number(np.array(list(cut.values())), list(cut))[0].tolist()


def _read_prices(batch: Batch, ends: tuple[Any, Any], claims: Claims) -> None:
    for what in PRICES:
        for side, nodes in zip(_SIDES, ends, strict=True):
            cells = batch.cells.get(f"{side}_{what}", ())
            for node, cell, line in zip(nodes.tolist(), cells, batch.lines.tolist(), strict=False):
                claims.add_price(what, node, cell, line)
