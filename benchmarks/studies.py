"""Measures whole commands: labelling beyond memory, the search, and refreshing."""

import argparse
import tempfile
from pathlib import Path

import harness
import numpy as np

COMMAND = harness.program("neurosketch")
FUNCTION = ["--where", "x0,x1,x2,x3", "--measure", "x4", "--aggregate", "avg"]
WORKLOAD = [*FUNCTION, "--active", "2", "--bounds", "uniform"]


def one_pass(scratch: Path) -> None:
    table = harness.write_table(scratch / "table.csv", harness.mixture(8_000_000, 5))
    bounds = np.sort(np.random.default_rng(1).random((1000, 4, 2)), axis=2).reshape(-1, 8)
    queries = harness.write_table(
        scratch / "queries.csv", bounds, [f"x{c}_{side}" for c in range(4) for side in ("lo", "hi")]
    )
    cap = 32 << 20
    for aggregate in ("avg", "median"):
        words = [COMMAND, "exact", table, *FUNCTION[:-1], aggregate, "--queries", queries]
        capped, whole = harness.run(*words, "--memory", cap), harness.run(*words)
        found, expected = (np.array(each.output.split()[1:], float) for each in (capped, whole))
        np.testing.assert_allclose(found, expected, rtol=1e-9)
        print(
            f"{aggregate} of a {table.stat().st_size >> 20} MiB file under a {cap >> 20} MiB cap: {capped.seconds:.1f} s, "
            f"{capped.peak_bytes >> 20} MiB; the same answers in memory: {whole.seconds:.1f} s, {whole.peak_bytes >> 20} MiB"
        )


def search(scratch: Path) -> None:
    """The grid is a build of every candidate, at a quarter of the usual effort to keep this short."""
    table = harness.write_table(scratch / "table.csv", harness.mixture(100_000, 5))
    common = [table, *WORKLOAD, "--query-count", 300_000]
    limits = ["--max-bytes", 40_000]

    def shapes_within(seconds: float) -> tuple[list[str], float]:
        done = harness.run(
            "sh", "-c", 'exec "$@" 2>&1', "sh", COMMAND, "search", *common, *limits, "--seconds", seconds
        )
        return [line.split()[0] for line in done.output.splitlines()[1:-1]], done.seconds

    grid = {
        shape: harness.run(
            COMMAND, "build", *common, "--shape", shape, "--effort", 0.25, "-o", scratch / "s.nsk"
        )
        for shape in shapes_within(0.1)[0]
    }
    total = sum(each.seconds for each in grid.values())
    shapes, seconds = shapes_within(total / 8)
    errors = sorted(each.figure("error") for each in grid.values())
    print(
        f"grid of {len(grid)} shapes: {total:.0f} s, errors {errors[0]} to {errors[-1]}; search: {seconds:.0f} s "
        f"({seconds / total:.2f} of that), chose {shapes[0]} with {grid[shapes[0]].figure('error') / errors[0]:.3f} times the best error"
    )


def refresh(scratch: Path) -> None:
    rows = harness.mixture(100_000, 5)
    added = np.random.default_rng(1).normal([0.3, 0.3, 0.7, 0.7, 0.9], 0.05, (10_000, 5))
    before = harness.write_table(scratch / "before.csv", rows)
    after = harness.write_table(scratch / "after.csv", np.concatenate([rows, added]))
    old, new = scratch / "old.nsk", scratch / "new.nsk"
    harness.run(COMMAND, "build", before, *WORKLOAD, "-o", old)
    for name, table in (("unchanged", before), ("with 10% added", after)):
        done = harness.run(COMMAND, "check", old, table, allowed=(0, 3))
        print(
            f"check, {name}: exit {done.status}, error {done.figure('error')}, coverage {done.figure('coverage')}%"
        )
    for words in (["refresh", old, after], ["build", after, *WORKLOAD]):
        seconds = harness.run(COMMAND, *words, "-o", new).seconds
        done = harness.run(COMMAND, "check", new, after, "--query-count", 200_000)
        print(
            f"{words[0]}: {seconds:.1f} s, error {done.figure('error')}, coverage {done.figure('coverage')}%"
        )


def main() -> None:
    studies = {study.__name__: study for study in (one_pass, search, refresh)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=studies, action="append")
    names = parser.parse_args().only or studies
    harness.build_programs()
    for name in names:
        with tempfile.TemporaryDirectory() as folder:
            studies[name](Path(folder))


if __name__ == "__main__":
    main()
