"""What the benchmark scripts share: building, generated tables, and timing whole commands."""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build/release"
COMPILER = [os.environ.get("CXX", "c++"), "-std=c++20", "-O2", "-march=native"]


def program(name: str) -> Path:
    return BUILD / "bin" / name


def build_programs(target: str = "benchmarks") -> None:
    for words in (
        ["--preset", "release", "-DNEUROSKETCH_BENCHMARKS=ON"],
        ["--build", "--preset", "release", "--target", target],
    ):
        subprocess.run(["cmake", *words], cwd=ROOT, check=True, stdout=subprocess.DEVNULL)


@dataclass(frozen=True)
class Run:
    output: str
    seconds: float
    peak_bytes: int
    status: int

    def figure(self, name: str) -> float:
        """The first number on the line of a report that starts with `name`."""
        line = next(line for line in self.output.splitlines() if line.startswith(name + " "))
        return float(line.split()[1].rstrip("%,"))


def run(*words: object, allowed: tuple[int, ...] = (0,)) -> Run:
    """Peak memory comes from GNU time, because a child of this process would inherit its peak."""
    with tempfile.NamedTemporaryFile("r") as peak:
        start = time.perf_counter()
        done = subprocess.run(
            ["time", "-f", "%M", "-o", peak.name, *map(str, words)],
            capture_output=True,
            text=True,
            check=False,
        )
        seconds = time.perf_counter() - start
        if done.returncode not in allowed:
            raise SystemExit(f"{os.path.basename(str(words[0]))} failed: {done.stderr}")
        return Run(done.stdout, seconds, 1024 * int(peak.read().split()[-1]), done.returncode)


def mixture(rows: int, columns: int) -> NDArray[np.float64]:
    """Rows of 100 Gaussians. More rows come from the same Gaussians."""
    random = np.random.default_rng(columns)
    means, factors = random.random((100, columns)), random.normal(0, 0.04, (100, columns, columns))
    parts = np.concatenate(
        [means[k] + random.normal(size=(rows // 100, columns)) @ factors[k] for k in range(100)]
    )
    return random.permutation(parts)


def write_table(path: Path, rows: NDArray[np.float64], names: list[str] | None = None) -> Path:
    header = ",".join(names or [f"x{c}" for c in range(rows.shape[1])])
    line = ",".join(["%.6f"] * rows.shape[1]) + "\n"
    with path.open("w") as file:
        file.write(header + "\n")
        for block in np.array_split(rows, len(rows) // 50_000 + 1):
            file.write(line * len(block) % tuple(block.ravel().tolist()))
    return path
