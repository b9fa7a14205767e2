"""The estimator η, and what it cannot see."""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fem.solution import Solution
from ..mesh.quadrature import gauss
from ..mesh.surfaces import distance
from ..parallel import Comm, total
from ..polynomials import evaluate
from ..problem.model import Problem


class Estimate(NamedTuple):
    """η judges a solution of the discrete data. The oscillation judges those data and the mesh's outline."""

    squares: Array  # η_K²
    oscillation_squares: Array
    estimator: float
    oscillation: float
    norm: float  # |||(σ_h, u_h)|||

    @property
    def for_marking(self) -> Array:
        return self.squares + self.oscillation_squares if self.oscillation > self.estimator / 2 else self.squares


def estimate(problem: Problem, solution: Solution, comm: Comm) -> Estimate:
    parts = solution.squares
    # η_K² = ‖A^½(f - ∇u_h - A⁻¹σ_h)‖² + ‖(θ/α)^½(g - div σ_h)‖²
    squares = parts.darcy + parts.mass
    oscillation = solution.boundary_missed + _slivers(problem, solution)
    norm = parts.gradient + parts.flux + parts.divergence
    sums = total(comm, np.array([squares.sum(), oscillation.sum(), norm.sum()]))
    return Estimate(squares, oscillation, *(math.sqrt(value) for value in sums))


def _slivers(problem: Problem, solution: Solution) -> Array:
    """The energy that the gaps between flat facets and their curved surfaces would hold.

    To first order, it bounds the change in energy when the facets move onto the surface.
    """
    mesh, domain = solution.mesh, problem.domain
    cell, side = mesh.patched
    surface = domain.patch_surface[mesh.patch[cell, side]]
    volume = np.zeros(len(mesh.cells))
    for index in np.unique(surface[surface >= 0]):
        on, rule = surface == index, gauss(mesh.dim - 1, 2)
        points = evaluate(rule.points, mesh.facet_corners(cell[on], side[on]))
        gap = distance(domain.surfaces[index], points) @ rule.weights
        np.add.at(volume, cell[on], gap * mesh.facet_areas(cell[on], side[on]))
    return volume / mesh.volumes * np.maximum(solution.squares.gradient, solution.squares.flux)
