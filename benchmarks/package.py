"""Times the installed Python package beside the static C++ types and the command."""

import argparse
import ctypes
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import harness
import headline
import neurosketch
import numpy as np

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


def time_boxes(probe: headline.Probe, pool: ThreadPoolExecutor) -> None:
    sketch, queries = neurosketch.load(probe.sketch), np.tile(probe.queries, (REPEATS, 1))
    named = dict(zip(sketch.query_columns, queries.T.copy(), strict=True))
    room = np.zeros(len(probe.queries))
    whole = (ctypes.c_size_t(0), ctypes.c_size_t(len(room)), headline.pointer(room))
    calls: dict[str, Callable[[], object]] = {
        "the static type's batch": lambda: [probe.library.ask_batch(*whole) for _ in range(REPEATS)],
        "answer": lambda: sketch.answer(queries),
        "estimate": lambda: sketch.estimate(queries),
        "answer by name": lambda: sketch.answer(named),
        "answer on two threads": lambda: list(pool.map(sketch.answer, np.split(queries, 2))),
    }
    times = best_seconds(calls, 20)
    print(
        f"{probe.case.name}, ns a query:",
        ", ".join(f"{name} {1e9 * each / len(queries):.0f}" for name, each in times.items()),
    )
    statement = f"SELECT {probe.case.aggregate}({probe.case.measure or '*'}) FROM t WHERE {next(iter(sketch.columns))} < 2"
    times = best_seconds(
        {"answer": lambda: sketch.answer(queries[0]), "sql": lambda: sketch.sql(statement)}, 1000
    )
    print("  one call, us:", ", ".join(f"{name} {1e6 * each:.0f}" for name, each in times.items()))


def time_build(probe: headline.Probe) -> None:
    case = probe.case
    function = [
        "--where",
        case.where,
        "--aggregate",
        case.aggregate,
        *(["--measure", case.measure] if case.measure else []),
    ]
    calls: dict[str, Callable[[], object]] = {
        "the command": lambda: harness.run(
            harness.program("neurosketch"), "build", probe.table, *function, "-o", "/dev/null"
        ),
        "the package": lambda: neurosketch.build(
            probe.table,
            where=case.where.split(","),
            aggregate=case.aggregate,
            measure=case.measure,
            progress=False,
        ),
    }
    print(
        f"{case.name}, seconds to build:",
        ", ".join(f"{name} {each:.1f}" for name, each in best_seconds(calls, 2).items()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    headline.add_folders(parser)
    flags = parser.parse_args()
    *boxes, flights = headline.load_probes(headline.SMALL, flags.data, flags.work)
    with ThreadPoolExecutor(2) as pool:
        for probe in boxes:
            time_boxes(probe, pool)
    for probe in (*boxes, flights):
        time_build(probe)


if __name__ == "__main__":
    main()
