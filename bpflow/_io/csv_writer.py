"""Write tables that a spreadsheet opens safely and shows rightly."""

import codecs
import re
from collections.abc import Iterable, Mapping
from itertools import zip_longest
from math import inf
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bpflow._base.problem import UNBOUNDED
from bpflow._model.tabular.arc_tables import Style
from bpflow._model.tabular.node_names import escaped
from bpflow._model.tabular.number_notation import spelled

from .compression import format_suffix
from .output import Sink
from .output_formats import TAB_SUFFIXES

_ROWS = 16_000
_NO_LIMIT = {"capacity": UNBOUNDED, "lower": -UNBOUNDED}
# Any separator is quoted, for a spreadsheet may split on another than ours and so find a formula.
_NEEDS_QUOTES = re.compile('[,;\t|"\r\n]')


def style_for(name: str, like: Style | None = None) -> Style:
    """The style `like` that of the input, unless the output's suffix calls for other separators."""
    style = like or Style()
    suffix = format_suffix(name)
    if suffix == ".csv" and style.separator not in ",;":
        return style._replace(separator="," if style.decimal == "." else ";")
    return style._replace(separator="\t") if suffix in TAB_SUFFIXES else style


def name_cells(names: Iterable[str]) -> NDArray[np.object_]:
    """Names ready to be written, each made safe once however many arcs it is on."""
    return np.array([_quoted_if_needed(escaped(name)) for name in names], dtype=object)


def write_csv(sink: Sink, style: Style, columns: Mapping[str, NDArray[Any]]) -> None:
    """Write columns of numbers or of `name_cells`. A shorter column ends in blank cells."""
    headings = name_cells(columns)
    texts = [headings, *(each for each in columns.values() if each.dtype == object)]
    if not all(cell.isascii() for each in texts for cell in each if isinstance(cell, str)):
        sink.write(codecs.BOM_UTF8)  # or Excel takes the file for the local code page
    sink.write(f"{style.separator.join(headings)}\n".encode(errors="replace"))
    for start in range(0, max(map(len, columns.values())), _ROWS):
        cells = (
            _cells(column[start : start + _ROWS], style, _NO_LIMIT.get(heading))
            for heading, column in columns.items()
        )
        rows = map(style.separator.join, zip_longest(*cells, fillvalue=""))
        sink.write(("\n".join(rows) + "\n").encode())


def _cells(column: NDArray[Any], style: Style, no_limit: int | None) -> Iterable[str]:
    values = column.tolist()
    if column.dtype.kind != "i":
        return [each if isinstance(each, str) else _number(each, style) for each in values]
    if no_limit is not None:
        return [str(each * inf if each == no_limit else each) for each in values]
    return map(str, values)


def _number(value: float, style: Style) -> str:
    text = spelled(value)
    mark = "." if style.separator == "," else style.decimal
    if (mark == "," or style.separator == ";") and text[-4:-3] == "." and "e" not in text:
        text += "0"  # a fourth decimal keeps 1,234 from being taken for thousands
    return text.replace(".", mark)


def _quoted_if_needed(cell: str) -> str:
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
