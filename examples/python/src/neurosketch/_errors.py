"""What the package raises."""

import errno
import os
import sys
import traceback
import warnings


class Error(ValueError):
    """A table, an option, a query or a sketch's bytes that cannot be used. The message names the cause."""


class TableWarning(UserWarning):
    """Rows of a table were skipped, or its cells may have been misread."""


class DeviceWarning(RuntimeWarning):
    """An OpenCL device failed, and another took over."""


def warn(text: str, category: type[Warning]) -> None:
    """From the line that called the package."""
    packages = [frame.f_globals.get("__package__") for frame, _ in traceback.walk_stack(sys._getframe())]
    warnings.warn(
        text, category, stacklevel=1 + [*(each == __package__ for each in packages), False].index(False)
    )


def from_message(message: str) -> Exception:
    """The exception for one of the library's errors. Those of the file system become an `OSError`."""
    for code in errno.errorcode:
        if message.startswith("cannot ") and message.endswith(": " + os.strerror(code)):
            return OSError(code, message)
    return Error(message)
