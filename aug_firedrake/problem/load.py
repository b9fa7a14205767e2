"""Builds a `Problem` from a problem file, or from a mapping with the same keys."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame, log, recording
from ..mesh.domain import Domain
from ..readers.yaml_file import read_yaml
from ..settings import Settings
from . import values
from .checks import check_problem
from .fields import Field, Piecewise, constant_field, gradient_field, scalar_field, vector_field
from .model import Problem
from .permeability import tensor
from .sources import domain_of

FORMAT_VERSION = 1
_CHOICES = ("method", "element", "solver")
_KEYS = (
    *("format_version", "mesh", "geometry", "grid", "materials", "boundaries", "exact", "probes"),
    *(*_CHOICES, "adapt", "reference_length"),
)
_ADAPT_KEYS = ("tol", "bulk", "marking", "max_steps", "max_dofs", "error_rule")
_MATERIAL_KEYS = ("permeability", "source", "body_force", "exact")


def load_problem(source: str | os.PathLike[str] | Mapping[str, Any]) -> Problem:
    """Read and check a problem.

    Parameters
    ----------
    source
        The path of a problem file, or a mapping with the same keys. In a mapping, a formula may be
        a function of an (n, d) array of points, and paths are relative to the working directory.

    Raises
    ------
    InputError
        With the file, the key and the cause.
    """
    return read_problem(source, flow=True)


def read_problem(source: str | os.PathLike[str] | Mapping[str, Any], flow: bool) -> Problem:
    """With `flow` false, only the domain and its permeability are read, which is all that upscaling needs."""
    name = "problem" if isinstance(source, Mapping) else os.fspath(source)
    with recording() as notices, blame(name):
        if isinstance(source, Mapping):
            problem = _build(source, Path(), name, flow)
        else:
            problem = _build(read_yaml(Path(source)), Path(source).parent, name, flow)
        if flow:
            check_problem(problem)
    return replace(problem, notices=notices)


def _build(description: Any, folder: Path, name: str, flow: bool) -> Problem:
    spec = values.mapping(description, _KEYS)
    with blame("format_version"):
        if values.number(spec.get("format_version", 1)) != FORMAT_VERSION:
            raise InputError(f"this release reads version {FORMAT_VERSION}")
    defaults = _defaults(spec)
    domain, grid_permeability, box = domain_of(spec, folder)
    dim = domain.dim
    with blame("materials"):
        materials = _Materials(spec.get("materials"), domain, name)
        if grid_permeability is None:
            permeability = materials.permeability()
        elif any("permeability" in entry for entry in materials.entries.values()):
            raise InputError("a grid has its own permeability")
        else:
            permeability = grid_permeability
        source = materials.piecewise("source", scalar_field, constant_field(0))
        body_force = materials.piecewise("body_force", vector_field, constant_field(np.zeros(dim)))
    with blame("exact"):
        everywhere = _exact(spec["exact"], dim, f"{name}: exact") if "exact" in spec else None
    with blame("materials"):
        given = everywhere or any("exact" in entry for entry in materials.entries.values())
        exact = materials.piecewise("exact", _exact, everywhere) if given else None
    with blame("boundaries"):
        boundary_value, has_pressure, keys = _boundaries(spec.get("boundaries") if flow else None, domain, name)
    with blame("probes"):
        listed = [] if not flow or values.is_empty(spec.get("probes")) else values.sequence(spec["probes"])
        probes = np.array([values.vector(point, dim) for point in listed]).reshape(-1, dim)
    with blame("reference_length"):
        length = values.positive(spec.get("reference_length", domain.extent.max() / 2))
    reported = domain.named_boundaries() | keys
    return Problem(
        domain,
        permeability,
        source,
        body_force,
        boundary_value,
        has_pressure,
        exact,
        length,
        reported,
        probes,
        name,
        defaults,
        box=box,
    )


def _defaults(spec: dict[str, Any]) -> dict[str, Any]:
    defaults = {}
    for key in _CHOICES:
        if key in spec:
            with blame(key):
                defaults[key] = values.word(spec[key]).lower()
                Settings.merged(defaults, {})
    with blame("adapt"):
        for key, value in values.mapping(spec.get("adapt"), _ADAPT_KEYS).items():
            with blame(key):
                defaults[key] = values.word(value).lower()
        Settings.merged(defaults, {})
    return defaults


def _exact(value: Any, dim: int, place: str) -> Field:
    """The gradient of an exact pressure: with A, f and g it determines the error."""
    entry = values.mapping(value, ("pressure", "gradient"))
    if "gradient" in entry:
        with blame("gradient"):
            return vector_field(entry["gradient"], dim, f"{place}: gradient")
    values.mapping(entry, required=["pressure"])
    with blame("pressure"):
        return gradient_field(scalar_field(entry["pressure"], dim, f"{place}: pressure"), dim)


class _Materials:
    """The entries under `materials`, and the one that applies to each region."""

    def __init__(self, spec: Any, domain: Domain, name: str) -> None:
        self.domain, self.name = domain, name
        self.entries: dict[str, dict[str, Any]] = {}
        self.owner = np.full(len(domain.region_part), -1)
        for number, (key, entry) in enumerate(values.mapping(spec).items()):
            if key != "all":
                regions = domain.regions(key)
                if (self.owner[regions] >= 0).any():
                    other = list(self.entries)[self.owner[regions].max()]
                    raise InputError(f"'{other}' and '{key}' share cells: list only one of them")
                self.owner[regions] = number
            with blame(key):
                self.entries[key] = values.mapping(entry, _MATERIAL_KEYS)
        if "all" in self.entries:
            self.owner[self.owner < 0] = list(self.entries).index("all")

    def permeability(self) -> Array:
        table = []
        for key, entry in self.entries.items():
            if "permeability" not in entry:
                raise InputError(f"{key}: this material has no permeability")
            with blame(f"{key}: permeability"):
                table.append(tensor(entry["permeability"], self.domain.dim))
        if (self.owner < 0).any():
            raise InputError(f"no permeability for {self._names(self.owner < 0)}: add an entry, or one for 'all'")
        return np.array(table)[self.owner]

    def piecewise(self, key: str, parse: Callable[[Any, int, str], Field], default: Field | None) -> Piecewise:
        fields: list[Field] = [] if default is None else [default]
        index = np.full(len(self.owner), len(fields) - 1)
        for number, (material, entry) in enumerate(self.entries.items()):
            if key in entry:
                with blame(f"{material}: {key}"):
                    index[self.owner == number] = len(fields)
                    fields.append(parse(entry[key], self.domain.dim, f"{self.name}: materials: {material}: {key}"))
        if (index < 0).any():
            raise InputError(f"'{key}' is given for some materials, but not for {self._names(index < 0)}")
        return Piecewise(fields, index)

    def _names(self, regions: Array) -> str:
        labels = [f"'{group.label}'" for group in self.domain.materials if regions[group.members].any()]
        return ", ".join(labels[:20]) or "the cells without a tag"


def _boundaries(spec: Any, domain: Domain, name: str) -> tuple[Piecewise, Array, dict[str, Array]]:
    entries = values.mapping(spec)
    fields, pressure = [constant_field(0)], [False]
    keys: dict[str, Array] = {}
    index = np.zeros(len(domain.exterior), dtype=int)
    for key in sorted(entries, key=lambda key: key == "all"):
        patches = np.flatnonzero(domain.exterior & (index == 0)) if key == "all" else domain.patches(key)
        if index[patches].any():
            other = list(keys)[index[patches].max() - 1]
            raise InputError(f"two conditions on one boundary: '{other}' and '{key}' share facets")
        if key in domain.interfaces:
            log.warning(f"'{key}' lies partly inside the domain: its condition acts only on the boundary")
        with blame(key):
            entry = values.mapping(entries[key], ("pressure", "flux"))
            if len(entry) != 1:
                raise InputError(f"{'two conditions on one boundary: ' * bool(entry)}give either pressure or flux")
            ((kind, value),) = entry.items()
            with blame(kind):
                fields.append(scalar_field(value, domain.dim, f"{name}: boundaries: {key}: {kind}"))
        pressure.append(kind == "pressure")
        index[patches], keys[key] = len(fields) - 1, patches
    return Piecewise(fields, index), np.array(pressure)[index], keys
