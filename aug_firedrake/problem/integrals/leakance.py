"""Bounds on the leakance over each cell or facet of a mesh, for the proofs in which it is a formula."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...mesh.quadrature import gauss
from ...mesh.simplices import Mesh
from ..fields import Piecewise
from ..formulas.calculus import ONE, call
from ..formulas.enclosure import Series
from ..formulas.formula import Formula
from ..leakage import enclose
from ..model import Problem

CELL_DEGREE, FACET_DEGREE = 4, 6  # the highest degrees of the polynomials that c is compared with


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


def leakance_in_cells(problem: Problem, mesh: Mesh) -> LeakanceBounds:
    """Return bounds on the materials' leakance in each cell, for a problem that has leakage."""
    assert problem.leakage is not None
    return _bounds(problem, problem.leakage.leakance, mesh.corners, mesh.region, CELL_DEGREE)


def leakance_on_facets(problem: Problem, mesh: Mesh, inverse: bool = False) -> LeakanceBounds:
    """Return bounds on the boundaries' leakance on the facets ``mesh.patched``, or on 1/c if c varies."""
    patch = mesh.patch[mesh.patched]
    if problem.varying_leakance is None:
        return _exactly(problem.leakance[patch], 1)
    return _bounds(problem, problem.varying_leakance, mesh.facet_corners(*mesh.patched), patch, FACET_DEGREE, inverse)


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
            low, high, terms = enclose(formula, corners[rows] + problem.domain.origin, degree + 1)
            proved = (high < 1e100) & ((low > 0) | (not inverse))
            found.unproved[rows], rows = ~proved, rows[proved]
            # The sign of c was checked when the problem was read.
            found.low[rows], found.high[rows] = low[proved].clip(0), high[proved].clip(0)
            found.series.terms[:, rows] = terms[:, proved]
    return found
