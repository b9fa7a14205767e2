"""Imports the libraries that read files, and turns their errors and warnings into ours."""

import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

from ..errors import InputError, log, shorten
from .quiet import quiet

MAX_NOTICES = 10


def extra(package: str, kind: str, module: str | None = None) -> ModuleType:
    """Import a library of the extra `readers`. If it is missing, the error says what to install for `kind` files."""
    try:
        return import_module(module or package)
    except ImportError:
        raise InputError(f"reading {kind} files needs a further package: pip install {package}") from None


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.records: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.records.append(record)


@contextmanager
def held_notices() -> Iterator[list[logging.LogRecord]]:
    """Collect our own notices in a list instead of logging them. `release` logs them later."""
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    log.filters.insert(0, hold)
    try:
        yield held
    finally:
        log.removeFilter(hold)


def release(held: list[logging.LogRecord]) -> None:
    for record in held:
        log.handle(record)


@contextmanager
def relayed(library: str, kind: str, chatter: str = "") -> Iterator[None]:
    """Turn a library's failures into `InputError`, and its warnings and output into notices.

    Lines that match `chatter` are known to mean nothing.
    """
    logger, collector = logging.getLogger(library), _Collector()
    logger.addHandler(collector)
    propagate, logger.propagate = logger.propagate, False
    failure: BaseException | None = None
    try:
        with warnings.catch_warnings(record=True, action="always") as caught, held_notices() as own, quiet() as printed:
            try:
                yield
            except (InputError, MemoryError):
                raise
            except (Exception, SystemExit) as error:  # meshio exits when it cannot read a file.
                failure = error
    finally:
        logger.removeHandler(collector)
        logger.propagate = propagate
    lines = [line for line in printed if not re.fullmatch(chatter, line)]
    if errors := [record.getMessage() for record in collector.records if record.levelno >= logging.ERROR]:
        raise InputError(f"{library} finds the file damaged: {shorten(errors[0], 200)}")
    if failure:
        said = " ".join([*lines, str(failure) if isinstance(failure, Exception) else ""]).strip()
        raise InputError(f"{library} cannot read this as {kind}: {shorten(said or type(failure).__name__, 200)}")
    release(own)
    lines += [record.getMessage() for record in collector.records if not re.fullmatch(chatter, record.getMessage())]
    lines += [str(w.message) for w in caught or () if not issubclass(w.category, DeprecationWarning | ResourceWarning)]
    for line in list(dict.fromkeys(lines))[:MAX_NOTICES]:
        log.warning(f"{library}: {shorten(line, 300)}")
