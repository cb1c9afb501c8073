"""The include paths, subcommands and flags of every release are all still there."""

import os
import re
import subprocess
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
RELEASED = ROOT / "tests" / "released"


def listed(*subcommand):
    """The flags and subcommands that start a line of --help."""
    words = [os.environ["NEUROSKETCH"], *subcommand, "--help"]
    text = subprocess.run(words, capture_output=True, text=True, check=True).stdout
    return {name for names in re.findall(r"^  (\S+)", text, re.MULTILINE) for name in names.split(",")}


class Released(unittest.TestCase):
    def test_every_include_path_is_in_this_tree(self):
        """A compiler alone would also take a header from an installed copy."""
        paths = set(re.findall(r"neurosketch/[\w/]+\.hpp", (RELEASED / "include_paths.cpp").read_text()))
        self.assertEqual(len(paths), 83)
        self.assertEqual({path for path in paths if not (ROOT / "include" / path).is_file()}, set())

    def test_help_lists_every_subcommand_and_flag(self):
        for release, count in {"0.1.0": 9, "0.2.0": 10}.items():
            lines = (RELEASED / release / "command_flags.txt").read_text().splitlines()
            flags = {name: set(rest) for name, *rest in (line.split() for line in lines if line[0] != "#")}
            own = flags.pop("neurosketch")
            self.assertEqual(len(flags), count)
            self.assertEqual((own | flags.keys()) - listed(), set())
            for subcommand, released in flags.items():
                with self.subTest(release=release, subcommand=subcommand):
                    self.assertEqual(released - listed(subcommand), set())
