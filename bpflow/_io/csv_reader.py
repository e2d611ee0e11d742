"""The cells of a text file as people save it: any separator, a title above, blank rows."""

import csv
import io
from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from bpflow._model.tabular.cells import Cells, joined
from bpflow._model.tabular.faults import Origin, fault, quoted
from bpflow._model.tabular.headed_table import TITLE_LINES, Batch, Row, Table, by_column, width_of
from bpflow._model.tabular.scan_text import split_cells

from .source import Block, Source

_SEPARATORS = ",;\t|"
# The compiled splitter keeps a block's worth of memory for each column that it reads.
_MOST_COLUMNS = 64


def top_rows(text: bytes) -> list[Row]:
    lines = [each.decode(errors="replace") for each in text.split(b"\n", TITLE_LINES)[:TITLE_LINES]]
    return [
        Row(line, separator, [cell.strip() for cell in _split(row, separator)])
        for line, row in enumerate(lines, 1)
        for separator in _SEPARATORS
        if separator in row
    ]


def _split(row: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


class TextTable(Table):
    """Compiled code splits the blocks of plain rows, and the csv module all others."""

    def __init__(self, source: Source) -> None:
        self.name, self._start, self._blocks = source
        self._top_rows = top_rows(source.start)

    def origin(self, column: int | None = None) -> Origin:
        return Origin(self.name)

    def top_rows(self) -> list[Row]:
        return self._top_rows

    def first_line(self) -> str:
        return self._start.strip().partition(b"\n")[0].decode(errors="replace")

    def titles(self, header: Row) -> list[str]:
        lines = self._start.split(b"\n", header.line)[: header.line - 1]
        return [each.decode(errors="replace").strip(_SEPARATORS) for each in lines]

    def rows_from(self, first: Row) -> list[Row]:
        kept = list(self._blocks)
        self._blocks, blocks = iter(kept), _below(iter(kept), first.line - 1)
        return [row for block in blocks for row in self._rows(block, blocks, first.separator)]

    def batches(self, header: Row, roles: Mapping[int, str]) -> Iterator[Batch]:
        splitter, blocks = _Splitter(header, list(roles)), _below(self._blocks, header.line)
        for block in blocks:
            batch = splitter.split(block)
            if batch is None:
                rows = self._rows(block, blocks, header.separator)
                self._check_widths(rows, header)
                columns = by_column([row.cells for row in rows], roles)
                lines = np.array([row.line for row in rows], np.int64)
                batch = Batch({k: joined(cells) for k, cells in columns.items()}, lines)
            if len(batch.lines):
                yield batch

    def _rows(self, block: Block, later: Iterator[Block], separator: str) -> list[Row]:
        """The rows of a block that are not blank, and of later ones while a quote is open."""
        pending = deque(_lines(block))

        def lines() -> Iterator[str]:
            while pending:
                yield pending.popleft()
                if not pending and (more := next(later, None)):
                    pending.extend(_lines(more))

        # Strict, or a quote left open would swallow the rows after it in silence.
        reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True, strict=True)
        rows = []
        while pending:
            line = block.line + reader.line_num
            try:
                cells = [cell.strip() for cell in next(reader)]
            except csv.Error as error:
                reason = f"a quote is not closed where its cell ends, or a cell is huge ({error})"
                raise fault(self.name, line, reason) from None
            if any(cells):
                rows.append(Row(line, separator, cells))
        return rows

    def _check_widths(self, rows: list[Row], header: Row) -> None:
        width = width_of(header)
        for line, separator, cells in rows:
            # A column without a heading is fine, but a cell past the header's end is a slip.
            if len(cells) < width or any(cells[len(header.cells) :]):
                shown = quoted(separator.join(cells))
                reason = f"the header has {width} cells, but this row has {len(cells)}: {shown}"
                raise fault(self.name, line, reason)


def _below(blocks: Iterator[Block], last: int) -> Iterator[Block]:
    for text, line in blocks:
        if line <= last:
            text, line = text.split(b"\n", last + 1 - line)[-1], last + 1
        if text:
            yield Block(text, line)


def _lines(block: Block) -> io.StringIO:
    return io.StringIO(block.text.decode(errors="surrogateescape"))


class _Splitter:
    def __init__(self, header: Row, columns: list[int]) -> None:
        self._columns = columns
        self._rules = ord(header.separator), width_of(header), csv.field_size_limit()
        self._slots = np.full(len(header.cells), len(columns), np.int32)
        self._slots[columns] = range(len(columns))
        self._sizes = np.empty(len(columns) + 1, np.int64)
        self._cells, self._lines = np.empty((0, 0), np.uint8), np.empty(0, np.int64)

    def split(self, block: Block) -> Batch | None:
        """None if the block needs the csv module."""
        if len(self._columns) > _MOST_COLUMNS:
            return None
        if len(block.text) + 8 > len(self._lines):
            self._lines = np.empty(2 * len(block.text) + 8, np.int64)
            self._cells = np.empty((len(self._sizes), len(self._lines)), np.uint8)
        rows = split_cells(
            block.text, *self._rules, self._slots, self._cells, self._sizes, self._lines
        )
        if rows < 0:
            return None
        cells: dict[int, Cells] = {
            k: self._cells[slot, : self._sizes[slot]].tobytes()
            for slot, k in enumerate(self._columns)
        }
        return Batch(cells, self._lines[:rows] + block.line)
