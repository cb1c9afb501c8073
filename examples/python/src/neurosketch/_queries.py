"""Turns a batch of queries into the numbers that the native module takes."""

import contextlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _serving
from ._errors import Error

Numbers = NDArray[np.float64]
TICKS_A_SECOND = {"s": 1, "ms": 1e3, "us": 1e6, "ns": 1e9}


def numbers_of(queries: Any, sketch: _serving.Loaded, facts: "_serving.Facts") -> Numbers:
    """An array whose last axis holds one query."""
    is_series = hasattr(queries, "keys") and getattr(queries, "ndim", 0) == 1
    if is_series and any(isinstance(key, str) for key in queries.keys()):
        queries = dict(queries)  # a row of a pandas frame, whose order says nothing
    if isinstance(queries, Mapping) or hasattr(queries, "columns"):
        return by_name(queries, sketch, facts)
    if any(kind == "category" for _, kind in facts["columns"]):
        raise Error("expected a frame or a dict of queries for a sketch with categories, found an array")
    given = np.asarray(queries)
    if given.dtype.kind not in "biuf":
        raise Error(f"expected an array of numbers, found {given.dtype}; give dates in a frame or a dict")
    names = facts["parameters"]
    if given.shape == (0,):
        return np.empty((0, len(names)))
    if given.shape[-1:] != (len(names),):
        raise Error(
            f"expected {len(names)} numbers in each query ({', '.join(names)}), found the shape {given.shape}"
        )
    if np.ma.is_masked(queries):
        given = queries.astype(np.float64).filled(np.nan)
    return np.require(given, np.float64, ["C", "A"])


def by_name(queries: Any, sketch: _serving.Loaded, facts: "_serving.Facts") -> Numbers:
    import pyarrow

    from ._columns import arrow_column, column_names, is_from

    if is_from(queries, "duckdb"):
        queries = pyarrow.table(queries)

    names, labels, count = facts["query_columns"], column_names(queries), len(facts["columns"])
    is_box = facts["predicate"] in ("box", "filter")
    equalities = sum(is_box and kind in ("category", "boolean") for _, kind in facts["columns"])
    if len(set(names)) < len(names) - equalities:
        raise Error(f"queries would need two columns of one name ({', '.join(names)}): use SQL or an array")
    # A name that is misspelt must not pass for a side that is left open.
    if not labels.keys() >= set(names) and not (is_box and labels.keys() <= set(names)):
        raise Error(
            f"expected the query columns {', '.join(dict.fromkeys(names))}, found {', '.join(labels) or 'none'}"
        )
    columns: list[Any] = []
    lengths = {}
    for index, name in enumerate(names):
        column, kind = facts["columns"][index % count]
        open_side = (-np.inf if index < count else np.inf) if is_box else np.nan
        given = queries[labels[name]] if name in labels else None
        single = (
            isinstance(given, (str, bytes)) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0
        )
        if single:
            given = np.atleast_1d(given) if isinstance(given, (np.generic, np.ndarray)) else [given]
        cells = arrow_column(given, name)
        if is_box and kind == "category":
            values = keys_of(cells, name)
        else:
            values, written_as = bounds_of(cells, name)
            if facts["knows_types"] and name in (column, column + "_lo", column + "_hi"):
                sketch.convert_bounds(index % count, written_as, values)
            if is_box and kind == "boolean":
                if not np.isin(values[~np.isnan(values)], (0, 1)).all():
                    raise Error(f"column {name!r}: expected true, false or None, found other numbers")
                values += index >= count
        values[np.isnan(values)] = open_side
        columns.append(values[0] if single else values)
        lengths.update({} if single else {name: len(values)})
    if len(set(lengths.values())) > 1:
        raise Error(f"expected columns of one length, found {lengths}")
    return np.stack(np.broadcast_arrays(*columns), axis=-1)


def keys_of(cells: Any, name: str) -> Numbers:
    """The key of each category, or NaN. Each distinct name is hashed once."""
    import pyarrow
    import pyarrow.compute

    cells = plain(cells)
    if pyarrow.types.is_floating(cells.type):
        # pandas makes floats of whole numbers that have a gap, and Arrow would spell a long one as 1.2e+10.
        with contextlib.suppress(pyarrow.ArrowInvalid):
            cells = cells.cast(pyarrow.int64())
    try:
        texts = cells.cast(pyarrow.large_string())
    except pyarrow.ArrowException:
        raise Error(f"column {name!r}: expected one category in each cell, found {cells.type}") from None
    distinct = texts.unique().drop_null()
    keys = np.array([*map(_serving.category_key, distinct.to_pylist()), np.nan])
    return np.take(keys, np.asarray(pyarrow.compute.index_in(texts, distinct).fill_null(len(distinct))))


def bounds_of(cells: Any, name: str) -> tuple[Numbers, str]:
    """The values as the library holds them, with NaN for a null, and the type that they were given as."""
    import pyarrow
    from pyarrow import types

    cells, kind, ticks = plain(cells), "number", 1.0
    if types.is_date(cells.type):
        cells = cells.cast(pyarrow.timestamp("s"))
    if types.is_temporal(cells.type) and not types.is_interval(cells.type):
        kind = (
            "date" if types.is_timestamp(cells.type) else "time of day" if types.is_time(cells.type) else kind
        )
        ticks = TICKS_A_SECOND[cells.type.unit]
        cells = cells.cast(pyarrow.int32() if types.is_time32(cells.type) else pyarrow.int64())
    elif types.is_boolean(cells.type):
        kind = "boolean"
    elif not any(
        test(cells.type) for test in (types.is_integer, types.is_floating, types.is_decimal, types.is_null)
    ):
        raise Error(f"column {name!r}: expected numbers, dates or times, found {cells.type}")
    return np.asarray(cells.cast(pyarrow.float64(), safe=False).fill_null(np.nan), np.float64) / ticks, kind


def plain(cells: Any) -> Any:
    """Without a dictionary."""
    import pyarrow

    if not pyarrow.types.is_dictionary(cells.type):
        return cells
    return cells.cast(pyarrow.large_string() if "string" in str(cells.type) else cells.type.value_type)
