"""Projects the source and the body force onto cell-wise polynomials.

The test functions have at most the same degree, so the discrete problem does not change. What the
projection misses is orthogonal to it, and joins the estimator by Pythagoras' theorem.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..mesh.quadrature import accurate, gauss
from ..mesh.simplices import Mesh
from ..polynomials import basis, evaluate, nodes
from ..problem.fields import Piecewise
from ..problem.model import Problem


class Projection(NamedTuple):
    degree: int
    nodal: Array
    missed: Array  # ‖data - projection‖² on each cell; for a vector, in the norm of A


@cache
def mass_matrix(dim: int, degree: int, other: int) -> Array:
    """The mean products of the nodal bases of two degrees."""
    points, weights = gauss(dim, max(degree + other, 1))
    return basis(degree, points).T * weights @ basis(other, points)


def project(problem: Problem, mesh: Mesh, data: Piecewise, degree: int) -> Projection:
    missed = np.zeros(len(mesh.cells))
    if data.table is not None:
        return Projection(0, data.table[mesh.region][:, None], missed)
    inverse = np.linalg.inv(mass_matrix(mesh.dim, degree, degree))
    nodal = np.empty((len(mesh.cells), len(inverse), *data.fields[0].shape))
    for cells, rule in accurate(mesh, 2 * degree + 4, problem.singularities, problem.domain.extent.max()):
        values = data(problem.points(mesh.corners[cells], rule.points), mesh.region[cells])
        table = basis(degree, rule.points)
        nodal[cells] = evaluate(inverse @ (table.T * rule.weights), values)
        rest = values - evaluate(table, nodal[cells])
        weighted = rest if rest.ndim == 2 else rest @ problem.permeability[mesh.region[cells]]
        missed[cells] = (rest * weighted).reshape(*rest.shape[:2], -1).sum(axis=2) @ rule.weights
    return Projection(degree, nodal, missed * mesh.volumes)


def means(dim: int, degree: int, nodal: Array) -> Array:
    return evaluate(mass_matrix(dim, 0, degree), nodal)[:, 0]


def beyond(mesh: Mesh, scalar: Projection, degree: int) -> Array:
    """‖data - Π data‖² on each cell, where Π projects onto `degree`; for degree -1, ‖data‖²."""
    dim, rest = mesh.dim, scalar.nodal
    if degree >= scalar.degree:
        return scalar.missed
    if degree >= 0:
        down = np.linalg.solve(mass_matrix(dim, degree, degree), mass_matrix(dim, degree, scalar.degree))
        rest = rest - rest @ (basis(degree, nodes(dim, scalar.degree)) @ down).T
    squares = (rest @ mass_matrix(dim, scalar.degree, scalar.degree) * rest).sum(axis=1)
    return scalar.missed + squares * mesh.volumes
