"""Adaptive augmented mixed and least-squares finite elements for Darcy flow.

The names in `__all__` are the public interface. Everything else may change. They are imported on
first use, because Firedrake is slow to load and starts MPI.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .errors import InputError, SolverError

if TYPE_CHECKING:
    from . import forms, methods
    from .api.analysis import best_approximation_error, stability_constants
    from .api.loading import load_problem
    from .api.marking import mark
    from .api.result import Result
    from .api.solve import solve
    from .api.upscaling.upscale import upscale
    from .methods.approximation import Approximation
    from .methods.equilibration import equilibrate
    from .methods.level import Level
    from .output.plots.comparison import plot
    from .problem.catalogue.kellogg import kellogg_parameters, kellogg_problem
    from .problem.model import Problem

__version__ = "0.2.0"
__all__ = [
    "Approximation",
    "InputError",
    "Level",
    "Problem",
    "Result",
    "SolverError",
    "best_approximation_error",
    "equilibrate",
    "forms",
    "kellogg_parameters",
    "kellogg_problem",
    "load_problem",
    "mark",
    "methods",
    "plot",
    "solve",
    "stability_constants",
    "upscale",
]

_HOMES = {
    "Approximation": "methods.approximation",
    "Level": "methods.level",
    "Problem": "problem.model",
    "Result": "api.result",
    "best_approximation_error": "api.analysis",
    "equilibrate": "methods.equilibration",
    "kellogg_parameters": "problem.catalogue.kellogg",
    "kellogg_problem": "problem.catalogue.kellogg",
    "load_problem": "api.loading",
    "mark": "api.marking",
    "plot": "output.plots.comparison",
    "solve": "api.solve",
    "stability_constants": "api.analysis",
    "upscale": "api.upscaling.upscale",
}


def __getattr__(name: str) -> Any:
    if name in ("forms", "methods"):
        return import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return __all__
