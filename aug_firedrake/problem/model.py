"""The Darcy problem: div σ = g and A∇u + σ = A f,

with u = u_D on Γ_D, σ·n = g_N on Γ_N and σ·n = c(u - u_R) on Γ_R.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.polynomials import evaluate
from ..mesh.domain import Domain
from ..mesh.quadrature import Singularities
from ..mesh.simplices import Mesh, squared_diameters
from .fields import Piecewise
from .integrals.singularities import SingularEdges, singular_edges, singular_vertices
from .permeability import CellPermeability, Varying
from .statement import Statement


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem, as `load_problem` and `kellogg_problem` make it. Its attributes are internal."""

    domain: Domain
    permeability: Array  # A, by region; where it is `varying`, at the centre
    source: Piecewise  # g, by region
    body_force: Piecewise  # f, by region
    boundary_value: Piecewise  # u_D, g_N or u_R, by patch
    has_pressure: Array  # whether a patch belongs to Γ_D
    leakance: Array  # c, by patch; 0 off Γ_R
    exact_gradient: Piecewise | None
    reference_length: float  # θ = 1 stands for its square
    reported: dict[str, Array]  # the patches of the boundaries whose flux is reported
    probes: Array
    name: str
    defaults: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    listed: dict[str, Array] = field(default_factory=dict)  # the patches of each entry under `boundaries`
    box: bool = False  # whether the geometry is known to be a box, less its holes
    title: str = ""
    flux_rule: str = "projection"  # how g_N reaches a facet
    varying: Varying | None = None
    at_centres: bool = False  # whether a formula is reduced to that, as the saved run that is resumed had it
    parameters: dict[str, float | str] = field(default_factory=dict)
    statement: Statement = field(default_factory=Statement)

    @property
    def dim(self) -> int:
        return self.domain.dim

    @cached_property
    def alpha(self) -> Array:
        """α = trace(A)/d, by region."""
        return np.einsum("nii->n", self.permeability) / self.dim

    @cached_property
    def resistance(self) -> Array:
        """A⁻¹, by region."""
        return np.linalg.inv(self.permeability)

    @cached_property
    def tilted(self) -> bool:
        """Whether any tensor is not diagonal."""
        formulas = [each for each in (self.varying.fields if self.varying else ()) if each.formulas]
        return bool(self.permeability[:, *np.triu_indices(self.dim, 1)].any() or not all(f.diagonal for f in formulas))

    @property
    def only_estimated(self) -> bool:
        """Whether the medium itself rules out a proof."""
        return bool(self.domain.surfaces or (self.varying and self.varying.unproved.any()))

    def permeability_on(self, mesh: Mesh) -> CellPermeability:
        known = self.varying.on_meshes if self.varying else {}
        if mesh not in known:
            known[mesh] = CellPermeability((self.permeability, self.resistance), self.varying, mesh, self.domain.origin)
        return known[mesh]

    @property
    def open(self) -> Array:
        """Whether a patch belongs to Γ_D or Γ_R, where the flux is free."""
        return self.has_pressure | (self.leakance > 0)

    def with_data(self, **changes: Any) -> "Problem":
        """The same medium with other data, and without inverting its tensors again."""
        other = replace(self, **changes)
        vars(other).update({name: vars(self)[name] for name in ("alpha", "resistance") if name in vars(self)})
        return other

    @cached_property
    def floating(self) -> Array:
        """For each connected part, whether it lacks a pressure condition."""
        parts = self.domain.region_part.max() + 1
        return np.bincount(self.domain.patch_part[self.open], minlength=parts) == 0

    def reach(self, mesh: Mesh) -> Array:
        """Each cell's squared diameter in the metric of A⁻¹, or of a bound on it."""
        return squared_diameters(mesh.corners, self.permeability_on(mesh).upper_resistance)

    @cached_property
    def stretched(self) -> bool:
        """Whether many cells are plates beyond about 50 : 1 or needles beyond 12 : 1, in the metric of A⁻¹.

        Bisection keeps the shapes, so a sample of the first mesh tells.
        """
        mesh = self.domain.mesh.select(slice(None, None, len(self.domain.mesh.cells) // 5000 | 1))
        resistance = self.resistance[mesh.region]
        volumes = math.factorial(self.dim) * mesh.volumes * np.sqrt(np.linalg.det(resistance))
        return bool(np.mean(squared_diameters(mesh.corners, resistance) ** (self.dim / 2) > 150 * volumes) > 0.02)

    def points(self, corners: Array, barycentric: Array) -> Array:
        """Points of the given simplices, in the user's coordinates."""
        x = evaluate(barycentric, corners)
        return x + self.domain.origin if self.domain.origin.any() else x

    @cached_property
    def singularities(self) -> Singularities:
        """The vertices of the first mesh at which the data or the exact gradient blow up."""
        return singular_vertices(self.domain, [self.source, self.body_force], self.exact_gradient)

    @cached_property
    def singular_edges(self) -> SingularEdges:
        return singular_edges(self.domain, self.exact_gradient, self.singularities)

    @property
    def sample_points(self) -> Array:
        """A point in each first cell, off its centre. A Python function is known by its values there."""
        mesh, weights = self.domain.mesh, np.sqrt(np.arange(2, self.dim + 3))
        return self.points(mesh.corners[np.lexsort(mesh.cells.T)], weights[None] / weights.sum())[:, 0]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all the numbers that the solution depends on, to the last bit.

        The checkpoints of release 0.1.0 know their problem by this alone, so it must stay as it is.
        """
        mesh = self.domain.mesh
        digest = hashlib.sha256()

        def add(array: Any, dtype: str) -> None:
            digest.update(np.ascontiguousarray(array, dtype=dtype).tobytes())

        order = np.lexsort(mesh.cells.T)  # The cells' own order is a matter of speed, and may change.
        if self.domain.recipe:
            digest.update(self.domain.recipe.encode())
        else:
            add(mesh.points + self.domain.origin, "<f8")
            for integers in (mesh.cells, mesh.region, mesh.patch):
                add(integers[order], "<i8")
        add(self.permeability, "<f8")
        for each in self.varying.fields if self.varying else ():
            digest.update(str(each.text).encode())
        digest.update(f"{self.reference_length / self.domain.extent.max():.9e}".encode())
        add(self.has_pressure, "<i8")
        if self.leakance.any():
            add(self.leakance, "<f8")
        if self.source.by_cell is not None:
            add(self.source.by_cell, "<f8")
        for data in (self.source, self.body_force, self.boundary_value, self.exact_gradient):
            if data is not None:
                for number in dict.fromkeys(data.index.tolist()):
                    add(data.index == number, "<i8")
                    digest.update(str(data.fields[number].text).encode())
                    if data.fields[number].text is None:
                        add(np.nan_to_num(data.fields[number].unchecked(self.sample_points)), "<f4")
        return digest.hexdigest()
