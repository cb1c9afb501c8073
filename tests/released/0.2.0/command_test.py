"""Every subcommand and flag of release 0.2.0, run as its users run them. NEUROSKETCH names the command."""

import csv
import gzip
import io
import math
import os
import statistics
import subprocess
import tempfile
import unittest
from pathlib import Path

CITIES = ["Bergen", "Oslo", "Tromso"]
ROWS = [(x, y, CITIES[(x + y) % 3], 100 + x + 2 * y) for y in range(20) for x in range(20)]
BLOCK = [m for x, y, _, m in ROWS if 2 <= x < 12 and 4 <= y < 14]
AVG = "--where x,y --measure m --aggregate avg"
QUICK = "--query-count 2000 --effort 0.002"
# Each has its usual value, or one that changes nothing in the tables here.
FORMAT = "--delimiter , --decimal point --dates day-first --encoding utf-8 --comment # --no-quotes --skip-empty-rows"
TABLE = FORMAT + " --missing=-9999 --names x,y,city,m --totals keep"
LABELLING = "--device 0 --kernels auto --engine index --memory 67108864"
WORKLOAD = "--active 2 --width 0.3 --bounds uniform --query-count 2000 --seed 7 --threads 1"


class Command(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        folder = tempfile.TemporaryDirectory()
        cls.addClassCleanup(folder.cleanup)
        cls.folder = Path(folder.name)
        for name, rise in [("t.csv", 0), ("dearer.csv", 100)]:
            cls.write(name, "x,y,city,m\n" + "".join(f"{x},{y},{c},{m + rise}\n" for x, y, c, m in ROWS))
        cls.write("q.csv", "x_lo,x_hi,y_lo,y_hi\n2,12,4,14\n")
        boxes = [(a, a + w, b, b + 6) for a in range(14) for b in range(14) for w in range(2, 7)]
        lines = [f"{a},{z},{b},{t},{100 + (a + z - 1) / 2 + b + t - 1}\n" for a, z, b, t in boxes]
        cls.write("log.csv", "x_lo,x_hi,y_lo,y_hi,answer\n" + "".join(lines))
        cls.write(
            "log.sql",
            "".join(
                f"SELECT avg(m) FROM t WHERE x >= {a} AND x < {z} AND y >= {b};\n" for a, z, b, _ in boxes
            ),
        )
        cls.output(f"build t.csv {AVG} {QUICK} -o box.nsk")
        cls.output(f"build t.csv --where city,x --measure m --aggregate count,avg {QUICK} -o filter.nsk")

    @classmethod
    def write(cls, name, text):
        (cls.folder / name).write_text(text)

    @classmethod
    def output(cls, line, *more, given=b"", status=0):
        words = [os.environ["NEUROSKETCH"], *line.split(), *more]
        done = subprocess.run(words, cwd=cls.folder, input=given, capture_output=True, check=False)
        if done.returncode != status:
            raise AssertionError(f"{line}: exit status {done.returncode}: {done.stderr.decode()}")
        return done.stdout.decode()

    def rows(self, line, *more, **options):
        return list(csv.DictReader(io.StringIO(self.output(line, *more, **options))))

    def check_answer(self, expected, line, *more, share=1e-6, **options):
        found = float(self.rows(line, *more, **options)[0]["answer"])
        self.assertAlmostEqual(found, expected, delta=share * expected, msg=line)

    def check_block(self, sketch, expected=123.5):
        self.check_answer(expected, f"query {sketch} --queries q.csv", share=0.1)

    def test_version_and_exit_statuses(self):
        self.assertRegex(self.output("--version"), r"\d+\.\d+\.\d+")
        self.output("info t.csv", status=1)
        self.output("info --nothing", status=2)

    def test_build_takes_every_flag(self):
        outputs = "--output all.nsk --header all.hpp --name prices --report all.html"
        training = "--max-bytes 32768 --recipe tuned --confidence 0.9 --effort 0.002 --max-ns 1e9 --learning-rate 0.01"
        report = self.output(
            f"build t.csv {AVG} --predicate box {TABLE} --drop-incomplete {LABELLING} {WORKLOAD} {training} {outputs}"
        )
        self.assertIn("error", report)
        self.check_block("all.nsk")
        self.assertLessEqual((self.folder / "all.nsk").stat().st_size, 32768)
        self.assertIn("prices", (self.folder / "all.hpp").read_text())
        self.assertIn("<html", (self.folder / "all.html").read_text())

    def test_build_takes_a_shape_logs_and_answers(self):
        self.output(f"build t.csv {AVG} {QUICK} --recipe paper --shape 2:16-8:0:f16 --bounds mixed -o s.nsk")
        self.assertIn("ns::Shape<2, ns::Layers<16, 8>, 0, ns::Weights::f16>", self.output("info s.nsk"))
        for source in ["t.csv --workload log.csv", "t.csv --workload log.sql", "--answers log.csv"]:
            with self.subTest(source):
                self.output(f"build {source} {AVG} --query-count 2000 --effort 0.01 -o s.nsk")
                self.check_block("s.nsk")

    def test_a_filter_comes_from_a_category_several_aggregates_or_its_name(self):
        for function, columns in [
            ("--where x:text,y --aggregate avg", "ns::Category, ns::Number"),
            ("--where x --aggregate sum,std,median,min,max,quantile:0.9", "ns::Number"),
            ("--where x,y --aggregate avg --predicate filter --workload log.sql", "ns::Number, ns::Number"),
        ]:
            with self.subTest(function):
                self.output(f"build t.csv {function} --measure m {QUICK} -o s.nsk")
                self.assertIn(f"ns::Sketch<ns::Filter<{columns}>", self.output("info s.nsk"))

    def test_each_predicate_has_its_query_file(self):
        for predicate, queries, count in [
            ("fixed-box --size 10,5", "x_lo,y_lo\n2,4", 50),
            ("circle", "x,y,radius\n10,10,5.5", 97),
            ("geo-circle", "x,y,metres\n10,10,600000", 97),
            ("half-space", "x_normal,y_normal,offset\n1,0,4.5", 100),
            ("rotated-rectangle", f"x,y,half_width,half_height,angle\n10,10,2.5,4.5,{math.pi / 2}", 45),
        ]:
            with self.subTest(predicate):
                function = f"t.csv --where x,y --aggregate count --predicate {predicate}"
                self.check_answer(count, f"exact {function} --queries -", given=queries.encode())
                self.output(f"build {function} {QUICK} -o s.nsk")
                self.check_answer(count, "query s.nsk --queries -", given=queries.encode(), share=0.3)

    def test_query_prints_an_interval_and_picks_an_aggregate(self):
        (row,) = self.rows(f"query box.nsk --queries q.csv {FORMAT}")
        self.assertEqual((list(row), row["status"]), (["answer", "low", "high", "status"], "ok"))
        self.assertTrue(float(row["low"]) <= statistics.mean(BLOCK) <= float(row["high"]))
        oslo = [m for _, _, city, m in ROWS if city == "Oslo"]
        queries = b"city,x_lo,x_hi\nOslo,,\n"
        self.check_answer(len(oslo), "query filter.nsk --queries - --aggregate count", given=queries)
        self.check_answer(
            len(oslo), "exact t.csv --where city,x --aggregate count --queries -", given=queries
        )
        self.check_answer(
            statistics.mean(oslo), "query filter.nsk --queries - --aggregate avg", given=queries, share=0.01
        )

    def test_exact_answers_each_aggregate_with_each_engine(self):
        for aggregate, expected in [
            ("count", 100),
            ("sum", sum(BLOCK)),
            ("std", statistics.pstdev(BLOCK)),
            ("median", statistics.median(BLOCK)),
            ("min", 110),
            ("max", 137),
            ("quantile:0.9", statistics.quantiles(BLOCK, n=10, method="inclusive")[8]),
        ]:
            self.check_answer(
                expected, f"exact t.csv --where x,y --measure m --aggregate {aggregate} --queries q.csv"
            )
        for flags in [
            f"{TABLE} --drop-incomplete {LABELLING}",
            "--engine auto",
            "--engine one-pass",
            "--engine device --kernels cpu",
        ]:
            self.check_answer(123.5, f"exact t.csv {AVG} --queries q.csv {flags}")
        packed = gzip.compress((self.folder / "t.csv").read_bytes())
        self.check_answer(123.5, f"exact - {AVG} --queries q.csv", given=packed)

    def test_each_flag_of_a_table_changes_its_reading(self):
        for flags, where, table, expected in [
            ("--missing -9999,unknown", "TRUE", b"m\n1\n-9999\nunknown\n2\n", 3),
            ("--names k,m", "TRUE", b"1,2\n3,4\n", 6),
            ("--drop-incomplete", "k > 0 OR k IS NULL", b"k,m\n1,2\n,4\n", 2),
            ("--totals skip", "k <> ''", b"k,m\na,1\nb,2\nTotal,3\n", 3),
            ("--totals keep", "k <> ''", b"k,m\na,1\nb,2\nTotal,3\n", 6),
            ("--text k", "k = '01'", b"k,m\n01,2\n1,4\n", 2),
            ("--delimiter ; --decimal comma", "TRUE", b"k;m\n1;1.234\n", 1234),
            ("--delimiter tab --decimal point", "TRUE", b"k\tm\n1\t1.234\n", 1.234),
            ("--delimiter | --dates day-first", "k = '2024-02-01'", b"k|m\n01/02/2024|2\n02/01/2024|4\n", 2),
            ("--dates month-first", "k = '2024-02-01'", b"k,m\n01/02/2024,2\n02/01/2024,4\n", 4),
            *(
                (f"--encoding {name}", "k = 'é'", "k,m\né,2\n".encode(name), 2)
                for name in ["utf-8", "utf-16le", "utf-16be", "windows-1252"]
            ),
            *((f"--comment {mark}", "k <> ''", f"k,m\na,1\n{mark}b,2\n".encode(), 1) for mark in "#%*/;"),
            ("--no-quotes", "k <> ''", b'k,m\n"a,1\nb",2\n', 3),
        ]:
            with self.subTest(flags):
                self.check_answer(
                    expected, f"sql - {flags}", f"SELECT sum(m) FROM t WHERE {where}", given=table
                )
        table = b"k,m\na,1\n-,-\nb,2\n"
        self.check_answer(2, "sql - --skip-empty-rows", "SELECT count(k) FROM t", given=table)

    def test_sql_prints_a_line_for_each_statement_group_and_aggregate(self):
        text = "SELECT count(*) AS n FROM t; SELECT city, count(*) FROM t GROUP BY city"
        header = ["statement", "key1", "key2", "aggregate", "answer", "low", "high", "status"]
        expected = [
            ("1", "", "n", 400),
            *(("2", city, "count(*)", sum(row[2] == city for row in ROWS)) for city in CITIES),
        ]
        self.write("two.sql", text)
        for rows in [
            self.rows("sql t.csv", text),
            self.rows("sql filter.nsk --file two.sql"),
            self.rows("sql t.csv --file -", given=text.encode()),
        ]:
            self.assertEqual(list(rows[0]), header)
            found = [
                (row["statement"], row["key1"], row["aggregate"], round(float(row["answer"]))) for row in rows
            ]
            self.assertEqual(found, expected)
        self.check_answer(133.5, "sql box.nsk", "SELECT avg(m) FROM t WHERE x >= 10")

    def test_info_gives_the_type_and_the_query_columns(self):
        for part in ["ns::Sketch<ns::Box<2>, ns::Avg", "x_lo", "y_hi"]:
            self.assertIn(part, self.output("info box.nsk"))

    def test_search_and_advise_take_every_flag(self):
        limits = "--max-bytes 8192 --max-ns 1e9 --seconds 0.1"
        for flags in [
            f"{TABLE} --drop-incomplete {LABELLING} {WORKLOAD}",
            "--workload log.csv --query-count 2000",
            "--predicate fixed-box --size 5,5 --query-count 2000",
        ]:
            with self.subTest(flags):
                self.assertIn("ns::Sketch<", self.output(f"search t.csv {AVG} {flags} {limits}"))
                self.assertIn("400", self.output(f"advise t.csv {AVG} {flags} --tolerance 0.1"))

    def test_check_finds_drift_and_refresh_follows_the_table(self):
        self.output("check box.nsk t.csv --query-count 2000")
        self.output(f"check box.nsk dearer.csv {TABLE} {LABELLING} {WORKLOAD}", status=3)
        self.output("check box.nsk dearer.csv --workload log.csv", status=3)
        self.output(f"refresh box.nsk dearer.csv --workload log.csv {QUICK} -o new.nsk")
        self.check_block("new.nsk", 223.5)

        self.output(f"build t.csv {AVG} {QUICK} --drop-incomplete -o s.nsk")
        self.output("check s.nsk t.csv --drop-incomplete --query-count 2000")
        outputs = "--output newer.nsk --header new.hpp --name newer --report new.html"
        self.output(
            f"refresh s.nsk dearer.csv --drop-incomplete {TABLE} {LABELLING} {WORKLOAD} {outputs} --effort 0.002 --max-ns 1e9 --learning-rate 0.01"
        )
        self.check_block("newer.nsk", 223.5)
        self.assertIn("newer", (self.folder / "new.hpp").read_text())
        self.assertIn("<html", (self.folder / "new.html").read_text())

    def test_a_filter_is_checked_and_refreshed(self):
        self.output("check filter.nsk t.csv --query-count 2000")
        self.output("check filter.nsk dearer.csv --query-count 2000", status=3)
        self.output(f"refresh filter.nsk dearer.csv {QUICK} -o new.nsk")
        self.check_answer(228.5, "sql new.nsk", "SELECT avg(m) FROM t", share=0.01)

    def test_devices_are_listed_and_a_check_takes_its_flags(self):
        """A whole check is slow. Flags that were not taken would give the status 2."""
        self.assertIn("0", self.output("devices"))
        self.output("devices --check --effort 0.1 --kernels gpu --device no-such-device", status=1)
