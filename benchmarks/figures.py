"""Measures what docs/accuracy.md, docs/speed.md and the README state, and prints it as their tables.

Each result is kept in build/figures under the hash of the command, so sections share their runs and a run that was
stopped goes on where it was. Delete a result's file to measure it again. Leave the machine idle for the timed sections.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import accuracy_tables
import cases
import measures
import speed_tables
from lab import SHARED, Figures, Lab, Skipped, markdown


def span(values: Iterable[float]) -> str:
    whole = {round(value) for value in values}
    return " to ".join(map(str, sorted({min(whole), max(whole)})))


def least(scores: dict[str, Figures], figure: str) -> str:
    value, name = min((each[figure], name) for name, each in scores.items())
    return f"{accuracy_tables.two_digits(value) if figure == 'gain' else format(value, '.1%')} ({name})"


def headline(lab: Lab) -> str:
    """The headline figures"""
    kinds = accuracy_tables.all_scores(lab)
    everything = {f"{kind}: {name}": each for kind, scores in kinds.items() for name, each in scores.items()}
    times, builds = speed_tables.query_times(lab), speed_tables.build_times(lab)
    ranges = [times[case.name] for case in cases.BOXES if case != cases.DIAMONDS_MEDIAN]
    median = times[cases.DIAMONDS_MEDIAN.name]
    typed = [times[case.name] for case in (cases.FLIGHTS_COUNT, cases.FLIGHTS_AVG)]
    *box_builds, filter_build = (builds[case.name]["command"] for case in speed_tables.BUILT)
    covered = sum(each["covered"] >= 0.95 for each in everything.values())
    rows = {
        "[A query](docs/speed.md)": f"{span(each['answer'] for each in ranges)} ns for ranges, "
        f"{median['answer']:.0f} ns for a median and {span(each['answer'] for each in typed)} ns with categories. "
        f"An interval adds {span(each['estimate'] - each['answer'] for each in (*ranges, median, *typed))} ns",
        "[Error](docs/accuracy.md)": f"A row sample of the same bytes has {accuracy_tables.mean_gain(kinds['Ranges'])} "
        f"times the error for ranges, and {accuracy_tables.mean_gain(kinds['Categories'])} times with categories. "
        f"At worst, {least(everything, 'gain')}",
        "[Intervals](docs/error-bars.md)": f"The 95% intervals held 95% or more of the exact answers on {covered} of "
        f"{len(everything)} workloads. At worst, {least(everything, 'covered')}",
        "[A build](docs/speed.md#a-build)": f"{span(box_builds)} s for ranges, and {filter_build:.0f} s with categories",
    }
    worst = [
        [kind, str(len(each)), least(each, "gain"), least(each, "covered")] for kind, each in kinds.items()
    ]
    return (
        f"{markdown(['With the default sketch of 160 KiB, on public tables', ''], rows.items())}\n\n"
        "The means are of default sketches. The worst cases are of all these, whatever their size:\n\n"
        f"{markdown(['Kind', 'Workloads', 'Least gain', 'Least covered'], worst)}"
    )


def main() -> None:
    pages = {
        "docs/accuracy.md": [*accuracy_tables.SECTIONS, measures.measures],
        "docs/speed.md": speed_tables.SECTIONS,
        "README.md": [measures.whole_table, headline],
    }
    sections = {section.__name__: (page, section) for page, listed in pages.items() for section in listed}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=sections, help="may be repeated; by default, all")
    parser.add_argument(
        "--command",
        type=Path,
        help="bin/neurosketch of another build, whose headers and programs are then used too",
    )
    parser.add_argument(
        "--data", type=Path, default=SHARED / "data", help="the folder of the public tables, plain or in xz"
    )
    parser.add_argument("--peer", type=Path, help="a library to time beside the queries; see probes.py")
    flags = parser.parse_args()
    for path in (flags.command, flags.peer):
        if path and not path.is_file():
            parser.error(f"no such file: {path}")
    lab = Lab(flags.command, flags.data, flags.peer)
    for name in flags.only or sections:
        page, section = sections[name]
        try:
            text = section(lab)
        except Skipped as reason:
            text = f"Skipped: {reason}."
        print(f"## {page}: {section.__doc__}\n\n{text}\n", flush=True)


if __name__ == "__main__":
    main()
