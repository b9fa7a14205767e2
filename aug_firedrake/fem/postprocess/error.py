"""The error against an exact solution, in the norm |||(τ,v)|||² = ‖A^½∇v‖² + ‖A^-½τ‖² + ‖w^½ div τ‖².

With leakage, ‖c^½v‖² joins each of the first two terms, and the third is ‖w^½(div τ + c v)‖².

Each cell is first integrated by one rule. Its *doubt* is the energy that this rule cannot account for: that of the
shortest waves in its samples, and that of the narrow features that may lie between them. Doubtful cells are cut into
pieces until the doubt is a small share of the error's square. What doubt remains after that is reported.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...common.polynomials import degree_of
from ...errors import log, point_text
from ...mesh.quadrature import batches, radon
from ...mesh.simplices import Mesh, restricted
from ...problem.integrals.features import Features, finer, loose_mesh, solution_features, source_features
from ...problem.integrals.projection import Projection, oscillation
from ...problem.integrals.schemes import Scheme, schemes
from ...problem.model import Problem
from ..fields.polynomial import Discrete
from ..fields.squares import Norm
from .error_integrals import Integrals, Integrator, field_errors, leakage_errors, source_misfit

# The doubt to aim for, and the doubt that is accepted without a notice, as shares of the error's square. An error that
# is off by 0.5% has a square that is off by 1e-2.
_AIM, _ACCEPTED = 1e-3, 4e-3
_ROUNDING = 1e-22  # Doubts below this share of the solution's energy are rounding.
_MOST_PIECES = 60_000  # the most pieces that one step may cut, in addition to two for each cell
_FINER = 4  # The rules on pieces are exact to this many degrees more than the rules on cells.
_DIGITS = 1e-11  # the least diameter of a piece, relative to the size of its coordinates


class Errors(NamedTuple):
    """The squared norms of the parts of the error and of the exact solution. Each array has an entry for each cell."""

    gradient: Array
    flux: Array
    divergence: Array
    exact_gradient: Array
    exact_flux: Array
    exact_divergence: Array
    leakage: Array  # ‖c^½(u - u_h)‖², which `gradient` and `flux` include

    def in_norm(self, norm: Norm) -> tuple[Any, Any]:
        """Return the squares of the error and of the exact solution in `norm`."""
        error = norm.pressure * self.gradient + norm.flux * self.flux + self.divergence
        return error, norm.pressure * self.exact_gradient + norm.flux * self.exact_flux + self.exact_divergence


def _errors(solution: Discrete, squares: Array, leaked: Array, missed: Array | float = 0.0) -> Errors:
    """Return the `Errors` for the integrals `squares` of the gradient and the flux, and `leaked` of the pressure.

    By the mass balance, the divergence part of the error equals that of the estimator. `missed` adds the part of g
    that the method's quadrature has not seen.
    """
    gradient, flux, exact_gradient, exact_flux = (squares + leaked.repeat(2, axis=1)).T
    divergence, exact_divergence = solution.squares.mass + missed, solution.source_square + missed
    return Errors(gradient, flux, divergence, exact_gradient, exact_flux, exact_divergence, leaked[:, 0])


def resolve(
    mesh: Mesh,
    first: Integrals,
    integrate: Callable[[Mesh, Array], Integrals],
    allowed: Callable[[Array], Array],
    problem: Problem,
    comm: Comm,
) -> Integrals:
    """Improve the `first` integrals over the cells, by cutting the most doubtful cells and pieces again and again.

    `integrate` takes a mesh of pieces, and the cell that each lies in. `allowed` takes the total of the squares, and
    returns the total doubt that is acceptable in each column. The cuts do not depend on the number of ranks.
    """
    squares, doubts = first
    sampled = doubts  # the doubts as `integrate` gives them, before `_extrapolated` raises them
    count = len(mesh.cells)
    corners, cell, size = mesh.corners, np.arange(count), mesh.diameters
    room = _MOST_PIECES + 2 * total(comm, count)
    while True:
        limit = np.maximum(allowed(total(comm, squares.sum(axis=0))), 1e-300)
        if (total(comm, doubts.sum(axis=0)) <= limit).all() or room <= 0:
            break
        share = (doubts / np.maximum(limit, 1e-100 * total(comm, doubts.sum(axis=0)))).sum(axis=1)
        share[size <= np.maximum(_DIGITS * np.abs(corners[:, 0] + problem.domain.origin).max(axis=1), 1e-40)] = 0
        if total(comm, share.sum()) <= 0.5:  # The rest of the doubt lies in pieces that are too small to be cut.
            break
        cut = share > comm.allreduce(share.max(initial=0), MPI.MAX) / 30
        room -= max(total(comm, int(cut.sum())) * 2**mesh.dim, 500)
        if cut.any():
            pieces = finer(loose_mesh(corners[cut], mesh.region[cell[cut]]), np.arange(cut.sum()))
            inside = cell[cut].repeat(2**mesh.dim)
            found = integrate(pieces, inside)
            grown = _extrapolated(Integrals(squares[cut], sampled[cut]), found)
            old, new = (
                (corners, cell, size, squares, sampled, doubts),
                (pieces.corners, inside, pieces.diameters, *found, grown),
            )
            corners, cell, size, squares, sampled, doubts = (
                np.concatenate([a[~cut], b]) for a, b in zip(old, new, strict=True)
            )
    if len(cell) == count:
        return first
    squares, doubts = (np.stack([np.bincount(cell, c, count) for c in each.T], axis=1) for each in (squares, doubts))
    return Integrals(squares, doubts)


def _extrapolated(parents: Integrals, pieces: Integrals) -> Array:
    """Return the doubts of the pieces, raised where cutting converges slowly, as it does at a singularity.

    If a cut changes an integral by Δ and multiplies the doubt by q, all further cuts will change it by Δ q/(1 - q).
    """
    count, columns = parents.doubts.shape
    doubts = pieces.doubts.reshape(count, -1, columns)
    together = doubts.sum(axis=1) + 1e-300
    change = np.abs(pieces.squares[:, :columns].reshape(doubts.shape).sum(axis=1) - parents.squares[:, :columns])
    q = together / np.maximum(parents.doubts, together / 0.95)
    return (doubts / together[:, None] * np.maximum(together, change * q / (1 - q))[:, None]).reshape(-1, columns)


class _AdaptiveIntegrator:
    """Integrates the errors adaptively, on each mesh of a run. The results do not depend on the earlier meshes."""

    def __init__(self, problem: Problem, comm: Comm) -> None:
        self.problem, self.comm = problem, comm

    @cached_property
    def features(self) -> Features:
        return solution_features(self.problem)

    @cached_property
    def in_source(self) -> Features:
        return source_features(self.problem)

    @cached_property
    def by_cell(self) -> Integrator:
        return Integrator(self.problem, self.features)

    def __call__(self, solution: Discrete, norm: Norm, g: Projection | None) -> tuple[Errors, Array, Array]:
        """Return the errors, the doubt that remains in the square of each cell's error, and the leakage's squares."""
        squares, doubts = self._fields(solution)
        leaked, in_leakage = self._leakage(solution, total(self.comm, squares[:, :2].sum(axis=0)).min())
        doubt = (doubts + in_leakage) @ [norm.pressure, norm.flux]
        errors = _errors(solution, squares, leaked)
        if g is None or self.problem.source.table is not None:
            return errors, doubt, leaked
        missed, more = self._source(solution, g, total(self.comm, errors.in_norm(norm)[0].sum()))
        return _errors(solution, squares, leaked, missed), doubt + more, leaked

    def _leakage(self, solution: Discrete, square: float) -> Integrals:
        """Integrate c (u - u_h)² and c (u - u₀)². `square` is the square of the error that they will join."""
        problem, mesh, pressure = self.problem, solution.mesh, solution.pressure
        if not problem.has_leakage or pressure is None:
            return Integrals(np.zeros((len(mesh.cells), 2)), np.zeros((len(mesh.cells), 1)))
        degree = 2 * degree_of(mesh.dim, pressure) + 4

        def on_pieces(pieces: Mesh, cell: Array) -> Integrals:
            nodal = restricted(pressure[cell], mesh.corners[cell], pieces.corners)
            return leakage_errors(problem, self.features, pieces, schemes(problem, pieces, degree + _FINER), nodal)

        def allowed(sums: Array) -> Array:
            return _AIM * (sums[:1] + square / 100) + _ROUNDING * sums[1]

        first = leakage_errors(problem, self.features, mesh, schemes(problem, mesh, degree), pressure)
        return resolve(mesh, first, on_pieces, allowed, problem, self.comm)

    def _fields(self, solution: Discrete) -> Integrals:
        problem, mesh = self.problem, solution.mesh
        degree = 2 * max(degree_of(mesh.dim, solution.gradient) + 1, degree_of(mesh.dim, solution.flux)) + 4

        def on_pieces(pieces: Mesh, cell: Array) -> Integrals:
            gradient, flux = (
                restricted(f[cell], mesh.corners[cell], pieces.corners) for f in (solution.gradient, solution.flux)
            )
            batched = schemes(problem, pieces, degree + _FINER)
            return field_errors(problem, self.features, pieces, batched, gradient, flux, strict=False)

        def allowed(sums: Array) -> Array:
            return _AIM * sums[:2] + _ROUNDING * sums[2:].sum()

        first = self.by_cell(solution, schemes(problem, mesh, degree))
        return resolve(mesh, first, on_pieces, allowed, problem, self.comm)

    def _source(self, solution: Discrete, g: Projection, square: float) -> tuple[Array, Array]:
        """Return, for each cell, what the method's quadrature has missed of ‖w^½(g - g_h)‖², and the doubt in that.

        g_h is the projection of the source that the method was given. `square` is the error's square without the missed
        part.
        """
        problem, mesh, comm = self.problem, solution.mesh, self.comm
        missed, doubt = np.zeros((2, len(mesh.cells)))
        if not total(comm, (solution.source_square + solution.squares.divergence).sum()):
            return missed, doubt  # The norm has no divergence term.
        # w is known from ‖w^½ g‖². Where the method has seen no source at all, Poincaré's weight stands in for it.
        seen = oscillation(mesh, g, -1)
        known = seen > 1e-200
        weight = np.where(known, solution.source_square / np.where(known, seen, 1), problem.reach(mesh) / np.pi**2)
        # Interval arithmetic has bounded the energy that the method's rules leave unresolved. In most runs that bound
        # is so small that no integration is needed.
        bound = weight * g.norm_error / 4
        allowed = _AIM * square + _ROUNDING * total(comm, solution.source_square.sum())
        if total(comm, np.where(g.unproved, np.inf, bound).sum()) <= allowed:
            return missed, doubt
        cells = np.flatnonzero(g.unproved | (bound > allowed / total(comm, len(mesh.cells))))
        part = loose_mesh(mesh.corners[cells], mesh.region[cells])

        def integrate(pieces: Mesh, cell: Array) -> Integrals:
            g_h = restricted(g.nodal[cells[cell]], part.corners[cell], pieces.corners)
            found = source_misfit(
                problem, self.in_source, pieces, schemes(problem, pieces, 2 * g.degree + 4 + _FINER), g_h
            )
            return Integrals(*(weight[cells[cell], None] * each for each in found))

        first = integrate(part, np.arange(len(cells)))
        squares, doubts = resolve(part, first, integrate, lambda sums: allowed + _AIM * sums, problem, comm)
        missed[cells], doubt[cells] = squares[:, 0] - (weight * g.projection_error)[cells], doubts[:, 0]
        doubt += np.where(known, 0, np.abs(missed))
        # If the missed part is below the accuracy aimed for, the method's own value stands.
        return missed * (abs(total(comm, missed.sum())) > allowed), doubt


def cell_errors(problem: Problem, solution: Discrete) -> Errors:
    """Return the errors in each cell, for a solution that lies wholly on this rank."""
    return _AdaptiveIntegrator(problem, MPI.COMM_SELF)(solution, Norm(), None)[0]


class ErrorColumns:
    """Computes the history's columns for the true error. In 2D they include its value by the paper's 7-point rule.

    The column `error_doubt` is there only at the steps whose error may be off by more than 0.5%.
    """

    def __init__(self, problem: Problem, comm: Comm) -> None:
        self.problem, self.comm = problem, comm
        self.accurate, self.seven_point = _AdaptiveIntegrator(problem, comm), Integrator(problem, None)
        self.warned = False

    def __call__(self, solution: Discrete, norm: Norm, g: Projection | None = None) -> dict[str, float]:
        """Return the columns for one step. `g` is the projection of the source that the method was given."""
        by_cell, doubts, leaked = self.accurate(solution, norm, g)
        errors, doubt = self._summed(by_cell), total(self.comm, doubts.sum())
        squares = dict(zip(("error", "exact_norm"), errors.in_norm(norm), strict=True))
        squares |= {"error_gradient": errors.gradient, "error_flux": errors.flux, "error_divergence": errors.divergence}
        if self.problem.has_leakage:
            squares["error_leakage"] = errors.leakage
        if self.problem.dim == 2:
            scheme, cells = Scheme(radon(), np.empty((0, 7))), np.arange(len(solution.mesh.cells))
            fixed = self.seven_point(solution, ((batch, scheme) for batch, _ in batches(cells, radon())))
            errors = self._summed(_errors(solution, fixed.squares, leaked))
            squares["error_7_point"], squares["exact_norm_7_point"] = errors.in_norm(norm)
        columns = {name: math.sqrt(square) for name, square in squares.items()}
        if doubt > _ACCEPTED * squares["error"] + 10 * _ROUNDING * squares["exact_norm"]:
            columns["error_doubt"] = math.sqrt(doubt)
            self._warn(solution.mesh, doubts)
        return columns

    def _summed(self, errors: Errors) -> Errors:
        return Errors(*total(self.comm, np.sum(errors, axis=1)))

    def _warn(self, mesh: Mesh, doubts: Array) -> None:
        if self.warned:
            return
        self.warned = True
        centres = mesh.corners.mean(axis=1) + self.problem.domain.origin
        worst = [(doubts[cell], centres[cell].tolist()) for cell in np.argsort(doubts)[-1:]]
        where = point_text(float(f"{x:.6g}") for x in max(chain(*self.comm.allgather(worst)))[1])
        log.warning(
            "the true error may be off by more than 0.5% at the steps that have an error_doubt in the history: "
            f"quadrature cannot resolve the exact solution or the source, first in the cell at {where}. Put a "
            "singularity at a vertex or along edges of the first mesh, and a jump along its facets"
        )
