"""The build that figures.py measures, its tables, and the results that are kept for it."""

import hashlib
import json
import lzma
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TypeVar, cast

import harness
from cases import Case

Result = TypeVar("Result")
Figures = dict[str, float]
SHARED = harness.ROOT.parent / "shared"


class Skipped(Exception):
    """Says what a section needs and lacks."""


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()[:12]


def needed(path: Path) -> Path:
    if not path.exists():
        raise Skipped(f"it needs {path}")
    return path


def markdown(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    names, *body = (
        "|" + "".join(f" {cell} |" if cell else " |" for cell in cells) for cells in (header, *rows)
    )
    return "\n".join([names, "|" + "---|" * (names.count("|") - 1), *body])


class Lab:
    def __init__(self, command: Path | None, data: Path, peer: Path | None) -> None:
        """Without a command, this checkout's release preset is built as it is needed."""
        self.builds, self.data, self.peer = command is None, data, peer
        if command is None:
            harness.build_programs("neurosketch_cli")
        self.command = (command or harness.program("neurosketch")).resolve()
        self.folder = harness.ROOT / "build/figures" / digest(self.command)
        self.folder.mkdir(parents=True, exist_ok=True)

    def kept(self, name: str, measure: Callable[[], Result]) -> Result:
        """Measures once for each command. The result must be one that JSON gives back as it was."""
        path = self.folder / f"{name}.json"
        if not path.exists():
            print(f"measuring {name}", file=sys.stderr, flush=True)
            path.write_text(json.dumps(measure(), indent=1))
        return cast(Result, json.loads(path.read_text()))

    def beside_command(self, path: str, target: str) -> Path:
        """Another product of the command's build, by its path from the build's folder."""
        if self.builds:
            harness.build_programs(target)
        return needed(self.command.parents[1] / path)

    def program(self, name: str) -> Path:
        return self.beside_command(f"bin/{name}", name)

    def headers(self) -> Path:
        """Those that the command was built from, or installed with."""
        prefix = self.command.parents[1]
        if (cache := prefix / "CMakeCache.txt").exists():
            prefix = Path(re.findall(r"CMAKE_HOME_DIRECTORY:\w+=(.*)", cache.read_text())[0])
        return needed(prefix / "include/neurosketch").parent

    def table(self, name: str) -> Path:
        if (self.data / name).exists():
            return self.data / name
        unpacked = self.folder.parent / name
        if not unpacked.exists():
            unpacked.write_bytes(lzma.decompress(needed(self.data / f"{name}.xz").read_bytes()))
        return unpacked

    def sketch(self, case: Case) -> Path:
        path = self.folder / f"{case.name}.nsk"
        if not path.exists():
            harness.run(self.command, "build", self.table(case.table), *case.words, "-o", path)
        return path

    def scored(self, scorer: str, *words: str) -> list[str]:
        """The lines that a scorer prints before its summary."""
        name = "-".join(filter(None, (word.strip("-") for word in (scorer, *words))))
        output = self.kept(
            name, lambda: harness.run(sys.executable, needed(SHARED / scorer), self.command, *words).output
        )
        return output.splitlines()[:-1]
