"""Times read_csv beside single-threaded DuckDB, each holding the same columns in memory."""

import argparse
import importlib
import lzma
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

# Imported by name, so that the type checker does not need the package.
duckdb = importlib.import_module("duckdb")


def time_ours(program: Path, table: Path, columns: list[str]) -> float:
    return float(subprocess.check_output([program.resolve(), table, *columns]))


def time_duckdb(table: Path, columns: list[str]) -> float:
    names = ", ".join('"' + name.replace('"', '""') + '"' for name in columns)
    with duckdb.connect(config={"threads": 1}) as database:
        start = time.perf_counter()
        database.execute(f"create table t as select {names} from read_csv(?)", [str(table)])
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="built from read_csv.cpp")
    parser.add_argument("table", type=Path, help="a .csv or .csv.xz file")
    parser.add_argument("columns", nargs="*", help="default: all")
    parser.add_argument("--runs", type=int, default=5, help="the best one counts")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        table = arguments.table
        if table.suffix == ".xz":
            table = Path(folder, "table.csv")
            with lzma.open(arguments.table) as packed, table.open("wb") as plain:
                shutil.copyfileobj(packed, plain)
        columns = arguments.columns or duckdb.read_csv(str(table)).columns
        runs = [
            (time_ours(arguments.program, table, columns), time_duckdb(table, columns))
            for _ in range(arguments.runs)
        ]
    ours, theirs = (min(times) for times in zip(*runs, strict=True))
    print(
        f"{len(columns)} columns: read_csv {ours:.3f} s, DuckDB {theirs:.3f} s,"
        f" DuckDB / read_csv = {theirs / ours:.2f}"
    )


if __name__ == "__main__":
    main()
