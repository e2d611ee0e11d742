"""Which sheets of a workbook hold the problem. Their content tells, and their names break ties."""

import re

from bpflow._base.errors import InputError
from bpflow._model.tabular.faults import fault, quoted, warn
from bpflow._model.tabular.headed_table import find_header
from bpflow._model.tabular.heading_words import FITS, Fit, parse
from bpflow._model.tabular.headings import ARCS, NODES, Choices, Schema, header_score
from bpflow._model.tabular.tableau_layout import find_tableau, is_entry, sketch, whole_layout

from .worksheets import Worksheet

_PROBLEM_TITLE = re.compile(r"(?i)\s*(arcs?|edges?|tableau)\s*")
_NODE_TITLE = re.compile(r"(?i)\s*(nodes?|vertices)\s*")


def problem_sheet(file: str, sheets: list[Worksheet], choices: Choices) -> Worksheet:
    """The list of arcs, or the tableau. Failing that, the sheet whose error will say the most."""
    if not sheets:
        raise fault(file, 0, "the workbook is empty")
    roles = {sheet: _roles(sheet, ARCS, choices) for sheet in sheets}
    sure = [each for each in sheets if roles[each] == len(ARCS.required) or _has_margins(each)]
    titled = [each for each in sheets if _PROBLEM_TITLE.fullmatch(each.title)]
    # One that is titled so is the problem even if it cannot be read: no other may stand in for it.
    found = [each for each in sheets if each in sure or each in titled]
    found = found or [each for each in sheets if roles[each]] or list(filter(_is_tableau, sheets))
    if found:
        return _the_one(file, found, _PROBLEM_TITLE, "the problem", "Arcs or Tableau")
    sheet = max(sheets, key=lambda each: (not each.is_hidden, _entries(each)))
    sheet.check_values(sheet.sample())
    return sheet


def node_sheet(
    file: str, sheets: list[Worksheet], choices: Choices, arcs: Worksheet | None
) -> Worksheet | None:
    """Of the sheets beside that of the `arcs`, or of a workbook of its own."""
    others = [each for each in sheets if each is not arcs]
    others = [each for each in others if _roles(each, ARCS, choices) < len(ARCS.required)] or (
        [] if arcs else others
    )
    headed = [each for each in others if _roles(each, NODES, choices)]
    found = [
        each for each in others if _NODE_TITLE.fullmatch(each.title) or _has_supplies(each, choices)
    ]
    if arcs is None:
        found = found or headed or others[:1]
        if not found:
            raise fault(file, 0, "the workbook is empty")
    elif not found:
        # A sheet of numbers about the same places must not be passed over for its headings.
        found = _about_the_same(arcs, others) if _texts(arcs) else headed
    return _the_one(file, found, _NODE_TITLE, "the nodes", "Nodes") if found else None


def check_others(sheets: list[Worksheet], used: list[Worksheet], is_assignment: bool) -> None:
    """No sheet that may be a part of the problem is left out in silence."""
    others = [each for each in sheets if each not in used]
    related = _about_the_same(used[0], others)
    if related and is_assignment and not _PROBLEM_TITLE.fullmatch(used[0].title):
        reason = (
            f"without margins this is an assignment, but the sheet {quoted(related[0].title)} may "
            "hold its supplies; put those in a Supply column and a Demand row, or if it is an "
            "assignment, name this sheet Tableau"
        )
        raise fault(used[0].name, 0, reason)
    for sheet in others:
        is_arcs = _roles(sheet, ARCS, Choices()) == len(ARCS.required)
        if sheet in related or is_arcs or _has_supplies(sheet, Choices()) or _has_margins(sheet):
            warn(sheet.name, 0, "this sheet may hold a part of the problem, and is left out")


def _about_the_same(problem: Worksheet, others: list[Worksheet]) -> list[Worksheet]:
    places = _texts(problem)
    return [each for each in others if places & _texts(each)]


def _the_one(
    file: str, found: list[Worksheet], title: re.Pattern[str], what: str, name: str
) -> Worksheet:
    best = [each for each in found if not each.is_hidden] or found
    best = [each for each in best if title.fullmatch(each.title)] or best
    if len(best) > 1:
        titles = " and ".join(quoted(each.title) for each in best[:2])
        reason = f"both the sheets {titles} could hold {what}, which must be on one sheet"
        raise fault(file, 0, f"{reason}; join them, or name the right one {name}")
    return best[0]


def _roles(sheet: Worksheet, schema: Schema, choices: Choices) -> int:
    header = find_header(sheet.top_rows(), schema, choices)
    return 0 if header is None else header_score(header.cells, schema, choices)[0]


def _has_supplies(sheet: Worksheet, choices: Choices) -> bool:
    header = find_header(sheet.top_rows(), NODES, choices)
    chosen = {choices.roles.get(role) for role in NODES.roles} - {None}
    return header is not None and any(
        each in chosen or max(FITS[role](parse(each)) for role in ("supply", "demand")) > Fit.FAINT
        for each in header.cells
    )


def _has_margins(sheet: Worksheet) -> bool:
    first = sketch(sheet.sample())
    layout = whole_layout(sheet) if first and first.columns and first.margin_columns else None
    return layout is not None and layout.has_margins


def _is_tableau(sheet: Worksheet) -> bool:
    try:
        return find_tableau(sheet) is not None
    except InputError:
        return False


def _entries(sheet: Worksheet) -> int:
    return sum(is_entry(value) for row in sheet.sample() for value in row.cells)


def _texts(sheet: Worksheet) -> set[str]:
    """What stands in the rows that have numbers, other than numbers."""
    rows = (row.cells for row in sheet.top_rows() if any(map(is_entry, row.cells)))
    return {cell for row in rows for cell in row if cell and not is_entry(cell)}
