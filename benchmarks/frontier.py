"""Plots error against a query's time, for sketches, the paper's recipe, row samples and the exact index."""

import argparse

import harness
import headline
import numpy as np
from matplotlib.figure import Figure

Point = tuple[float, float, str]  # nanoseconds, error and label


def draw(lines: dict[str, list[Point]], exact_nanoseconds: float) -> Figure:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="ns a query", ylabel="normalised MAE")
    for name, points in lines.items():
        axes.plot([point[0] for point in points], [point[1] for point in points], "o-", label=name)
        for time, error, label in points:
            axes.annotate(label, (time, error), xytext=(6, 3), textcoords="offset points", fontsize=8)
    axes.axvline(exact_nanoseconds, color="grey", linestyle="--", label="Our exact index, with no error")
    axes.set_title("Diamonds: AVG of price, on filters around rows")
    axes.legend(loc="upper right")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    headline.add_folders(parser)
    flags = parser.parse_args()
    case = headline.DIAMONDS_AVG
    sized = {kib: case.with_flags(f"{kib}k", f"--max-bytes {1024 * kib}") for kib in (8, 32, 640)} | {
        160: case
    }
    cases = [
        *(sized[kib] for kib in sorted(sized)),
        case.with_flags("paper", "--recipe paper --bounds mixed"),
    ]
    probes = headline.load_probes(cases, flags.data, flags.work)
    harness.build_programs("bench_without_sketch")
    boxes = flags.work / "boxes.bin"
    probes[0].queries.tofile(boxes)
    words = [probes[0].table, boxes, case.measure, *case.where.split(",")]
    *samples, exact = (
        np.array(line.split()[1:], float)
        for line in harness.run(harness.program("bench_without_sketch"), *words).output.splitlines()
    )
    truth = exact[2:]

    def error(answers: headline.Floats) -> float:
        return float(np.nansum(abs(np.nan_to_num(answers) - truth)) / np.nansum(abs(truth)))

    times = headline.nanoseconds([(probe.library.ask, len(probe.queries)) for probe in probes])
    *ours, paper = (
        (time, error(probe.answers()), f"{probe.sketch.stat().st_size / 1024:.0f} KiB")
        for probe, time in zip(probes, times, strict=True)
    )
    lines = {
        "NeuroSketch": ours,
        "The paper's recipe, on our evaluator": [paper],
        "A row sample in a tree": [(row[1], error(row[2:]), f"{row[0] / 1024:.0f} KiB") for row in samples],
    }
    for name, points in lines.items():
        print(
            *(f"{name}, {label}: {time:.0f} ns, error {error:.2g}" for time, error, label in points), sep="\n"
        )
    print(f"The exact index: {exact[1]:.0f} ns")
    draw(lines, exact[1]).savefig(harness.ROOT / "docs/figures/frontier.png", dpi=90)


if __name__ == "__main__":
    main()
