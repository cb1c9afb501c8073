"""Times default sketches of the public tables as their static types, beside the floor and a peer.

A peer is a shared library with `void ask(size_t first, size_t count, double* answers)`, which answers that part of
4,096 queries of its own. Sketches, queries and compiled probes are kept in the work folder, and made only if absent.
"""

import argparse
import csv
import ctypes
import lzma
import math
import os
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from pathlib import Path

import harness
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ask = Callable[[ctypes.c_size_t, ctypes.c_size_t, ctypes.c_void_p], None]
QUERIES = 4000
RUN = 500  # queries timed at once
LISTED = 5  # numbers for a filter's column, as in probe.cpp


@dataclass(frozen=True)
class Case:
    name: str
    table: str
    where: str
    measure: str = ""
    aggregate: str = "count"
    flags: str = ""

    def with_flags(self, suffix: str, flags: str) -> "Case":
        return replace(self, name=f"{self.name}-{suffix}", flags=flags)


HOUSES = (
    "kc_house_data.csv",
    "bedrooms,bathrooms,sqft_living,sqft_lot,floors,condition,grade,yr_built,lat,long",
)
DIAMONDS = ("diamonds.csv", "carat,depth,table,x,y,z")
PM = ("beijing_pm25.csv", "year,month,hour,DEWP,TEMP,PRES,Iws")
TPC = (
    "store_sales_500k.csv",
    "quantity,wholesale_cost,list_price,sales_price,ext_discount_amt,ext_sales_price,ext_wholesale_cost,"
    "ext_list_price,ext_tax,coupon_amt,net_paid,net_paid_inc_tax",
)
FLIGHTS = ("flights.csv", "carrier,origin,dest,month,hour,distance,dep_delay,air_time")
PLACES = ("kc_house_data.csv", "long,lat")
DIAMONDS_AVG = Case("diamonds-avg", *DIAMONDS, "price", "avg")
SMALL = [DIAMONDS_AVG, Case("houses-count", *HOUSES), Case("flights-count", *FLIGHTS)]
PAPERS = Case("pm-3", PM[0], "DEWP,TEMP,PRES", "pm2.5", "avg")
CASES = [
    *SMALL,
    Case("houses-avg", *HOUSES, "price", "avg"),
    Case("diamonds-median", *DIAMONDS, "price", "median"),
    Case("pm-avg", *PM, "pm2.5", "avg"),
    Case("pm-std", *PM, "pm2.5", "std"),
    Case("tpc-count", *TPC),
    Case("tpc-sum", *TPC, "net_profit", "sum"),
    Case("tpc-avg", *TPC, "net_profit", "avg"),
    Case("air-count", "beijing_air.csv", "PM2.5,PM10,NO2,O3,TEMP"),
    Case("flights-avg", *FLIGHTS, "arr_delay", "avg"),
    *(case.with_flags("32k", "--max-bytes 32768") for case in SMALL),
    Case("circle-count", *PLACES, flags="--predicate circle --bounds uniform"),
    Case("rotated-median", *PLACES, "price", "median", "--predicate rotated-rectangle --bounds uniform"),
    PAPERS.with_flags("paper-shape", "--shape 8:60-30-30-30 --bounds uniform --active 2"),
    PAPERS.with_flags("256x16", "--shape 256:16 --bounds uniform --active 2"),
]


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

    def __init__(self, case: Case, data: Path, work: Path) -> None:
        self.case, self.stem, self.table = case, work / case.name, data / case.table
        if not self.table.exists():
            self.table = work / case.table
            self.table.write_bytes(lzma.decompress((data / f"{case.table}.xz").read_bytes()))
        self.sketch = self.stem.with_suffix(".nsk")
        if not self.sketch.exists():
            function = ["--where", case.where, "--aggregate", case.aggregate, *case.flags.split()]
            function += ["--measure", case.measure] if case.measure else []
            harness.run(harness.program("neurosketch"), "build", self.table, *function, "-o", self.sketch)

    def load(self) -> "Probe":
        compiled, queries = self.stem.with_suffix(".so"), self.stem.with_suffix(".npy")
        if not compiled.exists():
            lines = harness.run(harness.program("neurosketch"), "info", self.sketch).output.splitlines()
            static_type = next(line for line in lines if line.startswith("type ")).split(maxsplit=1)[1]
            harness.run(
                os.environ.get("CXX", "c++"), "-std=c++20", "-O2", "-march=native", "-shared", "-fPIC",
                "-fvisibility-inlines-hidden", f"-I{harness.ROOT}/include", f"-DSKETCH_TYPE={static_type}",
                harness.ROOT / "benchmarks/probe.cpp", "-o", compiled,
            )  # fmt: skip
        self.library = ctypes.CDLL(str(compiled.resolve()))
        self.library.key_of.restype = ctypes.c_double
        if not queries.exists():
            np.save(queries, draw_queries(self.case, *self.columns(self.case.where.split(","))))
        self.queries: Floats = np.load(queries)[:QUERIES]
        self.library.open_sketch(
            bytes(self.sketch), pointer(self.queries), ctypes.c_size_t(len(self.queries))
        )
        return self

    def columns(self, names: list[str]) -> tuple[Floats, list[bool]]:
        return read_columns(self.table, names, lambda name: self.library.key_of(name.encode()))

    def answers(self) -> Floats:
        answers = np.zeros(len(self.queries))
        self.library.ask(ctypes.c_size_t(0), ctypes.c_size_t(len(answers)), pointer(answers))
        return answers


def load_probes(cases: list[Case], data: Path, work: Path) -> list[Probe]:
    harness.build_programs("neurosketch_cli")
    work.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(Probe.load, [Probe(case, data, work) for case in cases]))


def nanoseconds(asks: Sequence[tuple[Ask, int]], passes: int = 100) -> list[float]:
    """The mean over runs of queries of each run's best time, in passes that take all the functions in turn."""
    answers = np.zeros(QUERIES)
    room, size = pointer(answers), ctypes.c_size_t(RUN)
    best = [np.full(count // RUN, np.inf) for _, count in asks]
    for _ in range(passes):
        for (ask, _), times in zip(asks, best, strict=True):
            for run in range(len(times)):
                first, start = ctypes.c_size_t(run * RUN), time.perf_counter_ns()
                ask(first, size, room)
                times[run] = min(times[run], time.perf_counter_ns() - start)
    return [float(times.mean()) / RUN for times in best]


def add_folders(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", type=Path, help="the folder of the tables in docs/accuracy.md, plain or in xz"
    )
    parser.add_argument("--work", type=Path, default=harness.ROOT / "build/headline")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_folders(parser)
    parser.add_argument("--peer", type=Path)
    parser.add_argument("--only", action="append", choices=[case.name for case in CASES])
    flags = parser.parse_args()
    probes = load_probes([c for c in CASES if c.name in (flags.only or [c.name])], flags.data, flags.work)
    floor = probes[0].library.ask_floor
    asks = [(floor, QUERIES), (ctypes.CDLL(str(flags.peer.resolve())).ask if flags.peer else floor, QUERIES)]
    for probe in probes:
        asks += [(probe.library[name], len(probe.queries)) for name in ("ask", "ask_intervals", "ask_batch")]
    floor_time, peer_time, *times = nanoseconds(asks)
    print(
        f"The floor takes {floor_time:.0f} ns" + (f", and the peer {peer_time:.0f}." if flags.peer else ".")
    )
    print(
        "| Sketch | `answer`, ns | In floors | Times the peer's speed | `estimate` over `answer` | Single over batch |"
    )
    print("|---|---|---|---|---|---|")
    for probe, (answer, estimate, batch) in zip(probes, np.reshape(times, (-1, 3)), strict=True):
        beside = f"{peer_time / answer:.2f}" if flags.peer else ""
        print(
            f"| {probe.case.name} | {answer:.0f} | {answer / floor_time:.2f} | {beside} | "
            f"{estimate / answer:.2f} | {answer / batch:.2f} |"
        )


if __name__ == "__main__":
    main()
