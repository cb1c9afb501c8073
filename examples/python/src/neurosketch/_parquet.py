"""A Parquet file or folder as one dataset."""

import contextlib
import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow
import pyarrow.compute
import pyarrow.dataset

from ._errors import Error, TableWarning, warn
from ._job import Job
from ._lakes import live_files


def folder_values(path: str, files: list[str]) -> dict[str, list[str]]:
    """The columns that the names of Hive's folders give, with their values."""
    keys: dict[str, set[str]] = {}
    for file in files:
        for part in Path(os.path.relpath(file, path)).parent.parts:
            key, equals, value = part.partition("=")
            if equals:
                keys.setdefault(unquote(key), set()).update({unquote(value)} - {"__HIVE_DEFAULT_PARTITION__"})
    return {key: sorted(texts) for key, texts in keys.items()}


def partition_type(path: str, key: str, texts: list[str]) -> Any:
    """The first type that all the values in folder names have."""
    for kind in (pyarrow.int64(), pyarrow.float64(), pyarrow.date32(), pyarrow.timestamp("us")):
        with contextlib.suppress(pyarrow.ArrowInvalid):
            values = pyarrow.array(texts, pyarrow.string()).cast(kind).to_pylist()
            first = dict(zip(reversed(values), reversed(texts)))
            if merged := [(first[value], text) for value, text in zip(values, texts) if first[value] != text]:
                warn(
                    f"{path}, column {key!r}: the folders of {merged[0][0]!r} and {merged[0][1]!r} are read as one value; "
                    "name the column in `text` to keep them apart",
                    TableWarning,
                )
            return kind
    return pyarrow.string()


def parquet_format(files: list[Any], used: list[str]) -> Any:
    """Arrow reads Spark's old times, INT96, as nanoseconds, which wrap outside the years 1677 to 2262."""
    coarser = pyarrow.dataset.ParquetFileFormat(coerce_int96_timestamp_unit="us")
    for file in files:
        old = [
            each.path for each in file.metadata.schema if each.physical_type == "INT96" and each.path in used
        ]
        for batch in coarser.make_fragment(file.path, file.filesystem).to_batches(columns=old) if old else ():
            for column in batch.columns:
                ends = pyarrow.compute.min_max(column.cast(pyarrow.int64())).as_py()
                if any(abs(end or 0) * 1000 >= 2**63 - 1000 for end in ends.values()):
                    return coarser
    return pyarrow.dataset.ParquetFileFormat()


def open_parquet(path: str, job: Job) -> Any:
    """Gives each used column a type that holds its values in every file. Arrow would take the first file's.

    A job with no `where` uses every column.
    """
    paths = pyarrow.dataset.dataset(path, format="parquet").files
    if os.path.isdir(path):
        paths = live_files(Path(path), paths)
    files = list(pyarrow.dataset.dataset(paths, format="parquet").get_fragments())
    keys = folder_values(path, paths)
    names = list(dict.fromkeys([*(name for file in files for name in file.physical_schema.names), *keys]))
    used, text = (job.columns_among(names), job.among(names).text) if job.where else (names, job.text)
    types = {
        key: partition_type(path, key, texts) if key in used and key not in text else pyarrow.string()
        for key, texts in keys.items()
    }
    form = parquet_format(files, used)
    for file in pyarrow.dataset.dataset(paths, format=form).get_fragments():
        for field in (field for field in file.physical_schema if field.name in used):
            types[field.name] = wider_type(types.get(field.name, field.type), field, file.path)
    folders = pyarrow.dataset.partitioning(pyarrow.schema({key: types[key] for key in keys}), flavor="hive")
    return pyarrow.dataset.dataset(
        paths, pyarrow.schema(types), format=form, partitioning=folders, partition_base_dir=path
    )


def wider_type(so_far: Any, field: Any, path: str) -> Any:
    if so_far == field.type:
        return so_far
    plain = [kind.value_type if pyarrow.types.is_dictionary(kind) else kind for kind in (so_far, field.type)]
    schemas = [pyarrow.schema({"x": kind}) for kind in plain]
    try:
        return pyarrow.unify_schemas(schemas, promote_options="permissive").types[0]
    except pyarrow.ArrowException:
        raise Error(
            f"{path}, column {field.name!r}: expected {so_far} as in other files, found {field.type}"
        ) from None
