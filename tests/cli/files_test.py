"""Compressed files, pipes, what is told of skipped lines, and where output goes."""

import gzip
import os
import subprocess

from command import FUNCTION, QUICK, CommandCase

SUM = ["--where", "x", "--measure", "m", "--aggregate", "sum"]
TABLE = b"x,m\n1,10\n2,20\n3,35\n"


class Files(CommandCase):
    def exact(self, table, queries="x_lo,x_hi\n,\n", *flags):
        (self.folder / "a").write_bytes(table if isinstance(table, bytes) else table.encode())
        (self.folder / "b").write_bytes(queries if isinstance(queries, bytes) else queries.encode())
        done = self.run_command("exact", "a", *SUM, "--queries", "b", *flags)
        return [float(word) for word in done.stdout.split()[1:]], done.stderr

    def test_gzip_is_known_by_its_bytes_and_must_be_whole(self):
        packed = gzip.compress(TABLE)
        self.assertEqual(self.exact(packed, gzip.compress(b"x_lo,x_hi\n2,\n")), ([55], ""))
        self.assertEqual(self.exact(packed + gzip.compress(b"4,1\n" * 100_000) + bytes(9)), ([100_065], ""))
        with (self.folder / "a").open() as piped:
            self.assertEqual(self.results("sql", "-", "SELECT max(m) FROM t", stdin=piped)[0]["answer"], "35")
        self.assertIn("cut short", self.exact(packed[:-3])[1])
        self.assertIn("damaged", self.exact(packed[:-8] + bytes(4) + packed[-4:])[1])

    def test_build_reads_a_pipe_by_its_path(self):
        self.build()
        with subprocess.Popen(["gzip", "-c", "t.csv"], cwd=self.folder, stdout=subprocess.PIPE) as source:
            pipe = source.stdout.fileno()
            self.output("build", f"/dev/fd/{pipe}", *FUNCTION, *QUICK, "-o", "p.nsk", pass_fds=[pipe])
        self.assertEqual((self.folder / "p.nsk").read_bytes(), (self.folder / "s.nsk").read_bytes())

    def test_each_kind_of_skipped_line_is_told_once_however_often_the_table_is_read(self):
        lines = (self.folder / "t.csv").read_text().splitlines()
        self.write("t.csv", "\n".join([lines[0], "# one", *lines[1:], "# two", "(2000 rows)", ""]))
        done = self.run_command("build", "t.csv", *FUNCTION, *QUICK, "--memory", 40_000, "-o", "s.nsk")
        self.assertEqual(
            done.stderr.splitlines(),
            [
                "neurosketch: warning: t.csv, line 2: skipped a comment, '# one' (and 1 more)",
                "neurosketch: warning: t.csv, line 2004: skipped a footer, '(2000 rows)'",
            ],
        )
        self.assertIn("2000 used", done.stdout)

    def test_the_flag_that_a_message_names_gives_the_other_reading(self):
        for table, flags, answer in [
            ("a,x,m\nTotal,3,30\nb,1,10\nc,2,20\n", ["--totals", "skip"], 30),
            ("id,x,m\n1,1,10\n#2,2,20\n3,3,35\n", ["--comment", "#"], 45),
            ('x,a,m\n1,"b,10\n2,c",20\n', ["--no-quotes"], 30),
        ]:
            self.assertIn(flags[0], self.exact(table)[1])
            self.assertEqual(self.exact(table, "x_lo,x_hi\n,\n", *flags)[0], [answer])

    def test_empty_rows_of_a_query_file_are_answered_with_a_warning_if_they_look_like_layout(self):
        for queries, answers in [
            ("x_lo,x_hi\n2,\n,\n,\n", [55, 65, 65]),
            ("x_lo,x_hi\n-,-\n2,3\n", [65, 20]),
        ]:
            found, warning = self.exact(TABLE, queries)
            self.assertEqual(found, answers)
            self.assertIn("--skip-empty-rows", warning)
            self.assertEqual(len(self.exact(TABLE, queries, "--skip-empty-rows")[0]), 1)
        self.assertEqual(self.exact(TABLE, "x_lo,x_hi\n2,\n,\n"), ([55, 65], ""))
        self.assertIn("line 3: the last row is labelled", self.exact("x,m\na,1\n", "x,n\na,1\nTotal,1\n")[1])
        self.assertEqual(self.exact(TABLE, "x_lo,x_hi\n[s],[s]\n2,3\n")[0], [20])

    def test_a_query_file_may_have_its_own_decimal_mark_and_delimiter(self):
        german = "x;m\n1.000;10\n2.000;20\n"
        flags = ["--decimal", "comma", "--delimiter", ";"]
        self.assertEqual(self.exact(german, "x_lo,x_hi\n999.5,1000.5\n", *flags), ([10], ""))
        self.assertEqual(self.exact(german, "x_lo;x_hi\n1.500;2.500\n", *flags), ([20], ""))
        found, warning = self.exact(german, "x_lo,x_hi\n1.500,2.500\n", *flags[:2])
        self.assertEqual(found, [20])
        self.assertIn("a mark of its own", warning)

    def test_day_serials_are_named_whichever_way_the_bounds_are_written(self):
        for bound in ("2024-03-02", "1709337600"):
            self.assertIn("day serials", self.exact("x,m\n45352,1\n45353,2\n", f"x_lo,x_hi\n{bound},\n")[1])

    def test_standard_output_is_written_where_it_stands_even_if_it_is_a_file(self):
        self.build()
        self.write("log", "earlier")
        with (self.folder / "log").open("a") as log:
            self.run_command("build", "t.csv", *FUNCTION, *QUICK, "-o", "/dev/stdout", stdout=log)
        self.assertEqual(
            (self.folder / "log").read_bytes(), b"earlier" + (self.folder / "s.nsk").read_bytes()
        )

    def test_the_folder_is_flushed_after_the_rename(self):
        spy = """#include <stdio.h>
            #include <sys/stat.h>
            int fsync(int file) {
              struct stat seen;
              if (fstat(file, &seen) == 0 && S_ISDIR(seen.st_mode) && stat("s.nsk", &seen) == 0) fputs("flushed", stderr);
              return 0;
            }"""
        self.write("spy.c", spy)
        subprocess.run(
            [os.environ["CXX"], "-xc", "-shared", "-fPIC", "spy.c", "-o", "spy.so"],
            cwd=self.folder,
            check=True,
        )
        done = self.run_command(
            "build", "t.csv", *FUNCTION, *QUICK, "-o", "s.nsk", env={"LD_PRELOAD": "./spy.so"}
        )
        self.assertEqual(done.stderr, "flushed")
