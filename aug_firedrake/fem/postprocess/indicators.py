"""The error estimator η, and the oscillation, which measures the errors in data and geometry that η cannot see."""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...problem.model import Problem
from ..fields.polynomial import Discrete
from ..fields.solution import Solution
from ..fields.squares import Norm
from .curved import Gaps


class Estimate(NamedTuple):
    """The estimator and the oscillation, for each cell and in total.

    η measures the error for the discretised data. The oscillation measures how far those data, and the mesh's outline,
    are from the true ones.
    """

    squares: Array  # η_K²
    oscillation_squares: Array
    estimator: float
    oscillation: float
    norm: float  # |||(σ_h, u_h)|||

    @property
    def for_marking(self) -> Array:
        return self.squares + self.oscillation_squares if self.oscillation > self.estimator / 2 else self.squares


def estimate(problem: Problem, solution: Solution, comm: Comm) -> Estimate:
    # η_K² = ‖A^½(f - ∇u_h - A⁻¹σ_h)‖² + ‖(θ/α)^½(g - div σ_h)‖²
    return with_indicators(problem, solution, solution.squares.darcy + solution.squares.mass, Norm(), comm)


def with_indicators(problem: Problem, solution: Discrete, squares: Array | None, norm: Norm, comm: Comm) -> Estimate:
    """Return the `Estimate` for any method's `squares`, the η_K² for the error in `norm`. Without them η is NaN."""
    parts, oscillation = solution.squares, solution.boundary_oscillation
    size = total(comm, (norm.pressure * parts.gradient + norm.flux * parts.flux + parts.divergence).sum())
    # Add what quadrature may miss of the permeability. With a body force, ∇u overstates the driving force f - ∇u, so
    # A⁻¹σ stands for it.
    if problem.varying:
        permeability = problem.permeability_on(solution.mesh)
        driving = solution.gradient if problem.body_force.vanishes else solution.flux @ np.linalg.inv(permeability.mean)
        oscillation = oscillation + permeability.quadrature_error(driving, solution.flux, likely=True)
    if problem.domain.surfaces:
        oscillation = oscillation + Gaps(problem, solution.mesh).squares(solution, size, comm)
    estimator = math.nan if squares is None else math.sqrt(total(comm, squares.sum()))
    squares = np.zeros(len(oscillation)) if squares is None else squares
    return Estimate(squares, oscillation, estimator, math.sqrt(total(comm, oscillation.sum())), math.sqrt(size))
