"""The terms δ for the data that a pair does not meet exactly.

The pair (v, τ) is admissible for a nearby problem, with the data div τ, τ·n, v and the projections of f and u_R.
Each difference in the data acts on a pressure w that vanishes on Γ_D, and each term bounds that action against
the energy norm |||w|||. The terms are arrays over the cells K. The symbols are those of docs/guarantees.md.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..errors import point_text
from ..fem.linalg.spanning_tree import SpanningTree
from ..fem.system import System
from ..problem.integrals.projection import oscillation
from .lifting import lifting
from .pairs import Pair


class DataTerms(NamedTuple):
    """The terms, gathered by the kind of data."""

    sources: float  # δ_S = ‖δ_g + δ_N‖ + ‖δ_0‖
    forces: float  # δ_F = (‖δ_f‖² + ‖δ_R‖²)^½
    pressures: float  # ‖δ_D‖
    quadrature: float  # ‖δ_0‖, which is due to quadrature and rounding alone
    squares: Array  # each cell's part of their squares
    jump: str | None  # a point at which the pressure data jump
    unproved: str | None  # a point near which the data have no bound

    @property
    def sum(self) -> float:
        return self.sources + self.forces + self.pressures

    @property
    def in_pressure(self) -> float:
        """δ_u ≥ |||u - ũ|||, where ũ solves the nearby problem. The part from Γ_D is orthogonal to the others."""
        return math.hypot(self.sources + self.forces, self.pressures)

    @property
    def in_flux(self) -> float:
        """δ_σ ≥ ‖σ - σ̃‖. The part from the sources is orthogonal to the others, which have no divergence."""
        return math.hypot(self.sources, self.forces + self.pressures)


def data_terms(system: System, pair: Pair, tree: SpanningTree) -> DataTerms:
    inner = pair.inner
    local = source_oscillation(system) + flux_oscillation(system, pair)
    remote = imbalance(system, pair, tree)
    # To lower δ_0, refine where the imbalance arises, and not along its way out.
    origin = unbalanced_source(system, pair) + inner.facets.by_cell(system.boundary.data.integral_error)
    at_origin = origin * inner.norm(remote) ** 2 / (inner.sum(origin) or 1)
    forces = np.hypot(force_oscillation(system), leak_oscillation(system, pair))
    lifted = lifting(system.problem, pair.solution, system.comm)
    # Where the lifting has no bound, its estimate stands in.
    pressures = np.sqrt(np.maximum(lifted.squares, pair.solution.boundary_oscillation * lifted.unproved))
    unproved = system.g.unproved | system.f.unproved | lifted.unproved | inner.permeability.unproved
    unproved |= inner.facets.by_cell(system.boundary.data.unproved) > 0
    return DataTerms(
        sources=inner.norm(local) + inner.norm(remote),
        forces=inner.norm(forces),
        pressures=inner.norm(pressures),
        quadrature=inner.norm(remote),
        squares=local**2 + at_origin + forces**2 + pressures**2,
        jump=_place(system, lifted.jumps),
        unproved=_place(system, unproved),
    )


def source_oscillation(system: System) -> Array:
    """δ_g = (h_K/π) ‖g - Πg‖_K, with the diameter h_K in the metric of A⁻¹.

    By Payne and Weinberger's inequality, (g - Πg, w)_K = (g - Πg, w - w̄)_K ≤ δ_g |||w|||_K.
    """
    g, degree = system.g, system.spaces.pair.flux_degree - 1
    distance = np.sqrt(oscillation(system.spaces.mesh, g, degree)) + np.sqrt(g.norm_error)
    return np.sqrt(system.reach) / np.pi * distance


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
    """A bound on |∫_K g - div τ|, which is only the error of quadrature and of rounding."""
    solution = pair.solution
    return system.g.integral_error + np.abs(solution.source - solution.outflow.sum(axis=1))


def imbalance(system: System, pair: Pair, tree: SpanningTree) -> Array:
    """δ_0 = ‖ρ_0‖_K, for a flux ρ_0 that carries the means of g - div τ and of g_N - τ·n out of the domain.

    The two terms above leave those means out. They act on w as -(ρ_0, ∇w) ≤ ‖ρ_0‖ |||w|||.
    """
    facets = pair.inner.facets
    entering = np.abs(facets.integral(pair.unmet_flux)) + system.boundary.data.integral_error * facets.neumann
    carried = np.abs(tree.carry(unbalanced_source(system, pair) + facets.by_cell(entering)))
    carried[facets.cell, facets.side] += entering
    return np.sqrt(tree.energy(carried))


def force_oscillation(system: System) -> Array:
    """δ_f = ‖A^½(f - Πf)‖_K, since (A(f - Πf), ∇w)_K ≤ δ_f |||w|||_K."""
    return system.f.distance


def leak_oscillation(system: System, pair: Pair) -> Array:
    """δ_R = ‖c^½(u_R - Πu_R)‖ over the facets of K on Γ_R, likewise."""
    facets = pair.inner.facets
    return np.sqrt(facets.by_cell(facets.leakance * system.boundary.data.distance**2))


def _place(system: System, mask: Array) -> str | None:
    """The centre of the smallest of these cells, whatever the ranks."""
    mesh = system.spaces.mesh
    rows = np.column_stack([mesh.diameters[mask], mesh.corners[mask].mean(axis=1)]).astype(np.float32)
    smallest = rows[np.lexsort(rows.T[::-1])[:1]].tolist()
    found = sorted(row for piece in system.comm.allgather(smallest) for row in piece)
    if not found:
        return None
    return point_text(float(f"{x:.6g}") for x in found[0][1:] + system.problem.domain.origin)
