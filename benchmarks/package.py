"""Times the Python package beside the static C++ types and the command."""

import ctypes
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import harness
import neurosketch
import numpy as np
import probes
from cases import Case
from lab import Figures, Lab

REPEATS = 25  # of a probe's queries, in one batch


def best_seconds(calls: dict[str, Callable[[], object]], passes: int) -> dict[str, float]:
    """Takes the calls in turn, so that all meet the same noise."""
    best = dict.fromkeys(calls, np.inf)
    for _ in range(passes):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def time_boxes(probe: probes.Probe) -> Figures:
    """In nanoseconds a query."""
    sketch, queries = neurosketch.load(probe.sketch), np.tile(probe.queries, (REPEATS, 1))
    named = dict(zip(sketch.query_columns, queries.T.copy(), strict=True))
    room = np.zeros(len(probe.queries))
    whole = (ctypes.c_size_t(0), ctypes.c_size_t(len(room)), probes.pointer(room))
    calls: dict[str, Callable[[], object]] = {
        "static": lambda: [probe.library.ask_batch(*whole) for _ in range(REPEATS)],
        "answer": lambda: sketch.answer(queries),
        "estimate": lambda: sketch.estimate(queries),
        "by name": lambda: sketch.answer(named),
        "two threads": lambda: list(pool.map(sketch.answer, np.split(queries, 2))),
    }
    with ThreadPoolExecutor(2) as pool:
        times = {name: 1e9 * each / len(queries) for name, each in best_seconds(calls, 20).items()}
    statement = f"SELECT {probe.case.aggregate}({probe.case.measure or '*'}) FROM t WHERE {next(iter(sketch.columns))} < 2"
    open_statement = statement.removesuffix("2") + "?"
    calls = {
        "one query": lambda: sketch.answer(queries[0]),
        "one statement": lambda: sketch.sql(statement),
        "with a parameter": lambda: sketch.sql(open_statement, [2]),
    }
    return times | {name: 1e9 * each for name, each in best_seconds(calls, 1000).items()}


def time_build(lab: Lab, case: Case) -> Figures:
    """In seconds."""
    table = lab.table(case.table)
    calls: dict[str, Callable[[], object]] = {
        "command": lambda: harness.run(
            lab.command, "build", table, *case.words, "-o", lab.folder / "timed.nsk"
        ),
        "package": lambda: neurosketch.build(
            table, where=case.columns, aggregate=case.aggregate, measure=case.measure, progress=False
        ),
    }
    return best_seconds(calls, 2)
