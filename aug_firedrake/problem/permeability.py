"""The permeability on one mesh: a table, or a function that varies within the cells.

Where it varies, the integrals ∫A a·b and ∫A⁻¹ a·b of polynomials a and b are taken by a rule with positive weights.
Let the rule be exact for P a·b, with a polynomial P whose distance from A is at most the diagonal D. Then

    |∫A a·b - rule| = |∫(A - P) a·b - rule of that| ≤ 2 ‖D^½a‖ ‖D^½b‖.

Interval arithmetic gives D. Where a jump cuts a cell, P is a constant and D stays large, so the cell is refined.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..common.arrays import Array
from ..common.polynomials import basis, degree_of, evaluate
from ..mesh.quadrature import Rule, gauss
from ..mesh.simplices import Mesh
from .formulas.definite import ProvedRanges
from .formulas.tensor import MatrixBounds, MatrixRange, TensorField, dominating, without_rounding

# The two degrees of P that are tried, by dimension. The lower is used if it is all but exact in every cell.
_DEGREES = {2: (5, 12), 3: (4, 7)}
_NEGLIGIBLE = 1e-8
_BATCH = 20_000  # the number of cells that are treated at once


@dataclass(frozen=True, eq=False)
class VaryingPermeability:
    """The regions in which the permeability varies. Each is one cell of the first mesh.

    Attributes
    ----------
    index
        For each region, the number of its field, or -1.
    survey
        For each region, the ranges of A and A⁻¹ in all of it.
    """

    fields: list[TensorField]
    index: Array
    survey: ProvedRanges
    on_meshes: WeakKeyDictionary[Mesh, "CellPermeability"] = field(default_factory=WeakKeyDictionary)

    def __reduce__(self) -> tuple[Any, ...]:
        return VaryingPermeability, (self.fields, self.index, self.survey)

    @cached_property
    def unproved(self) -> Array:
        """For each region, whether A varies there and has not been proved positive definite."""
        return (self.index >= 0) & ~self.survey.inverse.finite


class _Enclosure(NamedTuple):
    """Bounds on the permeability in each cell. `upper` and `distance` each hold an array for A and an array for A⁻¹."""

    degree: int
    upper: list[Array]
    distance: list[Array]  # the diagonal D that bounds the distance from the polynomial P
    cut: Array  # whether a jump seems to cut the cell: A has a large range, and no P is closer than a constant


class CellPermeability:
    """The permeability in the cells of one mesh.

    `tables` holds A and A⁻¹ by region. For a region in which they vary, it holds their values at the centre.
    """

    def __init__(
        self, tables: tuple[Array, Array], varying: VaryingPermeability | None, mesh: Mesh, origin: Array
    ) -> None:
        self._tables, self._varying, self.region, self.dim = tables, varying, mesh.region, mesh.dim
        self.varies = varying is not None
        if self.varies:
            self._corners, self._volumes = mesh.corners + origin, mesh.volumes

    def at(self, points: Array, cells: Array | slice = slice(None)) -> Array:
        """Return A at these barycentric points, with the shape (cells, points, dim, dim)."""
        region = self.region[cells]
        values = np.repeat(self._tables[0][region, None], len(points), axis=1)
        for number, each in enumerate(self._varying.fields if self._varying else ()):
            assert self._varying is not None
            if len(rows := np.flatnonzero(self._varying.index[region] == number)):
                x = evaluate(points, without_rounding(self._corners[cells][rows]))
                values[rows] = each.function(x.reshape(-1, self.dim)).reshape(values[rows].shape)
        return values

    def for_rule(self, rule: Rule) -> Array:
        """Return A at the points of a rule.

        In a cell that a jump cuts, the points nearest to the corners take the values at the corners, so that a thin
        sliver of the other material is not missed.
        """
        values, cut = self.at(rule.points), np.flatnonzero(self._enclosure.cut)
        values[cut[:, None], rule.points.argmax(axis=0)] = self.at(np.eye(self.dim + 1), cut)
        return values

    @cached_property
    def mean(self) -> Array:
        if not self.varies:
            return self._tables[0][self.region]
        rule = gauss(self.dim, 4)
        return np.einsum("q,nqij->nij", rule.weights, self.at(rule.points))

    @property
    def alpha(self) -> Array:
        """The mean of trace(A)/d over each cell."""
        return np.einsum("nii->n", self.mean) / self.dim

    @property
    def upper(self) -> Array:
        """For each cell, a constant tensor that bounds A from above as a quadratic form."""
        return self._enclosure.upper[0] if self.varies else self._tables[0][self.region]

    @property
    def upper_resistance(self) -> Array:
        """For each cell, a constant tensor that bounds A⁻¹ from above as a quadratic form."""
        return self._enclosure.upper[1] if self.varies else self._tables[1][self.region]

    @property
    def distances(self) -> list[Array]:
        """The diagonals D for A and for A⁻¹. If any region is unproved, they are only estimates, and 0 in
        that region.
        """
        assert self._varying is not None
        return self.likely_distances if self._varying.unproved.any() else self._enclosure.distance

    @cached_property
    def likely_distances(self) -> list[Array]:
        """The diagonals D, with an estimate in place of the bound for A⁻¹.

        That bound is far too large where the terms of the determinant cancel. The difference between two rules then
        estimates how far A⁻¹ is from a polynomial. A feature that both rules miss still shows in the bound for A.
        """
        assert self._varying is not None
        degree, upper, (own, inverse), cut = self._enclosure
        tilted = [number for number, each in enumerate(self._varying.fields) if not each.diagonal]
        matters = (inverse > _NEGLIGIBLE * np.einsum("nii->ni", upper[1])).any(axis=1)
        cells = np.flatnonzero(np.isin(self._varying.index[self.region], tilted) & matters & ~cut)
        inverse = inverse.copy()
        for rows in (cells[start : start + _BATCH] for start in range(0, len(cells), _BATCH)):
            coarse, fine = (self._mean_resistance(gauss(self.dim, each), rows) for each in (degree - 2, degree))
            inverse[rows] = np.minimum(inverse[rows], dominating(np.abs(coarse - fine), fine))
        return [own, inverse]

    def _mean_resistance(self, rule: Rule, cells: Array) -> Array:
        return np.einsum("q,nqij->nij", rule.weights, np.linalg.inv(self.at(rule.points, cells)))

    def rule(self, degree: int) -> Rule:
        """Return a rule that is exact for P a·b, where the fields a and b have this degree."""
        return gauss(self.dim, 2 * degree + self._enclosure.degree)

    @property
    def unproved(self) -> Array:
        return self._varying.unproved[self.region] if self._varying else np.zeros(len(self.region), dtype=bool)

    def quadrature_error(self, gradient: Array, flux: Array, likely: bool = False) -> Array:
        """Return 2 ‖D^½e‖² + 2 ‖D^½τ‖² for each cell, from the nodal values of a `gradient` e and a `flux` τ.

        The first D is that of A, and the second that of A⁻¹. `likely` takes them from `likely_distances`.
        """
        error, distances = np.zeros(len(self.region)), self.likely_distances if likely else self.distances
        for nodal, distance in zip((gradient, flux), distances, strict=True):
            points, weights = gauss(self.dim, max(2 * (degree := degree_of(self.dim, nodal)), 1))
            error += 2 * (weights @ evaluate(basis(degree, points), nodal) ** 2 * distance).sum(axis=1)
        return error * self._volumes

    @cached_property
    def _enclosure(self) -> _Enclosure:
        low, high = _DEGREES[self.dim]
        upper = [self.mean.copy(), np.linalg.inv(self.mean)]
        found = _Enclosure(
            low, upper, list(np.zeros((2, len(self.region), self.dim))), np.zeros(len(self.region), bool)
        )
        self._enclose(found, np.flatnonzero(~self.unproved))
        relative = np.maximum(*(d / np.einsum("nii->ni", u) for d, u in zip(found.distance, upper, strict=True)))
        again = relative.max(axis=1) > _NEGLIGIBLE
        if again.any():
            found = found._replace(degree=high)
            self._enclose(found, np.flatnonzero(again))
        return found

    def _enclose(self, found: _Enclosure, cells: Array) -> None:
        assert self._varying is not None
        survey, index = self._varying.survey, self._varying.index[self.region[cells]]
        for number, each in enumerate(self._varying.fields):
            own = cells[index == number]
            for rows in (own[start : start + _BATCH] for start in range(0, len(own), _BATCH)):
                own_bounds = each.enclose(without_rounding(self._corners[rows]), found.degree)
                firsts = (whole.select(self.region[rows]) for whole in (survey.own, survey.inverse))
                bounds = [_within(*pair) for pair in zip(own_bounds, firsts, strict=True)]
                found.cut[rows] = _is_cut(bounds[0])
                for upper, distance, (span, misfit) in zip(found.upper, found.distance, bounds, strict=True):
                    upper[rows] = span.upper()
                    misfit = np.where(found.cut[rows, None, None], (span.high - span.low) / 2, misfit)
                    distance[rows] = dominating(misfit, span.high)


def _within(bounds: MatrixBounds, first: MatrixRange) -> MatrixBounds:
    """Return the bounds, with each infinite range replaced by that of the cell's ancestor in the first mesh.

    The ancestor's range `first` can be finite, because it was found on smaller pieces.
    """
    finite = bounds.range.finite[:, None, None]
    span = MatrixRange(*(np.where(finite, own, inherited) for own, inherited in zip(bounds.range, first, strict=True)))
    return MatrixBounds(span, np.minimum(bounds.misfit, (span.high - span.low) / 2))


def _is_cut(bounds: MatrixBounds) -> Array:
    (low, high), misfit = ([np.einsum("nii->ni", ends) for ends in bounds.range], np.einsum("nii->ni", bounds.misfit))
    return ((misfit >= (high - low) / 2) & (high > 1.5 * low)).any(axis=1)
