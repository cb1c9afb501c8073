"""Shows how a build goes."""

import contextlib
import sys
from collections.abc import Callable, Iterator

Progress = Callable[[str, float], object]
WIDTH = 30


@contextlib.contextmanager
def reporter(wanted: Progress | bool | None) -> Iterator[Progress | None]:
    """The caller's own function, or a bar. By default there is a bar in a terminal or a notebook."""
    if wanted is None:
        wanted = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(wanted):
        yield wanted
    elif not wanted:
        yield None
    else:
        try:
            yield lambda stage, done: draw(f"{stage:10}[{'#' * int(WIDTH * done):{WIDTH}}]")
        finally:
            draw(" " * (WIDTH + 12) + "\r")


def draw(line: str) -> None:
    print("\r" + line, end="", file=sys.stderr, flush=True)
