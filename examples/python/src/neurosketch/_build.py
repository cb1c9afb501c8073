"""Builds a sketch of a table."""

from __future__ import annotations

import contextlib
import operator
import os
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _serving
from ._errors import Error
from ._files import Csv
from ._job import Job, training
from ._report import Report
from ._sketch import Sketch

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Predicate = Literal["box", "filter", "circle", "geo-circle", "half-space", "rotated-rectangle", "fixed-box"]
Progress = Callable[[str, float], object]
BAR_WIDTH = 30


def build(
    table: Any,
    *,
    where: str | Sequence[str],
    aggregate: str | Sequence[str],
    measure: str | None = None,
    predicate: Predicate = "box",
    size: Sequence[float] = (),
    text: str | Sequence[str] = (),
    together: Sequence[Sequence[str]] = (),
    missing: str | float | Sequence[str | float] = (),
    drop_incomplete: bool = False,
    csv: Csv | None = None,
    workload: str | os.PathLike[str] | Sequence[str] | ArrayLike | None = None,
    bounds: Literal["mixed", "uniform"] = "mixed",
    active: int = 0,
    width: float = 0,
    max_bytes: int = 0,
    confidence: float = 0.95,
    query_count: int = 0,
    effort: float = 1,
    seed: int = 1,
    memory: int = 0,
    threads: int = 0,
    device: str = "",
    progress: Progress | bool | None = None,
) -> Sketch:
    """Trains a sketch of a table. Other threads run meanwhile, and Ctrl-C stops it.

    Args:
        table: A pandas or Polars frame, an Arrow table, dataset or stream, a DuckDB relation, a Spark DataFrame,
            a dict of columns, or the path of Parquet or of CSV (plain, gzip, bzip2 or xz).
        where: The columns that queries test.
        aggregate: count, sum, avg, std, median, min, max or `quantile:0.9`; or a list of several.
        measure: The column to aggregate. A count needs none.
        predicate: The shape of a query. A box becomes a filter if it has a text column or several aggregates.
        size: The sides of a fixed box.
        text: Columns of `where` that are categories though they hold numbers, such as postcodes.
        together: Lists of columns of a filter that are tied, beside those that the build finds.
        missing: Values that stand for a missing one, such as -9999.
        drop_incomplete: Leaves out each row that lacks a used cell. By default such rows count as in SQL.
        csv: How a CSV file is written, where that cannot be detected.
        workload: Your own queries to train for: a list of SQL statements, the path of a file of them, or an
            array with the numbers of one query in each row.
        bounds: Where generated queries put their bounds: near the rows, or evenly as in the paper.
        active: How many columns each generated query bounds. 0: any number.
        width: Each generated range as a share of its column's span. 0: any size.
        max_bytes: The limit on the file. 0: 160 KiB.
        confidence: The share of exact answers that the intervals should hold.
        query_count: How many queries to train on. 0: the library chooses.
        effort: Scales the training steps.
        seed: The same seed on the same device gives the same sketch.
        memory: The bytes for rows and their indexes. A larger table is read in pieces. 0: half of the machine's.
        threads: The most that work at once. 0: one for each core.
        device: The OpenCL device: an index, gpu, cpu or part of a name. By default a GPU if there is one.
        progress: Whether to draw a bar, or a function that takes a stage's name and the share of it that is done.
            What it raises stops the build. By default there is a bar in a terminal or a notebook.

    Raises:
        Error: The table or an option cannot be used.
    """
    from ._tables import rows_of  # pyarrow is slow to import, and answering does without it

    if not isinstance(csv, Csv | None) or (csv and isinstance(csv.names, str)):
        raise TypeError(f"csv: expected a neurosketch.Csv, with any names as a list, found {csv!r}")
    job = Job(
        active=whole_number("active", active),
        max_bytes=whole_number("max_bytes", max_bytes),
        query_count=whole_number("query_count", query_count),
        seed=whole_number("seed", seed),
        memory=whole_number("memory", memory),
        threads=whole_number("threads", threads),
        where=texts_of(where),
        aggregate=",".join(texts_of(aggregate)),
        measure="" if measure is None else str(measure),
        predicate=str(predicate),
        size=[float(side) for side in size],
        text=texts_of(text),
        together=[texts_of(names) for names in together],
        missing=texts_of(missing),
        drop_incomplete=bool(drop_incomplete),
        csv=csv or Csv(),
        bounds=bounds,
        width=float(width),
        confidence=float(confidence),
        effort=float(effort),
        device=str(device),
    )
    for name in job.aggregate.split(","):
        if _serving.aggregate_name(name.strip()) != "count" and not job.measure:
            raise Error(f"the aggregate {name!r} needs a measure")
    return build_from(*rows_of(table, job), workload, progress)


def build_from(job: Job, rows: Any, workload: Any = None, progress: Progress | bool | None = None) -> Sketch:
    with reporter(progress) as tell, workload_parts(workload) as (statements, queries):
        data, figures = training().build(job, rows, tell, statements, queries)
    return Sketch(data, Report(**figures))


def texts_of(values: Any) -> list[str]:
    return [str(value) for value in ([values] if isinstance(values, (str, int, float)) else values)]


def whole_number(name: str, value: Any) -> int:
    try:
        number = operator.index(value)
    except TypeError:
        raise TypeError(f"{name}: expected a whole number, found {value!r}") from None
    if not 0 <= number < 1 << 64:
        raise Error(f"{name}: expected a whole number from 0 up, found {number}")
    return number


@contextlib.contextmanager
def workload_parts(workload: Any) -> Iterator[tuple[bytes, Any]]:
    """The path of a file of statements, or else an array of queries."""
    if workload is None:
        yield b"", None
    elif isinstance(workload, (str, os.PathLike)):
        Path(workload).stat()
        yield os.fsencode(workload), None
    elif len(workload) == 0:
        raise Error("workload: expected queries, found none")
    elif getattr(workload, "ndim", 1) != 1 and hasattr(workload, "columns"):
        raise TypeError(
            "workload: expected statements or an array, found a frame, whose columns may be in any order"
        )
    elif isinstance(next(iter(workload)), str):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "workload.sql")
            path.write_text("\n;".join(workload), encoding="utf-8")  # a statement may end in a comment
            yield os.fsencode(path), None
    else:
        import numpy

        yield b"", numpy.ascontiguousarray(numpy.atleast_2d(workload), numpy.float64)


@contextlib.contextmanager
def reporter(wanted: Progress | bool | None) -> Iterator[Progress | None]:
    """The caller's own function, or a bar. By default there is a bar in a terminal or a notebook."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(wanted):
        yield wanted
    elif not wanted:
        yield None
    else:
        try:
            yield lambda stage, done: draw(f"{stage:10}[{'#' * int(BAR_WIDTH * done):{BAR_WIDTH}}]")
        finally:
            draw(" " * (BAR_WIDTH + 12) + "\r")


def draw(line: str) -> None:
    print("\r" + line, end="", file=sys.stderr, flush=True)
