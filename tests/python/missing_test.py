"""Declared stand-ins reach the Arrow reader from Python."""

import datetime
import decimal
import math
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import pyarrow
import pyarrow.parquet

EXAMPLES = Path(__file__).resolve().parents[2] / "examples/python"
sys.path.insert(0, str(EXAMPLES))

import bridge  # noqa: E402


class Missing(unittest.TestCase):
    def test_a_stand_in_matches_by_value_in_each_type(self) -> None:
        job = bridge.Job(["x"], "count", missing=["-9999", "9.96921e36", "9999-12-31", "inf", "unknown"])
        last = datetime.datetime.max.replace(tzinfo=datetime.UTC)
        for column in (
            pyarrow.array([1, -9999], pyarrow.int16()),
            pyarrow.array([1, 9.96921e36, -9999], pyarrow.float32()),
            pyarrow.array([1, 9.96921e36], pyarrow.float32()).dictionary_encode(),
            pyarrow.array([1, 9.96921e36, math.inf]),
            pyarrow.array([decimal.Decimal("1.50"), decimal.Decimal("-9999.00")]),
            pyarrow.array([datetime.date(2024, 1, 31), datetime.date.max]),
            pyarrow.array([last.replace(year=2024), last]),
        ):
            with self.subTest(type=column.type):
                table = pyarrow.table({"x": column})
                found = bridge.Library(bridge.BUILT).label(
                    job, [[-1e99, math.inf], [-math.inf, math.inf]], table.to_reader
                )
                self.assertEqual(found, [1, len(column)])

    def test_the_script_takes_the_flag_as_the_command_does(self) -> None:
        flags = ["--where", "x", "--aggregate", "count", "--query-count", "3000", "--effort", "0.003"]
        flags += ["--missing", '-9999,"-1e30"', "--missing=-1", "--library", str(bridge.BUILT), "-o", "s.nsk"]
        with tempfile.TemporaryDirectory() as folder:
            table = pyarrow.table({"x": [-9999, -1e30, -1, *range(500)]})
            pyarrow.parquet.write_table(table, Path(folder) / "t.parquet")
            for source in (["t.parquet"], ["--sql", "from 't.parquet'"]):
                words = [sys.executable, str(EXAMPLES / "sketch_table.py"), *source, *flags]
                report = subprocess.check_output(words, cwd=folder, text=True)
                self.assertRegex(report, r"rows +503\ndropped +0\n")
                report = subprocess.check_output([*words, "--drop-incomplete"], cwd=folder, text=True)
                self.assertRegex(report, r"rows +500\ndropped +3\n")
