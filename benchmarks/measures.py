"""Compares a sketch of three measures with a sketch of each alone, in the same bytes, and builds a whole table."""

import csv
import io
import random
import shutil
from dataclasses import replace
from pathlib import Path

import cases
import harness
import numpy as np
import probes
from lab import Lab, markdown

MEASURES = ["arr_delay", "dep_delay", "air_time"]
TOGETHER = cases.Case(
    "three", *cases.FLIGHTS, ",".join(MEASURES), "avg,count,sum,quantile:0.9", "--max-bytes 262144"
)
CALLS = {
    "COUNT": "count({})",
    "SUM": "sum({})",
    "AVG": "avg({})",
    "The 0.9 quantile": "quantile_cont({}, 0.9)",
}


def draw_filters(table: Path, count: int = 1500) -> list[str]:
    """Two or three columns, each a row's name or the range between two rows' numbers."""
    with table.open(newline="") as file:
        rows = [row for row in csv.DictReader(file) if "NA" not in row.values()]
    draw = random.Random(1)

    def test(column: str) -> str:
        one, other = (row[column] for row in draw.sample(rows, 2))
        if any(map(str.isalpha, one)):
            return f"{column} = '{one}'"
        return "{} BETWEEN {} AND {}".format(column, *sorted([one, other], key=float))

    return [
        " AND ".join(map(test, draw.sample(TOGETHER.columns, draw.choice([2, 2, 3])))) for _ in range(count)
    ]


def answers(lab: Lab, source: Path, measure: str, filters: list[str]) -> probes.Floats:
    calls = ", ".join(call.format(measure) for call in CALLS.values())
    path = lab.folder / "measures.sql"
    path.write_text("".join(f"SELECT {calls} FROM t WHERE {each};\n" for each in filters))
    lines = csv.DictReader(io.StringIO(harness.run(lab.command, "sql", source, "--file", path).output))
    return np.asarray(np.nan_to_num([float(line["answer"]) for line in lines]), float).reshape(-1, len(CALLS))


def measures(lab: Lab) -> str:
    """Several measures"""
    table = lab.table(TOGETHER.table)
    filters = draw_filters(table)
    alone = [replace(TOGETHER, name=f"only-{name}", measure=name) for name in MEASURES]
    rows = []
    for case in alone:
        truth = answers(lab, table, case.measure, filters)
        own, shared = (
            abs(answers(lab, lab.sketch(each), case.measure, filters) - truth)[truth[:, 0] > 0].sum(axis=0)
            for each in (case, TOGETHER)
        )
        rows.append([case.measure, *(f"{ratio:.2f}" for ratio in shared / own)])

    # The first measure's own static type loads both files.
    one = probes.Probe(lab, alone[0]).load()
    shutil.copy(one.sketch.with_suffix(".so"), lab.sketch(TOGETHER).with_suffix(".so"))
    times = probes.race([one, probes.Probe(lab, TOGETHER).load()], None)
    return (
        f"{markdown(['Error over that alone', *CALLS], rows)}\n\nAn AVG takes "
        f"{times[TOGETHER.name]['answer']:.0f} ns, and {times[one.case.name]['answer']:.0f} alone."
    )


def whole_table(lab: Lab) -> str:
    """All of Flights, with no flag"""
    sketch = lab.folder / "whole.nsk"
    built = harness.run(lab.command, "build", lab.table("flights.csv"), "-o", sketch)
    return (
        f"It takes {built.seconds:.0f} s and {built.peak_bytes / 2**30:.1f} GiB, and has "
        f"{sketch.stat().st_size / 1024:.0f} KiB.\n\n```text\n{built.output}\n"
        f"{harness.run(lab.command, 'sql', sketch, '--pretty', cases.README_STATEMENT).output}```"
    )
