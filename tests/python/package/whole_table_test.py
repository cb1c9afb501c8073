"""A build that names no column, several measures, and keeping a sketch up to date, against pandas."""

import contextlib
import io

import duckdb
import neurosketch
import numpy as np
import polars
import pyarrow
from fixture import QUICK, InFolder, box_sketch, sales


class WholeTable(InFolder):
    def test_every_kind_of_table_gives_its_usable_columns(self):
        frame = sales().assign(id=np.arange(len(sales())), tags=[[1]] * len(sales()))
        frame.to_parquet(self.folder / "t.parquet")
        frame.drop(columns="tags").to_csv(self.folder / "t.csv", index=False)
        truth = frame.groupby("paid").m.sum().tolist()
        for table in (
            frame,
            polars.from_pandas(frame).lazy(),
            pyarrow.Table.from_pandas(frame).to_reader(),
            duckdb.from_df(frame),
            self.folder / "t.parquet",
            self.folder / "t.csv",
        ):
            sketch = neurosketch.build(table, max_bytes=80_000, **QUICK)
            self.assertEqual(list(sketch.columns), list(sales().columns))
            self.assertEqual(list(sketch.measures), ["x", "y", "m"])
            notes = " ".join(sketch.report.notes)
            self.assertIn("'id' is left out: it is an id", notes)
            self.assertEqual("'tags' is left out" in notes, not str(table).endswith(".csv"))
            found = sketch.sql("SELECT sum(m) AS m FROM t GROUP BY paid ORDER BY paid").to_pydict()["m"]
            np.testing.assert_allclose(found, truth)

    def test_an_answer_names_its_measure_and_its_level(self):
        frame = sales()
        sketch = neurosketch.build(
            frame, where=["x", "y"], measure=["m", "y"], aggregate=["avg", "median"], **QUICK
        )
        rows, box = frame[frame.x.between(4, 7)], {"x_lo": 4, "x_hi": 7}
        self.assertAlmostEqual(sketch.answer(box, "avg", measure="m"), rows.m.mean(), delta=0.5)
        self.assertAlmostEqual(
            sketch.answer(box, "quantile:0.8", measure="y"), rows.y.quantile(0.8), delta=0.3
        )
        with self.assertRaisesRegex(neurosketch.Error, "measure: expected one of"):
            sketch.answer(box, "avg")

    def test_the_bar_shows_the_share_done(self):
        with contextlib.redirect_stderr(io.StringIO()) as shown:
            neurosketch.build(sales()[["paid", "x"]], progress=True, **QUICK)
        shares = [int(each.split("%")[0].split()[-1]) for each in shown.getvalue().split("\r") if "%" in each]
        self.assertEqual(shares, sorted(shares))
        self.assertGreater(shares[-1], 80)


class Upkeep(InFolder):
    def test_check_sees_a_change_and_refresh_follows_it(self):
        later = sales().assign(m=sales().m * 2)
        several = neurosketch.build(
            sales(), where=["city", "x"], measure=["y", "m"], aggregate="sum", **QUICK
        )
        for sketch in (box_sketch(), several):
            self.assertFalse(neurosketch.check(sketch, sales(), query_count=2000).drifted)
            drift = neurosketch.check(sketch, later, query_count=2000)
            self.assertTrue(drift.drifted)
            fresh = neurosketch.refresh(sketch, later, **QUICK)
            self.assertEqual(fresh.cpp_type, sketch.cpp_type)
            self.assertFalse(neurosketch.check(fresh, later, query_count=2000).drifted)
        self.assertEqual([part.name for part in drift.parts if part.drifted], ["sum(m)"])
        with self.assertRaisesRegex(neurosketch.Error, "'city'"):
            neurosketch.check(several, sales().drop(columns="city"))

    def test_advice_follows_the_tolerance(self):
        function = {"where": ["x", "y"], "measure": "m", "aggregate": "avg"}
        loose, tight = (neurosketch.advise(sales(), tolerance=each, **function) for each in (0.2, 0.0001))
        self.assertFalse(loose.worth_sketching)
        self.assertIn("bytes are fewer than a sketch's", loose.reason)
        self.assertEqual(loose.rows, sales().m.count())
        self.assertLess(loose.least_rows, tight.least_rows)
