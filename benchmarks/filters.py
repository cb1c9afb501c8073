"""Judges a default sketch on kinds of filter that its workload does not hold, beside a row sample of its bytes."""

import argparse
import csv
import io
import tempfile
from collections.abc import Callable
from pathlib import Path

import harness
import numpy as np
from cases import Case
from lab import Figures
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bounds = Callable[[Floats, np.random.Generator], Floats]  # from some columns, their lows and their highs
QUERIES = 2000  # of each kind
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


KINDS: dict[str, Bounds] = {"round numbers": round_numbers, "tails": tails, "neighbours": neighbours}


def draw(kind: Bounds, columns: Floats, count: int) -> Floats:
    random = np.random.default_rng(1)
    boxes = np.tile([[-np.inf], [np.inf]], (count, 1, len(columns)))
    for box in boxes:
        active = random.permutation(len(columns))[: random.integers(2, 5)]
        box[:, active] = kind(columns[active], random)
    return boxes


class Rows:
    """The complete rows of a case's table, shuffled."""

    def __init__(self, path: Path, case: Case) -> None:
        self.names, self.aggregate = case.columns, case.aggregate
        used = [*self.names, case.measure or self.names[0]]
        with path.open(newline="") as file:
            cells = [[row[name] for name in used] for row in csv.DictReader(file)]
        rows = np.array([row for row in cells if not {"", "NA"} & set(row)], float)
        table = np.ascontiguousarray(np.random.default_rng(0).permutation(rows).T)
        self.columns: Floats = table[:-1]
        self.measure: Floats = table[-1]

    def answers(self, boxes: Floats, rows: int | None = None) -> Floats:
        """From the first so many rows, or from all. NaN where none matches."""
        columns, measure, answers = self.columns[:, :rows], self.measure[:rows], []
        for lows, highs in boxes:
            inside = np.ones(len(measure), bool)
            for c in np.flatnonzero(np.isfinite(lows) | np.isfinite(highs)):
                inside &= (lows[c] <= columns[c]) & (columns[c] < highs[c])
            answers.append(REDUCE[self.aggregate](measure[inside]) if inside.any() else np.nan)
        return np.array(answers, float)

    def sample_answers(self, boxes: Floats) -> Floats:
        """From the rows that fit 160 KiB at two bytes a value."""
        size = min(len(self.measure), 160 * 1024 // (2 * (len(self.columns) + (self.aggregate != "count"))))
        answers = self.answers(boxes, size)
        if self.aggregate in ("count", "sum"):
            return np.nan_to_num(answers) * (len(self.measure) / size)
        return np.nan_to_num(answers, nan=REDUCE[self.aggregate](self.measure))


def judge(command: Path, sketch: Path, rows: Rows, boxes: Floats) -> Figures:
    """On the boxes that match rows. Coverage is of the answers that are ok."""
    header = ",".join(f"{name}_{side}" for side in ("lo", "hi") for name in rows.names)
    with tempfile.NamedTemporaryFile(suffix=".csv") as queries:
        np.savetxt(queries.name, boxes.reshape(len(boxes), -1), "%.17g", ",", header=header, comments="")
        output = harness.run(command, "query", sketch, "--queries", queries.name).output
    lines = list(csv.DictReader(io.StringIO(output)))
    truth = rows.answers(boxes)
    known = ~np.isnan(truth)
    answer, low, high = (
        np.array([line[name] for line in lines], float) for name in ("answer", "low", "high")
    )
    ok = np.array([line["status"] == "ok" for line in lines]) & known
    slack = 1e-9 * abs(truth)
    error, sample = (
        abs(np.nan_to_num(each) - truth)[known].sum() / abs(truth[known]).sum()
        for each in (answer, rows.sample_answers(boxes))
    )
    covered = ((low - slack <= truth) & (truth <= high + slack))[ok].mean()
    return {
        "error": error,
        "gain": sample / max(error, 1e-12),
        "ok": ok.sum() / known.sum(),
        "covered": covered,
    }


def unfamiliar(command: Path, sketch: Path, rows: Rows, count: int = QUERIES) -> dict[str, Figures]:
    return {
        name: judge(command, sketch, rows, draw(kind, rows.columns, count)) for name, kind in KINDS.items()
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path, help="a CSV file of numbers")
    parser.add_argument("--where", required=True)
    parser.add_argument("--measure", default="")
    parser.add_argument("--aggregate", choices=REDUCE, default="count")
    parser.add_argument("--queries", type=int, default=QUERIES)
    flags = parser.parse_args()
    case = Case("", "", flags.table.name, flags.where, flags.measure, flags.aggregate)
    command = harness.program("neurosketch")
    with tempfile.TemporaryDirectory() as scratch:
        sketch = Path(scratch) / "s.nsk"
        harness.run(command, "build", flags.table, *case.words, "-o", sketch)
        for kind, each in unfamiliar(command, sketch, Rows(flags.table, case), flags.queries).items():
            print(
                f"{kind}: error {each['error']:.2g}, the sample's {each['gain']:.1f} times that; "
                f"{each['ok']:.1%} ok, {each['covered']:.1%} of those covered"
            )


if __name__ == "__main__":
    main()
