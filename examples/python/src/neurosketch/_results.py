"""SQL's parameters on their way in, and its result as a table."""

import datetime
import decimal
import numbers
from collections.abc import Mapping, Sequence, Set
from typing import Any

import numpy as np
import pyarrow

from . import _serving
from ._columns import arrow_column
from ._queries import bounds_of


def scalar_of(value: object) -> float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, (float, int)):  # far quicker to tell than an abstract class
        return float(value)
    if isinstance(value, (datetime.date, datetime.time)):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype(np.promote_types(value.dtype, "datetime64[s]")))
    if isinstance(value, (datetime.timedelta, np.timedelta64)):
        spans = np.atleast_1d(value) if isinstance(value, np.generic) else [value]
        return float(bounds_of(arrow_column(spans, "parameters"), "parameters")[0][0])
    if isinstance(value, (numbers.Real, decimal.Decimal, np.bool_)):
        return float(value)
    raise TypeError(f"parameters: expected a number, a boolean, text, a date or a time, found {value!r}")


def parameter_of(value: object) -> float | str | list[float | str]:
    if isinstance(value, (list, tuple, set, frozenset, np.ndarray)):
        return list(map(scalar_of, value))
    return scalar_of(value)


def answer(sketch: _serving.Loaded, statement: str, parameters: Sequence[object], wide: bool) -> Any:
    if type(parameters) not in (tuple, list) and isinstance(parameters, (str, bytes, Mapping, Set)):
        raise TypeError(f"parameters: expected a list or a tuple of values, found {parameters!r}")
    result = sketch.sql(statement, list(map(parameter_of, parameters)), wide)
    return pyarrow.Table.from_batches([pyarrow.record_batch(result)])
