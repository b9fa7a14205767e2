"""Margins for rounding, which is not directed. Each is a multiple of the sizes of the terms that are summed."""

import numpy as np

from ..common.arrays import Array
from ..problem.model import Problem
from .pairs import Pair

SUMS = 1e-13  # the error of a sum or an integral, against the sum of its terms' sizes
_UNIT = float(np.finfo(float).eps)


def in_tensors(problem: Problem) -> Array:
    """By region, the relative error of a product with A or A⁻¹.

    In a tilted tensor the terms cancel. Its factor is exact for a tensor that differs, as a quadratic form, by
    a few units in the last place times its condition number, which after scaling is at most d Σ A_ii (A⁻¹)_ii.
    """
    condition = problem.dim * np.einsum("nii,nii->n", problem.permeability, problem.resistance)
    return SUMS + 4 * _UNIT * condition


def in_balance(outflow: Array) -> Array:
    """The error of each cell's net outflow, from the flows through its sides."""
    return 8 * _UNIT * np.abs(outflow).sum(axis=1)


def in_boundary_data(pair: Pair) -> Array:
    """The error of ∫data over each facet."""
    return 1e-14 * np.abs(pair.boundary_data).max(axis=1, initial=0) * pair.inner.facets.area


def _sizes(pair: Pair) -> Array:
    """‖τ‖² + ‖A^½∇v‖² + ‖σ(v)‖², by cell. The second counts where ∇v cancels f."""
    inner = pair.inner
    return inner.squares(pair.flux) + inner.squares(pair.darcy) + np.abs(pair.solution.squares.gradient)


def in_norm(problem: Problem, pair: Pair) -> float:
    """ε, the error of a distance between fluxes. The last digit of the pressure counts too."""
    relative = in_tensors(problem)[pair.inner.mesh.region]
    return pair.inner.norm(relative * np.sqrt(_sizes(pair))) + pair.solution.noise


def in_quantity(problem: Problem, terms: Array, pair: Pair, dual: Pair) -> float:
    """ε_r, the error of an interval's ends. `terms` are those of the uncorrected value, which may cancel."""
    inner = pair.inner
    value = SUMS * inner.sum(np.abs(terms))
    balance = inner.sum(in_balance(pair.solution.outflow) * dual.largest_pressure())
    if pair.drops:
        balance += SUMS * inner.sum(pair.drops.leakage.magnitude * inner.mesh.volumes * dual.largest_pressure())
    products = inner.sum(in_tensors(problem)[inner.mesh.region] * np.sqrt(_sizes(pair) * _sizes(dual)))
    return value + balance + products + pair.solution.noise * inner.norm(dual.flux)
