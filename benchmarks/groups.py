"""Times typed filters beside boxes, groups beside single answers, and a dashboard's brush beside DuckDB."""

import tempfile
import time
from pathlib import Path

import duckdb
import harness
import numpy as np
import pyarrow as pa
from lab import Figures

ROWS = 10_000_000  # of the dashboard's table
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


def brush_with_duckdb(folder: Path) -> Figures:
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
    error = abs(bars[:, 3] - truth).sum() / truth.sum()
    return {"DuckDB": 1e9 * seconds, "bars": len(bars) / len(brushes), "error": error, "covered": covered}


def measure(program: Path) -> dict[str, Figures]:
    """The nanoseconds of each call of each subject of groups.cpp, and how the dashboard's bars compare."""
    figures: dict[str, Figures] = {}
    with tempfile.TemporaryDirectory() as scratch:
        for line in harness.run(program, ROWS, scratch).output.splitlines():
            subject, call, nanoseconds = line.split("\t")
            figures.setdefault(subject, {})[call] = float(nanoseconds)
        figures["dashboard"] |= brush_with_duckdb(Path(scratch))
    return figures
