"""pandas, Polars and Arrow tables. None of those libraries is imported: their methods serve."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bpflow._base.errors import InputError

from .cells import NAME_ROLES, Cells, Labels, cells_of, name_text
from .faults import Origin, fault, quoted
from .headed_table import TITLE_LINES, Batch, Row, Table
from .headings import blank_if_unnamed, choices_from
from .table_numbers import FRAME
from .table_problem import read_problem


def network_arguments(arcs: Any, nodes: Any, columns: Any, surplus: bool) -> dict[str, Any]:
    """The constructor's arguments for Network.from_pandas. Nobody else holds the arrays."""
    if isinstance(columns, Mapping):
        columns = {role: _as_headings(role, labels) for role, labels in columns.items()}
    listed = None if nodes is None else Frame(nodes, "nodes")
    arguments = read_problem(Frame(arcs, "arcs"), listed, None, choices_from(columns)).arguments
    return arguments | {"surplus": arguments.get("surplus") or surplus}


def _as_headings(role: Any, labels: Any) -> Any:
    if role == "ignore" and isinstance(labels, list | tuple | set):
        return list(map(_heading, labels))
    return None if labels is None else _heading(labels)


def _heading(label: Any) -> str:
    """The levels of a pandas MultiIndex are the words of one heading."""
    parts = label if isinstance(label, tuple) else [label]
    return " ".join(filter(None, (blank_if_unnamed(name_text(each)) for each in parts)))


def _index_first(table: Any) -> list[int]:
    """The order of an Arrow table's columns, of which those of a pandas index are stored last."""
    try:
        index = list(table.schema.pandas_metadata["index_columns"])
    except (KeyError, TypeError, ValueError):
        index = []
    is_data = [name not in index and bool(blank_if_unnamed(name)) for name in table.column_names]
    return sorted(range(len(is_data)), key=is_data.__getitem__)


class Frame(Table):
    """Its header is on line 0, and its rows follow. A pandas index gives the first columns."""

    def __init__(self, frame: Any, name: str, first_row: int = 0) -> None:
        self.name, self._first_row = name, first_row
        self._frame = frame
        self._index: Any = None
        self._columns: list[_Column]
        if hasattr(frame, "iloc") and hasattr(frame, "index"):
            frame = frame.to_frame() if frame.ndim == 1 else frame
            index = self._index = frame.index
            levels = [k for k, each in enumerate(index.names) if each not in list(frame.columns)]
            labels = [*(index.names[k] for k in levels), *frame.columns]
            series = [*map(index.get_level_values, levels), *(each for _, each in frame.items())]
            self._columns = list(map(_PandasColumn, series))
        elif hasattr(frame, "column_names") and hasattr(frame, "schema"):
            order = _index_first(frame)
            labels = [frame.column_names[k] for k in order]
            self._columns = [_ArrowColumn(frame.column(k)) for k in order]
        elif hasattr(frame, "get_columns"):
            labels, self._columns = frame.columns, list(map(_PolarsColumn, frame.get_columns()))
        else:
            hint = "; call its collect()" if hasattr(type(frame), "collect") else ""
            kinds = "a pandas or Polars DataFrame or an Arrow table"
            raise InputError(f"{name} must be {kinds}, not a {type(frame).__name__}{hint}")
        self._labels, self._rows = list(labels), len(frame)
        self._header = Row(0, FRAME, list(map(_heading, labels)))

    def origin(self, column: int | None = None) -> Origin:
        heading = "" if column is None else self._header.cells[column]
        within = f", column {quoted(heading)}" if heading else ""
        return Origin(self.name, lambda line: f"row {self._row_label(line - 1)}{within}")

    def _row_label(self, row: int) -> str:
        if self._index is None:
            return str(row + self._first_row)
        label = self._index[row]
        text = quoted(label) if isinstance(label, str) else name_text(label)
        return text if self._index.is_unique and text else f"{text} at position {row}".lstrip()

    def top_rows(self) -> list[Row]:
        return [self._header]

    def sample(self) -> list[Row]:
        first = getattr(self._frame, "iloc", self._frame)[:TITLE_LINES]
        return Frame(first, self.name).rows_from(self._header)

    def rows_from(self, first: Row) -> list[Row]:
        labels = zip(self._labels, self._header.cells, strict=True)
        rows = [Row(0, FRAME, [label if heading else None for label, heading in labels])]
        values = list(zip(*(each.values() for each in self._columns), strict=True))
        return rows + [Row(k + 1, FRAME, list(values[k])) for k in self._filled_rows().tolist()]

    def batches(self, header: Row, roles: Mapping[int, str]) -> Iterator[Batch]:
        rows = self._filled_rows()
        if len(rows):
            yield Batch({k: self._cells(k, role, rows) for k, role in roles.items()}, rows + 1)

    def _filled_rows(self) -> Any:
        """An index that only counts does not fill a row."""
        blank = np.ones(self._rows, bool)
        for column in self._columns:
            if blank.any() and not column.numbers_rows:
                blank &= column.missing()
        return np.flatnonzero(~blank)

    def _cells(self, k: int, role: str, rows: Any) -> Cells:
        column = self._columns[k]
        if role in NAME_ROLES:
            try:
                codes, values = column.labels()
            except (TypeError, NotImplementedError):
                reason = f"the names under {quoted(self._header.cells[k])} are not hashable"
                raise fault(self.name, 0, reason) from None
            return Labels(codes[rows], values)
        if (array := column.numbers()) is not None:
            return array if len(rows) == self._rows else array[rows]
        values = column.values()
        return cells_of(map(values.__getitem__, rows.tolist()), role, self.origin(k), rows + 1)


class _Column:
    """What the three libraries spell differently."""

    numbers_rows = False
    """Whether it is an index that only counts."""

    def __init__(self, column: Any) -> None:
        self._column = column

    def missing(self) -> Any:
        raise NotImplementedError

    def values(self) -> list[Any]:
        """With None where one is missing."""
        raise NotImplementedError

    def numbers(self) -> Any:
        """An array, masked where a value is missing, if the type is an integer or a float."""
        raise NotImplementedError

    def labels(self) -> Labels:
        values = self.values()
        codes = {value: code for code, value in enumerate(dict.fromkeys(values))}
        return Labels(np.fromiter(map(codes.__getitem__, values), np.int64), list(codes))


class _PandasColumn(_Column):
    def __init__(self, column: Any) -> None:
        super().__init__(column)
        is_index = not hasattr(column, "iloc")
        self.numbers_rows = is_index and column.name is None and column.dtype.kind == "i"

    def missing(self) -> Any:
        return np.asarray(self._column.isna())

    def values(self) -> list[Any]:
        values = self._column.astype(object).to_numpy(copy=True)
        values[self.missing()] = None
        return list(values)

    def numbers(self) -> Any:
        dtype = self._column.dtype
        if isinstance(dtype, np.dtype):
            return self._column.to_numpy() if dtype.kind in "iuf" else None
        if dtype.kind not in "iuf" or not hasattr(dtype, "numpy_dtype"):
            return None
        return np.ma.array(
            self._column.to_numpy(dtype.numpy_dtype, na_value=0), mask=self.missing()
        )

    def labels(self) -> Labels:
        codes, values = self._column.factorize()
        return Labels(np.where(codes < 0, len(values), codes), [*values.tolist(), None])


class _ArrowColumn(_Column):
    def missing(self) -> Any:
        return np.asarray(self._column.is_null(nan_is_null=True))

    def values(self) -> list[Any]:
        return list(self._column.to_pylist())

    def numbers(self) -> Any:
        if not str(self._column.type).startswith(("int", "uint", "float", "double")):
            return None
        return np.ma.array(np.asarray(self._column.fill_null(0)), mask=self.missing())

    def labels(self) -> Labels:
        if not str(self._column.type).startswith(("string", "large_string", "int", "dictionary")):
            return super().labels()
        coded = self._column.dictionary_encode()
        coded = coded.combine_chunks() if hasattr(coded, "chunks") else coded
        values = coded.dictionary.to_pylist()
        codes = coded.indices.cast("int64").fill_null(len(values))
        return Labels(np.asarray(codes), [*values, None])


class _PolarsColumn(_Column):
    def missing(self) -> Any:
        column = self._column
        return (column.fill_nan(None) if column.dtype.is_float() else column).is_null().to_numpy()

    def values(self) -> list[Any]:
        return list(self._column.to_list())

    def numbers(self) -> Any:
        dtype = self._column.dtype
        if not (dtype.is_integer() or dtype.is_float()) or "128" in str(dtype):
            return None
        return np.ma.array(self._column.fill_null(0).to_numpy(), mask=self.missing())
