"""Values and files that pass for others."""

import gzip
import random
import statistics

from command import FUNCTION, QUICK, CommandCase


class Lookalikes(CommandCase):
    def test_codes_that_merge_are_named_even_where_every_number_is_a_measure(self):
        self.write("t.csv", "part,city\n" + "071,Oslo\n0071,OSLO\n5,Bergen\n" * 100)
        for more in ([], ["--memory", 1], ["--where", "part,city", "--aggregate", "count"]):
            with self.subTest(more):
                done = self.run_command("build", "t.csv", *more, *QUICK, "-o", "s.nsk")
                self.assertRegex(done.stderr, "line 3: column 'part'.*'0071'.*part:text")
        self.assertIn("differ in case", done.stderr)

    def test_a_deviation_is_kept_beside_a_large_mean(self):
        rng = random.Random(1)
        for mean in (1e12, -1e14):
            units = rng.choices(range(4), [930, 40, 25, 5], k=8000)
            rows = [
                (f"u{u}", f"g{u // 2}", i % 2, mean + round(rng.gauss(u, 1 + u) * 4) / 4)
                for i, u in enumerate(units)
            ]
            self.write_table("t.csv", rows, ("unit", "group", "side", "m"))
            flags = ["--where", "unit,group,side", "--measure", "m", "--aggregate", "sum,avg,std"]
            self.output("build", "t.csv", *flags, "--query-count", 20000, "--effort", 0.05, "-o", "s.nsk")
            for test, share in (("true", 1e-3), ("\"group\" <> 'none'", 1e-3), ("side = 1", 0.25)):
                statement = f"SELECT sum(m), avg(m), stddev_pop(m) FROM t WHERE unit = 'u2' AND {test}"
                values = [m - mean for unit, _, side, m in rows if unit == "u2" and (side or share < 0.1)]
                for source in ("t.csv", "s.nsk"):
                    with self.subTest(test, mean=mean, source=source):
                        total, average, deviation = (
                            float(row["answer"]) for row in self.results("sql", source, statement)
                        )
                        self.assertAlmostEqual(total / mean / len(values), 1, delta=max(share - 1e-3, 1e-9))
                        self.assertAlmostEqual(
                            average - mean, statistics.fmean(values), delta=0.1 + 3 * share
                        )
                        self.assertAlmostEqual(deviation / statistics.pstdev(values), 1, delta=share + 0.01)

    def test_a_sketch_whose_first_bytes_are_damaged_is_not_read_as_a_table(self):
        self.build()
        whole = (self.folder / "s.nsk").read_bytes()
        for damaged in (
            b"X" + whole[1:],
            whole[1:],
            bytes(8) + whole[8:],
            whole.replace(b"\x89", "\ufffd".encode()),
        ):
            (self.folder / "damaged").write_bytes(damaged)
            self.refused(["sql", "damaged", "SELECT avg(m) FROM t"], "not a sketch")
        (self.folder / "t.gz").write_bytes(gzip.compress(b"m\n7\n", mtime=0))
        self.assertEqual(self.results("sql", "t.gz", "SELECT avg(m) FROM t")[0]["answer"], "7")

    def test_the_list_of_predicates_has_filter(self):
        self.refused(["build", "t.csv", *FUNCTION, "--predicate", "filtre", "-o", "s.nsk"], "filter, box")
