"""Repeats the paper's experiments and draws them. Without the real tables, the generated ones stand in."""

import argparse
import csv
import math
import subprocess
from pathlib import Path
from typing import Any

import harness
from matplotlib.figure import Figure

Rows = list[dict[str, str]]
# Each figure is a list of panels: an experiment and the column to show.
FIGURES = {
    "comparisons": [
        *(("tables", column) for column in ("error", "nanoseconds", "bytes")),
        *((name, "error") for name in ("range size (%)", "active columns", "aggregate")),
    ],
    "architecture": [
        *((name, "error") for name in ("width", "depth", "tree height", "training queries", "partitioning")),
        ("width", "nanoseconds"),
    ],
    "budgets": [(f"KiB: {name}", "error") for name in ("PM AVG", "G5 AVG", "Houses COUNT in a circle")],
    "theory": [
        (name, "error") for name in ("rows", "construction in 2 dimensions", "construction in 4 dimensions")
    ],
}
LEAST_SHOWN = 1e-5  # an exact answer has no place on a logarithmic axis


def draw_panel(axes: Any, rows: Rows, column: str) -> None:
    places = list(dict.fromkeys(row["x"] for row in rows))
    numeric = all(place.isdigit() for place in places)
    for series, marker in zip(dict.fromkeys(row["series"] for row in rows), "os^v", strict=False):
        mine = [row for row in rows if row["series"] == series and not math.isnan(float(row[column]))]
        values = [max(float(row[column]), LEAST_SHOWN) for row in mine]
        axes.plot(
            [places.index(row["x"]) for row in mine], values, marker + ("-" if numeric else ""), label=series
        )
    axes.set_xticks(range(len(places)), places)
    axes.set(yscale="log", xlabel=rows[0]["experiment"], ylabel=column)
    axes.legend(fontsize="small")


def draw(rows: Rows, folder: Path) -> None:
    for name, panels in FIGURES.items():
        figure = Figure(figsize=(12, 3.2 * len(panels) / 3), layout="constrained")
        for index, (experiment, column) in enumerate(panels):
            if mine := [row for row in rows if row["experiment"] == experiment]:
                draw_panel(figure.add_subplot(len(panels) // 3, 3, index + 1), mine, column)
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
    flags = parser.parse_args()
    harness.build_programs()
    tables = [f"{name}={getattr(flags, name)}" for name in ("pm", "houses", "tpc") if getattr(flags, name)]
    text = subprocess.check_output(
        [harness.program("bench_experiments"), str(flags.effort), *tables], text=True
    )
    flags.output.mkdir(parents=True, exist_ok=True)
    (flags.output / "experiments.csv").write_text(text)
    draw(list(csv.DictReader(text.splitlines())), flags.output)


if __name__ == "__main__":
    main()
