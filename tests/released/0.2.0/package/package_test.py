"""Every public name and argument of the Python package of release 0.2.0, which must be importable.

tests/python/bridge_test.py runs the scripts beside it, and Spark.
"""

import bz2
import datetime
import gzip
import io
import lzma
import pickle
import tempfile
import unittest
import warnings
from pathlib import Path

import duckdb
import neurosketch
import numpy
import pandas
import polars
import pyarrow
import pyarrow.dataset
import pyarrow.parquet

INDEX = numpy.arange(240)  # a filter's sketch holds a table this small whole, and answers exactly
FRAME = pandas.DataFrame(
    {
        "city": numpy.array(["Bergen", "Oslo", "Tromso"])[INDEX % 3],
        "day": numpy.datetime64("2024-03-01") + INDEX % 7,
        "x": INDEX % 20 * 1.0,
        "y": INDEX // 20 * 1.0,
        "m": 100.0 + INDEX % 20 + 2 * (INDEX // 20),
    }
)
OSLO = FRAME[FRAME.city == "Oslo"]


def build(table=FRAME, **options):
    return neurosketch.build(table, **{"query_count": 2000, "effort": 0.002, **options})


def total(table, **options):
    sketch = build(
        table, **{"where": "k", "measure": "m", "aggregate": "sum", "predicate": "filter", **options}
    )
    return sketch.sql("SELECT sum(m) AS s FROM t")["s"][0].as_py()


class Package(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folder = Path(folder.name)
        cls.box = build(where=["x", "y"], measure="m", aggregate="avg")
        cls.filter = build(where=["city", "day", "x"], measure="m", aggregate=["count", "sum"])

    def file(self, name, data):
        (self.folder / name).write_bytes(data)
        return self.folder / name

    def test_a_sketch_describes_itself(self):
        sketch = self.filter
        self.assertIsInstance(sketch, neurosketch.Sketch)
        self.assertRegex(neurosketch.__version__, r"\d+\.\d+\.\d+")
        self.assertEqual(sketch.columns, {"city": "category", "day": "date", "x": "number"})
        self.assertCountEqual(sketch.query_columns, ["city", "day_lo", "day_hi", "x_lo", "x_hi"])
        self.assertEqual((sketch.measure, sketch.aggregates), ("m", ["count", "sum"]))
        self.assertEqual((sketch.predicate, self.box.predicate), ("filter", "box"))
        self.assertEqual((sketch.rows, sketch.confidence, sketch.nbytes), (240, 0.95, len(sketch.to_bytes())))
        self.assertIn("ns::Sketch<ns::Filter<ns::Category, ns::Time, ns::Number>", sketch.cpp_type)

    def test_a_report_describes_its_build(self):
        report = self.box.report
        self.assertIsInstance(report, neurosketch.Report)
        self.assertTrue(report.error < 0.01 and report.coverage > 0.9)
        self.assertEqual((report.rows, report.rows_dropped), (240, 0))
        self.assertTrue(report.encoder and report.device and all(report.notes))
        self.assertGreater(sum(report.seconds.values()), 0)
        self.assertEqual(str(report), report.text)
        self.assertIn("<html", report.html)
        self.assertTrue(report._repr_html_() and self.box._repr_html_())

    def test_a_batch_is_a_dict_a_frame_or_an_array(self):
        queries = {"city": "Oslo", "x_lo": [5, None], "day_lo": datetime.date(2024, 3, 2)}
        later = OSLO[OSLO.day >= "2024-03-02"]
        expected = [later.m[later.x >= 5].sum(), later.m.sum()]
        numpy.testing.assert_allclose(self.filter.answer(queries, "sum"), expected)
        numpy.testing.assert_allclose(
            self.filter.answer(queries=pandas.DataFrame(queries), aggregate="sum"), expected
        )
        found = self.filter.estimate(queries=queries, aggregate="sum")
        self.assertIsInstance(found, neurosketch.Estimates)
        numpy.testing.assert_allclose([found.value, found.low, found.high], [expected] * 3)
        self.assertEqual(list(found.status), ["ok", "ok"])

        boxes = numpy.array([[2, 4, 12, numpy.inf], [numpy.nan, 0, 1, 1]])
        value, low, high, status = self.box.estimate(boxes)
        numpy.testing.assert_allclose([value, self.box.answer(boxes)], [[121.5, numpy.nan]] * 2, rtol=1e-4)
        self.assertTrue(low[0] <= value[0] <= high[0])
        self.assertEqual(list(status), ["ok", "invalid"])

    def test_sql_gives_an_arrow_table(self):
        text = "SELECT day, count(*) AS n FROM t WHERE city = ? AND day < ? AND x >= ? GROUP BY day"
        table = self.filter.sql(statement=text, parameters=["Oslo", datetime.date(2024, 3, 2), 0])
        self.assertIsInstance(table, pyarrow.Table)
        day = datetime.datetime(2024, 3, 1)
        count = (OSLO.day == day).sum()
        self.assertEqual(
            table.to_pylist(), [{"day": day, "n": count, "n_low": count, "n_high": count, "n_status": "ok"}]
        )
        self.assertAlmostEqual(
            self.box.sql("SELECT avg(m) a FROM t")["a"][0].as_py(), FRAME.m.mean(), places=2
        )

    def test_a_sketch_is_saved_loaded_and_pickled(self):
        data, path, stream = self.filter.to_bytes(), self.folder / "s.nsk", io.BytesIO()
        self.filter.save(path)
        self.filter.save(str(path))
        self.filter.save(target=stream)
        stream.seek(0)
        for source in [path, str(path), stream, data, bytearray(data), memoryview(data)]:
            loaded = neurosketch.load(source=source)
            self.assertEqual((loaded.to_bytes(), loaded.report), (data, None))
        copy = pickle.loads(pickle.dumps(self.box))
        self.assertEqual((copy.to_bytes(), copy.report.text), (self.box.to_bytes(), self.box.report.text))

    def test_errors_have_their_types(self):
        self.assertTrue(issubclass(neurosketch.Error, ValueError))
        self.assertRaises(neurosketch.Error, neurosketch.load, b"no sketch")
        self.assertRaises(neurosketch.Error, self.box.answer, {"x_low": [1]})
        self.assertRaises(neurosketch.Error, build, where="nothing", aggregate="count")
        self.assertRaises(OSError, neurosketch.load, self.folder / "absent.nsk")
        self.assertRaises(TypeError, neurosketch.load, 7)
        with self.assertWarns(neurosketch.TableWarning):
            self.assertEqual(total(self.file("t.csv", b"k,m\n1,2\n# restarted\n3,4\n")), 6)

    def test_build_takes_every_option(self):
        stages = []
        sketch = neurosketch.build(
            table={"x": [1, 2, 3, -9999], "y": [1, 2, 3, 4], "m": [1, 2, 4, 8]},
            where=["x", "y"],
            aggregate="sum",
            measure="m",
            predicate="box",
            size=(),
            text=(),
            missing=[-9999],
            drop_incomplete=True,
            csv=None,
            workload=None,
            bounds="uniform",
            active=1,
            width=0.5,
            max_bytes=32768,
            confidence=0.9,
            query_count=2000,
            effort=0.002,
            seed=7,
            memory=1 << 26,
            threads=1,
            device="0",
            progress=lambda stage, done: stages.append((stage, done)),
        )
        self.assertEqual((sketch.rows, sketch.report.rows_dropped, sketch.confidence), (3, 1, 0.9))
        self.assertLessEqual(sketch.nbytes, 32768)
        self.assertTrue(stages and all(stage and 0 <= done <= 1 for stage, done in stages))
        for options in [{"where": "x", "text": "x"}, {"where": ["x:text"]}]:
            sketch = build(aggregate="count", progress=False, **options)
            self.assertEqual((sketch.columns, sketch.measure), ({"x": "category"}, None))
        self.assertRaises(ZeroDivisionError, build, where="x", aggregate="count", progress=lambda *_: 1 / 0)

    def test_build_takes_every_predicate_and_aggregate(self):
        for predicate in ["circle", "geo-circle", "half-space", "rotated-rectangle", "fixed-box"]:
            size = [5, 5] if predicate == "fixed-box" else ()
            self.assertEqual(
                build(where=["x", "y"], aggregate="count", predicate=predicate, size=size).predicate,
                predicate,
            )
        m = FRAME.m
        expected = {
            "avg": m.mean(),
            "std": m.std(ddof=0),
            "median": m.median(),
            "min": 100,
            "max": 141,
            "quantile:0.9": m.quantile(0.9),
        }
        sketch = build(where="x", measure="m", aggregate=list(expected))
        for name, value in expected.items():
            self.assertAlmostEqual(sketch.answer({"x_lo": [0]}, name)[0], value, places=3)

    def test_a_workload_is_statements_a_file_or_an_array(self):
        boxes = [(a, b, a + w, b + 4) for a in range(14) for b in range(8) for w in range(2, 7)]
        statements = [
            f"SELECT count(*) FROM t WHERE x >= {a} AND x < {z} AND y >= {b} AND y < {t}"
            for a, b, z, t in boxes
        ]
        for workload in [statements, self.file("log.sql", ";".join(statements).encode()), numpy.array(boxes)]:
            sketch = build(where=["x", "y"], aggregate="count", workload=workload)
            self.assertAlmostEqual(sketch.answer(numpy.array([[2, 4, 7, 8]]))[0], 20, delta=2)

    def test_a_table_comes_in_each_form(self):
        columns = {"k": [1, 2, 3], "m": [1, 2, 4]}
        arrow, parquet, text = (
            pyarrow.table(columns),
            self.folder / "folder/t.parquet",
            b"k,m\n1,1\n2,2\n3,4\n",
        )
        parquet.parent.mkdir()
        pyarrow.parquet.write_table(arrow, parquet)
        tables = [
            columns,
            pandas.DataFrame(columns),
            polars.DataFrame(columns),
            polars.LazyFrame(columns),
            arrow,
            arrow.to_reader(),
            pyarrow.dataset.dataset(arrow),
            duckdb.from_arrow(arrow),
            parquet,
            str(parquet.parent),
            self.file("t.csv", text),
            *(self.file(f"t.csv.{packer.__name__}", packer.compress(text)) for packer in [gzip, bz2, lzma]),
        ]
        self.assertEqual([total(table) for table in tables], [7] * len(tables))

    def test_csv_says_how_a_file_is_written(self):
        text = '01/02/2024;"é;1.000\n#03/02/2024;b;2\n-;-;-\n02/02/2024;c";2,5\n03/02/2024;Total;1.002,5\n'
        csv = neurosketch.Csv(
            delimiter=";",
            decimal="comma",
            dates="day-first",
            encoding="windows-1252",
            totals="skip",
            comment="#",
            quotes=False,
            skip_empty_rows=True,
            names=["day", "k", "m"],
        )
        with warnings.catch_warnings(action="ignore", category=neurosketch.TableWarning):
            self.assertEqual(
                total(self.file("t.csv", text.encode("windows-1252")), where=["day", "k"], csv=csv), 1002.5
            )
