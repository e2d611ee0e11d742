"""The numbers of a table. They wait as text until all have been seen, for only the whole table
can tell whether 1.234 is a little over one or over a thousand."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .growing_arrays import Column, Numbers, Precision
from .number_notation import (
    complaint,
    decimal_hint,
    find_ambiguous,
    proves_decimal,
    read_cells,
    ungrouped,
)
from .scan_numbers import Kind
from .source import fault, quoted, warn

_BLANK_MEANS = {"capacity": "inf", "lower bound": "0", "supply": "0", "demand": "0"}


class NumberCells:
    """One column's cells, in pieces that are each joined by newlines."""

    def __init__(self, file: str, what: str) -> None:
        self.file, self.what = file, what
        self.pieces: list[tuple[str, NDArray[np.int64]]] = []
        self.blank = 0

    def add(self, cells: Sequence[str], lines: NDArray[np.int64]) -> None:
        if self.what in _BLANK_MEANS and not all(cells):
            self.blank += cells.count("")
            cells = [cell or _BLANK_MEANS[self.what] for cell in cells]
        text = "\n".join(cells)
        if text.count("\n") >= len(cells):
            row = next(k for k, cell in enumerate(cells) if "\n" in cell)
            reason = f"the {self.what} {quoted(cells[row])} is not a number"
            raise fault(self.file, lines[row], reason)
        self.pieces.append((text.replace("\N{INFINITY}", "inf"), lines))

    def numbers(self, decimal: str) -> Iterator[Numbers]:
        for text, lines in self.pieces:
            numbers = read_cells(text, lines, decimal)
            if numbers.kinds.max() >= Kind.EMPTY:
                text = ungrouped(text, decimal)
                numbers = read_cells(text, lines, decimal)
            for row in np.flatnonzero(numbers.kinds >= Kind.EMPTY)[:1]:
                reason = complaint(self.what, text.split("\n")[row], decimal)
                raise fault(self.file, lines[row], str(reason))
            yield numbers

    def array(self, decimal: str, precision: Precision | None = None) -> NDArray[Any]:
        size = sum(len(lines) for _, lines in self.pieces)
        column = Column(self.file, self.what, size, precision)
        for numbers in self.numbers(decimal):
            column.add(numbers)
        return column.finish()


def proven_mark(columns: Iterable[NumberCells]) -> str | None:
    """The decimal mark, if some number makes sense with no other."""
    texts = [text for column in columns for text, _ in column.pieces]
    return next((mark for mark in ".," if any(proves_decimal(t, mark) for t in texts)), None)


def usual_mark(columns: Iterable[NumberCells], separator: str) -> str:
    """The point, for numbers that prove no mark, unless it matters and may well be wrong."""
    pieces = [(column, *piece) for column in columns for piece in column.pieces]
    # Semicolons are what spreadsheets write where the comma marks decimals and the point thousands.
    refused = ".," if separator == ";" else ","
    for mark in "," if separator == "," else ",.":
        for column, text, lines in pieces:
            if found := find_ambiguous(text, mark):
                other = ".,".replace(mark, "")
                line = lines[text.count("\n", 0, found.start())]
                doubt = (
                    f"in the {column.what} {found[0]}, '{mark}' could mark decimals or thousands"
                )
                if mark in refused:
                    raise fault(
                        column.file, line, f"{doubt}; {decimal_hint(mark)}, or else '{other}'"
                    )
                warn(
                    column.file, line, f"{doubt}, and is taken for decimals; {decimal_hint(other)}"
                )
                break
    return "."
