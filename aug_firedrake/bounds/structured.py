"""Guaranteed bounds from pairs on a structured grid. They meet their data exactly, so there are no terms for those.

For the effective tensor K, let the pressures v_i meet the conditions, and let the fluxes τ_j have no divergence.
The two energy principles give

    B + Bᵀ - E  ≤  volume × K  ≤  U,     U_ij = (A∇v_i, ∇v_j),  B_ij = -(∇v_i, τ_j),  E_ij = (A⁻¹τ_i, τ_j).

Between sealed sides each axis is its own problem, and these matrices are numbers.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..grids.pair import Pair
from . import rounding
from .intervals import Interval


class Enclosure(NamedTuple):
    lower: Array
    upper: Array
    gap: float  # the largest relative one, in any direction that conducts
    weakest: float  # the least ratio of the upper matrix to its diagonal, over those directions


def margin(pair: Pair) -> Array:
    """For the rounding of the sums, and for the distance ε_i of the computed fields from admissible ones.

    Let s_i bound the norms of ∇v_i and τ_i, and let ε_i ≤ ρ s_i. For a combination ξ the norms are at most
    s = Σ|ξ_i| s_i, with s² ≤ d Σ ξ_i² s_i². So 2B - E changes by at most (6ρ + 3ρ²) s², and U by less.
    """
    squares = np.maximum(pair.energy.diagonal(), pair.flux_energy.diagonal())
    rho = (pair.defect[squares > 0] / np.sqrt(squares[squares > 0])).max(initial=0)
    return len(squares) * (6 * rho + 3 * rho**2 + rounding.SUMS) * np.diag(squares)


def enclosure(pair: Pair, volume: float, directions: Array) -> Enclosure:
    """K vanishes at right angles to the columns of `directions`."""
    lower = (pair.cross + pair.cross.T - pair.flux_energy - margin(pair)) / volume
    upper = (pair.energy + margin(pair)) / volume
    white, weakest = whitening(upper, directions)
    gap = np.linalg.eigvalsh(white @ (upper - lower) @ white.T).max(initial=0)
    return Enclosure(lower, upper, min(float(gap), 1.0), weakest)


def whitening(upper: Array, directions: Array) -> tuple[Array, float]:
    """A matrix W with W U Wᵀ = I and a row for each direction that conducts; and `Enclosure.weakest`."""
    if not directions.size:
        return np.empty((0, len(upper))), 1.0
    # In units in which the diagonal is 1, whatever the anisotropy.
    scale = np.sqrt(upper.diagonal())
    inverse = np.divide(1, scale, out=np.zeros(len(scale)), where=scale > 0)
    basis = inverse[:, None] * np.linalg.qr(inverse[:, None] * directions)[0]
    values, vectors = np.linalg.eigh(basis.T @ upper @ basis)
    return (basis @ vectors / np.sqrt(values)).T, float(values.min())


def error_bound(pair: Pair, eta: float) -> float:
    """η + ε bounds the errors of both the first load's fields, by the hypercircle."""
    return eta + 2 * float(pair.defect[0]) + rounding.SUMS * math.sqrt(pair.energy[0, 0] + pair.flux_energy[0, 0])


def interval(pair: Pair, etas: Array, value: float, size: float, is_flux: bool, dual: int, factor: float) -> Interval:
    """|Q - (Q_h + Q_r)| ≤ η η*/2 + ε_r, as in `intervals`. The dual pair is `factor` times that of the load `dual`.

    `value` is Q_h, and `size` the sum of its terms' sizes. With ε the distance of a pair from an admissible one,
    σ* lies within η*/2 + ε* of m*, and so its norm is at most ‖ρ‖ + η* + 2ε*.
    """
    U, B, E = pair.energy, pair.cross, pair.flux_energy
    norms = np.sqrt(U.diagonal()) + np.sqrt(E.diagonal())
    eta_star, epsilon_star, norm_star = (abs(factor) * float(each[dual]) for each in (etas, pair.defect, norms))

    # Q_r = -⟨σ(v) - τ, σ(w) + ρ⟩/2
    middle = value - factor * float(U[0, dual] + B[0, dual] - B[dual, 0] - E[0, dual]) / 2
    margin = etas[0] * epsilon_star + pair.defect[0] * (norm_star + eta_star + 2 * epsilon_star)
    margin += is_flux * pair.imbalance[0] + rounding.SUMS * (size + norms[0] * norm_star)
    half = float(etas[0] * eta_star / 2 + margin)
    scale = abs(factor) * math.sqrt(E[0, 0] * E[dual, dual])
    return Interval(middle - half, middle + half, scale, float(margin), np.empty(0))
