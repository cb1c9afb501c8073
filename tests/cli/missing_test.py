from command import FUNCTION, CommandCase

SUM = ["--where", "x", "--measure", "m", "--aggregate", "sum", "--queries", "q.csv"]


class Missing(CommandCase):
    def test_values_may_be_joined_listed_quoted_or_repeated(self):
        table = 'x,m\n1,10\n2,-9999.0\n"no, never",7\n3,50\n'
        self.write("t.csv", table)
        self.write("q.csv", "x_lo,x_hi\n0,\n")
        for flags in (
            ['--missing=-9999,"no, never"'],
            ["--missing", '-9999,"no, never"'],
            ["--missing", "-9999", "--missing", '"No, never"'],
        ):
            self.assertEqual(self.results("exact", *flags, "t.csv", *SUM), [{"answer": "60"}])
            self.assertEqual(self.results("exact", *flags, "-", *SUM, input=table), [{"answer": "60"}])

    def test_a_bound_in_a_query_file_stays_a_number(self):
        self.write("t.csv", "x,m\n-20000,1\n-9999,2\n5,4\n")
        self.write("q.csv", "x_lo,x_hi\n-9999,\n")
        self.assertEqual(self.results("exact", "t.csv", *SUM, "--missing=-9999"), [{"answer": "4"}])

    def test_each_subcommand_that_reads_a_table_takes_the_flag(self):
        self.write_table("t.csv", [*self.rows, (1, 2, -9999)])
        self.assertIn("2000 used, 1 dropped", self.build("--missing=-9999"))
        self.write_table("t.csv", [(1, 2, -9999)])
        for words in (
            ["check", "s.nsk", "t.csv"],
            ["refresh", "s.nsk", "t.csv", "-o", "new.nsk"],
            ["search", "t.csv", *FUNCTION],
            ["advise", "t.csv", *FUNCTION],
        ):
            self.refused([*words, "--missing=-9999"], "no usable rows")
        self.refused(["query", "s.nsk", "--queries", "q.csv", "--missing=-9999"], "--missing")
