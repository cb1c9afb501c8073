"""Sketches a Parquet file or folder, or the result of a DuckDB query."""

import contextlib
import os
import sys
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import bridge
import pyarrow
import pyarrow.dataset


def partition_type(texts: list[str]) -> Any:
    """The first type that all the values in folder names have."""
    for kind in (pyarrow.int64(), pyarrow.float64(), pyarrow.date32(), pyarrow.timestamp("us")):
        with contextlib.suppress(pyarrow.ArrowInvalid):
            return pyarrow.array(texts, pyarrow.string()).cast(kind).type
    return pyarrow.string()


def open_parquet(path: str, job: bridge.Job) -> Any:
    """Gives each used column a type that holds its values in every file. Arrow would take the first file's."""
    files = list(pyarrow.dataset.dataset(path, format="parquet").get_fragments())
    keys: dict[str, list[str]] = {}
    for file in files:
        for key, equals, text in (
            part.partition("=") for part in Path(os.path.relpath(file.path, path)).parent.parts
        ):
            if equals:
                keys.setdefault(unquote(key), []).extend(
                    [] if text == "__HIVE_DEFAULT_PARTITION__" else [unquote(text)]
                )
    types = {key: partition_type(texts) for key, texts in keys.items()}
    names = dict.fromkeys([*(name for file in files for name in file.physical_schema.names), *keys])
    used = bridge.require_columns(job, list(names))
    for file in files:
        for field in (field for field in file.physical_schema if field.name in used):
            types[field.name] = wider_type(types.get(field.name, field.type), field, file.path)
    partitioning = pyarrow.dataset.partitioning(
        pyarrow.schema({key: types[key] for key in keys}), flavor="hive"
    )
    return pyarrow.dataset.dataset(
        path, pyarrow.schema(types), format="parquet", partitioning=partitioning
    ), used


def wider_type(so_far: Any, field: Any, path: str) -> Any:
    if so_far == field.type:
        return so_far
    plain = [kind.value_type if pyarrow.types.is_dictionary(kind) else kind for kind in (so_far, field.type)]
    try:
        return pyarrow.unify_schemas(
            [pyarrow.schema({"x": kind}) for kind in plain], promote_options="permissive"
        ).types[0]
    except pyarrow.ArrowException:
        raise bridge.SketchError(
            f"{path}, column {field.name!r}: expected {so_far} as in other files, found {field.type}"
        ) from None


def parquet_opener(path: str, job: bridge.Job) -> bridge.Opener:
    dataset, used = open_parquet(path, job)
    # As expressions, because a plain name with a dot would be read as a path into a struct.
    columns = {name: pyarrow.dataset.field(name) for name in used}
    return lambda: dataset.scanner(columns=columns, batch_readahead=2, fragment_readahead=1).to_reader()


def duckdb_opener(query: str, database: str | None, job: bridge.Job) -> bridge.Opener:
    import duckdb  # only this kind of table needs it

    connection = duckdb.connect(database, read_only=True) if database else duckdb.connect()
    used = bridge.require_columns(job, connection.sql(query).columns)
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in used)
    # The first is the name from version 1.5 on. Before it, the Arrow stream protocol makes the whole result at once.
    method = (
        "to_arrow_reader" if hasattr(duckdb.DuckDBPyRelation, "to_arrow_reader") else "fetch_arrow_reader"
    )
    return lambda: getattr(connection.sql(query).project(names), method)(65536)


def main() -> None:
    parser = bridge.job_parser(__doc__)
    table = parser.add_mutually_exclusive_group(required=True)
    table.add_argument("parquet", nargs="?", help="a Parquet file or folder")
    table.add_argument("--sql", help="a DuckDB query")
    parser.add_argument("--database", help="the DuckDB file that the query reads")
    flags = bridge.parse_flags(parser)
    job = bridge.job_of(flags)
    try:
        opener = (
            duckdb_opener(flags.sql, flags.database, job) if flags.sql else parquet_opener(flags.parquet, job)
        )
        bridge.print_report(bridge.Library(flags.library).build(job, flags.output, opener))
    except Exception as error:  # noqa: BLE001
        sys.exit(f"sketch_table: {type(error).__name__}: {' '.join(str(error).split())}")


if __name__ == "__main__":
    main()
