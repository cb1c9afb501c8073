"""A build with no flags, and several measures."""

import random
import re

from command import QUICK, CommandCase

HEADER = ("id", "shop", "note", "price", 'tip, "net"', "empty", "day")


class WholeTable(CommandCase):
    def setUp(self):
        super().setUp()
        rng = random.Random(2)
        self.rows = [
            (
                row,
                rng.choice(["north", "o'clock", "west"]),
                f"a remark that is long enough to be text, number {rng.random()}",
                rng.randrange(1, 40),
                rng.choice(["", 0, 1.5, 4]),
                "",
                f"2024-0{rng.randrange(1, 4)}-1{rng.randrange(10)}",
            )
            for row in range(1500)
        ]
        self.write_table("t.csv", self.rows, HEADER)

    def test_it_says_what_it_left_out_and_answers_the_statements_that_it_offers(self):
        for table, more in (("t.csv", {}), ("-", {"input": (self.folder / "t.csv").read_text()})):
            report = self.output("build", table, "-o", "s.nsk", *QUICK, **more)
            self.assertEqual(
                re.findall(r"Column '(\w+)' is left out: it (is an id|is free text|has no value)", report),
                [("id", "is an id"), ("note", "is free text"), ("empty", "has no value")],
            )
        statements = re.findall(r"Try: (.*)", report)
        self.assertEqual(len(statements), 3)
        for statement in statements:
            truths = self.results("sql", "t.csv", statement)
            for found, truth in zip(self.results("sql", "s.nsk", statement), truths, strict=True):
                self.assertAlmostEqual(
                    float(found["answer"]), float(truth["answer"]), delta=0.05 * float(truth["answer"])
                )

    def test_columns_past_the_limit_are_named_and_a_table_with_none_of_use_is_refused(self):
        self.write_table("t.csv", [[row % 2] * 34 for row in range(9)], [f"c{c}" for c in range(34)])
        report = self.output("build", "t.csv", "-o", "s.nsk", "--aggregate", "sum", *QUICK)
        self.assertEqual(re.findall(r"'(\w+)' is left out: a sketch has at most 32", report), ["c32", "c33"])
        self.assertEqual(self.results("sql", "s.nsk", "SELECT sum(c31) FROM t")[0]["answer"], "4")
        self.write_table("t.csv", [(row, "") for row in range(999)], ("id", "empty"))
        self.refused(["build", "t.csv", "-o", "s.nsk"], "found none", "'id'", "'empty'")

    def test_a_query_names_its_measure_which_need_not_be_a_predicate_column(self):
        function = ["--where", "shop", "--measure", 'price,"tip, ""net"""', "--aggregate", "count,sum"]
        self.output("build", "t.csv", *function, *QUICK, "-o", "s.nsk")
        self.write("q.csv", "shop\nwest\n")
        west = [row for row in self.rows if row[1] == "west"]
        tips = [row[4] for row in west if row[4] != ""]
        query = ["query", "s.nsk", "--queries", "q.csv", "--aggregate"]
        for words, truth in (
            (["count"], len(west)),
            (["count", "--measure", HEADER[4]], len(tips)),
            (["sum", "--measure", HEADER[4]], sum(tips)),
            (["sum", "--measure", "price"], sum(row[3] for row in west)),
        ):
            self.assertAlmostEqual(float(self.results(*query, *words)[0]["answer"]), truth)
        self.refused([*query, "sum"], "--measure", "'price'")
        self.refused(["sql", "s.nsk", "SELECT count(*) FROM t WHERE price > 3"], "price")
        self.refused(["sql", "s.nsk", "SELECT avg(price) FROM t"], "avg")
        self.output("check", "s.nsk", "t.csv", "--query-count", "500")
