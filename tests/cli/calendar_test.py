"""The calendar, time zones and places in statements, against Python's own, from a table and from a sketch."""

import math
import random
from collections import Counter
from datetime import datetime, timedelta, timezone
from zoneinfo import ZoneInfo

from command import QUICK, CommandCase

PARTS = {
    "extract(hour FROM {})": lambda t: t.hour,
    "extract(dow FROM {})": lambda t: t.isoweekday() % 7,
    "date_part('isodow', {})": lambda t: t.isoweekday(),
    "day({})": lambda t: t.day,
    "dayofyear({})": lambda t: t.timetuple().tm_yday,
    "extract(week FROM {})": lambda t: t.isocalendar().week,
    "extract(isoyear FROM {})": lambda t: t.isocalendar().year,
    "month({})": lambda t: t.month,
    "extract(quarter FROM {})": lambda t: (t.month + 2) // 3,
    "year({})": lambda t: t.year,
    "date_trunc('day', {})": lambda t: f"{t:%Y-%m-%d}",
    "date_trunc('month', {})": lambda t: f"{t:%Y-%m}-01",
    "date_trunc('quarter', {})": lambda t: f"{t.year}-{t.month - (t.month - 1) % 3:02}-01",
    "date_trunc('year', {})": lambda t: f"{t.year}-01-01",
}
ZONES = {
    "ts": timezone.utc,
    "ts AT TIME ZONE 'Europe/Paris'": ZoneInfo("Europe/Paris"),
    "timezone('America/New_York', ts)": ZoneInfo("America/New_York"),
}


class Calendar(CommandCase):
    def setUp(self):
        super().setUp()
        rng, start = random.Random(1), datetime(2020, 10, 1, tzinfo=timezone.utc)
        self.times = [start + timedelta(seconds=rng.randrange(200 * 86400)) for _ in range(3000)]
        self.places = [(rng.randrange(1000) / 1e4, 60 + rng.randrange(1000) / 1e4) for _ in self.times]
        rows = [(f"{t:%Y-%m-%d %H:%M:%S}", *place) for t, place in zip(self.times, self.places, strict=True)]
        self.write_table("t.csv", rows, ("ts", "lon", "lat"))
        flags = ["--where", "ts,lon,lat", "--aggregate", "count", "--predicate", "filter", *QUICK]
        self.output("build", "t.csv", *flags, "-o", "s.nsk")

    def answers(self, source, statements):
        """For each statement, the count of each first key."""
        self.write("q.sql", ";\n".join(statements))
        found = [{} for _ in statements]
        for row in self.results("sql", source, "--file", "q.sql"):
            found[int(row["statement"]) - 1][row["key1"]] = float(row["answer"])
        return found

    def test_each_part_in_each_zone_is_exact_as_a_key_and_as_a_test(self):
        statements, truths = [], []
        for time, zone in ZONES.items():
            for form, part in PARTS.items():
                counts = Counter(part(t.astimezone(zone)) for t in self.times)
                middle, term = sorted(counts)[len(counts) // 2], form.format(time)
                statements += [
                    f"SELECT {term}, count(*) FROM t GROUP BY 1",
                    f"SELECT count(*) FROM t WHERE {term} = {middle!r}",
                    f"SELECT count(*) FROM t WHERE NOT {term} < {middle!r}",
                ]
                later = sum(count for key, count in counts.items() if key >= middle)
                truths += [
                    {str(key): count for key, count in counts.items()},
                    {"": counts[middle]},
                    {"": later},
                ]
        for source in ("t.csv", "s.nsk"):
            for statement, found, truth in zip(
                statements, self.answers(source, statements), truths, strict=True
            ):
                self.assertEqual(found, truth, f"{source}: {statement}")

    def test_a_clock_time_that_comes_twice_matches_both(self):
        self.write("two.csv", "ts\n2024-10-27T00:30:00Z\n2024-10-27T01:30:00Z\n2024-10-27T02:30:00Z\n")
        statement = "SELECT count(*) FROM t WHERE ts AT TIME ZONE 'Europe/Paris' = '2024-10-27 02:30'"
        self.assertEqual(self.answers("two.csv", [statement]), [{"": 2}])
        for name in ("Mars/Olympus", "../../etc/passwd", "Europe"):
            self.refused(["sql", "two.csv", statement.replace("Europe/Paris", name)], "time zone", name)

    def test_a_radius_and_a_polygon_with_a_hole_go_beside_other_tests(self):
        def metres(lon, lat):
            return 111_195.08 * math.hypot(
                (lon - 0.05) * math.cos(math.radians((lat + 60.05) / 2)), lat - 60.05
            )

        def ring(low, high):
            corners = [(low, low), (high, low), (high, high), (low, high), (low, low)]
            return "(" + ", ".join(f"{x} {60 + y}" for x, y in corners) + ")"

        point = "ST_Point(lon, lat)"
        polygon = f"ST_GeomFromText('POLYGON({ring(0.01005, 0.08005)}, {ring(0.03005, 0.05005)})')"
        tests = {
            f"ST_DistanceSphere({point}, ST_Point(0.05, 60.05)) <= 2000": lambda x, y: metres(x, y) <= 2000,
            f"ST_Within({point}, {polygon}) AND lon < 0.07": lambda x, y: (
                x < 0.07
                and all(0.01005 < v < 0.08005 for v in (x, y - 60))
                and not all(0.03005 < v < 0.05005 for v in (x, y - 60))
            ),
        }
        for test, holds in tests.items():
            statement = [f"SELECT year(ts), count(*) FROM t WHERE {test} GROUP BY 1"]
            truth = Counter(
                str(t.year) for t, place in zip(self.times, self.places, strict=True) if holds(*place)
            )
            self.assertEqual(self.answers("t.csv", statement), [truth])
            (found,) = self.answers("s.nsk", statement)
            self.assertAlmostEqual(sum(found.values()), truth.total(), delta=0.02 * truth.total())
            self.assertAlmostEqual(found["2020"], truth["2020"], delta=0.15 * truth["2020"])

    def test_info_shows_ranges_and_ties_and_a_test_after_the_last_row_is_warned_of(self):
        last = f"{max(self.times):%Y-%m-%d %H:%M:%S}"
        info = self.output("info", "s.nsk")
        self.assertIn(f"ts: date, from {min(self.times):%Y-%m-%d %H:%M:%S} to {last}", info)
        self.assertRegex(info, r"tie +lon,lat")
        done = self.run_command("sql", "s.nsk", "SELECT count(*) FROM t WHERE ts >= '2022-01-01'")
        self.assertIn(f"wholly after the sketch's last row, at {last}", done.stderr)
        self.assertEqual(done.returncode, 0)

    def test_what_a_sketch_lacks_is_refused_with_the_flag_for_it(self):
        near = "SELECT count(*) FROM t WHERE ST_DistanceSphere(ST_Point(lon, lat), ST_Point(0, 60)) < 9"
        flags = ["--where", "ts,lon,lat", "--aggregate", "count", *QUICK, "-o", "box.nsk"]
        self.output("build", "t.csv", *flags)
        self.refused(["sql", "box.nsk", near], "--predicate filter --together 'lon,lat'")
        self.refused(["sql", "box.nsk", "SELECT count(*) FROM t WHERE hour(ts) = 3"], "--predicate filter")
        self.refused(["build", "t.csv", *flags, "--together", "lon,lat"], "--predicate filter")
