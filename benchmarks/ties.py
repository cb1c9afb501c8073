"""Times filters on tied columns, and asks DuckDB for the same facet lists, series and heat maps."""

import time
from pathlib import Path

import cases
import duckdb
import harness
from lab import Figures, Lab

ROWS = 64  # around which DuckDB is asked
# By the names that ties.cpp prints: the job, the cells of a row that it needs, and the statement.
STATEMENTS = {
    "The cities of a state": (
        cases.FACETS,
        "state",
        "select city, count(*) from t where state = '{0}' group by 1",
    ),
    "The cities of a state, for a procedure": (
        cases.FACETS,
        "state, procedure",
        "select city, count(*) from t where state = '{0}' and procedure = '{1}' group by 1",
    ),
    "A zone by day": (
        cases.DASHBOARD,
        "zone",
        "select pickup::date, count(*) from t where zone = '{0}' group by 1",
    ),
    "A heat map of 6 km": (
        cases.MAP,
        "lon, lat",
        "select floor(lon / 0.002), floor(lat / 0.002), count(*) from t "
        "where lon between {0} - 0.03552 and {0} + 0.05328 and lat between {1} - 0.0216 and {1} + 0.0324 group by all",
    ),
}


def duckdb_nanoseconds(table: Path, cells: str, statement: str) -> float:
    """From memory and on all cores, with text as enums. It is the best of three passes."""
    with duckdb.connect() as database:
        database.execute("create table t as from read_csv(?)", [str(table)])
        for name, kind, *_ in database.execute("describe t").fetchall():
            if kind == "VARCHAR":
                database.execute(
                    f'create type "{name}_names" as enum (select distinct "{name}" from t where "{name}" is not null)'
                )
                database.execute(f'alter table t alter "{name}" type "{name}_names"')
        rows = database.execute(
            f"from (select {cells} from t) where columns(*) is not null order by hash(row_number() over ()) limit {ROWS}"
        ).fetchall()
        statements = [statement.format(*(str(cell).replace("'", "''") for cell in row)) for row in rows]
        seconds = []
        for _ in range(3):
            start = time.perf_counter()
            for each in statements:
                database.execute(each).fetchall()
            seconds.append(time.perf_counter() - start)
    return 1e9 * min(seconds) / ROWS


def measure(lab: Lab) -> list[Figures]:
    """The nanoseconds of each query of ties.cpp, and then DuckDB's."""
    files = [path for case in cases.JOBS for path in (lab.table(case.table), lab.sketch(case))]
    lines = (line.split("\t") for line in harness.run(lab.program("bench_ties"), *files).output.splitlines())
    return [
        {name: float(nanoseconds) for name, nanoseconds in lines},
        {
            name: duckdb_nanoseconds(lab.table(case.table), *rest)
            for name, (case, *rest) in STATEMENTS.items()
        },
    ]
