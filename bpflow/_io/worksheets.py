"""The sheets of an Excel workbook as tables. openpyxl parses them, and no formula is evaluated."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np

from bpflow._base.errors import InputError
from bpflow._model.tabular.cell_forms import unit_named
from bpflow._model.tabular.cells import UNUSED, Formatted, Merged, Unreadable, cells_of, name_text
from bpflow._model.tabular.faults import Origin, fault, quoted, warn
from bpflow._model.tabular.headed_table import TITLE_LINES, Batch, Row, Table, by_column
from bpflow._model.tabular.table_numbers import WORKSHEET

from .libraries import library
from .source import Binary

MOST_UNPACKED_BYTES = 1 << 28
MOST_ROWS = 1 << 20
# Counting the blank ones between a row's values, and those under merged cells.
_MOST_CELLS = 1 << 24
_ROWS = 10_000
_NO_VALUE = (
    "the formula has no stored value; open the workbook in a spreadsheet program and save it, "
    "or write the value"
)
# Padding, a currency, text in quotes, an escaped character, other brackets, or a bare sign.
_FORMAT_PART = re.compile(r'[_*].|\[\$([^-\]]*)[^\]]*\]|"([^"]*)"|\\(.)|\[[^\]]*\]|([$€£¥₹₩])')


def unpacked_size(data: bytes) -> int:
    """zipfile gives no more of a part than its directory claims, so the claim is a bound."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return sum(part.file_size for part in archive.infolist())


def read_worksheets(file: Binary) -> list["Worksheet"]:
    """The sheets that are not empty."""
    data = file.read(MOST_UNPACKED_BYTES)
    try:
        _check_archive(file.name, data)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of what it would not write back
            sheets = _Workbook(file.name, data).sheets()
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged part can make the parser raise anything.
        cause = quoted(str(error.__cause__ or error))
        reason = f"this workbook or zip archive is truncated or damaged: {cause}"
        raise fault(file.name, 0, reason) from None
    return [sheet for sheet in sheets if sheet.rows]


def _check_archive(name: str, data: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = archive.namelist()
    if "[Content_Types].xml" not in parts or "xl/workbook.bin" in parts:
        reason = "this zip archive is no .xlsx workbook; unpack it, or save it as .xlsx or CSV"
        raise fault(name, 0, reason)
    if (size := unpacked_size(data)) > MOST_UNPACKED_BYTES:
        reason = (
            f"the workbook unpacks to {size:,} bytes, past the limit of {MOST_UNPACKED_BYTES:,}"
        )
        raise fault(name, 0, f"{reason}; save its sheets as CSV")


class _Workbook:
    """Only openpyxl's own parser gives values, formulas, merged cells and hidden rows in one pass,
    and without making an object of each cell in a merged range."""

    def __init__(self, name: str, data: bytes) -> None:
        self._name, self._cells = name, 0
        reader = library("openpyxl.reader.excel", name).ExcelReader(
            io.BytesIO(data), read_only=True, data_only=True, keep_links=False
        )
        reader.read()
        self._book = reader.wb
        settings = reader.archive.read(reader.parser.workbook_part_name)
        self._is_stale = re.search(rb"""fullCalcOnLoad=["'](1|true)""", settings) is not None
        self._unit = cache(self._unit_of_style)

    def sheets(self) -> list["Worksheet"]:
        return [self._sheet(each) for each in self._book.worksheets]

    def _sheet(self, sheet: Any) -> "Worksheet":
        book, rows, formulas = self._book, dict[int, list[Any]](), []
        with sheet._get_source() as xml:
            parser = _parser()(
                xml,
                sheet._shared_strings,
                True,
                book.epoch,
                book._date_formats,
                book._timedelta_formats,
            )
            for _, cells in parser.parse():
                for cell in cells:
                    if (value := self._value(cell)) is not None:
                        self._put(rows, cell["row"], cell["column"] - 1, value)
                        formulas += [cell] * cell["is_formula"]
        # A program that cannot calculate stores zeros, and asks the spreadsheet to start afresh.
        if self._is_stale and not any(cell["value"] for cell in formulas):
            for cell in formulas:
                rows[cell["row"]][cell["column"] - 1] = Unreadable(_NO_VALUE)
        own = sorted(rows)
        for area in parser.merged_cells.mergeCell if parser.merged_cells else []:
            self._merge(rows, area)
        hidden_rows = [int(k) for k, row in parser.row_dimensions.items() if _is_hidden(row)]
        hidden = [each for each in parser.column_dimensions.values() if _is_hidden(each)]
        return Worksheet(
            self._name,
            sheet.title,
            [Row(line, WORKSHEET, rows[line]) for line in own],
            sheet.sheet_state != "visible",
            {*hidden_rows} & {*own},
            [range(int(each["min"]) - 1, int(each.get("max", each["min"]))) for each in hidden],
        )

    def _value(self, cell: dict[str, Any]) -> Any:
        value = cell["value"]
        if cell["data_type"] == "e":
            return Unreadable(f"the cell holds the error {quoted(str(value))}")
        if value is None:
            # A formula that gave the empty text has the type "str".
            return (
                Unreadable(_NO_VALUE) if cell["is_formula"] and cell["data_type"] != "str" else None
            )
        if isinstance(value, str):
            return name_text(value.replace("_x000D_", "")) or None
        unit = self._unit(cell["style_id"]) if cell["data_type"] == "n" else ""
        return Formatted(value, unit) if unit else value

    def _unit_of_style(self, style: int) -> str:
        """The currency or unit that a style shows beside a positive number."""
        if not style:
            return ""
        make_cell = library("openpyxl.cell.read_only", self._name).ReadOnlyCell
        code = make_cell(self._book.worksheets[0], 1, 1, 0, style_id=style).number_format
        shown = "".join(map("".join, _FORMAT_PART.findall(code.partition(";")[0]))).strip()
        return shown if unit_named(shown) else ""

    def _put(self, rows: dict[int, list[Any]], line: int, k: int, value: Any) -> None:
        if not 0 < line <= MOST_ROWS:
            raise ValueError(f"no sheet has a row {line}")
        row = rows.setdefault(line, [])
        self._count(max(k + 1 - len(row), 1))
        row += [None] * (k + 1 - len(row))
        row[k] = value

    def _count(self, cells: int) -> None:
        self._cells += cells
        if self._cells > _MOST_CELLS:
            reason = f"the sheets span over {_MOST_CELLS:,} cells, counting blank and merged ones"
            raise fault(self._name, 0, f"{reason}; save them as CSV")

    def _merge(self, rows: dict[int, list[Any]], area: Any) -> None:
        left, top, right, bottom = area.bounds
        first = rows.get(top, [])[left - 1 : left]
        if first and first[0] is not None:
            self._count(bottom - top)
            for line in (line for line in range(top, bottom + 1) if line in rows):
                for k in range(left - 1 + (line == top), right):
                    self._put(rows, line, k, Merged(first[0], area.coord, k >= left))


@cache
def _parser() -> Any:
    module = library("openpyxl.worksheet._reader", "")

    class Parser(module.WorkSheetParser):  # type: ignore[name-defined]
        def parse_cell(self, element: Any) -> Any:
            # The plain text of a cell is quicker to take than openpyxl's objects are to make.
            inline: Any = (
                element.find(module.INLINE_STRING) if element.get("t") == "inlineStr" else None
            )
            if is_plain := inline is not None and len(inline) == 1 and inline[0].tag.endswith("}t"):
                element.remove(inline)
            cell = super().parse_cell(element)
            if is_plain:
                cell["value"] = inline[0].text
            cell["is_formula"] = element.find(module.FORMULA_TAG) is not None
            return cell

    return Parser


def _is_hidden(attributes: Mapping[str, str]) -> bool:
    return attributes.get("hidden") in ("1", "true")


def column_letters(k: int) -> str:
    return column_letters(k // 26 - 1) + chr(ord("A") + k % 26) if k >= 0 else ""


class Worksheet(Table):
    def __init__(
        self,
        file: str,
        title: str,
        rows: list[Row],
        is_hidden: bool,
        hidden_rows: set[int],
        hidden_columns: list[range],
    ) -> None:
        self.name, self.title = f"{file}, sheet {quoted(title)}", title
        self.rows, self.is_hidden = rows, is_hidden
        self._hidden_rows, self._hidden_columns = hidden_rows, hidden_columns
        self._used = {k for row in rows for k, value in enumerate(row.cells) if value is not None}
        blank = [""] * (max(self._used, default=0) + 1)
        self._top_rows = [
            row._replace(cells=[*map(_heading, row.cells), *blank[len(row.cells) :]])
            for row in rows[:TITLE_LINES]
        ]

    def origin(self, column: int | None = None) -> Origin:
        place = "row {}" if column is None else f"cell {column_letters(column)}{{}}"
        return Origin(self.name, place.format)

    def top_rows(self) -> list[Row]:
        return self._top_rows

    def sample(self) -> list[Row]:
        return self.rows[:TITLE_LINES]

    def titles(self, header: Row) -> list[str]:
        return [self.title, *super().titles(header)]

    def rows_from(self, first: Row) -> list[Row]:
        return [row for row in self.rows if row.line >= first.line]

    def batches(self, header: Row, roles: Mapping[int, str]) -> Iterator[Batch]:
        headings, *body = self.rows_from(header)
        self.check_values([headings])
        self.warn_of_unseen(body, [k for k, role in roles.items() if role != UNUSED])
        for start in range(0, len(body), _ROWS):
            rows = body[start : start + _ROWS]
            lines = [row.line for row in rows]
            columns = by_column([row.cells for row in rows], self._used.intersection(roles))
            cells = {
                k: cells_of(each, roles[k], self.origin(k), lines) for k, each in columns.items()
            }
            blank = b"\n" * len(rows)
            yield Batch({k: cells.get(k, blank) for k in roles}, np.array(lines, np.int64))

    def check_values(self, rows: list[Row]) -> None:
        for row in rows:
            for k, value in enumerate(row.cells):
                if isinstance(value, Unreadable):
                    raise fault(self.origin(k), row.line, value.reason)

    def warn_of_unseen(self, rows: list[Row], columns: list[int]) -> None:
        if self.is_hidden:
            warn(self.name, 0, "the sheet is hidden, and is read all the same")
        if hidden := sorted(self._hidden_rows.intersection(row.line for row in rows)):
            more = f", as are {len(hidden) - 1:,} more" * (len(hidden) > 1)
            reason = f"the row is hidden{more}; hidden rows are read, so delete those not meant"
            warn(self.origin(), hidden[0], reason)
        for k in [k for k in columns if any(k in each for each in self._hidden_columns)][:1]:
            warn(self.name, 0, f"column {column_letters(k)} is hidden, and is read all the same")
        for row in rows:
            for k in (k for k in columns if k < len(row.cells) and _may_be_rounded(row.cells[k])):
                reason = f"{name_text(row.cells[k])} has more digits than a spreadsheet keeps"
                warn(self.origin(k), row.line, f"{reason}; if it was rounded, enter it as text")
                return


def _heading(value: Any) -> str:
    return "" if isinstance(value, Merged) and value.is_beside else name_text(value)


def _may_be_rounded(value: Any) -> bool:
    """A spreadsheet keeps 15 digits of what is typed."""
    number = value.number if isinstance(value, Formatted) else value
    if not isinstance(number, int | float) or not 1e15 <= abs(number) < 1e300:
        return False
    return len(f"{abs(number):.15e}".partition("e")[0].replace(".", "").rstrip("0")) >= 15
