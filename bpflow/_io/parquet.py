"""Parquet files, through pyarrow."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bpflow._base.problem import MAX_SIZE
from bpflow._model.tabular.faults import fault, quoted
from bpflow._model.tabular.frame_input import Frame
from bpflow._model.tabular.node_names import escaped

from .libraries import library
from .output import Sink
from .output_columns import OutputColumn, height
from .source import Binary


def read_parquet(file: Binary) -> Frame:
    arrow, parquet = library("pyarrow", file.name), library("pyarrow.parquet", file.name)
    data = file.read()
    try:
        stored = parquet.ParquetFile(arrow.BufferReader(data))
        if (rows := stored.metadata.num_rows) > MAX_SIZE:
            raise OverflowError(f"{rows:,} rows are past the limit of {MAX_SIZE:,}")
        table = stored.read(use_threads=False)
        table.validate(full=True)
        return Frame(table, file.name, first_row=1)
    except (arrow.ArrowException, OSError, OverflowError, ValueError) as error:
        reason = f"this Parquet file is truncated or damaged: {quoted(str(error))}"
        raise fault(file.name, 0, reason) from None


def write_parquet(sink: Sink, name: str, columns: Sequence[OutputColumn]) -> None:
    arrow, parquet = library("pyarrow", name), library("pyarrow.parquet", name)
    rows, arrays = height(columns), [_array(arrow, column) for column in columns]
    padded = [
        arrow.chunked_array([each, arrow.nulls(rows - len(each), each.type)]) for each in arrays
    ]
    packed = arrow.BufferOutputStream()
    parquet.write_table(arrow.table(padded, [column.heading for column in columns]), packed)
    sink.write(memoryview(packed.getvalue()))


def _array(arrow: Any, column: OutputColumn) -> Any:
    if column.names is not None:
        # Reading takes an apostrophe off a name such as '=x, as it does in a text file.
        names = [escaped(each) if each.startswith("'") else each for each in column.names]
        return arrow.array(names, arrow.string()).take(np.asarray(column.values))
    if column.values.dtype != object:
        return arrow.array(np.ascontiguousarray(column.values))
    values = column.values.tolist()
    is_wide = any(isinstance(each, int) and each.bit_length() > 63 for each in values)
    return arrow.array(list(map(str, values)) if is_wide else values)
