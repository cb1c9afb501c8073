"""Calls NeuroSketch from Python, through the shared library built from bridge.cpp."""

import argparse
import array
import csv
import ctypes
import os
import sys
from collections.abc import Callable, Sequence
from ctypes import POINTER, c_char_p, c_double, c_int, c_size_t, c_uint64, c_void_p
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

BUILT = Path(__file__).resolve().parent.parent.parent / "build/release/lib/libneurosketch_bridge.so"
OPEN = ctypes.CFUNCTYPE(c_int, c_void_p)
RUN = ctypes.CFUNCTYPE(c_int, c_void_p, c_size_t, POINTER(c_char_p), POINTER(c_size_t))

# Gives a new pyarrow.RecordBatchReader over the table each time that it is called.
Opener = Callable[[], Any]
# Runs a task on every partition, and merges the results.
Runner = Callable[[bytes], bytes]


class SketchError(Exception):
    """What the library refused, and why."""


@dataclass(frozen=True)
class Job:
    """A query function and its options, named as the command's flags are."""

    where: list[str]
    aggregate: str
    measure: str = ""
    predicate: str = "box"
    active: int = 0
    width: float = 0
    max_bytes: int = 0
    query_count: int = 0
    effort: float = 1
    seed: int = 1
    memory: int = 0
    missing: Sequence[str] = ()
    bounds: str = "mixed"
    drop_incomplete: bool = False
    text: Sequence[str] = ()  # the columns that `name:text` makes categories

    @property
    def columns(self) -> list[str]:
        """The columns to read, each once."""
        return list(dict.fromkeys([*self.where, self.measure] if self.measure else self.where))

    def among(self, found: Sequence[str]) -> "Job":
        """The job with `:text` taken off each name, unless a column that was found has it."""
        where = [name if name in found else name.removesuffix(":text") for name in self.where]
        text = [plain for plain, name in zip(where, self.where) if plain != name]
        return replace(self, where=where, text=[*self.text, *text])

    def for_schema(self, schema: Any) -> "Job":
        """The job for a pyarrow schema: a box becomes a filter if it has a category or several aggregates."""
        job = self.among(schema.names)
        strings = any("string" in str(field.type) for field in schema if field.name in job.where)
        if job.predicate == "box" and (strings or job.text or "," in job.aggregate):
            return replace(job, predicate="filter")
        return job


class _Job(ctypes.Structure):
    _fields_ = (
        ("where", POINTER(c_char_p)), ("columns", c_size_t), ("measure", c_char_p),
        ("predicate", c_char_p), ("aggregate", c_char_p), ("active", c_size_t),
        ("width", c_double), ("max_bytes", c_size_t), ("queries", c_size_t),
        ("effort", c_double), ("seed", c_uint64), ("memory", c_size_t),
        ("missing", POINTER(c_char_p)), ("missing_count", c_size_t), ("bounds", c_char_p),
        ("text", POINTER(c_char_p)), ("text_count", c_size_t), ("drop_incomplete", c_int),
        ("open", OPEN), ("run", RUN),
    )  # fmt: skip


def _strings(texts: Sequence[str]) -> tuple[Any, int]:
    return (c_char_p * len(texts))(*(text.encode() for text in texts)), len(texts)


class Library:
    """Each call takes its rows from an `opener` or, on a cluster, from a `runner`."""

    def __init__(self, path: str | Path) -> None:
        self._native = ctypes.CDLL(os.path.abspath(path))
        self._native.bridge_reply.restype = c_void_p

    def build(
        self, job: Job, output: str, opener: Opener | None = None, runner: Runner | None = None
    ) -> dict[str, str]:
        """Writes the sketch, and returns the figures of its report."""
        reply = self._call("bridge_build", job, opener, runner, os.fsencode(output))
        return dict(line.split("\t", 1) for line in reply.decode().splitlines())

    def label(
        self,
        job: Job,
        queries: Sequence[Sequence[float]],
        opener: Opener | None = None,
        runner: Runner | None = None,
    ) -> list[float]:
        """Exact answers. A box is its lower bounds, then its upper bounds."""
        numbers = array.array("d", [number for query in queries for number in query])
        reply = self._call("bridge_label", job, opener, runner, numbers.tobytes(), c_size_t(len(numbers)))
        return list(array.array("d", reply))

    def run_task(self, job: Job, task: bytes, partition: int, opener: Opener) -> bytes:
        return self._call(
            "bridge_run_task", job, opener, None, task, c_size_t(len(task)), c_uint64(partition)
        )

    def merge(self, one: bytes, other: bytes) -> bytes:
        return self._reply(self._native.bridge_merge(one, c_size_t(len(one)), other, c_size_t(len(other))))

    def _reply(self, status: int) -> bytes:
        size = c_size_t()
        reply = ctypes.string_at(self._native.bridge_reply(ctypes.byref(size)), size.value)
        if status != 0:
            raise SketchError(reply.decode(errors="replace"))
        return reply

    def _call(
        self, name: str, job: Job, opener: Opener | None, runner: Runner | None, *more: object
    ) -> bytes:
        # An exception cannot cross the C++ frames, so it waits here until they have unwound.
        raised: list[BaseException] = []
        latest = [b""]
        unread = [opener()] if opener else []
        if unread:
            job = job.for_schema(unread[0].schema)

        def guarded(action: Callable[..., None]) -> Callable[..., int]:
            def call(*arguments: object) -> int:
                try:
                    action(*arguments)
                except BaseException as error:  # noqa: BLE001
                    raised.append(error)
                return len(raised)

            return call

        def open_stream(address: int) -> None:
            assert opener is not None
            (unread.pop() if unread else opener())._export_to_c(address)

        def run(task: int, size: int, result: Any, result_size: Any) -> None:
            assert runner is not None
            latest[0] = bytes(runner(ctypes.string_at(task, size)))
            result[0], result_size[0] = latest[0], len(latest[0])

        native = _Job(
            *_strings(job.where), job.measure.encode(), job.predicate.encode(), job.aggregate.encode(), job.active,
            job.width, job.max_bytes, job.query_count, job.effort, job.seed, job.memory,
            *_strings(job.missing), job.bounds.encode(), *_strings(job.text), job.drop_incomplete,
            OPEN(guarded(open_stream)), RUN(guarded(run)) if runner else RUN(),
        )  # fmt: skip
        status = getattr(self._native, name)(ctypes.byref(native), *more)
        if raised:
            raise raised[0]
        return self._reply(status)


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number, found {text!r}")
    return int(text)


def job_parser(description: str | None) -> argparse.ArgumentParser:
    """The flags that both scripts share with the neurosketch command."""
    parser = argparse.ArgumentParser(description=description)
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
    parser.set_defaults(text=())
    for field in fields(Job):
        if field.name in ("where", "aggregate", "missing", "drop_incomplete", "text"):
            continue
        kind: Any = whole_number if field.type is int else field.type
        parser.add_argument("--" + field.name.replace("_", "-"), type=kind, default=field.default)
    parser.add_argument("-o", "--output", required=True)
    parser.add_argument(
        "--library", default=os.environ.get("NEUROSKETCH_BRIDGE", BUILT), help="libneurosketch_bridge.so"
    )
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
    return Job(**{field.name: getattr(flags, field.name) for field in fields(Job)})


def require_columns(job: Job, found: Sequence[str]) -> list[str]:
    """The columns to read, out of those that the table has."""
    columns = job.among(found).columns
    for column in columns:
        if column not in found:
            raise SketchError(f"no column {column!r}; the columns are {', '.join(map(repr, found))}")
    return columns


def print_report(report: dict[str, str]) -> None:
    for name, value in report.items():
        print(f"{name:22}{value}")
