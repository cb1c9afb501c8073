"""Builds and runs the speed benchmarks, and prints their figures and ratios."""

import argparse
import json
import math
import tempfile
import time
from pathlib import Path

import duckdb
import harness

PAPER_MULTIPLIES = 6 * 60 + 60 * 30 + 2 * 30 * 30 + 30
# Forward, gradient and backward; the first layer has no backward product.
TRAINING_MULTIPLIES = 3 * (64 * 32 + 2 * 32 * 32 + 32) + 2 * 8 * 64


def best_nanoseconds(scratch: Path, repetitions: int) -> dict[str, float]:
    """The best of interleaved repetitions, which is the one that other load disturbed least."""
    output = harness.run(
        harness.program("bench_serving"), "--benchmark_format=json", "--benchmark_min_time=0.02",
        f"--benchmark_repetitions={repetitions}", "--benchmark_enable_random_interleaving=true", scratch,
    ).output  # fmt: skip
    best: dict[str, float] = {}
    for row in json.loads(output)["benchmarks"]:
        if row["run_type"] != "iteration":
            continue
        name = "/".join(part for part in row["name"].split("/") if part != "real_time" and ":" not in part)
        name += " on 2 threads" if row["threads"] == 2 else ""
        times = {f"{name} {key}": row[key] for key in ("p50", "p99") if key in row}
        for key, value in (times or {name: 1e9 / row["items_per_second"]}).items():
            best[key] = min(best.get(key, math.inf), value)
    return best


def duckdb_seconds(table: Path, measure: str, columns: list[str], lines: list[str]) -> float:
    """One query's mean time on all cores. A line is a box's bounds, then optionally our answer, which is checked."""
    quoted = ['"' + name.replace('"', '""') + '"' for name in [*columns, measure]]
    with duckdb.connect() as database:
        database.execute("create table t as select * from read_csv(?)", [str(table)])
        start = time.perf_counter()
        for line in lines:
            numbers = [float(cell) for cell in line.split(",")]
            used = [c for c in range(len(columns)) if math.isfinite(numbers[c])]
            where = " and ".join(f"? <= {quoted[c]} and {quoted[c]} < ?" for c in used)
            bounds = [numbers[c + side] for c in used for side in (0, len(columns))]
            (answer,) = database.execute(f"select avg({quoted[-1]}) from t where {where}", bounds).fetchall()[
                0
            ]
            for ours in numbers[2 * len(columns) :]:
                if not (math.isnan(ours) if answer is None else math.isclose(ours, answer, rel_tol=1e-9)):
                    raise SystemExit(f"DuckDB gives {answer} for {line}")
        return (time.perf_counter() - start) / len(lines)


def compile_seconds(scratch: Path, source: str, *flags: str) -> float:
    (scratch / "probe.cpp").write_text(source)
    words = [
        *harness.COMPILER,
        *flags,
        f"-I{harness.ROOT}/include",
        "-c",
        scratch / "probe.cpp",
        "-o",
        scratch / "probe.o",
    ]
    return min(harness.run(*words).seconds for _ in range(3))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repetitions", type=int, default=9)
    parser.add_argument(
        "--table", type=Path, help="13 numeric columns to label; by default 500,000 generated rows"
    )
    flags = parser.parse_args()
    harness.build_programs()
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        ns = best_nanoseconds(scratch, flags.repetitions)
        lines = (scratch / "queries.csv").read_text().splitlines()
        ns["duckdb"] = 1e9 * duckdb_seconds(scratch / "table.csv", "x3", ["x0", "x1", "x2"], lines)
        ns["floor"] = PAPER_MULTIPLIES * ns["peak"]

        table = flags.table or harness.write_table(scratch / "wide.csv", harness.mixture(500_000, 13))
        with table.open() as file:
            *columns, measure = file.readline().strip().split(",")
        seconds, *lines = harness.run(
            harness.program("bench_labelling"), table, measure, *columns
        ).output.splitlines()
        labelling = duckdb_seconds(table, measure, columns, lines) * 1e6 / float(seconds)

        xsimd = compile_seconds(scratch, "#include <xsimd/xsimd.hpp>\n")
        ours = compile_seconds(
            scratch,
            "#include <neurosketch/sketch.hpp>\nnamespace ns = neurosketch;\n"
            "double ask(const ns::Sketch<ns::Box<2>, ns::Avg>& s, const ns::Box<2>& q) { return s.answer(q); }\n",
        )

    print("| Benchmark | ns an item |\n|---|---|")
    for name in sorted(ns):
        print(f"| {name} | {ns[name]:.4g} |")
    ratios = {
        "Eigen / paper": ns["eigen"] / ns["paper/answer"],
        "LIBXSMM / paper": ns["libxsmm"] / ns["paper/answer"],
        "paper, batch / floor": ns["paper/batch4096"] / ns["floor"],
        **{
            f"{name} / default": ns[name] / ns["default-3-of-3/answer"]
            for name in ("tree-agg", "exact-index", "duckdb")
        },
        **{
            f"{name} / answer": ns[name] / ns[name.replace("estimate", "answer")]
            for name in sorted(ns)
            if name.endswith("/estimate")
        },
        "training / peak of 2 threads": TRAINING_MULTIPLIES * ns["peak on 2 threads"] / ns["training"],
        f"labelling rate ({float(seconds):.2f} s a million) / DuckDB's": labelling,
        f"compiling a query ({ours:.2f} s) / including xsimd": ours / xsimd,
    }
    print("\n| Ratio | |\n|---|---|")
    for name, ratio in ratios.items():
        print(f"| {name} | {ratio:.2f} |")


if __name__ == "__main__":
    main()
