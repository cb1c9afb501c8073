"""Draws a table and statements over the whole SQL subset, and compares the command's output with a database's."""

import datetime
import math
import random
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any
from unittest import TestCase

START = datetime.datetime(2024, 2, 27)
VALUES: dict[str, list[Any]] = {
    "city": ["Oslo", "oslo", "L'Aquila", "São Paulo", "a, b", 'say "hi"', "NA", "Zürich", "x;--y"],
    "paid": [False, True],
    "n": list(range(-6, 14)),
    "unit price": [round(0.1 * i - 2, 1) for i in range(0, 70, 3)],
    "day": [START + datetime.timedelta(hours=7.5 * i) for i in range(30)],
    "m": [round(1.37 * i - 9, 2) for i in range(40)],
}
NUMBERS = ("n", "unit price", "m")


def draw_rows(rng: random.Random, count: int) -> list[list[Any]]:
    """One cell in eight is missing."""
    return [
        [rng.choice(values) if rng.random() > 0.125 else None for values in VALUES.values()]
        for _ in range(count)
    ]


@dataclass
class Drawn:
    text: str
    keys: int
    ordered: bool  # by every key, so that the database's order is the only right one


@dataclass
class Drawer:
    """Without `duckdb`, only what SQLite takes too, and reads in the same way."""

    rng: random.Random
    duckdb: bool = False
    columns: Sequence[str] = tuple(VALUES)
    aggregates: Sequence[str] = ()  # by default, any
    plain_keys: Sequence[str] = tuple(VALUES)

    def one_of(self, *choices: Any, duckdb: Sequence[Any] = ()) -> Any:
        return self.rng.choice([*choices, *(duckdb if self.duckdb else ())])

    def name(self, column: str) -> str:
        bare = [] if " " in column else [column, column.upper(), f"t.{column}"]
        return self.one_of(f'"{column}"', f'"t"."{column}"', *bare)

    def literal(self, column: str) -> str:
        value = self.rng.choice(VALUES[column])
        if self.rng.random() < 0.03:
            return "NULL"
        if column == "city":
            text = "'" + self.one_of(value, value, value, "Nowhere").replace("'", "''") + "'"
            return self.one_of(text, f"CAST({text} AS TEXT)", duckdb=[f"{text}::varchar"])
        if column == "paid":
            return self.one_of(str(value), duckdb=[f"'{str(value)[0]}'", f"'{value}'::boolean"])
        if column == "day":
            day = value.date()
            more = [f"DATE '{day}'", f"'{day}'", f"TIMESTAMP '{value}'", f"'{value.isoformat()}'::timestamp"]
            more += [f"CAST('{value}' AS date)", f"make_date({day.year}, {day.month}, {day.day})"]
            return self.one_of(f"'{value}'", duckdb=more)
        moved = round(value + self.one_of(0.5, 0.05, -100, 100), 2)
        return self.one_of(
            f"{value}",
            f"{value:+}",
            f"({value})",
            f"{value:e}",
            f"'{value}'",
            f"{moved}",
            duckdb=[f"{value}::double"],
        )

    def buckets(self, column: str) -> str:
        x, width = self.name(column), self.one_of(2, 5, 0.3, 2.5)
        if column == "day":
            periods = [f"date_trunc('{period}', {x})" for period in ("hour", "day", "week")]
            return self.one_of(
                x, duckdb=[*periods, f"{x}::date", f"floor(extract(epoch from {x}) / 9000) * 9000"]
            )
        forms = ["floor({x})", "floor({x} / {w})", "FLOOR({x}/{w})*{w}", "floor(({x} - 1.5) / {w})"]
        return self.one_of(*forms, "3 + {w} * floor(({x} + 2) / {w})").format(x=x, w=width)

    def simple_test(self, column: str) -> str:
        x, a, b = self.name(column), self.literal(column), self.literal(column)
        no = self.one_of("", "NOT ")
        signs = ["=", "<>", "!="] + ["<", "<=", ">", ">="] * (column != "city")
        sign, some = (
            self.rng.choice(signs),
            ", ".join(self.literal(column) for _ in range(self.rng.randint(1, 4))),
        )
        tests = [
            f"{x} {sign} {a}",
            f"{x} {sign} {b}",
            f"{a} {sign} {x}",
            f"{x} {no}IN ({some})",
            f"{x} IS {no}NULL",
        ]
        tests += [f"{x} IS {no}DISTINCT FROM {a}"] * self.duckdb
        if column != "city":
            tests += [f"{x} {no}BETWEEN {a} AND {b}"] * 2
        if column == "paid":
            tests += [x, f"{x} IS {no}TRUE", f"{x} IS {no}FALSE"] * 2
        if column in NUMBERS:
            tests += [f"{self.buckets(column)} {sign} {self.rng.randint(-2, 5)}"]
        if self.duckdb and column == "day":
            tests += [f"{x}::date {sign} DATE '{self.rng.choice(VALUES[column]).date()}'"]
        if self.duckdb and column == "n":
            tests += [f"{x} {self.one_of('= ANY', '<> ALL')}(ARRAY[1, -2, {self.one_of(7, 'NULL')}])"]
        return self.rng.choice(tests)

    def test(self, column: str, depth: int) -> str:
        if depth == 0 or self.rng.random() < 0.4:
            return self.simple_test(column)
        a, b, c = (self.test(column, depth - 1) for _ in range(3))
        truth = self.one_of("TRUE", "NOT TRUE", "FALSE", "NOT FALSE")
        constant = self.one_of("1=1", "1 <> 1", "NULL", "TRUE", "'a' IN ('a', 'b')")
        return self.one_of(
            *(
                f"({a} OR {b})",
                f"({a} OR {b} AND {c})",
                f"NOT ({a} AND {b})",
                f"NOT {a}",
                f"not ({a} or {b})",
            ),
            *(f"(({a}) IS {truth})", f"({a} OR {constant})", f"NOT ({constant} AND {a})"),
        )

    def where(self) -> str:
        tests = [self.test(self.rng.choice(self.columns), 2) for _ in range(self.one_of(0, 1, 1, 2, 2, 3))]
        if self.rng.random() < 0.1:
            tests.append(
                "NOT ({} OR {})".format(*map(self.simple_test, self.rng.sample(list(self.columns), 2)))
            )
        return " WHERE " + self.one_of(" AND ", "\nand /* too */ ").join(tests) if tests else ""

    def aggregate(self) -> str:
        if self.aggregates:
            return self.rng.choice(self.aggregates)
        x, level = self.name(self.rng.choice(NUMBERS)), self.one_of(0, 0.1, 0.5, 0.9, 1)
        more = [f"{name}({x})" for name in ("stddev_pop", "median", "mean")] + [
            f"quantile_cont({x}, {level})"
        ]
        more += [
            f"percentile_cont({level}) WITHIN GROUP (ORDER BY {x} {self.one_of('', 'DESC') if level else ''})"
        ]
        counts = ["count(*)", "COUNT(1)", "sum(1)", f"count({self.name(self.rng.choice(self.columns))})"]
        return self.one_of(*counts, *(f"{name}({x})" for name in ("sum", "avg", "min", "MAX")), duckdb=more)

    def key(self, column: str) -> str:
        plain = column in ("city", "paid") or (column in self.plain_keys and self.rng.random() < 0.4)
        return self.name(column) if plain else self.buckets(column)

    def statement(self) -> Drawn:
        keys = [self.key(self.rng.choice(self.columns)) for _ in range(self.one_of(0, 0, 1, 1, 2))]
        items = [f"{key} {self.one_of('AS ', '')}k{i}" for i, key in enumerate(keys)]
        items += [self.aggregate() + self.one_of("", f" AS a{i}") for i in range(self.rng.randint(1, 3))]
        table = self.one_of("t", "main.t", '"t" AS t', "t t")
        text = f"{self.one_of('SELECT', 'select')} {', '.join(items)} FROM {table}{self.where()}"

        def references() -> list[str]:
            return [self.one_of(key, f"k{i}", f"{i + 1}") for i, key in enumerate(keys)]

        if keys:
            text += " -- groups\r\nGROUP BY " + self.one_of(", ".join(references()), duckdb=["ALL"])
        ordered = bool(keys) and self.rng.random() < 0.5 and not self.aggregates
        if ordered:
            first = self.one_of([], [], ["count(*)"])
            order = [
                f"{key} {self.one_of('', 'ASC', 'DESC')} {self.one_of('NULLS FIRST', 'NULLS LAST', duckdb=[''])}"
                for key in first + self.rng.sample(references(), len(keys))
            ]
            text += f" ORDER BY {', '.join(order)}{self.one_of('', ' LIMIT 3', ' LIMIT 4 OFFSET 2')}"
        return Drawn(text, len(keys), ordered)


def key_value(key: Any) -> Any:
    """A key of the command's or of a database's, in a form that both share."""
    if key in ("", None):
        return None
    if isinstance(key, datetime.date):
        return datetime.datetime.fromisoformat(key.isoformat())
    if isinstance(key, str) and key.startswith("2024-"):
        return datetime.datetime.fromisoformat(key)
    if key in VALUES["city"]:
        return key
    return round(float({"true": 1, "false": 0}.get(key, key)), 9)


Groups = list[tuple[tuple[Any, ...], list[Any]]]


def pairs(
    drawn: list[Drawn], lines: Iterable[dict[str, str]], ask: Callable[[str], list[Any]]
) -> Iterable[tuple[Drawn, Groups, Groups]]:
    """Each statement, with the command's groups and their lines, and the database's groups and their answers."""
    found: list[dict[tuple[Any, ...], list[Any]]] = [{} for _ in drawn]
    for line in lines:
        index = int(line["statement"]) - 1
        keys = tuple(map(key_value, (line["key1"], line["key2"])[: drawn[index].keys]))
        found[index].setdefault(keys, []).append(line)
    for statement, groups in zip(drawn, found, strict=True):
        count = statement.keys
        truth = [
            (tuple(map(key_value, row[:count])), [math.nan if x is None else float(x) for x in row[count:]])
            for row in ask(statement.text)
        ]
        if not statement.ordered:
            truth.sort(key=lambda group: [(key is None, key) for key in group[0]])
        yield statement, list(groups.items()), truth


def same(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=1e-9, abs_tol=1e-9) or (math.isnan(a) and math.isnan(b))


def assert_exact(case: TestCase, compared: Iterable[tuple[Drawn, Groups, Groups]]) -> None:
    filled = []
    for statement, found, truth in compared:
        case.assertEqual([keys for keys, _ in found], [keys for keys, _ in truth], statement.text)
        for (_, lines), (_, answers) in zip(found, truth, strict=True):
            for line, answer in zip(lines, answers, strict=True):
                numbers = [float(line[name]) for name in ("answer", "low", "high")]
                case.assertTrue(all(same(x, answer) for x in numbers), (statement.text, line, answer))
        filled.append(any(abs(answer) > 0 for _, answers in truth for answer in answers))
    case.assertGreater(sum(filled), len(filled) / 2, "most statements should match rows")
