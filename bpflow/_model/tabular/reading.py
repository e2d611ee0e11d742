"""What reading tables gives: a problem, and what is needed to answer in the same terms."""

from collections.abc import Mapping
from typing import Any, NamedTuple


class Style(NamedTuple):
    """How a table was written, so that its solution can be written the same way."""

    separator: str = ","
    decimal: str = "."
    tail: str = "from"
    head: str = "to"


class TableUse(NamedTuple):
    """What was made of a table's columns and rows."""

    roles: dict[str, str]
    """The heading of each role's column."""
    ignored: list[str]
    blank: dict[str, int]
    """For each role that has some, the number of blank cells that were given their default."""
    totals_lines: list[int]
    """The lines that were left out as rows of totals."""


class Tableau(NamedTuple):
    """The shape of a tableau. Its rows are the first nodes, and its columns the others."""

    corner: str
    rows: list[str]
    columns: list[str]
    margins: tuple[str, str] | None
    """The heading of the margin beside the rows, and of the one below. An assignment has none."""
    rows_send: bool
    forbidden: int

    def describe(self) -> str:
        if self.margins is None:
            text = f"assignment: {len(self.rows):,} by {len(self.columns):,}"
        else:
            down, across = ("sources", "destinations")[:: 1 if self.rows_send else -1]
            text = f"transportation: {len(self.rows):,} {down} down, "
            text += f"{len(self.columns):,} {across} across"
        return text + f", forbidden pairs: {self.forbidden:,}" * bool(self.forbidden)


class Reading(NamedTuple):
    arguments: dict[str, Any]
    """Those of Network."""
    names: list[str]
    """As text, where the arguments have a DataFrame's own labels."""
    style: Style
    tables: Mapping[str, TableUse] = {}
    unlisted: int = 0
    tableau: Tableau | None = None
