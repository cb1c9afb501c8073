"""Runs the manual's snippets that need Python's packages, Spark or the checkout's build."""

import os
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import pandas

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT / "tests"))

import manual  # noqa: E402

PACKAGE = str(ROOT / "build/release/python")
# A benchmark takes minutes and needs the public tables, so it is stopped once it has accepted its flags.
UNTIL_PARSED = """
import argparse, os, runpy, sys
parse = argparse.ArgumentParser.parse_args
argparse.ArgumentParser.parse_args = lambda parser: sys.exit(parse(parser) and 0)
sys.argv.pop(0)
sys.path.insert(0, os.path.dirname(sys.argv[0]))
runpy.run_path(sys.argv[0], run_name="__main__")
"""


class Manual(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)
        manual.write_tables(self.folder)

    def snippets(self, kind):
        found = [snippet.text for snippet in manual.snippets() if snippet.kind == kind]
        self.assertTrue(found)
        return found

    def shell(self, line, folder=None, **environment):
        done = subprocess.run(
            line,
            shell=True,
            cwd=folder or self.folder,
            env=os.environ | environment,
            capture_output=True,
            text=True,
        )
        self.assertEqual(done.returncode, 0, f"{line}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}")

    def test_python_blocks_run_as_one_program(self):
        pandas.read_csv(self.folder / "flights.csv").to_parquet(self.folder / "flights.parquet")
        (self.folder / "manual.py").write_text("\n".join(self.snippets("python")))
        self.shell("python manual.py", PYTHONPATH=PACKAGE)

    def test_the_script_builds_sketches(self):
        self.run_scripts("python3 ")

    @unittest.skipUnless(os.environ.get("WITH_SPARK"), "Spark is slow to install and start: set WITH_SPARK")
    def test_the_spark_script_builds_a_sketch(self):
        self.run_scripts("spark-submit ")

    def run_scripts(self, start):
        (self.folder / "examples").symlink_to(ROOT / "examples")
        (self.folder / "sales").mkdir()
        sales = pandas.read_csv(self.folder / "houses.csv", header=0, names=["x", "y", "price"]).assign(
            year=2024
        )
        for name in ("sales.parquet", "sales/0.parquet"):
            sales.to_parquet(self.folder / name)
        lines = [line for line in self.snippets("script") if line.startswith(start)]
        self.assertTrue(lines)
        for line in lines:
            self.shell(f"{line} --query-count 3000 --effort 0.003 && rm prices.nsk")

    def test_cmake_blocks_build_a_server(self):
        (self.folder / "server.cpp").write_text(
            '#include "prices.hpp"\nint main() { return prices.answer({}) > 0 ? 0 : 1; }\n'
        )
        start = f'cmake_minimum_required(VERSION 3.21)\nproject(p CXX)\nadd_subdirectory("{ROOT}" library)\nadd_executable(server server.cpp)\n'
        (self.folder / "CMakeLists.txt").write_text(start + "".join(self.snippets("cmake")))
        self.shell(
            f"cmake -B build -DNEUROSKETCH_COMMAND='{ROOT}/build/release/bin/neurosketch' && cmake --build build && build/server"
        )

    def test_commands_for_the_checkout_run(self):
        """The release preset is built already, so it stands in for the portable one, which is only configured."""
        self.shell(f"cmake --preset portable -B '{self.folder}/portable'", ROOT)
        for line in self.snippets("checkout"):
            self.shell(line.replace("portable", "release"), ROOT, DESTDIR=str(self.folder / "installed"))

    def test_pip_resolves_what_it_is_told_to_install(self):
        """.ci/python makes the one real installation, which takes minutes."""
        for line in self.snippets("pip"):
            self.shell(line + " --dry-run", ROOT, REPOSITORY=ROOT.as_uri())

    def test_benchmarks_take_their_flags(self):
        for line in self.snippets("benchmark"):
            self.shell(
                line.replace("python3", 'python3 -c "$PROGRAM"', 1),
                ROOT,
                PROGRAM=UNTIL_PARSED,
                PYTHONPATH=PACKAGE,
            )
