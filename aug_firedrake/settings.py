"""The methods, the element pairs, and the options of a run."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from numbers import Integral, Number, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

from .errors import InputError, blame, shorten, unknown


class Method(NamedTuple):
    """One of the paper's methods: with or without the Galerkin term, and with a choice of the weight θ."""

    augmented: bool
    theta: Literal["1", "h2", "infinite", "given"]


class Element(NamedTuple):
    """A flux element, named as Firedrake does, and the degree of the continuous pressure."""

    family: str
    flux_degree: int
    pressure_degree: int


METHODS = {
    "aug": Method(augmented=True, theta="1"),
    "aug-h": Method(augmented=True, theta="h2"),
    "ls": Method(augmented=False, theta="1"),
    "ls-h": Method(augmented=False, theta="h2"),
    "aug-inf": Method(augmented=True, theta="infinite"),
}
CONSERVATIVE = METHODS["aug-inf"]
BASELINES = ("galerkin", "galerkin-zz", "mixed", "aug-0", "ls-minus1", "equilibrated", "crouzeix-raviart", "sipg")

ELEMENTS = {
    "rt0": Element("RT", 1, 1),
    "bdm1": Element("BDM", 1, 2),
    "rt1": Element("RT", 2, 2),
    "bdm2": Element("BDM", 2, 3),
    "rt2": Element("RT", 3, 3),
}

CHOICES: dict[str, tuple[str, ...]] = {
    "method": (*METHODS, *BASELINES),
    "element": tuple(ELEMENTS),
    "marking": ("doerfler", "doerfler-short", "maximum", "uniform"),
    "refinement": ("bisection", "newest-vertex", "red", "netgen"),
    "flux_rule": ("projection", "midpoint"),
    "error_rule": ("accurate", "paper"),
    "solver": ("auto", "direct", "iterative"),
    "form": ("symmetric", "nonsymmetric"),
    "engine": ("auto", "fast", "firedrake"),
    "conditions": ("sealed", "linear", "periodic"),
}
FUNCTIONS = ("method", "marking", "refinement")  # the options that may be a function, or FILE.py:NAME


@dataclass(frozen=True)
class Settings:
    """The options of a run, checked. `docs/usage.md` describes each."""

    method: str | Callable[..., Any] = "aug-h"
    element: str = "bdm1"
    marking: str | Callable[..., Any] = "doerfler"
    bulk: float = 0.3
    tol: float = 0.01
    max_steps: int = 500
    max_dofs: int = 1_000_000
    error_rule: str = "accurate"
    flux_rule: str = "projection"
    solver: str = "auto"
    form: str = "symmetric"
    conservative: bool = False
    petsc_options: str = ""
    guarantee: bool = True
    goals: tuple[str, ...] = ()
    conditions: str = "sealed"
    enclose_error: bool = False
    refinement: str | Callable[..., Any] = "bisection"
    oscillation: bool = True
    engine: str = "auto"
    solver_parameters: Mapping[str, Any] | None = None
    method_options: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        for name, known in CHOICES.items():
            value = getattr(self, name)
            is_function = name in FUNCTIONS and (callable(value) or function_file(name, value))
            if not (is_function or value in known):
                raise unknown(name.replace("_", " "), value, known)
        for name in ("bulk", "tol", "max_steps", "max_dofs"):
            with blame(name):
                object.__setattr__(self, name, _number(getattr(self, name), name.startswith("max")))
        if not 0 < self.bulk <= 1:
            raise InputError(f"bulk: must lie in (0, 1], not {self.bulk:g}")
        goals = [self.goals] if isinstance(self.goals, str) else self.goals
        if not isinstance(goals, list | tuple) or not all(isinstance(goal, str) for goal in goals):
            raise InputError("goals: expected a list of names such as boundary_flux.NAME")
        object.__setattr__(self, "goals", tuple(goals))
        if self.goals and not self.guarantee:
            raise InputError("goals: a goal is an interval to narrow, so it needs the guarantee")
        if self.oscillation not in (True, False):
            raise InputError(f"oscillation: expected True or False, not '{shorten(self.oscillation)}'")
        object.__setattr__(self, "oscillation", bool(self.oscillation))
        if self.solver_parameters is not None and not isinstance(self.solver_parameters, Mapping):
            raise InputError("solver_parameters: expected a mapping, such as {ksp_type: preonly, pc_type: lu}")
        if self.solver_parameters is not None and self.engine == "fast":
            raise InputError("solver_parameters: they are for the engine firedrake. The fast one takes petsc_options")
        keywords = {} if self.method_options is None else self.method_options
        if not isinstance(keywords, Mapping) or not all(isinstance(name, str) for name in keywords):
            raise InputError("method_options: expected a mapping from names to values, such as {degree: 2}")
        object.__setattr__(self, "method_options", dict(keywords) or None)
        if self.max_dofs < 1:
            raise InputError("max_dofs: must be at least 1")

    @property
    def member(self) -> Method | None:
        """The member of the paper's family that the method is, if it is one. The engines solve those on arrays."""
        return METHODS.get(self.method) if isinstance(self.method, str) else None

    def is_own(self, name: str) -> bool:
        """Whether the method, the marking or the refinement is the user's own function."""
        return getattr(self, name) not in CHOICES[name]

    def recorded(self) -> dict[str, Any]:
        """The settings as a result file holds them. A function is known by its name."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        values["goals"] = list(self.goals)
        values["method_options"] = _as_json(dict(sorted((self.method_options or {}).items())))
        for name in FUNCTIONS:
            if callable(function := values[name]):
                values[name] = f"function {function_name(function)}"
        return values

    @classmethod
    def merged(cls, defaults: Mapping[str, Any], options: Mapping[str, Any]) -> "Settings":
        """The settings of a problem file, overridden by the options that are not None."""
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                raise unknown("option", name, known)
        for name in FUNCTIONS:
            if _names_a_file(defaults.get(name)):
                raise InputError(f"{name}: a problem file never names code: give FILE.py:NAME as the option --{name}")
        return cls(**{**defaults, **{k: v for k, v in options.items() if v is not None}})


def function_name(function: Callable[..., Any]) -> str:
    """Return a function's name. A partial is written as a call, with the arguments that have a short text."""
    if not isinstance(function, partial):
        return getattr(function, "__name__", type(function).__name__)

    def text(value: Any) -> str:
        if isinstance(value, str | Number | None):
            return repr(value) if isinstance(value, str) else str(value)
        return function_name(value) if hasattr(value, "__name__") or isinstance(value, partial) else "…"

    keywords = [f"{name}={text(value)}" for name, value in sorted(function.keywords.items())]
    return f"{function_name(function.func)}({', '.join([*map(text, function.args), *keywords])})"


def _as_json(value: Any) -> Any:
    """Return a value as JSON can hold it. What is no number, text, list or mapping is known by its name."""
    if isinstance(value, str | bool | None):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else str(float(value))
    if isinstance(value, Mapping):
        return {str(name): _as_json(entry) for name, entry in value.items()}
    return [_as_json(entry) for entry in value] if isinstance(value, list | tuple) else function_name(value)


def function_file(option: str, value: Any) -> tuple[Path, str] | None:
    """Return the file and the function's name if an option's value is ``FILE.py:NAME``, and otherwise None."""
    if not _names_a_file(value):
        return None
    path, _, name = value.rpartition(":")
    if not path.endswith(".py") or not name:
        raise InputError(f"{option}: write '{shorten(value)}' as FILE.py:NAME, where NAME is a function in the file")
    if not Path(path).is_file():
        raise InputError(f"{option}: there is no file {path}")
    return Path(path), name


def _names_a_file(value: Any) -> bool:
    return isinstance(value, str) and (":" in value or value.endswith(".py"))


def chosen(defaults: Mapping[str, Any], options: Mapping[str, Any]) -> set[str]:
    """The settings that the user has made, in the problem file or as options."""
    return {name for name, value in (*defaults.items(), *options.items()) if value is not None}


def _number(value: Any, whole: bool) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        raise InputError(f"'{shorten(value)}' is not a number") from None
    if not math.isfinite(number) or number < 0:
        raise InputError(f"must be finite and not negative, not {number:g}")
    if whole and not number.is_integer():
        raise InputError(f"must be a whole number, not {number:g}")
    return int(number) if whole else number
