"""The command on public tables. It is a ctest test of its own, so that a skip shows as one."""

import csv
import lzma
import os
import statistics
import unittest
from pathlib import Path

from command import QUICK, CommandCase

SHARED = Path(os.environ["SHARED"]) / "data"


@unittest.skipUnless(SHARED.is_dir(), "the public tables are absent")
class PublicData(CommandCase):
    def test_average_load_between_two_dates_needs_no_flags(self):
        table, measure = SHARED / "smard_load_2024.csv", "Netzlast [MWh] Originalauflösungen"
        with table.open(encoding="utf-8-sig") as file:
            march = [
                row for row in csv.DictReader(file, delimiter=";") if row["Datum von"][3:10] == "03.2024"
            ]
        truth = statistics.mean(float(row[measure].replace(".", "").replace(",", ".")) for row in march)
        self.write("q.csv", "Datum von_lo,Datum von_hi\n2024-03-01,01.04.2024 00:00\n")
        function = ["--where", "Datum von", "--measure", measure, "--aggregate", "avg"]
        self.assertAlmostEqual(
            float(self.results("exact", table, *function, "--queries", "q.csv")[0]["answer"]), truth, 6
        )
        self.output("build", table, *function, *QUICK, "-o", "s.nsk")
        self.assertAlmostEqual(
            float(self.results("query", "s.nsk", "--queries", "q.csv")[0]["answer"]), truth, delta=truth / 500
        )

    def test_trips_paid_in_cash_follow_their_daily_rhythm_and_are_covered(self):
        self.write("taxi.csv", lzma.decompress((SHARED / "taxi.csv.xz").read_bytes()).decode())
        flags = ["--where", "pickup,payment,zone,miles", "--aggregate", "count", "--effort", "0.1"]
        self.output("build", "taxi.csv", *flags, "--query-count", "50000", "-o", "s.nsk")
        statement = "SELECT count(*) FROM t WHERE payment = 'cash' GROUP BY hour(pickup)"
        bars = self.results("sql", "s.nsk", statement)
        truths = [float(bar["answer"]) for bar in self.results("sql", "taxi.csv", statement)]
        pairs = list(zip(bars, truths, strict=True))
        # Seeds give 2.0% to 3.3%, and bins that blur the rhythm give 7%.
        self.assertLess(sum(abs(float(bar["answer"]) - truth) for bar, truth in pairs), 0.04 * sum(truths))
        self.assertGreaterEqual(
            sum(float(bar["low"]) <= truth <= float(bar["high"]) for bar, truth in pairs), 20
        )
