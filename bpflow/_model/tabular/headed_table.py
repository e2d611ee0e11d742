"""What any kind of table must offer, and a table whose header was found in it."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError

from .cell_forms import form_of
from .cells import NAME_ROLES, UNUSED, Cells, Labels, Shapes, joined, texts_of
from .faults import Origin, fault, quoted, warn
from .heading_words import Fit
from .headings import ARCS, Choices, Schema, header_score, match, places_of, unheaded_names

TITLE_LINES = 100
"""How far down the header may stand."""
# With any sign of currency or comparison before it, and any unit after it.
_NUMBER = re.compile(r"(?:[A-Z]{3} )?\W*+\d[\d.,'\u2019\s]*+(?:[eE][+-]?\d+)?\D{0,12}")
_TABLEAU = "; a tableau has names in its first row and column, and only numbers and dashes within"


class Row(NamedTuple):
    line: int
    separator: str
    cells: list[Any]


class Batch(NamedTuple):
    cells: dict[Any, Cells]
    """By column, or by role."""
    lines: NDArray[np.int64]


class Table(ABC):
    """Rows of cells, from a text file, a worksheet or a DataFrame."""

    name: str

    @abstractmethod
    def origin(self, column: int | None = None) -> Origin:
        """How messages name a line, or its cell in a column."""

    @abstractmethod
    def top_rows(self) -> list[Row]:
        """The first rows as text. A line of a file comes once for each separator in it."""

    @abstractmethod
    def rows_from(self, first: Row) -> list[Row]:
        """One of the top rows and all later ones that are not blank, as typed."""

    @abstractmethod
    def batches(self, header: Row, roles: Mapping[int, str]) -> Iterator[Batch]:
        """Those below the header, in the columns that `roles` has. They can be read once."""

    def sample(self) -> list[Row]:
        """The first rows, with their values as typed."""
        return self.top_rows()

    def titles(self, header: Row) -> list[str]:
        """What is written above the header."""
        return [" ".join(row.cells) for row in self.top_rows() if row.line < header.line]

    def warn_of_unseen(self, rows: list[Row], columns: list[int]) -> None:  # noqa: B027
        """Warn of anything in these cells that the table's owner may not see as it is read."""

    def first_line(self) -> str:
        """For a message. It is empty only if the table is."""
        return next((", ".join(row.cells) for row in self.top_rows()), "")


def find_header(rows: Sequence[Row], schema: Schema, choices: Choices) -> Row | None:
    """The first row that best fits the required roles, if it has headings for two of them."""
    best, most = None, (2, 0)
    for row in rows:
        if best and row.line > best.line and most[1] == Fit.EXACT * len(schema.required):
            break
        if best and most[0] == len(schema.required) and any(map(_NUMBER.fullmatch, row.cells)):
            break  # the data has begun, and its names may well be "source" and "sink"
        if (score := header_score(row.cells, schema, choices)) > most:
            best, most = row, score
    indexed = (row for row in rows if unheaded_names(row.cells, schema, choices))
    return best or next(
        (row for row in indexed if header_score(row.cells, schema, choices)[0]), None
    )


class HeadedTable:
    """A table whose header was found. `places` gives the column of each role that it has."""

    def __init__(self, table: Table, schema: Schema, choices: Choices) -> None:
        self.table, self.where = table, table.origin()
        header = find_header(table.top_rows(), schema, choices)
        if header is None:
            first = min((row.line for row in table.top_rows()), default=1)
            raise fault(self.where, min(first, 1), _no_header(table.first_line(), schema))
        self.header, self._choices = header, choices
        try:
            self.places, self._doubts, self._unknown = match(header.cells, schema, choices)
        except InputError as error:
            raise fault(self.where, header.line, str(error)) from None
        self._warn_of_rows_above()
        self.unexplained: list[int] = []
        """The unused columns that were seen to hold numbers, with no word of what these are."""

    def _warn_of_rows_above(self) -> None:
        """Sorting a sheet can move its header down, and the rows above it are then no title."""
        numeric = [k for role, k in self.places.items() if role not in NAME_ROLES]
        for line, separator, cells in self.table.top_rows():
            above = line < self.header.line and separator == self.header.separator
            full = above and len(cells) >= width_of(self.header)
            if full and any(_NUMBER.fullmatch(cells[k]) for k in numeric):
                header = self.where.place(self.header.line)
                reason = f"this looks like data, but is above the header on {header}"
                warn(self.where, line, f"{reason}, and so is left out")
                return

    def heading(self, role: str) -> str:
        heading: str = self.header.cells[self.places[role]]
        return heading

    def origin(self, role: str) -> Origin:
        return self.table.origin(self.places[role])

    def ignored(self) -> list[str]:
        """The unused columns. One without a heading counts only if it holds numbers."""
        return [
            heading or f"column {k + 1}"
            for k, heading in enumerate(self.header.cells)
            if k not in self.places.values() and (heading or k in self.unexplained)
        ]

    def unclaimed(self) -> list[str]:
        """The headings of the unused columns that the user did not ask to ignore."""
        headings = self.header.cells
        ignored = {k for each in self._choices.ignored for k in places_of(each, headings)}
        return [
            each for k, each in enumerate(headings) if k not in {*ignored, *self.places.values()}
        ]

    def batches(self) -> Iterator[Batch]:
        """The rows below the header, less the blank ones, by role."""
        watched = {k: Shapes() for k in sorted({*self._doubts, *self._unknown})}
        roles = dict.fromkeys(watched, UNUSED) | {k: role for role, k in self.places.items()}
        for cells, lines in self.table.batches(self.header, roles):
            for k, shapes in watched.items():
                if k not in self.unexplained and _has_number(cells[k], len(lines), shapes):
                    if k in self._doubts:
                        raise fault(self.where, self.header.line, self._doubts[k])
                    self.unexplained.append(k)
            yield Batch({role: cells[k] for role, k in self.places.items()}, lines)


def width_of(header: Row) -> int:
    return max(k for k, heading in enumerate(header.cells) if heading) + 1


def by_column(rows: Iterable[Sequence[Any]], columns: Iterable[int]) -> dict[int, list[Any]]:
    """A row may end early."""
    return {k: [row[k] if k < len(row) else "" for row in rows] for k in columns}


def _has_number(cells: Cells, rows: int, seen: Shapes) -> bool:
    if isinstance(cells, np.ndarray):
        return bool(np.ma.filled(cells == cells, False).any())
    known = len(seen.texts)
    seen.number(joined(texts_of(cells)) if isinstance(cells, Labels) else cells, rows)
    return any(_is_number(each.strip()) for each in seen.texts[known:])


def _is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or form_of(cell).is_number)


def _no_header(first: str, schema: Schema) -> str:
    if not first:
        return "the file is empty"
    return (
        f"found no header such as '{schema.example}', but {quoted(first)}; other headings need "
        f"--column ROLE=HEADING (in Python, columns=), with the roles {', '.join(schema.roles)}"
        + _TABLEAU
        * (schema is ARCS)
    )
