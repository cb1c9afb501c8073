"""Times sketches of the public tables as their static types, beside the floor and a peer.

A peer is a shared library with `void ask(size_t first, size_t count, double* answers)`, which answers that part of
4,096 queries of its own.
"""

import csv
import ctypes
import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import harness
import numpy as np
from cases import Case
from lab import Figures, Lab
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ask = tuple[ctypes.CDLL, str]  # a library, and the name of a function like the peer's
QUERIES = 4000
RUN = 500  # queries timed at once
LISTED = 5  # numbers for a filter's column, as in probe.cpp
CALLS = {"answer": "ask", "estimate": "ask_intervals", "batch": "ask_batch"}


def pointer(array: Floats) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


def read_columns(table: Path, names: list[str], key_of: Callable[[str], float]) -> tuple[Floats, list[bool]]:
    """Text becomes keys, and a missing value NaN. Also says which columns are text."""
    with table.open(newline="") as file:
        columns = zip(*([row[name] for name in names] for row in csv.DictReader(file)), strict=True)
    values, is_text = [], []
    for cells in columns:
        try:
            values.append(np.array(["nan" if cell in ("", "NA") else cell for cell in cells], float))
            is_text.append(False)
        except ValueError:
            keys = {name: key_of(name) for name in set(cells)}
            values.append(np.array([keys[cell] for cell in cells]))
            is_text.append(True)
    return np.array(values), is_text


def filters_around_rows(columns: Floats, is_text: list[bool], random: np.random.Generator) -> Floats:
    """One to five columns. A range holds 5% to 60% of its column, and a quarter are one-sided."""
    ordered = [np.sort(column[~np.isnan(column)]) for column in columns]
    filters = np.full((QUERIES, len(columns), LISTED), np.nan)
    for tests, row in zip(filters, random.integers(columns.shape[1], size=QUERIES), strict=True):
        for c in random.choice(len(columns), random.integers(min(5, len(columns))) + 1, replace=False):
            value = columns[c, row]
            if np.isnan(value):
                tests[c, -1] = 1
            elif is_text[c]:
                names = [value, *random.choice(columns[c], random.choice([0, 1, 3], p=[0.6, 0.2, 0.2]))]
                tests[c, : len(names)] = names
            else:
                width = math.exp(random.uniform(math.log(0.05), math.log(0.6)))
                rank = random.uniform(*ordered[c].searchsorted([value, np.nextafter(value, np.inf)]))
                ends = rank + len(ordered[c]) * width * (np.array([0, 1]) - random.random())
                tests[c, :2] = ordered[c][np.clip(ends, 0, len(ordered[c]) - 1).astype(int)]
                if (side := random.integers(8)) < 2:
                    tests[c, side] = (-np.inf, np.inf)[side]
    return filters


def draw_queries(case: Case, columns: Floats, is_text: list[bool]) -> Floats:
    """In the form that the probe reads."""
    random = np.random.default_rng(1)
    low, span = np.nanmin(columns, axis=1), np.nanmax(columns, axis=1) - np.nanmin(columns, axis=1)
    if "--predicate" in case.flags:
        shapes = np.c_[
            low + span * random.random((QUERIES, 2)),
            span.min() * random.uniform(0.025, 0.25, (QUERIES, 2)),
            random.uniform(0, math.pi / 2, QUERIES),
        ]
        return np.ascontiguousarray(shapes[:, : 3 if "circle" in case.flags else 5])
    if "--active 2" in case.flags:
        ends = low + span * np.sort(random.random((QUERIES, 2, len(columns))), axis=1)
        ends[np.arange(QUERIES), :, random.integers(len(columns), size=QUERIES)] = [-np.inf, np.inf]
        return np.asarray(ends, float).reshape(QUERIES, -1)
    filters = filters_around_rows(columns, is_text, random)
    if any(is_text):
        return filters
    lows, highs = filters[:, :, 0], np.nextafter(filters[:, :, 1], np.inf)
    return np.hstack([np.where(np.isnan(lows), -np.inf, lows), np.where(np.isnan(highs), np.inf, highs)])


class Probe:
    """A case's sketch, loaded as its static type, with its queries."""

    def __init__(self, lab: Lab, case: Case) -> None:
        self.lab, self.case, self.table, self.sketch = lab, case, lab.table(case.table), lab.sketch(case)

    def load(self) -> "Probe":
        compiled, queries = self.sketch.with_suffix(".so"), self.sketch.with_suffix(".npy")
        if not compiled.exists():
            lines = harness.run(self.lab.command, "info", self.sketch).output.splitlines()
            static_type = next(line for line in lines if line.startswith("type ")).split(maxsplit=1)[1]
            harness.run(
                *harness.COMPILER, "-shared", "-fPIC", "-fvisibility-inlines-hidden",
                f"-I{self.lab.headers()}", f"-DSKETCH_TYPE={static_type}",
                harness.ROOT / "benchmarks/probe.cpp", "-o", compiled,
            )  # fmt: skip
        self.library = ctypes.CDLL(str(compiled.resolve()))
        self.library.key_of.restype = ctypes.c_double
        if not queries.exists():
            np.save(queries, draw_queries(self.case, *self.columns(self.case.columns)))
        self.queries: Floats = np.load(queries)[:QUERIES]
        self.open()
        return self

    def open(self) -> None:
        """With the queries in their first order."""
        self.library.open_sketch(
            bytes(self.sketch), pointer(self.queries), ctypes.c_size_t(len(self.queries))
        )

    def calls(self) -> dict[str, Ask]:
        calls = {call: (self.library, name) for call, name in CALLS.items()}
        if self.case.charts:
            keys = np.array(
                [[self.case.columns.index(name), width] for name, width in self.case.charts], float
            )
            self.library.set_charts(pointer(keys), ctypes.c_size_t(len(keys)))
            calls["charts"] = (self.library, "ask_charts")
        return calls

    def columns(self, names: list[str]) -> tuple[Floats, list[bool]]:
        return read_columns(self.table, names, lambda name: self.library.key_of(name.encode()))

    def answers(self) -> Floats:
        self.open()
        answers = np.zeros(len(self.queries))
        self.library.ask(ctypes.c_size_t(0), ctypes.c_size_t(len(answers)), pointer(answers))
        return answers


def load_probes(lab: Lab, cases: list[Case]) -> list[Probe]:
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(Probe.load, [Probe(lab, case) for case in cases]))


def nanoseconds(asks: Sequence[Ask], passes: int = 100) -> list[float]:
    """The mean over runs of queries of each run's best time, in passes that take all the functions in turn.

    The first runs of a pass bring the sketch back into the cache, so each pass starts with another.
    """
    answers = np.zeros(QUERIES)
    room, size = pointer(answers), ctypes.c_size_t(RUN)
    best = np.full((len(asks), QUERIES // RUN), np.inf)
    for turn in range(passes):
        for (library, name), times in zip(asks, best, strict=True):
            ask = getattr(library, name)
            if hasattr(library, "shuffle"):
                library.shuffle(size)
            for run in np.roll(range(len(times)), turn).tolist():
                first, start = ctypes.c_size_t(run * RUN), time.perf_counter_ns()
                ask(first, size, room)
                times[run] = min(times[run], time.perf_counter_ns() - start)
    return [float(times.mean()) / RUN for times in best]


def race(probes: list[Probe], peer: Path | None) -> dict[str, Figures]:
    """The nanoseconds of each call, by the name of its case or under "yardsticks"."""
    asks = {("yardsticks", "floor"): (probes[0].library, "ask_floor")}
    if peer:
        asks["yardsticks", "peer"] = (ctypes.CDLL(str(peer.resolve())), "ask")
    asks |= {(probe.case.name, call): ask for probe in probes for call, ask in probe.calls().items()}
    times: dict[str, Figures] = {}
    for (subject, call), each in zip(asks, nanoseconds(list(asks.values())), strict=True):
        times.setdefault(subject, {})[call] = each
    return times
