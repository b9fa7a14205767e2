"""The direction in which a cell of a mesh in layers is too coarse."""

import numpy as np

from ...common.arrays import Array
from ...common.polynomials import basis, evaluate
from ...fem.fields.solution import Solution
from ...fem.postprocess.indicators import Estimate
from ...mesh.quadrature import gauss
from ...problem.model import Problem

_BIAS = 2  # It favours refining sideways, since needles show some vertical error even if nothing varies with height.


def directions(problem: Problem, solution: Solution, estimate: Estimate) -> Array:
    """Return booleans of shape (2, cells): whether to refine each cell sideways, and whether to refine it upwards.

    The residual r = f - ∇u_h - A⁻¹σ_h stands for the gradient of the error. A cell has the best shape when the error
    changes as much over its height as over its width (Picasso's rule for anisotropic meshes).
    """
    mesh, pair = solution.mesh, solution.pair
    points, weights = gauss(3, 2 * pair.flux_degree)
    residual = (
        problem.body_force(problem.points(mesh.corners, points), mesh.region)
        - evaluate(basis(pair.pressure_degree - 1, points), solution.gradient)
        - evaluate(basis(pair.flux_degree, points), solution.flux) @ problem.resistance[mesh.region]
    )
    squares = weights @ residual**2
    extent = np.ptp(mesh.corners, axis=1)
    change = squares * extent**2
    upwards = change[:, 2] > _BIAS * change[:, :2].sum(axis=1)
    # The residual misses two errors. A curved wall needs refining sideways, and unresolved data may need either way.
    curve = estimate.oscillation_squares - solution.boundary_oscillation
    data = solution.squares.mass + solution.boundary_oscillation
    return np.stack([~upwards | (curve > solution.squares.darcy), upwards | (data > 4 * solution.squares.darcy)])
