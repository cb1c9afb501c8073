"""Runs the command as a user would, in a scratch folder."""

import csv
import io
import math
import os
import random
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

PROGRAM = os.environ["NEUROSKETCH"]
FUNCTION = ["--where", "x,y", "--measure", "m", "--aggregate", "avg"]
QUICK = ["--query-count", "3000", "--effort", "0.003"]


PROGRESS = re.compile(r"^neurosketch: \d+% done.*\n", re.MULTILINE)  # which a slow machine may get


class CommandCase(unittest.TestCase):
    expected_warnings = ()

    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        rng = random.Random(1)
        points = [(round(rng.uniform(0, 10), 3), round(rng.uniform(0, 10), 3)) for _ in range(2000)]
        self.rows = [(x, y, round(50 + 10 * math.sin(x) + y, 2)) for x, y in points]
        self.write_table("t.csv", self.rows)
        self.write("q.csv", "x_lo,x_hi,y_lo,y_hi\n1,6,2,9\n,,3,\n7,2,,\n")

    def write(self, name, text):
        (self.folder / name).write_text(text)

    def write_table(self, name, rows, header=("x", "y", "m")):
        with (self.folder / name).open("w", newline="") as file:
            csv.writer(file).writerows([header, *rows])

    def run_command(self, *words, env=None, **more):
        more = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **more}
        environment = {k: v for k, v in {**os.environ, **(env or {})}.items() if v is not None}
        return subprocess.run(
            [PROGRAM, *map(str, words)],
            cwd=self.folder,
            text=True,
            env=environment,
            check=False,
            timeout=300,
            **more,
        )

    def output(self, *words, **more):
        done = self.run_command(*words, **more)
        lines = PROGRESS.sub("", done.stderr).splitlines()
        unexpected = [line for line in lines if not any(part in line for part in self.expected_warnings)]
        self.assertEqual((done.returncode, unexpected), (0, []))
        return done.stdout

    def results(self, *words, **more):
        return list(csv.DictReader(io.StringIO(self.output(*words, **more))))

    def build(self, *words, **more):
        return self.output("build", "t.csv", *FUNCTION, *QUICK, "-o", "s.nsk", *words, **more)

    def refused(self, words, *causes, **more):
        """One line on standard error that names each cause, and a failing exit that is no crash."""
        done = self.run_command(*words, **more)
        self.assertIn(done.returncode, (1, 2), done.stderr)
        self.assertEqual(done.stderr.count("\n"), 1, done.stderr)
        for cause in causes:
            self.assertIn(cause, done.stderr)
