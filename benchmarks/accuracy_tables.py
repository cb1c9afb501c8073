"""The tables of docs/accuracy.md, for figures.py."""

import itertools
import math
import re
from collections.abc import Iterable
from statistics import geometric_mean

import cases
import filters
import numpy as np
from cases import Case
from lab import Figures, Lab, markdown, needed

CENSUS = "census-count"  # the one whose sketch is not the default
WITH_CATEGORIES = {
    CENSUS: ("Census", "COUNT, in 70,000 bytes"),
    "flights-count": ("Flights", "COUNT"),
    "flights-avg": ("Flights", "AVG"),
    "flights-sum-by": ("Flights", "SUM, with GROUP BY"),
    "graded-avg": ("Diamonds, with cut, colour and clarity", "AVG"),
}
UNFAMILIAR = [
    cases.HOUSES_AVG,
    cases.DIAMONDS_AVG,
    cases.DIAMONDS_MEDIAN,
    cases.PM_STD,
    cases.TPC_SUM,
    cases.AIR_COUNT,
]
UNIFORM = {
    "pm-avg-1": ("PM", "AVG, 1 of 3 columns"),
    "pm-avg-2": ("PM", "AVG, 2 of 3"),
    "pm-std-2": ("PM", "STD, 2 of 3"),
    "pm-avg-3": ("PM", "AVG, 3 of 3"),
    "pm-count-3": ("PM", "COUNT, 3 of 3"),
    "tpc-avg-1": ("TPC", "AVG, 1 of 12"),
    "tpc-sum-2": ("TPC", "SUM, 2 of 12"),
    "kc-avg-window": ("Houses", "AVG, window of 10%"),
    "kc-count-circle": ("Houses", "COUNT, circle"),
    "kc-median-rotated": ("Houses", "MEDIAN, rotated"),
    "diamonds-median-2": ("Diamonds", "MEDIAN, 2 of 3"),
    "g5-avg-2": ("G5", "AVG, 2 of 4"),
}
TOLD_UNIFORM = ("--", "--bounds", "uniform")
JOBS = ["dashboard", "rides", "facets", "routes", "map"]
Q_ERRORS = {"q50": 0.5, "q95": 0.95, "q99": 0.99, "qmax": 1}
EXACT = 1e-6  # a smaller error is rounding


def figures_in(line: str) -> Figures:
    return {name: float(value) for name, value in re.findall(r"(\w+)=(\S+)", line)}


def score(lab: Lab, scorer: str, *words: str) -> Figures:
    (line,) = lab.scored(scorer, *words)
    return figures_in(line)


def two_digits(value: float) -> str:
    """Nothing for NaN."""
    if math.isnan(value):
        return ""
    rounded = float(f"{value:.2g}")
    return f"{rounded:.{max(0, 1 - math.floor(math.log10(rounded or 1)))}f}"


def error_text(error: float) -> str:
    return "exact" if error < EXACT else two_digits(error)


def statuses(results: Iterable[Figures]) -> str:
    ok, wrong = zip(*((each["ok"], each["false_exact"]) for each in results), strict=True)
    return f"At least {min(ok):.1%} of the answers over rows are `ok`. Wrong intervals of no width: {sum(wrong):.0f}."


def range_scores(lab: Lab, *words: str) -> dict[str, Figures]:
    return {case.name: score(lab, "score-filters", case.name, *words) for case in cases.BOXES}


def category_scores(lab: Lab) -> dict[str, Figures]:
    return {name: score(lab, "score-filters", name) for name in WITH_CATEGORIES}


def mean_gain(scores: dict[str, Figures]) -> str:
    """Of the default sketches."""
    return two_digits(geometric_mean(each["gain"] for name, each in scores.items() if name != CENSUS))


def unfamiliar_scores(lab: Lab, case: Case) -> dict[str, Figures]:
    return lab.kept(
        f"unfamiliar-{case.name}",
        lambda: filters.unfamiliar(lab.command, lab.sketch(case), filters.Rows(lab.table(case.table), case)),
    )


def uniform_scores(lab: Lab, *words: str) -> dict[str, Figures]:
    scores = {name: score(lab, "score", name, *words) for name in UNIFORM}
    return {
        name: each | {"gain": each["sample"] / max(each["error"], EXACT)} for name, each in scores.items()
    }


def job_scores(lab: Lab) -> dict[str, Figures]:
    """By job and panel. One that the sketch refuses has no figures."""
    return {
        f"{job}: {line.split()[0]}": {} if "refused:" in line else figures_in(line)
        for job in JOBS
        for line in lab.scored("score-jobs", job)[1:]
    }


def air_benchmark(lab: Lab) -> tuple[filters.Rows, filters.Floats]:
    """The table and the published queries, whose ranges hold both their ends."""
    lines = np.genfromtxt(needed(lab.data / "beijing_air_queries.csv"), delimiter=",", skip_header=1)
    ends = lines[:, :-1]  # the last is the count
    lows, highs = ends[:, 0::2], np.nextafter(ends[:, 1::2], np.inf)
    boxes = np.stack([np.fmax(lows, -np.inf), np.fmin(highs, np.inf)], axis=1)
    return filters.Rows(lab.table(cases.AIR_COUNT.table), cases.AIR_COUNT), boxes


def air_scores(lab: Lab) -> dict[str, Figures]:
    """Of a filter sketch on all the published queries, and of the default one on those of each pair of columns."""

    def pairs() -> dict[str, Figures]:
        rows, boxes = air_benchmark(lab)
        names, found = cases.AIR_COUNT.columns, {}
        for pair in itertools.combinations(names, 2):
            chosen = boxes[(np.isfinite(boxes[:, 0]) == np.isin(names, pair)).all(axis=1)]
            if len(chosen):
                label = f"Air, the {len(chosen)} queries on just {' and '.join(pair)}"
                found[label] = filters.judge(lab.command, lab.sketch(cases.AIR_COUNT), rows, chosen)
        return found

    as_filter = score(lab, "score-filters", "air-count", "--", "--predicate", "filter")
    return {"Air, with `--predicate filter`": as_filter, **lab.kept("air-pairs", pairs)}


def all_scores(lab: Lab) -> dict[str, dict[str, Figures]]:
    """Every workload of these tables, by its kind and its name."""
    return {
        "Ranges": range_scores(lab),
        "Ranges, with a log": range_scores(lab, "--logged"),
        "Categories": category_scores(lab),
        "Filters that the build has not seen": {
            f"{case.name}, {kind}": each
            for case in UNFAMILIAR
            for kind, each in unfamiliar_scores(lab, case).items()
        },
        "Even bounds and shapes": uniform_scores(lab),
        "The same with `--bounds uniform`": uniform_scores(lab, *TOLD_UNIFORM),
        "Air's published queries": air_scores(lab),
        "Whole jobs": {name: each for name, each in job_scores(lab).items() if "gain" in each},
    }


def ranges(lab: Lab) -> str:
    """Filters as people write them"""
    plain, logged = range_scores(lab), range_scores(lab, "--logged")
    rows = []
    for case in cases.BOXES:
        ours = plain[case.name]
        numbers = (ours["error"], ours["error"] * ours["gain"], ours["gain"], logged[case.name]["gain"])
        rows.append(
            [f"{case.title}, {len(case.columns)}", case.aggregate.upper(), *map(two_digits, numbers)]
            + [f"{ours['covered']:.1%}", f"{ours['width']:.1f}"]
        )
    rows.append(
        ["**Geometric mean**", "", "", "", f"**{mean_gain(plain)}**", f"**{mean_gain(logged)}**", "", ""]
    )
    header = [
        "Table, columns",
        "Query",
        "Our error",
        "The sample's",
        "Gain",
        "Gain with a log",
        "Covered",
        "Width",
    ]
    return f"{markdown(header, rows)}\n\n{statuses(plain.values())}"


def categories(lab: Lab) -> str:
    """With categories, missing values and groups"""
    scores = category_scores(lab)
    rows = [
        [*WITH_CATEGORIES[name], two_digits(each["error"]), two_digits(each["gain"])]
        + [f"{each['covered']:.1%}", f"{each['width']:.1f}"]
        for name, each in scores.items()
    ]
    rows.append(["**Geometric mean of the default sketches**", "", "", f"**{mean_gain(scores)}**", "", ""])
    header = ["Table", "Query", "Our error", "Gain", "Covered", "Width"]
    return f"{markdown(header, rows)}\n\n{statuses(scores.values())}"


def published(lab: Lab) -> str:
    """Beside published results"""

    def sample() -> Figures:
        rows, boxes = air_benchmark(lab)
        ratios = np.maximum(rows.sample_answers(boxes), 1) / np.fmax(rows.answers(boxes), 1)
        return {name: float(np.quantile(np.maximum(ratios, 1 / ratios), q)) for name, q in Q_ERRORS.items()}

    def cells(figures: Figures) -> list[str]:
        return [f"{figures[name]:.4g}" for name in Q_ERRORS]

    header = ["Median", "95%", "99%", "Worst"]
    air = [
        ["Ours", *cells(score(lab, "score-filters", "air-count")), "160 KiB"],
        ["Ours, with a log", *cells(score(lab, "score-filters", "air-count", "--logged")), "160 KiB"],
        ["FACE", "1.032", "1.120", "1.196", "1.60", "383 KiB"],  # as its authors published them
        ["The row sample", *cells(lab.kept("air-sample", sample)), "160 KiB"],
    ]
    census = [
        ["Ours in 70,000 bytes", *cells(score(lab, "score-filters", CENSUS))],
        ["Naru", "1.10", "2.5", "4.0", "92"],  # likewise
    ]
    return f"{markdown(['COUNT on Air', *header, 'Size'], air)}\n\n{markdown(['COUNT on Census', *header], census)}"


def unfamiliar(lab: Lab) -> str:
    """Filters that the build has not seen"""
    rows, ok = [], []
    for case in UNFAMILIAR:
        scores = unfamiliar_scores(lab, case)
        cells = (f"{two_digits(each['gain'])}, {each['covered']:.1%}" for each in scores.values())
        rows.append([f"{case.title}, {len(case.columns)}", case.aggregate.upper(), *cells])
        ok += [(each["ok"], f"{kind} on {case.label}") for kind, each in scores.items()]
    fewest = "; ".join(f"{share:.1%} of {name}" for share, name in sorted(ok)[:3])
    header = ["Table, columns", "Query", *(kind.capitalize() for kind in filters.KINDS)]
    return f"{markdown(header, rows)}\n\nThe least shares that are `ok`: {fewest}."


def uniform(lab: Lab) -> str:
    """Bounds spread evenly, as in the paper"""
    plain, told = uniform_scores(lab), uniform_scores(lab, *TOLD_UNIFORM)
    rows = []
    for name, ours in plain.items():
        errors = (ours["error"], told[name]["error"], ours["paper"], ours["sample"], ours["grid"])
        rows.append(
            [*UNIFORM[name], *map(error_text, errors), f"{ours['covered']:.1%}, {told[name]['covered']:.1%}"]
        )
    header = ["Table", "Query", "Ours", "With `--bounds uniform`", "Paper's recipe", "Sample", "Grid"]
    without, with_flag = (
        geometric_mean(min(10, each["paper"] / max(each["error"], EXACT)) for each in scores.values())
        for scores in (plain, told)
    )
    return (
        f"{markdown([*header, 'Covered, without and with that flag'], rows)}\n\n"
        f"The paper's recipe has {without:.1f} times our error, and {with_flag:.1f} times with `--bounds uniform`, "
        "as a geometric mean with each ratio capped at 10."
    )


def shortfalls(lab: Lab) -> str:
    """Where we lose"""
    worst = sorted(air_scores(lab).items(), key=lambda named: named[1]["covered"])
    rows = [[name, two_digits(each["gain"]), f"{each['covered']:.1%}"] for name, each in worst]
    tpc = score(lab, "score-filters", "tpc-count")
    return (
        f"{markdown(['Queries', 'Gain', 'Covered'], rows)}\n\n"
        f"TPC's q-error is {two_digits(tpc['q99'])} at 99%, and {two_digits(tpc['qmax'])} at worst."
    )


def jobs(lab: Lab) -> str:
    """Whole jobs"""
    rows, scores = [], job_scores(lab)
    for name, each in scores.items():
        if "gain" in each:
            shares = (f"{each[share]:.1%}" for share in ("covered", "phantoms"))
            rows.append([name, error_text(each["error"]), two_digits(each["gain"]), *shares])
        else:
            rows.append([name, f"{each['zero']:.0%} are answered 0" if each else "refused", "", "", ""])
    header = ["Job and panel", "Our error", "Gain", "Real groups covered", "Listed groups with no rows"]
    return markdown(header, rows)


def pictures(lab: Lab) -> str:
    """Pictures of the three jobs"""
    import job_pictures

    return f"{', '.join(map(str, job_pictures.draw(lab)))} are for docs/figures."


SECTIONS = [ranges, categories, published, unfamiliar, uniform, shortfalls, jobs, pictures]
