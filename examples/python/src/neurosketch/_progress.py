"""Shows how a build goes."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

Progress = Callable[[str, float], object]
# Takes a stage's name, the shares of it and of the whole build that are done, and those in words.
Reporter = Callable[[str, float, float, str], object]
BAR_WIDTH = 30
LINE_WIDTH = 75
LINE_SECONDS = 30  # between plain lines, so that a short build has none


@contextlib.contextmanager
def reporter(wanted: Progress | bool | None) -> Iterator[Reporter | None]:
    """The caller's own function, or a bar. By default there is a bar in a terminal or a notebook, and else lines."""
    if callable(wanted):
        yield lambda stage, done, _overall, _words: wanted(stage, done)
    elif sys.stderr is None or (wanted is not None and not wanted):
        yield None
    elif wanted or "ipykernel" in sys.modules or sys.stderr.isatty():
        try:
            yield draw_bar
        finally:
            draw("", "\r")
    else:
        yield line_writer()


def draw_bar(stage: str, _done: float, overall: float, words: str) -> None:
    draw(f"{stage:10}[{'#' * int(BAR_WIDTH * overall):{BAR_WIDTH}}] {words}")


def draw(line: str, end: str = "") -> None:
    print(f"\r{line:{LINE_WIDTH}}", end=end, file=sys.stderr, flush=True)


def line_writer() -> Reporter:
    told = time.monotonic()

    def write(stage: str, _done: float, _overall: float, words: str) -> None:
        nonlocal told
        if time.monotonic() >= told + LINE_SECONDS:
            told = time.monotonic()
            print(f"neurosketch: {words} ({stage})", file=sys.stderr, flush=True)

    return write
