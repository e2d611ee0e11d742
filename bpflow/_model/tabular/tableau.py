"""A transportation tableau as a network: a node for each row and column, an arc for each cost."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .cells import cells_of, joined, number_text, texts_of
from .faults import Origin, fault, quoted, warn
from .growing_arrays import Precision, first_repeat
from .headed_table import Row, Table
from .heading_words import margin_of
from .node_names import Names, canonical, flaw
from .reading import Reading, Style, Tableau
from .table_numbers import (
    FRAME,
    WORKSHEET,
    NumberCells,
    check_units,
    decimal_mark,
    warn_of_mixed_units,
)
from .tableau_doubts import check_meaning
from .tableau_layout import Layout, is_entry, is_forbidden, text_at, value_at
from .totals_rows import is_bare_total


class Grid:
    """Gives each cell one number, which stands where other tables have a line's."""

    def __init__(self, table: Table, header: Row) -> None:
        self._table, self._header, self._width = table, header, len(header.cells)
        self.origin = Origin(table.name, self._place)

    def at(self, row: Row, k: int) -> int:
        return row.line * self._width + k + 1

    def _place(self, cell: int) -> str:
        line, k = divmod(cell - 1, self._width)
        if self._header.separator == FRAME and not line:
            return f"column {quoted(text_at(self._header, k))}"
        place = self._table.origin(k).place(line)
        is_text = self._header.separator not in (FRAME, WORKSHEET)
        return f"{place}, column {k + 1}" if is_text else place

    def texts(self, cells: list[tuple[Row, int]], role: str) -> tuple[list[str], NDArray[np.int64]]:
        at = [self.at(*cell) for cell in cells]
        values = (value_at(*cell) for cell in cells)
        return texts_of(cells_of(values, role, self.origin, at)), np.array(at, np.int64)


def read_tableau(table: Table, layout: Layout, decimal: str | None) -> Reading:
    """The rows are the first nodes, and the arcs go row by row."""
    grid, header = Grid(table, layout.header), layout.header
    layout = _without_notes(table, layout)
    _check_cells(table, layout, grid)
    check_meaning(table, layout)
    used = [layout.label, *layout.columns, *layout.margin_columns]
    table.warn_of_unseen([*layout.rows, *layout.margin_rows], used)
    name_cells = [(row, layout.label) for row in layout.rows], [(header, k) for k in layout.columns]
    rows, columns = (_names(grid, cells) for cells in name_cells)
    texts, at = grid.texts([(row, k) for row in layout.rows for k in layout.columns], "cost")
    [allowed] = np.nonzero([not is_forbidden(text) for text in texts])
    if not len(allowed):
        raise fault(table.origin(), header.line, "every pair of the tableau is forbidden")
    cost = NumberCells(grid.origin, "cost")
    cost.add([texts[pair] for pair in allowed.tolist()], at[allowed])
    margins = _margins(layout, grid) if layout.has_margins else []
    check_units(cost, margins)
    warn_of_mixed_units(table.origin(), margins)
    mark = decimal or decimal_mark([cost, *margins], header.separator)
    costs = cost.array(mark)
    if margins:
        amounts = _amounts(layout, grid, margins, mark)
        titles = (
            _title(margins[0].heading, margins[0].what),
            _title(margins[1].heading, margins[1].what),
        )
        rows_send = margins[0].what == "supply"
    else:
        # The larger side of an assignment is the one that sends, and so may be left over.
        amounts = [np.ones(len(side), np.int64) for side in (rows, columns)]
        titles, rows_send = None, len(rows) >= len(columns)
    row_ends, column_ends = np.divmod(allowed.astype(np.int32), len(columns))
    ends = row_ends, column_ends + len(rows)
    tail, head = ends if rows_send else ends[::-1]
    supply = np.concatenate([amounts[0], -amounts[1]]) * (1 if rows_send else -1) + 0
    names = _node_names(rows, columns, rows_send)
    given = names
    if header.separator == FRAME and names == [*rows, *columns]:
        given = [value_at(*cell) for cells in name_cells for cell in cells]
    arguments = {"tail": tail, "head": head, "cost": costs, "supply": supply, "names": given}
    arguments["surplus"] = not margins and len(rows) != len(columns)
    tableau = Tableau(
        _title(layout.corner, ""), rows, columns, titles, rows_send, len(texts) - len(allowed)
    )
    return Reading(arguments, names, Style(header.separator, mark), tableau=tableau)


def _title(text: str, otherwise: str) -> str:
    """A caption as the answer can repeat it, on one line."""
    title = canonical(" ".join(text.split()))
    return otherwise if flaw(title) or not title.isprintable() else title


def _without_notes(table: Table, layout: Layout) -> Layout:
    """Text beyond the margins is notes, as is text that a blank row parts from an assignment."""
    for row in [row for row in layout.above if sum(map(is_entry, row.cells)) > 1][:1]:
        warn(
            table.origin(), row.line, "this looks like data, but is above the header, and left out"
        )
    rows, columns = layout.rows, layout.columns
    if not rows or not columns:
        return layout
    last = max((row.line for row in layout.margin_rows), default=0)
    if last < rows[0].line:
        last = max((row.line for row in rows if any(map(is_entry, row.cells))), default=0) + 1
        if any(row.line == last for row in rows):
            last = rows[-1].line
    rows = [row for row in rows if row.line <= last or any(map(is_entry, row.cells))]
    if layout.has_margins and columns[0] < (edge := layout.margin_columns[-1]):
        body = [*rows, *layout.margin_rows]
        columns = [k for k in columns if k < edge or any(is_entry(value_at(r, k)) for r in body)]
    return layout._replace(rows=rows, columns=columns)


def _check_cells(table: Table, layout: Layout, grid: Grid) -> None:
    header, label = layout.header, layout.label
    if not layout.rows or not layout.columns:
        raise fault(table.origin(), header.line, "the tableau has margins, but no costs")
    for cells in (
        [(header, k) for k in layout.margin_columns],
        [(row, label) for row in layout.margin_rows],
    ):
        if len(cells) > 1:
            reason = f"both {quoted(text_at(*cells[0]))} and {quoted(text_at(*cells[1]))} could be"
            raise fault(
                grid.origin, grid.at(*cells[1]), f"{reason} the margin: remove or rename one"
            )
    headed = {*layout.columns, *layout.margin_columns}
    unheaded = [k for k in range(label + 1, len(header.cells)) if k not in headed]
    for row in *layout.rows, *layout.margin_rows:
        for k in (k for k in unheaded if is_entry(value_at(row, k))):
            raise fault(grid.origin, grid.at(row, k), "this number's column has no name")
    for row in layout.rows:
        if not layout.has_margins and not any(text_at(row, k) for k in layout.columns):
            reason = f"{quoted(text_at(row, label))} has no costs: write dashes, or remove the row"
            raise fault(table.origin(), row.line, reason)
        # A row that ends early may be cut short, or its cells may have slipped to the left.
        if row.separator != WORKSHEET and len(row.cells) <= max(headed):
            reason = f"the header has {max(headed) + 1} cells, but this row has {len(row.cells)}"
            raise fault(table.origin(), row.line, reason)


def _names(grid: Grid, cells: list[tuple[Row, int]]) -> list[str]:
    texts, at = grid.texts(cells, "node")
    names = Names()
    [nodes] = names.number([grid.origin], at, joined(texts))
    if repeat := first_repeat(nodes):
        again, first = repeat
        reason = f"{quoted(texts[again])} was already given on {grid.origin.place(at[first])}"
        raise fault(grid.origin, at[again], reason)
    for k in (k for k, name in enumerate(names.names) if is_bare_total(name)):
        reason = f"{quoted(texts[k])} looks like totals: remove them, or name them Supply or Demand"
        raise fault(grid.origin, at[k], reason)
    return names.names


def _node_names(rows: list[str], columns: list[str], rows_send: bool) -> list[str]:
    """A name on both sides is two nodes, and each says which it is."""
    sides = ("from", "to") if rows_send else ("to", "from")
    shared, taken, names = {*rows} & {*columns}, {*rows, *columns}, []
    for side, listed in zip(sides, (rows, columns), strict=True):
        for name in listed:
            if name in shared:
                while name in taken:
                    name = f"{name} ({side})"
                taken.add(name)
            names.append(name)
    return names


def _margins(layout: Layout, grid: Grid) -> list[NumberCells]:
    """That of the rows, and that of the columns."""
    [margin_row], [k] = layout.margin_rows, layout.margin_columns
    headings = text_at(layout.header, k), text_at(margin_row, layout.label)
    if margin_of(headings[0]) == margin_of(headings[1]):
        reason = f"{' and '.join(map(quoted, headings))} must be one supply and one demand"
        raise fault(grid.origin, grid.at(margin_row, layout.label), reason)
    places = [(row, k) for row in layout.rows], [(margin_row, each) for each in layout.columns]
    margins = []
    for heading, cells in zip(headings, places, strict=True):
        margin = NumberCells(grid.origin, str(margin_of(heading)), heading)
        texts, at = grid.texts(cells, margin.what)
        if "" in texts:
            row, column = cells[texts.index("")]
            name = (
                text_at(layout.header, column) if row is margin_row else text_at(row, layout.label)
            )
            reason = (
                f"the {margin.what} is missing; write 0, or remove {quoted(name)} if it is no place"
            )
            raise fault(grid.origin, at[texts.index("")], reason)
        margin.add(texts, at)
        margins.append(margin)
    return margins


def _amounts(layout: Layout, grid: Grid, margins: list[NumberCells], mark: str) -> list[Any]:
    precision = Precision()
    amounts = [margin.array(mark, precision) for margin in margins]
    for margin, values in zip(margins, amounts, strict=True):
        for k in np.flatnonzero(values < 0)[:1].tolist():
            reason = f"the {margin.what} {values[k]} is negative; a tableau's margins have no sign"
            raise fault(grid.origin, margin.numbers(mark)[0].lines[k], reason)
    corner = layout.margin_rows[0], layout.margin_columns[0]
    text = number_text(value_at(*corner))
    sums = [sum(values.tolist()) for values in amounts]
    if text.isdecimal() and not any(math.isclose(float(text), each) for each in sums):
        reason = f"the total {text} is the sum of neither margin, {sums[0]} or {sums[1]}"
        warn(grid.origin, grid.at(*corner), f"{reason}: a row or a column may be missing")
    return amounts
