"""Before a build and after it: whether a sketch is worth making, whether it still fits its table, and making it fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from ._build import Predicate, job_of, request_for, require_measure, rows_of, texts_of
from ._files import Csv
from ._job import Job, training
from ._progress import Progress
from ._report import Report
from ._sketch import Sketch


class DriftPart(NamedTuple):
    """How one aggregate of a filter does, or one leaf of any other sketch. Errors are in the answer's units."""

    name: str
    queries: int
    built_error: float
    error: float
    coverage: float
    drifted: bool


@dataclass(frozen=True)
class Drift:
    """How a sketch does on today's table, beside how it did when it was built."""

    drifted: bool
    """Some error has grown, or some coverage has fallen, by more than chance explains. Call `refresh`."""
    error: float
    """The mean absolute error over the mean absolute answer. With several aggregates, it is of the first."""
    coverage: float
    """The share of today's exact answers inside their intervals."""
    built_rows: float
    rows: float
    parts: list[DriftPart]


@dataclass(frozen=True)
class Advice:
    """What the paper's theory suggests. It is a rule of thumb: a build measures the real error."""

    worth_sketching: bool
    reason: str
    rows: int
    aqc: float
    """How fast answers change between neighbouring queries. Above 1 is hard to learn."""
    sampling_error: float
    """The share of the mean answer that comes from which rows were sampled."""
    least_rows: float
    """Answer exactly when fewer rows than this match."""
    least_width: float
    """The same, as a share of each bounded column's span."""
    share_below: float
    """Of the workload's queries that match fewer rows."""


def check(
    sketch: Sketch,
    table: Any,
    *,
    missing: str | float | Sequence[str | float] = (),
    csv: Csv | None = None,
    workload: Any = None,
    query_count: int = 0,
    seed: int = 1,
    memory: int = 0,
    threads: int = 0,
    progress: Progress | bool | None = None,
) -> Drift:
    """Measures a sketch against today's table. The options are those of `build`, and by default the sketch's own.

    Raises:
        Error: The table does not have the sketch's columns, or is on Spark.
    """
    job = job_for(
        sketch, missing, csv=csv, query_count=query_count, seed=seed, memory=memory, threads=threads
    )
    with request_for(*rows_of(table, job), workload, progress) as request:
        drifted, error, coverage, built_rows, rows, parts = training().check(request, sketch.to_bytes())
    return Drift(drifted, error, coverage, built_rows, rows, [DriftPart(*part) for part in parts])


def refresh(
    sketch: Sketch,
    table: Any,
    *,
    missing: str | float | Sequence[str | float] = (),
    csv: Csv | None = None,
    workload: Any = None,
    query_count: int = 0,
    effort: float = 1,
    seed: int = 1,
    memory: int = 0,
    threads: int = 0,
    device: str = "",
    progress: Progress | bool | None = None,
) -> Sketch:
    """A new sketch of today's table, of the same C++ type, in part of a build's time. The options are as for `check`."""
    job = job_for(
        sketch,
        missing,
        csv=csv,
        query_count=query_count,
        effort=effort,
        seed=seed,
        memory=memory,
        threads=threads,
        device=device,
    )
    with request_for(*rows_of(table, job), workload, progress) as request:
        data, figures = training().refresh(request, sketch.to_bytes())
    return Sketch(data, Report(**figures))


def advise(
    table: Any,
    *,
    where: str | Sequence[str],
    aggregate: str | Sequence[str],
    measure: str | None = None,
    tolerance: float = 0.05,
    predicate: Predicate = "box",
    size: Sequence[float] = (),
    text: str | Sequence[str] = (),
    missing: str | float | Sequence[str | float] = (),
    drop_incomplete: bool = False,
    csv: Csv | None = None,
    workload: Any = None,
    bounds: Literal["mixed", "uniform"] = "mixed",
    active: int = 0,
    width: float = 0,
    seed: int = 1,
    memory: int = 0,
    threads: int = 0,
    progress: Progress | bool | None = None,
) -> Advice:
    """Says in seconds, with no training, whether a sketch of the first aggregate is worth building.

    `tolerance` is the relative error that you can accept. The other options are those of `build`.
    """
    job = job_of(
        where=where,
        aggregate=aggregate,
        measure=measure,
        predicate=predicate,
        size=size,
        text=text,
        missing=missing,
        drop_incomplete=drop_incomplete,
        csv=csv,
        bounds=bounds,
        active=active,
        width=width,
        seed=seed,
        memory=memory,
        threads=threads,
    )
    require_measure(job)
    with request_for(*rows_of(table, job), workload, progress) as request:
        return Advice(*training().advise(request, float(tolerance)))


def job_for(sketch: Sketch, missing: Any, **options: Any) -> Job:
    """Reads a table as the sketch's build read its own."""
    if not isinstance(sketch, Sketch):
        raise TypeError(f"expected a neurosketch.Sketch, found {type(sketch).__name__}")
    facts = sketch._facts
    job = job_of(
        where=list(sketch.columns),
        aggregate=sketch.aggregates,
        measure=None if facts["measures"] else sketch.measure,
        text=[name for name, kind in sketch.columns.items() if kind == "category"],
        missing=texts_of(missing) or facts["missing"],
        drop_incomplete=facts["drops_incomplete"],
        bounds=None,
        **options,
    )
    return replace(job, measures=facts["measures"])
