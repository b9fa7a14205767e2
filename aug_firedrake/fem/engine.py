"""Chooses the engine that assembles and solves the paper's methods, and the guarantee's problems."""

from importlib import import_module, metadata
from typing import NamedTuple

from ..errors import InputError
from ..settings import Settings
from .assumptions import against_fast_solvers
from .plain import PlainSystem
from .system import System

KNOWN_FIREDRAKE = ["2026", "10"]  # the series whose private names the fast engine uses


class Choice(NamedTuple):
    engine: type[System]
    reason: str
    forced: bool = False  # whether the fast engine was wanted, and cannot run


def choose_engine(settings: Settings, dim: int, leakage: bool = False) -> Choice:
    if settings.solver_parameters is not None:
        return Choice(PlainSystem, "solver_parameters are given, which are for Firedrake's solver")
    if settings.engine == "firedrake":
        return Choice(PlainSystem, "engine is set to firedrake")
    if obstacle := _against_import() or against_fast_solvers(dim, leakage):
        if settings.engine == "fast":
            raise InputError(f"engine: the fast engine cannot run, because {obstacle}")
        return Choice(PlainSystem, obstacle, forced=True)
    from .fast.system import FastSystem

    return Choice(FastSystem, "engine is set to fast" if settings.engine == "fast" else "the forms suit its solvers")


def _against_import() -> str | None:
    if (version := metadata.version("firedrake")).split(".")[:2] != KNOWN_FIREDRAKE:
        return f"it is written for Firedrake {'.'.join(KNOWN_FIREDRAKE)}, and this is {version}"
    try:
        for name in (".fast", ".fast.system"):
            import_module(name, __package__)
    except Exception as error:  # A private name that has changed can fail in any way.
        return f"it cannot be imported ({type(error).__name__}: {error})"
    return None
