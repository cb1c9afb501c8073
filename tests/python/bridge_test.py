"""CSV, Arrow and a real local Spark give the same labels, and sketches of like error."""

import math
import os
import random
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import pyarrow
import pyarrow.csv
import pyarrow.parquet

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/python"
sys.path.insert(0, str(EXAMPLES))
os.environ["PYSPARK_PYTHON"] = sys.executable

import bridge  # noqa: E402
import neurosketch  # noqa: E402
import sketch_table  # noqa: E402
import spark_sketch  # noqa: E402
from pyspark.sql import SparkSession  # noqa: E402

PROGRAM = bridge.BUILT.parent.parent / "bin/neurosketch"
WHERE = ['x"; drop table t; --', "y.`z`"]
FUNCTION = ["--where", ",".join(WHERE), "--measure", "m"]
QUICK = ["--aggregate", "avg", "--query-count", "30000", "--effort", "0.02"]


class SameRows(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folder = Path(folder.name)
        rng = random.Random(1)
        points = [(rng.gauss(5, 2), rng.gauss(5, 2)) for _ in range(20000)]
        measures = [
            None if i < 100 else round(20 + x * y + rng.gauss(0, 3), 2) for i, (x, y) in enumerate(points)
        ]
        table = pyarrow.table([*map(list, zip(*points)), measures], [*WHERE, "m"])
        pyarrow.csv.write_csv(table, cls.folder / "t.csv")
        (cls.folder / "t").mkdir()
        # The first file has no usable row, and the second no row at all.
        for part, (first, size) in enumerate([(0, 100), (100, 0), (100, 9900), (10000, 10000)]):
            pyarrow.parquet.write_table(table.slice(first, size), cls.folder / f"t/{part}.parquet")
        cls.boxes = [[x, y, x + rng.uniform(0, 4), y + rng.uniform(0, 4)] for x, y in points[:200]]
        names = [name + side for side in ("_lo", "_hi") for name in WHERE]
        pyarrow.csv.write_csv(pyarrow.table([*map(list, zip(*cls.boxes))], names), cls.folder / "q.csv")

    def output(self, *words):
        done = subprocess.run(
            list(map(str, words)), cwd=self.folder, capture_output=True, text=True, check=False
        )
        self.assertEqual(done.returncode, 0, done.stderr[-2000:])
        return done.stdout

    def test_labels_agree_though_spark_retries_a_task(self):
        spark = (
            SparkSession.builder.master("local[2,2]")
            .config("spark.sql.files.minPartitionNum", 8)
            .getOrCreate()
        )
        self.addCleanup(spark.stop)
        spark.sparkContext.setLogLevel("OFF")
        table = spark.read.parquet(str(self.folder / "t"))
        self.assertGreaterEqual(table.rdd.getNumPartitions(), 4)
        marker = self.folder / "failed once"

        def fail_once(batches):
            for batch in batches:
                yield batch
                if batch.num_rows > 1000 and not marker.exists():
                    marker.touch()
                    raise OSError("lost midway")

        table = (
            table.toDF("a", "b", "m").mapInArrow(fail_once, "a double, b double, m double").toDF(*WHERE, "m")
        )
        library = bridge.Library(bridge.BUILT)
        for aggregate in ("count", "sum", "avg", "std", "median"):
            job = bridge.Job(WHERE, aggregate, "m")
            text = self.output(
                PROGRAM, "exact", "t.csv", *FUNCTION, "--aggregate", aggregate, "--queries", "q.csv"
            )
            for found in (
                library.label(job, self.boxes, sketch_table.parquet_opener(str(self.folder / "t"), job)),
                library.label(
                    job,
                    self.boxes,
                    sketch_table.duckdb_opener(f"from '{self.folder}/t/*.parquet'", None, job),
                ),
                library.label(
                    job, self.boxes, runner=spark_sketch.spark_runner(spark, table, job, str(bridge.BUILT))
                ),
            ):
                for ours, expected in zip(found, map(float, text.split()[1:]), strict=True):
                    self.assertTrue(
                        math.isnan(ours)
                        if math.isnan(expected)
                        else math.isclose(ours, expected, rel_tol=1e-9, abs_tol=1e-9),
                        aggregate,
                    )
        self.assertTrue(marker.exists())
        self.check_a_filter_sketch(spark)

    def check_a_filter_sketch(self, spark):
        """In the session of another test, as one takes long to start."""
        table = spark.range(0, 3000, numPartitions=2).selectExpr("if(id < 1000, null, 'NA') as city")
        sketch = neurosketch.build(table, where="city", aggregate="count", query_count=3000, effort=0.003)
        sketch.save(self.folder / "f.nsk")
        text = self.output(PROGRAM, "sql", "f.nsk", "SELECT city, count(*) FROM t GROUP BY city")
        self.assertRegex(text, r"1,NA,,count.*?,2000,.*\n1,,,count.*?,1000,")

    def test_each_documented_command_gives_a_sketch_of_like_error(self):
        submit = Path(sys.executable).parent / "spark-submit"
        commands = [
            [PROGRAM, "build", "t.csv"],
            [sys.executable, EXAMPLES / "sketch_table.py", "t"],
            [sys.executable, EXAMPLES / "sketch_table.py", "--sql", "from 't/*.parquet'"],
            [
                submit,
                "--master",
                "local[2]",
                "--conf",
                "spark.sql.files.minPartitionNum=4",
                EXAMPLES / "spark_sketch.py",
                "t",
            ],
        ]
        errors = []
        for words in commands:
            self.output(*words, *FUNCTION, *QUICK, "-o", "s.nsk")
            lines = self.output(PROGRAM, "check", "s.nsk", "t.csv").splitlines()
            errors += [float(line.split()[1]) for line in lines if line.startswith("error ")]
        self.assertLess(max(errors), 1.1 * min(errors), errors)

    def test_a_stream_that_fails_midway_leaves_the_old_sketch(self):
        def batches():
            yield pyarrow.record_batch([[1.0]], ["x"])
            raise OSError("the disk went away")

        output = self.folder / "old.nsk"
        output.write_text("old")
        schema = pyarrow.schema([("x", pyarrow.float64())])
        with self.assertRaisesRegex(bridge.SketchError, "the disk went away"):
            bridge.Library(bridge.BUILT).build(
                bridge.Job(["x"], "count"),
                str(output),
                lambda: pyarrow.RecordBatchReader.from_batches(schema, batches()),
            )
        self.assertEqual(output.read_text(), "old")
