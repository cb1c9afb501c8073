"""Sketches a Parquet file or folder, or the result of a DuckDB query."""

import sys

import bridge

parquet_opener = bridge.tables.parquet_opener


def duckdb_opener(query: str, database: str | None, job: bridge.Job) -> bridge.Opener:
    import duckdb  # only this kind of table needs it

    connection = duckdb.connect(database, read_only=True) if database else duckdb.connect()
    return lambda: bridge.tables.duckdb_opener(connection.sql(query), job)()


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
        bridge.print_report(bridge.Library().build(job, flags.output, opener))
    except Exception as error:  # noqa: BLE001
        sys.exit(f"sketch_table: {type(error).__name__}: {' '.join(str(error).split())}")


if __name__ == "__main__":
    main()
