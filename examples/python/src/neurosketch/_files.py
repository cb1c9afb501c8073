"""CSV files: how they are written, and their bytes."""

import bz2
import gzip
import lzma
import os
import weakref
import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ._errors import Error

OPENERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
}


@dataclass(frozen=True, kw_only=True)
class Csv:
    """How a CSV file is written. What is left out is detected. Each member is the command's flag of that name."""

    delimiter: Literal[",", ";", "|", "\t"] | None = None
    decimal: Literal["point", "comma"] | None = None
    dates: Literal["day-first", "month-first"] | None = None
    encoding: Literal["utf-8", "utf-16le", "utf-16be", "windows-1252"] | None = None
    totals: Literal["keep", "skip"] | None = None
    comment: Literal["#", "%", "/", ";", "*"] | None = None
    quotes: bool = True
    skip_empty_rows: bool = False
    names: Sequence[str] = ()
    latest_year: int = 0


def first_bytes(path: str | bytes) -> bytes:
    """Enough of a file to tell its format."""
    with open(path, "rb") as file:
        return file.read(16)


class Reader:
    """Gives a file's bytes, decompressed, so many at a time. It closes the file when it is let go."""

    def __init__(self, path: bytes) -> None:
        self._name = os.fsdecode(path)
        start = first_bytes(path)
        opener = next((opener for magic, opener in OPENERS.items() if start.startswith(magic)), open)
        self._file = opener(path, "rb")
        weakref.finalize(self, self._file.close)

    def __call__(self, size: int) -> bytes:
        try:
            return bytes(self._file.read(size))
        except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
            raise Error(f"{self._name}: cannot read: {error}") from None
