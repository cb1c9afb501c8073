"""Draws the statements of docs/jobs.md from their sketches, beside their exact answers."""

import csv
from dataclasses import dataclass
from pathlib import Path

import cases
import harness
import numpy as np
from lab import Lab
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Answer:
    value: float = 0
    low: float = 0
    high: float = 0


Groups = dict[tuple[str, str], Answer]


def ask(lab: Lab, case: cases.Case, statement: str) -> list[Groups]:
    """The sketch's groups, and then the table's."""
    return [
        {
            (row["key1"], row["key2"]): Answer(*(float(row[name]) for name in ("answer", "low", "high")))
            for row in csv.DictReader(harness.run(lab.command, "sql", source, statement).output.splitlines())
        }
        for source in (lab.sketch(case), lab.table(case.table))
    ]


def draw_series(axes: Axes, ours: Groups, exact: Groups) -> None:
    keys = sorted({*ours, *exact})
    days = np.array([day for day, _ in keys], "datetime64[D]")
    answers = [ours.get(key, Answer()) for key in keys]
    axes.fill_between(
        days,
        [each.low for each in answers],
        [each.high for each in answers],
        alpha=0.25,
        label="Its interval",
    )
    axes.plot(days, [each.value for each in answers], label="Sketch")
    axes.plot(days, [exact.get(key, Answer()).value for key in keys], "k.", markersize=4, label="Exact")
    axes.set_ylim(bottom=0)
    axes.set_xticks(np.unique(days.astype("datetime64[M]")).astype("datetime64[D]"))


def dashboard(lab: Lab) -> Figure:
    figure = Figure((9, 4.5), layout="constrained")
    filters = {
        "Revenue by day": "TRUE",
        "The same for trips of over 5 miles, in the evening": "miles > 5 AND hour(pickup) >= 18",
    }
    for place, (title, test) in enumerate(filters.items(), 1):
        statement = f"SELECT sum(total) FROM t WHERE pickup >= '2023-01-01' AND pickup < '2023-05-01' AND {test} GROUP BY pickup::date"
        axes = figure.add_subplot(2, 1, place, title=title, ylabel="Dollars")
        draw_series(axes, *ask(lab, cases.DASHBOARD, statement))
    figure.axes[0].legend(ncols=3, loc="lower right")
    return figure


def facets(lab: Lab) -> Figure:
    figure = Figure((9, 3.8), layout="constrained")
    filters = {"The largest cities of Texas": "TRUE", "The same for charges under $20,000": "charge < 20000"}
    for place, (title, test) in enumerate(filters.items(), 1):
        ours, exact = ask(
            lab, cases.FACETS, f"SELECT count(*) FROM t WHERE state = 'TX' AND {test} GROUP BY city"
        )
        keys = sorted(exact, key=lambda key: exact[key].value)[-14:]
        names, answers = [city.title() for city, _ in keys], [ours.get(key, Answer()) for key in keys]
        reaches = [[each.value - each.low for each in answers], [each.high - each.value for each in answers]]
        axes = figure.add_subplot(1, 2, place, title=title, xlabel="Rows")
        axes.barh(
            names,
            [each.value for each in answers],
            xerr=reaches,
            alpha=0.5,
            ecolor="C0",
            label="Sketch, and its interval",
        )
        axes.plot([exact[key].value for key in keys], names, "k.", label="Exact")
    figure.axes[0].legend(loc="lower right")
    return figure


def heat_map(lab: Lab) -> Figure:
    figure = Figure((9, 6.4), layout="constrained")
    view = "lon BETWEEN -1.24 AND -1.02 AND lat BETWEEN 52.58 AND 52.69"
    for row, (title, test) in enumerate({"All crime": "TRUE", "Burglary": "kind = 'Burglary'"}.items()):
        both = ask(
            lab,
            cases.MAP,
            f"SELECT count(*) FROM t WHERE {view} AND {test} GROUP BY floor(lon / 0.004), floor(lat / 0.0025)",
        )
        shades = LogNorm(1, max(each.value for each in both[1].values()))
        for column, (source, groups) in enumerate(zip(("sketch", "exact"), both, strict=True)):
            squares = np.array(list(groups), float).astype(int) - [-310, 21031]
            picture = np.full((46, 56), np.nan)
            picture[squares[:, 1], squares[:, 0]] = [each.value for each in groups.values()]
            axes = figure.add_subplot(
                2, 2, 2 * row + column + 1, title=f"{title}: {source}", xticks=[], yticks=[]
            )
            image = axes.imshow(picture, origin="lower", norm=shades, cmap="magma_r")
        figure.colorbar(image, label="Rows")
    return figure


def draw(lab: Lab) -> list[Path]:
    paths = []
    for picture in (dashboard, facets, heat_map):
        paths.append(lab.folder / f"{picture.__name__.replace('_', '-')}.png")
        picture(lab).savefig(paths[-1], dpi=90)
    return paths
