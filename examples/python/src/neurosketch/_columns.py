"""One column of any kind of frame, as Arrow holds it."""

from collections.abc import Set
from typing import Any

import pyarrow

from ._errors import Error

# NumPy's units that Arrow lacks. A span of months or years has no length in seconds.
COARSE_TIMES = [*(f"datetime64[{unit}]" for unit in "YMWhm"), *(f"timedelta64[{unit}]" for unit in "WDhm")]


def is_from(value: object, package: str) -> bool:
    """Whether a value's class is, or derives from, one of that package. It does not import the package."""
    return any(each.__module__.lstrip("_").partition(".")[0] == package for each in type(value).__mro__)


def column_names(frame: Any) -> dict[str, Any]:
    """The label of each column of a frame or a mapping, by its name. pandas allows labels that are not text."""
    labels = frame.schema.names if is_from(frame, "pyarrow") else getattr(frame, "columns", frame)
    return {str(label): label for label in labels}


def has_nanoseconds(value: object) -> bool:
    """As a time or a span of pandas may. Arrow drops them from single values."""
    return bool(getattr(value, "nanosecond", 0) > 0 or getattr(value, "nanoseconds", 0) > 0)


def arrow_column(values: Any, name: str) -> Any:
    """None, NaN and NaT become nulls."""
    if isinstance(values, Set):
        raise Error(
            f"column {name!r}: expected a value for each row, found a set; to test for several values, use SQL"
        )
    if getattr(values, "ndim", 1) != 1:
        raise Error(f"expected one column named {name!r}, found an array of shape {values.shape}")
    kind = str(getattr(values, "dtype", ""))
    if kind in COARSE_TIMES:
        values = values.astype(kind.partition("[")[0] + "[s]")
    elif kind.startswith("period["):  # Arrow would count them from 1970
        values = getattr(values, "dt", values).start_time
    try:
        if hasattr(values, "__arrow_c_stream__") and not is_from(values, "pandas"):
            return pyarrow.chunked_array(values)
        cells = pyarrow.array(values, from_pandas=True)
        if (
            kind in ("", "object")
            and getattr(cells.type, "unit", "") == "us"
            and any(map(has_nanoseconds, values))
        ):
            is_time = pyarrow.types.is_timestamp(cells.type)
            finer = pyarrow.timestamp("ns", cells.type.tz) if is_time else pyarrow.duration("ns")
            cells = pyarrow.array(values, finer, from_pandas=True)
        return cells
    except (pyarrow.ArrowException, OverflowError, TypeError) as error:
        raise Error(f"column {name!r}: expected values of one type: {error}") from None
