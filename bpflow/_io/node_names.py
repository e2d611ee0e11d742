"""The names of nodes, on their way in from a table and out to one."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .source import fault, quoted, warn

# A spreadsheet runs a cell that starts with one of these as a formula, unless an apostrophe comes
# first. Names that already start with apostrophes get one more, so that reading can undo it.
_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"-[0-9]+(\.[0-9]+)?")
_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f]")
_UNDECODED = re.compile("[\udc80-\udcff]")
_FORMULA_ERRORS = ("#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NULL!", "#NUM!")
_MISSING = "the name of a node is missing; if this is a row of totals or units, remove it"


def escaped(name: str) -> str:
    return "'" + name if _FORMULA.match(name) and not _NUMBER.fullmatch(name) else name


def canonical(cell: str) -> str:
    """The name that a cell stands for."""
    name = unicodedata.normalize("NFC", cell.rstrip("\0").strip())
    return name[1:] if name.startswith("'") and _FORMULA.match(name) else name


class Names(dict[str, int]):
    """The number of the node that a cell names. A new name gets the next number."""

    def __init__(self, known: Sequence[str] = ()) -> None:
        self.names = list(known)
        self._numbers = {name: node for node, name in enumerate(known)}

    def __missing__(self, cell: str) -> int:
        name = canonical(cell)
        if not name or ((name[0] == "#" or not name.isprintable()) and flaw(name)):
            raise KeyError(cell)
        node = self[cell] = self._numbers.setdefault(name, len(self.names))
        if node == len(self.names):
            self.names.append(name)
        return node

    def number(
        self, file: str, lines: NDArray[np.int64], *columns: Sequence[str]
    ) -> NDArray[np.int32]:
        """The nodes in `columns`, in the same shape, met row by row."""
        cells = [cell for row in zip(*columns, strict=True) for cell in row]
        try:
            nodes = np.fromiter(map(self.__getitem__, cells), np.int32, len(cells))
        except KeyError as error:
            [cell] = error.args
            reason = flaw(canonical(cell)) or _MISSING
            raise fault(file, lines[cells.index(cell) // len(columns)], reason) from None
        return nodes.reshape(-1, len(columns)).T

    def warn_of_lookalikes(self, file: str, listed: int) -> None:
        """Names that are nearly the same are two nodes, which is a slip unless both were listed."""
        seen: dict[str, str] = {}
        for node, name in enumerate(self.names):
            other = seen.setdefault(_likeness(name), name)
            if other != name and node >= listed:
                warn(
                    file,
                    0,
                    f"{quoted(other)} and {quoted(name)} are taken as two nodes; "
                    "spell them alike if they are one, or list both in the table of nodes",
                )
                return


def flaw(name: str) -> str | None:
    if name in _FORMULA_ERRORS:
        return f"{name} is a spreadsheet's error, not the name of a node"
    if _UNDECODED.search(name):
        return (
            f"the name {quoted(name)} is not UTF-8; save the file as UTF-8, or name its encoding, "
            "as in --encoding cp1252 (in Python, encoding='cp1252')"
        )
    return f"the name {quoted(name)} has a control character" if _CONTROL.search(name) else None


def _likeness(name: str) -> str:
    """The same for "New York" and "new york.", for "7", "07" and "7.0", and at any letter width."""
    key = "".join(unicodedata.normalize("NFKC", name).casefold().split()).rstrip(".")
    number = key.removesuffix(".0")
    return number.lstrip("0") if number.isdigit() else key
