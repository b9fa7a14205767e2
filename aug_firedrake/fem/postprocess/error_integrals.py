"""Integrates the error over each cell by one quadrature rule, and measures the doubt that `error.py` defines."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.polynomials import basis, degree_of
from ...mesh.simplices import Mesh, same_cells
from ...problem.integrals.features import Features
from ...problem.integrals.schemes import Scheme
from ...problem.integrals.singularities import finite_values
from ...problem.model import Problem
from ..fields.polynomial import Discrete

# The most cells whose splits are kept for the next step. Beyond that, memory matters more than time.
_MOST_KEPT = 100_000

Batches = Iterable[tuple[Array, Scheme]]


class Integrals(NamedTuple):
    """Squared norms and their doubts. Both arrays have a row for each cell.

    For the fields, `squares` has the columns ‖A^½∇(u - u_h)‖², ‖A^-½(σ - σ_h)‖², ‖A^½∇u‖² and ‖A^-½σ‖², and `doubts`
    has the energies of ∇u and of σ that the rule does not resolve. For the source, each has one column.
    """

    squares: Array
    doubts: Array


class _SplitFields(NamedTuple):
    """The exact ∇u and σ in each cell, each split into a polynomial and a remainder.

    `gradient` and `flux` are the polynomials' coefficients in an orthonormal basis. The four columns of `squares` are
    the mean energy densities of the two remainders and of the two whole fields. `doubts` is as in `Integrals`.
    """

    gradient: Array
    flux: Array
    squares: Array
    doubts: Array


class Integrator:
    """Integrates the errors of the fields on one mesh after another, by rules that depend on the cell alone.

    In each cell, an exact field is split into a polynomial and a remainder, which are orthogonal under the rule. The
    squared error is then the remainder's square plus the squared distance between two polynomials, so the split can be
    reused until the cell is refined. Without `features`, the doubts are not computed.
    """

    def __init__(self, problem: Problem, features: Features | None) -> None:
        self.problem, self.features = problem, features
        self.last: tuple[Mesh, _SplitFields] | None = None
        self.degrees = (0, 0)

    def __call__(self, solution: Discrete, schemes: Batches) -> Integrals:
        mesh, problem, count = solution.mesh, self.problem, len(solution.mesh.cells)
        if problem.varying:  # The split is not orthogonal under a weight that varies.
            return field_errors(problem, self.features, mesh, schemes, solution.gradient, solution.flux, strict=True)
        degrees = degree_of(mesh.dim, solution.gradient), degree_of(mesh.dim, solution.flux)
        if degrees != self.degrees:
            self.last, self.degrees = None, degrees
        before = same_cells(mesh, self.last[0]) if self.last else np.full(count, -1)
        squares, doubts, kept = np.empty((count, 4)), np.empty((count, 2)), []
        for cells, scheme in schemes:
            points, root = scheme.rule.points, np.sqrt(scheme.rule.weights)[:, None]
            (q_u, r_u), (q_sigma, r_sigma) = (np.linalg.qr(root * basis(degree, points)) for degree in degrees)
            new, old = cells[before[cells] < 0], cells[before[cells] >= 0]
            parts = [self._split(mesh, new, scheme, q_u, q_sigma)] if len(new) else []
            if self.last and len(old):
                parts.append(_SplitFields(*(array.take(before[old], axis=0) for array in self.last[1])))
            cells, split = np.concatenate([new, old]), _joined(parts)
            region, rest = mesh.region[cells], split.squares.copy()
            rest[:, 0] += _energy(problem.permeability[region], split.gradient - r_u @ solution.gradient[cells])
            rest[:, 1] += _energy(problem.resistance[region], split.flux - r_sigma @ solution.flux[cells])
            squares[cells], doubts[cells] = rest, split.doubts
            if count <= _MOST_KEPT:
                kept.append((cells, split))
        self.last = None
        if kept:
            order = np.concatenate([cells for cells, _ in kept])
            self.last = mesh.select(order), _joined([split for _, split in kept])
        return Integrals(squares * mesh.volumes[:, None], doubts)

    def _split(self, mesh: Mesh, cells: Array, scheme: Scheme, q_u: Array, q_sigma: Array) -> _SplitFields:
        """Return the split on `cells`. Products are taken cell by cell, so rounding does not depend on
        which are new.
        """
        problem, region, root = self.problem, mesh.region[cells], np.sqrt(scheme.rule.weights)[:, None]
        assert problem.exact_gradient is not None
        A, resistance = problem.permeability[region], problem.resistance[region]
        x = scheme.rule.points @ mesh.corners[cells] + problem.domain.origin
        exact = finite_values(problem.exact_gradient, x, region)
        grad_u, sigma = root * exact, root * (problem.body_force(x, region) - exact) @ A
        gradient, flux = q_u.T @ grad_u, q_sigma.T @ sigma
        rests = _energy(A, grad_u - q_u @ gradient), _energy(resistance, sigma - q_sigma @ flux)
        wholes = rests[0] + _energy(A, gradient), rests[1] + _energy(resistance, flux)
        doubts = np.zeros((len(cells), 2))
        if self.features is not None:
            doubts = _doubts(self.features, mesh, cells, scheme, (A, grad_u), (resistance, sigma))
        return _SplitFields(gradient, flux, np.stack([*rests, *wholes], axis=1), doubts)


def field_errors(
    problem: Problem,
    features: Features | None,
    mesh: Mesh,
    schemes: Batches,
    gradient: Array,
    flux: Array,
    strict: bool,
) -> Integrals:
    """Integrate the errors of ∇u_h and σ_h directly, from their nodal values. `finite_values` explains `strict`."""
    assert problem.exact_gradient is not None
    squares, doubts = np.empty((len(mesh.cells), 4)), np.zeros((len(mesh.cells), 2))
    for cells, scheme in schemes:
        (points, weights), region = scheme.rule, mesh.region[cells]
        A, resistance = problem.permeability[region, None], problem.resistance[region, None]
        if problem.varying:
            A = problem.permeability_on(mesh).at(points, cells)
            resistance = np.linalg.inv(A)
        x = problem.points(mesh.corners[cells], points)
        grad_u = finite_values(problem.exact_gradient, x, region, strict)
        sigma = _times(A, finite_values(problem.body_force, x, region, strict) - grad_u)
        grad_u_h, sigma_h = (basis(degree_of(mesh.dim, f), points) @ f[cells] for f in (gradient, flux))
        terms = (A, grad_u - grad_u_h), (resistance, sigma - sigma_h), (A, grad_u), (resistance, sigma)
        squares[cells] = np.transpose([np.einsum("nqi,nqi->nq", v, _times(tensor, v)) @ weights for tensor, v in terms])
        if features is not None:
            root = np.sqrt(weights)[:, None]
            weighted = (A.mean(axis=1), root * grad_u), (resistance.mean(axis=1), root * sigma)
            doubts[cells] = _doubts(features, mesh, cells, scheme, *weighted)
    return Integrals(squares * mesh.volumes[:, None], doubts)


def source_misfit(problem: Problem, features: Features, mesh: Mesh, schemes: Batches, g_h: Array) -> Integrals:
    """Integrate (g - g_h)², from the nodal values of g_h."""
    squares, doubts = np.empty((2, len(mesh.cells)))
    for cells, scheme in schemes:
        points, weights = scheme.rule
        g = finite_values(problem.source, problem.points(mesh.corners[cells], points), mesh.region[cells], strict=False)
        misfit = np.sqrt(weights) * (g - g_h[cells] @ basis(degree_of(mesh.dim, g_h), points).T)
        squares[cells] = (misfit**2).sum(axis=1)
        doubts[cells] = (scheme.unresolved(misfit[..., None]) ** 2).sum(axis=(1, 2))
    hidden = features.hidden_in(mesh, np.arange(len(mesh.cells)))[:, 0]
    return Integrals((squares * mesh.volumes)[:, None], (doubts * mesh.volumes + hidden)[:, None])


def leakage_errors(problem: Problem, features: Features, mesh: Mesh, schemes: Batches, pressure: Array) -> Integrals:
    """Integrate c (u - u_h)² and c (u - u₀)², from the nodal values of u_h. The doubt is that of the first."""
    assert problem.leakage is not None and problem.exact_pressure is not None
    squares, (doubts, largest) = np.empty((len(mesh.cells), 2)), np.empty((2, len(mesh.cells)))
    for cells, scheme in schemes:
        points, weights = scheme.rule
        x, region = problem.points(mesh.corners[cells], points), mesh.region[cells]
        given = problem.exact_pressure, problem.leakage.leakance, problem.leakage.pressure
        u, c, u_0 = (finite_values(data, x, region, strict=False) for data in given)
        root = np.sqrt(weights * c.clip(0))
        misfit = root * (u - pressure[cells] @ basis(degree_of(mesh.dim, pressure), points).T)
        squares[cells] = np.column_stack([(misfit**2).sum(axis=1), ((root * (u - u_0)) ** 2).sum(axis=1)])
        doubts[cells], largest[cells] = (scheme.unresolved(misfit[..., None]) ** 2).sum(axis=(1, 2)), c.max(axis=1)
    # A hidden feature of ∇u, such as a thin layer, hides up to about c h²/α times its energy in this term.
    hidden = features.hidden_in(mesh, np.arange(len(mesh.cells)))[:, 0]
    hidden *= np.minimum(1, largest * mesh.diameters**2 / problem.alpha[mesh.region])
    return Integrals(squares * mesh.volumes[:, None], (doubts * mesh.volumes + hidden)[:, None])


def _doubts(features: Features, mesh: Mesh, cells: Array, scheme: Scheme, *fields: tuple[Array, Array]) -> Array:
    """Return the doubts of two fields, with the shape (cells, 2).

    Each field is a pair: the tensor that weights its energy, and its samples times the roots of the rule's weights.
    """
    waves = np.stack([_energy(tensor, scheme.unresolved(values)) for tensor, values in fields], axis=1)
    return waves * mesh.volumes[cells, None] + features.hidden_in(mesh, cells)


def _joined(parts: list[_SplitFields]) -> _SplitFields:
    return _SplitFields(*map(np.concatenate, zip(*parts, strict=True)))


def _times(tensors: Array, vectors: Array) -> Array:
    """Return each tensor times its vector. The symmetric `tensors` are given at each point, or once for each cell."""
    return vectors @ tensors[:, 0] if tensors.shape[1] == 1 else np.einsum("nqij,nqj->nqi", tensors, vectors)


def _energy(tensor: Array, vectors: Array) -> Array:
    return np.einsum("nqi,nqi->n", vectors @ tensor, vectors)
