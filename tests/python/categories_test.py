"""Categories, dates and missing values reach a sketch from Parquet and DuckDB."""

import csv
import datetime
import io
import random
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import duckdb
import pyarrow
import pyarrow.parquet

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = ROOT / "build/release/bin/neurosketch"
SCRIPT = ROOT / "examples/python/sketch_table.py"
FLAGS = ["--where", "city,zip:text,day", "--measure", "m", "--aggregate", "count,sum"]
QUICK = ["--query-count", "3000", "--effort", "0.003"]
STATEMENTS = [
    "SELECT count(*) FROM t",
    "SELECT count(*) FROM t WHERE city IS NULL",
    "SELECT count(m) FROM t WHERE zip = '10001'",
    "SELECT sum(m) FROM t WHERE city = 'NA' AND day >= DATE '2024-03-10'",
]


class Types(unittest.TestCase):
    def test_the_script_builds_a_filter_sketch_that_agrees_with_duckdb(self) -> None:
        rng = random.Random(1)
        days = [datetime.date(2024, 3, day) for day in range(1, 29)]
        choices = {"city": ["Oslo", "NA"], "zip": [10001, 94103], "day": days, "m": [1.5, 2.5, 4.0]}
        table = pyarrow.table({name: rng.choices([*each, None], k=4000) for name, each in choices.items()})
        database = duckdb.connect()
        database.register("t", table)
        truths = [database.sql(statement).fetchall()[0][0] for statement in STATEMENTS]
        with tempfile.TemporaryDirectory() as folder:

            def output(*words: object) -> str:
                return subprocess.check_output(list(map(str, words)), cwd=folder, text=True)

            (Path(folder) / "t").mkdir()
            for part in range(2):
                pyarrow.parquet.write_table(
                    table.slice(2000 * part, 2000), Path(folder) / f"t/{part}.parquet"
                )
            for source in (["t"], ["--sql", "from 't/*.parquet'"]):
                with self.subTest(source=source):
                    output(sys.executable, SCRIPT, *source, *FLAGS, *QUICK, "-o", "s.nsk")
                    self.assertRegex(output(PROGRAM, "info", "s.nsk"), r"zip: category, 2 named\n.*day: date")
                    rows = csv.DictReader(io.StringIO(output(PROGRAM, "sql", "s.nsk", ";".join(STATEMENTS))))
                    for row, truth in zip(rows, truths, strict=True):
                        self.assertAlmostEqual(float(row["answer"]), truth, delta=0.05 * truth)
