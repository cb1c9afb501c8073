"""Every kind of table that `build` takes, as rows for the native module."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow
import pyarrow.dataset

from . import _parquet, _spark
from ._columns import arrow_column, column_names, is_from
from ._errors import Error
from ._files import Csv, first_bytes
from ._job import Job, training

# Gives a new pyarrow.RecordBatchReader over the used columns each time that it is called.
Opener = Callable[[], Any]


def dataset_opener(dataset: Any, job: Job) -> Opener:
    # As expressions, because a plain name with a dot would be read as a path into a struct.
    columns = {name: pyarrow.dataset.field(name) for name in job.columns_among(dataset.schema.names)}
    return lambda: dataset.scanner(columns=columns, batch_readahead=2, fragment_readahead=1).to_reader()


def parquet_opener(path: str, job: Job) -> Opener:
    return dataset_opener(_parquet.open_parquet(path, job), job)


def duckdb_opener(relation: Any, job: Job) -> Opener:
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in job.columns_among(relation.columns))
    # The first is the name from version 1.5 on. Before it, the Arrow stream protocol makes the whole result at once.
    method = "to_arrow_reader" if hasattr(type(relation), "to_arrow_reader") else "fetch_arrow_reader"

    def count() -> int:
        return int(relation.aggregate("count(*)").fetchall()[0][0])

    counted = functools.cache(count)

    def checked(reader: Any) -> Iterator[Any]:
        """Another query on its connection ends a stream as if it had no more rows."""
        rows = 0
        for batch in reader:
            rows += len(batch)
            yield batch
        # A random sample has another count each time.
        if rows < counted() == count():
            raise Error(
                f"expected {counted()} rows from DuckDB, found {rows}: while a relation is read, "
                "run other queries on a cursor of their own"
            )

    def open_checked() -> Any:
        reader = getattr(relation.project(names), method)(65536)
        return pyarrow.RecordBatchReader.from_batches(reader.schema, checked(reader))

    return open_checked


def is_frame(table: Any) -> bool:
    return isinstance(table, Mapping) or (
        hasattr(table, "columns") and (is_from(table, "pandas") or is_from(table, "polars"))
    )


def is_csv(table: Any) -> bool:
    """Whether it is the path of a file that is not Parquet."""
    if not isinstance(table, (str, os.PathLike)):
        return False
    path = Path(os.fsdecode(table))
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise Error(f"{path}: expected a file that can be read more than once, found a pipe or a device")
    return not path.is_dir() and not first_bytes(os.fsdecode(table)).startswith(b"PAR1\x15")


def open_stream(table: Any) -> Any:
    if not hasattr(table, "__arrow_c_stream__"):
        raise TypeError(
            "expected a table from pandas, Polars, Arrow, DuckDB or Spark, a dict of columns or a path, "
            f"found {type(table).__name__}"
        )
    return pyarrow.RecordBatchReader.from_stream(table)


def in_memory(table: Any, job: Job) -> Any:
    """The used columns as a pyarrow.Table, which shares the frame's memory where it can."""
    if is_from(table, "polars") and hasattr(table, "collect"):
        import polars

        names = table.collect_schema().names()
        table = table.select(polars.nth([names.index(name) for name in job.columns_among(names)])).collect()
    if is_frame(table):
        labels = column_names(table)
        columns = {name: arrow_column(table[labels[name]], name) for name in job.columns_among(list(labels))}
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise Error(f"expected columns of one length, found {lengths}")
        return pyarrow.table(columns)
    # A stream can be read only once, and a build reads its table again.
    stream = open_stream(table)
    used = job.columns_among(stream.schema.names)
    return pyarrow.Table.from_batches(
        (batch.select(used) for batch in stream), pyarrow.schema(map(stream.schema.field, used))
    )


def arrow_rows(opener: Opener, job: Job) -> tuple[Job, Any]:
    unread = [opener()]
    job = job.for_schema(unread[0].schema)
    return job, training().arrow_rows(
        job, lambda: (unread.pop() if unread else opener()).__arrow_c_stream__(), False
    )


def csv_rows(path: bytes, job: Job) -> tuple[Job, Any]:
    job = job.among(job.where)  # the reader takes off `:text`, once it has the header
    return job, training().csv_rows(job, path)


def rows_of(table: Any, job: Job) -> tuple[Job, Any]:
    """The job as this table settles it, and the table's rows."""
    if is_csv(table):
        return csv_rows(os.fsencode(table), job)
    if isinstance(table, (str, os.PathLike)):
        table = _parquet.open_parquet(os.fsdecode(table), job)
    if job.csv != Csv():
        raise Error("csv: expected the path of a CSV file for these options, found another kind of table")
    if _spark.is_frame(table):
        job = _spark.job_for(table, job)
        return job, training().cluster_rows(_spark.runner(table, job))
    if isinstance(table, pyarrow.dataset.Dataset):
        return arrow_rows(dataset_opener(table, job), job)
    if is_from(table, "duckdb") and hasattr(type(table), "project"):
        return arrow_rows(duckdb_opener(table, job), job)
    return arrow_rows(in_memory(table, job).to_reader, job)
