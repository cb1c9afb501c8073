"""What the two scripts share: their flags, and the calls that they have always offered. New code uses `neurosketch`."""

import argparse
import array
import csv
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any, cast

BUILT = Path(__file__).resolve().parents[2] / "build/release/python/neurosketch"
LIBRARY_FLAG = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
LIBRARY_FLAG.add_argument(
    "--library",
    default=os.environ.get("NEUROSKETCH_BRIDGE", BUILT),
    help="BUILD/python/neurosketch, to use another build's package where none is installed",
)
# Two levels up is the build's folder, as it is from BUILD/lib/libneurosketch_bridge.so, which older calls give.
for library in (LIBRARY_FLAG.parse_known_args()[0].library, BUILT):
    sys.path.append(str(Path(library).absolute().parent.parent / "python"))

try:
    from neurosketch import Error as SketchError
    from neurosketch import _spark as spark
    from neurosketch import _tables as tables
    from neurosketch._build import build_from
    from neurosketch._job import Job, training
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(f"{error}. Run: pip install {Path(__file__).parent}") from None

__all__ = ["Job", "SketchError", "spark", "tables"]
PLAIN_FLAGS = (
    "measure",
    "predicate",
    "active",
    "width",
    "max_bytes",
    "query_count",
    "effort",
    "seed",
    "memory",
    "bounds",
)

# Gives a new pyarrow.RecordBatchReader over the table each time that it is called.
Opener = Callable[[], Any]
# Runs a task on every partition, and merges the results.
Runner = Callable[[bytes], bytes]


class Library:
    """Each call takes its rows from an `opener` or, on a cluster, from a `runner`."""

    def __init__(self, path: str | Path = BUILT) -> None:
        """The path has no effect, as the package is already loaded."""

    def build(
        self, job: Job, output: str, opener: Opener | None = None, runner: Runner | None = None
    ) -> dict[str, str]:
        """Writes the sketch, and returns the figures of its report."""
        sketch = build_from(*rows_of(job, opener, runner))
        sketch.save(output)
        report = sketch.report
        assert report is not None
        figures = {
            "type": sketch.cpp_type,
            "bytes": sketch.nbytes,
            "rows": report.rows,
            "dropped": report.rows_dropped,
            "error": report.error,
            "coverage": report.coverage,
            "device": report.device,
            "encoder": report.encoder,
            **{f"seconds to {stage}": seconds for stage, seconds in report.seconds.items()},
        }
        return {
            name: f"{value:g}" if isinstance(value, float) else str(value) for name, value in figures.items()
        }

    def label(
        self,
        job: Job,
        queries: Sequence[Sequence[float]],
        opener: Opener | None = None,
        runner: Runner | None = None,
    ) -> list[float]:
        """Exact answers. A box is its lower bounds, then its upper bounds."""
        numbers = array.array("d", [number for query in queries for number in query])
        return list(training().label(*rows_of(job, opener, runner), numbers))

    def run_task(self, job: Job, task: bytes, partition: int, opener: Opener) -> bytes:
        rows = training().arrow_rows(job, lambda: opener().__arrow_c_stream__(), True)
        return bytes(training().run_task(rows, task, partition, job.memory))

    def merge(self, one: bytes, other: bytes) -> bytes:
        return bytes(training().merge_partials(one, other))


def rows_of(job: Job, opener: Opener | None, runner: Runner | None) -> tuple[Job, Any]:
    if runner is not None:
        return job, training().cluster_rows(lambda task: bytes(runner(task)))
    assert opener is not None
    return tables.arrow_rows(opener, job)


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, found {text!r}")
    return int(text)


def job_parser(description: str | None) -> argparse.ArgumentParser:
    """The flags that both scripts share with the neurosketch command."""
    parser = argparse.ArgumentParser(description=description, parents=[LIBRARY_FLAG])
    parser.add_argument("--where", required=True, type=lambda text: text.split(","))
    parser.add_argument("--aggregate", required=True)
    parser.add_argument(
        "--missing",
        action="extend",
        type=lambda text: next(csv.reader([text])),
        default=[],
        help="stand-ins for a missing value, such as -9999,9999-12-31",
    )
    parser.add_argument("--drop-incomplete", action="store_true", help="drop each row that lacks a used cell")
    for field in fields(Job):
        if field.name in PLAIN_FLAGS:
            kind: Any = {int: whole_number, float: float}.get(cast(type, field.type), str)
            parser.add_argument("--" + field.name.replace("_", "-"), type=kind, default=field.default)
    parser.add_argument("-o", "--output", required=True)
    return parser


def parse_flags(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Joins --missing to its value first, as argparse would take -9999,-1 or -1e30 for a flag."""
    words = iter(sys.argv[1:])
    joined = []
    for word in words:
        value = next(words, None) if word == "--missing" else None
        joined.append(word if value is None else f"{word}={value}")
    return parser.parse_args(joined)


def job_of(flags: argparse.Namespace) -> Job:
    return Job(**{field.name: getattr(flags, field.name) for field in fields(Job) if field.name in flags})


def require_columns(job: Job, found: Sequence[str]) -> list[str]:
    return job.columns_among(found)


def print_report(report: dict[str, str]) -> None:
    for name, value in report.items():
        print(f"{name:22}{value}")
