"""The cells of a table as people save it: any separator, a title above it, blank rows in it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .source import Source, fault, quoted

_SEPARATORS = ",;\t|"
# How far down the header may stand.
_TITLE_LINES = 100
# Few enough that the rows of a batch are freed before the garbage collector walks them twice.
_ROWS = 500


class Columns(NamedTuple):
    """What to look for in a header."""

    spellings: Mapping[str, Sequence[str]]
    """For each role its headings, as `plain` gives them, in tiers: "a b" beats a later "c d"."""
    required: Sequence[Sequence[str]]
    """Of each of these groups of roles, one must be there."""
    example: str


class Header(NamedTuple):
    line: int
    separator: str
    headings: list[str]


class Batch(NamedTuple):
    cells: dict[str, list[str]]
    lines: NDArray[np.int64]


def plain(heading: str) -> str:
    """A heading without case, punctuation or a unit in brackets: "unitcost" for "Unit cost ($)"."""
    heading = unicodedata.normalize("NFKC", heading).casefold()
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", heading)


def find_header(text: bytes, columns: Columns) -> Header | None:
    """The first line that has the most of the required headings, if it has two or all."""
    wanted = [
        {word for role in group for tier in columns.spellings[role] for word in tier.split()}
        for group in columns.required
    ]
    best, most = None, min(2, len(wanted)) - 1
    for line, row in enumerate(text.split(b"\n", _TITLE_LINES)[:_TITLE_LINES], 1):
        for separator in _SEPARATORS:
            if separator.encode() not in row:
                continue
            headings = _split(row.decode(errors="surrogateescape"), separator)
            present = set(map(plain, headings))
            count = sum(not words.isdisjoint(present) for words in wanted)
            if count > most:
                best, most = Header(line, separator, [each.strip() for each in headings]), count
        if most == len(wanted):
            break
    return best


def _split(row: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([row], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []


class Sheet:
    """A table whose header was found. `places` gives the column of each role that it has."""

    def __init__(self, source: Source, columns: Columns) -> None:
        self.name = source.name
        self._source = source
        header = find_header(source.start, columns)
        if header is None:
            reason = f"found no header such as '{columns.example}'"
            raise fault(self.name, 1, reason if source.start.strip() else "the file is empty")
        self.header = header
        self.places = {
            role: place
            for role, tiers in columns.spellings.items()
            if (place := self._place(role, tiers)) is not None
        }
        for group in columns.required:
            if self.places.keys().isdisjoint(group):
                words = ", ".join(columns.spellings[role][0].replace(" ", ", ") for role in group)
                reason = f"no {' or '.join(group)} column; its heading may be {words}"
                raise fault(self.name, header.line, reason)
        self._width = max(k for k, heading in enumerate(header.headings) if heading) + 1

    def heading(self, role: str) -> str:
        return self.header.headings[self.places[role]]

    def _place(self, role: str, tiers: Sequence[str]) -> int | None:
        headings = self.header.headings
        for tier in tiers:
            places = [k for k, heading in enumerate(headings) if plain(heading) in tier.split()]
            if len(places) > 1:
                both = " and ".join(quoted(headings[k]) for k in places[:2])
                reason = f"both {both} could be the {role} column: rename one"
                raise fault(self.name, self.header.line, reason)
            if places:
                return places[0]
        return None

    def batches(self) -> Iterator[Batch]:
        """The rows below the header, less the blank ones, by role and stripped of spaces."""
        for rows, lines in self._rows():
            if set(map(len, rows)) != {self._width} or not all(row[0].strip() for row in rows):
                rows, lines = self._regular(rows, lines)
            if rows:
                cells = list(zip(*rows, strict=False))
                by_role = {role: list(map(str.strip, cells[k])) for role, k in self.places.items()}
                yield Batch(by_role, lines)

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


def _height(row: list[str]) -> int:
    return 1 + "".join(row).count("\n")
