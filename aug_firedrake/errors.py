"""The two ways in which a run fails, and the wording that their messages share."""

import difflib
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

log = logging.getLogger("aug_firedrake")
USERS_CODE = "This was raised"


class InputError(ValueError):
    """The problem or an option is wrong. The command line exits with status 2."""


class SolverError(RuntimeError):
    """The computation failed or lost its accuracy. The command line exits with status 1."""


@contextmanager
def blame(place: object) -> Iterator[None]:
    """Prefix the message of any `InputError` with the file or key that caused it."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{place}: "):
            raise
        raise InputError(f"{place}: {error}") from None


@contextmanager
def users_code(where: str) -> Iterator[None]:
    """Mark an exception as raised by the user's own code, so that the command line shows its traceback."""
    try:
        yield
    except Exception as error:
        if not isinstance(error, InputError | SolverError):
            error.add_note(f"{USERS_CODE} {where}")
        raise


@contextmanager
def recording() -> Iterator[list[str]]:
    """Yield a list that collects the notices logged within the block. A notice that repeats is not logged again."""
    notices: list[str] = []

    def record(entry: logging.LogRecord) -> bool:
        if entry.levelno < logging.WARNING:
            return True
        if entry.getMessage() in notices:
            return False
        notices.append(entry.getMessage())
        return True

    log.addFilter(record)
    try:
        yield notices
    finally:
        log.removeFilter(record)


def shorten(text: object, limit: int = 60) -> str:
    words = str(text)
    return words if len(words) <= limit else words[: limit - 1] + "…"


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """Return the error for a misspelt name. Its message lists the names that exist, and suggests the nearest."""
    names = list(known)
    listed = ", ".join(names[:40]) + (f" and {len(names) - 40} more" if len(names) > 40 else "")
    folded = {other.lower(): other for other in names}
    nearest = difflib.get_close_matches(shorten(name).lower(), folded, n=1, cutoff=0)
    hint = f"; the nearest is '{folded[nearest[0]]}'" if nearest else ""
    return InputError(f"unknown {kind} '{shorten(name)}'{hint}. Known: {listed or 'none'}")


def point_text(point: Iterable[float]) -> str:
    return "(" + ", ".join(f"{x:.10g}" for x in point) + ")"
