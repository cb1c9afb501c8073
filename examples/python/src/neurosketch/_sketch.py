"""A sketch: its file, and its answers. NumPy and pyarrow are imported only by the calls that use them."""

from __future__ import annotations

import datetime
import functools
import html
import os
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from . import _serving
from ._errors import Error
from ._report import Report

if TYPE_CHECKING:
    import numpy as np
    import pyarrow
    from numpy.typing import NDArray

    from ._queries import Asker

Scalar = float | str | datetime.date | datetime.time | datetime.timedelta


class Estimates(NamedTuple):
    """Answers with their intervals. Each array has an element for each query."""

    value: NDArray[np.float64]
    """The estimated aggregate."""
    low: NDArray[np.float64]
    """The interval's lower end."""
    high: NDArray[np.float64]
    """The interval's upper end."""
    status: NDArray[np.object_]
    """ok, outside_workload, probably_empty or invalid."""


class Sketch:
    """Answers queries of one table. It comes from `build` or `load`, never changes, and is safe to share between threads."""

    report: Report | None
    """What its build measured. A pickle keeps it, and a sketch's file does not."""

    def __init__(self, source: bytes | _serving.Loaded, report: Report | None = None) -> None:
        self._native = _serving.load_bytes(source) if isinstance(source, bytes) else source
        self._facts = self._native.describe()
        self.report = report

    @property
    def columns(self) -> dict[str, str]:
        """The columns that queries test, in order, each with its type: number, date, time of day, category or boolean."""
        return dict(self._facts["columns"])

    @property
    def measure(self) -> str | None:
        """The column that is aggregated, or the first of several."""
        return self._facts["measure"] or None

    @property
    def measures(self) -> list[str]:
        """All the columns that are aggregated."""
        return list(self._facts["measures"] or filter(None, [self.measure]))

    @property
    def aggregates(self) -> list[str]:
        """Those that it was built for, of each measure. With any quantile, in 32 KiB or more, it answers every level."""
        return self._facts["aggregates"].split(",")

    @property
    def predicate(self) -> str:
        """The shape of a query, such as box, filter or circle."""
        return self._facts["predicate"]

    @property
    def rows(self) -> float:
        """The rows of its table. NaN if it was trained from answers alone."""
        return self._facts["rows"]

    @property
    def confidence(self) -> float:
        """The share of exact answers that its intervals were calibrated to hold."""
        return self._facts["confidence"]

    @property
    def nbytes(self) -> int:
        """The size of its file."""
        return self._facts["nbytes"]

    @property
    def cpp_type(self) -> str:
        """The type that loads it in C++, with `ns` for the namespace."""
        return self._facts["cpp_type"]

    @property
    def query_columns(self) -> list[str]:
        """The names that `answer` and `estimate` take, such as `distance_lo`. They are those of the command's query files."""
        return list(dict.fromkeys(self._facts["query_columns"]))

    def answer(
        self, queries: Any, aggregate: str | None = None, measure: str | None = None
    ) -> NDArray[np.float64]:
        """The estimated aggregate for each query. Other threads run meanwhile.

        Args:
            queries: A frame or a dict with `query_columns`, where a missing column or cell leaves that side of a
                box open. Or an array with one query's numbers in each row: for a box, all the lower bounds and
                then all the upper ones, with infinities for open sides.
            aggregate: Which to answer, if the sketch has several.
            measure: Which it is of, if the sketch has several. A count with none is then of all rows.
        """
        return self._asker.ask(queries, aggregate, measure, False)

    def estimate(self, queries: Any, aggregate: str | None = None, measure: str | None = None) -> Estimates:
        """As `answer`, with an interval and a status for each query."""
        found = self._asker.ask(queries, aggregate, measure, True)
        return Estimates(found[..., 0], found[..., 1], found[..., 2], self._asker.statuses(found[..., 3]))

    def sql(
        self, statement: str, parameters: Sequence[Scalar | Collection[Scalar]] = (), *, wide: bool = False
    ) -> pyarrow.Table:
        """Answers one SELECT.

        Args:
            statement: The table's name in it is not checked.
            parameters: A value for each `?` or `$1`. One for `x IN ?` is a list, a tuple, a set or an array.
            wide: Gives a column for each item of the select list, in its order, as a database would.

        Returns:
            A row for each group. The keys come first. Then each aggregate, such as `n`, has the columns `n`,
            `n_low`, `n_high` and `n_status`. With `wide`, those last three come after all the items.
        """
        return self._sql(self._native, statement, parameters, wide)

    def to_bytes(self) -> bytes:
        """The bytes of its file, as for a database cell or a message."""
        return self._native.to_bytes()

    def save(self, target: str | os.PathLike[str] | BinaryIO) -> None:
        """Writes it to a path, where a failure leaves any old file whole, or to a binary file that is open."""
        if isinstance(target, (str, os.PathLike)):
            _serving.write_file(path_bytes(target), self.to_bytes())
        else:
            target.write(self.to_bytes())

    def __reduce__(self) -> tuple[type[Sketch], tuple[bytes, Report | None]]:
        return Sketch, (self.to_bytes(), self.report)

    def __repr__(self) -> str:
        subject = ", ".join(self.aggregates) + (f" of {', '.join(self.measures)}" if self.measure else "")
        return f"<neurosketch.Sketch: {subject} by {', '.join(self.columns)}; {self.predicate}, {self.nbytes} bytes>"

    def _repr_html_(self) -> str:
        return self.report._repr_html_() if self.report else f"<pre>{html.escape(repr(self))}</pre>"

    @functools.cached_property
    def _asker(self) -> Asker:
        from ._queries import Asker

        return Asker(self._native, self._facts)

    @functools.cached_property
    def _sql(self) -> Callable[[_serving.Loaded, str, Sequence[object], bool], pyarrow.Table]:
        from ._results import answer

        return answer


def path_bytes(path: str | os.PathLike[str]) -> bytes:
    encoded = os.fsencode(path)
    if b"\0" in encoded:
        raise Error(f"expected a path, found a null byte in {path!r}")
    return encoded


def load(source: str | os.PathLike[str] | bytes | bytearray | memoryview | BinaryIO) -> Sketch:
    """Opens a sketch from a path, from its bytes, or from all that is left of a binary file. It needs no OpenCL.

    Raises:
        Error: The bytes are not a sketch, or are damaged.
        OSError: The file cannot be read.
    """
    if isinstance(source, (str, os.PathLike)):
        return Sketch(_serving.load_file(path_bytes(source)))
    data = source.read() if hasattr(source, "read") else source
    if not isinstance(data, (bytes, bytearray, memoryview)):
        raise TypeError(f"expected a path, bytes or a binary file, found {type(data).__name__}")
    return Sketch(bytes(data))
