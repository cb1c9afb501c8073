"""The sql command: its answers beside SQLite's, its output, and its flags."""

import math
import random
import sqlite3
from pathlib import Path

from command import QUICK, CommandCase
from statements import VALUES, Drawer, assert_exact, draw_rows, pairs, same

FROZEN = Path(__file__).resolve().parents[1] / "format/frozen"


class BesideSqlite(CommandCase):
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
        for aggregate, calls in (("sum", ["sum(m)"]), ("count", ["count(m)", "count(*)", "count(n)"])):
            function = ["--where", ",".join(columns), "--measure", "m", "--aggregate", aggregate]
            self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
            self.assert_close(self.compared("s.nsk", 300, columns=columns, aggregates=calls, plain_keys=()))

    def test_a_filter_sketch_takes_every_test_and_key(self):
        columns = tuple(VALUES)[:-1]
        function = ["--where", ",".join(columns), "--measure", "m", "--aggregate", "count,sum,avg"]
        calls = ["count(*)", "count(m)", "count(city)", "sum(m)", "avg(m)"]
        self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
        self.assert_close(self.compared("s.nsk", 300, columns=columns, aggregates=calls))
        self.refused(["sql", "s.nsk", "SELECT median(m) FROM t"], "lacks 'median(m)'", "count,sum,avg of 'm'")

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
        statement = "SELECT count(*), count(m), count(x) FROM t GROUP BY floor(x)"
        found, truth = (self.results("sql", source, statement) for source in ("s.nsk", "t.csv"))
        self.assertEqual(*([(line["key1"], line["answer"]) for line in lines] for lines in (found, truth)))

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
        self.write("a.csv", "01,-9999\n1,5\n,7\n")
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
            ("t WHERE x = 1 OR y = 2", "one column"),
        ):
            self.write("q.sql", good + f"SELECT count(*) FROM {bad};\n" * 40)
            self.refused(["sql", "t.csv", "--file", "q.sql"], "q.sql, line 41, column", cause)
            self.assertEqual(self.run_command("sql", "t.csv", "--file", "q.sql").stdout, "")
        self.write("q.sql", "-- nothing\n")
        self.refused(["sql", "t.csv", "--file", "q.sql"], "found none")
        self.refused(["sql", "t.csv"], "expected a statement")
        self.refused(["sql", "t.csv", "SELECT x AS y, count(*) FROM t GROUP BY x, y"], "both an alias")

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
            ("SELECT avg(m) FROM t WHERE x < 2 OR x > 8", "--predicate filter"),
            ("SELECT avg(m) FROM t GROUP BY x", "floor(x / 10)"),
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
