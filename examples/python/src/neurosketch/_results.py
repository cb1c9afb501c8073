"""SQL's parameters on their way in, and its result as a table."""

import datetime
import decimal
import numbers
from typing import Any

import numpy as np
import pyarrow

from . import _serving

TIME_TYPES = {"date": pyarrow.timestamp("us"), "time of day": pyarrow.time64("us")}
SUFFIXES = ("", "_low", "_high", "_status")


def parameter_of(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[us]"))
    if isinstance(value, (numbers.Real, decimal.Decimal, np.bool_)):
        return float(value)
    raise TypeError(f"parameters: expected a number, a boolean, text, a date or a time, found {value!r}")


def key_column(kind: str, cells: list[Any]) -> Any:
    if kind in TIME_TYPES:
        ticks = [None if seconds is None else round(seconds * 1e6) for seconds in cells]
        return pyarrow.array(ticks, pyarrow.int64()).cast(TIME_TYPES[kind])
    column = pyarrow.array(cells, pyarrow.string() if kind == "category" else pyarrow.float64())
    return column.cast(pyarrow.bool_()) if kind == "boolean" else column


def table_of(keys: "list[_serving.Key]", aggregates: "list[_serving.Aggregate]") -> Any:
    """NaN, which is the result over no rows, becomes a null. A name that repeats gets a number."""
    columns = [(name, key_column(kind, cells)) for name, kind, cells in keys]
    for name, rows in aggregates:
        for index, suffix in enumerate(SUFFIXES):
            kind = pyarrow.string() if suffix == "_status" else pyarrow.float64()
            cells = [row[index] for row in rows]
            columns.append((name + suffix, pyarrow.array(cells, kind, from_pandas=True)))
    table: dict[str, Any] = {}
    for name, column in columns:
        unique, repeats = name, 0
        while unique in table:
            unique = f"{name}_{(repeats := repeats + 1)}"
        table[unique] = column
    return pyarrow.table(table)
