"""Plots error against a query's time, for sketches, the paper's recipe, row samples and the exact index."""

import cases
import harness
import numpy as np
import probes
from lab import Figures, Lab
from matplotlib.figure import Figure

EXACT = "Our exact index, with no error"
Lines = dict[str, list[Figures]]  # each point has its bytes, ns and error


def draw(lines: Lines) -> Figure:
    figure = Figure(figsize=(8, 4.8), layout="constrained")
    axes = figure.add_subplot(xscale="log", yscale="log", xlabel="ns a query", ylabel="normalised MAE")
    for name, points in lines.items():
        if name == EXACT:
            axes.axvline(points[0]["ns"], color="grey", linestyle="--", label=name)
            continue
        axes.plot([point["ns"] for point in points], [point["error"] for point in points], "o-", label=name)
        for point in points:
            label, place = f"{point['bytes'] / 1024:.0f} KiB", (point["ns"], point["error"])
            axes.annotate(label, place, xytext=(6, 3), textcoords="offset points", fontsize=8)
    axes.set_title("Diamonds: AVG of price, on filters around rows")
    axes.legend(loc="upper right")
    return figure


def measure(lab: Lab) -> Lines:
    program, case = lab.program("bench_without_sketch"), cases.DIAMONDS_AVG
    recipe = case.with_flags("paper", "--recipe paper --bounds mixed")
    loaded = probes.load_probes(lab, [case.within(8), case.within(32), case, case.within(640), recipe])
    boxes = lab.folder / "boxes.bin"
    loaded[0].queries.tofile(boxes)
    output = harness.run(program, loaded[0].table, boxes, case.measure, *case.columns).output
    *samples, exact = (np.array(line.split()[1:], float) for line in output.splitlines())
    truth = exact[2:]

    def point(size: float, nanoseconds: float, answers: probes.Floats) -> Figures:
        error = np.nansum(abs(np.nan_to_num(answers) - truth)) / np.nansum(abs(truth))
        return {"bytes": size, "ns": nanoseconds, "error": float(error)}

    times = probes.nanoseconds([(probe.library, "ask") for probe in loaded])
    *ours, paper = (
        point(probe.sketch.stat().st_size, time, probe.answers())
        for probe, time in zip(loaded, times, strict=True)
    )
    return {
        "NeuroSketch": ours,
        "The paper's recipe, on our evaluator": [paper],
        "A row sample in a tree": [point(row[0], row[1], row[2:]) for row in samples],
        EXACT: [point(exact[0], exact[1], truth)],
    }
