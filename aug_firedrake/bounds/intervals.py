"""The interval for a quantity Q: the flux through a boundary, or the mean pressure or the leakage of a material.

With a pair (v, τ) and a pair (w, ρ) for the dual problem, their residuals r and r*, η = ‖r‖ and η* = ‖r*‖,

    |Q - (Q_h + Q_r + Q_δ)| ≤ η η*/2 + δ η* + ε* + ε_q + ε_A + ε_c + ε_r.

Each term is one function below. Those on the right are arrays, with each cell's share.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..fem.postprocess.curved import SAFETY, Gaps
from ..fem.system import System
from ..problem.goals import FLUX, LEAKAGE, MEAN, Quantity
from ..problem.integrals.projection import above, mass_matrix, mean_squares, means
from . import rounding
from .data_terms import DataTerms, FluxDefect, unbalanced_source, unmet_divergence
from .pairs import Pair


class Interval(NamedTuple):
    """Guaranteed bounds on one quantity."""

    lower: float
    upper: float
    scale: float  # ‖σ‖ ‖σ*‖, the size that the quantity would have without any cancellation
    rounding: float  # the margin for rounding, which each end includes
    shares: Array  # each cell's share of half the width

    def relative(self, tol: float) -> float:
        """Return the width divided by the value.

        If the interval holds 0, the value counts as at least `tol` × `scale`.
        """
        width, size = self.upper - self.lower, max(abs(self.lower), abs(self.upper))
        if self.lower <= 0 <= self.upper:
            return 0.0 if width <= 100 * self.rounding else width / max(size, tol * self.scale)
        return width / size


def interval(
    quantity: Quantity, system: System, pair: Pair, dual: Pair, data: DataTerms, defect: FluxDefect, gaps: Gaps | None
) -> Interval:
    """Return the interval for a quantity. `data` has the terms of the pair, and `defect` is that of the dual flux."""
    inner = pair.inner
    terms = uncorrected_value(quantity, pair)
    middle = inner.sum(terms) + residual_correction(pair, dual) + data_correction(system, pair, dual)
    shares = product_term(pair, dual) + data_term(data, dual) + quadrature_term(system, pair, dual)
    shares += dual_defect_term(system, pair, data, defect)
    if system.problem.varying or system.problem.leakage_data:
        shares += permeability_term(system, pair, dual)
    if system.problem.has_leakage:
        shares += leakance_term(quantity, system, pair, dual)
    if gaps:
        shares += curvature_estimate(quantity, pair, dual, gaps)
    margin = rounding.in_quantity(system.problem, terms, pair, dual)
    half = inner.sum(shares) + margin
    return Interval(middle - half, middle + half, inner.norm(pair.flux) * inner.norm(dual.flux), margin, shares)


def volume_of(quantity: Quantity, pair: Pair) -> float:
    """Return the volume of the material over which a mean pressure is taken, and 1 for any other quantity."""
    mesh = pair.inner.mesh
    return 1.0 if quantity.kind != MEAN else pair.inner.sum(mesh.volumes[quantity.members[mesh.region]])


def uncorrected_value(quantity: Quantity, pair: Pair) -> Array:
    """The terms of Q_h: ∫τ·n over each facet of the boundary, or each cell's ∫c z or part of the mean of v."""
    mesh, facets, solution = pair.inner.mesh, pair.inner.facets, pair.solution
    if quantity.kind == FLUX:
        return solution.outflow[facets.cell, facets.side][quantity.members[facets.patch]]
    if quantity.kind == LEAKAGE:
        assert pair.drops is not None
        return pair.drops.rates[quantity.members[mesh.region]]
    weight = quantity.members[mesh.region] * mesh.volumes / volume_of(quantity, pair)
    return weight * means(mesh.dim, solution.pair.pressure_degree, solution.pressure)


def residual_correction(pair: Pair, dual: Pair) -> float:
    """Q_r = -⟨r, m*⟩, with the dual pair's midpoint m* = ρ + r*/2."""
    return -pair.inner.dot(pair.residual, dual.midpoint)


def data_correction(system: System, pair: Pair, dual: Pair) -> float:
    """Q_δ = (ĝ, w) - (g_N - τ·n, w)_Γ_N + (u_D - v, ρ·n)_Γ_D: what the unmet data add, to first order.

    Here ĝ is g - div τ less its mean in each cell. The means are left to `quadrature_term`.
    """
    inner, g, (_, flux_degree, degree) = pair.inner, pair.net_source(system.g), pair.solution.pair
    dim = inner.mesh.dim
    unmet_source = above(dim, g, flux_degree - 1) @ mass_matrix(dim, g.degree, degree)
    unmet_source += unmet_divergence(system, pair) @ mass_matrix(dim, flux_degree - 1, degree)
    in_cells = (unmet_source * dual.solution.pressure).sum(axis=1) * inner.mesh.volumes
    on_facets = pair.unmet_pressure * dual.flux_trace - pair.unmet_flux * dual.pressure_trace
    return inner.sum(in_cells) + inner.sum(inner.facets.integral(on_facets))


def product_term(pair: Pair, dual: Pair) -> Array:
    """η η*/2 ≥ |⟨r, σ* - m*⟩|, since the dual flux σ* lies at the distance η*/2 from m*."""
    return _shared_product(pair, pair.inner.norm(pair.residual) / 2, pair.inner.squares(pair.residual), dual)


def data_term(data: DataTerms, dual: Pair) -> Array:
    """δ η*, with δ = δ_S + δ_F + δ_D: the unmet data, acting on the dual pair's error."""
    return _shared_product(dual, data.sum, data.squares, dual)


def dual_defect_term(system: System, pair: Pair, data: DataTerms, defect: FluxDefect) -> Array:
    """ε* = (η + δ) δ* + Σ_F |∫_F ρ_0*·n| |mean_F(u_D - v)|, for a dual flux that misses its data by δ*.

    The exact dual solution is within δ* of the one for which the two terms above hold. The sum over the facets of Γ_D
    is there because the flux ρ_0*, which carries off the dual flux's imbalance, leaves where u_D - v need not vanish.
    """
    inner, facets = pair.inner, pair.inner.facets
    product = (inner.norm(pair.residual) + data.sum) * defect.distance
    mismatch = np.abs(facets.integral(pair.unmet_pressure)) + system.boundary.data.integral_error * facets.dirichlet
    at_outlets = facets.by_cell(defect.leaving * mismatch / facets.area)
    return product * defect.squares / (inner.sum(defect.squares) or 1) + at_outlets


def _shared_product(pair: Pair, factor: float, squares: Array, dual: Pair) -> Array:
    """Split `factor` × η* among the cells: half in proportion to `squares`, and half in proportion to η*_K²."""
    inner, shares = pair.inner, np.zeros(len(squares))
    product = factor * inner.norm(dual.residual)
    for part in (squares, inner.squares(dual.residual)):
        if whole := inner.sum(part):
            shares += product / 2 * part / whole
    return shares


def quadrature_term(system: System, pair: Pair, dual: Pair) -> Array:
    """ε_q: the error of quadrature in each datum's integrals, times the largest value of its partner in Q_δ.

    The partners are w for g and g_N, A∇w for f, ρ·n for u_D, and c(w - w_R) for u_R. Where c varies, that is no
    polynomial, and ρ·n takes its place. For g, the error includes whatever τ fails to balance in each cell.
    """
    mesh, facets = pair.inner.mesh, pair.inner.facets
    sources = unbalanced_source(system, pair) * dual.largest_pressure()

    # |A∇w|² ≤ trace(A) A∇w·∇w, and a polynomial is at most its root mean square times its space's dimension.
    A = pair.inner.permeability.upper
    mean_square = np.einsum("nii->n", A) * mean_squares(mesh.dim, dual.solution.gradient, A)
    dimension = math.comb(pair.solution.pair.pressure_degree - 1 + mesh.dim, mesh.dim)
    forces = system.f.integral_error * dimension * np.sqrt(mean_square)

    partner = facets.leakance.high[:, None] * (dual.pressure_trace - dual.boundary_data)
    by_flux = facets.dirichlet | facets.varies
    partner[by_flux] = dual.flux_trace[by_flux]
    partner[facets.neumann] = dual.pressure_trace[facets.neumann]
    error = system.boundary.data.integral_error + rounding.in_boundary_data(pair)
    return sources + forces + facets.by_cell(error * dual.largest_on_facets(partner))


def permeability_term(system: System, pair: Pair, dual: Pair) -> Array:
    """ε_A = (Δ_K(r) Δ_K(m*))^½ + (1 - 1/κ) δ_f ‖Ā^½∇w‖_K, where A varies within cells.

    The first part is the error of quadrature in Q_r, also where c varies. The second is there because f - Πf is
    orthogonal to Ā∇w for a constant Ā ≥ A, but not to A∇w; with A ≥ Ā/κ, the difference is at most (1 - 1/κ) Ā.
    """
    inner, mesh = pair.inner, pair.inner.mesh
    quadrature = np.sqrt(inner.quadrature_error(pair.residual) * inner.quadrature_error(dual.midpoint))
    if system.problem.body_force.table is not None or not system.problem.varying:
        return quadrature
    above_A = inner.permeability.upper
    kappa = np.linalg.eigvals(above_A @ inner.permeability.upper_resistance).real.max(axis=1).clip(1)
    energy = mean_squares(mesh.dim, dual.solution.gradient, above_A) * mesh.volumes
    return quadrature + (1 - 1 / kappa) * system.f.distance * np.sqrt(energy)


def leakance_term(quantity: Quantity, system: System, pair: Pair, dual: Pair) -> Array:
    """ε_c ≥ |(u₀ - Πu₀, c z*)_K|, with z* = w - w₀. For a leakage, the error of quadrature in Q_h is added.

    The projection's error is orthogonal to z*, up to quadrature. So of c only its distance from a constant counts,
    which is half its range.
    """
    assert pair.drops is not None and dual.drops is not None
    mesh, c, u_0, drop = pair.inner.mesh, system.c_bounds, system.u_0, dual.drops.of_pressure
    shares = (c.high - c.low) / 2 * u_0.distance * np.sqrt(mean_squares(mesh.dim, drop).clip(0) * mesh.volumes)
    shares += c.high * u_0.integral_error * dual.largest_in_cells(drop)
    if quantity.kind == LEAKAGE:
        shares += pair.drops.leakage.integral_error * quantity.members[mesh.region]
    return np.asarray(shares)


def curvature_estimate(quantity: Quantity, pair: Pair, dual: Pair, gaps: Gaps) -> Array:
    """What the quantity may change by when flat facets move onto their curved surface. This is not proved."""
    mesh, facets, solution = pair.inner.mesh, pair.inner.facets, pair.solution
    lost = np.sqrt(gaps.energy(solution) * gaps.energy(dual.solution))
    lost += gaps.lost_sources * np.abs(dual.solution.pressure).max(axis=1)
    lost += facets.by_cell(gaps.lost_pressures * facets.integral(np.abs(dual.flux_trace)))
    felt = dual.pressure_trace - dual.boundary_data * facets.leaky[:, None]
    lost += facets.by_cell(gaps.lost_fluxes(solution) * np.abs(felt).max(axis=1))
    if quantity.kind == MEAN:
        level = means(mesh.dim, solution.pair.pressure_degree, solution.pressure)
        deviation = np.abs(level - pair.inner.sum(uncorrected_value(quantity, pair)))
        lost += gaps.volume * quantity.members[mesh.region] / volume_of(quantity, pair) * deviation
    return SAFETY * lost
