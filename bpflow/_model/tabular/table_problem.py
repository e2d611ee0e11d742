"""The one way from tables of any kind to the arguments of a Network."""

from .arc_tables import read_tables
from .faults import fault
from .headed_table import Table, find_header
from .headings import ARCS, Choices
from .reading import Reading
from .tableau import read_tableau
from .tableau_layout import find_tableau, is_pivoted, whole_layout


def read_problem(
    table: Table, nodes: Table | None, decimal: str | None, choices: Choices
) -> Reading:
    """A table of nodes, or a choice of columns, says that `table` is a list of arcs."""
    if nodes is None and not choices:
        if layout := find_tableau(table):
            return read_tableau(table, layout, decimal)
    elif find_header(table.top_rows(), ARCS, choices) is None:
        layout = whole_layout(table)
        if layout and (layout.has_margins or not layout.corner or is_pivoted(layout)):
            reason = "this looks like a tableau, which has its supplies in its margins"
            what = "choice of columns" if nodes is None else "table of nodes"
            raise fault(table.origin(), layout.header.line, f"{reason} and takes no {what}")
    return read_tables(table, nodes, decimal, choices)
