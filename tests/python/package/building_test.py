"""Building from each kind of table, and stopping a build."""

import bz2
import contextlib
import gzip
import html
import io
import lzma
import os
import signal
import threading
import warnings

import duckdb
import neurosketch
import numpy as np
import pandas
import polars
import pyarrow
import pyarrow.dataset
from fixture import QUICK, InFolder, box_sketch, sales

FUNCTION = {"where": ["city", "day", "paid", "x"], "measure": "m", "aggregate": "sum", **QUICK}
NUMBERS = {"where": ["x", "y"], "aggregate": "count", **QUICK}


class Building(InFolder):
    def test_every_kind_of_table_gives_the_same_sketch(self):
        frame = sales()
        table = pyarrow.table(frame)
        frame.to_parquet(self.folder / "t.parquet")
        text = frame.to_csv(index=False).encode()
        files = {
            "t.csv": text,
            "t.csv.gz": gzip.compress(text),
            "t.xz": lzma.compress(text),
            "t.bz2": bz2.compress(text),
        }
        for name, data in files.items():
            (self.folder / name).write_bytes(data)
        tables = {
            "pandas with a column that Arrow cannot hold": frame.assign(unused=object()),
            "pandas with categories": frame.astype({"city": "category"}),
            "Polars": polars.from_arrow(table),
            "Polars, lazy, with categories": polars.from_arrow(table)
            .lazy()
            .cast({"city": polars.Categorical}),
            "Arrow": table,
            "a stream": table.to_reader(500),
            "a dataset": pyarrow.dataset.dataset(table),
            "DuckDB": duckdb.from_arrow(table),
            "a dict": {name: frame[name].to_numpy() for name in frame},
            **{name: self.folder / name for name in ("t.parquet", *files)},
        }
        expected = neurosketch.build(frame, **FUNCTION)
        self.assertEqual(
            expected.columns, {"city": "category", "day": "date", "paid": "boolean", "x": "number"}
        )
        for name, each in tables.items():
            with self.subTest(name):
                self.assertTrue(neurosketch.build(each, **FUNCTION).to_bytes() == expected.to_bytes())

    def test_options_say_how_to_read_a_table(self):
        (self.folder / "t.csv").write_text(
            "".join(f"{10001 + i % 2};{i or -9999},5\n" for i in range(100)) + "# the end\n"
        )
        csv = neurosketch.Csv(names=["zip", "m"], decimal="comma", delimiter=";")
        with self.assertWarnsRegex(neurosketch.TableWarning, "line 101: skipped") as caught:
            sketch = neurosketch.build(
                self.folder / "t.csv",
                where="zip",
                text="zip",
                measure="m",
                aggregate="sum",
                missing=-9999.5,
                csv=csv,
                **QUICK,
            )
        self.assertEqual(caught.filename, __file__)
        self.assertEqual(
            sketch.answer({"zip": [10001, 10002]}).tolist(),
            [sum(i + 0.5 for i in range(first, 100, 2)) for first in (2, 1)],
        )

    def test_a_column_that_turns_out_to_be_text_makes_a_filter(self):
        (self.folder / "t.csv").write_text("code\n" + "7\n" * 5000 + "A7\n" * 6000)
        self.assertEqual(
            neurosketch.build(self.folder / "t.csv", where="code", aggregate="count", **QUICK).answer(
                {"code": "A7"}
            ),
            6000,
        )

    def test_a_csv_file_beyond_memory_is_read_in_pieces(self):
        rows = 30000
        (self.folder / "t.csv").write_text("zip\n" + "007\n7\n7\n" * (rows // 3))
        for memory in (0, 1):
            sketch = neurosketch.build(
                self.folder / "t.csv", where="zip:text", aggregate="count", memory=memory, **QUICK
            )
            self.assertEqual(sketch.answer({"zip": ["007", "7"]}).tolist(), [rows / 3, 2 * rows / 3])

    def test_long_numbers_name_the_same_category_as_integers_and_as_floats(self):
        sketch = neurosketch.build(
            {"id": [123456789012, 123456789012, 7]}, where="id", text="id", aggregate="count", **QUICK
        )
        self.assertEqual(sketch.answer({"id": pandas.Series([123456789012, None])}).tolist(), [2, 3])

    def test_a_workload_is_statements_or_an_array(self):
        lows = np.random.default_rng(1).uniform(2, 7, (500, 2))
        statements = [
            f"SELECT count(*) FROM t WHERE x >= {x} AND x < {x + 1} AND y >= {y} AND y < {y + 1} -- a note"
            for x, y in lows
        ]
        for workload in (statements, np.hstack([lows, lows + 1])):
            self.assertIn("your own", str(neurosketch.build(sales(), workload=workload, **NUMBERS).report))

    def test_bad_input_raises_an_ordinary_exception_that_names_the_cause(self):
        (self.folder / "cut.xz").write_bytes(lzma.compress(sales().to_csv().encode())[:-500])
        (self.folder / "word.csv").write_text("x,y\n1,2\n3,4\n5,many\n")
        os.mkfifo(self.folder / "pipe")
        for table, options, kind, message in (
            (sales(), {"where": ["z"]}, ValueError, "no column 'z'; the columns are 'city'"),
            (sales(), {"where": ["x", "x"]}, ValueError, "different column names"),
            (sales(), {"aggregate": "mode"}, ValueError, "found 'mode'"),
            (sales(), {"aggregate": "avg"}, ValueError, "needs a measure"),
            (sales(), {"aggregate": "avg", "measure": "city"}, ValueError, "column 'city'"),
            (sales(), {"where": ["city", "x"], "predicate": "circle"}, ValueError, "found text"),
            (sales(), {"max_bytes": -1}, ValueError, "max_bytes"),
            (sales(), {"max_bytes": 1e5}, TypeError, "max_bytes"),
            (sales(), {"bounds": "even"}, ValueError, "bounds: expected one of 'mixed', 'uniform'"),
            (sales(), {"workload": np.zeros((5, 2))}, ValueError, "expected 4 numbers"),
            (sales(), {"workload": ["SELECT count(*) FROM t WHERE z = 1"]}, ValueError, "line 1.*'z'"),
            (sales()[:0], {}, ValueError, "row"),
            (sales()[["x", "y", "y"]], {}, ValueError, "one column named 'y'"),
            ({"x": [1, "a"], "y": [1, 2]}, {}, ValueError, "column 'x'"),
            ({"x": [1], "y": [1, 2]}, {}, ValueError, "one length"),
            ([1, 2], {}, TypeError, "found list"),
            (self.folder / "absent.csv", {}, FileNotFoundError, "absent.csv"),
            (self.folder / "cut.xz", {}, ValueError, "cut.xz: cannot read"),
            (self.folder / "word.csv", {}, ValueError, "word.csv, line 4, column 'y'"),
            (self.folder / "pipe", {}, ValueError, "more than once"),
        ):
            with self.subTest(message), self.assertRaisesRegex(kind, message):
                neurosketch.build(table, **NUMBERS | options)

    def test_progress_is_told_and_its_exception_stops_the_build(self):
        stages = []
        neurosketch.build(sales(), progress=lambda stage, done: stages.append(stage), **NUMBERS)
        self.assertLessEqual({"label", "calibrate"}, set(stages))
        with self.assertRaises(ZeroDivisionError):
            neurosketch.build(sales(), progress=lambda stage, done: 1 / (stage != "calibrate"), **NUMBERS)
        with contextlib.redirect_stderr(io.StringIO()) as shown:
            neurosketch.build(sales(), progress=True, **NUMBERS)
        self.assertIn("\rlabel     [", shown.getvalue())

    def test_ctrl_c_stops_training_and_reading(self):
        """Either would take minutes. The timer's thread also shows that the build lets go of the GIL."""
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell's background job ignores it
        box_sketch()  # a driver may set signal handlers of its own when it first compiles
        endless = duckdb.sql("SELECT range::double x, 1.0 y FROM range(1000000000000)")
        for table, options in (
            (
                sales(),
                {"effort": 1000, "query_count": 3_000_000},
            ),  # training ends after 400 passes over these
            (endless, {"memory": 1 << 26}),
        ):
            threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
            with self.assertRaises(KeyboardInterrupt):
                neurosketch.build(table, **NUMBERS | options)

    def test_a_notebook_shows_the_report_with_names_as_text(self):
        name = "<script>\"'"
        frame = pandas.DataFrame({name: np.arange(500.0)})
        with warnings.catch_warnings(action="error"):
            shown = neurosketch.build(frame, where=name, aggregate="count", **QUICK)._repr_html_()
        self.assertEqual((shown.count("<"), shown.count('"') % 2), (2, 0))
        self.assertIn("<svg", html.unescape(shown))
        self.assertNotIn("<script", html.unescape(shown))
