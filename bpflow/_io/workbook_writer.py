"""Write workbooks in which every number is exact, and no name is a formula."""

import io
import re
from collections.abc import Mapping, Sequence
from itertools import zip_longest
from math import isinf
from typing import Any

from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.node_names import escaped

from .libraries import library
from .output import Sink
from .output_columns import OutputColumn, height
from .worksheets import MOST_ROWS, MOST_UNPACKED_BYTES, column_letters, unpacked_size

_MOST_COLUMNS, _LONGEST_CELL = 1 << 14, (1 << 15) - 1
# A spreadsheet keeps 15 digits, so a longer integer is written as text.
_LONG_INTEGER = 10**15
_NOT_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_x000D_")


def check_fits_sheet(name: str, rows: int, columns: int) -> None:
    """The header is one more row."""
    if rows >= MOST_ROWS or columns > _MOST_COLUMNS:
        reason = f"a sheet holds {MOST_ROWS:,} rows and {_MOST_COLUMNS:,} columns"
        raise fault(name, 0, f"{reason}, not {rows + 1:,} and {columns:,}; use .csv or .parquet")


def write_workbook(sink: Sink, name: str, sheets: Mapping[str, Sequence[OutputColumn]]) -> None:
    for columns in sheets.values():
        check_fits_sheet(name, height(columns), len(columns))
        for column in columns:
            _check_texts(name, column)
    book = library("openpyxl", name).Workbook(write_only=True)
    for title, columns in sheets.items():
        _Sheet(book.create_sheet(title), name).fill(columns)
    book.save(packed := io.BytesIO())
    if (size := unpacked_size(packed.getvalue())) > MOST_UNPACKED_BYTES:
        reason = f"the workbook would unpack to {size:,} bytes, and could not be read back"
        raise fault(name, 0, f"{reason}; use .csv or .parquet")
    sink.write(packed.getbuffer())


def _texts(column: OutputColumn) -> list[str]:
    others = column.values if column.values.dtype == object else ()
    return [column.heading, *(column.names or (each for each in others if isinstance(each, str)))]


def _check_texts(name: str, column: OutputColumn) -> None:
    for text in _texts(column):
        if len(text) >= _LONGEST_CELL or _NOT_XML.search(text):
            raise fault(name, 0, f"a workbook's cell cannot hold the name {quoted(text)}; use .csv")


class _Sheet:
    def __init__(self, sheet: Any, name: str) -> None:
        self._sheet = sheet
        self._new_cell = library("openpyxl.cell", name).WriteOnlyCell
        self._bold = library("openpyxl.styles", name).Font(bold=True)

    def fill(self, columns: Sequence[OutputColumn]) -> None:
        sheet = self._sheet
        sheet.freeze_panes = "A2"
        for k, column in enumerate(columns):
            longest = max(map(len, _texts(column)))
            sheet.column_dimensions[column_letters(k)].width = min(max(longest, 8), 40) + 2
        headings = [self._text(column.heading) for column in columns]
        for cell in headings:
            cell.font = self._bold
        sheet.append(headings)
        values = (
            column.numbers()
            if column.names is None
            else map(column.names.__getitem__, column.values)
            for column in columns
        )
        for row in zip_longest(*values):
            sheet.append(list(map(self._cell, row)))

    def _cell(self, value: Any) -> Any:
        if value is None:
            return None
        if isinstance(value, str):
            return self._text(value)
        if isinstance(value, float) and isinf(value):
            return str(value)
        if abs(value) >= _LONG_INTEGER and value == int(value):
            return str(
                int(value) if isinstance(value, int) or abs(value) < 2**63 else f"{value:.0f}e0"
            )
        if float(f"{value:.16g}") == value:
            return value
        # openpyxl would round it to 16 digits.
        cell = self._new_cell(self._sheet, repr(float(value)))
        cell.data_type = "n"
        return cell

    def _text(self, text: str) -> Any:
        # Reading takes an apostrophe off a name such as '=x, as it does in a text file.
        cell = self._new_cell(self._sheet, escaped(text) if text.startswith("'") else text)
        cell.data_type = "s"
        if escaped(text) != text:
            cell.quotePrefix = True  # so that it stays text when it is edited
        return cell
