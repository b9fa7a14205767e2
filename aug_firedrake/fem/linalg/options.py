"""Sets PETSc's options temporarily, and finds those of the user's options that no solver reads."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from petsc4py import PETSc

_WORD = re.compile(r""""[^"]*"|'[^']*'|\S+""")
_NAME = re.compile(r"--?(?!inf(inity)?$|nan$)[A-Za-z]\S*", re.IGNORECASE)
_unused: ContextVar[list[str] | None] = ContextVar("unused", default=None)


def sets_block_solvers(given: str) -> bool:
    """Whether these options are for the iterative solvers of the flux or the pressure."""
    return any(word.lstrip("-").startswith(("flux_", "pressure_")) for word in _WORD.findall(given))


@contextmanager
def watching(given: str) -> Iterator[list[str]]:
    """Yield a list of the words in `given` that no solver has read yet. The list shrinks as solvers read them.

    The words are the names of options, and any values that follow no name.
    """
    words = _WORD.findall(given)
    pairs = zip(["", *words], words, strict=False)
    unused = list(dict.fromkeys(word for before, word in pairs if _NAME.fullmatch(word) or not _NAME.fullmatch(before)))
    token = _unused.set(unused)
    try:
        yield unused
    finally:
        _unused.reset(token)


@contextmanager
def petsc_options(defaults: Mapping[str, Any], given: str) -> Iterator[None]:
    """Set PETSc's options within the block. `given` overrides those already set, and those override `defaults`."""
    database = PETSc.Options()
    before = database.getAll()
    for name, value in defaults.items():
        if name not in before:
            database[name] = value
    database.insertString(given)
    try:
        yield
    finally:
        if unused := _unused.get():
            unused[:] = [word for word in unused if not (_NAME.fullmatch(word) and database.used(word[1:]))]
        for name, value in database.getAll().items():
            if name not in before:
                del database[name]
            elif value != before[name]:
                database[name] = before[name]
