"""Guaranteed bounds from pairs on a structured grid.

The data are constant in each cell and on each face, so a pair can meet them exactly. Its `defect` measures how far the
computed fields are from doing so, and stands for all the terms δ of the theorem.
"""

import math

import numpy as np

from ..common.arrays import Array
from ..grids.pair import GridPair
from . import rounding
from .intervals import Interval
from .tensor import TensorBounds, certificate, whitening


def effective_bounds(pair: GridPair, volume: float) -> TensorBounds:
    """Bound the effective tensor of a sample, from the pairs of its cell problems."""
    return certificate(pair.energy, pair.cross, pair.flux_energy, pair.defect, pair.defect, volume)


def least_conducting(upper: Array, directions: Array) -> float:
    """Return the least ratio of ξ·Uξ to ξ·diag(U)ξ, over the `directions` ξ along which the sample conducts.

    The solvers measure their error against the diagonal, so they must be more accurate by this factor.
    """
    inverse_ratios = whitening(upper, directions) ** 2 @ upper.diagonal()
    return 1 / float(inverse_ratios.max()) if inverse_ratios.size else 1.0


def error_bound(pair: GridPair, eta: float) -> float:
    """Return η + 2ε and a margin for rounding. By the hypercircle, that bounds both errors of the first load's pair."""
    return eta + 2 * float(pair.defect[0]) + rounding.SUMS * math.sqrt(pair.energy[0, 0] + pair.flux_energy[0, 0])


def interval(
    pair: GridPair, etas: Array, value: float, size: float, is_flux: bool, dual: int, factor: float
) -> Interval:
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
