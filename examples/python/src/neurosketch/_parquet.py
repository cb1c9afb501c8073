"""A Parquet file or folder as one dataset."""

import contextlib
import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import pyarrow
import pyarrow.dataset

from ._errors import Error
from ._job import Job


def partition_type(texts: list[str]) -> Any:
    """The first type that all the values in folder names have."""
    for kind in (pyarrow.int64(), pyarrow.float64(), pyarrow.date32(), pyarrow.timestamp("us")):
        with contextlib.suppress(pyarrow.ArrowInvalid):
            return pyarrow.array(texts, pyarrow.string()).cast(kind).type
    return pyarrow.string()


def open_parquet(path: str, job: Job | None) -> Any:
    """Gives each used column, or with no job every column, a type that holds its values in every file. Arrow would take the first file's."""
    files = list(pyarrow.dataset.dataset(path, format="parquet").get_fragments())
    keys: dict[str, list[str]] = {}
    for file in files:
        for part in Path(os.path.relpath(file.path, path)).parent.parts:
            key, equals, text = part.partition("=")
            if equals:
                values = [] if text == "__HIVE_DEFAULT_PARTITION__" else [unquote(text)]
                keys.setdefault(unquote(key), []).extend(values)
    types = {key: partition_type(texts) for key, texts in keys.items()}
    names = dict.fromkeys([*(name for file in files for name in file.physical_schema.names), *keys])
    used = job.columns_among(list(names)) if job else list(names)
    for file in files:
        for field in (field for field in file.physical_schema if field.name in used):
            types[field.name] = wider_type(types.get(field.name, field.type), field, file.path)
    folders = pyarrow.dataset.partitioning(pyarrow.schema({key: types[key] for key in keys}), flavor="hive")
    return pyarrow.dataset.dataset(path, pyarrow.schema(types), format="parquet", partitioning=folders)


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
