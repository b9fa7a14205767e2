"""Bounds on the leakance over each cell or facet of a mesh, and integrals of it whose error is bounded.

Let c be within μ of a polynomial, and let a rule with positive weights be exact for that polynomial times z z'. Then
the rule's error in ∫c z z' is at most 2μ ‖z‖ ‖z'‖.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.polynomials import basis, degree_of
from ...mesh.quadrature import gauss
from ...mesh.simplices import Mesh
from ..fields import Piecewise
from ..formulas.calculus import ONE, call
from ..formulas.enclosure import Series
from ..formulas.formula import Formula
from ..formulas.tensor import without_rounding
from ..leakage import enclose
from ..model import Problem
from .projection import Projection, constant, in_degree, mass_matrix, mean_squares

MISFIT_IN_CELLS, MISFIT_ON_FACETS = 4, 6  # the highest degrees of the polynomials that c is compared with


class LeakanceBounds(NamedTuple):
    """Bounds on c, with an entry for each cell or facet. Where they are `unproved`, a sample stands in for c."""

    series: Series
    unproved: Array

    @property
    def low(self) -> Array:
        return self.series.low

    @property
    def high(self) -> Array:
        return self.series.high

    def misfit(self, degree: int) -> Array:
        """Return a bound μ on the distance of c from the polynomials of this degree."""
        return self.series.misfit(degree)


class LeakyLayer:
    """Integrals of c z and of c z z' over the cells of a mesh, for polynomials z and z' up to a degree."""

    def __init__(self, problem: Problem, mesh: Mesh, degree: int) -> None:
        assert problem.leakage is not None
        self.mesh, self.degree, self.bounds = mesh, degree, leakance_in_cells(problem, mesh)
        self.varies = problem.leakage.leakance.table is None
        self._mass_root = np.linalg.cholesky(mass_matrix(mesh.dim, degree, degree))
        self.width = len(self._mass_root)  # the number of `coordinates` in each cell
        if self.varies:
            self._rule = gauss(mesh.dim, 2 * degree + MISFIT_IN_CELLS)
            self._c = problem.leakage.leakance(problem.points(mesh.corners, self._rule.points), mesh.region).clip(0)
            self.width = len(self._rule.weights)

    def coordinates(self, z: Array) -> Array:
        """Return a row for each cell. The dot product of two rows is ∫c z z', by the rule."""
        if not self.varies:
            return self._orthonormal(z) * np.sqrt(self.bounds.high)[:, None]
        return self._at_rule(z) * np.sqrt(self._c * np.outer(self.mesh.volumes, self._rule.weights))

    def errors(self, z: Array) -> Array:
        """Return (2μ)^½ z in an orthonormal basis. The product of two rows' lengths bounds the error of the rule."""
        return self._orthonormal(z) * np.sqrt(2 * self.bounds.misfit(MISFIT_IN_CELLS))[:, None]

    def leakage(self, z: Array) -> Projection:
        """Return the projection of c z onto the polynomials of the degree of z."""
        dim, degree, volumes = self.mesh.dim, degree_of(self.mesh.dim, z), self.mesh.volumes
        size = np.sqrt(mean_squares(dim, z).clip(0))
        found = constant(self.bounds.high * size)._replace(degree=degree, nodal=self.bounds.high[:, None] * z)
        if not self.varies:
            return found
        values, table, weights = self._c * self._at_rule(z), basis(degree, self._rule.points), self._rule.weights
        nodal = values @ np.linalg.solve(mass_matrix(dim, degree, degree), table.T * weights).T
        return found._replace(
            nodal=nodal,
            projection_error=(values - nodal @ table.T) ** 2 @ weights * volumes,
            norm_error=(2 * self.bounds.misfit(MISFIT_IN_CELLS // 2) * size) ** 2 * volumes,
            integral_error=2 * self.bounds.misfit(MISFIT_IN_CELLS) * size * volumes,
            unproved=self.bounds.unproved,
        )

    def _at_rule(self, z: Array) -> Array:
        return z @ basis(degree_of(self.mesh.dim, z), self._rule.points).T

    def _orthonormal(self, z: Array) -> Array:
        nodal = in_degree(self.mesh.dim, degree_of(self.mesh.dim, z), z, self.degree)
        return nodal @ self._mass_root * np.sqrt(self.mesh.volumes)[:, None]


def leakance_in_cells(problem: Problem, mesh: Mesh) -> LeakanceBounds:
    """Return bounds on the materials' leakance in each cell, for a problem that has leakage."""
    assert problem.leakage is not None
    return _bounds(problem, problem.leakage.leakance, mesh.corners, mesh.region, MISFIT_IN_CELLS)


def leakance_on_facets(problem: Problem, mesh: Mesh, inverse: bool = False) -> LeakanceBounds:
    """Return bounds on the boundaries' leakance on the facets ``mesh.patched``, or on 1/c if c varies."""
    patch = mesh.patch[mesh.patched]
    if problem.varying_leakance is None:
        return _exactly(problem.leakance[patch], 1)
    return _bounds(
        problem, problem.varying_leakance, mesh.facet_corners(*mesh.patched), patch, MISFIT_ON_FACETS, inverse
    )


def _exactly(values: Array, order: int) -> LeakanceBounds:
    return LeakanceBounds(Series(values, values.copy(), np.zeros((order, len(values)))), np.zeros(len(values), bool))


def _bounds(
    problem: Problem, data: Piecewise, corners: Array, label: Array, degree: int, inverse: bool = False
) -> LeakanceBounds:
    if data.table is not None:
        return _exactly(data.table[label], 1)
    points, weights = gauss(corners.shape[1] - 1, 4)
    samples = data(problem.points(corners, points), label).clip(0)
    sample = np.where((samples == samples[:, :1]).all(axis=1), samples[:, 0], samples @ weights)
    found = _exactly(1 / np.where(sample > 0, sample, np.inf) if inverse else sample, degree + 1)
    for number, field in enumerate(data.fields):
        rows = np.flatnonzero(data.index[label] == number)
        if field.formulas is None:
            found.unproved[rows] = True
        elif field.formulas and len(rows):
            formula = Formula.of(call("divide", ONE, field.formulas[0].tree)) if inverse else field.formulas[0]
            places = corners[rows] + problem.domain.origin
            low, high, terms = enclose(formula, places, degree + 1)
            proved = (high < 1e100) & ((low > 0) | (not inverse))
            # The bounds stop just short of the rim. If one more such step lowers them, the formula is infinite there.
            if (steep := proved & (high > 1e6 * found.high[rows])).any():
                proved[steep] = high[steep] <= 1.2 * enclose(formula, without_rounding(places[steep]), 2).high
            found.unproved[rows], rows = ~proved, rows[proved]
            # The sign of c was checked when the problem was read.
            found.low[rows], found.high[rows] = low[proved].clip(0), high[proved].clip(0)
            found.series.terms[:, rows] = terms[:, proved]
    return found
