"""Compiles each header and each file of bodies by itself with the given compiler, warnings as errors.

Most of that time would go on parsing the same includes again. So a few headers are precompiled, and each
other one starts from the largest of them that it includes anyway, which shows it nothing more. A header
is skipped if it has passed with all that it includes as it is now.
"""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

INCLUDE = Path("include")
FLAGS = ["-std=c++20", "-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror", f"-I{INCLUDE}"]
COMPILERS = {"g++": (".gch", []), "clang++-14": (".pch", ["-fpch-instantiate-templates"])}
# What other libraries' headers cost, as bytes of ours.
COSTS = {
    "xsimd/xsimd.hpp": 100_000,
    "boost/compute/kernel.hpp": 150_000,
    "algorithm": 25_000,
    "string": 25_000,
}
PRECOMPILED = 12


@cache
def text_of(header: str) -> str:
    path = INCLUDE / header
    return path.read_text() if path.exists() else ""


@cache
def reached(header: str) -> frozenset[str]:
    """A header and its file of bodies may include each other."""
    found, waiting = {header}, [header]
    while waiting:
        names = set(re.findall(r'^#include ["<](.+)[">]', text_of(waiting.pop()), re.MULTILINE)) - found
        found |= names
        waiting += names
    return frozenset(found)


def stamp_of(version: str, header: str) -> Path:
    parts = [version, *FLAGS, header, *map(text_of, sorted(reached(header)))]
    return Path(os.environ["PASSED"], hashlib.sha256("\0".join(parts).encode()).hexdigest())


@cache
def cost(header: str) -> int:
    paths = {name: INCLUDE / name for name in reached(header)}
    return sum(path.stat().st_size if path.exists() else COSTS.get(name, 0) for name, path in paths.items())


def choose_starts(headers: list[str], bases: list[str]) -> dict[str, str]:
    """The precompiled header that each starts from. One at a time, that which saves the most is added."""
    starts: dict[str, str] = {}

    def savings(base: str) -> dict[str, int]:
        now = {each: cost(starts[each]) if each in starts else 0 for each in headers if base in reached(each)}
        return {each: cost(base) - saved for each, saved in now.items() if saved < cost(base)}

    for _ in range(min(PRECOMPILED, len(headers) // 4)):
        best = max(bases, key=lambda base: sum(savings(base).values()) - cost(base))
        starts.update(dict.fromkeys(savings(best), best))
    return starts


def compiles(compiler: str, header: str, source: Path, *flags: str) -> bool:
    source.write_text(f"#include <{header}>\n")
    failed = subprocess.run([compiler, *FLAGS, *flags, source], check=False).returncode
    if failed:
        print(f"FAILED: {header} by itself, with {compiler}", file=sys.stderr)
    return not failed


def group_compiles(compiler: str, base: str | None, headers: list[str]) -> bool:
    suffix, more = COMPILERS[compiler]
    with tempfile.TemporaryDirectory() as folder:
        start, source = Path(folder, "start.hpp"), Path(folder, "source.cpp")
        if base and not compiles(compiler, base, start, *more, "-o", f"{start}{suffix}"):
            return False
        flags = [*(["-include", str(start)] if base else []), "-fsyntax-only"]
        failures = [each for each in headers if each != base and not compiles(compiler, each, source, *flags)]
    return not failures


def main(compiler: str) -> bool:
    version = subprocess.run([compiler, "--version"], capture_output=True, text=True, check=True).stdout
    names = sorted(str(path.relative_to(INCLUDE)) for path in INCLUDE.rglob("*.[hi]pp"))
    headers = [name for name in names if not stamp_of(version, name).exists()]
    starts = choose_starts(headers, names)
    groups: dict[str | None, list[str]] = {}
    for header in sorted(headers, key=cost, reverse=True):
        groups.setdefault(starts.get(header), []).append(header)

    def check(base: str | None) -> bool:
        passed = group_compiles(compiler, base, groups[base])
        for header in groups[base] if passed else []:
            stamp_of(version, header).touch()
        return passed

    with ThreadPoolExecutor(2) as pool:
        return all(list(pool.map(check, groups)))


if __name__ == "__main__":
    sys.exit(0 if main(sys.argv[1]) else 1)
