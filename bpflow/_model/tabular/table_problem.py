"""The one way from tables of any kind to the arguments of a Network."""

from .arc_tables import Reading, read_tables
from .headed_table import Table
from .headings import Choices


def read_problem(
    table: Table, nodes: Table | None, decimal: str | None, choices: Choices
) -> Reading:
    return read_tables(table, nodes, decimal, choices)
