"""Tells a waiting user what a long step is doing."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_PATIENCE = 2.0  # seconds without a printed line, after which the next activity is announced
_LARGE = 400_000  # With this many unknowns any part of a step may take that long, so each is announced.
_last_line: ContextVar[tuple[float, str] | None] = ContextVar("last_line", default=None)


@contextmanager
def shown(wanted: bool) -> Iterator[None]:
    token = _last_line.set((time.perf_counter(), "") if wanted else None)
    try:
        yield
    finally:
        _last_line.reset(token)


def line_printed(text: str = "") -> None:
    if _last_line.get() is not None:
        _last_line.set((time.perf_counter(), text))


def doing(text: str, unknowns: int = 0) -> None:
    """Print the activity that starts now, if it has many unknowns or nothing has been printed for some time."""
    last = _last_line.get()
    if last and text != last[1] and (unknowns >= _LARGE or time.perf_counter() - last[0] > _PATIENCE):
        print(f"  {text}{f', {unknowns} dofs' * bool(unknowns)} ...", file=sys.stderr, flush=True)
        line_printed(text)
