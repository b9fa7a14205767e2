"""The terms δ for the data that a pair does not meet exactly.

The pair (v, τ) is admissible for a nearby problem, with the data div τ, τ·n, v and the projections of f and u_R.
With leakage its source is div τ + c z, and it has the projection of u₀. Below, g then stands for g - c z.
Each difference in the data acts on a pressure w that vanishes on Γ_D, and each term bounds that action against
the energy norm |||w|||. The terms are arrays over the cells K. The symbols are those of docs/guarantees.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..errors import point_text
from ..fem import reference
from ..fem.linalg.spanning_tree import FacetTree
from ..fem.system import System
from ..problem.integrals.projection import in_degree, mean_squares, means, oscillation
from .lifting import lifting
from .pairs import Pair


class FluxDefect(NamedTuple):
    """How far a flux τ is from div τ = g and τ·n = g_N. Some flux that meets both lies within `distance` of τ."""

    distance: float  # δ_S = ‖δ_g + δ_N‖ + ‖δ_0‖
    of_means: float  # ‖δ_0‖. For a good solver it is due to quadrature and rounding alone.
    squares: Array  # each cell's part of the squares of these terms
    leaving: Array  # a bound on |∫ρ_0·n| over each boundary facet

    def scaled(self, factor: float) -> "FluxDefect":
        """Return the defect of the flux `factor` × τ, for data that are scaled alike."""
        size = abs(factor)
        return FluxDefect(size * self.distance, size * self.of_means, size**2 * self.squares, size * self.leaving)


class DataTerms(NamedTuple):
    """The terms, gathered by the kind of data."""

    flux_defect: FluxDefect  # δ_S
    forces: float  # δ_F = (‖δ_f‖² + ‖δ_R‖² + ‖δ_c‖²)^½
    pressures: float  # ‖δ_D‖
    squares: Array  # each cell's part of their squares
    jump: str | None  # a point at which the pressure data jump
    unproved: str | None  # a point near which the data have no bound
    outside: float = 0.0  # ‖δ_c‖

    @property
    def sources(self) -> float:
        """δ_S"""
        return self.flux_defect.distance

    @property
    def sum(self) -> float:
        """δ = δ_S + δ_F + ‖δ_D‖"""
        return self.sources + self.forces + self.pressures

    @property
    def in_pressure(self) -> float:
        """δ_u ≥ |||u - ũ|||, where ũ solves the nearby problem. The part from Γ_D is orthogonal to the others."""
        return math.hypot(self.sources + self.forces, self.pressures)

    @property
    def in_flux(self) -> float:
        """δ_σ ≥ ‖σ - σ̃‖. The part from the sources is orthogonal to the others, which have no divergence.

        ‖δ_c‖ is added because the error c (u - u_h) of the leakage takes the true u₀ on both sides.
        """
        return math.hypot(self.sources, self.forces + self.pressures) + self.outside


def flux_defect(system: System, pair: Pair, tree: FacetTree, rounding: Array | float = 0.0) -> FluxDefect:
    """Measure what τ misses of the system's g and g_N. `rounding` is added to the imbalance of each cell."""
    inner, facets = pair.inner, pair.inner.facets
    local = source_oscillation(system, pair) + flux_oscillation(system, pair)
    entering = np.abs(facets.integral(pair.unmet_flux)) + system.boundary.data.integral_error * facets.neumann
    in_cells = unbalanced_source(system, pair) + rounding
    carried = imbalance(pair, tree, in_cells, entering)
    of_means = math.sqrt(inner.sum(tree.energy(carried)))
    # To lower δ_0, refine where the imbalance arises, and not along its way out.
    origin = in_cells + facets.by_cell(np.maximum(entering, system.boundary.data.integral_error))
    squares = local**2 + origin * of_means**2 / (inner.sum(origin) or 1)
    return FluxDefect(inner.norm(local) + of_means, of_means, squares, carried[facets.cell, facets.side])


def data_terms(system: System, pair: Pair) -> DataTerms:
    """Measure all that the pair misses of the system's data."""
    inner, defect = pair.inner, flux_defect(system, pair, system.tree)
    forces = np.hypot(force_oscillation(system), leak_oscillation(system, pair))
    outside = outside_oscillation(system)
    forces = np.hypot(forces, outside)
    lifted = lifting(system.problem, pair.solution, system.comm)
    # Where the lifting has no bound, its estimate stands in.
    pressures = np.sqrt(np.maximum(lifted.squares, pair.solution.boundary_oscillation * lifted.unproved))
    unproved = system.g.unproved | system.f.unproved | lifted.unproved | inner.permeability.unproved
    unproved |= inner.facets.by_cell(system.boundary.data.unproved | inner.facets.unproved) > 0
    if inner.layer:
        unproved |= inner.layer.bounds.unproved | system.c.unproved | system.u_0.unproved
    return DataTerms(
        flux_defect=defect,
        forces=inner.norm(forces),
        pressures=inner.norm(pressures),
        squares=defect.squares + forces**2 + pressures**2,
        jump=_place(system, lifted.jumps),
        unproved=_place(system, unproved),
        outside=inner.norm(outside),
    )


def unmet_divergence(system: System, pair: Pair) -> Array:
    """Return the nodal values of e - ē in each cell, where e = Πg - div τ and ē is its mean.

    An exact solve with the paper's forms leaves only rounding here.
    """
    mesh, g, (family, flux_degree, _) = pair.inner.mesh, pair.net_source(system.g), pair.solution.pair
    table = reference.to_divergence(family, mesh.dim, flux_degree)
    divergence = pair.solution.flux_dofs @ table.T / mesh.signed_volumes[:, None]
    unmet = in_degree(mesh.dim, g.degree, g.nodal, flux_degree - 1) - divergence
    return unmet - means(mesh.dim, flux_degree - 1, unmet)[:, None]


def source_oscillation(system: System, pair: Pair) -> Array:
    """δ_g = (h_K/π) ‖ĝ‖_K, where ĝ is g - div τ less its mean, and h_K is the diameter in the metric of A⁻¹.

    By Payne and Weinberger's inequality, (ĝ, w)_K = (ĝ, w - w̄)_K ≤ δ_g |||w|||_K.
    The two parts of ĝ = (g - Πg) + (e - ē) are orthogonal. With leakage, |||w|||² also holds
    min c ‖w - w̄‖², which divides δ_g by (1 + min c h_K²/π²)^½.
    """
    mesh, g, degree = pair.inner.mesh, pair.net_source(system.g), system.spaces.pair.flux_degree - 1
    squares = oscillation(mesh, g, degree) + mean_squares(mesh.dim, unmet_divergence(system, pair)) * mesh.volumes
    screening = 1 + pair.inner.layer.bounds.low * system.reach / np.pi**2 if pair.inner.layer else 1
    return np.sqrt(system.reach / screening) / np.pi * (np.sqrt(squares) + np.sqrt(g.norm_error))


def flux_oscillation(system: System, pair: Pair) -> Array:
    """δ_N = Σ_F C_F ‖g_N - τ·n‖_F, over the facets of K on Γ_N, with C_F² = (h_K/π)² (1 + 2π/d) |F|/|K|.

    That is the constant of the trace inequality ‖w - w̄‖_F ≤ C_F |||w|||_K.
    """
    mesh, facets, data = system.spaces.mesh, pair.inner.facets, system.boundary.data
    poincare = system.reach[facets.cell] / np.pi**2
    constant = np.sqrt(poincare * (1 + 2 * np.pi / mesh.dim) * facets.area / mesh.volumes[facets.cell])
    distance = np.sqrt(facets.integral(pair.unmet_flux**2) + data.projection_error) + np.sqrt(data.norm_error)
    return facets.by_cell(constant * distance * facets.neumann)


def unbalanced_source(system: System, pair: Pair) -> Array:
    """Return a bound on |∫_K g - div τ| for each cell."""
    source = system.source - pair.drops.rates if pair.drops else system.source
    return pair.net_source(system.g).integral_error + np.abs(source - pair.solution.outflow.sum(axis=1))


def imbalance(pair: Pair, tree: FacetTree, in_cells: Array, entering: Array) -> Array:
    """Return a bound on |∫ρ_0·n| over each side of each cell, from which δ_0 = ‖ρ_0‖_K follows.

    The flux ρ_0 carries the means of g - div τ and of g_N - τ·n out of the domain, or into the leaky layer.
    `in_cells` and `entering` bound their integrals. The terms δ_g and δ_N leave those means out.
    They act on w as -(ρ_0, ∇w) ≤ ‖ρ_0‖ |||w|||.
    """
    facets = pair.inner.facets
    carried = np.abs(tree.carry(in_cells + facets.by_cell(entering)))
    carried[facets.cell, facets.side] += entering
    return carried


def force_oscillation(system: System) -> Array:
    """δ_f = ‖A^½(f - Πf)‖_K, since (A(f - Πf), ∇w)_K ≤ δ_f |||w|||_K."""
    return system.f.distance


def leak_oscillation(system: System, pair: Pair) -> Array:
    """δ_R = ‖c^½(u_R - Πu_R)‖ over the facets of K on Γ_R, by Cauchy and Schwarz's inequality as for δ_f."""
    facets = pair.inner.facets
    return np.sqrt(facets.by_cell(facets.leakance.high * system.boundary.data.distance**2))


def outside_oscillation(system: System) -> Array:
    """δ_c = ‖c^½(u₀ - Πu₀)‖_K, by Cauchy and Schwarz's inequality as for δ_f."""
    if not system.problem.has_leakage:
        return np.zeros(len(system.mesh.cells))
    return np.sqrt(system.c_bounds.high) * system.u_0.distance


def _place(system: System, mask: Array) -> str | None:
    """Return the centre of the smallest cell in `mask` as text, or None. It does not depend on the number of ranks."""
    mesh = system.spaces.mesh
    rows = np.column_stack([mesh.diameters[mask], mesh.corners[mask].mean(axis=1)]).astype(np.float32)
    smallest = rows[np.lexsort(rows.T[::-1])[:1]].tolist()
    found = sorted(row for piece in system.comm.allgather(smallest) for row in piece)
    if not found:
        return None
    return point_text(float(f"{x:.6g}") for x in found[0][1:] + system.problem.domain.origin)
