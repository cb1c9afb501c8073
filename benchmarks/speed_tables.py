"""The tables of docs/speed.md, for figures.py. A section imports what only it needs."""

import sys
import tempfile
from pathlib import Path
from statistics import geometric_mean

import cases
import harness
import probes
from lab import Figures, Lab, digest, markdown

TIMED = {
    "Default boxes": {case.label: case for case in cases.BOXES},
    "Boxes in 32 KiB": {case.label: case.within(32) for case in (cases.DIAMONDS_AVG, cases.HOUSES_COUNT)},
    "Typed filters": {
        "Flights, COUNT": cases.FLIGHTS_COUNT,
        "Flights, AVG": cases.FLIGHTS_AVG,
        "Flights, COUNT in 32 KiB": cases.FLIGHTS_COUNT.within(32),
    },
    "Shapes on Houses, with uniform bounds": {
        "Circle, COUNT": cases.CIRCLE,
        "Rotated rectangle, MEDIAN": cases.ROTATED,
    },
    "No encoder, on 2 of PM's 3 columns": {
        "`PaperShape`": cases.PAPERS.with_flags(
            "paper-shape", "--shape 8:60-30-30-30 --bounds uniform --active 2"
        ),
        "`Shape<256, Layers<16>>`": cases.PAPERS.with_flags(
            "256x16", "--shape 256:16 --bounds uniform --active 2"
        ),
    },
}
BUILT = [cases.HOUSES_COUNT, cases.DIAMONDS_AVG, cases.FLIGHTS_COUNT]
BUILDING_PROGRAM = """#include <neurosketch/neurosketch.hpp>
namespace ns = neurosketch;
int main() {
  const auto table = ns::read_csv("houses.csv", {.predicate = {"long", "lat"}, .measure = "price"});
  ns::save(*ns::build<ns::Sketch<ns::Box<2>, ns::Avg>>(table).sketch, "prices.nsk");
}
"""


def query_times(lab: Lab) -> dict[str, Figures]:
    timed = [case for kind in TIMED.values() for case in kind.values()]
    return lab.kept(
        f"queries-beside-{digest(lab.peer)}" if lab.peer else "queries",
        lambda: probes.race(probes.load_probes(lab, timed), lab.peer),
    )


def add_package(lab: Lab) -> None:
    """Lets `import neurosketch` find the package of the command's build."""
    sys.path.insert(0, str(lab.beside_command("python/neurosketch", "neurosketch_bridge").parent))


def build_times(lab: Lab) -> dict[str, Figures]:
    def measure() -> dict[str, Figures]:
        add_package(lab)
        import package

        return {case.name: package.time_build(lab, case) for case in BUILT}

    return lab.kept("builds", measure)


def queries(lab: Lab) -> str:
    """A query"""
    times = query_times(lab)
    floor, peer = times["yardsticks"]["floor"], times["yardsticks"].get("peer")
    rows = []
    for kind, timed in TIMED.items():
        rows.append([f"**{kind}**", "", "", "", "", ""])
        for label, case in timed.items():
            answer, estimate, batch = (times[case.name][call] for call in probes.CALLS)
            rows.append(
                [label, f"{answer:.0f}", f"{answer / floor:.2f}", f"{peer / answer:.2f}" if peer else ""]
                + [f"{estimate / answer:.2f}", f"{answer / batch:.2f}"]
            )
    header = ["Sketch", "`answer`, ns", "In floors", "Times the peer's speed"]
    table = markdown([*header, "`estimate` over `answer`", "One by one over a batch"], rows)
    boxes = geometric_mean(times[case.name]["answer"] for case in cases.BOXES)
    note = f"The floor is {floor:.0f} ns. The default boxes take {boxes:.0f} ns, as a geometric mean."
    note += f" Five linked charts of Flights take {times[cases.FLIGHTS_COUNT.name]['charts']:.0f} ns."
    return f"{table}\n\n{note}" + (
        f" The peer takes {peer:.0f} ns, or {peer / boxes:.2f} times the boxes' time." if peer else ""
    )


def groups(lab: Lab) -> str:
    """Groups and a dashboard"""

    def measure() -> dict[str, Figures]:
        import groups

        return groups.measure(lab.program("bench_groups"))

    times = lab.kept("groups", measure)
    aggregates = ["COUNT", "SUM", "AVG"]
    rows = [
        [
            label,
            *(
                f"{times[f'{name}, {key}']['all'] / times[f'{name}, {key}']['one']:.1f}"
                for name in aggregates
            ),
        ]
        for key, label in (("16 categories", "16 categories"), ("16 buckets", "16 buckets of a number"))
    ]
    ratios = [each["filter answer"] / each["box answer"] for each in times.values() if "box answer" in each]
    board = times["dashboard"]
    return (
        f"{markdown(['Groups', *aggregates], rows)}\n\n"
        f"A typed filter takes {min(ratios):.1f} to {max(ratios):.1f} times as long as a box with the same ranges.\n\n"
        f"The dashboard redraws {board['bars']:.0f} bars in {board['brush'] / 1e3:.0f} microseconds. "
        f"DuckDB takes {board['DuckDB'] / 1e6:.0f} ms. "
        f"The bars are off by {board['error']:.1%}, and {board['covered']:.1%} of their intervals hold the truth."
    )


def ties(lab: Lab) -> str:
    """Tied columns"""
    import ties

    ours, duckdb = lab.kept("ties", lambda: ties.measure(lab))
    rows = [
        [
            name,
            f"{each / 1e3:.{2 if each < 1e4 else 0}f}",
            f"{duckdb[name] / 1e3:,.0f}" if name in duckdb else "",
        ]
        for name, each in ours.items()
    ]
    return markdown(["COUNT, with its interval", "µs", "DuckDB, µs"], rows)


def frontier(lab: Lab) -> str:
    """Error against time"""
    import frontier

    lines = lab.kept("frontier", lambda: frontier.measure(lab))
    picture = lab.folder / "frontier.png"
    frontier.draw(lines).savefig(picture, dpi=90)
    rows = [
        [name, f"{point['bytes'] / 1024:.0f}", f"{point['ns']:.0f}", f"{point['error']:.2g}"]
        for name, points in lines.items()
        for point in points
    ]
    return f"{markdown(['Way', 'KiB', 'ns', 'Error'], rows)}\n\n{picture} is for docs/figures."


def python(lab: Lab) -> str:
    """From Python"""
    boxes = [cases.DIAMONDS_AVG, cases.HOUSES_COUNT]

    def measure() -> dict[str, Figures]:
        add_package(lab)
        import package

        return {probe.case.label: package.time_boxes(probe) for probe in probes.load_probes(lab, boxes)}

    times = lab.kept("python", measure)
    calls = {
        "static": "C++, static type",
        "answer": "`answer` of an array",
        "two threads": "On two threads",
        "estimate": "`estimate`",
        "by name": "`answer` by column names",
    }
    rows = [[label, *(f"{each[call]:.0f}" for call in calls)] for label, each in times.items()]
    singles = ("one query", "one statement", "with a parameter")
    one, statement, again = (times[boxes[0].label][call] / 1e3 for call in singles)
    return (
        f"{markdown(['Sketch', *calls.values()], rows)}\n\n"
        f"A call with one query takes {one:.0f} microseconds, and one SQL statement {statement:.0f}, "
        f"or {again:.0f} if it has a parameter and has come before."
    )


def builds(lab: Lab) -> str:
    """A build"""

    def scaling(rows: int) -> Figures:
        flags = "--where x0,x1,x2,x3 --measure x4 --aggregate avg --active 2 --bounds uniform".split()
        with tempfile.TemporaryDirectory() as scratch:
            table = harness.write_table(Path(scratch) / "table.csv", harness.mixture(rows, 5))
            done = harness.run(lab.command, "build", table, *flags, "-o", table.with_suffix(".nsk"))
        return {"seconds": done.seconds, "bytes": done.peak_bytes}

    times = build_times(lab)
    rows = [
        [case.label, *(f"{times[case.name][way]:.1f}" for way in ("command", "package"))] for case in BUILT
    ]
    few, many = lab.kept("scaling", lambda: [scaling(300_000), scaling(3_000_000)])
    return (
        f"{markdown(['Seconds', 'The command', 'The Python package'], rows)}\n\n"
        f"Ten times the rows, from 300,000 to 3 million, take {many['seconds'] / few['seconds']:.1f} times the time "
        f"and {many['bytes'] / few['bytes']:.1f} times the memory."
    )


def compiling(lab: Lab) -> str:
    """Compiling"""

    def seconds(*flags: str) -> float:
        source = lab.folder / "building.cpp"
        source.write_text(BUILDING_PROGRAM)
        words = [
            *harness.COMPILER,
            *flags,
            f"-I{lab.headers()}",
            "-c",
            source,
            "-o",
            source.with_suffix(".o"),
        ]
        return harness.run(*words).seconds

    linked, alone = lab.kept(
        "compiling",
        lambda: [seconds("-DNEUROSKETCH_SEPARATE_COMPILATION", "-DNEUROSKETCH_SEPARATE_READERS"), seconds()],
    )
    return (
        f"A file that reads a table, builds a `Sketch<Box<2>, Avg>` and saves it takes {linked:.0f} s at `-O2` with "
        f"`neurosketch::compiled`, and {alone:.0f} s without."
    )


SECTIONS = [queries, groups, ties, frontier, python, builds, compiling]
