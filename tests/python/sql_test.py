"""The sql command on a table agrees with DuckDB, also on what SQLite lacks: quantiles, casts and dates."""

import csv
import io
import os
import random
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import duckdb

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = os.environ.get("NEUROSKETCH", ROOT / "build/release/bin/neurosketch")
sys.path.insert(0, str(ROOT / "tests/cli"))

import statements  # noqa: E402


class BesideDuckDb(unittest.TestCase):
    def test_a_table_answers_drawn_statements_exactly(self) -> None:
        rng = random.Random(13)
        drawer = statements.Drawer(rng, duckdb=True)
        drawn = [drawer.statement() for _ in range(600)]
        with tempfile.TemporaryDirectory() as folder, duckdb.connect(config={"threads": 1}) as database:
            table = Path(folder) / "t.csv"
            with table.open("w", newline="") as file:
                csv.writer(file).writerows([list(statements.VALUES), *statements.draw_rows(rng, 500)])
            database.execute("CREATE TABLE t AS FROM read_csv(?)", [str(table)])
            text = ";\n".join(statement.text for statement in drawn)
            done = subprocess.run(
                [PROGRAM, "sql", table, "--file", "-"],
                input=text,
                text=True,
                capture_output=True,
                check=False,
            )
            self.assertEqual((done.returncode, done.stderr), (0, ""))
            lines = csv.DictReader(io.StringIO(done.stdout))
            compared = statements.pairs(drawn, lines, lambda text: database.execute(text).fetchall())
            statements.assert_exact(self, compared)
