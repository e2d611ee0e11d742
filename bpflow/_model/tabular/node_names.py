"""The names of nodes, on their way in from a table and out to one."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from datetime import date
from decimal import Decimal
from types import NoneType
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.errors import InputError

from .cells import Cells, Labels, joined, name_text, texts_of
from .faults import Where, fault, quoted, warn
from .scan_text import Spellings

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes
# first. Names that already start with apostrophes get one more, so that reading can undo it.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")
_SUSPECT = re.compile("\n(?:[\n'# ]|(?<= \n))")
_UNDECODED = re.compile("[\udc80-\udcff]")
_FORMULA_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NULL!", "#NUM!", "#SPILL!")
_MISSING = "the name of a node is missing; if this is a row of totals or units, remove it"
_SPELLED = (str, int, float, np.number, Decimal, date, NoneType)
_Refuse = Callable[[int, str], InputError]


def escaped(name: str) -> str:
    return "'" + name if _FORMULA.match(name) and not _NUMBER.fullmatch(name) else name


def canonical(cell: str) -> str:
    """The name that a cell stands for."""
    name = unicodedata.normalize("NFC", cell.rstrip("\0").strip())
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


class Names:
    """Numbers the nodes that cells name. A new name gets the next number."""

    def __init__(self, known: Sequence[str] = ()) -> None:
        self.names = list(known)
        self.labels: dict[int, Any] = {}
        """For a node that a DataFrame named, the object that first did."""
        self._spellings = Spellings()
        # Until some cell is not a name as it stands, spellings and nodes have the same numbers.
        self._nodes: NDArray[np.int32] | None = np.zeros(0, np.int32) if known else None
        self._numbers = {name: node for node, name in enumerate(known)}
        self._objects: dict[Any, str] = {}
        self._printed: Counter[str] = Counter()

    def number(
        self, wheres: Sequence[Where], lines: NDArray[np.int64], *columns: Cells
    ) -> NDArray[np.int32]:
        """The nodes in one or two columns, in the same shape, met row by row."""

        def refuse(cell: int, reason: str) -> InputError:
            return fault(wheres[cell % len(columns)], lines[cell // len(columns)], reason)

        if labelled := [each for each in columns if isinstance(each, Labels)]:
            return self._of_labels(labelled, refuse)
        texts = [each if isinstance(each, bytes) else joined(texts_of(each)) for each in columns]
        return self._of_texts(texts, len(lines), refuse)

    def _of_texts(self, columns: list[bytes], rows: int, refuse: _Refuse) -> NDArray[np.int32]:
        known, spellings = self._spellings.count, np.empty((len(columns), rows), np.int32)
        self._spellings.number(columns[0], b"".join(columns[1:]), spellings)
        new = self._spellings.since(known)
        if self._nodes is None:
            if _are_names(new.decode(errors="surrogateescape")):
                self.names += texts_of(new)
                return spellings
            self._nodes = np.arange(known, dtype=np.int32)
            self._numbers = dict(zip(self.names, range(known), strict=True))
        nodes = []
        for spelling, name in enumerate(map(canonical, texts_of(new)), known):
            if not name or ((name[0] == "#" or not name.isprintable()) and flaw(name)):
                raise refuse(int(np.argmax(spelling == spellings.T)), flaw(name) or _MISSING)
            nodes.append(self._numbers.setdefault(name, len(self.names)))
            if nodes[-1] == len(self.names):
                self.names.append(name)
        self._nodes = np.append(self._nodes, np.array(nodes, np.int32))
        return self._nodes[spellings]

    def _of_labels(self, columns: list[Labels], refuse: _Refuse) -> NDArray[np.int32]:
        """Labels are one node if a file would spell them alike, as it would 7, 7.0 and "7"."""
        values = [value for column in columns for value in column.values]
        codes = np.stack([column.codes for column in columns], axis=1)
        codes[:, 1:] += len(columns[0].values)
        first = np.full(len(values), codes.size)
        np.minimum.at(first, codes.ravel(), np.arange(codes.size))
        met = np.argsort(first)[: np.count_nonzero(first < codes.size)]
        labels, first = [values[code] for code in met.tolist()], first[met]
        texts = joined(list(map(self._text, labels)))
        [nodes] = self._of_texts([texts], len(met), lambda k, why: refuse(first[k], why))
        if len({isinstance(label, str) for label in labels}) > 1:
            seen: dict[tuple[int, int], Any] = {}
            for label, node, cell in zip(labels, nodes.tolist(), first.tolist(), strict=True):
                other = seen.setdefault((node, cell % len(columns)), label)
                if isinstance(other, str) != isinstance(label, str):
                    reason = f"{other!r} and {label!r} may be one node or two"
                    raise refuse(cell, f"{reason}; give the column one type, or rename one")
        self.labels = dict(zip(nodes[::-1].tolist(), labels[::-1], strict=True)) | self.labels
        by_code = np.zeros(len(values), np.int32)
        by_code[met] = nodes
        numbered: NDArray[np.int32] = by_code[codes.T]
        return numbered

    def _text(self, label: Any) -> str:
        if isinstance(label, _SPELLED):
            return name_text(label)
        # Other objects are one node if they are equal, however they print.
        if label not in self._objects:
            text = name_text(label)
            self._printed[text] += 1
            self._objects[label] = text + f" #{self._printed[text]}" * (self._printed[text] > 1)
        return self._objects[label]

    def as_given(self) -> list[Any]:
        if not self.labels:
            return self.names
        return [self.labels.get(node, name) for node, name in enumerate(self.names)]

    def warn_of_lookalikes(self, where: Where, listed: int) -> None:
        """Names that are nearly the same are two nodes, which is a slip unless both were listed."""
        if listed == len(self.names):
            return
        keys = _likenesses(self.names)
        if len(set(keys)) == len(keys):
            return
        seen: dict[str, str] = {}
        for node, (name, key) in enumerate(zip(self.names, keys, strict=True)):
            other = seen.setdefault(key, name)
            if other != name and node >= listed:
                warn(
                    where,
                    0,
                    f"{quoted(other)} and {quoted(name)} are taken as two nodes; "
                    "spell them alike if they are one, or list both in the table of nodes",
                )
                return


def _are_names(cells: str) -> bool:
    """Whether each line is sure to be its own `canonical`, and to have no `flaw`."""
    suspect = _SUSPECT.search(f"\n{cells}") is not None
    printable = cells.replace("\n", "").isprintable()
    return printable and not suspect and unicodedata.is_normalized("NFC", cells)


def flaw(name: str) -> str | None:
    if name in _FORMULA_ERRORS:
        return f"{name} is a spreadsheet's error, not the name of a node"
    if _UNDECODED.search(name):
        return (
            f"the name {quoted(name)} is not UTF-8; save the file as UTF-8, or name its encoding, "
            "as in --encoding cp1252 (in Python, encoding='cp1252')"
        )
    return f"the name {quoted(name)} has a control character" if _CONTROL.search(name) else None


def _likenesses(names: list[str]) -> list[str]:
    """The same for "New York" and "new york.", for "7", "07" and "7.0", and at any letter width."""
    text = "".join(unicodedata.normalize("NFKC", "\0".join(["", *names])).casefold().split())
    keys = text.split("\0")[1:]
    if "." not in text and "\x000" not in text:
        return keys
    keys = [key.rstrip(".") for key in keys]
    numbers = (key.removesuffix(".0") for key in keys)
    return [n.lstrip("0") if n.isdigit() else key for key, n in zip(keys, numbers, strict=True)]
