"""The lines that all DIMACS files are made of: a letter, then numbers."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError
from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.growing_arrays import Numbers
from bpflow._model.tabular.number_notation import complaint, spelled
from bpflow._model.tabular.scan_text import Kind, scan_records

from .format_integers import print_records
from .output import Sink
from .source import Block

_ROWS = 16_000
TRAILING_COMMENT = re.compile(rb"(?im)(?<=[^\s;])(?:#|[ \t;]+(?:c(?:[ \t;:#]|$)|[#%]|//)).*")


class Records(NamedTuple):
    """Some lines with one letter. The arrays are valid until the scanner goes on."""

    letter: str
    fields: dict[str, Numbers]
    lines: NDArray[np.int64]


class OtherLine(NamedTuple):
    """A line that is no comment and no record: a header of some kind, or a mistake."""

    words: list[str]
    line: int


def words_of(text: bytes) -> list[str]:
    text = TRAILING_COMMENT.sub(b"", text)
    parts = text.replace(b";", b" ").replace(b"\t", b" ").split(b" ")
    return [part.decode(errors="replace") for part in parts if part]


class Scanner:
    """Reads the lines that `layout` describes, as the names of each letter's fields."""

    def __init__(self, name: str, layout: Mapping[str, Sequence[str]], decimal: str) -> None:
        self._name, self._layout, self._decimal = name, layout, decimal
        self._widths = np.zeros(256, np.uint8)
        for letter, fields in layout.items():
            self._widths[ord(letter)] = len(fields)
        self._letters = np.empty(_ROWS, np.uint8)
        self._values = np.empty((self._widths.max(), _ROWS), np.int64)
        self._kinds = np.empty(self._values.shape, np.uint8)
        self._lines = np.empty(_ROWS, np.int64)

    def scan(self, block: Block) -> Iterator[Records | OtherLine]:
        text, line = block
        outputs = self._letters, self._values, self._kinds, self._lines
        at = 0
        while at < len(text):
            rows, at, line = scan_records(
                text, at, line, self._widths, ord(self._decimal), *outputs
            )
            yield from self._by_letter(rows)
            if rows < _ROWS and at < len(text):
                end = text.index(b"\n", at)
                yield OtherLine(words_of(text[at:end]), line)
                at, line = end + 1, line + 1

    def _by_letter(self, rows: int) -> Iterator[Records]:
        for letter, names in self._layout.items():
            chosen = self._letters[:rows] == ord(letter)
            if chosen.any():
                pick = slice(rows) if chosen.all() else np.flatnonzero(chosen)
                lines = self._lines[pick]
                fields = {
                    what: Numbers(self._values[k, pick], self._kinds[k, pick], lines)
                    for k, what in enumerate(names)
                }
                yield Records(letter, fields, lines)

    def explain(self, other: OtherLine) -> InputError:
        """The error for a line that its reader has no use for either."""
        letter, *tokens = other.words
        names = self._layout.get(letter.lower())
        shown = quoted(" ".join(other.words))
        if names is None:
            return fault(self._name, other.line, f"unknown line {shown}; comments start with c")
        reason = None
        if len(tokens) == len(names):
            complaints = map(complaint, names, tokens, [self._decimal] * len(names))
            reason = next(filter(None, complaints), None)
        expected = f"expected {len(names)} numbers ({', '.join(names)}), found {shown}"
        return fault(self._name, other.line, reason or expected)


def indices(name: str, records: Records, what: str, count: int) -> NDArray[np.int64]:
    """A field that numbers nodes or arcs from 1 to `count`, as indices from 0."""
    numbers = records.fields[what]
    values = numbers.values
    if numbers.kinds.any() or values.min() < 1 or values.max() > count:
        row = ((numbers.kinds != Kind.INTEGER) | (values < 1) | (values > count)).argmax()
        reason = f"the {what} {numbers.item(row)} is not a whole number from 1 to {count}"
        raise fault(name, numbers.lines[row], reason)
    return values - 1


def write_records(
    sink: Sink, prefix: str, ids: Sequence[NDArray[Any]], numbers: Sequence[NDArray[Any]] = ()
) -> None:
    """Write a line for each row: the prefix, `ids` counted from 1, then `numbers`."""
    for start in range(0, len([*ids, *numbers][0]), _ROWS):
        rows = slice(start, start + _ROWS)
        fields = [field[rows].astype(np.int64) + 1 for field in ids]
        fields += [field[rows] for field in numbers]
        if all(field.dtype == np.int64 for field in fields):
            sink.write(print_records(prefix.encode(), np.stack(fields)))
        else:
            texts = (map(str if f.dtype == np.int64 else spelled, f.tolist()) for f in fields)
            lines = map(" ".join, zip(repeat(prefix), *texts, strict=False))
            sink.write(("\n".join(lines) + "\n").encode())
