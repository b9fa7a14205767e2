"""PETSc's options, set for a while and then put back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from petsc4py import PETSc


@contextmanager
def petsc_options(defaults: Mapping[str, Any], given: str) -> Iterator[None]:
    """Fill PETSc's database meanwhile: `given` overrides what is there, and that overrides `defaults`."""
    database = PETSc.Options()
    before = database.getAll()
    for name, value in defaults.items():
        if name not in before:
            database[name] = value
    database.insertString(given)
    try:
        yield
    finally:
        for name, value in database.getAll().items():
            if name not in before:
                del database[name]
            elif value != before[name]:
                database[name] = before[name]
