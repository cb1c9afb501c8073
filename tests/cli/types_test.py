"""Typed columns, missing values and bounds, with SQLite as the oracle."""

import csv
import io
import random
import sqlite3

from command import QUICK, CommandCase

DAYS = "x,m\n2024-03-01,10\n2024-03-02,20\n2024-03-03,30\n"
SUM = ["--measure", "m", "--aggregate", "sum"]
CITIES = ["Oslo", "NA", 'L\'Aquila, "old"', "=1+1", "K\u00f6ln"]


class TypedCase(CommandCase):
    def exact(self, table, queries, *flags):
        self.write("t.csv", table)
        self.write("q.csv", queries)
        return [float(row["answer"]) for row in self.results("exact", "t.csv", *flags, "--queries", "q.csv")]


class Types(TypedCase):
    def test_exact_answers_agree_with_sqlite(self):
        rng = random.Random(1)

        def maybe(value, share=0.2):
            return None if rng.random() < share else value

        def draw(share):
            return [maybe(v, share) for v in (rng.choice(CITIES), rng.random() < 0.5, rng.randrange(9))]

        rows = [[*draw(0.2), maybe(rng.randrange(99))] for _ in range(500)]
        queries = [[*draw(0.5), maybe(rng.randrange(12), 0.5)] for _ in range(60)]
        self.write_table("t.csv", rows, ("city", "paid", "x", "m"))
        self.write_table("q.csv", queries, ("city", "paid", "x_lo", "x_hi"))
        database = sqlite3.connect(":memory:")
        self.addCleanup(database.close)
        database.execute("create table t(city, paid, x, m)")
        database.executemany("insert into t values (?, ?, ?, ?)", rows)
        tests = ("city = ?", "paid = ?", "x >= ?", "x < ?")
        complete = "city || paid || x || m is not null"
        for aggregate, flags, kept in (
            ("count(*)", ["--aggregate", "count"], "1"),
            ("count(city)", ["--aggregate", "count", "--measure", "city"], "1"),
            ("total(m)", SUM, "1"),
            ("total(m)", [*SUM, "--drop-incomplete"], complete),
        ):
            expected = []
            for query in queries:
                where = " and ".join([kept, *(test for test, v in zip(tests, query) if v is not None)])
                values = [value for value in query if value is not None]
                expected += database.execute(f"select {aggregate} from t where {where}", values).fetchone()
            words = ["--where", "city,paid,x", *flags, "--queries", "q.csv"]
            for source in (["t.csv"], ["t.csv", "--memory", "1"], ["-"]):
                text = self.output("exact", *source, *words, input=(self.folder / "t.csv").read_text())
                self.assertEqual(
                    [float(row["answer"]) for row in csv.DictReader(io.StringIO(text))], expected
                )

    def test_a_suffix_makes_text_unless_it_is_part_of_the_name(self):
        self.assertEqual(self.exact("a,m\n007,1\n7,2\n", "a\n007\n", "--where", "a:text", *SUM), [1])
        table, queries = "a,a:text,m\n1,5,1\n5,7,2\n", "a:text_lo,a:text_hi\n5,6\n"
        self.assertEqual(self.exact(table, queries, "--where", "a:text", *SUM), [1])
        self.assertEqual(self.exact(table, "a:text\n7\n", "--where", "a:text:text", *SUM), [2])
        self.refused(["exact", "t.csv", "--where", "m,m:text", *SUM, "--queries", "q.csv"], "'m' twice")

    def test_text_that_starts_with_numbers_is_text(self):
        table = "x,m\n" + "12,1\n" * 5000 + "V12,2\n" * 6000
        self.assertEqual(self.exact(table, "x\n12\nV12\n", "--where", "x", *SUM), [5000, 12000])

    def test_names_that_only_look_alike_stay_apart_with_a_warning(self):
        self.write("t.csv", "x,m\nOslo,1\nOslo ,2\n")
        self.write("q.csv", "x\nOslo\n")
        done = self.run_command("exact", "t.csv", "--where", "x", *SUM, "--queries", "q.csv")
        self.assertEqual(done.stdout, "answer\n1\n")
        self.assertIn("'Oslo '", done.stderr)

    def test_names_stand_for_a_header(self):
        flags = ["--where", "x", "--names", "x", "--names", "m", *SUM]
        self.assertEqual(self.exact("1,10\n2,20\n", "x_lo,x_hi\n,2\n", *flags), [10])

    def test_text_is_refused_where_it_has_no_meaning(self):
        self.write("t.csv", "x,c,b,m\n1,a,true,1\n2,b,false,2\n")
        self.write("q.csv", "x_lo,x_hi,c_lo,c_hi,b\n,,,,maybe\n")
        exact = ["exact", "t.csv", "--queries", "q.csv", "--where"]
        self.refused([*exact, "x", "--measure", "c", "--aggregate", "sum"], "line 2, column 'c'", "'a'")
        self.refused([*exact, "x,c", *SUM, "--predicate", "circle"], "column 'c'", "circle", "text")
        self.refused([*exact, "c", *SUM], "no range", "'c_lo'")
        self.refused([*exact, "b", *SUM], "line 2, column 'b'", "'maybe'")
        self.write("q.csv", "x\n1\n")
        self.refused([*exact, "x", *SUM], "'x:text'", "'x_lo'")
        self.refused(
            ["advise", "t.csv", "--where", "x,c", *SUM, "--predicate", "circle"], "column 'c'", "text"
        )


class Filters(TypedCase):
    def test_a_filter_sketch_answers_a_query_file_and_describes_itself(self):
        rows = [(CITIES[i % 5], i % 3 == 0, x, m) for i, (x, _, m) in enumerate(self.rows)]
        self.write_table("t.csv", rows, ("city", "paid", "x", "m"))
        queries = [(city, paid, 2, None) for city in (*CITIES, None, "Nowhere") for paid in (True, 0, None)]
        self.write_table("q.csv", [*queries, ("NA", None, "nan", 1)], ("city", "paid", "x_lo", "x_hi"))
        flags = ["--where", "city,paid,x", "--measure", "m", "--aggregate", "count,sum"]
        self.output("build", "t.csv", *flags, *QUICK, "-o", "s.nsk")
        query = ["query", "s.nsk", "--queries", "q.csv"]
        for aggregate, reduce in (("count", len), ("sum", sum)):
            *found, invalid = self.results(*query, "--aggregate", aggregate)
            self.assertEqual(invalid["status"], "invalid")
            for (city, paid, low, _), row in zip(queries, found, strict=True):
                truth = reduce(
                    [m for c, p, x, m in rows if city in (c, None) and paid in (p, None) and x >= low]
                )
                self.assertAlmostEqual(float(row["answer"]), truth, delta=0.1 * truth)
        self.refused(query, "(count,sum)", "found none")
        self.refused([*query, "--aggregate", "avg"], "(count,sum)", "'avg'")
        info = self.output("info", "s.nsk")
        for words in (
            "filter",
            "count,sum",
            "city,paid,x_lo,x_hi",
            "city: category, 5 named",
            "paid: boolean",
        ):
            self.assertIn(words, info)

    def test_search_and_advise_take_categories_and_several_aggregates(self):
        self.write_table("t.csv", [(CITIES[i % 5], *row) for i, row in enumerate(self.rows)], "cxym")
        for where, aggregates, wanted in (
            ("c,x", "sum", "ns::Filter<ns::Category, ns::Number>, ns::Sum"),
            ("x", "count,sum", "ns::Filter<ns::Number>, ns::Aggregates<ns::Count, ns::Sum>"),
        ):
            words = ["t.csv", "--where", where, "--measure", "m", "--aggregate", aggregates, *QUICK[:2]]
            self.assertIn(wanted, self.run_command("search", *words, "--seconds", 0.5).stdout)
            self.assertIn("not worth sketching", self.output("advise", *words))

    def test_names_stay_text_in_the_page_and_the_header_and_check_sees_drift(self):
        names = ("<script>alert(1)</script>", '*/ "x"\\', "=1+1")
        rows = [(names[i % 3], x, m) for i, (x, _, m) in enumerate(self.rows)]
        self.write_table("t.csv", rows, ("<b>city", "x", "m"))
        flags = ["--where", "<b>city,x", "--measure", "m", "--aggregate", "avg,count"]
        self.output(
            "build", "t.csv", *flags, *QUICK, "-o", "s.nsk", "--header", "s.hpp", "--report", "s.html"
        )
        page, header = ((self.folder / name).read_text() for name in ("s.html", "s.hpp"))
        self.assertIn("&#60;b&#62;city", page)
        self.assertIn("Aggregate: count", page)
        self.assertIn("Filter<neurosketch::Category, neurosketch::Number>", header)
        # The page quotes names in its worst statements, where a formula is harmless.
        self.assertEqual([name for name in names[:2] if name in page], [])
        self.assertEqual([name for name in names if name in header], [])
        self.output("check", "s.nsk", "t.csv", "--query-count", 2000)
        self.write_table("t.csv", [(c, x, m + 9 * (c == "=1+1")) for c, x, m in rows], ("<b>city", "x", "m"))
        self.assertEqual(self.run_command("check", "s.nsk", "t.csv", "--query-count", 2000).returncode, 3)

    def test_a_new_table_is_read_as_the_sketch_was_built(self):
        self.write_table("t.csv", [*((f"0{int(x)}", y, m) for x, y, m in self.rows), ("", 1.5, 1)])
        flags = ["--where", "x:text,y", *SUM, "--drop-incomplete"]
        self.output("build", "t.csv", *flags, *QUICK, "-o", "s.nsk")
        self.assertIn(
            "2000 used, 1 dropped", self.output("refresh", "s.nsk", "t.csv", *QUICK, "-o", "new.nsk")
        )
        self.assertIn("x: category, 10 named", self.output("info", "new.nsk"))
        self.write("t.csv", "x,y,m\n01,a,1\n")
        self.refused(["check", "s.nsk", "t.csv"], "column 'y'", "as in the sketch")


class Bounds(TypedCase):
    def test_a_bound_in_another_unit_is_converted_or_refused(self):
        for bounds in ("1709337600000,1709424000000", "20240302,20240303", "1709337600,1709424000"):
            self.assertEqual(self.exact(DAYS, f"x_lo,x_hi\n{bounds}\n", "--where", "x", *SUM), [20])
            piped = self.output("exact", "-", "--where", "x", *SUM, "--queries", "q.csv", input=DAYS)
            self.assertEqual(piped, "answer\n20\n")
        dates = "x_lo,x_hi\n2024-03-02,2024-03-03\n"
        self.assertEqual(self.exact(DAYS.replace("-", ""), dates, "--where", "x", *SUM), [20])

    def test_sketches_and_workloads_check_bounds_too(self):
        self.write("t.csv", DAYS)
        self.write("q.csv", "x_lo,x_hi\n20240302,20240303\n")
        build = ["build", "t.csv", "--where", "x", *SUM, *QUICK, "-o", "s.nsk"]
        self.output(*build)
        self.assertEqual(self.results("query", "s.nsk", "--queries", "q.csv")[0]["answer"], "20")
        self.assertIn("x: date", self.output("info", "s.nsk"))
        self.refused(["query", "s.nsk", "--queries", "q.csv", "--aggregate", "avg"], "(sum)", "'avg'")
        self.write("q.csv", "x_lo,x_hi\n,\n45353,\n")
        for words in (["query", "s.nsk", "--queries", "q.csv"], [*build, "--workload", "q.csv"]):
            self.refused(words, "q.csv, line 3", "column 'x'", "45353", "day serial")
