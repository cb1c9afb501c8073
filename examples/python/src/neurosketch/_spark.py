"""A table that Spark holds. Its rows stay on the executors."""

import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any

import pyarrow

from ._columns import is_from
from ._errors import Error
from ._job import Job

ARCHIVE = "neurosketch-package.zip"


def is_frame(table: Any) -> bool:
    """Whether it is a DataFrame of Spark. One whose executors are out of reach is refused."""
    if any(each.__module__.startswith("pyspark.sql.connect") for each in type(table).__mro__):
        raise Error(
            "expected a DataFrame of a classic Spark session, found one of Spark Connect, which cannot merge results on "
            "its executors; pass `frame.toArrow()`, or write it as Parquet and pass the path"
        )
    return is_from(table, "pyspark") and hasattr(table, "mapInArrow")


def used_columns(table: Any, job: Job) -> Any:
    return table.select(*("`" + name.replace("`", "``") + "`" for name in job.columns_among(table.columns)))


def arrow_schema(rows: Any) -> Any:
    from pyspark.sql.pandas.types import to_arrow_schema

    return to_arrow_schema(rows.schema)


def job_for(table: Any, job: Job) -> Job:
    """The driver sees no rows, so the schema must tell it whether to build a filter sketch."""
    return job.for_schema(arrow_schema(used_columns(table, job)))


def ship_package(context: Any) -> None:
    """For executors that do not have it installed."""
    if any(name.endswith(ARCHIVE) for name in context.listArchives):
        return
    package = Path(__file__).parent
    folder = tempfile.TemporaryDirectory()
    context._neurosketch_folder = folder  # Spark serves the archive from here for as long as it runs
    stem = str(Path(folder.name, ARCHIVE).with_suffix(""))
    context.addArchive(shutil.make_archive(stem, "zip", package.parent, package.name))


def runner(table: Any, job: Job) -> Callable[[bytes], bytes]:
    """Runs each task as one Spark job: the exact engine on every partition, then a tree of merges."""
    from pyspark import SparkFiles, TaskContext

    context = table.sparkSession.sparkContext
    ship_package(context)
    job = job.among(table.columns)
    rows = used_columns(table, job)
    schema = arrow_schema(rows)
    # Spark would parse the names again on the way to Python, so they travel as plain ones.
    rows = rows.toDF(*(f"c{index}" for index in range(len(schema))))
    # Nothing that is sent may refer to this package, which an executor can import only after `package` has run.
    members = {field.name: getattr(job, field.name) for field in fields(job) if field.name != "csv"}

    def package() -> Any:
        if SparkFiles.get(ARCHIVE) not in sys.path:
            sys.path.append(SparkFiles.get(ARCHIVE))
        import neurosketch._job

        return neurosketch._job

    def run(task: bytes) -> bytes:
        shared = context.broadcast(task)

        def work(batches: Iterator[Any]) -> Iterator[Any]:
            named = (batch.rename_columns(schema.names).cast(schema) for batch in batches)
            reader = pyarrow.RecordBatchReader.from_batches(schema, named)
            native, here = package().training(), package().Job(**members)
            partition = native.arrow_rows(here, reader.__arrow_c_stream__, True)
            partial = native.run_task(partition, shared.value, TaskContext.get().partitionId(), here.memory)
            yield pyarrow.record_batch([pyarrow.array([partial], pyarrow.binary())], ["partial"])

        # A reduction uses one attempt of each task, where an accumulator would count a retry again.
        partials = rows.mapInArrow(work, "partial binary").rdd.map(lambda row: bytes(row.partial))
        merged: bytes = partials.treeReduce(
            lambda one, other: package().training().merge_partials(one, other), depth=3
        )
        shared.destroy()
        return merged

    return run
