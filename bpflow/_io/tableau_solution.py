"""A tableau's solution in its own shape: flows for costs, and the proof in further margins."""

from typing import Any

import numpy as np

from bpflow._model import Solution
from bpflow._model.tabular.cells import name_text
from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.headed_table import Row, Table
from bpflow._model.tabular.node_names import canonical
from bpflow._model.tabular.reading import Tableau
from bpflow._model.tabular.table_numbers import NumberCells
from bpflow._model.tabular.tableau import Grid
from bpflow._model.tabular.tableau_layout import is_forbidden, text_at, value_at

from .certificate import PRICES, Claim, Claims, certificate_of
from .document import Document
from .node_report import Stated, discrepancy, left_over
from .output_columns import OutputColumn
from .table_solution import TOTAL_HEADINGS, as_written

_LEFT = ("Unused", "Unmet")


def _pairs(document: Document, tableau: Tableau) -> tuple[Any, Any]:
    """The row and the column of each arc."""
    tail, head = document.net.tail, document.net.head
    return np.minimum(tail, head), np.maximum(tail, head) - len(tableau.rows)


def _figures(document: Document, tableau: Tableau, flow: Any) -> dict[tuple[str, str], list[Any]]:
    """What is said of each node beside the proof, by its heading beside the rows and below."""
    if tableau.margins is None:
        return {}
    figures = {tableau.margins: [abs(each) for each in document.net.supply.tolist()]}
    if flow is not None:
        headings = _LEFT if tableau.rows_send else _LEFT[::-1]
        figures[headings] = [abs(each) for each in left_over(document.net, flow)]
    return figures


def tableau_columns(document: Document, tableau: Tableau, sol: Solution) -> list[OutputColumn]:
    totals, prices, cut, _ = certificate_of(document, sol)
    rows, columns = len(tableau.rows), len(tableau.columns)
    margins = _figures(document, tableau, sol.flow)
    margins |= {(what, what): values.tolist() for what, values in prices.items()}
    if cut is not None:
        margins["cut", "cut"] = np.isin(np.arange(rows + columns), cut).astype(int).tolist()
    beside, below = [], []
    for (right, bottom), values in margins.items():
        beside += [(right, values[:rows])] * (right not in _LEFT or any(values[:rows]))
        below += [(bottom, values[rows:])] * (bottom not in _LEFT or any(values[rows:]))
    cells = np.full((rows + len(below) + 1 + len(totals), 1 + columns), None, object)
    cells[:rows, 0] = tableau.rows
    if sol.flow is not None:
        cells[:, 1:][_pairs(document, tableau)] = sol.flow.tolist()
    for row, (heading, values) in enumerate(below, rows):
        cells[row] = [heading, *values]
    for row, (what, total) in enumerate(totals.items(), rows + len(below) + 1):
        cells[row, :2] = TOTAL_HEADINGS[what], total
    body = map(OutputColumn, [tableau.corner, *tableau.columns], cells.T)
    return [*body, *(OutputColumn(heading, np.array(values, object)) for heading, values in beside)]


def tableau_header(tableau: Tableau, table: Table) -> Row | None:
    """The row that names the problem's columns, if the table has one."""
    rows = table.top_rows()
    if rows and any("\n" in name for name in tableau.columns):
        # The top rows of a text file are single lines.
        rows = [*rows, *table.rows_from(rows[0])[:1]]
    for row in rows:
        if [canonical(text_at(row, 1 + k)) for k in range(len(tableau.columns))] == tableau.columns:
            return row
    return None


def read_tableau_solution(document: Document, tableau: Tableau, table: Table, header: Row) -> Claim:
    grid, body = Grid(table, header), table.rows_from(header)[1:]
    rows, columns = body[: len(tableau.rows)], range(1, 1 + len(tableau.columns))
    _check_rows(table, tableau, body, header)
    claims, stated = Claims(grid.origin, document), []
    # Each further margin: its name, the first node that it speaks of, and its cells.
    further = [
        (canonical(text_at(header, k)), 0, [(row, k) for row in rows])
        for k in range(columns.stop, len(header.cells))
    ]
    further += [
        (canonical(text_at(row, 0)), len(rows), [(row, k) for k in columns])
        for row in body[len(rows) :]
    ]
    totals = {heading: what for what, heading in TOTAL_HEADINGS.items()}
    for name, first, cells in further:
        texts, at = grid.texts(cells, "flow")
        for node, (text, cell) in enumerate(zip(texts, at.tolist(), strict=True), first):
            if not text:
                continue
            if name in PRICES:
                claims.add_price(name, node, text, cell)
            elif name in totals:
                claims.add_total(totals[name], text, cell)
            elif name == "cut":
                claims.cut += [node] * claims.whole("cut", text, cell, 0, 1)
            elif name in (*(tableau.margins or ()), *_LEFT):
                stated.append(Stated(name, node, text, grid.origin, cell))
            else:
                raise fault(grid.origin, cell, f"a solution has no margin {quoted(name)}")
    flow = _flow(document, tableau, grid, rows)
    claim = claims.claim(flow, grid.at(rows[-1], 0))
    figures = _figures(document, tableau, claim.solution.flow)
    true = {heading: values for headings, values in figures.items() for heading in headings}
    return claim._replace(discrepancy=discrepancy(stated, true))


def _check_rows(table: Table, tableau: Tableau, body: list[Row], header: Row) -> None:
    for k, name in enumerate(tableau.rows):
        if k >= len(body) or canonical(name_text(value_at(body[k], 0))) != name:
            line = [header, *body][min(k + 1, len(body))].line
            raise fault(table.origin(), line, f"expected the row {quoted(name)}, as in the problem")
    for row in body:
        if any(map(name_text, row.cells[len(header.cells) :])):
            raise fault(table.origin(), row.line, "this row has more cells than the header")


def _flow(document: Document, tableau: Tableau, grid: Grid, rows: list[Row]) -> Any:
    width = len(tableau.columns)
    texts, at = grid.texts([(row, 1 + k) for row in rows for k in range(width)], "flow")
    if not any(texts):
        return np.zeros(0, np.int64)
    row, column = _pairs(document, tableau)
    arcs = row.astype(np.int64) * width + column
    for pair in np.setdiff1d(np.arange(len(texts)), arcs).tolist():
        if texts[pair] != "0" and (not is_forbidden(texts[pair]) or texts[pair][:1].isalpha()):
            raise fault(grid.origin, at[pair], "the problem forbids this pair")
    flows = NumberCells(grid.origin, "flow")
    flows.add([texts[pair] for pair in arcs.tolist()], at[arcs])
    return as_written(flows, rows[0].separator, document)
