"""Tableaux that can be read, but that may well state another problem than the one so read."""

import math
import re
from typing import Any

from .cell_forms import form_of, is_dash
from .cells import number_text
from .faults import Origin, fault, quoted, warn
from .headed_table import Row, Table
from .tableau_layout import Layout, is_forbidden, is_series, text_at, value_at

_GAIN = re.compile(
    r"(?i)(?<![a-z-])(?:profit|revenue|benefit|payoff|earning|gain|score|rating"
    r"|preference|maximi[sz]e|maximi[sz]ation)s?(?![a-z])"
)
_LOSS = re.compile(r"(?i)cost|freight|distance|time|minimi[sz]|negat|lost")
_MONEY = re.compile(r"(?i)(?<![a-z])(?:cost|price|charge|fee|profit|revenue)s?(?![a-z])")
_STATISTIC = re.compile(
    r"(?i)(?:(?:row|col|column)[ _.]*)?(?:average|avg|mean|median|minimum|maximum|penalty)\.?"
    r"|(?:row|col|column)[ _.]*(?:min|max)\.?"
)


def check_meaning(table: Table, layout: Layout) -> None:
    where = table.origin()
    _check_not_gains(where, layout, [layout.corner, *table.titles(layout.header)])
    _check_not_distances(where, layout)
    if layout.has_margins:
        _check_no_further_costs(where, layout)
    else:
        _check_no_unknown_margins(where, layout)
        _check_no_strangers(where, layout)


def _check_not_gains(where: Origin, layout: Layout, captions: list[str]) -> None:
    """A title may speak of anything, but the corner says what the numbers are."""
    advice = "the least total is found; for the greatest, negate the numbers and call them costs"
    noun = re.split(r" per |[(/,]", layout.corner)[0].strip().rpartition(" ")[2]
    if _GAIN.fullmatch(noun) and not _LOSS.search(layout.corner):
        raise fault(where, layout.header.line, f"{quoted(layout.corner)} is no cost, and {advice}")
    gains = [each.strip() for each in captions if _GAIN.search(each)]
    if gains and not any(map(_LOSS.search, captions)):
        warn(where, 0, f"{quoted(gains[0])} suggests gains, but {advice}")


def _check_not_distances(where: Origin, layout: Layout) -> None:
    names = layout.column_names()
    if len(names) < 2 or sorted(layout.row_names()) != sorted(names):
        return
    column = dict(zip(names, layout.columns, strict=True))
    diagonal = [value_at(row, column[text_at(row, layout.label)]) for row in layout.rows]
    if not all(_roughly(each) == 0 or is_forbidden(number_text(each)) for each in diagonal):
        return
    line, reason = layout.header.line, "these look like distances between the same places"
    advice = "for flow to pass through places, list the arcs as from,to,cost"
    if layout.has_margins:
        warn(where, line, f"{reason}, and each shipment goes direct; {advice}")
    elif all(_roughly(each) == 0 for each in diagonal):
        missing = "with no Supply column and Demand row, so that each would be assigned to itself"
        raise fault(where, line, f"{reason}, {missing}; add those, or, {advice}")
    else:
        warn(where, line, f"{reason}, and are read as an assignment, not as a route or a tour")


def _check_no_further_costs(where: Origin, layout: Layout) -> None:
    """A column "Production cost" with a demand of 0 would be a place that gets nothing."""
    [margin_row], [margin] = layout.margin_rows, layout.margin_columns
    places = [(layout.header, k, value_at(margin_row, k)) for k in layout.columns]
    places += [(row, layout.label, value_at(row, margin)) for row in layout.rows]
    for row, k, amount in places:
        if _MONEY.search(name := text_at(row, k)) and not _roughly(amount) > 0:
            reason = "is no place; add what it charges for a unit to the costs, and remove it"
            raise fault(where, row.line, f"{quoted(name)} {reason}")


def _check_no_unknown_margins(where: Origin, layout: Layout) -> None:
    """The last row and column may be margins, under names that we do not know."""
    rows, columns, names = layout.rows, layout.columns, layout.column_names()
    if min(len(rows), len(columns)) < 3 or layout.row_names() == names or is_series(names):
        return
    across = sum(_roughly(value_at(rows[-1], k)) for k in columns[:-1])
    down = sum(_roughly(value_at(row, columns[-1])) for row in rows[:-1])
    row, column = quoted(layout.row_names()[-1]), quoted(names[-1])
    reason = (
        f"the row {row} and the column {column} may be margins; if so, name them Demand and "
        "Supply; if not, move one of them"
    )
    if _is_void(rows[-1], columns[-1]):
        voids = sum(_is_void(row, k) for row in rows for k in columns)
        if math.isclose(across, down) or voids == 1:
            raise fault(where, layout.header.line, f"{reason}, or write inf where they meet")
        return
    total = _roughly(value_at(rows[-1], columns[-1]))
    if math.isclose(total, across) and math.isclose(total, down):
        raise fault(where, layout.header.line, reason)
    if math.isclose(total, across) or math.isclose(total, down):
        warn(where, layout.header.line, reason)


def _check_no_strangers(where: Origin, layout: Layout) -> None:
    """An assignment takes any row or column for a worker or a job, also one of averages."""
    for side, names, rows in (
        ("row", layout.row_names(), layout.rows),
        ("column", layout.column_names(), [layout.header] * len(layout.columns)),
    ):
        lines = {name: row.line for name, row in zip(names, rows, strict=True)}
        for name in filter(_STATISTIC.fullmatch, names):
            raise fault(
                where, lines[name], f"the {side} {quoted(name)} is no worker or job: remove it"
            )
        if len(names) < 3 or is_series(names):
            continue
        for name, others in (names[0], names[1:]), (names[-1], names[:-1]):
            is_like_others = len(name) == 1 or name[-1:].isdigit() or "dummy" in name.lower()
            if is_series(others) and not is_like_others:
                reason = f"the {side} {quoted(name)} is named unlike the others, but is assigned"
                warn(
                    where,
                    lines[name],
                    f"{reason} as they are; margins must be named Supply and Demand",
                )


def _is_void(row: Row, k: int) -> bool:
    return not text_at(row, k) or is_dash(text_at(row, k))


def _roughly(value: Any) -> float:
    """A cell's number, before the decimal mark is known. NaN if it has none."""
    try:
        return float(form_of(number_text(value)).number.replace(",", "."))
    except ValueError:
        return math.nan
