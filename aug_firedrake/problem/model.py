"""The Darcy problem: div σ + c (u - u₀) = g and A∇u + σ = A f,

with u = u_D on Γ_D, σ·n = g_N on Γ_N and σ·n = c(u - u_R) on Γ_R.
"""

import hashlib
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.polynomials import evaluate
from ..mesh.domain import Domain
from ..mesh.quadrature import Singularities
from ..mesh.simplices import Mesh, squared_diameters
from .fields import Piecewise
from .integrals.singularities import SingularEdges, singular_edges, singular_vertices
from .leakage import Leakage
from .permeability import CellPermeability, VaryingPermeability
from .statement import Statement


class Profile(NamedTuple):
    """Evenly spaced points on a line, in the user's coordinates."""

    points: Array
    inside: Array  # whether each lies in the domain, and not in a hole or beyond the outline


@dataclass(frozen=True, eq=False)
class Problem:
    """A checked problem, as `load_problem` and `kellogg_problem` make it. Its attributes are internal."""

    domain: Domain
    permeability: Array  # A, by region; in a region where it is `varying`, its value at the centre
    source: Piecewise  # g, by region
    body_force: Piecewise  # f, by region
    boundary_value: Piecewise  # u_D, g_N or u_R, by patch
    has_pressure: Array  # whether a patch belongs to Γ_D
    leakance: Array  # c, by patch; 0 off Γ_R. On a patch where it is `varying_leakance`, a typical value.
    exact_gradient: Piecewise | None
    reference_length: float  # the length ℓ; the paper's weight θ = 1 becomes θ = ℓ²
    reported: dict[str, Array]  # the patches of the boundaries whose flux is reported
    probes: Array
    name: str
    defaults: dict[str, Any] = field(default_factory=dict)
    notices: list[str] = field(default_factory=list)
    listed: dict[str, Array] = field(default_factory=dict)  # the patches of each entry under `boundaries`
    box: bool = False  # whether the geometry is known to be a box, apart from its holes
    title: str = ""
    flux_rule: str = "projection"  # whether g_N is projected on each facet, or taken at its midpoint
    varying: VaryingPermeability | None = None
    # Whether a permeability formula is reduced to its values at the cells' centres, to resume a run saved that way.
    at_centres: bool = False
    parameters: dict[str, float | str] = field(default_factory=dict)
    statement: Statement = field(default_factory=Statement)
    exact_pressure: Piecewise | None = None  # known only if the exact solution states it in every material
    profiles: dict[str, Profile] = field(default_factory=dict)
    leakage: Leakage | None = None  # None if the materials' leakance is 0 everywhere
    varying_leakance: Piecewise | None = None  # c, by patch, if it is a formula or a function on some boundary

    @property
    def has_leakage(self) -> bool:
        """Whether the equation has the term c (u - u₀)."""
        return self.leakage is not None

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
        """Whether the medium rules out a proof: it has curved surfaces, or a coefficient without proved bounds."""
        doubt = self.leakage and self.leakage.doubt
        return bool(self.domain.surfaces or doubt or (self.varying and self.varying.unproved.any()))

    def permeability_on(self, mesh: Mesh) -> CellPermeability:
        known = self.varying.on_meshes if self.varying else {}
        if mesh not in known:
            known[mesh] = CellPermeability((self.permeability, self.resistance), self.varying, mesh, self.domain.origin)
        return known[mesh]

    @property
    def open(self) -> Array:
        """For each patch, whether it belongs to Γ_D or Γ_R, where the flux is not prescribed."""
        return self.has_pressure | (self.leakance > 0)

    def with_data(self, **changes: Any) -> "Problem":
        """Return a copy with other data in the same medium. It shares α and A⁻¹, so they are not computed again."""
        other = replace(self, **changes)
        vars(other).update({name: vars(self)[name] for name in ("alpha", "resistance") if name in vars(self)})
        return other

    @cached_property
    def floating(self) -> Array:
        """For each connected part, whether it lacks both a pressure condition and leakage."""
        parts, fixed = self.domain.region_part.max() + 1, self.domain.patch_part[self.open]
        if self.leakage:
            fixed = np.append(fixed, self.domain.region_part[self.leakage.acts])
        return np.bincount(fixed, minlength=parts) == 0

    @property
    def leakage_data(self) -> list[Piecewise]:
        """The materials' c and u₀ if there is leakage, and then the boundaries' c if that varies."""
        in_cells = [self.leakage.leakance, self.leakage.pressure] if self.leakage else []
        return in_cells + ([self.varying_leakance] if self.varying_leakance else [])

    def reach(self, mesh: Mesh) -> Array:
        """Return each cell's squared diameter in the metric of A⁻¹, or of an upper bound on A⁻¹ where that varies."""
        return squared_diameters(mesh.corners, self.permeability_on(mesh).upper_resistance)

    @cached_property
    def stretched(self) -> bool:
        """Whether many cells are plates beyond about 50 : 1 or needles beyond 12 : 1, in the metric of A⁻¹.

        Bisection keeps the cells' shapes, so a sample of the first mesh decides this for the whole run.
        """
        mesh = self.domain.mesh.select(slice(None, None, len(self.domain.mesh.cells) // 5000 | 1))
        resistance = self.resistance[mesh.region]
        volumes = math.factorial(self.dim) * mesh.volumes * np.sqrt(np.linalg.det(resistance))
        return bool(np.mean(squared_diameters(mesh.corners, resistance) ** (self.dim / 2) > 150 * volumes) > 0.02)

    def points(self, corners: Array, barycentric: Array) -> Array:
        """Return the `barycentric` points of each simplex in the user's coordinates, as (simplices, points, dim)."""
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
        """A point in each cell of the first mesh, off its centre. A Python function is recognised by its
        values there.
        """
        mesh, weights = self.domain.mesh, np.sqrt(np.arange(2, self.dim + 3))
        return self.points(mesh.corners[np.lexsort(mesh.cells.T)], weights[None] / weights.sum())[:, 0]

    @cached_property
    def fingerprint(self) -> str:
        """A digest of all the numbers that the solution depends on, to the last bit.

        The checkpoints of release 0.1.0 identify their problem by this digest alone, so its definition must not change.
        """
        mesh = self.domain.mesh
        digest = hashlib.sha256()

        def add(array: Any, dtype: str) -> None:
            digest.update(np.ascontiguousarray(array, dtype=dtype).tobytes())

        order = np.lexsort(mesh.cells.T)  # The order of the cells is chosen for speed, and may change between releases.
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
        for datum in self.leakage_data:
            digest.update(b"leakage")
            add([] if datum.by_cell is None else datum.by_cell, "<f8")
        # With leakage the error depends on the exact pressure too, and not only on its gradient.
        leaking = [*self.leakage_data, self.exact_pressure if self.leakage else None]
        for data in (self.source, self.body_force, self.boundary_value, self.exact_gradient, *leaking):
            if data is not None:
                for number in dict.fromkeys(data.index.tolist()):
                    add(data.index == number, "<i8")
                    digest.update(str(data.fields[number].text).encode())
                    if data.fields[number].text is None:
                        add(np.nan_to_num(data.fields[number].unchecked(self.sample_points)), "<f4")
        return digest.hexdigest()
