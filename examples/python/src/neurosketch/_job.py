"""A query function with its options. The native module reads these members by name."""

import importlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ._errors import Error
from ._files import Csv


def training() -> Any:
    """The module that builds. It is loaded late, as only it needs OpenCL."""
    try:
        return importlib.import_module("neurosketch._training")
    except ImportError as error:
        raise ImportError(
            "building a sketch needs the OpenCL loader (ocl-icd-libopencl1) and a package that was installed "
            f"with training: {error}"
        ) from error


@dataclass(frozen=True)
class Job:
    """Named as the command's flags are."""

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
    bounds: str | None = "mixed"  # None: as a sketch's own build had them
    drop_incomplete: bool = False
    text: Sequence[str] = ()  # the columns that are categories whatever they hold
    size: Sequence[float] = ()
    confidence: float = 0.95
    threads: int = 0
    device: str = ""
    together: Sequence[Sequence[str]] = ()
    csv: Csv = Csv()
    has_category: bool = False  # as the table's schema shows
    measures: Sequence[str] = ()  # in place of one measure
    left_out: Sequence[str] | None = None  # of a whole table: a note on each column that it lacks

    @property
    def columns(self) -> list[str]:
        """The columns to read, each once."""
        return list(dict.fromkeys([*self.where, *self.measures, *filter(None, [self.measure])]))

    def among(self, found: Sequence[str]) -> "Job":
        """The job with `:text` taken off each name, unless a column that was found has it."""
        where = [name if name in found else name.removesuffix(":text") for name in self.where]
        if not where or len(set(where)) < len(where):
            raise Error(f"where: expected one or more different column names, found {self.where!r}")
        text = [plain for plain, name in zip(where, self.where) if plain != name]
        return replace(self, where=where, text=[*self.text, *text])

    def columns_among(self, found: Sequence[str]) -> list[str]:
        """The columns to read, which the table must have once each."""
        columns = self.among(found).columns
        for column in columns:
            if column not in found:
                raise Error(f"no column {column!r}; the columns are {', '.join(map(repr, found))}")
            if found.count(column) > 1:
                raise Error(f"expected one column named {column!r}, found {found.count(column)}")
        return columns

    def for_schema(self, schema: Any) -> "Job":
        """The job for a table with this pyarrow schema."""
        job = self.among(schema.names)
        has_category = any("string" in str(each.type) for each in schema if each.name in job.where)
        return replace(job, has_category=has_category)
