"""Folders of Parquet files that differ, and a DuckDB result that must not be held whole."""

import datetime
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import pyarrow
import pyarrow.parquet

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "examples/python"))

import bridge
import sketch_table


class Sources(unittest.TestCase):
    def read(self, files, columns):
        with tempfile.TemporaryDirectory() as folder:
            for name, table in files.items():
                path = Path(folder, name)
                path.parent.mkdir(parents=True, exist_ok=True)
                pyarrow.parquet.write_table(pyarrow.table(table), path)
            return sketch_table.parquet_opener(folder, bridge.Job(columns, "count"))().read_all().to_pydict()

    def test_later_files_may_have_wider_types_and_more_columns(self):
        files = {
            "0.parquet": {
                "x": pyarrow.array([1], "float32"),
                "n": [1],
                "unused": [1],
                "e": [None],
                ".a.b": [1],
            },
            "1.parquet": {"x": [0.1], "n": [2.5], "unused": ["a"], "e": [7], "new": [3]},
        }
        found = self.read(files, ["x", "n", "e", "new", ".a.b"])
        self.assertEqual(
            found, {"x": [1, 0.1], "n": [1, 2.5], "e": [None, 7], "new": [None, 3], ".a.b": [1, None]}
        )
        with self.assertRaisesRegex(bridge.SketchError, "1.parquet.*'unused'.*int64.*string"):
            self.read(files, ["unused"])

    def test_hive_folders_give_columns_of_their_own_types(self):
        files = {
            "day=2024-03-01/rate=1.5/zip=007/id=5000000000/a.parquet": {"m": [1]},
            "day=2024-03-02/rate=__HIVE_DEFAULT_PARTITION__/zip=1%2F2/id=1/a.parquet": {"m": [2]},
        }
        days = [datetime.date(2024, 3, 1), datetime.date(2024, 3, 2)]
        self.assertEqual(
            self.read(files, ["day", "rate", "zip", "id"]),
            {"day": days, "rate": [1.5, None], "zip": ["007", "1/2"], "id": [5_000_000_000, 1]},
        )

    def test_a_duckdb_result_is_read_as_it_is_made(self):
        query = "SELECT if(range < 30000000, range, error('read too far')) AS x FROM range(30000001)"
        reader = sketch_table.duckdb_opener(query, None, bridge.Job(["x"], "count"))()
        self.assertEqual(reader.read_next_batch()["x"][1].as_py(), 1)

    def test_the_script_finds_the_package_from_the_path_that_the_first_release_took(self) -> None:
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "python").symlink_to(bridge.BUILT.parent)
            words = [sys.executable, "-c", "import bridge, neurosketch; print(neurosketch.__file__)"]
            found = subprocess.check_output(
                [*words, "--library", f"{folder}/lib/libneurosketch_bridge.so"],
                cwd=Path(bridge.__file__).parent,
                text=True,
            )
            self.assertTrue(found.startswith(folder), found)
