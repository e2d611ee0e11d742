"""Short tables for people: aligned text for a terminal, and HTML for a notebook."""

import unicodedata
from collections.abc import Mapping, Sequence
from html import escape
from math import inf
from numbers import Integral, Real
from typing import Any, NamedTuple

MOST_ROWS = 20
"""How many rows of a long table are shown. Slice the arrays before making cells of them."""
WHOLE_ROWS = 50
"""A table of up to this many rows may be shown whole."""
# Names may differ only in their middle, so only those past all reason are cut.
_WIDEST = 120


class Table(NamedTuple):
    """The first rows of a table. A cell is a number, None for a blank, or else a label."""

    title: str
    columns: Mapping[str, Sequence[Any]]
    rows: int
    """How many there are in all, shown or not."""


def number_text(number: Any) -> str:
    """An integer in full and a float to 12 digits, with their thousands marked."""
    if isinstance(number, Integral):
        return f"{int(number):,}"
    return str(float(number)) if abs(number) == inf else f"{float(number) + 0.0:,.12g}"


def shortened(text: str, widest: int = _WIDEST) -> str:
    return text if len(text) <= widest else f"{text[: widest - 13]}...{text[-10:]}"


def label_text(label: Any, widest: int = _WIDEST) -> str:
    """A label on one line, with nothing in it that a terminal would act on."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in shortened(str(label), widest))


def as_text(table: Table) -> str:
    """The title, and under it the columns: numbers to the right, and labels to the left."""
    columns = []
    for heading, cells, numeric in _formatted(table):
        texts = [heading, *cells]
        width = max(map(_width, texts))
        gaps = [" " * (width - _width(text)) for text in texts]
        columns.append([g + t if numeric else t + g for g, t in zip(gaps, texts, strict=True)])
    lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
    return "\n  ".join([table.title, *lines, *_rest(table)])


def as_html(lines: Sequence[str], tables: Sequence[Table]) -> str:
    """A bold first line, any further lines, and the tables that have rows. All is escaped."""
    parts = [f"<p><b>{escape(lines[0])}</b></p>", *(f"<p>{escape(x)}</p>" for x in lines[1:])]
    return f"<div>{''.join(parts)}{''.join(map(_html_table, tables))}</div>"


def _html_table(table: Table) -> str:
    if not table.rows:
        return ""
    columns = []
    for heading, cells, numeric in _formatted(table):
        style = f'style="text-align:{"right" if numeric else "left"}"'
        body = [f"<td {style}>{escape(cell)}</td>" for cell in cells]
        columns.append([f"<th {style}>{escape(heading)}</th>", *body])
    top, *rows = (f"<tr>{''.join(row)}</tr>" for row in zip(*columns, strict=True))
    rows += [f'<tr><td colspan="{len(columns)}">{rest}</td></tr>' for rest in _rest(table)]
    caption = f'<caption style="caption-side:top;text-align:left">{escape(table.title)}</caption>'
    return f"<table>{caption}<thead>{top}</thead><tbody>{''.join(rows)}</tbody></table>"


def _formatted(table: Table) -> list[tuple[str, list[str], bool]]:
    """Each column's heading, its cells as text, and whether it holds numbers."""
    columns = []
    for heading, column in table.columns.items():
        cells = list(column[:WHOLE_ROWS])
        numeric = all(cell is None or isinstance(cell, Real) for cell in cells)
        text = number_text if numeric else label_text
        columns.append(
            (label_text(heading), ["" if c is None else text(c) for c in cells], numeric)
        )
    return columns


def _rest(table: Table) -> list[str]:
    shown = min([WHOLE_ROWS, *map(len, table.columns.values())])
    return [f"and {table.rows - shown:,} more"] if table.rows > shown else []


def _width(text: str) -> int:
    """The cells of a terminal that the text takes."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.combining(c) > 0 for c in text)
