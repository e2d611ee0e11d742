"""Write tables that a spreadsheet opens safely and shows rightly."""

import codecs
import re
from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import Any

import numpy as np

from bpflow._model.tabular.node_names import escaped
from bpflow._model.tabular.number_notation import spelled
from bpflow._model.tabular.reading import Style

from .compression import format_suffix
from .output import Sink
from .output_columns import OutputColumn, height
from .output_formats import TAB_SUFFIXES

_ROWS = 16_000
# Any separator is quoted, for a spreadsheet may split on another than ours and so find a formula.
_NEEDS_QUOTES = re.compile('[,;\t|"\r\n]')


def style_for(name: str, like: Style | None = None) -> Style:
    """The style `like` that of the input, unless the output's suffix calls for other separators."""
    style = like or Style()
    if len(style.separator) > 1:  # The input was no text.
        style = style._replace(separator=",", decimal=".")
    suffix = format_suffix(name)
    if suffix == ".csv" and style.separator not in ",;":
        return style._replace(separator="," if style.decimal == "." else ";")
    return style._replace(separator="\t") if suffix in TAB_SUFFIXES else style


def write_csv(sink: Sink, style: Style, columns: Sequence[OutputColumn]) -> None:
    # Each name is made safe once, however many arcs it is on.
    lists = {id(each.names): each.names for each in columns if each.names is not None}
    names = {key: np.array(list(map(_text, each)), object) for key, each in lists.items()}
    headings = [_text(column.heading) for column in columns]
    texts: list[Iterable[Any]] = [
        headings,
        *names.values(),
        *(c.values for c in columns if c.values.dtype == object),
    ]
    if not all(cell.isascii() for each in texts for cell in each if isinstance(cell, str)):
        sink.write(codecs.BOM_UTF8)  # or Excel takes the file for the local code page
    sink.write(f"{style.separator.join(headings)}\n".encode(errors="replace"))
    for start in range(0, height(columns), _ROWS):
        part = slice(start, start + _ROWS)
        cells = (
            _cells(column, part, style)
            if column.names is None
            else names[id(column.names)][column.values[part]].tolist()
            for column in columns
        )
        rows = map(style.separator.join, zip_longest(*cells, fillvalue=""))
        sink.write(("\n".join(rows) + "\n").encode())


def _cells(column: OutputColumn, rows: slice, style: Style) -> Iterable[str]:
    values = column.numbers(rows)
    if column.values.dtype.kind == "i":
        return map(str, values)
    return [
        _text(each or "") if isinstance(each, str | None) else _number(each, style)
        for each in values
    ]


def _number(value: float, style: Style) -> str:
    text = spelled(value)
    mark = "." if style.separator == "," else style.decimal
    if (mark == "," or style.separator == ";") and text[-4:-3] == "." and "e" not in text:
        text += "0"  # a fourth decimal keeps 1,234 from being taken for thousands
    return text.replace(".", mark)


def _text(name: str) -> str:
    cell = escaped(name)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
