"""Projects data onto polynomials on each cell or facet, with bounds on what quadrature gets wrong.

The test functions have at most the same degree, so the discrete problem does not change. What the
projection misses is orthogonal to it, and joins the estimator by Pythagoras' theorem.

Let the data be within E of a polynomial, on a piece where the rule has positive weights and integrates
that polynomial's square, and its products with the test functions, exactly. Then the rule's error in
∫data φ is at most 2E |piece| max|φ|, and in an L² norm at most 2E |piece|^½.
"""

import math
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm
from ...common.polynomials import basis, bernstein, degree_of, evaluate, nodes
from ...mesh.quadrature import FACET_DEGREE, Rule, accurate, batches, gauss
from ...mesh.simplices import Mesh
from ..fields import Piecewise
from ..formulas.subdivision import Pieces, Precision, subdivide
from ..model import Problem

# The accuracy of the integrals, relative to ∫|data|. TIGHT serves the guaranteed bounds, and LOOSE only ensures that no
# feature is missed. The true error of the integrals is far lower.
TIGHT, LOOSE = Precision(1e-5, 20_000), Precision(1e-3, 3_000)


class Projection(NamedTuple):
    """Data projected onto polynomials, with the error of doing so.

    Each array has a row for each cell or facet. Vectors are measured in the norm of A.

    Attributes
    ----------
    magnitude
        The mean of |data|, by quadrature.
    projection_error
        ‖data - projection‖², by quadrature.
    norm_error, integral_error
        Bounds on the error of quadrature. The root of `projection_error` is off by at most that of `norm_error`.
        For polynomials φ of this degree, |∫(data - projection) φ| ≤ `integral_error` max|φ|.
    unproved
        Whether the data have no bound there, so that `norm_error` and `integral_error` are incomplete.
    """

    degree: int
    nodal: Array
    magnitude: Array
    projection_error: Array
    norm_error: Array
    integral_error: Array
    unproved: Array

    @property
    def distance(self) -> Array:
        """An upper bound on ‖data - projection‖."""
        return np.sqrt(self.projection_error) + np.sqrt(self.norm_error)


class Simplices(NamedTuple):
    """The cells or facets on which data are projected. Each array has a row for each of them."""

    corners: Array
    measure: Array
    label: Array  # the region or the patch
    singular: Array  # whether a corner is a singular point
    tensors: Array | None = None  # upper bounds on A, in whose norm vectors are measured


@cache
def mass_matrix(dim: int, degree: int, other: int) -> Array:
    """Return the matrix of the mean products, over a simplex, of the nodal bases of `degree` and of `other`."""
    points, weights = gauss(dim, max(degree + other, 1))
    return basis(degree, points).T * weights @ basis(other, points)


def project(problem: Problem, mesh: Mesh, data: Piecewise, degree: int, precision: Precision, comm: Comm) -> Projection:
    """Project a source or a body force onto the polynomials of `degree` in each cell."""
    if data.table is not None:
        return constant(data.table[mesh.region])
    singular = np.zeros(len(mesh.cells), dtype=bool)
    for point in problem.singularities.points:
        singular |= (mesh.corners == point).all(axis=2).any(axis=1)
    rules = accurate(mesh, 2 * degree + 4, problem.singularities, problem.domain.extent.max())
    tensors = problem.permeability_on(mesh).upper if data.fields[0].shape else None
    cells = Simplices(mesh.corners, mesh.volumes, mesh.region, singular, tensors)
    return _project(problem, data, cells, degree, rules, precision, comm)


def project_facets(
    problem: Problem, mesh: Mesh, degree: int, precision: Precision, comm: Comm, data: Piecewise | None = None
) -> Projection:
    """Project `data`, by default the boundary's values, onto the polynomials on each of the facets ``mesh.patched``."""
    data, (cell, side) = data or problem.boundary_value, mesh.patched
    patch = mesh.patch[cell, side]
    if data.table is not None:
        return constant(data.table[patch])
    facets = Simplices(mesh.facet_corners(cell, side), mesh.facet_areas(cell, side), patch, np.zeros(len(cell), bool))
    rules = batches(np.arange(len(cell)), gauss(mesh.dim - 1, FACET_DEGREE[mesh.dim]))
    # A pressure's features matter relative to its range, which can be far smaller than its values.
    finer = precision._replace(accuracy=precision.accuracy * (1e-3 if mesh.dim == 2 else 0.1))
    return _project(problem, data, facets, degree, rules, finer, comm)


def constant(values: Array) -> Projection:
    """Return the projection of data that have one value in each cell or facet."""
    nothing = np.zeros(len(values))
    magnitude = np.abs(values).sum(axis=tuple(range(1, values.ndim)))
    return Projection(0, values[:, None], magnitude, nothing, nothing, nothing, nothing > 0)


def _project(
    problem: Problem,
    data: Piecewise,
    on: Simplices,
    degree: int,
    rules: Iterable[tuple[Array, Rule]],
    precision: Precision,
    comm: Comm,
) -> Projection:
    projector = _Projector(problem, data, on, degree)
    for rows, rule in rules:
        projector.integrate(rows, rule)
    count = len(on.label)
    norm_error, integral_error, unproved = np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool)
    for number, field in enumerate(data.fields):
        rows = np.flatnonzero(data.index[on.label] == number)
        if field.formulas is None:
            unproved[rows] = True
        elif field.formulas:
            corners, degrees = on.corners[rows] + problem.domain.origin, (degree + 2, degree + 4)
            pieces = subdivide(field.formulas, corners, on.measure[rows], degrees, precision, on.singular[rows], comm)
            pieces = pieces._replace(root=rows[pieces.root])
            projector.integrate_again(pieces)
            unbounded = np.isinf(pieces.misfit[:, 0])
            unproved[pieces.root[unbounded]] = True
            error = 2 * np.where(unbounded[:, None], 0, pieces.misfit)
            norm_error += np.bincount(pieces.root, error[:, 0] ** 2 * pieces.measure, count)
            integral_error += np.bincount(pieces.root, error[:, 1] * pieces.measure, count)
    if on.tensors is not None:
        norm_error *= np.einsum("nii->n", on.tensors)  # The trace bounds the largest eigenvalue.
    return Projection(
        degree, projector.nodal, projector.magnitude, projector.error, norm_error, integral_error, unproved
    )


class _Projector:
    """Computes the projection, the magnitude and the projection error by quadrature."""

    def __init__(self, problem: Problem, data: Piecewise, on: Simplices, degree: int) -> None:
        self.problem, self.data, self.on, self.degree = problem, data, on, degree
        self.dim, count = on.corners.shape[1] - 1, len(on.label)
        self.inverse_mass = np.linalg.inv(mass_matrix(self.dim, degree, degree))
        self.nodal = np.empty((count, len(self.inverse_mass), *data.fields[0].shape))
        self.magnitude, self.error = np.zeros((2, count))

    def _sample(self, corners: Array, rows: Array, rule: Rule) -> Array:
        return self.data(self.problem.points(corners, rule.points), self.on.label[rows])

    def _mean_square(self, values: Array, rows: Array, rule: Rule) -> Array:
        weighted = values if self.on.tensors is None else values @ self.on.tensors[rows]
        return _mean(values * weighted, rule)

    def integrate(self, rows: Array, rule: Rule) -> None:
        values, table = self._sample(self.on.corners[rows], rows, rule), basis(self.degree, rule.points)
        self.nodal[rows] = evaluate(self.inverse_mass @ (table.T * rule.weights), values)
        self.magnitude[rows] = _mean(np.abs(values), rule)
        rest = values - evaluate(table, self.nodal[rows])
        self.error[rows] = self._mean_square(rest, rows, rule) * self.on.measure[rows]

    def integrate_again(self, pieces: Pieces) -> None:
        """Replace the integrals over the simplices that were cut by sums over their pieces."""
        cut = np.flatnonzero(np.bincount(pieces.root, minlength=len(self.error))[pieces.root] > 1)
        for array in (self.nodal, self.magnitude, self.error):
            array[pieces.root[cut]] = 0
        rule, samples = gauss(self.dim, 2 * self.degree + 4), []
        table = basis(self.degree, rule.points)
        for chosen, _ in batches(cut, rule):
            rows, inside = pieces.root[chosen], pieces.corners[chosen]
            values = self._sample(inside @ self.on.corners[rows], rows, rule)
            share = pieces.measure[chosen] / self.on.measure[rows]
            # This maps the values at the simplex's nodes to those at the piece's nodes.
            to_piece = basis(self.degree, evaluate(nodes(self.dim, self.degree), inside))
            moments = np.einsum("nij,ni...->nj...", to_piece, evaluate(table.T * rule.weights, values))
            np.add.at(self.nodal, rows, (evaluate(self.inverse_mass, moments).T * share).T)
            np.add.at(self.magnitude, rows, _mean(np.abs(values), rule) * share)
            samples.append((chosen, values, to_piece))
        for chosen, values, to_piece in samples:
            rows = pieces.root[chosen]
            rest = values - evaluate(table, np.einsum("nij,nj...->ni...", to_piece, self.nodal[rows]))
            np.add.at(self.error, rows, self._mean_square(rest, rows, rule) * pieces.measure[chosen])


def _mean(values: Array, rule: Rule) -> Array:
    """Return the mean over each simplex of the sum of the components of `values`."""
    return values.reshape(*values.shape[:2], -1).sum(axis=2) @ rule.weights


def means(dim: int, degree: int, nodal: Array) -> Array:
    return evaluate(mass_matrix(dim, 0, degree), nodal)[:, 0]


@cache
def _change(dim: int, degree: int, other: int) -> Array:
    if other >= degree:
        return basis(degree, nodes(dim, other))
    return np.linalg.solve(mass_matrix(dim, other, other), mass_matrix(dim, other, degree))


def in_degree(dim: int, degree: int, nodal: Array, other: int) -> Array:
    """Return the nodal values of the L² projection of polynomials of `degree` onto those of the degree `other`."""
    return nodal if other == degree else evaluate(_change(dim, degree, other), nodal)


def product(dim: int, left: Array, right: Array) -> Array:
    """Return the nodal values of the product of two scalar polynomials in each cell."""
    degrees = degree_of(dim, left), degree_of(dim, right)
    return in_degree(dim, degrees[0], left, sum(degrees)) * in_degree(dim, degrees[1], right, sum(degrees))


def limited(dim: int, scalar: Projection, measure: Array, share: float) -> Projection:
    """Return the projection of data ≥ 0, drawn towards its mean where it could fall below `share` times that mean."""
    if scalar.degree == 0:
        return scalar
    mean = means(dim, scalar.degree, scalar.nodal).clip(0)
    dip, room = mean - bernstein(dim, scalar.nodal).min(axis=1), (1 - share) * mean
    kept = np.divide(room, dip, out=np.ones(len(dip)), where=dip > room)
    nodal = np.where(kept[:, None] < 1, mean[:, None] + kept[:, None] * (scalar.nodal - mean[:, None]), scalar.nodal)
    lost = mean_squares(dim, scalar.nodal - nodal) * measure
    return scalar._replace(nodal=nodal, projection_error=scalar.projection_error + lost)


def above(dim: int, scalar: Projection, degree: int) -> Array:
    """Return the nodal values of the part of `scalar` that is orthogonal to the polynomials of `degree`."""
    if degree >= scalar.degree:
        return np.zeros_like(scalar.nodal)
    return scalar.nodal - in_degree(dim, degree, in_degree(dim, scalar.degree, scalar.nodal, degree), scalar.degree)


def oscillation(mesh: Mesh, scalar: Projection, degree: int) -> Array:
    """Return ‖data - Π data‖² on each cell, where Π projects onto `degree`. For degree -1 that is ‖data‖²."""
    if degree >= scalar.degree:
        return scalar.projection_error
    rest = scalar.nodal if degree < 0 else above(mesh.dim, scalar, degree)
    return scalar.projection_error + mean_squares(mesh.dim, rest) * mesh.volumes


def mean_squares(dim: int, nodal: Array, tensors: Array | None = None) -> Array:
    """Return the mean of p² over each cell, or with `tensors` T the mean of Tp·p. `nodal` has the values of p."""
    degree = degree_of(dim, nodal)
    weighted = evaluate(mass_matrix(dim, degree, degree), nodal if tensors is None else nodal @ tensors)
    return (weighted * nodal).reshape(len(nodal), math.prod(nodal.shape[1:])).sum(axis=1)
