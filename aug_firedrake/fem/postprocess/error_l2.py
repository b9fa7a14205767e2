"""The error of the pressure in L². Doubtful cells are cut into pieces, as `error.py` describes."""

import math
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...common.polynomials import basis, degree_of
from ...errors import log
from ...mesh.simplices import Mesh, restricted, same_cells
from ...problem.integrals.features import Features
from ...problem.integrals.projection import mean_squares, means
from ...problem.integrals.schemes import schemes
from ...problem.integrals.singularities import finite_values
from ...problem.model import Problem
from .error import resolve
from .error_integrals import Integrals

_AIM, _ACCEPTED = 1e-3, 4e-3  # doubts, as shares of the error's square
_ROUNDING = 1e-26  # Doubts below this share of ‖u‖² are rounding.


class _Split(NamedTuple):
    """The exact pressure in each cell, as a polynomial and a remainder that is orthogonal to it."""

    nodal: Array
    remainder: Array  # its square's integral
    doubt: Array


class L2Error:
    """Computes ‖u - u_h‖ on each mesh of a run. In a part without a pressure condition, the mean of u - u_h is removed.

    The split of u is kept for the cells that the next mesh has too.
    """

    def __init__(self, problem: Problem, features: Features, comm: Comm) -> None:
        self.problem, self.features, self.comm = problem, features, comm
        self.last: tuple[Mesh, _Split] | None = None

    def __call__(self, mesh: Mesh, pressure: Array) -> float:
        problem, comm, degree = self.problem, self.comm, degree_of(mesh.dim, pressure)
        split, part = self._split_cells(mesh, degree), problem.domain.region_part[mesh.region]
        volumes = total(comm, np.bincount(part, mesh.volumes, len(problem.floating)))

        def offsets(integrals: Array) -> Array:
            """Return the mean of u - u_h in each part that has no pressure condition, and 0 in the others."""
            return np.asarray(total(comm, np.bincount(part, integrals, len(volumes))) / volumes * problem.floating)

        def on_pieces(pieces: Mesh, cell: Array) -> Integrals:
            u_h = restricted(pressure[cell], mesh.corners[cell], pieces.corners)
            return _integrals(pieces, self._split(pieces, degree, 2 * degree + 8), u_h)

        if problem.floating.any():  # The pressures are first brought to one level, so that no digits cancel.
            pressure = pressure + offsets(_integrals(mesh, split, pressure).squares[:, 1])[part, None]
        rounding = _ROUNDING * total(comm, split.nodal[:, 0] ** 2 @ mesh.volumes)
        first = _integrals(mesh, split, pressure)
        squares, doubts = resolve(mesh, first, on_pieces, lambda sums: _AIM * sums[:1] + rounding, problem, comm)
        square = max(total(comm, squares[:, 0].sum()) - offsets(squares[:, 1]) ** 2 @ volumes, 0)
        if total(comm, doubts.sum()) > _ACCEPTED * square + 10 * rounding:
            log.warning("error_l2 may be off by more than 0.5% in some steps: quadrature cannot resolve the pressure")
        return math.sqrt(square)

    def _split_cells(self, mesh: Mesh, degree: int) -> _Split:
        before = np.full(len(mesh.cells), -1)
        if self.last and len(self.last[0].cells) and degree_of(mesh.dim, self.last[1].nodal) == degree:
            before = same_cells(mesh, self.last[0])
        new, old = np.flatnonzero(before < 0), np.flatnonzero(before >= 0)
        split = self._split(mesh.select(new), degree, 2 * degree + 4)
        if self.last and len(old):
            order = np.argsort(np.concatenate([new, old]))
            pairs = zip(split, self.last[1], strict=True)
            split = _Split(*(np.concatenate([fresh, kept[before[old]]])[order] for fresh, kept in pairs))
        self.last = mesh.bare(), split
        return split

    def _split(self, mesh: Mesh, degree: int, quadrature: int) -> _Split:
        problem, count = self.problem, len(mesh.cells)
        assert problem.exact_pressure is not None
        nodal, (remainder, waves) = np.empty((count, math.comb(degree + mesh.dim, degree))), np.empty((2, count))
        for cells, scheme in schemes(problem, mesh, quadrature) if count else ():
            points, root = scheme.rule.points, np.sqrt(scheme.rule.weights)
            x = problem.points(mesh.corners[cells], points)
            u = finite_values(problem.exact_pressure, x, mesh.region[cells], strict=False)
            table = root[:, None] * basis(degree, points)
            variation = root * (u - u[:, :1])
            fit = variation @ np.linalg.pinv(table).T
            rest = variation - fit @ table.T
            nodal[cells], remainder[cells] = u[:, :1] + fit, (rest**2).sum(axis=1)
            waves[cells] = (scheme.unresolved(rest[..., None]) ** 2).sum(axis=(1, 2))
        # By Poincaré's inequality, a feature of ∇u that the rule cannot see hides at most h²/(π²α) times its energy.
        hidden = self.features.hidden_in(mesh, np.arange(count))[:, 0] * mesh.diameters**2
        hidden /= np.pi**2 * problem.alpha[mesh.region]
        return _Split(nodal, remainder * mesh.volumes, waves * mesh.volumes + hidden)


def _integrals(mesh: Mesh, split: _Split, pressure: Array) -> Integrals:
    """Return ∫(u - u_h)² and ∫(u - u_h) over each cell, and the doubt in the first."""
    misfit = split.nodal - pressure
    square = split.remainder + mean_squares(mesh.dim, misfit) * mesh.volumes
    integral = means(mesh.dim, degree_of(mesh.dim, misfit), misfit) * mesh.volumes
    return Integrals(np.column_stack([square, integral]), split.doubt[:, None])
