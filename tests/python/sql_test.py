"""The sql command on a table agrees with DuckDB, also on what SQLite lacks: quantiles, casts and dates."""

import csv
import datetime
import io
import math
import os
import random
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import duckdb
import nested_statements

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
            self.assertEqual(done.returncode, 0, done.stderr)
            self.assertRegex(done.stderr, r"\A.*holds 'Oslo' and 'oslo'.*\n\Z")
            lines = csv.DictReader(io.StringIO(done.stdout))
            compared = statements.pairs(drawn, lines, lambda text: database.execute(text).fetchall())
            statements.assert_exact(self, compared)


def same_cell(found: str, truth: object) -> bool:
    if truth is None or isinstance(truth, (str, bool)):
        return found == ("" if truth is None else truth if isinstance(truth, str) else str(truth).lower())
    if not found:
        return False
    if isinstance(truth, datetime.date):
        return datetime.datetime.fromisoformat(found) == datetime.datetime.fromisoformat(truth.isoformat())
    return math.isclose(float(found), float(truth), rel_tol=1e-6, abs_tol=1e-6)


class NestedBesideDuckDb(unittest.TestCase):
    def setUp(self) -> None:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.database = self.enterContext(duckdb.connect(config={"threads": 1}))
        # That of DuckDB 1.5 lets a NULL pass `date_trunc('month', ts) <> '2024-02-14'`.
        self.database.execute("PRAGMA disable_optimizer")
        self.rng = random.Random(27)

    def run_command(self, *words: object, given: str = "") -> str:
        done = subprocess.run(
            [PROGRAM, *words], input=given, cwd=self.folder, text=True, capture_output=True, check=False
        )
        self.assertEqual(done.returncode, 0, done.stderr)
        return done.stdout

    def make_table(self, rows: list[list[object]], *sketch_flags: str) -> None:
        with (self.folder / "t.csv").open("w", newline="") as file:
            csv.writer(file).writerows([list(nested_statements.VALUES), *rows])
        self.database.execute(
            "CREATE TABLE t AS FROM read_csv(?, types = ?)",
            [str(self.folder / "t.csv"), nested_statements.TYPES],
        )
        if sketch_flags:
            function = [
                "--where",
                ",".join(nested_statements.VALUES),
                "--measure",
                "m",
                "--aggregate",
                "count,sum,avg",
            ]
            self.run_command("build", "t.csv", *function, *sketch_flags, "-o", "t.nsk")

    def results(self, source: str, count: int):
        """Each statement and its count of keys, with the command's rows and DuckDB's."""
        drawer = nested_statements.Drawer(self.rng, sketch=source.endswith("nsk"))
        drawn = [drawer.statement() for _ in range(count)]
        output = self.run_command(
            "sql", "--wide", source, "--file", "-", given=";\n".join(text for text, _ in drawn)
        )
        for (text, keys), result in zip(drawn, output.split("\n\n"), strict=True):
            yield (
                text,
                keys,
                list(csv.DictReader(io.StringIO(result))),
                self.database.execute(text).fetchall(),
            )

    def assert_exact(self, source: str, count: int) -> None:
        filled = 0
        for text, _, found, truth in self.results(source, count):
            self.assertEqual(len(found), len(truth), text)
            for row, expected in zip(found, truth, strict=True):
                self.assertTrue(all(map(same_cell, row.values(), expected)), (text, row, expected))
            filled += any(cell for row in truth for cell in row)
        self.assertGreater(filled, count / 2, "most statements should match rows")

    def test_a_table_answers_exactly(self) -> None:
        self.make_table(nested_statements.draw_rows(self.rng, 400))
        self.assert_exact("t.csv", 800)

    def test_a_sketch_with_a_cell_for_every_row_answers_exactly(self) -> None:
        self.make_table(
            nested_statements.draw_rows(self.rng, 300) * 20, "--query-count", "3000", "--effort", "0.003"
        )
        self.assert_exact("t.nsk", 500)

    def test_intervals_of_computed_estimates_hold(self) -> None:
        self.make_table(nested_statements.draw_rows(self.rng, 30_000), "--effort", "0.1")
        inside = []
        for text, keys, found, truth in self.results("t.nsk", 200):
            for row in found[:40]:
                cells = list(row.values())
                real = next((each for each in truth if all(map(same_cell, cells[:keys], each))), ())
                for i, value in enumerate(real[keys:]):
                    if value is not None and row[f"v{i}"]:
                        low, high = (float(row[f"v{i}_{end}"]) for end in ("low", "high"))
                        self.assertTrue(low < high or same_cell(row[f"v{i}"], value), (text, row, real))
                        inside += [low <= value <= high] * (low < high)
        self.assertGreater(len(inside), 500)
        self.assertGreater(sum(inside) / len(inside), 0.93)
