"""The labels of a cost matrix's rows and columns: where they come from, and messages in them."""

import re
import sys
from typing import Any, NamedTuple

import numpy as np

from .arrays import Numbers
from .display import label_text
from .series_alignment import aligned, counts_up, is_frame

_ENTRY = re.compile(r"cost_matrix\[(\d+)(?:, |\]\[)(\d+)\]|pair \((\d+), (\d+)\)")
_MASS = re.compile(r"(?:(supply|unmatched_cost\[0\])|demand|unmatched_cost\[1\])\[(\d+)\]")


class Labels(NamedTuple):
    """None for a side that is merely numbered."""

    rows: tuple[Any, ...] | None = None
    columns: tuple[Any, ...] | None = None

    def name(self, axis: int, index: int) -> str:
        side = self[axis]
        return f"{('row', 'column')[axis]} {index if side is None else _brief(side[index])}"

    def added_to(self, message: str) -> str:
        """The message, with the labels beside each entry, pair and mass that it gives by number."""

        def entry(found: re.Match[str]) -> str:
            i, j = (int(number) for number in found.groups() if number)
            if not (self._has(0, i) and self._has(1, j)):
                return found[0]
            return f"{found[0]} ({self.name(0, i)}, {self.name(1, j)})"

        def mass(found: re.Match[str]) -> str:
            axis, index = int(not found[1]), int(found[2])
            known = self[axis] is not None and self._has(axis, index)
            return f"{found[0]} ({self.name(axis, index)})" if known else found[0]

        return message if self == UNLABELLED else _ENTRY.sub(entry, _MASS.sub(mass, message))

    def _has(self, axis: int, index: int) -> bool:
        return (side := self[axis]) is None or index < len(side)


UNLABELLED = Labels()


def split_labels(costs: Any) -> tuple[Any, Labels]:
    """The numbers and the labels of a pandas, Polars or Arrow table. Anything else has none."""
    if type(costs) is np.ndarray:
        return costs, UNLABELLED
    if is_frame(costs):
        return costs, Labels(_unless_default(costs.index), _unless_default(costs.columns))
    polars, arrow = sys.modules.get("polars"), sys.modules.get("pyarrow")
    if polars is not None and isinstance(costs, polars.DataFrame) and costs.width:
        return _from_columns(costs.columns, [each.to_numpy() for each in costs.get_columns()])
    if arrow is not None and isinstance(costs, arrow.Table | arrow.RecordBatch) and costs.columns:
        return _from_columns(costs.schema.names, [np.asarray(each) for each in costs.columns])
    return costs, UNLABELLED


def in_order(values: Any, name: str, costs: Any, labels: Labels, axis: int) -> Any:
    """A value for each row (axis 0) or column, aligned with the matrix if both have labels."""
    per = ("row", "column")[axis]
    if is_frame(costs):
        return aligned(values, name, costs.axes[axis], per)
    if (side := labels[axis]) is not None and _is_series(values):
        return aligned(values, name, sys.modules["pandas"].Index(side), per)
    return values


def with_those_of(labels: Labels, supply: Any, demand: Any) -> Labels:
    """A side that has no labels takes those of a Series, such as its masses."""
    rows, columns = (
        _unless_default(masses.index) if side is None and _is_series(masses) else side
        for side, masses in zip(labels, (supply, demand), strict=True)
    )
    return Labels(rows, columns)


def _brief(label: Any) -> str:
    return repr(label_text(label)) if isinstance(label, str) else label_text(label)


def _is_series(values: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(values, pandas.Series)


def _unless_default(index: Any) -> tuple[Any, ...] | None:
    return None if counts_up(index) else tuple(index.tolist())


def _from_columns(names: list[str], columns: list[Numbers]) -> tuple[Numbers, Labels]:
    """These tables have no index, so a first column of names takes its place. One that has a number
    among its text may be mistyped costs, and is left to be refused."""
    rows, height = None, len(columns[0])
    if height and columns[0].dtype.kind in "OUT" and all(map(_is_name, columns[0].tolist())):
        rows, names, columns = tuple(columns[0].tolist()), names[1:], columns[1:]
    numbered = names == [f"column_{j}" for j in range(len(names))]
    if len({each.dtype for each in columns}) > 1 and any(map(_may_change, columns)):
        columns = [each.astype(object) for each in columns]
    matrix = np.stack(columns).T if columns else np.empty((height, 0))
    return matrix, Labels(rows, None if numbered else tuple(names))


def _is_name(cell: Any) -> bool:
    if not isinstance(cell, str):
        return False
    try:
        float(cell)
    except ValueError:
        return True
    return False


def _may_change(values: Numbers) -> bool:
    """Whether a dtype in common with other columns could round these, or reinterpret them."""
    if values.dtype.kind in "iu":
        return bool((np.abs(values, dtype=float) >= 2.0**53).any())
    return values.dtype.kind not in "fb"
