"""Cells and bounds that could pass for others. The measure doubles from row to row, so a sum tells which rows it holds."""

import datetime
import json
import multiprocessing
import warnings
from decimal import Decimal

import duckdb
import neurosketch
import numpy as np
import pandas
import polars
import pyarrow
import pyarrow.parquet
from fixture import PROGRAM, QUICK, InFolder

TICKS = np.datetime64("2024-03-02T00:00:00.000000000") + np.arange(8) * 1_000_321


def doubling(x):
    return {"x": x, "m": 2 ** np.arange(len(x))}


def build(table, **options):
    return neurosketch.build(
        table, **{"where": "x", "measure": "m", "aggregate": "sum", "predicate": "filter"} | QUICK | options
    )


def total(sketch, test="true", *parameters):
    return sketch.sql(f"SELECT sum(m) AS s FROM t WHERE {test}", parameters)["s"][0].as_py()


def decimals(digits, scale):
    return pyarrow.array(map(Decimal, digits.split()), pyarrow.decimal128(38, scale))


def build_in_child(results):
    try:
        build(doubling(np.arange(3)))
    except neurosketch.Error as error:
        results.put(str(error))


class Quiet(InFolder):
    def setUp(self):
        super().setUp()
        self.enterContext(warnings.catch_warnings(action="error", category=neurosketch.TableWarning))


class Bounds(Quiet):
    def test_a_column_of_short_floats_meets_its_literals_and_its_own_values(self):
        written = [0.1, 0.7, 2.3, 19.99]
        for kind, predicate in [(np.float32, "filter"), (np.float32, "box"), (np.float16, "filter")]:
            with self.subTest(kind=kind, predicate=predicate):
                x = np.array(written, kind)
                sketch = neurosketch.load(build(doubling(x), predicate=predicate).to_bytes())
                for bounds in (written, x, x.tolist(), np.array(written)):
                    self.assertEqual([total(sketch, "x = ?", each) for each in bounds], [1, 2, 4, 8])
                    self.assertEqual(sketch.answer({"x_lo": bounds}).tolist(), [15, 14, 12, 8])
                    self.assertEqual([sketch.answer({"x_hi": each}) for each in bounds], [0, 1, 3, 7])
                    self.assertEqual(sketch.answer(np.c_[bounds, [1e300] * 4]).tolist(), [15, 14, 12, 8])
                self.assertEqual(total(sketch, "x IN (0.1, 19.99) OR x BETWEEN 0.7 AND 0.7"), 11)
                if PROGRAM.exists():
                    sketch.save(self.folder / "s.nsk")
                    (self.folder / "q.csv").write_text("x_lo,x_hi\n0.7,19.99\n")
                    self.assertIn("\n6,", self.output(PROGRAM, "query", "s.nsk", "--queries", "q.csv"))

    def test_a_column_of_doubles_is_not_rounded_so(self):
        sketch = build(doubling(np.float32([0.1, 0.7]).astype(float)))
        self.assertEqual(total(sketch, "x >= 0.7"), None)

    def test_a_bound_meets_the_cell_that_it_was_taken_from(self):
        spans = TICKS - np.datetime64("2023-01-01")
        prices = decimals("0.35 0.57 0.70 0.82 1.13 1.14 1.15 1.16", 2)
        minutes = np.arange(8).astype("timedelta64[m]")
        for x, forms in [
            (TICKS, [TICKS, list(pandas.Series(TICKS))]),
            (spans, [spans, list(pandas.Series(spans))]),
            (minutes, [minutes, minutes.tolist(), minutes.astype("timedelta64[ns]")]),
            (prices, [prices.to_pylist()]),
        ]:
            sketch = build(doubling(x))
            for bounds in forms:
                with self.subTest(bounds[0]):
                    self.assertEqual(sketch.answer({"x_lo": bounds}).tolist(), [256 - 2**i for i in range(8)])
                    self.assertEqual(
                        [sketch.answer({"x_hi": each}) for each in bounds], [2**i - 1 for i in range(8)]
                    )
                    self.assertEqual(
                        [total(sketch, "x = ?", each) for each in bounds], [2**i for i in range(8)]
                    )

    def test_the_first_and_last_times_of_pandas_are_bounds(self):
        sketch = build(doubling(pandas.Series([*TICKS[:2], None])))
        self.assertEqual(sketch.answer({"x_lo": pandas.Timestamp.min, "x_hi": pandas.Timestamp.max}), 3)

    def test_a_category_is_asked_for_in_the_type_that_it_was_built_from(self):
        cities = ["Bergen", "Oslo", "Tromsø"]
        for x in [
            polars.Series(cities, dtype=polars.Categorical),
            polars.Series(cities, dtype=polars.Enum(cities)),
            decimals("1.50 2.00 -0.05", 2),
            decimals("1234567890123456789 1234567890123456790 100", 0),
            np.float32([0.1, 1e10, 19.99]),
            np.array([1e-7, 1e22, 3]),
        ]:
            with self.subTest(x[0]):
                self.assertEqual(build(doubling(x), text="x").answer({"x": x}).tolist(), [1, 2, 4])
        sketch = build(doubling(decimals("1234567890123456789.50 1234567890123456790.00 -0.05", 2)), text="x")
        self.assertEqual(total(sketch, "x IN ('1234567890123456789.5', '1234567890123456790', '-0.05')"), 7)


class Cells(Quiet):
    def test_cells_that_round_to_one_value_are_named_and_no_others(self):
        for merging, apart in [
            (2**60 + np.arange(3), 2**60 + np.arange(3) * 1001),
            (np.uint64(2**63) + np.arange(3, dtype=np.uint64), np.full(3, 2**63 + 1, np.uint64)),
            (
                decimals("1234567890.1234567891 1234567890.1234567892", 10),
                decimals("1234567890.1234567891 1.5", 10),
            ),
            (TICKS[0] + np.arange(3), TICKS),
        ]:
            with self.subTest(merging[0]):
                with self.assertWarnsRegex(
                    neurosketch.TableWarning, "column 'x', row 2: .*keep them apart"
                ) as caught:
                    build(doubling(merging))
                self.assertEqual(caught.filename, __file__)
                build(doubling(apart))
        build({"x": [1, 2, 3], "m": 2**60 + np.arange(3)})

    def test_a_time_zone_that_is_dropped_is_named(self):
        times = pandas.date_range("2024-03-01 10:00", periods=4, freq="6h", tz="America/New_York")
        with self.assertWarnsRegex(neurosketch.TableWarning, "America/New_York"):
            sketch = build(doubling(times))
        self.assertEqual(total(sketch, "(x AT TIME ZONE 'America/New_York')::date = '2024-03-01'"), 7)
        build(doubling(times.tz_convert("UTC")))

    def test_a_period_is_its_start_and_a_file_of_them_is_doubted(self):
        frame = pandas.DataFrame(doubling(pandas.period_range("2024-01", periods=3, freq="M")))
        self.assertEqual(total(build(frame), "x = '2024-02-01'"), 2)
        self.assertEqual(build(frame).answer({"x_lo": frame.x}).tolist(), [7, 6, 4])
        frame.to_parquet(self.folder / "t.parquet")
        with self.assertWarnsRegex(neurosketch.TableWarning, "pandas.period"):
            build(self.folder / "t.parquet")


class Folders(Quiet):
    def write(self, name, columns, **options):
        (self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        pyarrow.parquet.write_table(pyarrow.table(columns), self.folder / name, **options)

    def commit(self, number, *actions):
        (self.folder / "_delta_log").mkdir(exist_ok=True)
        (self.folder / f"_delta_log/{number:020}.json").write_text("\n".join(map(json.dumps, actions)))

    def test_int96_times_neither_wrap_nor_lose_their_nanoseconds(self):
        old = {"use_deprecated_int96_timestamps": True, "store_schema": False}
        self.write(
            "far/t.parquet", doubling([datetime.datetime(year, 12, 31) for year in (1, 2024, 9999)]), **old
        )
        self.assertEqual(total(build(self.folder / "far"), "x > '2025-01-01' OR x < '1000-01-01'"), 5)
        self.write("near.parquet", doubling(TICKS), **old)
        self.assertEqual(total(build(self.folder / "near.parquet"), "x = ?", TICKS[2]), 4)

    def test_a_hive_folder_keeps_its_zeros_as_text_and_is_doubted_where_they_merge(self):
        for m, code in ((1, "01234"), (2, "00501")):
            self.write(f"x={code}/t.parquet", {"m": [m]})
        self.assertEqual(total(build(self.folder), "x = 501"), 2)
        self.write("x=1234/t.parquet", {"m": [4]})
        for options in ({"text": "x"}, {"where": "x:text"}, {"text": "x", "where": None}):
            self.assertEqual(total(build(self.folder, **options), "x = '01234'"), 1)
        with self.assertWarnsRegex(neurosketch.TableWarning, "'01234' and '1234'.*text"):
            build(self.folder)

    def test_a_delta_table_has_only_the_files_that_its_log_keeps(self):
        for m, name in enumerate(("old", "kept one", "new", "never committed")):
            self.write(f"day=1/{name}.parquet", {"x": [1], "m": [2**m]})
        self.commit(0, {"add": {"path": "day=1/old.parquet"}}, {"add": {"path": "day=1/kept%20one.parquet"}})
        self.commit(1, {"remove": {"path": "day=1/old.parquet"}}, {"add": {"path": "day=1/new.parquet"}})
        for path in (self.folder, self.folder / "day=1"):
            self.assertEqual(total(build(path)), 6)
        self.commit(2, {"add": {"path": "day=1/new.parquet", "deletionVector": {"cardinality": 1}}})
        self.assertRaisesRegex(neurosketch.Error, "Delta Lake.*marked as deleted", build, self.folder)
        (self.folder / f"_delta_log/{0:020}.json").unlink()
        self.assertRaisesRegex(neurosketch.Error, "Delta Lake.*lacks some commits", build, self.folder)

    def test_the_files_of_another_lake_are_refused(self):
        self.write("data/t.parquet", doubling([1]))
        (self.folder / "metadata").mkdir()
        (self.folder / "metadata/v1.metadata.json").write_text("{}")
        self.assertRaisesRegex(neurosketch.Error, "Iceberg", build, self.folder / "data")


class Failures(Quiet):
    def test_a_relation_that_another_query_cuts_short_is_refused(self):
        connection = duckdb.connect()
        rows = connection.sql("SELECT range % 100 AS x, 1 AS m FROM range(300000)")
        with self.assertRaisesRegex(neurosketch.Error, "expected 300000 rows from DuckDB.*cursor"):
            build(rows, predicate="box", progress=lambda *_: connection.sql("SELECT 1").fetchall())
        self.assertEqual(
            build(rows, progress=lambda *_: connection.cursor().sql("SELECT 1").fetchall()).rows, 300000
        )

    def test_a_build_in_a_fork_says_what_to_do(self):
        build(doubling(np.arange(3)))
        context = multiprocessing.get_context("fork")
        results = context.Queue()
        child = context.Process(target=build_in_child, args=[results])
        child.start()
        self.addCleanup(child.kill)
        self.assertIn("spawn", results.get(timeout=60))

    def test_a_frame_of_spark_connect_is_refused_by_name(self):
        frame = type("DataFrame", (), {"__module__": "pyspark.sql.connect.dataframe", "mapInArrow": None})()
        for options in ({}, {"where": None}):
            with self.assertRaisesRegex(neurosketch.Error, "Spark Connect.*toArrow"):
                build(frame, **options)
