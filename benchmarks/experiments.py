"""Repeats the paper's experiments and draws them. Without the real tables, the generated ones stand in.

Sketches and results are kept in the work folder. A second run trains only what is missing, and times everything again.
"""

import argparse
import csv
import math
import statistics
import subprocess
from pathlib import Path
from typing import Any

import harness
from matplotlib.figure import Figure

Rows = list[dict[str, str]]
HEADER = "experiment,series,x,seed,value,nanoseconds,bytes\n"
EXPERIMENTS = (
    "tables",
    "workloads",
    "architecture",
    "partitioning",
    "rows",
    "widths",
    "construction",
    "budgets",
    "pruning",
)
# Each figure is a list of panels: an experiment and the column to show.
FIGURES = {
    "comparisons": [
        *(("tables", column) for column in ("value", "nanoseconds", "bytes")),
        *((name, "value") for name in ("range size (%)", "active columns", "aggregate")),
    ],
    "architecture": [
        *((name, "value") for name in ("width", "depth", "tree height", "training queries", "partitioning")),
        ("width", "nanoseconds"),
    ],
    "budgets": [(f"KiB: {name}", "value") for name in ("PM AVG", "G5 AVG", "Houses COUNT in a circle")],
    "theory": [
        (name, "value")
        for name in ("rows", "least width", "construction in 2 dimensions", "construction in 4 dimensions")
    ],
}
LEAST_SHOWN = 1e-5  # an exact answer has no place on a logarithmic axis


def draw_panel(axes: Any, rows: Rows, column: str) -> None:
    """Each point is the mean over the seeds."""
    places = list(dict.fromkeys(row["x"] for row in rows))
    numeric = all(place.isdigit() for place in places)
    for series, marker in zip(dict.fromkeys(row["series"] for row in rows), "os^v", strict=False):
        found: dict[int, list[float]] = {}
        for row in rows:
            if row["series"] == series and not math.isnan(float(row[column])):
                found.setdefault(places.index(row["x"]), []).append(float(row[column]))
        values = [max(statistics.mean(each), LEAST_SHOWN) for each in found.values()]
        axes.plot(list(found), values, marker + ("-" if numeric else ""), label=series)
    axes.set_xticks(range(len(places)), places)
    name = rows[0]["experiment"]
    across, up = ("rows", "least width for an error of 0.01") if name == "least width" else (name, "error")
    axes.set(yscale="log", xlabel=across, ylabel=up if column == "value" else column)
    axes.legend(fontsize="small")


def draw(rows: Rows, folder: Path) -> None:
    for name, panels in FIGURES.items():
        across = 3 if len(panels) % 3 == 0 else 2
        figure = Figure(figsize=(12, 3.2 * len(panels) / across), layout="constrained")
        for index, (experiment, column) in enumerate(panels):
            if mine := [row for row in rows if row["experiment"] == experiment]:
                draw_panel(figure.add_subplot(len(panels) // across, across, index + 1), mine, column)
        figure.savefig(folder / f"{name}.png", dpi=80)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--effort", type=float, default=1, help="scales every training")
    parser.add_argument("--pm", help="the Beijing PM2.5 table")
    parser.add_argument("--houses", help="the King County house sales")
    parser.add_argument(
        "--tpc", help="the 13 numeric columns of TPC-DS store_sales, without their ss_ prefix"
    )
    parser.add_argument("--output", type=Path, default=harness.ROOT / "docs/figures")
    parser.add_argument("--work", type=Path, default=harness.ROOT / "build/experiments")
    parser.add_argument(
        "--only", action="append", choices=EXPERIMENTS, help="the others keep their last results"
    )
    flags = parser.parse_args()
    harness.build_programs("bench_experiments")
    tables = [f"{name}={getattr(flags, name)}" for name in ("pm", "houses", "tpc") if getattr(flags, name)]
    sketches = flags.work / "sketches"
    sketches.mkdir(parents=True, exist_ok=True)
    for name in flags.only or EXPERIMENTS:
        words = [harness.program("bench_experiments"), name, str(flags.effort), sketches, *tables]
        (flags.work / f"{name}.csv").write_bytes(subprocess.check_output(words))
    results = [flags.work / f"{name}.csv" for name in EXPERIMENTS]
    text = HEADER + "".join(path.read_text() for path in results if path.exists())
    flags.output.mkdir(parents=True, exist_ok=True)
    (flags.output / "experiments.csv").write_text(text)
    draw(list(csv.DictReader(text.splitlines())), flags.output)


if __name__ == "__main__":
    main()
