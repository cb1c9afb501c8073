import concurrent.futures
import locale
import os
import pty
import resource
import signal
import subprocess

from command import FUNCTION, PROGRAM, QUICK, CommandCase

BUILD = ["build", "t.csv", *FUNCTION, *QUICK, "-o", "s.nsk"]


def capped(kind, most):
    return lambda: resource.setrlimit(kind, (most, most))


class BadInput(CommandCase):
    def test_a_failed_build_names_its_cause_and_keeps_the_old_file(self):
        self.write("s.nsk", "old")
        self.write("text.csv", "x,y,m\n1,2,3\n4,five,6\n")
        self.write("blank.csv", "x,y,m\n1,2,\n")
        self.write("radius.csv", "x,y,radius\n1,1,1\n1,1,-2\n")
        self.write("normal.csv", "x_normal,y_normal,offset\n0,0,1\n")
        for table, causes in {
            "none.csv": ["none.csv"],
            "text.csv": ["line 3", "'y'", "five"],
            "blank.csv": ["no usable rows"],
        }.items():
            self.refused(["build", table, *BUILD[2:]], *causes)
        self.refused(["build", "t.csv", "--where", "z", *BUILD[4:]], "'z'", "'x', 'y', 'm'")
        self.refused(["build", "t.csv", "--where", "x", *BUILD[6:]], "needs --measure")
        for flags, cause in [
            (["--max-bytes", 500], "budget is too small"),
            (["--max-bytes", -5], "whole number"),
            (["--active", 3], "at most 2"),
            (["--width", 2], "from 0 to 1"),
            (["--shape", "8x16"], "LEAVES"),
            (["--learning-rate", 1e9], "diverged"),
            (["--workload", "radius.csv"], "'x_lo'"),
            (["--workload", "radius.csv", "--predicate", "circle"], "line 3: expected a radius of 0 or more"),
            (["--workload", "normal.csv", "--predicate", "half-space"], "zero normal"),
            (["--header", "none/h.hpp"], "cannot write"),
            (["--report", "t.csv"], "also uses it"),
            (["--header", "h.hpp", "--name", "a;b"], "identifier"),
        ]:
            with self.subTest(flags):
                self.refused([*BUILD, *flags], cause)
        self.refused(
            BUILD, "pocl-opencl-icd", env={"OCL_ICD_VENDORS": str(self.folder), "OCL_ICD_FILENAMES": None}
        )
        self.assertEqual((self.folder / "s.nsk").read_text(), "old")

    def test_a_damaged_sketch_and_changed_columns_are_refused(self):
        self.build()
        whole = (self.folder / "s.nsk").read_bytes()
        self.write_table("renamed.csv", self.rows, ("x", "z", "m"))
        self.refused(["refresh", "s.nsk", "renamed.csv", "-o", "s.nsk"], "'y'")
        self.assertEqual((self.folder / "s.nsk").read_bytes(), whole)
        (self.folder / "s.nsk").write_bytes(whole[:-9])
        self.refused(["query", "s.nsk", "--queries", "q.csv"], "truncated")
        self.refused(["info", "t.csv"], "not a sketch file")

    def test_input_past_the_limits_is_refused_within_a_cap_on_memory_and_time(self):
        def limits():
            capped(resource.RLIMIT_AS, 400 << 20)()
            capped(resource.RLIMIT_CPU, 20)()

        self.write("wide.csv", "x,y,m" + ",c" * 100_000 + "\n")
        self.write("long.csv", 'x,y,m\n1,2,"' + "9" * 20_000_000)
        exact = ["--queries", "q.csv", *FUNCTION]
        for words in (
            ["exact", "wide.csv", *exact],
            ["exact", "long.csv", *exact],
            ["exact", "/dev/zero", *exact],
            ["info", "/dev/zero"],
        ):
            with self.subTest(words[1]):
                done = self.run_command(*words, preexec_fn=limits)
                self.assertEqual((done.returncode, done.stderr.count("\n")), (1, 1))
                self.assertNotIn("out of memory", done.stderr)
        self.refused(
            ["build", "t.csv", *FUNCTION, "--query-count", 10**9, "-o", "s.nsk"],
            "at most 100000000",
            preexec_fn=limits,
        )
        self.refused(
            ["exact", "t.csv", "--where", ",".join(map(str, range(33))), "--aggregate", "count", *exact[:2]],
            "1 to 32",
        )


class Interruptions(CommandCase):
    def test_a_kill_or_ctrl_c_during_training_leaves_the_old_sketch_alone(self):
        self.write("s.nsk", "old")
        before = set(self.folder.iterdir())
        for number in (signal.SIGKILL, signal.SIGINT):
            reader, terminal = pty.openpty()
            words = [
                PROGRAM,
                "build",
                "t.csv",
                *FUNCTION,
                "--query-count",
                "100000",
                "--effort",
                "1000",
                "-o",
                "s.nsk",
            ]
            with subprocess.Popen(
                words,
                cwd=self.folder,
                stderr=terminal,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            ) as process:  # noqa: PLW1509
                os.close(terminal)
                seen = b""
                while b"fit" not in seen:
                    seen += os.read(reader, 4096)
                process.send_signal(number)
                self.assertEqual(process.wait(), -number)
            os.close(reader)
            self.assertEqual(
                ((self.folder / "s.nsk").read_text(), set(self.folder.iterdir())), ("old", before)
            )

    def test_a_write_that_runs_out_of_room_leaves_the_old_sketch_and_no_draft(self):
        self.write("s.nsk", "old")
        before = set(self.folder.iterdir())
        # The cap on file sizes is above what PoCL writes to its cache, and below this sketch.
        words = ["build", "t.csv", "--where", "x", *BUILD[4:], "--shape", "1:16:30000000"]
        self.refused(words, "cannot write 's.nsk'", preexec_fn=capped(resource.RLIMIT_FSIZE, 20_000_000))
        self.assertEqual(((self.folder / "s.nsk").read_text(), set(self.folder.iterdir())), ("old", before))

    def test_a_closed_pipe_is_quiet_and_any_other_failed_write_is_an_error(self):
        self.build()
        reader, writer = os.pipe()
        os.close(reader)
        done = self.run_command("query", "s.nsk", "--queries", "q.csv", stdout=writer)
        os.close(writer)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        with open("/dev/full", "w") as full:
            self.refused(["query", "s.nsk", "--queries", "q.csv"], "No space left", stdout=full)


class Surroundings(CommandCase):
    def sketch_with(self, name, env):
        self.output(*BUILD[:-1], name, env=env)
        return (self.folder / name).read_bytes()

    def test_a_comma_decimal_locale_changes_nothing(self):
        try:
            locale.setlocale(locale.LC_NUMERIC, "de_DE.UTF-8")
        except locale.Error:
            self.skipTest("the de_DE.UTF-8 locale is absent")
        locale.setlocale(locale.LC_NUMERIC, "C")
        german = {"LC_ALL": "de_DE.UTF-8"}
        self.assertEqual(self.sketch_with("a.nsk", german), self.sketch_with("b.nsk", {}))
        words = ["query", "a.nsk", "--queries", "q.csv"]
        self.assertEqual(self.output(*words, env=german), self.output(*words))

    def test_two_builds_share_a_fresh_cache_with_no_home_or_an_unwritable_one(self):
        cleared = {"HOME": None, "XDG_CACHE_HOME": None, "POCL_CACHE_DIR": None, "TMPDIR": str(self.folder)}
        # Not even root can make a folder inside a file.
        environments = [cleared, {**cleared, "POCL_CACHE_DIR": str(self.folder / "t.csv/cache")}]
        with concurrent.futures.ThreadPoolExecutor() as pool:
            one, other = pool.map(self.sketch_with, ["a.nsk", "b.nsk"], environments)
        self.assertEqual(one, other)
        self.assertEqual(len(list(self.folder.glob("neurosketch-kernels-*"))), 1)
