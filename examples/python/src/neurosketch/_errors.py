"""What the package raises."""

import errno
import os


class Error(ValueError):
    """A table, an option, a query or a sketch's bytes that cannot be used. The message names the cause."""


class TableWarning(UserWarning):
    """Rows of a CSV file were skipped, or may have been misread."""


def from_message(message: str) -> Exception:
    """The exception for one of the library's errors. Those of the file system become an `OSError`."""
    for code in errno.errorcode:
        if message.startswith("cannot ") and message.endswith(": " + os.strerror(code)):
            return OSError(code, message)
    return Error(message)
