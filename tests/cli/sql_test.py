"""The sql command: its answers beside SQLite's, its output, and its flags."""

import math
import random
import re
import sqlite3
import statistics
from pathlib import Path

from command import QUICK, CommandCase
from statements import VALUES, Drawer, assert_exact, draw_rows, pairs, same

FROZEN = Path(__file__).resolve().parents[1] / "format/frozen"


class BesideSqlite(CommandCase):
    expected_warnings = ("holds 'Oslo' and 'oslo'",)

    def setUp(self):
        super().setUp()
        self.rng = random.Random(13)
        rows = draw_rows(self.rng, 1500)
        self.write_table("t.csv", rows, VALUES)
        self.database = sqlite3.connect(":memory:")
        self.addCleanup(self.database.close)
        self.database.create_function("floor", 1, lambda x: None if x is None else float(math.floor(x)))
        self.database.execute(
            'CREATE TABLE t (city TEXT, paid INTEGER, n REAL, "unit price" REAL, day TEXT, m REAL)'
        )
        rows = [[*row[:4], row[4] and str(row[4]), row[5]] for row in rows]
        self.database.executemany("INSERT INTO t VALUES (?, ?, ?, ?, ?, ?)", rows)

    def compared(self, source, count, **subset):
        drawer = Drawer(self.rng, **subset)
        drawn = [drawer.statement() for _ in range(count)]
        self.write("q.sql", "\ufeff" + ";\n".join(statement.text for statement in drawn))
        lines = self.results("sql", source, "--file", "q.sql")
        return pairs(drawn, lines, lambda text: self.database.execute(text).fetchall())

    def assert_close(self, compared):
        """An interval of no width is right, nearly all hold the truth, and little is in groups left out."""
        inside, error, size = [], 0, 0
        for statement, found, truth in compared:
            found, truth = dict(found), dict(truth)
            for keys in found.keys() | truth.keys():
                count = len(found.get(keys) or truth[keys])
                for line, answer in zip(
                    found.get(keys, [None] * count), truth.get(keys, [0] * count), strict=True
                ):
                    value, low, high = (
                        float(line[name]) if line else 0 for name in ("answer", "low", "high")
                    )
                    if line and math.isnan(value):
                        self.assertTrue(
                            math.isnan(answer) or keys not in truth, (statement.text, line, answer)
                        )
                    if math.isnan(value) or math.isnan(answer):
                        continue
                    if line and low == high and keys in truth:
                        self.assertTrue(same(value, answer), (statement.text, line, answer))
                    inside.append(low - 1e-6 <= answer <= high + 1e-6)
                    error, size = error + abs(value - answer), size + abs(answer)
        self.assertGreater(sum(inside) / len(inside), 0.9)
        self.assertLess(error / size, 0.08)  # two keys leave a few random rows in a group

    def test_a_table_answers_drawn_statements_exactly(self):
        assert_exact(self, self.compared("t.csv", 1000))

    def test_a_box_sketch_adds_up_boxes(self):
        columns = ("paid", "n", "unit price")
        counts = ["count(m)", "count(*)", "count(n)"]
        for aggregate, calls in (("sum", ["sum(m)"]), ("count", counts), ("avg", ["avg(m)"])):
            function = ["--where", ",".join(columns), "--measure", "m", "--aggregate", aggregate]
            self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
            self.assert_close(self.compared("s.nsk", 300, columns=columns, aggregates=calls))

    def test_a_box_sketch_joins_the_means_and_extremes_of_boxes(self):
        """The boxes differ much in rows and in measure, so a wrong weight or a wrong choice shows."""
        sizes = [int(20 * self.rng.random() ** 3) for _ in range(6000)]
        rows = [(n, self.rng.random(), round(100 + 10 * n + self.rng.uniform(0, 5), 2)) for n in sizes]
        self.write_table("t.csv", rows, ("n", "y", "m"))
        lists = [self.rng.sample(range(20), 3) for _ in range(200)]
        # Every other filter leaves y open, which makes each of its means exact.
        filters = [(some, self.rng.uniform(0.3, 0.9) if i % 2 else 1) for i, some in enumerate(lists)]
        for name, reduce in (("avg", statistics.fmean), ("min", min), ("max", max)):
            function = ["--where", "n,y", "--measure", "m", "--aggregate", name]
            self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
            texts = [
                f"SELECT {name}(m) FROM t WHERE n IN {tuple(some)} AND y < {top}" for some, top in filters
            ]
            self.write("q.sql", "\n".join(texts))
            singles = self.results("sql", "s.nsk", f"SELECT {name}(m) FROM t GROUP BY floor(n)")
            rounding = max(float(line["high"]) - float(line["low"]) for line in singles)  # of stored sums
            misses, errors = 0, 0
            for line, (some, top) in zip(
                self.results("sql", "s.nsk", "--file", "q.sql"), filters, strict=True
            ):
                truth = reduce([m for n, y, m in rows if n in some and y < top])
                value, low, high = (float(line[column]) for column in ("answer", "low", "high"))
                self.assertTrue(low <= value <= high, line)
                if name == "avg" and top == 1:
                    self.assertTrue(low <= truth <= high <= low + rounding < low + 1, (line, truth))
                misses += not low <= truth <= high
                errors += abs(value - truth)
            self.assertLessEqual(misses, 20, name)  # true 95% intervals miss more once in 860 draws
            # Joining adds little to the error that the boxes have when they are asked one by one.
            boxes = [(n, top) for some, top in filters for n in some]
            self.write(
                "q.sql", "".join(f"SELECT {name}(m) FROM t WHERE n = {n} AND y < {top};" for n, top in boxes)
            )
            alone = [
                abs(float(line["answer"]) - reduce([m for n, y, m in rows if n == one and y < top]))
                for line, (one, top) in zip(
                    self.results("sql", "s.nsk", "--file", "q.sql"), boxes, strict=True
                )
            ]
            self.assertLess(errors / len(filters), 1 + 2 * statistics.fmean(alone), name)

    def test_a_box_sketch_refuses_what_its_boxes_do_not_settle(self):
        several, each_value = ("WHERE n <> 3", "cannot add up several"), ("GROUP BY n", "floor(x / 10)")
        for aggregate, call, flags, refusals in (
            ("std", "stddev_pop", [], [several]),
            ("median", "median", [], [several, each_value]),
            ("avg", "avg", ["--shape", "2:8-8:0"], [several, each_value]),  # no encoder
        ):
            function = ["--where", "n,paid", "--measure", "m", "--aggregate", aggregate]
            self.output("build", "t.csv", *function, *QUICK, *flags, "-o", "s.nsk")
            for clause, cause in refusals:
                self.refused(
                    ["sql", "s.nsk", f"SELECT {call}(m) FROM t {clause}"], cause, "--predicate filter"
                )
        self.write_table(
            "t.csv", [(i % 9, i % 2, i % 7 if i else 1e30) for i in range(2000)], ("n", "paid", "m")
        )
        self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
        self.refused(["sql", "s.nsk", "SELECT avg(m) FROM t WHERE n <> 3"], several[1])

    def test_a_filter_sketch_takes_every_test_and_key(self):
        columns = tuple(VALUES)[:-1]
        function = ["--where", ",".join(columns), "--measure", "m", "--aggregate", "count,sum,avg"]
        calls = ["count(*)", "count(m)", "count(city)", "sum(m)", "avg(m)"]
        self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
        self.assert_close(self.compared("s.nsk", 300, columns=columns, aggregates=calls))
        self.refused(["sql", "s.nsk", "SELECT median(m) FROM t"], "lacks 'median(m)'", "count,sum,avg of 'm'")

    def test_a_filter_sketch_says_which_expressions_it_cannot_answer(self):
        function = ["--where", "city,n,unit price,day", "--measure", "m", "--aggregate", "sum,std,min"]
        self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
        nested = "n > 0"
        for _ in range(30):
            nested = f"(({nested}) IS NULL OR n < 0 OR city = 'Oslo') IS NULL"
        for rest, cause in (
            ("sum(m * m) FROM t", "no product"),
            ("sum(m::int) FROM t", "may round"),
            ("count(DISTINCT n) FROM t", "DISTINCT"),
            ("stddev(m) FROM t", "with count in --aggregate"),
            ("avg(-m) FROM t", "with avg in --aggregate"),
            ("stddev_pop(m) FROM t WHERE n = 1 OR city = 'Oslo'", "one filter"),
            ("sum(m) FROM t WHERE floor(m) % 2 = 0", "in --where"),
            ('sum(m) FROM t GROUP BY ceil("unit price" * 1e9)', "too many steps"),
            (f"sum(m) FROM t WHERE {nested}", "too many steps"),
            ("sum(m) FROM t WHERE NOT ST_DistanceSphere(ST_Point(n, m), ST_Point(1, 2)) < 5", "by AND"),
        ):
            self.refused(["sql", "s.nsk", f"SELECT {rest}"], "line 1, column", cause)

    def test_scaled_and_joined_aggregates_follow_those_that_the_sketch_has(self):
        function = ["--where", "city,n", "--measure", "m", "--aggregate", "count,std,min,max"]
        self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
        items = "stddev_pop(1 - 2 * m), variance(m), 1 - 2 * max(m) - min(1 - 2 * m), stddev_pop(m), count(m)"
        lines = self.results("sql", "s.nsk", f"SELECT {items} FROM t WHERE n > 3 AND city = 'Oslo'")
        scaled, variance, nothing, deviation, count = (float(line["answer"]) for line in lines)
        self.assertAlmostEqual(scaled, 2 * deviation)
        self.assertAlmostEqual(variance, deviation**2 * count / (count - 1))
        self.assertAlmostEqual(nothing, 0)
        (line,) = self.results(
            "sql", "s.nsk", "SELECT round(stddev_pop(m) / 100) FROM t WHERE n > 3 AND city = 'Oslo'"
        )
        self.assertEqual(float(line["answer"]), 0)
        self.assertGreaterEqual(float(line["high"]), deviation / 100)

    def test_a_file_of_statements_is_a_workload(self):
        for columns in (("city", "n", "day"), ("paid", "n", "day")):  # a filter sketch, then a box sketch
            drawer = Drawer(self.rng, columns=columns)
            self.write("log.sql", "".join(f"SELECT sum(m) FROM t{drawer.where()};\n" for _ in range(1000)))
            function = ["--where", ",".join(columns), "--measure", "m", "--aggregate", "sum"]
            self.output("build", "t.csv", *function, *QUICK, "--workload", "log.sql", "-o", "s.nsk")
            lines = self.results("sql", "s.nsk", "--file", "log.sql")
            self.assertLess(sum(line["status"] == "outside_workload" for line in lines), 50)
        self.write("log.sql", "SELECT sum(m) FROM t WHERE city = 'Oslo'")
        self.refused(
            ["build", "t.csv", *function, "--workload", "log.sql", "-o", "s.nsk"], "log.sql, line 1", "'city'"
        )

    def test_count_star_takes_rows_that_a_box_sketch_has_no_measure_for(self):
        self.write("t.csv", "id,x,m\na,1,5\nb,2,6\nc,2,\nd,9,\ne,,\nf,,\n")
        self.output(
            "build", "t.csv", "--where", "x", "--measure", "m", "--aggregate", "count", *QUICK, "-o", "s.nsk"
        )
        for key in ("floor(x)", "x"):
            statement = f"SELECT count(*), count(m), count(x) FROM t GROUP BY {key}"
            found, truth = (self.results("sql", source, statement) for source in ("s.nsk", "t.csv"))
            self.assertEqual(
                *([(line["key1"], line["answer"]) for line in lines] for lines in (found, truth))
            )

    def test_categories_with_no_room_for_their_names_are_one_group(self):
        names = (
            ["(other categories)"] * 500
            + [""] * 300
            + [f"a rather long name, number {i}" for i in range(2000)]
        )
        self.write_table("t.csv", [(name, 1) for name in names], ("name", "m"))
        self.output(
            "build",
            "t.csv",
            "--where",
            "name",
            "--aggregate",
            "count",
            *QUICK,
            "--max-bytes",
            12000,
            "-o",
            "s.nsk",
        )
        lines = self.results("sql", "s.nsk", "SELECT count(*) FROM t GROUP BY name")
        counts = [(line["key1"], float(line["answer"])) for line in lines]
        self.assertEqual(counts[0], ("'(other categories)", 500))
        self.assertEqual(counts[-2:], [("(other categories)", 2000 - len(counts[1:-2])), ("", 300)])


class Command(CommandCase):
    def answers(self, *words, **more):
        return [float(line["answer"]) for line in self.results("sql", *words, **more)]

    def test_a_line_for_each_statement_group_and_aggregate(self):
        self.write(
            "a.csv", "day,at,ok,m\n2024-03-02,09:30,true,1\n2024-03-01,,false,2\n2024-03-02,09:30,true,\n"
        )
        text = "SELECT count(*) AS n, sum(m) FROM t GROUP BY day, at; SELECT sum(m) FROM t WHERE m > 5"
        self.assertEqual(
            self.output("sql", "a.csv", f"{text}; SELECT max(m) FROM t GROUP BY ok, floor(m / 2) - 1"),
            "statement,key1,key2,aggregate,answer,low,high,status\n"
            "1,2024-03-01,,n,1,1,1,ok\n1,2024-03-01,,sum(m),2,2,2,ok\n"
            "1,2024-03-02,09:30:00,n,2,2,2,ok\n1,2024-03-02,09:30:00,sum(m),1,1,1,ok\n"
            "2,,,sum(m),nan,nan,nan,ok\n"
            "3,false,0,max(m),2,2,2,ok\n3,true,-1,max(m),1,1,1,ok\n3,true,,max(m),nan,nan,nan,ok\n",
        )

    def test_names_stay_text(self):
        guarded = ["=1+1", "+1", "-x", "@a", "'=b", "(other categories)"]
        plain = ["'s-Hertogenbosch", "a=b", 'a,"b"\nc', "a;=b"]
        self.write_table("a.csv", [(name, 1) for name in guarded + plain], ("name", "m"))
        lines = self.results("sql", "a.csv", 'SELECT count(*) AS "=cmd" FROM t GROUP BY name')
        expected = [("'" if name in guarded else "") + name for name in sorted(guarded + plain)]
        self.assertEqual([line["key1"] for line in lines], expected)
        self.assertEqual({line["aggregate"] for line in lines}, {"'=cmd"})

    def test_the_flags_say_how_to_read_the_table(self):
        self.write("a.csv", "01,-9999\n2,5\n,7\n")
        flags = ["a.csv", "--names", "zip,m", "--missing=-9999"]
        self.assertEqual(self.answers(*flags, "SELECT count(*), count(zip), sum(M) FROM t"), [3, 2, 12])
        self.assertEqual(
            self.answers(*flags, "--drop-incomplete", "SELECT count(*), count(zip), sum(m) FROM t"), [1, 1, 5]
        )
        self.assertEqual(
            self.answers(*flags, "--text", "ZIP", "SELECT count(*) FROM t WHERE zip = '01'"), [1]
        )
        self.assertEqual(self.answers(*flags, "--drop-incomplete", "SELECT count(*) FROM t"), [3])

    def test_either_input_may_be_a_pipe(self):
        self.assertEqual(self.answers("-", "-- all\nSELECT count(*) FROM t", input="x,y\n1,2\n,3\n"), [2])
        log = "SELECT count(*) FROM t\nSELECT count(*) FROM t WHERE x < 0\n"
        self.assertEqual(self.answers("t.csv", "--file", "-", input=log), [2000, 0])
        self.refused(["sql", "-", "--file", "-"], "both", input="")

    def test_a_refusal_names_its_file_and_line_and_nothing_is_printed(self):
        good = "SELECT count(*) FROM t;\n" * 40
        for bad, cause in (
            ("t JOIN u", "joins"),
            ("t WHERE z = 1", "'z'"),
            ("t WHERE x = 'a'", "a number"),
        ):
            self.write("q.sql", good + f"SELECT count(*) FROM {bad};\n" * 40)
            self.refused(["sql", "t.csv", "--file", "q.sql"], "q.sql, line 41, column", cause)
            self.assertEqual(self.run_command("sql", "t.csv", "--file", "q.sql").stdout, "")
        self.write("q.sql", "-- nothing\n")
        self.refused(["sql", "t.csv", "--file", "q.sql"], "found none")
        self.refused(["sql", "t.csv"], "expected a statement")

    def test_what_the_long_output_cannot_show_is_refused_with_the_flag_for_it(self):
        for statement in (
            "DISTINCT x FROM t",
            "count(*) FROM t GROUP BY x, y, m",
            "x + 1, count(*) FROM t GROUP BY x",
        ):
            self.refused(["sql", "t.csv", f"SELECT {statement}"], "--wide")

    def test_the_wide_output_has_a_column_for_each_item(self):
        self.write("a.csv", "name,day,m\n=1+1,2024-03-02,1\n,2024-03-01,\n")
        text = 'SELECT sum(m) AS "-s", name, min(day) AS first FROM t GROUP BY name; SELECT DISTINCT m FROM t'
        self.assertEqual(
            self.output("sql", "--wide", "a.csv", text),
            "'-s,name,first,'-s_low,'-s_high,'-s_status,first_low,first_high,first_status\n"
            "1,'=1+1,2024-03-02,1,1,ok,2024-03-02,2024-03-02,ok\n,,2024-03-01,,,ok,2024-03-01,2024-03-01,ok\n"
            '\nm\n1\n""\n',
        )

    def test_the_pretty_output_is_aligned_and_shows_intervals(self):
        self.write("a.csv", 'name,m\nZürich,1\n"a\x1b[2J",1000.5\n,NA\n')
        self.assertEqual(
            self.output("sql", "--pretty", "a.csv", "SELECT name, sum(m) / 3 AS third FROM t GROUP BY name"),
            "name         third\nZürich    0.333333\na\\x1b[2J   333.500\nNULL          NULL\n",
        )
        self.build()
        statement = "SELECT avg(m) FROM t WHERE x < 3.3 AND y > 2.2"
        (line,) = self.results("sql", "s.nsk", statement)
        shown = re.fullmatch(
            r" *avg\(m\)\n *(\S+) \((\S+) to (\S+)\)\n", self.output("sql", "--pretty", "s.nsk", statement)
        )
        for text, name in zip(shown.groups(), ("answer", "low", "high"), strict=True):
            self.assertAlmostEqual(
                float(text), float(line[name]), delta=(float(line["high"]) - float(line["low"])) / 10
            )

    def test_a_box_sketch_answers_as_query_does_and_says_what_it_lacks(self):
        self.build()
        self.write("q.csv", f"x_lo,x_hi,y_lo,y_hi\n1,{math.nextafter(6, 7)},{math.nextafter(2, 3)},9\n")
        (box,) = self.results("query", "s.nsk", "--queries", "q.csv")
        where = "x BETWEEN 1 AND 6 AND y > 2 AND y < 9 AND m IS NOT NULL AND x <> -5"
        (line,) = self.results("sql", "s.nsk", f"SELECT avg(m) FROM t WHERE {where}")
        self.assertEqual({name: line[name] for name in box}, box)
        for statement, *causes in (
            ("SELECT sum(m) FROM t", "lacks 'sum(m)'", "avg of 'm'"),
            ("SELECT avg(x) FROM t", "lacks 'avg(x)'", "--measure 'x'"),
            ("SELECT avg(m) FROM t WHERE z = 1", "no column 'z'"),
            ("SELECT avg(m) FROM t WHERE m > 50", "only as its measure"),
            ("SELECT avg(m) FROM t GROUP BY floor(x / 1e-9)", "too many groups"),
        ):
            self.refused(["sql", "s.nsk", statement], *causes)
        self.refused(["sql", "s.nsk", "SELECT avg(m) FROM t", "--drop-incomplete"], "how to read a table")

    def test_a_frozen_companion_counts_the_rows_with_no_measure(self):
        statement = "SELECT count(*), count(m) FROM t"
        self.assertEqual(self.answers(FROZEN / "v2-companion.nsk", statement), [3000, 2850])

    def test_files_of_the_first_release(self):
        sketch = FROZEN / "v1-exact-count.nsk"
        info = dict(
            line.split(maxsplit=1) for line in self.output("info", sketch).splitlines() if len(line) > 12
        )
        x = info["where"].split(",")[0]
        self.assertEqual(self.answers(sketch, "SELECT count(*) FROM t"), [float(info["rows"])])
        groups = self.answers(sketch, f'SELECT count(*) FROM t GROUP BY floor("{x}" / 3)')
        self.assertGreater(len(groups), 1)
        self.assertEqual(sum(groups), float(info["rows"]))
        self.refused(["sql", sketch, f'SELECT count(*) FROM t WHERE "{x}" IS NULL'], "IS NULL", "rebuild")
        self.refused(["sql", FROZEN / "v1-circle-count.nsk", "SELECT count(*) FROM t"], "circle")
