"""What the package's tests share. They run on the checkout's build of the package, and on an installed one."""

import functools
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import neurosketch
import numpy as np
import pandas

ROOT = Path(__file__).resolve().parents[3]
PROGRAM = ROOT / "build/release/bin/neurosketch"
QUICK = {"query_count": 3000, "effort": 0.003}


@functools.cache
def sales():
    rng, rows = np.random.default_rng(1), 4000
    frame = pandas.DataFrame(
        {
            "city": rng.choice(np.array(["Oslo", "NA", "<b>&'é", None], object), rows),
            "day": pandas.Timestamp("2024-03-01") + pandas.to_timedelta(rng.integers(0, 28, rows), "D"),
            "paid": rng.random(rows) < 0.3,
            "x": rng.normal(5, 2, rows).round(3),
            "y": rng.normal(5, 2, rows).round(3),
        }
    )
    return frame.assign(m=(20 + frame.x * frame.y).round(2).where(rng.random(rows) > 0.05))


@functools.cache
def box_sketch():
    return neurosketch.build(
        sales(), where=["x", "y"], measure="m", aggregate="avg", query_count=20000, effort=0.02
    )


@functools.cache
def filter_sketch():
    return neurosketch.build(
        sales(),
        where=["city", "day", "paid", "x"],
        measure="m",
        aggregate=["count", "sum"],
        query_count=20000,
        effort=0.05,
    )


class InFolder(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def output(self, *words, **environment):
        done = subprocess.run(
            list(map(str, words)),
            cwd=self.folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
        self.assertEqual(done.returncode, 0, done.stderr[-3000:])
        return done.stdout

    def assert_same_estimates(self, found, expected):
        """Rows of value, low and high. Instruction sets differ in the order of their sums, by far less than an interval."""
        found, expected = np.asarray(found, float), np.asarray(expected, float)
        np.testing.assert_array_equal(np.isnan(found), np.isnan(expected))
        room = 1e-3 * (expected[:, 2:] - expected[:, 1:2]) + 1e-9 * abs(expected)
        with np.errstate(invalid="ignore"):
            self.assertFalse((abs(found - expected) > room).any())
