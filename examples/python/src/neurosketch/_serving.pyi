from typing import TypedDict

import numpy as np
from numpy.typing import NDArray

version: str

class Facts(TypedDict):
    measure: str
    measures: list[str]
    missing: list[str]
    drops_incomplete: bool
    rows: float
    confidence: float
    nbytes: int
    cpp_type: str
    predicate: str
    aggregates: str
    parameters: list[str]
    knows_types: bool
    columns: list[tuple[str, str]]
    float_bits: list[int]
    query_columns: list[str]

class Result:
    def __arrow_c_array__(self, requested_schema: object = None) -> tuple[object, object]: ...

class Statistic: ...

class Loaded:
    def describe(self) -> Facts: ...
    def to_bytes(self) -> bytes: ...
    def statistic(self, aggregate: str, measure: str, /) -> Statistic | None: ...
    def answer(
        self,
        queries: NDArray[np.float64],
        aggregate: Statistic,
        results: NDArray[np.float64],
        with_intervals: bool,
        /,
    ) -> None: ...
    def answer_columns(
        self,
        columns: list[float | NDArray[np.float64]],
        first: int,
        aggregate: Statistic,
        results: NDArray[np.float64],
        with_intervals: bool,
        /,
    ) -> None: ...
    def convert_bounds(self, column: int, kind: str, bounds: NDArray[np.float64], /) -> None: ...
    def sql(
        self, statement: str, parameters: list[float | str | list[float | str]], wide: bool, /
    ) -> Result: ...

def load_file(path: bytes, /) -> Loaded: ...
def load_bytes(data: bytes, /) -> Loaded: ...
def write_file(path: bytes, data: bytes, /) -> None: ...
def read_bounds(stream: object, name: str, as_names: bool, results: NDArray[np.float64], /) -> str: ...
def category_key(name: str, /) -> float: ...
def aggregate_name(name: str, /) -> str: ...
