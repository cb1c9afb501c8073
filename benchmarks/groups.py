"""Times typed filters beside boxes, groups beside single answers, and a dashboard's brush beside DuckDB."""

import argparse
import tempfile
import time
from pathlib import Path

import duckdb
import harness
import numpy as np
import pyarrow as pa

CHARTS = {
    "zone": "zone",
    "hour": "hour",
    "km": "floor(km / 1.5)",
    "minutes": "floor(minutes / 4)",
    "fare": "floor(fare / 4)",
}


def load_rides(database: duckdb.DuckDBPyConnection, folder: Path) -> None:
    """In the types that a user would choose. A zone stands as its key."""
    cells = pa.table({name: pa.array(np.fromfile(folder / name), from_pandas=True) for name in CHARTS})
    database.register("cells", cells)
    database.execute("create type zones as enum (select distinct zone::bigint::varchar from cells)")
    database.execute(
        "create table rides as select zone::bigint::varchar::zones as zone, hour::tinyint as hour, km, minutes::int as minutes, fare from cells"
    )


def brush_with_duckdb(folder: Path) -> None:
    """Five statements a brush, on all cores. Their counts also judge the sketch's bars."""
    counts: dict[tuple[float, float, float], int] = {}
    brushes = np.fromfile(folder / "brushes").reshape(-1, 2, 2)
    with duckdb.connect() as database:
        load_rides(database, folder)
        start = time.perf_counter()
        for brush, ranges in enumerate(brushes.tolist()):
            for chart, (name, key) in enumerate(CHARTS.items()):
                tests = [
                    f"{low!r} <= {c} and {c} < {high!r}"
                    for c, (low, high) in zip(("hour", "km"), ranges, strict=True)
                    if c != name
                ]
                statement = f"select {key}, count(*) from rides where {' and '.join(tests)} group by 1"
                for group, rows in database.execute(statement).fetchall():
                    counts[brush, chart, -1 if group is None else float(group)] = rows
        seconds = (time.perf_counter() - start) / len(brushes)
    bars = np.nan_to_num(np.fromfile(folder / "bars").reshape(-1, 6), nan=-1)
    truth = np.array([counts.get((brush, chart, key), 0) for brush, chart, key in bars[:, :3]])
    covered = ((bars[:, 4] <= truth) & (truth <= bars[:, 5]))[truth > 0].mean()
    print(f"DuckDB: {seconds * 1e3:.1f} ms a brush")
    print(
        f"{len(bars) / len(brushes):.0f} bars a brush: error {abs(bars[:, 3] - truth).sum() / truth.sum():.2%}, {covered:.1%} covered"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000, help="of the dashboard's table")
    rows = parser.parse_args().rows
    harness.build_programs("bench_groups")
    with tempfile.TemporaryDirectory() as scratch:
        times: dict[str, dict[str, float]] = {}
        for line in harness.run(harness.program("bench_groups"), rows, scratch).output.splitlines():
            subject, call, nanoseconds = line.split("\t")
            times.setdefault(subject, {})[call] = float(nanoseconds)
        dashboard = times.pop("dashboard")
        for subject, calls in times.items():
            each = list(calls.items())
            pairs = zip(each[::2], each[1::2], strict=True)
            print(
                f"{subject:24}",
                *(f"{a} {x:.0f} ns, {b} {y:.0f} ns: {y / x:.2f} times." for (a, x), (b, y) in pairs),
            )
        print(
            f"The sketch: {dashboard['brush'] / 1e3:.1f} us a brush, built in {dashboard['build'] / 1e9:.0f} s"
        )
        brush_with_duckdb(Path(scratch))


if __name__ == "__main__":
    main()
