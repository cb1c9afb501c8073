"""What only a compiler can show: misuse, generated headers, and the snippets in the manual."""

import csv
import os
import platform
import random
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ["NEUROSKETCH"])
COMPILE = [os.environ["CXX"], "-std=c++20", f"-I{ROOT}/include", "-Wall", "-Wextra", "-Werror"]
SERVING = "#include <neurosketch/sketch.hpp>\nnamespace ns = neurosketch;\n"
sys.path.insert(0, str(ROOT / "tests"))

import manual  # noqa: E402


class Compiling(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def run_here(self, *words):
        done = subprocess.run(
            list(map(str, words)), cwd=self.folder, capture_output=True, text=True, check=False
        )
        self.assertEqual(done.returncode, 0, done.stderr[:3000])
        return done.stdout

    def compile_and_run(self, source, *flags):
        (self.folder / "main.cpp").write_text(source)
        self.run_here(*COMPILE, "main.cpp", *flags, "-o", "main")
        return self.run_here("./main")

    def write_houses(self, name, header, rows=1500):
        rng = random.Random(1)
        with (self.folder / name).open("w", newline="") as file:
            points = [(rng.uniform(-122.5, -122), rng.uniform(47.2, 47.8)) for _ in range(rows)]
            csv.writer(file).writerows([header, *((x, y, round(1e6 * (y - 47))) for x, y in points)])

    def test_misuse_does_not_compile_and_says_why(self):
        shape = 'static constexpr auto name = "p"; static constexpr std::size_t columns = 1;'
        contains = "bool contains(std::span<const double, 1>) const;"
        cases = [
            ("ns::Box<0>* a;", "constraint"),
            ("ns::Box<33>* b;", "constraint"),
            ("ns::Sketch<ns::Avg, ns::Box<2>>* c;", "constraint"),
            ("ns::Sketch<ns::Box<2>, int>* d;", "constraint"),
            (f"struct NoTest {{ {shape} double x; }}; ns::Sketch<NoTest, ns::Avg>* e;", "constraint"),
            (
                f"struct NotDoubles {{ {shape} long x; {contains} }}; ns::Sketch<NotDoubles, ns::Avg>* f;",
                "constraint",
            ),
            ("ns::Shape<0, ns::Layers<8>>* g;", "constraint"),
            ("ns::Layers<8, 0>* h;", "constraint"),
            ("ns::Quantile<101>* i;", "constraint"),
            ("ns::Filter<ns::Category, int>* o;", "constraint"),
            ("ns::Filter<ns::Category> p(ns::between(1, 2));", "no matching"),
            (
                "double q(const ns::Sketch<ns::Filter<ns::Time>, ns::Avg>& s) { return s.answer<ns::Sum>({}); }",
                "no matching",
            ),
            ('auto j = ns::load<int>("x");', "no matching"),
            (
                "double k(const ns::Sketch<ns::Box<2>, ns::Avg>& s) { return s.answer(ns::Circle{}); }",
                "no matching",
            ),
            ("auto l = sizeof(ns::Sketch<ns::Box<2>, ns::Avg, ns::Budget<100>>);", "budget is too small"),
            (
                "auto m = sizeof(ns::Sketch<ns::HalfSpace<3>, ns::Avg, ns::Shape<1, ns::Layers<8>, 4096>>);",
                "cannot serve",
            ),
        ]
        fine = f"struct Fine {{ {shape} double x; {contains} }}; auto n = sizeof(ns::Sketch<Fine, ns::Avg>);"
        (self.folder / "misuse.cpp").write_text(SERVING + "\n".join([*(code for code, _ in cases), fine]))
        errors = subprocess.run(
            [*COMPILE, "-fsyntax-only", "misuse.cpp"],
            cwd=self.folder,
            capture_output=True,
            text=True,
            check=False,
        ).stderr
        for line, (code, cause) in enumerate(cases, 3):
            with self.subTest(code):
                direct = cause in ("constraint", "no matching")
                self.assertRegex(
                    errors, rf"misuse.cpp:{line}:\d+: error: .*{cause}" if direct else rf"error: .*{cause}"
                )
        self.assertNotIn(f"misuse.cpp:{len(cases) + 3}:", errors)

    def test_flags_that_assume_no_nans_or_infinities_stop_the_build(self):
        (self.folder / "a.cpp").write_text("#include <neurosketch/query/box.hpp>\n")
        cases = [(COMPILE[0], "-ffast-math")]
        for clang in filter(shutil.which, ["clang++-14", "clang++-19"]):
            cases += [(clang, "-fno-honor-nans"), (clang, "-fno-honor-infinities")]
        for compiler, flag in cases:
            words = [compiler, *COMPILE[1:3], "-O1", flag, "-c", "a.cpp"]
            done = subprocess.run(words, cwd=self.folder, capture_output=True, text=True, check=False)
            self.assertRegex(done.stderr, "error.*NeuroSketch needs infinities and NaNs", words)

    @unittest.skipUnless(platform.machine() == "x86_64", "it reads x86 instructions")
    def test_no_function_that_answers_can_be_shared_between_instruction_sets(self):
        """A function that the linker may share has a section of its own. Its name must then hold the instruction set."""
        self.run_here(
            *COMPILE, "-O0", "-march=x86-64-v4", "-c", ROOT / "tests/compile/shared_code.cpp", "-o", "a.o"
        )
        sections = self.run_here("objdump", "-dC", "--no-show-raw-insn", "a.o").split(
            "Disassembly of section .text."
        )
        newer = r"\t(v\w+|k\w+|\w+cnt|s[ah][lr]x|mulx|rorx|andn|bls\w+|bzhi|movbe|pdep|pext) "
        names = [re.search("<(.*)>:\n", code)[1] for code in sections[1:] if re.search(newer, code)]
        self.assertGreater(len(names), 50)
        self.assertEqual([name for name in names if "xsimd::" not in name], [])

    def test_compiled_in_loaded_and_run_time_shaped_sketches_agree_whatever_the_names(self):
        names = ('say "x" */ ??/', "line\nbreak\\", "pr\u00e9is\\")
        self.write_houses("t.csv", names)
        where = ",".join('"' + name.replace('"', '""') + '"' for name in names[:2])
        common = [
            "build",
            "t.csv",
            "--where",
            where,
            "--measure",
            names[2],
            "--query-count",
            3000,
            "--effort",
            0.003,
        ]
        self.run_here(PROGRAM, *common, "--aggregate", "avg", "--header", "prices.hpp", "-o", "prices.nsk")
        self.run_here(
            PROGRAM,
            *common,
            "--aggregate",
            "quantile:0.125",
            "--predicate",
            "fixed-box",
            "--size",
            "1,0.25",
            "--shape",
            "1:4",
            "--header",
            "2 class.hpp",
            "-o",
            "other.nsk",
        )
        output = self.compile_and_run(
            SERVING
            + """#include <cstdio>
            #include "prices.hpp"
            #include "2 class.hpp"
            using Default = ns::Sketch<ns::Box<2>, ns::Avg>;
            constexpr auto copy = sketch_2_class;
            int main() {
              const auto loaded = ns::load<Default>("prices.nsk");
              const ns::DynamicSketch dynamic = ns::load("prices.nsk");
              for (double x = -122.45; x < -122.1; x += 0.003) {
                const double answer = prices.answer({{x, 47.3}, {-122.05, 47.7}});
                if (answer != loaded->answer({{x, 47.3}, {-122.05, 47.7}})) return 1;
                if (answer != dynamic.answer(std::array{x, 47.3, -122.05, 47.7})) return 2;
              }
              if (copy.answer({-122.6, 47.4}) != ns::load("other.nsk").answer(std::array{-122.6, 47.4})) return 3;
              for (const auto name : {prices.column_name(0), prices.column_name(1), prices.measure_name()})
                std::printf("%s|", std::string(name).c_str());
            }"""
        )
        self.assertEqual(output, "|".join(names) + "|")

    def test_a_program_that_does_not_train_needs_no_library_though_the_trainer_is_compiled_apart(self):
        (self.folder / "t.csv").write_text("x\n1\n2\n")
        source = """#include <neurosketch/sql.hpp>
            #include <neurosketch/table/csv.hpp>
            int main() {
              const auto table = neurosketch::read_csv("t.csv", {.predicate = {"x"}});
              return neurosketch::sql::Source(table).answer("SELECT sum(x) FROM t").rows[0].estimates[0].value != 3;
            }"""
        self.compile_and_run(source, "-DNEUROSKETCH_SEPARATE_COMPILATION")

    def test_the_manual_s_programs_and_commands_run(self):
        manual.write_tables(self.folder)
        library = [
            "-DNEUROSKETCH_SEPARATE_COMPILATION",
            "-DNEUROSKETCH_SEPARATE_READERS",
            os.environ["COMPILED"],
            "-lOpenCL",
            "-pthread",
        ]
        snippets = [each for each in manual.snippets() if each.kind in ("file", "cpp", "command")]
        self.assertGreaterEqual(sum(each.kind == "cpp" for each in snippets), 4)
        for snippet in snippets:
            with self.subTest(page=snippet.page, text=snippet.text[:200]):
                if snippet.kind == "file":
                    (self.folder / snippet.name).write_text(snippet.text)
                elif snippet.kind == "cpp":
                    self.compile_and_run(
                        snippet.text, *(library if "neurosketch.hpp" in snippet.text else [])
                    )
                else:
                    self.run_here(PROGRAM, *shlex.split(snippet.text, comments=True)[1:])

    def test_each_of_the_manual_s_snippets_is_of_a_kind_that_a_test_runs(self):
        self.assertEqual([each for each in manual.snippets() if each.kind is None], [])
