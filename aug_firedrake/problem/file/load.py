"""Builds a `Problem` from a problem file, or from a mapping with the same keys."""

import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, blame, recording
from ...readers.grids.grid_file import SUFFIXES as GRID_SUFFIXES
from ...readers.yaml_file import read_yaml
from ...settings import Settings
from ..catalogue.entries import locate
from ..checks import check_problem
from ..fields import Field, Piecewise, constant_field, gradient_field, scalar_field, vector_field
from ..model import Problem
from ..statement import statement_of
from . import values
from .boundaries import read_boundaries
from .exact.data import ExactData
from .exact.jumps import report_jumps
from .materials import Materials
from .medium import read_medium
from .parameters import with_parameters
from .profiles import read_profiles
from .scalars import Scalars

FORMAT_VERSION = 1
_CHOICES = ("method", "element", "solver")
_STATED = ("parameters", "mesh", "geometry", "grid", "materials", "boundaries", "exact", "reference_length")
_KEYS = ("format_version", *_STATED, "probes", "profiles", *_CHOICES, "adapt", "title", "citation", "reference")
_MARKING_KEYS = ("bulk", "marking", "oscillation")
_ADAPT_KEYS = ("tol", *_MARKING_KEYS, "max_steps", "max_dofs", "error_rule", "flux_rule", "goals", "refinement")


def read_problem(
    source: str | os.PathLike[str] | Mapping[str, Any],
    flow: bool,
    at_centres: bool = False,
    parameters: Mapping[str, Any] | None = None,
) -> Problem:
    """Return the problem that a file or a mapping describes.

    With `flow` false, the boundary conditions and probes are not read, because upscaling needs only the domain and its
    permeability. `at_centres` accepts a permeability formula that is positive definite only at the centres of the first
    mesh's cells.
    """
    name = "problem" if isinstance(source, Mapping) else os.fspath(source)
    with recording() as notices, blame(name):
        folder = Path() if isinstance(source, Mapping) else locate(source).parent
        description = source if isinstance(source, Mapping) else _read_description(locate(source))
        spec, record = with_parameters(values.mapping(description, _KEYS), parameters, folder)
        problem = _build(spec, folder, name, flow, at_centres)
        if flow:
            check_problem(problem)
    return replace(problem, notices=notices, parameters=record)


def _read_description(path: Path) -> Any:
    if path.suffix.lower() not in (*GRID_SUFFIXES, ".msh", ".inp", ".vtu", ".xdmf") or not path.exists():
        return read_yaml(path)
    with suppress(InputError):
        if isinstance(description := read_yaml(path), Mapping):
            return description
    raise InputError(
        "this is a grid or a mesh, not a problem file. 'aug-firedrake inspect FILE --write PROBLEM.yaml' "
        "writes a problem file for it"
    )


def _build(spec: dict[str, Any], folder: Path, name: str, flow: bool, at_centres: bool) -> Problem:
    with blame("format_version"):
        if values.number(spec.get("format_version", 1)) != FORMAT_VERSION:
            raise InputError(f"this release reads version {FORMAT_VERSION}")
    defaults = _defaults(spec)
    conditions = spec.get("boundaries") if flow else None
    domain, permeability, materials, box, varying, refusal, layout = read_medium(spec, folder, name, conditions)
    if refusal and not at_centres:
        raise refusal
    dim = domain.dim
    with blame("materials"):
        body_force = materials.piecewise("body_force", vector_field, constant_field(np.zeros(dim)))
    with blame("exact"):
        everywhere = _exact(spec["exact"], dim, f"{name}: exact") if "exact" in spec else None
    with blame("materials"):
        given = everywhere or any("exact" in entry for entry in materials.entries.values())
        exact = materials.piecewise("exact", _exact, everywhere) if given else None
    derived = ExactData(spec.get("exact"), materials, permeability)
    exact_pressure = _exact_pressure(spec.get("exact"), materials) if exact else None
    scalars = Scalars(spec, folder, materials, layout)
    leakage = scalars.leakage() if flow else None
    if leakage and exact and not exact_pressure:
        raise InputError("exact: with leakage the error depends on the pressure itself: give 'pressure' too")
    source = scalars.source(derived, leakage)
    if flow and exact:
        report_jumps(derived)
    with blame("boundaries"):
        domain, boundary_value, has_pressure, leakance, varying_leakance, keys = read_boundaries(
            conditions, domain, name, derived
        )
    with blame("probes"):
        listed = [] if not flow or values.is_empty(spec.get("probes")) else values.sequence(spec["probes"])
        probes = np.array([values.vector(point, dim) for point in listed]).reshape(-1, dim)
    with blame("profiles"):
        profiles = read_profiles(spec.get("profiles"), domain) if flow else {}
    with blame("reference_length"):
        length = values.positive(spec.get("reference_length", domain.extent.max() / 2))
    with blame("title"):
        title = values.word(spec["title"]) if "title" in spec else ""
    reported = domain.named_boundaries() | keys
    return Problem(
        domain,
        permeability,
        source,
        body_force,
        boundary_value,
        has_pressure,
        leakance,
        exact,
        length,
        reported,
        probes,
        name,
        defaults,
        listed=keys,
        box=box,
        title=title,
        varying=varying,
        at_centres=refusal is not None,
        statement=statement_of({key: spec[key] for key in _STATED if key in spec}, folder, flow),
        exact_pressure=exact_pressure,
        profiles=profiles,
        leakage=leakage,
        varying_leakance=varying_leakance,
    )


def _defaults(spec: dict[str, Any]) -> dict[str, Any]:
    defaults: dict[str, Any] = {}
    for key in _CHOICES:
        if key in spec:
            with blame(key):
                defaults[key] = values.word(spec[key]).lower()
                if ":" in defaults[key] or defaults[key].endswith(".py"):
                    raise InputError("a problem file never names code: give FILE.py:NAME as the option --method")
                Settings.merged(defaults, {})
    with blame("adapt"):
        for key, value in values.mapping(spec.get("adapt"), _ADAPT_KEYS).items():
            with blame(key):
                if key == "goals":
                    defaults[key] = [values.word(goal) for goal in (value if values.is_list(value) else [value])]
                elif key == "oscillation":
                    defaults[key] = values.flag(value)
                else:
                    defaults[key] = values.word(value).lower()
        Settings.merged(defaults, {})
    return defaults


def _exact(value: Any, dim: int, place: str) -> Field:
    """Return the gradient of the exact pressure. Together with A, f and g it determines the error."""
    entry = values.mapping(value, ("pressure", "gradient"))
    if "gradient" in entry:
        with blame("gradient"):
            return vector_field(entry["gradient"], dim, f"{place}: gradient")
    values.mapping(entry, required=["pressure"])
    with blame("pressure"):
        return gradient_field(scalar_field(entry["pressure"], dim, f"{place}: pressure"), dim)


def _exact_pressure(everywhere: Any, materials: Materials) -> Piecewise | None:
    """Return the exact pressure, or None if the exact solution of some material has only a gradient."""

    def pressure(value: Any, dim: int, place: str) -> Field:
        return scalar_field(values.mapping(value, required=["pressure"])["pressure"], dim, f"{place}: pressure")

    with suppress(InputError):
        default = pressure(everywhere, materials.domain.dim, f"{materials.name}: exact") if everywhere else None
        return materials.piecewise("exact", pressure, default)
    return None
