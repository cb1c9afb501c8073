"""Limits on a build, and the check of a device."""

from command import FUNCTION, QUICK, CommandCase


class Limits(CommandCase):
    def test_threads_change_nothing_in_the_sketch(self):
        self.build()
        free = (self.folder / "s.nsk").read_bytes()
        self.build("--threads", 1)
        self.assertEqual((self.folder / "s.nsk").read_bytes(), free)
        self.refused(["build", "t.csv", *FUNCTION, "-o", "s.nsk", "--threads", 0], "--threads", "above 0")

    def test_a_query_time_that_cannot_be_met_writes_nothing(self):
        self.refused(["build", "t.csv", *FUNCTION, *QUICK, "-o", "s.nsk", "--max-ns", 0.5], "nearest limit")
        self.assertFalse((self.folder / "s.nsk").exists())
        self.build("--max-ns", 1e9)

    def test_a_device_is_checked_and_its_launches_counted(self):
        _, _, *jobs = self.output("devices", "--check", "--effort", 0.1).splitlines()
        self.assertEqual([job.split()[0] for job in jobs], ["labels", "networks", "default"])
        for job in jobs:
            self.assertIn(" ok: ", job)
            self.assertGreater(int(job.split()[2]), 0)

    def test_a_device_that_does_not_train_fails_its_check(self):
        done = self.run_command("devices", "--check", "--effort", 1e-6)
        self.assertEqual(done.returncode, 1)
        self.assertIn("WRONG: ", done.stdout)
