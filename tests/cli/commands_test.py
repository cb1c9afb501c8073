import html.parser
import math
import os
import pty
import statistics

from command import FUNCTION, QUICK, CommandCase


def on_sphere(lon, lat):
    lon, lat = math.radians(lon), math.radians(lat)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


class Commands(CommandCase):
    def test_a_sketch_answers_near_the_exact_answers(self):
        self.write_table("t.csv", [*self.rows, (1, "NA", 2)])
        report = self.build()
        for words in ("2001 used, 0 dropped", "error ", "device ", "seconds ", "bytes "):
            self.assertIn(words, report)
        truths = [
            statistics.mean(m for x, y, m in self.rows if 1 <= x < 6 and 2 <= y < 9),
            statistics.mean(m for _, y, m in self.rows if y >= 3),
        ]
        exact = self.results("exact", "t.csv", *FUNCTION, "--queries", "q.csv")
        found = self.results("query", "s.nsk", "--queries", "q.csv")
        self.assertEqual(list(found[0]), ["answer", "low", "high", "status"])
        for truth, sure, estimate in zip(truths, exact, found):
            self.assertAlmostEqual(float(sure["answer"]), truth, 10)
            self.assertAlmostEqual(float(estimate["answer"]), truth, delta=0.2)
        self.assertEqual(
            (exact[2]["answer"], found[2]["answer"], found[2]["status"]), ("nan", "nan", "probably_empty")
        )
        self.assertIn("ns::Sketch<ns::Box<2>, ns::Avg, ", self.output("info", "s.nsk"))

    def test_each_predicate_reads_its_own_query_file(self):
        cases = {
            "circle": ("y,radius,x\n4,2,5\n", lambda x, y: math.hypot(x - 5, y - 4) <= 2),
            "geo-circle": (
                "y,metres,x\n4,222000,-355\n",
                lambda x, y: (
                    2 * 6371008.8 * math.asin(math.dist(on_sphere(x, y), on_sphere(5, 4)) / 2) <= 222000
                ),
            ),
            "half-space": ("x_normal,y_normal,offset\n1,-2,0.5005\n", lambda x, y: x - 2 * y <= 0.5005),
            "rotated-rectangle": (
                f"x,y,half_width,half_height,angle\n5,4,3,1,{math.pi / 2}\n",
                lambda x, y: abs(y - 4) <= 3 and abs(x - 5) <= 1,
            ),
            "fixed-box": ("x_lo,y_lo\n5,4\n", lambda x, y: 5 <= x < 7 and 4 <= y < 7),
        }
        for predicate, (queries, inside) in cases.items():
            with self.subTest(predicate):
                self.write("q.csv", queries)
                words = ["t.csv", "--where", "x,y", "--aggregate", "count", "--predicate", predicate]
                words += ["--size", "2,3"] * (predicate == "fixed-box")
                truth = sum(inside(x, y) for x, y, _ in self.rows)
                self.assertEqual(self.output("exact", *words, "--queries", "q.csv"), f"answer\n{truth}\n")
                self.output("build", *words, *QUICK, "-o", "s.nsk")
                self.assertAlmostEqual(
                    float(self.results("query", "s.nsk", "--queries", "q.csv")[0]["answer"]), truth, delta=8
                )

    def test_the_paper_recipe_has_the_paper_shape(self):
        self.assertIn(
            "ns::Shape<8, ns::Layers<60, 30, 30, 30>, 0, ns::Weights::f32>", self.build("--recipe", "paper")
        )

    def test_bounds_choose_the_kinds_of_query_that_are_reported(self):
        mixed = self.build()
        for kind in ("even in value", "around rows", "between rows", "one-sided", "single values"):
            self.assertRegex(mixed, kind + r" +[\d.]+% covered")
        self.assertEqual(self.build("--bounds", "mixed").split("seconds")[0], mixed.split("seconds")[0])
        for flags in (["--bounds", "uniform"], ["--recipe", "paper"]):
            self.assertNotIn("around rows", self.build(*flags))
        self.refused(["build", "t.csv", *FUNCTION, "--bounds", "even", "-o", "s.nsk"], "--bounds", "even")

    def test_standard_input_and_a_file_give_the_same_sketch(self):
        self.build()
        self.output(
            "build", "-", *FUNCTION, *QUICK, "-o", "piped.nsk", input=(self.folder / "t.csv").read_text()
        )
        self.assertEqual((self.folder / "s.nsk").read_bytes(), (self.folder / "piped.nsk").read_bytes())
        self.assertEqual(
            self.results("query", "s.nsk", "--queries", "-", input="x_lo,x_hi,y_lo,y_hi\nnan,1,,\n")[0][
                "status"
            ],
            "invalid",
        )

    def test_a_query_log_trains_without_a_table(self):
        log = [(lo / 10, hi / 10, (hi - lo) * 10) for lo in range(60) for hi in range(lo + 1, 60)]
        self.write_table("log.csv", log, ("x_lo", "x_hi", "answer"))
        report = self.output(
            "build",
            "--answers",
            "log.csv",
            "--where",
            "x",
            "--aggregate",
            "count",
            "--effort",
            0.01,
            "-o",
            "s.nsk",
        )
        self.assertIn("without the encoders", report)
        self.assertAlmostEqual(
            float(
                self.results("query", "s.nsk", "--queries", "-", input="x_lo,x_hi\n1.05,4.05\n")[0]["answer"]
            ),
            300,
            delta=10,
        )

    def test_check_exits_with_3_on_drift_and_refresh_mends_it(self):
        self.build()
        self.assertIn("no drift", self.output("check", "s.nsk", "t.csv"))
        self.write_table("t.csv", self.rows + [(x / 5, y / 5, m + 30) for x, y, m in self.rows[:200]])
        self.assertEqual(self.run_command("check", "s.nsk", "t.csv").returncode, 3)
        self.output("refresh", "s.nsk", "t.csv", "--query-count", 20000, "--effort", 0.01, "-o", "s.nsk")
        self.assertIn("no drift", self.output("check", "s.nsk", "t.csv"))

    def test_search_prints_a_type_and_a_shape_that_builds_it(self):
        done = self.run_command(
            "search", "t.csv", *FUNCTION, "--max-bytes", 9000, "--seconds", 0.5, "--query-count", 2000
        )
        best = done.stdout.removeprefix("using Best = ").removesuffix(";\n")
        self.assertIn(best, self.build("--shape", done.stderr.splitlines()[1].split()[0]))
        self.assertIn("ns::Shape<", best)

    def test_advise_gives_a_verdict(self):
        self.assertIn("not worth sketching", self.output("advise", "t.csv", *FUNCTION))

    def test_a_terminal_shows_a_progress_bar(self):
        reader, terminal = pty.openpty()
        self.run_command("build", "t.csv", *FUNCTION, *QUICK, "-o", "s.nsk", stderr=terminal)
        os.close(terminal)
        self.assertRegex(os.read(reader, 65536).decode(), r"fit +\[")
        os.close(reader)

    def test_column_names_stay_text_in_the_page(self):
        names = ("<script>alert(1)</script>", "a&b,'\"", "</title><img src=x>")
        self.write_table("t.csv", self.rows, names)
        where = ",".join('"' + name.replace('"', '""') + '"' for name in names[:2])
        self.output(
            "build",
            "t.csv",
            "--where",
            where,
            "--measure",
            names[2],
            "--aggregate",
            "avg",
            *QUICK,
            "-o",
            "s.nsk",
            "--report",
            "r.html",
        )
        tags, texts, parser = [], [], html.parser.HTMLParser()
        parser.handle_starttag, parser.handle_data = lambda tag, _: tags.append(tag), texts.append
        parser.feed((self.folder / "r.html").read_text())
        self.assertEqual((tags.count("svg"), {"script", "img", "link"} & set(tags)), (4, set()))
        self.assertIn(f"avg of {names[2]} by {names[0]}, {names[1]}", texts)
