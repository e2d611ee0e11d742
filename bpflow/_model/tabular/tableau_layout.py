"""Whether a table is a transportation tableau, and where its names, costs and margins stand.

A list of arcs between numbered nodes is also a block of numbers with headings, and so is much else.
A table is taken for a tableau only on evidence, and is refused where it could be either.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from .cell_forms import form_of
from .cells import Merged, Unreadable, name_text, number_text
from .faults import fault, quoted
from .headed_table import TITLE_LINES, Row, Table, find_header
from .heading_words import FITS, Fit, is_unrelated, margin_of, parse
from .headings import ARCS, Choices, blank_if_unnamed, header_score
from .table_numbers import FRAME

_FORBIDDEN = re.compile(r"(?i)[-\u2010-\u2015]*|\+?(?:inf|infinity|\u221e)")
# These forbid a pair too, but are no sign that a cell is a cost, since they may be names.
_CROSSED_OUT = re.compile(r"(?:[Bb]ig[ -]?)?M|(?i:[x\u00d7\u2717]|n/?a)")
_TWO_SIDES = re.compile(r"[^\W\d_] ?[/\\] ?[^\W\d_]")
_SERIAL = re.compile(r"(\D*)(\d+)")
# What stands in the corner of an assignment.
_ANNOUNCING = re.compile(
    r"(?i)\b(?:worker|person|people|employee|staff|operator|machine|agent|job|task|team|crew|driver"
    r"|swimmer|student|teacher|contractor|salesperson|salesman|technician|assignee|project|nurse"
    r"|vehicle|taxi|candidate|resource|cost|time)s?\b"
)
_ROMAN = ["I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X"]
# A list of arcs has two ends, a cost, and up to two bounds.
_ARC_LIST_WIDTHS = range(2, 5)
_HOW_TO_SAY = (
    "for a tableau, write From/To in the corner above the names of the rows; for a list of arcs, "
    "pass --column tail=HEADING, and likewise head and cost (in Python, columns=)"
)


class Layout(NamedTuple):
    header: Row
    label: int
    """The column of the rows' names."""
    rows: list[Row]
    columns: list[int]
    margin_rows: list[Row]
    margin_columns: list[int]
    above: list[Row]

    @property
    def corner(self) -> str:
        return text_at(self.header, self.label)

    @property
    def has_margins(self) -> bool:
        return bool(self.margin_rows and self.margin_columns)

    def margins(self) -> set[str | None]:
        """Which of "supply" and "demand" it has."""
        names = [text_at(self.header, k) for k in self.margin_columns]
        return set(map(margin_of, names + [text_at(row, self.label) for row in self.margin_rows]))

    def row_names(self) -> list[str]:
        return [text_at(row, self.label) for row in self.rows]

    def column_names(self) -> list[str]:
        return [text_at(self.header, k) for k in self.columns]


def value_at(row: Row, k: int) -> Any:
    return row.cells[k] if k < len(row.cells) else None


def text_at(row: Row, k: int) -> str:
    return blank_if_unnamed(name_text(value_at(row, k)))


def is_forbidden(text: str) -> bool:
    return bool(_FORBIDDEN.fullmatch(text) or _CROSSED_OUT.fullmatch(text))


def is_entry(value: Any) -> bool:
    """Whether it is a number or a dash, or a formula that may be one."""
    text = "0" if isinstance(value, Unreadable) else number_text(value)
    return text.isdigit() or bool(text and (form_of(text).is_number or _FORBIDDEN.fullmatch(text)))


def sketch(rows: Sequence[Row]) -> Layout | None:
    """The layout that some first rows would have as a tableau, under the likeliest separator."""
    parted: dict[str, list[Row]] = {}
    for row in rows:
        if any(map(name_text, row.cells)):
            parted.setdefault(row.separator, []).append(row)

    def entries(rows: list[Row]) -> int:
        return sum(sum(map(is_entry, row.cells)) for row in rows)

    return _layout(max(parted.values(), key=entries)) if parted else None


def whole_layout(table: Table) -> Layout | None:
    first = sketch(table.sample())
    if first is None:
        return None
    # A title without the separator need not be a well-formed row.
    return _layout(table.rows_from([*first.above, first.header][0]))


def find_tableau(table: Table) -> Layout | None:
    """None if the table is to be read as a list of arcs. Raises InputError where in doubt."""
    header = find_header(table.top_rows(), ARCS, Choices())
    arc_roles = 0 if header is None else header_score(header.cells, ARCS, Choices())[0]
    is_arc_list = arc_roles == len(ARCS.required)
    if is_arc_list and not _may_have_margins(sketch(table.sample()), header):
        return None
    if (layout := whole_layout(table)) is None:
        return None
    declared = _TWO_SIDES.search(layout.corner) is not None

    def refuse(reason: str) -> Exception:
        return fault(table.origin(), layout.header.line, reason)

    if is_arc_list and len(layout.margins()) < 2:
        return None
    if layout.has_margins:
        if is_arc_list and not declared:
            raise refuse(
                f"this has both a tableau's margins and the headings of arcs; {_HOW_TO_SAY}"
            )
        return layout
    if margin_of(layout.corner):
        return None
    has_roles = arc_roles and not is_series(layout.column_names())
    if is_arc_list or (not declared and (has_roles or not _is_numeric(layout))):
        return None
    if layout.margin_columns or layout.margin_rows:
        raise refuse(_one_margin(layout))
    if not declared and (doubt := _doubt(layout)):
        raise refuse(f"this may or may not be an assignment's costs, as {doubt}; {_HOW_TO_SAY}")
    return layout


def is_pivoted(layout: Layout) -> bool:
    """Whether only numbers stand beside a column such as "From", as in a pivot table of arcs."""
    is_end = any(FITS[end](parse(layout.corner)) for end in ("tail", "head"))
    return is_end and _is_numeric(layout) and not all(map(is_entry, layout.row_names()))


def _layout(rows: list[Row]) -> Layout | None:
    header = _header(rows)
    if header is None:
        return None
    above = [row for row in rows if row.line < header.line]
    body = [row for row in rows if row.line > header.line]
    cells = [value_at(header, k) for k in range(max(len(row.cells) for row in (header, *body)))]
    # Where "Destinations" stands over the names, "Supply" may stand beside it.
    for k, value in enumerate(above[-1].cells[: len(cells)] if above else []):
        if not name_text(cells[k]) and margin_of(name_text(value)):
            cells[k] = value
    header = header._replace(cells=cells)
    label = _label_column(header, body)
    if label is None:
        return None
    headed = [k for k in range(label + 1, len(cells)) if text_at(header, k)]
    margin_columns = [k for k in headed if margin_of(text_at(header, k))]
    columns = [k for k in headed if k not in margin_columns]
    margin_rows = [row for row in body if margin_of(text_at(row, label))]
    others = [row for row in body if not margin_of(text_at(row, label))]
    return Layout(header, label, others, columns, margin_rows, margin_columns, above)


def _filled(row: Row) -> list[int]:
    return [k for k in range(len(row.cells)) if text_at(row, k)]


def _own(row: Row) -> set[int]:
    return {k for k in _filled(row) if not isinstance(row.cells[k], Merged)}


def _header(rows: list[Row]) -> Row | None:
    """The first row that has names over most of the numbers in the next."""
    for upper, lower in pairwise(row for row in rows if len(_own(row)) > 1):
        first, *others = _filled(lower)
        entries = {k for k in others if is_entry(lower.cells[k])}
        named = 2 * len(entries & _own(upper)) > len(entries)
        if named and first <= _filled(upper)[0] and _is_named(upper, lower, first):
            return upper
    return None


def _is_named(upper: Row, lower: Row, first: int) -> bool:
    """Whether the lower row starts with a name of its own, unlike "1, 2, 3" under "Job"."""
    return not isinstance(lower.cells[first], Merged) or not text_at(upper, first)


def _label_column(header: Row, body: list[Row]) -> int | None:
    """To its left there may be a caption, or the row numbers that pandas writes."""
    for k in range(len(header.cells) - 1):
        texts = [text for row in body if (text := text_at(row, k))]
        own = [row for row in body if text_at(row, k) and not isinstance(row.cells[k], Merged)]
        names = [text_at(row, k) for row in own if not margin_of(text_at(row, k))]
        is_caption = len(names) == 1 < len(body) - (len(own) - 1)
        counts_rows = not text_at(header, k) and all(map(str.isdigit, texts))
        if texts and not ((is_caption or counts_rows) and _is_text(body, k + 1)):
            return k
    return None


def _is_text(rows: list[Row], k: int) -> bool:
    """Whether a column holds more names than numbers, or the name of a margin."""
    values = [row.cells[k] for row in rows if text_at(row, k)]
    values = [each for each in values if not _CROSSED_OUT.fullmatch(name_text(each))] or values
    texts = [name_text(value) for value in values if not is_entry(value)]
    return 2 * len(texts) > len(values) or any(map(margin_of, texts))


def _is_numeric(layout: Layout) -> bool:
    return not any(_is_text(layout.rows[:TITLE_LINES], k) for k in layout.columns)


def _may_have_margins(first_rows: Layout | None, header: Row | None) -> bool:
    """A quick test, which spares nearly all lists of arcs a second reading."""
    if first_rows is None or header is None or first_rows.header[:2] != header[:2]:
        return False
    if not first_rows.margin_columns or not _is_numeric(first_rows):
        return False
    names = first_rows.row_names()
    return len(set(names)) == len(names) and (
        first_rows.has_margins or not all(map(is_entry, names))
    )


def _one_margin(layout: Layout) -> str:
    if layout.margin_columns:
        name, has, lacks = text_at(layout.header, layout.margin_columns[0]), "column", "row"
    else:
        name, has, lacks = text_at(layout.margin_rows[0], layout.label), "row", "column"
    other = "Demand" if margin_of(name) == "supply" else "Supply"
    return (
        f"found no header such as '{ARCS.example}', and a {has} {quoted(name)} but no {other} "
        f"{lacks}; a tableau has both margins, or for an assignment neither, and a table of nodes "
        "goes with one of arcs, as --nodes (in Python, nodes=)"
    )


def _doubt(layout: Layout) -> str | None:
    """Why a block of numbers without margins may be something else."""
    rows, columns, corner = layout.row_names(), layout.column_names(), layout.corner
    is_serial, is_square = is_series(columns), len(rows) == len(columns)
    for name in () if is_serial else filter(_is_a_heading, columns):
        return f"{quoted(name)} is an odd name for one of its columns"
    if columns in (["x", "y"], ["x", "y", "z"]):
        return "its columns may be coordinates"
    if len(set(rows)) < len(rows):
        return "the names of its rows repeat"
    is_announced = not corner or _ANNOUNCING.search(corner) is not None
    if any(map(is_entry, columns)) and not is_announced and not (is_serial and len(columns) > 2):
        return "its first row may be data"
    if all(map(is_entry, rows)):
        # Row numbers in front of a list of arcs make it one column wider.
        is_narrow = len(columns) - (not corner) in _ARC_LIST_WIDTHS
        # Any DataFrame has row numbers, which so are no sign of an assignment.
        is_saved_frame = is_narrow and columns[0] == "0"
        is_plain_frame = not corner and (layout.header.separator == FRAME or is_saved_frame)
        if (
            is_plain_frame
            or not (is_announced and is_serial)
            or (is_narrow and not is_square and not corner)
        ):
            return "its rows may be arcs between numbered nodes"
    elif not (is_announced or is_serial or rows == columns):
        heads = all(text_at(row, layout.columns[0]).isdigit() for row in layout.rows)
        if not is_square or len(columns) < 3 or (heads and len(columns) in _ARC_LIST_WIDTHS):
            return f"the columns may be any facts about each {quoted(corner)}"
    return None


def _is_a_heading(name: str) -> bool:
    """Whether it says what a column holds, as "Machine" and "Hours" do, unlike "Machine 2"."""
    heading = parse(name)
    fit = max(FITS[role](heading) for role in ARCS.roles)
    if fit > Fit.FAINT or _ANNOUNCING.fullmatch(name):
        return True
    return len(name) > 1 and len(heading.words) == 1 and bool(fit or is_unrelated(heading))


def is_series(names: list[str]) -> bool:
    """Whether they are like A, B, C, or like Job 1, Job 2, Job 3, or like Job A, Job B."""
    if len({name[:-1] for name in names}) == 1 and names[0][:-1].endswith((" ", "_")):
        names = [name[-1] for name in names]
    if len(names) > 1 and "".join(names) in ("ABCDEFGHIJKLMNOPQRSTUVWXYZ"[: len(names)], "XYZ"):
        return True
    if len(names) > 1 and names == _ROMAN[: len(names)]:
        return True
    serials = [found for name in names if (found := _SERIAL.fullmatch(name[:100]))]
    steps = {(a[1] == b[1], int(b[2]) - int(a[2])) for a, b in pairwise(serials)}
    return len(serials) == len(names) and steps == {(True, 1)}
