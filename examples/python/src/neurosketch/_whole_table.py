"""Chooses the columns of a build that names none."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pyarrow
import pyarrow.dataset

from . import _parquet, _spark
from ._columns import arrow_column, column_names, is_from
from ._errors import Error
from ._job import Job, training
from ._tables import arrow_rows, csv_rows, in_memory, is_csv, is_frame, open_stream


def whole_table(table: Any, job: Job) -> tuple[Any, Job]:
    """The table, in memory if it can be read only once, and the job for every column of it that is of use."""
    native = training()
    chosen = native.ChosenColumns()
    if is_csv(table):
        names = native.csv_names(job, os.fsencode(table))
        chosen.take_names(names)
        rows = csv_rows(os.fsencode(table), judging(job, chosen.where))[1]
    else:
        table, names, column_of = first_rows(table, native.judged_rows, job)
        columns = {}
        for name in dict.fromkeys(names):
            try:
                columns[name] = readable(column_of(name), name, job) if names.count(name) == 1 else None
            except Error as error:
                chosen.leave_out(name, str(error).removeprefix(f"column {name!r}: "))
        chosen.take_names([name for name in names if name in columns])
        usable = in_memory({name: columns[name] for name in chosen.where}, judging(job, chosen.where))
        rows = arrow_rows(usable.to_reader, judging(job, chosen.where))[1]
    chosen.judge(rows, job.memory)
    if unknown := [name for name in job.text if name not in names]:
        raise Error(f"text: expected the name of a column, found {unknown[0]!r}")
    measures = list(job.measures or filter(None, [job.measure])) or chosen.measures
    return table, replace(
        job,
        where=chosen.where,
        text=[name for name in job.text if name in chosen.where],
        measure="",
        measures=measures,
        aggregate=job.aggregate or (native.every_aggregate if measures else "count"),
        predicate="filter",
        max_bytes=job.max_bytes or native.whole_table_bytes,
        left_out=chosen.notes,
    )


def judging(job: Job, names: list[str]) -> Job:
    """A job that reads these columns, and every row of them."""
    text = [name for name in job.text if name in names]
    return replace(job, where=names, text=text, measure="", measures=(), drop_incomplete=False)


def readable(column: Any, name: str, job: Job) -> Any:
    """The column, or else the error that a build would raise for it."""
    training().read_all(arrow_rows(pyarrow.table({name: column}).to_reader, judging(job, [name]))[1])
    return column


def first_rows(table: Any, count: int, job: Job) -> tuple[Any, list[str], Callable[[str], Any]]:
    """The table to build from, the names of its columns, and a way to the first values of each."""
    first = table
    if isinstance(table, (str, os.PathLike)):
        first = _parquet.open_parquet(os.fsdecode(table), job).head(count)
    elif _spark.is_frame(table):
        first = table.limit(count).toPandas()
    elif isinstance(table, pyarrow.dataset.Dataset):
        first = table.head(count)
    elif is_from(table, "duckdb") and hasattr(type(table), "project"):
        first = open_stream(table.limit(count)).read_all()
    elif is_from(table, "polars") and hasattr(table, "collect"):
        first = table.head(count).collect()
    elif not is_frame(table):
        first = table = open_stream(table).read_all()
    if isinstance(first, pyarrow.Table):
        return table, first.schema.names, lambda name: first[name][:count]
    labels = column_names(first)
    names = [str(label) for label in (first if isinstance(first, Mapping) else first.columns)]
    return table, names, lambda name: arrow_column(first[labels[name]], name)[:count]
