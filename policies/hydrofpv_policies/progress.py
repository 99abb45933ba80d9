"""Shows on standard error how far a long computation has come."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from tqdm import tqdm  # type: ignore[import-untyped]

QUIET_SECONDS = 2


class Tick(Protocol):
    """Takes what is being done now, and how many units of work have just been finished."""

    def __call__(self, stage: str = "", done: int = 0) -> None: ...


def silent(stage: str = "", done: int = 0) -> None:
    """The tick of a computation that nobody watches."""


@contextmanager
def progress(title: str, total: int, unit: str) -> Iterator[Tick]:
    """A bar that appears once the work has taken a moment. A log file gets a line every few seconds."""
    pause = 0.2 if sys.stderr and sys.stderr.isatty() else 5.0
    options = {"delay": QUIET_SECONDS, "mininterval": pause, "miniters": 0, "smoothing": 0}
    with tqdm(desc=title, total=total, unit=unit, leave=False, disable=not sys.stderr, **options) as bar:

        def tick(stage: str = "", done: int = 0) -> None:
            bar.set_postfix_str(stage, refresh=False)
            bar.update(done)

        yield tick
