"""The manual's snippets, each with the kind that says which test runs it, and the tables that they name.

tests/compile runs files, C++ programs and commands. tests/python/manual_test.py runs the rest, which need more installed.
"""

import csv
import random
import re
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
LANGUAGES = {"cpp": "cpp", "python": "python", "cmake": "cmake", "csv": "file"}
SHELL_LINES = {
    "neurosketch ": "command",
    "python3 examples/": "script",
    "spark-submit examples/": "script",
    "python3 benchmarks/": "benchmark",
    "pip install ": "pip",
    "cmake ": "checkout",
    "cpack ": "checkout",
    "scripts/demo": "checkout",
    "scripts/reference": "checkout",
    "scripts/test": "the tests themselves",
}


@dataclass(frozen=True)
class Snippet:
    page: str
    kind: str | None
    text: str
    name: str = ""  # of a file, from after its language


def snippets():
    """In an order in which each finds the files that it needs. A `text` block is output or grammar, and is left out."""
    first = [ROOT / "README.md", ROOT / "docs/getting-started.md"]
    for page in [*first, *sorted(set((ROOT / "docs").glob("*.md")) - set(first))]:
        for language, name, text in re.findall(
            r"^ *```(\w*) ?(\S*)\n(.*?)```", page.read_text(), re.DOTALL | re.MULTILINE
        ):
            if language == "sh":
                for line in filter(None, text.replace("\\\n", "").splitlines()):
                    kind = next((kind for start, kind in SHELL_LINES.items() if line.startswith(start)), None)
                    yield Snippet(page.name, kind, line)
            elif language != "text":
                yield Snippet(page.name, LANGUAGES.get(language), text, name)


def write_tables(folder):
    rng = random.Random(1)
    points = [(rng.uniform(-122.5, -122), rng.uniform(47.2, 47.8)) for _ in range(40)]
    tables = {
        "houses.csv": [("long", "lat", "price"), *((x, y, round(1e6 * (y - 47))) for x, y in points)],
        "flights.csv": [
            ("carrier", "origin", "hour", "distance", "arr_delay", "dep_delay"),
            *(
                (
                    rng.choice(["UA", "AA", "DL"]),
                    rng.choice(["EWR", "JFK"]),
                    hour,
                    100 * hour,
                    rng.randrange(-20, 60),
                    hour - 5,
                )
                for hour in list(range(24)) * 4
            ),
        ],
        "taxi.csv": [
            ("pickup", "vendor", "payment", "zone", "miles", "total"),
            *((f"2023-01-{day:02} 19:30:00", "A", "card", "Astoria", day, 3 * day) for day in range(1, 29)),
        ],
        "hospitals.csv": [
            ("state", "city", "hospital", "region", "procedure", "charge"),
            *(("TX", f"City {i % 3}", f"Hospital {i % 6}", "West", "Knee", 1000 * i) for i in range(30)),
        ],
        "crime.csv": [
            ("lon", "lat", "month", "kind"),
            *((-1.13 + i / 1000, 52.63, f"2021-{i:02}-01", "Burglary") for i in range(1, 13)),
        ],
    }
    for name, rows in tables.items():
        with (folder / name).open("w", newline="") as file:
            csv.writer(file).writerows(rows)
