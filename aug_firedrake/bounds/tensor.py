"""Guaranteed bounds on the whole effective tensor K of a box, under a linear pressure on all its sides.

With u = -ξ·x there, |box| ξ·Kξ is the least energy. Let v_i have the pressure -x_i there, and let the
fluxes τ_j have no divergence. Combinations of the first give |box| K ≤ U, with U_ij = (A∇v_i, ∇v_j).
The best combination of the others gives |box| K ≥ B E⁻¹ Bᵀ, with B_ij = -(∇v_i, τ_j) and E_ij = (A⁻¹τ_i, τ_j).
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.parallel import Comm, total
from ..fem.fields.solution import Solution
from ..fem.postprocess.curved import SAFETY
from ..fem.postprocess.indicators import Estimate
from ..fem.system import System
from ..problem.model import Problem
from . import rounding
from .effective import box_sides
from .pairs import inner_product_for, pair_of


class TensorBounds(NamedTuple):
    lower: Array
    upper: Array
    rounding: Array  # the margin for it, which each of the two includes
    squares: Array  # each cell's share of the gap
    flat_squares: Array  # the same without the estimate for curved surfaces


def whitening(matrix: Array) -> Array:
    """W with W M Wᵀ = I, but for the directions in which M is only rounding."""
    scale = np.divide(1, np.sqrt(np.diag(matrix)), out=np.zeros(len(matrix)), where=np.diag(matrix) > 0)
    values, vectors = np.linalg.eigh(matrix * np.outer(scale, scale))
    return (vectors[:, values > 1e-14] / np.sqrt(values[values > 1e-14])).T * scale


def upper_matrix(darcy: Array, comm: Comm) -> Array:
    """U, from the vectors of the fluxes σ(v_i) = -A∇v_i."""
    return total(comm, darcy @ darcy.T)


def best_fluxes(darcy: Array, flux: Array, comm: Comm) -> Array:
    """For each i, the combination of the τ_j that is nearest to σ(v_i). Their Gram matrix is B E⁻¹ Bᵀ."""
    for _ in range(2):  # A second pass leaves them orthonormal to rounding, however nearly parallel they were.
        flux = whitening(total(comm, flux @ flux.T)) @ flux
    return total(comm, darcy @ flux.T) @ flux


def rounding_margin(problem: Problem, upper: Array) -> Array:
    """Each entry of U is a sum; and a relative change of A changes K by no more, as quadratic forms."""
    return rounding.SUMS * np.diag(np.diag(upper)) + rounding.in_tensors(problem).max() * upper


def tensor_bounds(systems: list[System], solutions: list[Solution], estimates: list[Estimate]) -> TensorBounds:
    inner, problem = inner_product_for(systems[0]), systems[0].problem
    pairs = [pair_of(inner, *each) for each in zip(systems, solutions, strict=True)]
    darcy = np.array([pair.darcy for pair in pairs])
    best = best_fluxes(darcy, np.array([pair.flux for pair in pairs]), inner.comm)
    upper, lower = upper_matrix(darcy, inner.comm), total(inner.comm, best @ best.T)
    white, diagonal = whitening(upper), np.diag(upper)
    flat_squares = np.sum([inner.squares(residual) for residual in white @ (darcy - best)], axis=0)

    # Curved surfaces change the energies U_ii by about δ_i. U then changes by at most Σ δ_i/U_ii diag(U).
    weights = np.divide(SAFETY, diagonal, out=np.zeros(len(upper)), where=diagonal > 0)
    curvature = weights @ np.array([estimate.oscillation_squares for estimate in estimates])
    squares = flat_squares + curvature * np.trace(white @ np.diag(diagonal) @ white.T)

    for_rounding, volume = rounding_margin(problem, upper), np.prod(box_sides(problem.domain))
    margin = inner.sum(curvature) * np.diag(diagonal) + for_rounding
    lower, upper = (lower - margin) / volume, (upper + margin) / volume
    return TensorBounds(lower, upper, for_rounding / volume, squares, flat_squares)
