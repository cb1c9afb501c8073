"""Tied columns, time zones and places through the package, against pandas."""

import duckdb
import neurosketch
import numpy as np
import pandas
from fixture import QUICK, InFolder

FUNCTION = {
    "where": ["state", "city", "ts", "x", "y"],
    "aggregate": "count",
    "together": [["x", "y"]],
    **QUICK,
}


def visits():
    rng, rows = np.random.default_rng(2), 6000
    city = rng.integers(0, 300, rows)
    return pandas.DataFrame(
        {
            "state": [f"state {each % 7}" for each in city],
            "city": [f"city {each}" for each in city],
            "ts": pandas.Timestamp("2024-03-20")
            + pandas.to_timedelta(rng.integers(0, 20 * 86400, rows), "s"),
            "x": rng.random(rows),
            "y": rng.random(rows),
        }
    )


def counts(sketch, key, where="TRUE"):
    table = sketch.sql(f"SELECT {key} AS k, count(*) AS n FROM t WHERE {where} GROUP BY k").to_pydict()
    return dict(zip(table["k"], table["n"], strict=True))


class Ties(InFolder):
    def test_a_frame_and_a_relation_in_pieces_give_exact_facets_and_local_hours(self):
        frame = visits()
        cities = frame[frame.state == "state 3"].city.value_counts().to_dict()
        hours = frame.ts.dt.tz_localize("UTC").dt.tz_convert("Europe/Paris").dt.hour.value_counts().to_dict()
        for table in (frame, duckdb.from_df(frame)):
            sketch = neurosketch.build(table, **FUNCTION)
            self.assertEqual(counts(sketch, "city", "state = 'state 3'"), cities)
            self.assertEqual(counts(sketch, "hour(ts AT TIME ZONE 'Europe/Paris')"), hours)
        self.assertIn("ns::Place", sketch.cpp_type)
        near = counts(sketch, "state", "ST_DistanceSphere(ST_Point(x, y), ST_Point(0.5, 0.5)) <= 33358")
        truth = (np.hypot(frame.x - 0.5, frame.y - 0.5) <= 0.3).sum()
        self.assertAlmostEqual(sum(near.values()), truth, delta=0.03 * truth)
        with self.assertRaisesRegex(neurosketch.Error, "Mars/Olympus"):
            counts(sketch, "hour(ts AT TIME ZONE 'Mars/Olympus')")
        with self.assertWarnsRegex(UserWarning, "after the sketch's last row"):
            counts(sketch, "state", "ts > '2025-01-01'")
