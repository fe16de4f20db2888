"""Parquet files, through pyarrow."""

import io
import json

import pandas as pd

from ._clocks import DAY, Clock
from ._limits import MAX_UNPACKED_BYTES, check_bytes, check_cells
from ._typed import Typed, Variable, leave_out, library

_SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def parquet_table(raw: bytes, encoding: str | None) -> Typed:
    file, types = library("pyarrow.parquet").ParquetFile(io.BytesIO(raw)), library("pyarrow.types")
    about = file.metadata
    check_cells(about.num_rows, about.num_columns)
    size = sum(about.row_group(k).total_byte_size for k in range(about.num_row_groups))
    check_bytes(size, MAX_UNPACKED_BYTES, "The file unpacks to")
    table = file.read()
    index = json.loads((table.schema.metadata or {}).get(b"pandas", "{}")).get("index_columns", [])
    # pandas stores an index of consecutive numbers as its ends.
    variables = [
        Variable(each["name"], pd.Series(range(each["start"], each["stop"], each["step"])))
        for each in index
        if isinstance(each, dict) and each["name"]
    ]
    table = table.flatten()
    columns = sorted(enumerate(table.column_names), key=lambda column: column[1] not in index)
    for k, name in columns:
        column, kind = table.column(k), table.column(k).type
        if name.startswith("__index_level_"):
            continue
        if types.is_nested(kind):
            leave_out(name)
            continue
        if types.is_date(kind):
            days = column.cast("date32").cast("int32").to_pandas()
            values = Clock(DAY, "1970-01-01").read(name, days)
        elif types.is_time(kind):
            ticks = column.cast(f"int{kind.bit_width}").to_pandas()
            values = Clock(_SECONDS[kind.unit]).read(name, ticks)
        elif types.is_int64(kind):  # with gaps, floats would join long identifiers
            values = column.to_pandas(types_mapper={kind: pd.Int64Dtype()}.get)
        else:
            values = column.to_pandas()
        variables.append(Variable(name, values))
    return Typed(variables)
