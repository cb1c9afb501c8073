"""Turns queries into the numbers that the native module takes, and asks it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _serving
from ._errors import Error

Numbers = NDArray[np.float64]
FAR_SECONDS = 1e15  # beyond any date
FLOATS = np.dtype(np.float64)
# In the order of the library's `Status`.
STATUSES = np.array(["ok", "outside_workload", "probably_empty", "invalid"], object)
QUERIES_AT_ONCE = 1 << 18  # Ctrl-C is seen between such batches
Column = float | Numbers  # one number for every query, or one for each; NaN where none is given


class Asker:
    """Asks one sketch. It knows what every call would otherwise work out, as one query takes far less time than that."""

    def __init__(self, sketch: _serving.Loaded, facts: "_serving.Facts") -> None:
        self.sketch, self.facts = sketch, facts
        self.aggregates = facts["aggregates"].split(",")
        self.statistics: dict[tuple[str | None, str | None], _serving.Statistic] = {}
        self.names = facts["query_columns"]
        self.kinds = [facts["columns"][index % len(facts["columns"])][1] for index in range(len(self.names))]
        self.is_box = facts["predicate"] in ("box", "filter")
        self.takes_arrays = "category" not in self.kinds
        self.one_query = (len(self.names),)
        equalities = self.is_box * sum(kind in ("category", "boolean") for _, kind in facts["columns"])
        self.takes_names = len(set(self.names)) >= len(self.names) - equalities
        # The type of each bound on a column of short floats, which it must be rounded to.
        bits = facts["float_bits"] * 2 * self.is_box
        self.short_floats = {index: np.dtype(f"float{each}") for index, each in enumerate(bits) if each != 64}
        # The columns whose floats need no conversion, each with its place.
        self.plain = {
            name: index
            for index, (name, kind) in enumerate(zip(self.names, self.kinds, strict=True))
            if kind == "number" and self.takes_names and index not in self.short_floats
        }

    def ask(self, queries: Any, aggregate: str | None, measure: str | None, with_intervals: bool) -> Numbers:
        """An answer for each query or, with intervals, four numbers: the value, its ends and its status."""
        chosen = self.statistics.get((aggregate, measure)) or self.statistic(aggregate, measure)
        cells = (4,) if with_intervals else ()
        if type(queries) is not np.ndarray and type(queries) is not list:
            if type(queries) is not dict and is_named_row(queries):
                queries = dict(queries)
            if type(queries) is dict or isinstance(queries, Mapping) or hasattr(queries, "columns"):
                return self.ask_columns(*self.columns_of(queries), chosen, with_intervals)
        numbers = self.rows_of(queries)
        found = np.empty(numbers.shape[:-1] + cells)
        if found.size <= QUERIES_AT_ONCE:
            self.sketch.answer(numbers, chosen, found, with_intervals)
            return found
        rows, results = numbers.reshape(-1, numbers.shape[-1]), found.reshape(-1, *cells)
        for start in range(0, len(rows), QUERIES_AT_ONCE):
            batch = slice(start, start + QUERIES_AT_ONCE)
            self.sketch.answer(rows[batch], chosen, results[batch], with_intervals)
        return found

    def ask_columns(
        self, columns: list[Column], count: int | None, chosen: "_serving.Statistic", with_intervals: bool
    ) -> Numbers:
        cells = (4,) if with_intervals else ()
        if count is None:
            found = np.empty(cells)
            self.sketch.answer_columns(columns, 0, chosen, found, with_intervals)
            return found
        found = np.empty((count, *cells))
        for start in range(0, count, QUERIES_AT_ONCE):
            self.sketch.answer_columns(
                columns, start, chosen, found[start : start + QUERIES_AT_ONCE], with_intervals
            )
        return found

    @staticmethod
    def statuses(numbers: Numbers) -> NDArray[np.object_]:
        return STATUSES[numbers.astype(np.intp), ...]

    def statistic(self, aggregate: str | None, measure: str | None) -> "_serving.Statistic":
        held = self.aggregates
        name = held[0] if aggregate is None and len(held) == 1 else aggregate
        found = None if name is None else self.sketch.statistic(name, measure or "")
        if found is None:
            raise Error(
                f"aggregate: expected one that the sketch answers ({', '.join(held)}), found {aggregate!r}"
            )
        if name in held:  # the levels of a quantile are too many to keep
            self.statistics[aggregate, measure] = found
        return found

    def rows_of(self, queries: Any) -> Numbers:
        """An array whose last axis holds one query."""
        if not self.takes_arrays:
            raise Error("expected a frame or a dict of queries for a sketch with categories, found an array")
        given = np.asarray(queries)
        if given.dtype.kind not in "biuf":
            raise Error(f"expected an array of numbers, found {given.dtype}; give dates in a frame or a dict")
        if given.shape[-1:] != self.one_query:
            names = self.facts["parameters"]
            if given.shape == (0,):
                return np.empty((0, len(names)))
            raise Error(
                f"expected {len(names)} numbers in each query ({', '.join(names)}), found the shape {given.shape}"
            )
        if given is not queries and np.ma.is_masked(queries):
            given = queries.astype(np.float64).filled(np.nan)
        if self.short_floats:
            given = given.astype(FLOATS)
            for index, kind in self.short_floats.items():
                given[..., index] = rounded_to(kind, given[..., index])
        return (
            given if given.dtype is FLOATS and given.flags.carray else np.require(given, FLOATS, ["C", "A"])
        )

    def columns_of(self, queries: Any) -> tuple[list[Column], int | None]:
        """Each of a query's numbers, and how many queries there are; None for one that is not in a batch."""
        columns: list[Column] = [math.nan] * len(self.names)
        if (
            type(queries) is dict
            and self.is_box
            and self.takes_names
            and self.set_one_query(queries, columns)
        ):
            return columns, None
        queries, labels = self.labelled(queries)
        lengths = {}
        for index, name in enumerate(self.names):
            if name in labels:
                column = columns[index] = self.column_of(queries[labels[name]], index)
                lengths.update({} if isinstance(column, float) else {name: len(column)})
        if len(set(lengths.values())) > 1:
            raise Error(f"expected columns of one length, found {lengths}")
        return columns, next(iter(lengths.values()), None)

    def set_one_query(self, query: dict[Any, Any], columns: list[Column]) -> bool:
        """False unless it has only plain numbers and names."""
        for name, value in query.items():
            if name in self.plain and (type(value) is float or (type(value) is int and abs(value) < 1 << 53)):
                columns[self.plain[name]] = float(value)
            elif (
                type(value) is str and name in self.names and self.kinds[self.names.index(name)] == "category"
            ):
                columns[self.names.index(name)] = _serving.category_key(value)
            else:
                return False
        return True

    def labelled(self, queries: Any) -> tuple[Any, dict[str, Any]]:
        """The frame, and its label for each of its columns' names."""
        import pyarrow

        from ._columns import column_names, is_from

        if is_from(queries, "duckdb"):
            queries = pyarrow.table(queries)
        names, labels = self.names, column_names(queries)
        if not self.takes_names:
            raise Error(
                f"queries would need two columns of one name ({', '.join(names)}): use SQL or an array"
            )
        # A name that is misspelt must not pass for a side that is left open.
        if not labels.keys() >= set(names) and not (self.is_box and labels.keys() <= set(names)):
            raise Error(
                f"expected the query columns {', '.join(dict.fromkeys(names))}, found {', '.join(labels) or 'none'}"
            )
        return queries, labels

    def column_of(self, given: Any, index: int) -> Column:
        from ._columns import arrow_column

        name, kind, count = self.names[index], self.kinds[index], len(self.facts["columns"])
        is_floats = getattr(given, "dtype", None) is FLOATS and getattr(given, "ndim", 0) == 1
        if name in self.plain and is_floats and not np.ma.isMaskedArray(given):
            return np.asarray(given)
        single = (
            isinstance(given, (str, bytes)) or not hasattr(given, "__len__") or getattr(given, "ndim", 1) == 0
        )
        if single:
            given = np.atleast_1d(given) if isinstance(given, (np.generic, np.ndarray)) else [given]
        cells = arrow_column(given, name)
        if self.is_box and kind == "category":
            values = keys_of(cells, name)
        else:
            values, written_as = bounds_of(cells, name)
            column = self.facts["columns"][index % count][0]
            if self.facts["knows_types"] and name in (column, column + "_lo", column + "_hi"):
                self.sketch.convert_bounds(index % count, written_as, values)
            if index in self.short_floats:
                values = rounded_to(self.short_floats[index], values)
            if self.is_box and kind == "boolean":
                if not np.isin(values[~np.isnan(values)], (0, 1)).all():
                    raise Error(f"column {name!r}: expected true, false or None, found other numbers")
                values += index >= count
        return float(values[0]) if single else values


def is_named_row(queries: Any) -> bool:
    """Such as a row of a pandas frame, whose order says nothing."""
    is_series = hasattr(queries, "keys") and getattr(queries, "ndim", 0) == 1
    return is_series and any(isinstance(key, str) for key in queries.keys())


def rounded_to(kind: np.dtype[Any], bounds: Numbers) -> Numbers:
    """One that is too large or too small for that type stays as it is."""
    with np.errstate(over="ignore", under="ignore"):
        short = bounds.astype(kind)
    return np.where(np.isfinite(short) & (short != 0), short, bounds)


def read_as_cells(cells: Any, name: str, as_names: bool) -> tuple[Numbers, str]:
    """By the code that reads a table, so that a bound meets the cell that it was taken from."""
    import pyarrow

    values = np.empty(len(cells))
    return values, _serving.read_bounds(
        pyarrow.table({name: cells}).__arrow_c_stream__(), name, as_names, values
    )


def values_type(cells: Any) -> Any:
    return cells.type.value_type if hasattr(cells.type, "index_type") else cells.type


def keys_of(cells: Any, name: str) -> Numbers:
    """The key of each category, or NaN."""
    import pyarrow

    kind = values_type(cells)
    try:
        if pyarrow.types.is_temporal(kind) or "binary" in str(kind):  # no table has such names
            cells = cells.cast(pyarrow.large_string())
        return read_as_cells(cells, name, True)[0]
    except (pyarrow.ArrowException, Error):
        raise Error(f"column {name!r}: expected one category in each cell, found {kind}") from None


def bounds_of(cells: Any, name: str) -> tuple[Numbers, str]:
    """The values as the library holds them, with NaN for a null, and the type that they were given as."""
    try:
        values, kind = read_as_cells(cells, name, False)
    except Error:
        kind = "category"
    if kind == "category":
        raise Error(f"column {name!r}: expected numbers, dates or times, found {values_type(cells)}")
    # The latest time that a type can hold is read as infinity, which would leave a side open.
    return (values.clip(-FAR_SECONDS, FAR_SECONDS) if kind == "date" else values), kind
