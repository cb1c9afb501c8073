"""Answers from Python are those of the command, of C++ and, within their intervals, of DuckDB."""

import datetime
import io
import pickle
import platform
import shutil
import subprocess
import sys
import threading
import unittest
from pathlib import Path

import duckdb
import neurosketch
import numpy as np
import pandas
import polars
from fixture import PROGRAM, QUICK, ROOT, InFolder, box_sketch, filter_sketch, sales

FLIGHTS = ROOT.parent / "shared/data/flights.csv.xz"
SERVER = """
#include <cstdio>
#include <iostream>
#include <neurosketch/sketch.hpp>
namespace ns = neurosketch;
int main() {
  const auto sketch = ns::load<%s>("s.nsk");
  std::string name;
  for (double low, high; std::cin >> name >> low >> high;) {
    const auto found = sketch->estimate({ns::one_of(name), ns::Interval{low, high, false, true}});
    std::printf("%%.17g %%.17g %%.17g\\n", found.value, found.low, found.high);
  }
}
"""


def boxes(count):
    lows = np.random.default_rng(2).uniform(1, 7, (count, 2))
    return np.hstack([lows, lows + np.random.default_rng(3).uniform(0.5, 4, (count, 2))])


class Answering(InFolder):
    def assert_as_the_command(self, sketch, queries, *aggregate):
        sketch.save(self.folder / "s.nsk")
        queries.to_csv(self.folder / "q.csv", index=False)
        flags = [word for name in aggregate for word in ("--aggregate", name)]
        expected = pandas.read_csv(
            io.StringIO(self.output(PROGRAM, "query", "s.nsk", "--queries", "q.csv", *flags))
        )
        for given in (queries, polars.from_pandas(queries), dict(queries)):
            found = sketch.estimate(given, *aggregate)
            self.assert_same_estimates(np.transpose(found[:3]), expected[["answer", "low", "high"]])
            self.assertEqual(list(found.status), list(expected.status))
            np.testing.assert_allclose(sketch.answer(given, *aggregate), found.value, rtol=1e-4)

    def test_boxes_and_circles_get_the_command_s_answers(self):
        queries = pandas.DataFrame(boxes(300), columns=box_sketch().query_columns)
        np.testing.assert_array_equal(
            box_sketch().answer(np.asfortranarray(boxes(300))), box_sketch().answer(queries)
        )
        self.assert_as_the_command(box_sketch(), queries.mask(queries > 8).iloc[:, ::-1])
        circles = neurosketch.build(sales(), where=["x", "y"], aggregate="count", predicate="circle", **QUICK)
        self.assert_as_the_command(circles, pandas.DataFrame(boxes(50)[:, :3], columns=["x", "y", "radius"]))

    def test_filters_get_the_command_s_answers(self):
        rows = sales()[:300]
        queries = pandas.DataFrame(
            {
                "city": rows.city.replace("Oslo", "Nowhere"),
                "paid": rows.paid.astype("boolean").mask(rows.x > 5),
                "day_lo": rows.day.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"),
                "day_hi": (rows.day + pandas.Timedelta(days=9)).mask(rows.y > 6),
                "x_lo": rows.x - 3,
                "x_hi": rows.y,
            }
        )
        self.assert_as_the_command(filter_sketch(), queries, "sum")

    def test_one_value_serves_every_query_and_a_column_left_out_is_open(self):
        rows, ask = (
            sales().dropna(subset="m"),
            lambda **queries: filter_sketch().answer(queries, "count").tolist(),
        )
        self.assertEqual(ask(), len(rows))
        self.assertEqual(ask(city=["NA", None], x_lo=None), [sum(rows.city == "NA"), len(rows)])
        for day in (
            datetime.date(2024, 3, 9),
            np.datetime64("2024-03-09"),
            np.datetime64("2024-03-09T00"),
            20240309,
        ):
            self.assertEqual(ask(day_hi=day), sum(rows.day < "2024-03-09"))
        self.assertEqual(ask(city=[]), [])

    def test_a_batch_keeps_its_shape_whatever_its_size(self):
        many = np.tile(boxes(1000), (300, 1, 1))
        found = box_sketch().answer(many)
        np.testing.assert_allclose(found, np.tile(found[0], (300, 1)), rtol=1e-5)
        self.assertEqual(box_sketch().estimate([0, 0, np.nan, 9]).status, "invalid")
        self.assertEqual(box_sketch().answer([]).shape, (0,))

    def test_labels_and_masks_are_not_lost(self):
        sketch = box_sketch()
        for queries in (
            pandas.Series({"x_lo": 1, "x_hi": 6, "y_lo": 2, "y_hi": 7}),
            duckdb.sql("SELECT 6 x_hi, 1 x_lo, 2 y_lo, 7 y_hi"),
        ):
            self.assertEqual(sketch.answer(queries), sketch.answer([1, 2, 6, 7]))
        self.assertEqual(sketch.estimate(np.ma.masked_equal([1, 2, 6, 7], 2)).status, "invalid")
        self.assertRaises(
            TypeError, filter_sketch().sql, "SELECT sum(m) FROM t WHERE city = ?", {"city": "Oslo"}
        )

    def test_queries_that_cannot_be_meant_are_refused(self):
        for sketch, queries, aggregate, message in (
            (box_sketch(), np.zeros((4, 3)), None, "expected 4 numbers in each query"),
            (box_sketch(), {"x_low": [1]}, None, "expected the query columns x_lo.*found x_low"),
            (box_sketch(), {"x_lo": [1], "x_hi": [2, 3]}, None, "one length"),
            (box_sketch(), {"x_lo": ["1"]}, None, "column 'x_lo': expected numbers"),
            (box_sketch(), {"x_lo": datetime.date(2024, 1, 1)}, None, "'x'"),
            (box_sketch(), boxes(1), "sum", r"\(avg\), found 'sum'"),
            (filter_sketch(), {}, None, r"\(count, sum\), found None"),
            (filter_sketch(), np.zeros(8), "sum", "frame or a dict"),
            (filter_sketch(), {"city": [["Oslo", "NA"]]}, "sum", "one category in each cell"),
            (filter_sketch(), {"city": {"Oslo", "NA"}}, "sum", "found a set"),
            (filter_sketch(), {"paid": 2}, "sum", "true, false or None"),
        ):
            with self.subTest(message), self.assertRaisesRegex(neurosketch.Error, message):
                sketch.answer(queries, aggregate)

    def test_other_threads_run_while_a_batch_is_answered(self):
        """With switching turned off, this thread can run during the other's loop only where that lets go of the GIL."""
        sketch, queries, found, ran = box_sketch(), boxes(200_000), np.empty(200_000), threading.Event()
        calls, statistic = [], sketch._native.statistic("avg", "")

        def answer():
            while not ran.is_set() and len(calls) < 100:
                calls.append(sketch._native.answer(queries, statistic, found, False))

        self.addCleanup(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(1000)
        thread = threading.Thread(target=answer)
        thread.start()
        ran.set()
        thread.join()
        self.assertIn(len(calls), range(1, 100))

    def test_wide_sql_keeps_the_order_of_the_items_and_takes_a_list(self):
        text = "SELECT sum(m) AS s, city, CASE WHEN sum(m) > 0 THEN 'some' END AS word FROM t WHERE city IN ? GROUP BY city"
        narrow = (
            filter_sketch().sql("SELECT sum(m) AS s FROM t WHERE city = 'Oslo' GROUP BY city").to_pydict()
        )
        for names in (["Oslo", "Nowhere"], {"Oslo"}, np.array(["Oslo"])):
            found = filter_sketch().sql(text, [names], wide=True).to_pydict()
            self.assertEqual(
                list(found)[:7], ["s", "city", "word", "s_low", "s_high", "s_status", "word_low"]
            )
            self.assertEqual({name: found[name] for name in narrow}, narrow)
            self.assertEqual((found["word"], found["word_low"]), (["some"], [None]))
        self.assertRaisesRegex(ValueError, "wide=True", filter_sketch().sql, text, [["Oslo"]])

    def test_sql_gives_a_table_like_duckdb_s(self):
        database = duckdb.connect()
        database.register("t", sales())
        for statement, parameters in (
            (
                "SELECT city, count(*) AS n, sum(m) AS total FROM t WHERE day >= ? GROUP BY city ORDER BY city",
                [datetime.date(2024, 3, 10)],
            ),
            (
                "SELECT day, paid, count(*) AS n, sum(m) AS total FROM t GROUP BY day, paid ORDER BY day, paid",
                [],
            ),
            (
                "SELECT floor(x / 5) * 5 AS Band, count(*) AS n, sum(m) AS total FROM t WHERE city = ? AND x BETWEEN 0 AND ? GROUP BY 1 ORDER BY 1",
                ["<b>&'é", np.int64(9)],
            ),
        ):
            found = filter_sketch().sql(statement, parameters)
            expected = database.execute(
                statement, [getattr(each, "item", lambda each=each: each)() for each in parameters]
            ).to_arrow_table()
            keys = expected.column_names[:-2]
            self.assertEqual(found.select(keys).to_pylist(), expected.select(keys).to_pylist())
            for name in ("n", "total"):
                value, low, high = (np.array(found[name + end]) for end in ("", "_low", "_high"))
                self.assertTrue(
                    (abs(value - np.array(expected[name])) <= 2 * (high - low) + 1e-6 * value).all()
                )
        nothing = filter_sketch().sql("SELECT sum(m), sum(m) FROM t WHERE city = ?", ["'; DROP"]).to_pydict()
        self.assertEqual((nothing["sum(m)"], nothing["sum(m)_1"]), ([None], [None]))
        with self.assertRaisesRegex(ValueError, "line 1, column 23: joins"):
            filter_sketch().sql("SELECT count(*) FROM t, u")

    def test_a_statement_that_comes_again_answers_for_its_new_parameters(self):
        sketch = filter_sketch()
        # The second round finds some of them kept, and others dropped.
        for name, bound in [(n % 200, n % 7) for n in range(400)] + [(0, n) for n in range(7)]:
            statement = f"SELECT count(*) AS n{name} FROM t WHERE x < "
            self.assertEqual(sketch.sql(statement + "?", [bound]), sketch.sql(statement + str(bound)))
        for wrong in ([], [1, 2]):
            self.assertRaisesRegex(ValueError, "values for 1 parameters", sketch.sql, statement + "?", wrong)

    def test_a_sketch_survives_files_bytes_and_pickling(self):
        for sketch in (box_sketch(), filter_sketch()):
            sketch.save(self.folder / "s.nsk")
            sketch.save(stream := io.BytesIO())
            data = (self.folder / "s.nsk").read_bytes()
            self.assertEqual((len(data), stream.getvalue()), (sketch.nbytes, data))
            for source in (self.folder / "s.nsk", data, memoryview(data), io.BytesIO(data)):
                self.assertEqual(neurosketch.load(source).to_bytes(), data)
            copy = pickle.loads(pickle.dumps(sketch))
            self.assertEqual((copy.to_bytes(), copy.report), (data, sketch.report))
        self.assertRaisesRegex(neurosketch.Error, "checksum|damaged", neurosketch.load, data[:-9] + b"x" * 9)
        self.assertRaises(FileNotFoundError, neurosketch.load, self.folder / "absent.nsk")
        self.assertRaises(FileNotFoundError, sketch.save, self.folder / "absent/s.nsk")

    def test_every_public_name_is_described(self):
        for name in set(neurosketch.__all__) - {"__version__"}:
            public = getattr(neurosketch, name)
            members = [
                member
                for key, member in vars(public).items()
                if key[0] != "_" and (callable(member) or isinstance(member, property))
            ]
            self.assertEqual([each for each in (public, *members) if not each.__doc__], [])

    def test_files_of_every_release_open(self):
        needs_code = 0
        for path in (ROOT / "tests/format/frozen").glob("*.nsk"):
            try:
                sketch = neurosketch.load(path)
            except neurosketch.Error as error:
                self.assertIn("needs the code of its predicate", str(error))
                needs_code += 1
                continue
            self.assertEqual(
                sketch.answer(dict.fromkeys(sketch.query_columns, []), sketch.aggregates[0]).shape, (0,)
            )
        self.assertEqual(needs_code, 1)

    def test_loading_and_answering_use_no_opencl(self):
        box_sketch().save(self.folder / "s.nsk")
        program = (
            "import neurosketch; s = neurosketch.load('s.nsk'); s.answer([0, 0, 9, 9]); s.sql('SELECT avg(m) FROM t');"
            "print(open('/proc/self/maps').read())"
        )
        loaded = self.output(sys.executable, "-c", program, OCL_ICD_VENDORS=str(self.folder))
        self.assertIn("_serving", loaded)
        self.assertNotIn("OpenCL", loaded)

    @unittest.skipUnless(
        platform.machine() == "x86_64" and shutil.which("qemu-x86_64"), "it needs an x86 emulator"
    )
    @unittest.skipIf(
        ROOT in Path(neurosketch.__file__).parents, "the checkout's own build is tuned to this machine"
    )
    def test_a_processor_without_avx_gives_the_same_answers(self):
        box_sketch().save(self.folder / "s.nsk")
        np.save(self.folder / "q.npy", boxes(50))
        program = (
            "import neurosketch, numpy; s = neurosketch.load('s.nsk'); q = numpy.load('q.npy');"
            "numpy.save('found.npy', [s.answer(q), *s.estimate(q)[1:3]])"
        )
        # The environment may tell NumPy's OpenBLAS that it runs on a later one.
        self.output(
            "qemu-x86_64", "-cpu", "Nehalem", sys.executable, "-c", program, OPENBLAS_CORETYPE="Nehalem"
        )
        self.assert_same_estimates(
            np.load(self.folder / "found.npy").T, np.transpose(box_sketch().estimate(boxes(50))[:3])
        )

    def assert_cpp_agrees(self, frame, category, number, measure, **options):
        sketch = neurosketch.build(
            frame, where=[category, number], measure=measure, aggregate="avg", **options
        )
        sketch.save(self.folder / "s.nsk")
        (self.folder / "main.cpp").write_text(SERVER % sketch.cpp_type)
        self.output("g++", "-std=c++20", "-march=native", f"-I{ROOT}/include", "main.cpp", "-o", "main")
        rows = frame[[category, number]].dropna().sample(1000, random_state=1)
        queries = pandas.DataFrame(
            {
                category: rows[category],
                f"{number}_lo": rows[number] * 0.7 - 0.01,
                f"{number}_hi": rows[number] * 1.5,
            }
        )
        printed = subprocess.check_output(
            "./main", cwd=self.folder, input=queries.to_csv(sep=" ", header=False, index=False).encode()
        )
        self.assert_same_estimates(
            np.transpose(sketch.estimate(queries)[:3]), np.loadtxt(io.BytesIO(printed))
        )

    def test_a_cpp_program_gives_the_same_answers(self):
        self.assert_cpp_agrees(sales(), "city", "x", "m", **QUICK)

    @unittest.skipUnless(FLIGHTS.exists(), "it needs the public tables")
    def test_a_cpp_program_gives_the_same_answers_on_the_flights(self):
        self.assert_cpp_agrees(pandas.read_csv(FLIGHTS), "carrier", "distance", "arr_delay")
