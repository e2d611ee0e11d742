"""The numbers of a table. Those with a mark wait as text until all have been seen, for only the
whole table can tell whether 1.234 is a little over one or over a thousand."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cell_forms import Form, Unit, form_of, heading_unit, is_dash
from .cells import Cells, Shapes, joined, texts_of
from .faults import Where, fault, origin_of, quoted, warn
from .growing_arrays import Column, Numbers, Precision
from .heading_words import period_of_amount, scale_of_amount, unit_of_amount
from .number_notation import (
    complaint,
    decimal_hint,
    find_ambiguous,
    proves_decimal,
    read_cells,
    ungrouped,
)
from .scan_text import Kind, fill_digits

_INFINITY_BITS = int(np.array(np.inf).view(np.int64))
_BLANK_MEANS = {"capacity": (_INFINITY_BITS, Kind.INFINITE)}
_BLANK_MEANS |= dict.fromkeys(["lower bound", "supply", "demand"], (0, Kind.INTEGER))
_NO_LIMIT = re.compile(r"(?i)unlimited|unbounded|uncapacitated|infinite|no limit")

_CONVERT = "no number is converted, so write them all in one"

FRAME, WORKSHEET = "frame", "worksheet"
"""What stands for the separator of a table that has none."""


class _Waiting(NamedTuple):
    cells: bytes
    shapes: NDArray[np.int32]
    lines: NDArray[np.int64]


class Found(NamedTuple):
    line: int
    cell: str


class NumberCells:
    """One column's cells. `what` names them in messages, and tells what a blank one means.

    `decimal` is the mark that the user gave, if any, and `separator` is the table's.
    """

    def __init__(
        self,
        where: Where,
        what: str,
        heading: str = "",
        decimal: str | None = None,
        separator: str = "",
    ) -> None:
        self.where, self.what, self.heading = origin_of(where), what, heading
        self.forms: list[Form] = []
        """Of each shape of the cells that wait."""
        self.units: dict[Unit, int] = {}
        """Those that cells name, each with its first shape."""
        self.blank = 0
        self.is_float32 = False
        self._decimal, self._separator = decimal, separator
        self._shapes = Shapes()
        self._pieces: list[Numbers | _Waiting] = []

    def add(self, cells: Cells | list[str], lines: NDArray[np.int64]) -> None:
        if isinstance(cells, np.ndarray):
            self.is_float32 = cells.dtype == np.float32
            self._pieces.append(self._filled(_typed(cells, lines)))
            return
        if not isinstance(cells, bytes):
            cells = joined(cells if isinstance(cells, list) else texts_of(cells))
        # Once the point is proven, nothing overrules it, and plain numbers need not wait.
        if (self._decimal == "." or b"." not in cells) and not self.units:
            plain = read_cells(cells, lines, ".")
            if plain.kinds.max() <= Kind.EMPTY:
                self._pieces.append(self._filled(plain))
                return
        self._pieces.append(_Waiting(cells, self._shapes.number(cells, len(lines)), lines))
        new = list(map(self._form, self._shapes.texts[len(self.forms) :]))
        for shape, form in enumerate(new, len(self.forms)):
            if any(form.unit):
                self.units.setdefault(form.unit, shape)
        self.forms += new
        # Among semicolons the point stays suspect: see _warn_of_thousands.
        is_open = self._decimal is None and self._separator != ";"
        if is_open and any(proves_decimal(form.number, ".") for form in new):
            self._decimal = "."

    def _form(self, cell: str) -> Form:
        """A dash is no capacity, where it might mean a limit of 0 as well as none."""
        if self.what == "capacity":
            return Form("inf") if _NO_LIMIT.fullmatch(cell.strip()) else form_of(cell)
        return Form("") if self.what in _BLANK_MEANS and is_dash(cell.strip()) else form_of(cell)

    def first(self, shape: int) -> Found:
        """The first cell of a shape."""
        waiting = (each for each in self._pieces if isinstance(each, _Waiting))
        piece = next(each for each in waiting if (each.shapes == shape).any())
        row = int((piece.shapes == shape).argmax())
        return Found(int(piece.lines[row]), texts_of(piece.cells)[row])

    def numbers(self, decimal: str) -> list[Numbers]:
        if any(isinstance(each, _Waiting) for each in self._pieces):
            self._pieces = list(self._read(decimal))
        return [each for each in self._pieces if isinstance(each, Numbers)]

    def array(self, decimal: str, precision: Precision | None = None) -> NDArray[Any]:
        size = sum(len(each.lines) for each in self._pieces)
        column = Column(self.where, self.what, size, precision)
        for numbers in self.numbers(decimal):
            if numbers.kinds.max() >= Kind.EMPTY:
                row = (numbers.kinds >= Kind.EMPTY).argmax()
                wide = numbers.kinds[row] == Kind.PAST_INT64
                token = str(numbers.values.view(np.uint64)[row]) if wide else ""
                raise fault(self.where, numbers.lines[row], str(complaint(self.what, token, ".")))
            column.add(numbers)
        return column.finish()

    def _read(self, decimal: str) -> Iterator[Numbers]:
        plain = [ungrouped(form.number, decimal) for form in self.forms]
        patterns = joined(plain)
        starts = np.append(0, np.flatnonzero(np.frombuffer(patterns, np.uint8) == ord("\n")) + 1)
        unit = self._one_unit()
        bare = np.array([not any(form.unit) for form in self.forms])
        for piece in self._pieces:
            if isinstance(piece, Numbers):
                self._check_bare(unit, piece, True)
                yield piece
                continue
            cells = piece.cells
            if plain != self._shapes.texts:
                filled = np.empty(np.diff(starts)[piece.shapes].sum(), np.uint8)
                fill_digits(cells, patterns, starts, piece.shapes, filled)
                cells = filled.tobytes()
            numbers = self._filled(read_cells(cells, piece.lines, decimal))
            for row in np.flatnonzero(numbers.kinds >= Kind.EMPTY)[:1]:
                token, typed = texts_of(cells)[row], texts_of(piece.cells)[row]
                reason = complaint(self.what, token, decimal, typed)
                raise fault(self.where, piece.lines[row], str(reason))
            self._check_bare(unit, numbers, bare[piece.shapes])
            yield numbers

    def _filled(self, numbers: Numbers) -> Numbers:
        if self.what in _BLANK_MEANS and (blank := numbers.kinds == Kind.EMPTY).any():
            self.blank += int(np.count_nonzero(blank))
            numbers.values[blank], numbers.kinds[blank] = _BLANK_MEANS[self.what]
        return numbers

    def _one_unit(self) -> Unit | None:
        """The measure that every cell must name, since the heading does not. A currency is none,
        for accountants write it on the first row alone."""
        _check_same_units([self])
        units, headed = self.units, heading_unit(self.heading)
        for unit, shape in units.items():
            # A heading's measure says nothing against a currency, as in "Cost (t)".
            if unit.clashes(headed if unit.is_money == headed.is_money else Unit(per=headed.per)):
                line, cell = self.first(shape)
                reason = (
                    f"the {self.what} {quoted(cell)} is in {unit}, but its heading says {headed}"
                )
                raise fault(self.where, line, f"{reason}; {_CONVERT}")
        measures = (each for each in units if each.name not in ("", headed.name))
        return next((each for each in measures if not each.is_money), None)

    def _check_bare(self, unit: Unit | None, numbers: Numbers, bare: Any) -> None:
        if unit is None:
            return
        for row in np.flatnonzero(bare & (numbers.values != 0) & (numbers.kinds < Kind.INFINITE)):
            line, cell = self.first(self.units[unit])
            other = f"{numbers.item(row)} on {self.where.place(int(numbers.lines[row]))}"
            reason = f"the {self.what} {quoted(cell)} is in {unit}, but the {other} has no unit"
            raise fault(self.where, line, f"{reason}; give it in every cell, or in the heading")


def _typed(array: NDArray[Any], lines: NDArray[np.int64]) -> Numbers:
    """What scanning the array's numbers would give."""
    data, blank = np.ma.getdata(array), np.ma.getmaskarray(array)
    kinds = np.zeros(len(data), np.uint8)
    with np.errstate(invalid="ignore"):
        values, floats = data.astype(np.int64), data.astype(np.float64)
        if data.dtype.kind == "f":
            real = (values != floats) | (np.abs(floats) >= 2.0**63)
            values[real], kinds[real] = floats.view(np.int64)[real], Kind.REAL
            kinds[np.isinf(floats)] = Kind.INFINITE
            blank = blank | np.isnan(floats)
        else:
            kinds[(floats >= 2.0**63) | (floats.astype(np.int64) != values)] = Kind.WIDE
            kinds[(values < 0) & (data > 0)] = Kind.PAST_INT64
    kinds[blank] = Kind.EMPTY
    return Numbers(values, kinds, lines)


def check_units(cost: NumberCells, amounts: list[NumberCells]) -> None:
    """The cells of all amounts must be in one unit, and those of the cost should be per that."""
    _check_same_units(amounts)
    measures = {unit.name for column in amounts for unit in column.units} - {""}
    for unit, shape in cost.units.items():
        if unit.per and measures - {unit.per}:
            line, cell = cost.first(shape)
            reason = (
                f"the cost {quoted(cell)} is per {unit.per}, but amounts are in {min(measures)}"
            )
            raise fault(cost.where, line, f"{reason}; {_CONVERT}")


def warn_of_mixed_units(where: Where, amounts: Sequence[NumberCells]) -> None:
    """Headings alone prove nothing: "Capacity (trucks)" may well count loads of "Supply (t)"."""
    headings = [column.heading for column in amounts]
    scales = {scale_of_amount(heading): heading for heading in headings}
    units, periods = (
        {unit: heading for heading in headings if (unit := unit_of(heading))}
        for unit_of in (unit_of_amount, period_of_amount)
    )
    for named in [each for each in (units, periods, scales) if len(each) > 1][:1]:
        both = " and ".join(map(quoted, list(named.values())[:2]))
        warn(where, 0, f"{both} name different units, and no number is converted")


def _check_same_units(columns: Iterable[NumberCells]) -> None:
    """Refuse a cell whose currency or unit is not that of an earlier one."""
    seen: list[tuple[Unit, NumberCells, int]] = []
    for column in columns:
        for unit, shape in column.units.items():
            for other, its_column, its_shape in seen:
                if unit.clashes(other):
                    (line, cell), earlier = column.first(shape), its_column.first(its_shape)
                    name, place = its_column.where
                    of = "" if name == column.where.name else f" of {name}"
                    raise fault(
                        column.where,
                        line,
                        f"the {column.what} {quoted(cell)} is in {unit}, but the {its_column.what} "
                        f"on {place(earlier.line)}{of} is in {other}; {_CONVERT}",
                    )
            seen.append((unit, column, shape))


def decimal_mark(
    columns: Sequence[NumberCells], separator: str, alike: Iterable[NumberCells] = ()
) -> str:
    """Where its own numbers leave the mark open, those of a table saved `alike` may settle it."""
    mark = proven_mark(columns) or proven_mark(alike)
    if mark == "." and separator == ";":
        _warn_of_thousands(columns)
    return mark or usual_mark(columns, separator)


def _warn_of_thousands(columns: Sequence[NumberCells]) -> None:
    """Among semicolons one mistyped 6.5 proves the point, and would turn 1.200 into 1.2."""
    for column in columns:
        unsure = [shape for shape, form in enumerate(column.forms) if _is_unsure(form, ".")]
        sure = (form.number for form in column.forms if not _is_unsure(form, "."))
        if unsure and not any(re.search(r"\.\d{3}", number) for number in sure):
            line, cell = column.first(unsure[0])
            reason = f"in the {column.what} {cell}, '.' is taken for decimals, as in other numbers"
            settle = "if it marks thousands, remove it; if not, pass --decimal '.'"
            warn(column.where, line, f"{reason}; {settle} (in Python, decimal='.')")
            return


def proven_mark(columns: Iterable[NumberCells]) -> str | None:
    """The decimal mark, if some number makes sense with no other."""
    text = "\n".join(form.number for column in columns for form in column.forms)
    return next((mark for mark in ".," if proves_decimal(text, mark)), None)


def usual_mark(columns: Iterable[NumberCells], separator: str) -> str:
    """The point, for numbers that prove no mark, unless it matters and may well be wrong."""
    shapes = [(column, *each) for column in columns for each in enumerate(column.forms)]
    unsure = {mark: [each for each in shapes if _is_unsure(each[2], mark)] for mark in ",."}
    # Semicolons are what spreadsheets write where the comma marks decimals and the point thousands.
    if separator != ";" and any(form.dollar_style for *_, form in unsure[","]):
        return "."
    for mark, other in (",", "."), (".", ","):
        for column, shape, form in unsure[mark]:
            foreign = form.unit.is_money and not form.dollar_style
            refused = mark == "," or separator in (";", WORKSHEET) or foreign
            if not refused and separator == ",":
                continue
            line, cell = column.first(shape)
            doubt = f"in the {column.what} {cell}, '{mark}' could mark decimals or thousands"
            settle = "convert the column to numbers" if separator == FRAME else ""
            if refused:
                settle = settle or f"{decimal_hint(mark)}, or else '{other}'"
                raise fault(column.where, line, f"{doubt}; {settle}")
            settle = settle or decimal_hint(other)
            warn(column.where, line, f"{doubt}, and is taken for decimals; {settle}")
            break
    return "."


def _is_unsure(form: Form, mark: str) -> bool:
    return form.is_number and find_ambiguous(form.number, mark) is not None
