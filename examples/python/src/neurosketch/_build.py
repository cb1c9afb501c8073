"""Builds a sketch of a table."""

from __future__ import annotations

import contextlib
import operator
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from . import _serving
from ._errors import Error
from ._files import Csv
from ._job import Job, training
from ._progress import Progress, reporter
from ._report import Report
from ._sketch import Sketch

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

Predicate = Literal["box", "filter", "circle", "geo-circle", "half-space", "rotated-rectangle", "fixed-box"]


def build(
    table: Any,
    *,
    where: str | Sequence[str] | None = None,
    aggregate: str | Sequence[str] | None = None,
    measure: str | Sequence[str] | None = None,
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

    With no `where`, it takes every usable column, every number as a measure and every built-in aggregate, in 1 MiB.
    The report's notes say which columns were left out, and why.

    Args:
        table: A pandas or Polars frame, an Arrow table, dataset or stream, a DuckDB relation, a Spark DataFrame,
            a dict of columns, or the path of Parquet or of CSV (plain, gzip, bzip2 or xz).
        where: The columns that queries test.
        aggregate: count, sum, avg, std, median, min, max or `quantile:0.9`; or a list of several.
        measure: The column to aggregate, or a list of several. A count needs none.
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
        max_bytes: The limit on the file. 0: 160 KiB, or 1 MiB with no `where`.
        confidence: The share of exact answers that the intervals should hold.
        query_count: How many queries to train on. 0: the library chooses.
        effort: Scales the training steps.
        seed: The same seed on the same device gives the same sketch.
        memory: The bytes for rows and their indexes. A larger table is read in pieces. 0: half of what the machine, or its container, has.
        threads: The most that work at once. 0: one for each core.
        device: The OpenCL device: an index, gpu, cpu or part of a name. By default a GPU if there is one.
        progress: Whether to draw a bar, or a function that takes a stage's name and the share of it that is done.
            What it raises stops the build. By default there is a bar in a terminal or a notebook,
            and elsewhere a line on standard error every half minute.

    Raises:
        Error: The table or an option cannot be used.
    """
    job = job_of(
        where=[] if where is None else where,
        aggregate=() if aggregate is None else aggregate,
        measure=measure,
        predicate=predicate,
        size=size,
        text=text,
        together=[texts_of(names) for names in together],
        missing=missing,
        drop_incomplete=drop_incomplete,
        csv=csv,
        bounds=bounds,
        active=active,
        width=width,
        max_bytes=max_bytes,
        confidence=confidence,
        query_count=query_count,
        effort=effort,
        seed=seed,
        memory=memory,
        threads=threads,
        device=device,
    )
    if where is None:
        from ._whole_table import whole_table

        if job.predicate not in ("box", "filter"):
            raise Error(f"the predicate {job.predicate!r} needs `where`")
        table, job = whole_table(table, job)
    elif aggregate is None:
        raise TypeError("expected an aggregate beside `where`, found none")
    require_measure(job)
    return build_from(*rows_of(table, job), workload, progress)


def job_of(*, aggregate: str | Sequence[str], measure: Any, csv: Csv | None, **options: Any) -> Job:
    """From a caller's options, each made into what the native module takes."""
    if not isinstance(csv, Csv | None) or (csv and isinstance(csv.names, str)):
        raise TypeError(f"csv: expected a neurosketch.Csv, with any names as a list, found {csv!r}")
    for name, value in options.items():
        if name in ("active", "max_bytes", "query_count", "seed", "memory", "threads"):
            options[name] = whole_number(name, value)
        elif name in PLAIN_FORMS:
            options[name] = PLAIN_FORMS[name](value)
    is_list = isinstance(measure, Iterable) and not isinstance(measure, (str, bytes))
    measures = texts_of(measure) if is_list else [] if measure is None else [str(measure)]
    return Job(
        aggregate=",".join(texts_of(aggregate)),
        measure=measures[0] if len(measures) == 1 else "",
        measures=measures if len(measures) > 1 else (),
        csv=csv or Csv(),
        **options,
    )


def require_measure(job: Job) -> None:
    for name in job.aggregate.split(","):
        if _serving.aggregate_name(name.strip()) != "count" and not job.measure and not job.measures:
            raise Error(f"the aggregate {name!r} needs a measure")


def rows_of(table: Any, job: Job) -> tuple[Job, Any]:
    from . import _tables  # pyarrow is slow to import, and answering does without it

    return _tables.rows_of(table, job)


@contextlib.contextmanager
def request_for(job: Job, rows: Any, workload: Any, progress: Progress | bool | None) -> Iterator[Any]:
    with reporter(progress) as tell, workload_parts(workload) as (statements, queries):
        yield training().Request(job, rows, tell, statements, queries)


def build_from(job: Job, rows: Any, workload: Any = None, progress: Progress | bool | None = None) -> Sketch:
    with request_for(job, rows, workload, progress) as request:
        data, figures = training().build(request)
    return Sketch(data, Report(**figures))


def texts_of(values: Any) -> list[str]:
    return [str(value) for value in ([values] if isinstance(values, (str, int, float)) else values)]


PLAIN_FORMS: dict[str, Callable[[Any], object]] = {
    **dict.fromkeys(("where", "text", "missing"), texts_of),
    **dict.fromkeys(("width", "confidence", "effort"), float),
    **dict.fromkeys(("predicate", "device"), str),
    "size": lambda sides: [float(side) for side in sides],
    "drop_incomplete": bool,
}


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
