"""Sketches a partitioned Parquet table with Spark. Rows stay on the executors."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import bridge
import pyarrow
from pyspark import SparkFiles, TaskContext
from pyspark.sql import SparkSession
from pyspark.sql.pandas.types import to_arrow_schema


def used_columns(table: Any, job: bridge.Job) -> Any:
    names = bridge.require_columns(job, table.columns)
    return table.select(*("`" + name.replace("`", "``") + "`" for name in names))


def job_for(table: Any, job: bridge.Job) -> bridge.Job:
    """The driver sees no rows, so the schema must tell it whether to build a filter sketch."""
    return job.for_schema(to_arrow_schema(used_columns(table, job).schema))


def spark_runner(spark: Any, table: Any, job: bridge.Job, library: str) -> bridge.Runner:
    """Runs each task as one Spark job: the exact engine on every partition, then a tree of merges."""
    job = job.among(table.columns)
    rows = used_columns(table, job)
    spark.sparkContext.addFile(str(Path(library).resolve()))
    spark.sparkContext.addPyFile(bridge.__file__)
    library_name = Path(library).resolve().name
    schema = to_arrow_schema(rows.schema)
    # Spark would parse the names again on the way to Python, so they travel as plain ones.
    rows = rows.toDF(*(f"c{index}" for index in range(len(job.columns))))

    def load() -> bridge.Library:
        return bridge.Library(SparkFiles.get(library_name))

    def run(task: bytes) -> bytes:
        shared = spark.sparkContext.broadcast(task)

        def work(batches: Iterator[Any]) -> Iterator[Any]:
            context = TaskContext.get()
            assert context is not None
            named = (batch.rename_columns(job.columns).cast(schema) for batch in batches)
            reader = pyarrow.RecordBatchReader.from_batches(schema, named)
            partial = load().run_task(job, shared.value, context.partitionId(), lambda: reader)
            yield pyarrow.record_batch([pyarrow.array([partial], pyarrow.binary())], ["partial"])

        # A reduction uses one attempt of each task, where an accumulator would count a retry again.
        partials = rows.mapInArrow(work, "partial binary").rdd.map(lambda row: bytes(row.partial))
        merged: bytes = partials.treeReduce(lambda one, other: load().merge(one, other), depth=3)
        shared.destroy()
        return merged

    return run


def main() -> None:
    parser = bridge.job_parser(__doc__)
    parser.add_argument("parquet", help="a Parquet table that Spark can read")
    parser.set_defaults(memory=512 << 20)
    flags = bridge.parse_flags(parser)
    job = bridge.job_of(flags)
    spark = SparkSession.builder.appName("neurosketch").getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    try:
        table = spark.read.option("mergeSchema", "true").parquet(flags.parquet)
        job = job_for(table, job)
        runner = spark_runner(spark, table, job, flags.library)
        bridge.print_report(bridge.Library(flags.library).build(job, flags.output, runner=runner))
    except Exception as error:  # noqa: BLE001
        # An executor's error comes wrapped in Spark's traces.
        lines = str(error).strip().splitlines() or [repr(error)]
        sys.exit(
            "spark_sketch: "
            + next((line for line in lines if "SketchError: " in line), lines[0]).split("SketchError: ")[-1]
        )
    finally:
        spark.stop()


if __name__ == "__main__":
    main()
