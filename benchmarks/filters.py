"""Judges a default sketch on kinds of filter that its workload does not hold, beside a row sample of its bytes."""

import argparse
import csv
import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import harness
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bounds = Callable[[Floats, np.random.Generator], Floats]  # from some columns, their lows and their highs
COMMAND = harness.program("neurosketch")
REDUCE: dict[str, Callable[[Floats], float]] = {
    "count": len, "sum": np.sum, "avg": np.mean, "std": np.std, "median": np.median,
}  # fmt: skip


def round_numbers(columns: Floats, random: np.random.Generator) -> Floats:
    """Bounds as people type them: a few steps of 1, 2 or 5 times a power of ten, around one row."""
    rough = np.maximum(columns[:, :2000].std(axis=1), 1e-9) / 2
    step = 10 ** np.floor(np.log10(rough)) * random.choice([1, 2, 5], len(columns))
    low = (
        np.floor(columns[:, random.integers(columns.shape[1])] / step) - random.integers(3, size=len(columns))
    ) * step
    return np.array([low, low + step * random.integers(3, 7, len(columns))])


def tails(columns: Floats, random: np.random.Generator) -> Floats:
    """The top or the bottom 5%, 10%, 25% or 50% of each column."""
    bounds = np.array([[-np.inf], [np.inf]]).repeat(len(columns), axis=1)
    for c, column in enumerate(columns):
        share, side = random.choice([0.05, 0.1, 0.25, 0.5]), random.integers(2)
        bounds[side, c] = np.quantile(column[:2000], share if side else 1 - share)
    return bounds


def neighbours(columns: Floats, random: np.random.Generator) -> Floats:
    """The box around the nearest 1% to 10% of the rows to one row, as a lasso on a scatter plot gives."""
    some = columns[:, random.integers(columns.shape[1], size=1000)]
    distance = (((some - some[:, :1]) / (some.std(axis=1, keepdims=True) + 1e-9)) ** 2).sum(axis=0)
    near = some[:, distance.argsort()[: random.integers(10, 100)]]
    return np.array([near.min(axis=1), np.nextafter(near.max(axis=1), np.inf)])


def draw(kind: Bounds, columns: Floats, count: int) -> Floats:
    random = np.random.default_rng(1)
    boxes = np.tile([[-np.inf], [np.inf]], (count, 1, len(columns)))
    for box in boxes:
        active = random.permutation(len(columns))[: random.integers(2, 5)]
        box[:, active] = kind(columns[active], random)
    return boxes


def scan(boxes: Floats, columns: Floats, measure: Floats, aggregate: str) -> Floats:
    """NaN where no row matches."""
    answers = []
    for lows, highs in boxes:
        inside = np.ones(len(measure), bool)
        for c in np.flatnonzero(np.isfinite(lows) | np.isfinite(highs)):
            inside &= (lows[c] <= columns[c]) & (columns[c] < highs[c])
        answers.append(REDUCE[aggregate](measure[inside]) if inside.any() else np.nan)
    return np.array(answers, float)


def sample_answers(boxes: Floats, columns: Floats, measure: Floats, aggregate: str) -> Floats:
    """From the rows that fit 160 KiB at two bytes a value. They are in random order."""
    size = min(len(measure), 160 * 1024 // (2 * (len(columns) + (aggregate != "count"))))
    answers = scan(boxes, columns[:, :size], measure[:size], aggregate)
    if aggregate in ("count", "sum"):
        return np.nan_to_num(answers) * (len(measure) / size)
    return np.nan_to_num(answers, nan=REDUCE[aggregate](measure))


def read_columns(path: Path, names: list[str]) -> Floats:
    """The complete rows, shuffled."""
    with path.open(newline="") as file:
        cells = [[row[name] for name in names] for row in csv.DictReader(file)]
    rows = np.array([row for row in cells if not {"", "NA"} & set(row)], float)
    return np.ascontiguousarray(np.random.default_rng(0).permutation(rows).T)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a CSV file of numbers")
    parser.add_argument("--where", required=True)
    parser.add_argument("--measure")
    parser.add_argument("--aggregate", choices=REDUCE, default="count")
    parser.add_argument("--queries", type=int, default=2000)
    flags = parser.parse_args()
    names = flags.where.split(",")
    table = read_columns(flags.table, [*names, flags.measure or names[0]])
    columns, measure = table[:-1], table[-1]
    function = ["--where", flags.where, "--aggregate", flags.aggregate]
    function += ["--measure", flags.measure] if flags.measure else []
    with tempfile.TemporaryDirectory() as scratch:
        sketch, queries = Path(scratch) / "s.nsk", Path(scratch) / "q.csv"
        harness.run(COMMAND, "build", flags.table, *function, "-o", sketch)
        for kind in (round_numbers, tails, neighbours):
            boxes = draw(kind, columns, flags.queries)
            header = ",".join(f"{name}_{side}" for side in ("lo", "hi") for name in names)
            np.savetxt(queries, boxes.reshape(len(boxes), -1), "%.17g", ",", header=header, comments="")
            rows = list(
                csv.DictReader(
                    io.StringIO(harness.run(COMMAND, "query", sketch, "--queries", queries).output)
                )
            )
            truth = scan(boxes, columns, measure, flags.aggregate)
            known = ~np.isnan(truth)
            answer, low, high = (
                np.array([row[name] for row in rows], float) for name in ("answer", "low", "high")
            )
            ok = np.array([row["status"] == "ok" for row in rows]) & known
            slack = 1e-9 * abs(truth)
            error, sample = (
                abs(each - truth)[known].sum() / abs(truth[known]).sum()
                for each in (answer, sample_answers(boxes, columns, measure, flags.aggregate))
            )
            covered = ((low - slack <= truth) & (truth <= high + slack))[ok].mean()
            print(
                f"{kind.__name__}: error {error:.2g}, the sample's {sample / error:.1f} times that; "
                f"{ok.sum() / known.sum():.1%} ok, {covered:.1%} of those covered"
            )


if __name__ == "__main__":
    main()
