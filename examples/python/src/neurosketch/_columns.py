"""One column of any kind of frame, as Arrow holds it."""

from collections.abc import Set
from typing import Any

import pyarrow

from ._errors import Error

COARSE_DATES = [f"datetime64[{unit}]" for unit in "YMWhm"]  # NumPy's units that Arrow lacks


def is_from(value: object, package: str) -> bool:
    """Whether a value's class is, or derives from, one of that package. It does not import the package."""
    return any(each.__module__.lstrip("_").partition(".")[0] == package for each in type(value).__mro__)


def column_names(frame: Any) -> dict[str, Any]:
    """The label of each column of a frame or a mapping, by its name. pandas allows labels that are not text."""
    labels = frame.schema.names if is_from(frame, "pyarrow") else getattr(frame, "columns", frame)
    return {str(label): label for label in labels}


def arrow_column(values: Any, name: str) -> Any:
    """None, NaN and NaT become nulls."""
    if isinstance(values, Set):
        raise Error(
            f"column {name!r}: expected a value for each row, found a set; to test for several values, use SQL"
        )
    if getattr(values, "ndim", 1) != 1:
        raise Error(f"expected one column named {name!r}, found an array of shape {values.shape}")
    if str(getattr(values, "dtype", "")) in COARSE_DATES:
        values = values.astype("datetime64[s]")
    try:
        if hasattr(values, "__arrow_c_stream__") and not is_from(values, "pandas"):
            return pyarrow.chunked_array(values)
        return pyarrow.array(values, from_pandas=True)
    except (pyarrow.ArrowException, OverflowError, TypeError) as error:
        raise Error(f"column {name!r}: expected values of one type: {error}") from None
