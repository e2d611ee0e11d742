"""How a file spells its numbers, and what to say of one that cannot be read."""

import re

import numpy as np

from .cells import joined
from .faults import quoted
from .growing_arrays import Numbers
from .scan_text import Kind, scan_cells

_OTHER_MARK = {".": ",", ",": "."}
# Numbers stand alone between these, both in DIMACS lines and in cells joined by newlines.
_START, _END = r"(?<![^\s;])[+-]?", r"(?![^\s;])"
_SPACING = r" '\u2009\u202f\u2019"

# As India groups digits: 1,20,000.
_LAKHS = r"[1-9]\d?(?:,\d\d)+,\d{3}"

_COMPLAINTS = {
    Kind.MALFORMED: "is not a number",
    Kind.PAST_INT64: "is outside the 64-bit integers, which end at 2**63-1; write inf for no "
    "limit, or use an exponent, as in 1e30, to have it read as a float",
    Kind.PAST_DOUBLE: "is too large or too near zero for floating point",
    Kind.FRACTION_LOST: "would lose its fraction: floating point holds none past 2**52",
}


def _either_way(mark: str) -> str:
    """A number such as 1,234, in which the mark may part decimals or thousands."""
    return rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}{_END}"


def find_ambiguous(text: str, mark: str) -> re.Match[str] | None:
    return re.search(_START + _either_way(mark), text) if mark in text else None


def proves_decimal(text: str, mark: str) -> bool:
    """Whether some number makes sense only if `mark` is the decimal mark."""
    other = _OTHER_MARK[mark]
    if mark not in text and other not in text:
        return False
    decimals = rf"(?!{_either_way(mark)})[\d{other}]*[{mark}]\d+(?:[eE][+-]?\d+)?"
    millions = rf"[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{2,}}"
    millions += f"|{_LAKHS}" * (mark == ".")
    spaced = rf"[1-9]\d{{0,2}}(?:[{_SPACING[1:]}]\d{{3}})+[{mark}]\d+"
    return re.search(f"{_START}(?:{decimals}|{millions}|{spaced}){_END}", text) is not None


def ungrouped(cells: str, decimal: str) -> str:
    """Cells, one a line, without the marks between thousands, where these are rightly placed."""
    marks = f"[{_OTHER_MARK[decimal]}{_SPACING}]"
    if not re.search(marks, cells):
        return cells
    if decimal == ".":
        lakhs = rf"(?m)^[+-]?{_LAKHS}(?=\.\d*$|$)"
        cells = re.sub(lakhs, lambda number: number[0].replace(",", ""), cells)
    grouped = rf"(?m)^[+-]?[1-9]\d{{0,2}}({marks})\d{{3}}(?:\1\d{{3}})*(?=[{decimal}]\d*$|$)"
    return re.sub(grouped, lambda number: number[0].replace(number[1], ""), cells)


def read_cells(cells: bytes, lines: np.ndarray, decimal: str) -> Numbers:
    """Scan cells, one a line and one for each of `lines`."""
    numbers = Numbers(np.empty(len(lines), np.int64), np.empty(len(lines), np.uint8), lines)
    scan_cells(cells, ord(decimal), numbers.values, numbers.kinds)
    return numbers


def complaint(what: str, token: str, decimal: str, typed: str = "") -> str | None:
    """Why `token`, which may have been `typed` otherwise, cannot be the number called `what`."""
    line, cell = np.zeros(1, np.int64), joined([token])
    kind = int(read_cells(cell, line, decimal).kinds[0])
    if kind < Kind.EMPTY:
        return None
    if kind == Kind.EMPTY:
        return f"the {what} is missing"
    reason = f"the {what} {quoted(typed or token)} {_COMPLAINTS[kind]}"
    other = _OTHER_MARK[decimal]
    if kind == Kind.MALFORMED and read_cells(cell, line, other).kinds[0] < Kind.EMPTY:
        return f"{reason} if the decimal mark is '{decimal}'; {decimal_hint(other)}"
    return reason


def decimal_hint(mark: str) -> str:
    return f"to have '{mark}' mark decimals, pass --decimal '{mark}' (in Python, decimal='{mark}')"


def spelled(value: float) -> str:
    """The shortest text that reads back as exactly this number."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 2.0**63:
        return str(int(value))
    return str(value)
