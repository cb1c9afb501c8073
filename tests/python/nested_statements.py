"""Draws statements as tools write them: expressions within expressions, and subqueries around and under them."""

import datetime
import random
from dataclasses import dataclass

START = datetime.datetime(2024, 1, 29)
# Quarters are exact in doubles, so the order of a sum cannot move a value across a test or a rounding.
VALUES = {
    "city": ["Oslo", "L'Aquila", "São Paulo", "a, b", "Zürich"],
    "paid": [False, True],
    "n": list(range(-4, 10)),
    "x": [0.25 * i - 2 for i in range(0, 40, 3)],
    "ts": [START + datetime.timedelta(hours=37 * i) for i in range(30)],
    "m": list(range(-9, 40, 4)),
}
TYPES = {"city": "TEXT", "paid": "BOOLEAN", "n": "DOUBLE", "x": "DOUBLE", "ts": "TIMESTAMP", "m": "DOUBLE"}


def draw_rows(rng: random.Random, count: int) -> list[list[object]]:
    return [
        [rng.choice(values) if rng.random() > 0.1 else None for values in VALUES.values()]
        for _ in range(count)
    ]


@dataclass
class Drawer:
    """With `sketch`, only what a sketch of the count, sum and mean of `m` can answer."""

    rng: random.Random
    sketch: bool = False

    def form(self, depth: int, *forms: str, table: tuple[str, ...] = ()) -> str:
        """One of the forms, with each of its `{kind}` drawn afresh."""
        head, *rest = self.rng.choice(forms + (() if self.sketch else table)).split("{")
        parts = (part.split("}") for part in rest)
        return head + "".join(getattr(self, kind)(depth - 1) + tail for kind, tail in parts)

    def small(self, _: int) -> str:
        return self.rng.choice(["1", "2", "3", "0.5", "2.5", "(1 + 3)", "(2)::DOUBLE"])

    def name(self, _: int) -> str:
        return "'" + self.rng.choice([*VALUES["city"], "Nowhere"]).replace("'", "''") + "'"

    def sign(self, _: int) -> str:
        return self.rng.choice(["=", "<>", "<", "<=", ">", ">="])

    def column(self, _: int) -> str:
        return self.rng.choice(["n", "x", "m"])

    def smooth(self, depth: int) -> str:
        if depth <= 0:
            return self.column(0)
        return self.form(
            depth,
            *(
                "{column}",
                "({smooth} + {small})",
                "({small} - {smooth})",
                "({smooth} * {small})",
                "(-{smooth})",
            ),
            *("({smooth} / 4)", "abs({smooth})", "coalesce({smooth}, {small})", "least({smooth}, {small})"),
            *("nullif({smooth}, {small})", "CAST({smooth} AS DOUBLE)", "({smooth} + {column})"),
            table=("({smooth} * {smooth})", "greatest({smooth}, {smooth})"),
        )

    def stepped(self, depth: int) -> str:
        return self.form(
            depth,
            *("floor({smooth} / {small})", "ceil({smooth})", "round({smooth})", "CAST({smooth} AS INTEGER)"),
            *("(floor({column} / 2) * 2 + {small})", "(floor({column}) % 3)", "round({column} * 3, -1)"),
            *(
                "(2 ** floor(log2(abs({column}) + 1)))",
                "hour({time})",
                "extract(dow FROM {time})",
                "month({time})",
            ),
            *("CASE WHEN {test} THEN {small} WHEN {test} THEN 7 END", "floor(epoch({time}) / 604800)"),
            *("({test})::INTEGER", "(floor(n / 4) + 10 * floor(x / 4))", "(ts::DATE - DATE '2024-02-10')"),
        )

    def time(self, depth: int) -> str:
        if depth <= 0:
            return "ts"
        return self.form(
            depth,
            *("ts", "({time} + INTERVAL 5 HOUR)", "({time} - INTERVAL '1 day 2 hours')", "{period}"),
            "({period} + INTERVAL '1' MONTH)",
        )

    def period(self, depth: int) -> str:
        return self.form(
            depth,
            *("date_trunc('week', {time})", "date_trunc('month', {time})", "CAST({time} AS DATE)::TIMESTAMP"),
            *("time_bucket(INTERVAL 5 DAY, {time})", "time_bucket(INTERVAL '1 month', {time})"),
            "({time}::DATE + 3)::TIMESTAMP",
        )

    def instant(self, depth: int) -> str:
        return self.form(
            depth,
            *(
                "TIMESTAMP '2024-02-14 10:00:00'",
                "DATE '2024-03-31' - INTERVAL 1 MONTH",
                "DATE '2024-02-01' + 4",
            ),
            *("DATE '2024-02-01' + 2 * INTERVAL 1 WEEK", "CAST(now() AS DATE) - INTERVAL '1' DAY"),
        )

    def text(self, depth: int) -> str:
        return self.form(
            depth,
            *(
                "city",
                "coalesce(city, 'none')",
                "nullif(city, {name})",
                "CASE WHEN {test} THEN city ELSE 'rest' END",
            ),
            *(
                "CASE WHEN {test} THEN 'a' WHEN {test} THEN 'b' ELSE 'a' END",
                "CASE city WHEN {name} THEN 'it' END",
            ),
        )

    def test(self, depth: int) -> str:
        plain = (
            "paid",
            "city = {name}",
            "city IN ({name}, {name})",
            "{column} {sign} {small}",
            "{column} IS NULL",
        )
        if depth <= 0:
            return self.form(0, *plain)
        return self.form(
            depth,
            *plain,
            *("({test} OR {test})", "({test} AND {test})", "(NOT {test})", "(({test}) IS NOT TRUE)"),
            *(
                "({test} AND {test} OR {test} AND {test})",
                "{smooth} {sign} {small}",
                "{stepped} IN (0, 1, 2)",
            ),
            *("{smooth} BETWEEN 0 - {small} AND {small} * 2", "{time} {sign} {instant}", "{text} <> {name}"),
            *("city LIKE '%a%'", "city NOT LIKE '_ü%'", "n {sign} x", "n IS DISTINCT FROM m"),
        )

    def linear(self, depth: int) -> str:
        return self.form(
            depth,
            *("m", "m", "CAST(m AS DECIMAL)", "m * {small} - {small}", "coalesce(m, {small})", "-m"),
            *(
                "CASE WHEN {test} THEN 1 ELSE 0 END",
                "CASE WHEN {test} THEN m END",
                "100.0 * ({test})::INTEGER",
            ),
            "CASE WHEN {test} THEN m WHEN {test} THEN 2 * m ELSE 0 END",
            table=("m - n", "{smooth}", "m * x"),
        )

    def aggregate(self, depth: int) -> str:
        call = self.form(
            depth + 1,
            *(
                "count(*)",
                "count({column})",
                "count({linear})",
                "sum({linear})",
                "sum({linear})",
                "avg({linear})",
            ),
            table=(
                *(
                    "min({linear})",
                    "max({linear})",
                    "median({smooth})",
                    "stddev({linear})",
                    "var_pop({smooth})",
                ),
                *("quantile_cont({smooth}, 0.25)", "count(DISTINCT {smooth})", "count(DISTINCT city)"),
            ),
        )
        return call + self.form(depth + 1, "", "", " FILTER (WHERE {test})")

    def total(self, depth: int) -> str:
        return self.form(depth + 1, "count(*)", "sum(m)", "count(*) FILTER (WHERE {test})")

    def computed(self, depth: int) -> str:
        return self.form(
            depth + 1,
            *(
                "{aggregate}",
                "{aggregate}",
                "{aggregate} / nullif({total}, 0)",
                "{aggregate} - 2 * {aggregate}",
            ),
            *(
                "coalesce({aggregate}, 0)",
                "round({total} / 8, 1)",
                "CASE WHEN {total} > 20 THEN {aggregate} END",
            ),
            table=("max(ts)", "CAST(min(x) AS BIGINT)", "CASE WHEN {total} > 20 THEN 'many' ELSE 'few' END"),
        )

    def statement(self) -> tuple[str, int]:
        """Its text, whose order leaves no ties, and its count of keys."""
        forms = ("city", "paid", "n", "{stepped}", "{stepped}", "{period}", "{text}", "({test})")
        keys = [self.form(self.rng.choice([1, 2]), *forms) for _ in range(self.rng.choice([0, 1, 1, 2, 3]))]
        values = [self.computed(1) for _ in range(self.rng.randint(0 if keys else 1, 2))]
        items = [f"{key} AS k{i}" for i, key in enumerate(keys)] + [
            f"{v} AS v{i}" for i, v in enumerate(values)
        ]
        names = ", ".join(f"k{i}" for i in range(len(keys)))
        source = self.form(
            2,
            *(
                "t",
                "t",
                "(SELECT * FROM t WHERE {test}) AS s",
                "(SELECT s.* FROM (SELECT * FROM t) s WHERE {test}) u",
            ),
            "(SELECT ts, city, paid, x AS n, n + 1 AS x, m FROM t) s",
        )
        distinct = not values and self.rng.random() < 0.5
        text = f"SELECT {'DISTINCT ' * distinct}{', '.join(items)} FROM {source}" + self.form(
            3, "", " WHERE {test}"
        )
        if keys and not distinct:
            text += f" GROUP BY {self.rng.choice([names, 'ALL'])}"
        if not distinct and self.rng.random() < 0.2:
            text += self.form(2, " HAVING {total} > 5")
        if keys and self.rng.random() < 0.3:
            text = f"SELECT * FROM ({text} ORDER BY {names} DESC LIMIT 20) AS r WHERE r.k0 IS NOT NULL"
        return text + (f" ORDER BY {names}" if keys else ""), len(keys)
