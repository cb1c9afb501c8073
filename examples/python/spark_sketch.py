"""Sketches a partitioned Parquet table with Spark. Rows stay on the executors."""

import sys
from typing import Any

import bridge
from pyspark.sql import SparkSession


def spark_runner(spark: Any, table: Any, job: bridge.Job, library: str = "") -> bridge.Runner:
    """The table knows its session, and the package is its own library, so neither argument has an effect."""
    return bridge.spark.runner(table, job)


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
        job = bridge.spark.job_for(table, job)
        runner = spark_runner(spark, table, job)
        bridge.print_report(bridge.Library().build(job, flags.output, runner=runner))
    except Exception as error:  # noqa: BLE001
        # An executor's error comes wrapped in Spark's traces.
        lines = str(error).strip().splitlines() or [repr(error)]
        cause = next((line for line in lines if "neurosketch.Error: " in line), lines[0])
        sys.exit("spark_sketch: " + cause.split("neurosketch.Error: ")[-1])
    finally:
        spark.stop()


if __name__ == "__main__":
    main()
