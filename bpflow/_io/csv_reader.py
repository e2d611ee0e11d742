"""The cells of a table as people save it: any separator, a title above it, blank rows in it."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError

from .heading_words import Fit
from .headings import NAME_ROLES, Choices, Schema, header_score, match
from .source import Source, fault, quoted, warn

_SEPARATORS = ",;\t|"
# How far down the header may stand.
_TITLE_LINES = 100
# Few enough that the rows of a batch are freed before the garbage collector walks them twice.
_ROWS = 500
# With any sign of currency or comparison before it, and any unit after it.
_NUMBER = re.compile(r"(?:[A-Z]{3} )?\W*+\d[\d.,'\u2019\s]*+(?:[eE][+-]?\d+)?\D{0,12}")


class Header(NamedTuple):
    line: int
    separator: str
    headings: list[str]


class Batch(NamedTuple):
    cells: dict[str, list[str]]
    lines: NDArray[np.int64]


def find_header(text: bytes, schema: Schema, choices: Choices) -> Header | None:
    """The first line that best fits the required roles, if it has headings for two of them."""
    best, most = None, (2, 0)
    for line, row in enumerate(text.split(b"\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            if separator.encode() not in row:
                continue
            headings = [each.strip() for each in _split(row.decode(errors="replace"), separator)]
            if most[0] == len(schema.required) and any(map(_NUMBER.fullmatch, headings)):
                return best  # the data has begun, and its names may well be "source" and "sink"
            if (score := header_score(headings, schema, choices)) > most:
                best, most = Header(line, separator, headings), score
        if most[1] == Fit.EXACT * len(schema.required):
            break
    return best


def _split(row: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


class Sheet:
    """A table whose header was found. `places` gives the column of each role that it has."""

    def __init__(self, source: Source, schema: Schema, choices: Choices) -> None:
        self.name = source.name
        self._source = source
        header = find_header(source.start, schema, choices)
        if header is None:
            raise fault(self.name, 1, _no_header(source.start, schema))
        self.header = header
        try:
            self.places, self._doubts, unknown = match(header.headings, schema, choices)
        except InputError as error:
            raise fault(self.name, header.line, str(error)) from None
        self._width = max(k for k, heading in enumerate(header.headings) if heading) + 1
        self._warn_of_rows_above()
        self._unknown = unknown
        self.unexplained: list[int] = []
        """The unused columns that were seen to hold numbers, with no word of what these are."""

    def _warn_of_rows_above(self) -> None:
        """Sorting a sheet can move its header down, and the rows above it are then no title."""
        above = self._source.start.split(b"\n", self.header.line)[: self.header.line - 1]
        numeric = [k for role, k in self.places.items() if role not in NAME_ROLES]
        for line, row in enumerate(above, 1):
            cells = _split(row.decode(errors="replace"), self.header.separator)
            if len(cells) >= self._width and any(_NUMBER.fullmatch(cells[k]) for k in numeric):
                reason = f"this looks like data, but is above the header on line {self.header.line}"
                warn(self.name, line, f"{reason}, and so is left out")
                return

    def heading(self, role: str) -> str:
        return self.header.headings[self.places[role]]

    def ignored(self) -> list[str]:
        """The unused columns. One without a heading counts only if it holds numbers."""
        return [
            heading or f"column {k + 1}"
            for k, heading in enumerate(self.header.headings)
            if k not in self.places.values() and (heading or k in self.unexplained)
        ]

    def batches(self) -> Iterator[Batch]:
        """The rows below the header, less the blank ones, by role and stripped of spaces."""
        for rows, lines in self._rows():
            if set(map(len, rows)) != {self._width} or not all(row[0].strip() for row in rows):
                rows, lines = self._regular(rows, lines)
            if rows:
                cells = list(zip_longest(*rows, fillvalue=""))
                self._watch_unused(cells)
                by_role = {role: list(map(str.strip, cells[k])) for role, k in self.places.items()}
                yield Batch(by_role, lines)

    def _watch_unused(self, cells: Sequence[Sequence[str]]) -> None:
        for k in sorted({*self._doubts, *self._unknown} - {*self.unexplained}):
            if k < len(cells) and any(_NUMBER.fullmatch(cell.strip()) for cell in set(cells[k])):
                if k in self._doubts:
                    raise fault(self.name, self.header.line, self._doubts[k])
                self.unexplained.append(k)

    def _rows(self) -> Iterator[tuple[list[list[str]], NDArray[np.int64]]]:
        texts = (
            line
            for block in self._source.blocks
            for line in io.StringIO(block.text.decode(errors="surrogateescape"))
        )
        below = islice(texts, self.header.line, None)
        # Strict, or a quote left open would swallow the rows after it in silence.
        reader = csv.reader(
            below, delimiter=self.header.separator, skipinitialspace=True, strict=True
        )
        while True:
            first = self.header.line + reader.line_num + 1
            rows: list[list[str]] = []
            try:
                rows.extend(islice(reader, _ROWS))
            except csv.Error as error:
                reason = f"a quote is not closed where its cell ends, or a cell is huge ({error})"
                raise fault(self.name, first + sum(map(_height, rows)), reason) from None
            if not rows:
                return
            if first + len(rows) == self.header.line + reader.line_num + 1:
                yield rows, np.arange(first, first + len(rows))
            else:
                yield rows, np.cumsum([first, *map(_height, rows[:-1])])

    def _regular(
        self, rows: list[list[str]], lines: NDArray[np.int64]
    ) -> tuple[list[list[str]], NDArray[np.int64]]:
        kept = [k for k, row in enumerate(rows) if "".join(row).strip()]
        for k in kept:
            row, width = rows[k], self._width
            # A column without a heading is fine, but a cell past the header's end is a slip.
            if len(row) < width or "".join(row[len(self.header.headings) :]).strip():
                shown = quoted(self.header.separator.join(row))
                reason = f"the header has {width} cells, but this row has {len(row)}: {shown}"
                raise fault(self.name, lines[k], reason)
        return [rows[k] for k in kept], lines[kept]


def _no_header(start: bytes, schema: Schema) -> str:
    if not start.strip():
        return "the file is empty"
    first = quoted(start.strip().partition(b"\n")[0].decode(errors="replace"))
    return (
        f"found no header such as '{schema.example}', but {first}; other headings need "
        f"--column ROLE=HEADING (in Python, columns=), with the roles {', '.join(schema.roles)}"
    )


def _height(row: list[str]) -> int:
    return 1 + "".join(row).count("\n")
