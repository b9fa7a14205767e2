"""The data that follow from an exact pressure u.

With σ = A(f - ∇u), they are g = div σ + c (u - u₀), u_D = u and g_N = σ·n.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ....common.arrays import Array, number_rows
from ....errors import InputError, blame
from ....mesh.domain import Domain
from ....mesh.parts.patches import split_patches
from ....mesh.simplices import area_vectors
from ....mesh.surfaces import Round
from ...fields import Field, Piecewise, constant_field, scalar_field
from ...formulas.calculus import ONE, ZERO, call, divergence, dot, gradient, summands, total
from ...formulas.cancellation import vanishes
from ...formulas.formula import Formula
from ...formulas.trees import Tree
from ...leakage import Leakage
from .. import values
from ..materials import Materials
from ..permeability import varies
from .limits import BoundaryLimit

MAX_PIECES = 500  # the most formulas for one entry. Each must be bounded by interval arithmetic at every step.
Vector = list[Tree]


def is_exact(value: Any) -> bool:
    return isinstance(value, str) and value.strip() == "exact"


def _tree(value: Any, dim: int) -> Tree:
    return _tree_of(scalar_field(value, dim, ""))


def _tree_of(field: Field) -> Tree:
    if field.formulas is None:
        raise InputError("a Python function cannot be differentiated: give a formula")
    return field.formulas[0].tree if field.formulas else np.float64(field.constant)


def _field(tree: Tree, place: str) -> Field:
    formula = Formula.of(tree)
    if formula.constant is not None:
        return constant_field(formula.constant, place)
    steps = [(head[0].__name__, operands) if operands else str(head) for head, operands in formula.steps]
    return Field(formula, (), None, f"exact {hashlib.sha256(repr(steps).encode()).hexdigest()}", place, (formula,))


class MaterialSolution:
    """The exact solution in one material, as trees of formulas."""

    def __init__(self, entry: dict[str, Any], everywhere: Any, domain: Domain) -> None:
        self.entry, self.dim, self.given = entry, domain.dim, values.mapping(entry.get("exact", everywhere))
        A = entry.get("permeability")
        self.has_table = domain.grid is not None or isinstance(A, Mapping) or not varies(A)
        if not self.given:
            raise InputError("there is no exact solution to take it from: add the key exact: {pressure: FORMULA}")

    def _vector(self, value: Any) -> Vector:
        return [_tree(entry, self.dim) for entry in ([value] if callable(value) else values.sequence(value, self.dim))]

    @cached_property
    def pressure(self) -> Tree:
        with blame("exact"):
            return _tree(values.mapping(self.given, required=["pressure"])["pressure"], self.dim)

    @cached_property
    def drives(self) -> list[Vector]:
        """The terms of f - ∇u, each a vector. They are kept apart, so that a harmonic term is seen to give
        no source.
        """
        with blame("body_force"):
            force = self._vector(self.entry.get("body_force", [0] * self.dim))
        if "gradient" in self.given:
            with blame("exact"):
                return [force, [call("negative", part) for part in self._vector(self.given["gradient"])]]
        return [force, *(gradient(call("negative", term), self.dim) for term in summands(self.pressure))]

    @cached_property
    def drive(self) -> Vector:
        return [total(parts) for parts in zip(*self.drives, strict=True)]

    @cached_property
    def formulas(self) -> list[Vector]:
        """The entries of A as formulas, row by row. They are used only if A is not tabulated by region
        (`has_table`).
        """
        value = self.entry["permeability"]
        with blame("permeability"):
            if values.is_list(value) and values.is_list(value[0]):
                return [self._vector(row) for row in value]
            diagonal = self._vector(value if values.is_list(value) else [value] * self.dim)
        return [[entry if i == j else ZERO for j in range(self.dim)] for i, entry in enumerate(diagonal)]

    def flux(self, tensor: Array, drive: Vector) -> Vector:
        A: Any = [list(row) for row in tensor] if self.has_table else self.formulas
        return [dot(row, drive) for row in A]

    def source(self, tensor: Array) -> Tree:
        g = total([divergence(self.flux(tensor, drive)) for drive in self.drives])
        return ZERO if vanishes(g) else g

    @cached_property
    def leakage(self) -> Tree:
        """c (u - u₀)"""
        c, u_0 = (_tree(self.entry.get(key, 0), self.dim) for key in ("leakance", "pressure"))
        return call("multiply", c, call("subtract", self.pressure, u_0))


class ExactData:
    """Derives sources and boundary data from the exact solution of each material.

    A *piece* is a set of regions in which the exact flux has one formula, because they share a material and a tensor.
    """

    def __init__(self, everywhere: Any, materials: Materials, permeability: Array) -> None:
        self.everywhere, self.materials, self.permeability = everywhere, materials, permeability
        self._known: dict[int, MaterialSolution] = {}

    def of(self, owner: int) -> MaterialSolution:
        """Return the exact solution in the material whose entry has the number `owner`."""
        if owner not in self._known:
            entry = list(self.materials.entries.values())[owner] if owner >= 0 else {}
            self._known[owner] = MaterialSolution(entry, self.everywhere, self.materials.domain)
        return self._known[owner]

    def _pieces(self, regions: Array) -> Array:
        owner = self.materials.owner[regions]
        tabled = np.isin(owner, [number for number in np.unique(owner) if self.of(number).has_table])
        tensors = self.permeability[regions].reshape(len(regions), -1) * tabled[:, None]
        return np.unique(np.column_stack([owner, tensors]), axis=0, return_inverse=True)[1].ravel()

    def with_sources(self, source: Piecewise, leakage: Leakage | None) -> Piecewise:
        """Return `source` with g = div σ + c (u - u₀) filled in for the materials that say ``source: exact``."""
        fields, index = list(source.fields), source.index.copy()
        for number, (key, entry) in enumerate(self.materials.entries.items()):
            regions = np.flatnonzero(self.materials.owner == number)
            if is_exact(entry.get("source")) and len(regions):
                with blame(f"{key}: source"):
                    first, piece = _limited(self._pieces(regions)[:, None], "permeabilities")
                    index[regions] = len(fields) + piece
                    place = f"{self.materials.name}: materials: {key}: source (exact)"
                    leak = self._leakage(number, leakage) if leakage and leakage.acts[regions].any() else ZERO
                    for A in self.permeability[regions[first]]:
                        fields.append(_field(call("add", self.of(number).source(A), leak), place))
        return Piecewise(fields, index)

    def _leakage(self, owner: int, leakage: Leakage) -> Tree:
        for key, data in (("leakance", leakage.leakance), ("pressure", leakage.pressure)):
            by_cell = data.by_cell is not None and data.by_cell[self.materials.owner == owner].any()
            if by_cell or isinstance(self.of(owner).entry.get(key), Mapping):
                raise InputError(f"'exact' needs the {key} as a number or a formula, and not by cell")
        return self.of(owner).leakage

    def on_boundary(self, kind: str, leakance: Field | None, facets: Array, place: str) -> tuple[list[Field], Array]:
        """Return the distinct fields of exact data on `facets`, and the index of each facet's field.

        `facets` are indices into ``mesh.patched``, and `kind` is "pressure" or "flux".
        """
        domain = self.materials.domain
        cell, side = (index[facets] for index in domain.mesh.patched)
        region = domain.mesh.region[cell]
        owner = self.materials.owner[region]
        if kind == "pressure" and not leakance:
            owners, which = np.unique(owner, return_inverse=True)
            return [_field(self.of(number).pressure, place) for number in owners], which
        direction, normal = _normals(domain, cell, side)
        first, which = _limited(np.column_stack([self._pieces(region), direction]), "normals and permeabilities")
        fields = []
        for facet in first:
            material = self.of(owner[facet])
            value = dot(material.flux(self.permeability[region[facet]], material.drive), normal(facet))
            if leakance:  # σ·n = c(u - u_R)
                value = call(
                    "subtract", material.pressure, call("multiply", call("divide", ONE, _tree_of(leakance)), value)
                )
            field, outward = _field(value, place), normal(facet)
            if field.formulas and all(isinstance(part, float) for part in outward):
                field = replace(
                    field, function=BoundaryLimit(field.formulas[0], np.array(outward), domain.extent.max())
                )
            fields.append(field)
        return fields, which


def _limited(kinds: Array, what: str) -> tuple[Array, Array]:
    first, number = number_rows(kinds)
    if len(first) > MAX_PIECES:
        raise InputError(f"'exact' needs a formula for each of {len(first)} {what}, and the limit is {MAX_PIECES}")
    return first, number


def _normals(domain: Domain, cell: Array, side: Array) -> tuple[Array, Callable[[int], Vector]]:
    """Return a number for each facet that equal outward normals share, and a function from a facet to its normal.

    The normal is a vector of formulas. On a curved surface it is the normal of the surface, not of the flat facet.
    """
    mesh = domain.mesh
    corners, surface = mesh.facet_corners(cell, side), domain.patch_surface[mesh.patch[cell, side]]
    normal, centres = area_vectors(corners), corners.mean(axis=1)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    normal *= np.sign(np.einsum("ni,ni->n", normal, centres - mesh.corners[cell, side]))[:, None]
    normal[np.abs(normal) < 1e-13] = 0
    key = np.column_stack([surface, np.round(normal, 10) + 0.0])
    for index in np.unique(surface[surface >= 0]):
        on = surface == index
        key[on, 1:] = np.sign(np.einsum("ni,ni->n", normal[on], domain.surfaces[index].normal(centres[on])))[:, None]

    def formula(facet: int) -> Vector:
        if surface[facet] < 0 or not isinstance(round_ := domain.surfaces[surface[facet]], Round):
            return list(normal[facet])
        ray = [call("subtract", axis, centre) for axis, centre in enumerate(round_.centre + domain.origin)]
        if round_.axis is not None:
            ray = [dot(list(row), ray) for row in np.eye(3) - np.outer(round_.axis, round_.axis)]
        scale = call("multiply", key[facet, 1], call("power", dot(ray, ray), np.float64(-0.5)))
        return [call("multiply", part, scale) for part in ray]

    return np.unique(key, axis=0, return_inverse=True)[1].ravel(), formula


def with_exact_conditions(
    exact: ExactData, value: Piecewise, wanted: dict[int, tuple[str, str, Field | None]]
) -> tuple[Domain, Piecewise, Array]:
    """Replace some boundary fields by data from the exact solution.

    `wanted` maps the number of each such field to its key, its kind and its leakance. Patches are split where the
    formula changes. Return the new domain, the new boundary data, and the old patch of each new patch.
    """
    domain = exact.materials.domain
    fields, entry = list(value.fields), value.index[domain.mesh.patch[domain.mesh.patched]]
    which = entry.copy()
    for number, (key, kind, leakance) in wanted.items():
        if len(facets := np.flatnonzero(entry == number)):
            with blame(f"{key}: {kind}"):
                place = f"{exact.materials.name}: boundaries: {key}: {kind} (exact)"
                new, own = exact.on_boundary(kind, leakance, facets, place)
            which[facets] = len(fields) + own
            fields += new
    domain, parent = split_patches(domain, which)
    index = np.empty(len(parent), dtype=int)
    index[domain.mesh.patch[domain.mesh.patched]] = which
    used, index = np.unique(index, return_inverse=True)
    return domain, Piecewise([fields[number] for number in used], index), parent
