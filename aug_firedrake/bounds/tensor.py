"""The certificate of upscaling: guaranteed bounds on the effective tensor K of a box.

It is the same for sealed, linear and periodic conditions, on simplices and on grids. For each direction of flow i, let
the pressure v_i meet the conditions with a mean slope of -1, and let the flux τ_i meet them without divergence. Then

    B + Bᵀ - E  ≤  volume × K  ≤  U,     U_ij = (A∇v_i, ∇v_j),  B_ij = -(∇v_i, τ_j),  E_ij = (A⁻¹τ_i, τ_j).

Between sealed sides each axis is its own problem, and the matrices are 1 × 1. docs/guarantees.md has the proof.
"""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.parallel import Comm, total
from ..errors import log
from ..fem.fields.solution import Solution
from ..fem.postprocess.curved import SAFETY
from ..fem.postprocess.indicators import Estimate
from ..fem.system import System
from . import rounding
from .data_terms import flux_defect
from .effective import box_sides, has_path
from .pairs import inner_product_for, pair_of

_NEGLIGIBLE = 1e-14  # a relative margin that is small beside the one for rounding
_UNBALANCED = 1e-4  # A flux this far from admissible, relative to its norm, comes from a poor solve.


class TensorBounds(NamedTuple):
    """Two matrices that enclose K as quadratic forms. Only simplices have the indicators."""

    lower: Array
    upper: Array
    rounding: Array  # the mean of their two margins for rounding and for the defects, which refinement does not lower
    squares: Array = np.empty(0)  # each cell's share of the gap
    flat_squares: Array = np.empty(0)  # the same without the estimate for curved surfaces


def certificate(U: Array, B: Array, E: Array, of_pressures: Array, of_fluxes: Array, volume: float) -> TensorBounds:
    """Bound K from fields whose distances in energy from admissible ones are `of_pressures` and `of_fluxes`.

    Let s_i bound the norms of σ(v_i) and τ_i, and let those distances be at most a s_i and b s_i. For a combination ξ
    of the n directions, s = Σ |ξ_i| s_i has s² ≤ ξ·Sξ, with S = n diag(s_i²). Moving to the admissible fields raises
    ξ·Uξ by at most (2a + a²) s². It lowers ξ·(2B - E)ξ by at most (2a + 2ab + b²) s² + 2bsη, where η = ‖σ(v) - τ‖.
    """
    squares = np.maximum(U.diagonal(), E.diagonal())
    a, b = ((each[squares > 0] / np.sqrt(squares[squares > 0])).max(initial=0) for each in (of_pressures, of_fluxes))
    S, lower = len(squares) * np.diag(squares), B + B.T - E
    # 2bsη ≤ t η² + b² s²/t for any t > 0. With this t, a good flux costs only rounding, even in a weak direction.
    t = min(b**2 / _NEGLIGIBLE, 0.1)
    product = t * (U - lower + rounding.SUMS * S) + max(_NEGLIGIBLE, 10 * b**2) * S
    above = (2 * a + a**2 + rounding.SUMS) * S
    below = (2 * a + 2 * a * b + b**2 + rounding.SUMS) * S + product
    return TensorBounds((lower - below) / volume, (U + above) / volume, (above + below) / 2 / volume)


def whitening(matrix: Array, directions: Array | None = None) -> Array:
    """Return W with W M Wᵀ = I. It has no row for a direction in which the matrix M is only rounding.

    If `directions` are given, M is taken to vanish at right angles to their columns.
    """
    # Work in units in which the diagonal is 1, whatever the anisotropy.
    scale = np.divide(1, np.sqrt(matrix.diagonal()), out=np.zeros(len(matrix)), where=matrix.diagonal() > 0)
    basis = np.diag(scale) if directions is None else scale[:, None] * np.linalg.qr(scale[:, None] * directions)[0]
    values, vectors = np.linalg.eigh(basis.T @ matrix @ basis)
    return (basis @ vectors[:, values > 1e-14] / np.sqrt(values[values > 1e-14])).T


def best_combinations(darcy: Array, flux: Array, comm: Comm) -> tuple[Array, Array]:
    """For each i, return the combination of the τ_j that is nearest to σ(v_i), and its coefficients.

    These fluxes give the greatest lower bound, B E⁻¹ Bᵀ.
    """
    coefficients = np.eye(len(flux))
    for _ in range(2):  # A second pass leaves them orthonormal to rounding, however nearly parallel they were.
        white = whitening(total(comm, flux @ flux.T))
        flux, coefficients = white @ flux, white @ coefficients
    projection = total(comm, darcy @ flux.T)
    return projection @ flux, projection @ coefficients


def tensor_bounds(systems: list[System], solutions: list[Solution], estimates: list[Estimate]) -> TensorBounds:
    """Bound K on simplices, from a solution for each direction of flow. The systems share their spaces."""
    inner, problem, tree = inner_product_for(systems[0]), systems[0].problem, systems[0].tree
    pairs = [pair_of(inner, *each) for each in zip(systems, solutions, strict=True)]
    defects = [
        flux_defect(system, pair, tree, rounding.in_balance(pair.solution.outflow)).distance
        for system, pair in zip(systems, pairs, strict=True)
    ]
    darcy = np.array([pair.darcy for pair in pairs])
    flux, coefficients = best_combinations(darcy, np.array([pair.flux for pair in pairs]), inner.comm)
    U, B, E = total(inner.comm, np.array([darcy @ darcy.T, darcy @ flux.T, flux @ flux.T]))
    if max(defects) > _UNBALANCED * U.diagonal().max() ** 0.5:
        log.warning(
            "the solver's flux is far from conservative, which widens the bounds however fine the mesh is. "
            "Check the solver's parameters, and any change to the forms"
        )
    volume = float(np.prod(box_sides(problem.domain)))
    found = certificate(U, B, E, np.zeros(len(pairs)), np.abs(coefficients) @ defects, volume)

    # Rounding changes each cell's tensor by a small factor, and so its part of U and of E. B does not depend on A.
    relative = rounding.in_tensors(problem)[inner.mesh.region]
    in_U, in_E = (inner.weighted_products(vectors, relative) / volume for vectors in (darcy, flux))

    # Curved surfaces change the energies U_ii by about δ_i. U then changes by at most Σ δ_i/U_ii diag(U).
    white, diagonal = whitening(U), np.diag(U.diagonal())
    weights = np.divide(SAFETY, U.diagonal(), out=np.zeros(len(U)), where=U.diagonal() > 0)
    curvature = weights @ np.array([estimate.oscillation_squares for estimate in estimates])
    curved = inner.sum(curvature) * diagonal / volume

    flat_squares = sum((inner.squares(residual) for residual in white @ (darcy - flux)), np.zeros(len(curvature)))
    squares = flat_squares + curvature * np.trace(white @ diagonal @ white.T)
    lower, upper = found.lower - in_E - curved, found.upper + in_U + curved
    return TensorBounds(lower, upper, found.rounding + (in_U + in_E) / 2, squares, flat_squares)


def sealed_bounds(system: System, axis: int, solution: Solution, estimate: Estimate) -> dict[str, float]:
    """Return the bounds for a unit pressure drop along an axis, their relative `gap`, and its `rounding` part."""
    domain = system.problem.domain
    if not has_path(domain, axis):
        return {"lower": 0.0, "upper": 0.0, "gap": 0.0, "rounding": 0.0}
    # The mean slope of a unit drop is 1/length.
    matrices = tensor_bounds([system], [solution], [estimate])[:3]
    lower, upper, margin = (max(float(matrix.item() * box_sides(domain)[axis] ** 2), 0.0) for matrix in matrices)
    return {"lower": lower, "upper": upper, "gap": (upper - lower) / upper, "rounding": 2 * margin / upper}
