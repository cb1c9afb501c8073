"""Sketches a Parquet file or folder, or the result of a DuckDB query."""

import sys

import bridge
import pyarrow
import pyarrow.dataset


def parquet_opener(path: str, job: bridge.Job) -> bridge.Opener:
    dataset = pyarrow.dataset.dataset(path, format="parquet", partitioning="hive")
    used = bridge.require_columns(job, dataset.schema.names)
    # As expressions, because a plain name with a dot would be read as a path into a struct.
    columns = {name: pyarrow.dataset.field(dataset.schema.get_field_index(name)) for name in used}
    return lambda: dataset.scanner(columns=columns, batch_readahead=2, fragment_readahead=1).to_reader()


def duckdb_opener(query: str, database: str | None, job: bridge.Job) -> bridge.Opener:
    import duckdb  # only this kind of table needs it

    connection = duckdb.connect(database, read_only=True) if database else duckdb.connect()
    used = bridge.require_columns(job, connection.sql(query).columns)
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in used)
    return lambda: pyarrow.RecordBatchReader.from_stream(connection.sql(query).project(names))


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
