"""A column's cells on their way from any kind of table, and typed values as such cells."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .faults import Origin, fault
from .scan_text import Spellings, mask_digits

NAME_ROLES = ("tail", "head", "node")
UNUSED = ""
"""The role of a column that is read only to see whether it holds numbers."""

_TIDY = {"\r\n": "\n", "\r": "\n", "\ufeff": "", "\N{NO-BREAK SPACE}": " ", "\N{MINUS SIGN}": "-"}
# Python refuses to print integers of over 4,300 digits, and no float has over 309.
_LONGEST_WHOLE = 400


class Labels(NamedTuple):
    """A column of names that are Python objects: values[codes[row]], with None where missing."""

    codes: NDArray[Any]
    values: list[Any]


Cells = bytes | NDArray[Any] | Labels
"""As bytes: UTF-8 with one cell a line, and a carriage return for each newline inside a cell.
As an array: integers or floats, masked or NaN where blank."""


class Unreadable(NamedTuple):
    """A worksheet's cell whose value is unknown."""

    reason: str


class Merged(NamedTuple):
    """A worksheet's cell that is covered by a merged one."""

    value: Any
    cells: str
    is_beside: bool
    """Whether it is to the right of the cell that has the value, and not just below it."""


class Formatted(NamedTuple):
    """A worksheet's number, which its format shows with a currency or a unit."""

    number: float
    unit: str


def joined(texts: Sequence[str]) -> bytes:
    text = "\n".join([*texts, ""])
    if text.count("\n") > len(texts):
        text = "".join(each.replace("\n", "\r") + "\n" for each in texts)
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeEncodeError:
        return text.encode(errors="surrogatepass")


def texts_of(cells: Cells) -> list[str]:
    if isinstance(cells, Labels):
        names = list(map(name_text, cells.values))
        return [names[code] for code in cells.codes.tolist()]
    if not isinstance(cells, bytes):
        return list(map(number_text, cells.tolist()))
    texts = cells.decode(errors="surrogateescape").split("\n")[:-1]
    return [each.replace("\r", "\n") for each in texts] if b"\r" in cells else texts


class Shapes:
    """The distinct cells of a column, once their digits are masked: "$1,111.11" for "$2,500.00".

    A column has few, so that Python can judge each where it could not judge every cell.
    """

    def __init__(self) -> None:
        self.texts: list[str] = []
        self._spellings = Spellings()

    def number(self, cells: bytes, rows: int) -> NDArray[np.int32]:
        masked, shapes = np.empty(len(cells), np.uint8), np.empty((1, rows), np.int32)
        mask_digits(cells, masked)
        self._spellings.number(masked.tobytes(), b"", shapes)
        self.texts += texts_of(self._spellings.since(len(self.texts)))
        return shapes.reshape(rows)


def cells_of(values: Iterable[Any], role: str, where: Origin, lines: Iterable[int]) -> bytes:
    """Typed values as text. One that cannot play the role is refused."""
    spell = name_text if role in NAME_ROLES else number_text
    texts = []
    for value, line in zip(values, lines, strict=True):
        if isinstance(value, Merged):
            # A name or a rate holds for each cell, but an amount may be meant for them together.
            if role not in (*NAME_ROLES, "cost", UNUSED):
                reason = f"one amount is merged over {value.cells}, and may be for each or for all"
                raise fault(where, line, f"{reason}; unmerge the cells, and fill in each")
            value = None if role == UNUSED and value.is_beside else value.value
        if isinstance(value, Unreadable):
            if role != UNUSED:
                raise fault(where, line, value.reason)
            value = 0
        texts.append(spell(value))
    return joined(texts)


def name_text(value: Any) -> str:
    """A value as a text file would spell it in a column of names: 7 and 7.0 are both "7"."""
    if isinstance(value, str):
        return _tidied(value)
    if isinstance(value, Merged | Formatted):
        return name_text(value[0])
    if isinstance(value, Unreadable):
        return "#VALUE!"
    if isinstance(value, tuple):
        parts = (repr(str(each)) if isinstance(each, str) else name_text(each) for each in value)
        return f"({', '.join(parts)})"
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, float | np.floating):
        return "" if value != value else str(int(value) if float(value).is_integer() else value)
    if isinstance(value, Decimal) and _is_whole(value):
        return str(int(value))
    return "" if value is None else _tidied(str(value))


def number_text(value: Any) -> str:
    """A value as a cell of a number. 2.5 is "25e-1", which is right whatever the decimal mark."""
    if isinstance(value, str):
        return _tidied(value)
    if isinstance(value, Formatted):
        return f"{number_text(value.number)} {value.unit}"
    if isinstance(value, Merged):
        return number_text(value.value)
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real | Decimal):
        return name_text(value)
    if isinstance(value, Integral):
        return str(value) if int(value).bit_length() < 4 * _LONGEST_WHOLE else "1e9999"
    if not isinstance(value, Decimal):
        if abs(real := float(value)) < 2**63 and real.is_integer():
            return str(int(real))
        value = Decimal(repr(real))
    elif _is_whole(value):
        return str(int(value))
    if not value.is_finite():
        return "" if value.is_nan() else str(value)
    sign, digits, exponent = value.as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"


def _is_whole(value: Decimal) -> bool:
    return value.is_finite() and abs(value.adjusted()) < 19 and value == int(value)


def _tidied(text: str) -> str:
    """As the lines of a text file are."""
    if not text.isascii() or "\r" in text:
        for old, new in _TIDY.items():
            text = text.replace(old, new)
    return text.strip()
