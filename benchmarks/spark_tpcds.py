"""Sketches TPC-DS store_sales through a local Spark with little memory, and prints the time and peak memory.

Needs duckdb and duckdb-extension-tpcds of one version, pyspark, pyarrow, pandas, and Linux.
"""

import argparse
import importlib.resources
import os
import subprocess
import time
from pathlib import Path

import duckdb
import harness


def generate(scale: int, table: Path) -> None:
    """The generator makes every TPC-DS table, so it needs room for them all for a while."""
    package = Path(str(importlib.resources.files("duckdb_extension_tpcds")))
    scratch = table.with_suffix(".duckdb")
    with duckdb.connect(scratch) as database:
        database.load_extension(str(next(package.rglob("tpcds.duckdb_extension"))))
        database.execute("call dsdgen(sf = ?)", [scale])
        database.execute("copy store_sales to ? (format parquet, file_size_bytes '32MB')", [str(table)])
    scratch.unlink()


def resident_bytes(session: int) -> int:
    """Of all processes in a session, with shared pages counted once."""
    total = 0
    for process in Path("/proc").glob("[0-9]*"):
        try:
            if os.getsid(int(process.name)) == session:
                total += 1024 * int((process / "smaps_rollup").read_text().split("Pss:")[1].split()[0])
        except (OSError, IndexError):
            continue
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scale", type=int, default=1)
    parser.add_argument("--folder", type=Path, default=harness.BUILD, help="where the table is kept")
    flags = parser.parse_args()
    table = flags.folder / f"store_sales_{flags.scale}"
    if not table.exists():
        generate(flags.scale, table)
    words = [
        *(
            "spark-submit",
            "--master",
            "local[2]",
            "--driver-memory",
            "480m",
            "--conf",
            "spark.log.level=ERROR",
        ),
        *("--conf", "spark.ui.enabled=false", harness.ROOT / "examples/python/spark_sketch.py", table),
        *(
            "--where",
            "ss_quantity,ss_wholesale_cost,ss_list_price,ss_sales_price",
            "--measure",
            "ss_net_profit",
        ),
        *("--aggregate", "avg", "--active", 2, "--bounds", "uniform"),
        *("--query-count", 200_000, "--memory", 256 << 20),
        *("-o", table.with_suffix(".nsk")),
    ]
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(list(map(str, words)), start_new_session=True) as job:
        while job.poll() is None:
            peak = max(peak, resident_bytes(job.pid))
            time.sleep(0.5)
    print(
        f"exit {job.returncode}: {time.perf_counter() - start:.0f} s, {peak >> 20} MiB at the peak in all processes"
    )


if __name__ == "__main__":
    main()
