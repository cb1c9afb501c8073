"""Devices that fail. These tests need PoCL to be the first driver, as they steer it through the environment."""

import os
import sys

from command import FUNCTION, QUICK, CommandCase

BUILD = ["build", "t.csv", *FUNCTION, *QUICK, "-o", "s.nsk"]
EXACT = ["exact", "t.csv", *FUNCTION, "--queries", "q.csv"]


class FaultyDevices(CommandCase):
    def setUp(self):
        super().setUp()
        self.name = self.output("devices").splitlines()[0].split(" ", 1)[1]
        if not self.name.startswith(("pthread", "cpu-")) or sys.platform != "linux":
            self.skipTest("the first device is not PoCL's on Linux")

    def with_fault(self, fault):
        """A GPU that has it, and then a healthy CPU."""
        driver = self.name.partition("-")[0]
        return {
            "LD_PRELOAD": os.environ["FAULTY_DRIVER"],
            "POCL_DEVICES": f"{driver} {driver}",
            "FAULT": fault,
        }

    def test_a_device_whose_kernel_is_wrong_is_refused_by_name(self):
        for flag, words, kernel in [
            ("-DLIMBS=1", [*EXACT, "--engine", "device"], "scan"),
            ("-DPITCH=0", BUILD, "networks"),  # keeps vectors of any width aligned, so it cannot crash
            ("-DMEASURE=0", [*BUILD, "--predicate", "filter"], "mixture"),
        ]:
            with self.subTest(kernel):
                self.refused(words, self.name, "wrong results", kernel, env={"POCL_EXTRA_BUILD_FLAGS": flag})
        self.assertFalse((self.folder / "s.nsk").exists())

    def test_the_next_device_takes_over_and_builds_the_same_sketch_unless_the_faulty_one_was_chosen(self):
        for more, faults in [
            (
                [],
                {"old": "OpenCL C 1.1", "queue": "Out of Resources", "compiler": "compile", "nan": "finite"},
            ),
            ([], {"late-nan": "finite"}),
            (["--predicate", "filter"], {"nan": "finite", "late-nan": "finite"}),
        ]:
            words = [*BUILD, *more, "--kernels", "cpu"]
            self.output(*words)
            healthy = (self.folder / "s.nsk").read_bytes()
            for fault, cause in faults.items():
                with self.subTest(fault, more=more):
                    done = self.run_command(*words, env=self.with_fault(fault))
                    self.assertEqual(done.returncode, 0, done.stderr)
                    self.assertRegex(done.stderr, f"warning: .*'Faulty GPU'.*{cause}")
                    self.assertRegex(done.stdout, f"device +{self.name[:4]}")
                    self.assertTrue((self.folder / "s.nsk").read_bytes() == healthy)
                    chosen = self.run_command(*words, "--device", "gpu", env=self.with_fault(fault))
                    self.assertEqual(chosen.returncode, 1)
                    self.assertRegex(chosen.stderr, f"'Faulty GPU'.*{cause}.*--device")
                    self.assertNotIn("learning rate", chosen.stderr)

    def test_exact_answers_come_from_the_next_device(self):
        words = [*EXACT, "--engine", "device"]
        done = self.run_command(*words, env=self.with_fault("queue"))
        self.assertEqual(done.stdout, self.output(*words))
        self.assertIn("Faulty GPU", done.stderr)

    def test_a_damaged_cache_of_kernels_is_named_and_passed_over(self):
        cache = self.folder / "kernels"
        environment = {"POCL_CACHE_DIR": str(cache), "TMPDIR": str(self.folder)}
        self.build(env=environment)
        self.build(env=environment)  # with no warning of a sound one
        for pattern in ("*.so", "*.bc"):
            file = min(cache.glob(f"*/**/{pattern}"))
            whole = file.read_bytes()
            for damaged in (b"", whole[:3000], whole[:-4], b"junk" * 1000):
                with self.subTest(pattern, size=len(damaged)):
                    file.write_bytes(damaged)
                    done = self.run_command(*BUILD, env=environment)
                    self.assertEqual(done.returncode, 0, done.stderr)
                    self.assertIn(f"damaged file, {file}", done.stderr)
            file.write_bytes(whole)
