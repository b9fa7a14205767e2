"""A permeability that is a function of position, and bounds on it and on its inverse over simplices."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from .formula import Formula
from .on_simplices import SimplexBounds, enclose_on_simplices

Entries = dict[
    tuple[int, int], SimplexBounds
]  # The entries (i, j) of a symmetric matrix, with i ≤ j. Missing entries are 0.


class MatrixRange(NamedTuple):
    """Lower and upper bounds on each entry of a matrix, with the shape (simplices, dim, dim)."""

    low: Array
    high: Array

    @property
    def finite(self) -> Array:
        with np.errstate(invalid="ignore"):
            return np.isfinite(self.high - self.low).all(axis=(1, 2))

    def select(self, rows: Array) -> "MatrixRange":
        return MatrixRange(self.low[rows], self.high[rows])

    def upper(self) -> Array:
        """Return, for each simplex, a matrix that is at least as large as all in the range, as a quadratic form."""
        return (self.low + self.high) / 2 + dominating((self.high - self.low) / 2, self.high)[
            :, :, None
        ] * self._identity

    @property
    def _identity(self) -> Array:
        return np.eye(self.low.shape[1])


def dominating(sizes: Array, like: Array) -> Array:
    """Return a diagonal D with |Ma·b| ≤ (Da·a)^½ (Db·b)^½ for all symmetric M whose entries are within `sizes`.

    D_i = Σ_j sizes_ij s_i/s_j will do, for any scales s. Here s_i is the root of the i-th diagonal entry of `like`, so
    that in an anisotropic medium the large entries do not spoil the bound in the weak directions.
    """
    scale = np.sqrt(np.einsum("nii->ni", like))
    return (sizes / scale[:, None, :]).sum(axis=2) * scale


class MatrixBounds(NamedTuple):
    """Bounds on A, or on A⁻¹, over each simplex."""

    range: MatrixRange
    misfit: Array  # a bound on each entry's distance from the polynomials of the degree asked for


@dataclass(frozen=True, eq=False)
class TensorField:
    """A permeability that is a formula or a Python function.

    Attributes
    ----------
    function
        Maps points to tensors, and checks that these are symmetric positive definite.
    formulas
        For each entry (i, j) with i ≤ j that is not 0, its formula. If the user wrote (j, i) differently, there are
        two formulas, and the entry is their mean. For a Python function this attribute is None.
    """

    dim: int
    function: Callable[[Array], Array]
    formulas: dict[tuple[int, int], list[Formula]] | None
    text: str | None

    @property
    def diagonal(self) -> bool:
        return self.formulas is not None and all(i == j for i, j in self.formulas)

    def enclose(self, corners: Array, degree: int) -> tuple[MatrixBounds, MatrixBounds]:
        """Return bounds on A and on A⁻¹ over simplices. Those on A⁻¹ are infinite unless A is proved
        positive definite.
        """
        assert self.formulas is not None
        distinct = {id(formula): formula for formulas in self.formulas.values() for formula in formulas}
        terms = {key: enclose_on_simplices(formula, corners, max(degree + 1, 2)) for key, formula in distinct.items()}
        with np.errstate(all="ignore"):
            entries = {}
            for place, formulas in self.formulas.items():
                first, *second = (terms[id(formula)] for formula in formulas)
                entries[place] = (first + second[0]) * first.number(0.5) if second else first
            inverse, definite = self._inverse(entries)
            own, inverted = (self._bounds(each, degree) for each in (entries, inverse))
        for array, unknown in zip((*inverted.range, inverted.misfit), (-np.inf, np.inf, np.inf), strict=True):
            array[~definite] = unknown
        return own, inverted

    def _inverse(self, A: Entries) -> tuple[Entries, Array]:
        """Return A⁻¹ by Cramer's rule, and a mask of the simplices on which Sylvester's criterion proves A definite."""
        one, zero = A[0, 0].number(1), A[0, 0].number(0)
        if self.diagonal:
            inverses = {key: one / entry for key, entry in {id(entry): entry for entry in A.values()}.items()}
            return {place: inverses[id(entry)] for place, entry in A.items()}, _positive(*A.values())

        def entry(i: int, j: int) -> SimplexBounds:
            i, j = sorted((i % self.dim, j % self.dim))
            return A.get((i, j), zero)

        def cofactor(i: int, j: int) -> SimplexBounds:
            if self.dim == 2:
                return entry(i + 1, j + 1) if i == j else zero - entry(i, j)
            return entry(i + 1, j + 1) * entry(i + 2, j + 2) - entry(i + 1, j + 2) * entry(i + 2, j + 1)

        cofactors = {(i, j): cofactor(i, j) for i in range(self.dim) for j in range(i, self.dim)}
        determinant = sum((entry(0, j) * cofactors[0, j] for j in range(self.dim)), zero)
        reciprocal = one / determinant
        definite = _positive(entry(0, 0), cofactors[self.dim - 1, self.dim - 1], determinant)
        return {place: each * reciprocal for place, each in cofactors.items()}, definite

    def _bounds(self, entries: Entries, degree: int) -> MatrixBounds:
        low, high, misfit = np.zeros((3, len(entries[0, 0].value), self.dim, self.dim))
        for (i, j), term in entries.items():
            series = term.series
            for matrices, values in ((low, series.low), (high, series.high), (misfit, series.misfit(degree))):
                matrices[:, i, j] = matrices[:, j, i] = values
        return MatrixBounds(MatrixRange(low, high), np.fmin(misfit, np.inf))


def _positive(*terms: SimplexBounds) -> Array:
    return np.all([(term.series.low > 0) & ~term.undefined for term in terms], axis=0)


def without_rounding(corners: Array) -> Array:
    """Return the simplices, shrunk by the last digits of their coordinates.

    A vertex that is meant to lie on an interface may be rounded to its other side. The shrunk simplex does not cross
    it.
    """
    centre = corners.mean(axis=1, keepdims=True)
    size = np.ptp(corners, axis=1).max(axis=1)
    shrink = np.minimum(256 * np.finfo(float).eps * np.abs(corners).max(axis=(1, 2)) / size, 0.01)
    return corners + shrink[:, None, None] * (centre - corners)
