"""A table on its way out, to text, a workbook or Parquet."""

from collections.abc import Sequence
from math import inf
from typing import Any, NamedTuple

from numpy.typing import NDArray

from bpflow._base.problem import UNBOUNDED

_NO_LIMIT = {"capacity": UNBOUNDED, "lower": -UNBOUNDED}


class OutputColumn(NamedTuple):
    """One that is shorter than the others ends in blank cells."""

    heading: str
    values: NDArray[Any]
    """Numbers. As objects they may have any size, and stand among texts and None for a blank."""
    names: Sequence[str] | None = None
    """If given, the values are nodes, and their names are written."""

    def numbers(self, rows: slice = slice(None)) -> list[Any]:
        """With infinity for the integer that stands for no limit."""
        values: list[Any] = self.values[rows].tolist()
        if self.values.dtype.kind == "i" and (no_limit := _NO_LIMIT.get(self.heading)):
            return [each * inf if each == no_limit else each for each in values]
        return values


def height(columns: Sequence[OutputColumn]) -> int:
    return max(len(column.values) for column in columns)
