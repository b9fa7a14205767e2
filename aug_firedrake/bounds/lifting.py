"""δ_D: bounds the energy that it takes to make v meet the pressure data between its nodes too.

On a facet or an edge S of Γ_D, e = u_D - v vanishes at the corners x_i. With Λ = Σ_S λ_i, the cone
H_S = Λ e(y), y = Σ_S λ_i x_i / Λ, extends e into the cells at S, and ∂H_S/∂λ_i = T_i e = e(y) + ∇e(y)·(x_i - y).
In 2D the facets' cones are the lifting. In 3D it is Σ H_F over the facets, plus Σ (1 - n) H_E over the
edges of Γ_D, where n of the cell's facets on Γ_D hold E.

With leakage the energy also has ∫c H², and |H_S| ≤ |e(y)|, where e = Σ_S λ_i T_i e.

u_D is replaced by an interpolant of higher degree, and interval arithmetic bounds the remainder.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ..common.arrays import Array
from ..common.parallel import Comm, Shared
from ..common.polynomials import basis, nodes
from ..fem import reference
from ..fem.fields.solution import Solution
from ..mesh.quadrature import gauss
from ..mesh.simplices import Mesh, barycentric_gradients, local_edges, local_facets
from ..problem.integrals.leakance import leakance_in_cells, leakance_on_facets
from ..problem.integrals.projection import in_degree
from ..problem.model import Problem


class Lifting(NamedTuple):
    """The term δ_D, and where it fails. Each array has an entry for each cell."""

    squares: Array  # δ_D²
    unproved: Array  # where interval arithmetic has no bound on u_D
    jumps: Array  # where two boundaries meet with different pressures, so that no lifting exists


def lifting(problem: Problem, solution: Solution, comm: Comm) -> Lifting:
    mesh, count = solution.mesh, len(solution.mesh.cells)
    mismatch = _Mismatch(problem, solution, comm)
    jumps, energy = mismatch.jumps_at_nodes(), np.zeros(count)
    if problem.boundary_value.table is None:
        root_of_c = np.sqrt(leakance_in_cells(problem, mesh).high) if problem.has_leakage else np.zeros(count)
        size = np.bincount(mismatch.cell, facet_cones(mismatch), count).astype(float)
        if problem.has_leakage:
            size += root_of_c * np.bincount(mismatch.cell, cone_heights(mismatch), count)
        if mesh.dim == 3:
            edges = _Edges(mesh, mismatch.edges, comm)
            size[edges.cells] += edge_cones(mismatch, edges, root_of_c)
            jumps |= mismatch.jumps_along(edges)
        energy = size**2 * mesh.volumes
    return Lifting(energy, *(np.bincount(mismatch.cell, mask, count) > 0 for mask in (mismatch.unproved, jumps)))


def facet_cones(mismatch: "_Mismatch") -> Array:
    """For each facet, a bound on the root mean square of A^½∇H_F = Σ T_i e A^½∇λ_i over its cell."""
    dim = mismatch.mesh.dim
    slopes, weights, remainder = mismatch.slopes(tuple(range(dim)))
    gradients = _weighted_gradients(mismatch.problem, mismatch.mesh, mismatch.cell)
    gradients = np.take_along_axis(gradients, mismatch.local[:, :, None], axis=1)
    cone = np.einsum("niq,nix->nqx", slopes, gradients)
    return np.sqrt((cone**2).sum(axis=2) @ weights) + remainder * np.linalg.norm(gradients, axis=2).sum(axis=1)


def cone_heights(mismatch: "_Mismatch") -> Array:
    """For each facet, a bound on the root mean square of H_F over its cell. It follows from e² ≤ Σ (T_i e)²."""
    slopes, weights, remainder = mismatch.slopes(tuple(range(mismatch.mesh.dim)))
    return np.asarray(np.linalg.norm(np.sqrt(slopes**2 @ weights) + remainder[:, None], axis=1))


def edge_cones(mismatch: "_Mismatch", edges: "_Edges", root_of_c: Array) -> Array:
    """For each of ``edges.cells``, a bound on the root mean energy of Σ (1 - n) H_E, its part on Γ_R included."""
    steepest = []
    for ends in local_edges(2):
        slopes, weights, remainder = mismatch.slopes(tuple(ends))
        steepest.append(np.sqrt(slopes**2 @ weights).max(axis=1) + remainder)
    _, by_cell = edges.largest(np.transpose(steepest))
    return (by_cell * edges.weights(mismatch.problem, root_of_c)).sum(axis=1)


def taylor_remainder(terms: Array, spread: float) -> Array:
    """A bound on the root mean square of T_i, for u_D less its interpolant.

    Take Taylor's polynomial of any degree j - 1, which interpolation keeps. With the bound t_j of order j,
    its remainder is at most t_j, the slope term 2j t_j, and T_i of the remainder's interpolant `spread` t_j.
    """
    orders = np.arange(1, len(terms) + 1)[:, None]
    return ((1 + 2 * orders + spread) * terms).min(axis=0)


@cache
def _slopes(dim: int, degree: int, among: tuple[int, ...]) -> tuple[Array, Array]:
    """Return T_i of a facet's nodal basis, with the shape (corners, points, nodes), and the weights of the points.

    The points are those of a quadrature rule on the edge or the facet that the corners `among` span.
    """
    rule, corners = gauss(len(among) - 1, 2 * degree), np.eye(dim)[list(among)]
    y = rule.points @ corners
    steps = np.array([basis(degree, y + 1e-30j * (corner - y)) for corner in corners])  # exact for polynomials
    return steps.real + 1e30 * steps.imag, rule.weights


def _weighted_gradients(problem: Problem, mesh: Mesh, cells: Array) -> Array:
    """A^½∇λ_i, with a constant tensor above A."""
    return barycentric_gradients(mesh.corners[cells]) @ np.linalg.cholesky(problem.permeability_on(mesh).upper[cells])


class _Mismatch:
    """e = u_D - v on the facets of Γ_D."""

    def __init__(self, problem: Problem, solution: Solution, comm: Comm) -> None:
        self.problem, self.solution, self.comm = problem, solution, comm
        self.mesh = mesh = solution.mesh
        on_dirichlet = problem.has_pressure[mesh.patch[mesh.patched]]
        self.cell, self.side = (part[on_dirichlet] for part in mesh.patched)
        self.local, self.patch = local_facets(mesh.dim)[self.side], mesh.patch[self.cell, self.side]
        self.corners = mesh.facet_corners(self.cell, self.side)

        own = solution.pair.pressure_degree
        self.degree = own + 2
        in_cell = np.einsum("qi,nij->nqj", nodes(mesh.dim - 1, own), np.eye(mesh.dim + 1)[self.local])
        v = np.einsum("nqj,nj->nq", basis(own, in_cell), solution.pressure[self.cell])
        u_D = self._data(nodes(mesh.dim - 1, self.degree))
        self.nodal = (u_D - v[:, :1]) - in_degree(mesh.dim - 1, own, v - v[:, :1], self.degree)

        high, negated_low = (comm.allreduce(values.max(initial=-np.inf), MPI.MAX) for values in (u_D, -u_D))
        self.rounding = 1e-9 * (high + negated_low) + 1e-12 * max(high, negated_low)
        self.rounding += 1e-13 * np.abs(solution.pressure[self.cell]).max(axis=1, keepdims=True, initial=0)

        self.taylor = self._taylor_bounds()
        self.unproved = np.isinf(self.taylor.min(axis=0))
        # Without a bound somewhere, the result is an estimate anyway, and the bounds near there are huge.
        if comm.allreduce(bool(self.unproved.any()), MPI.LOR):
            self.taylor[:] = 0

    def _data(self, points: Array) -> Array:
        return self.problem.boundary_value(self.problem.points(self.corners, points), self.patch)

    def _taylor_bounds(self) -> Array:
        """Return bounds on the Taylor terms of u_D on each facet, with a row for each order from 1 to degree + 1.

        The boxes around the facets are widened a little, so that a jump at a corner is seen.
        """
        data, corners = self.problem.boundary_value, self.corners + self.problem.domain.origin
        low, high = corners.min(axis=1), corners.max(axis=1)
        margin = (high > low) * (1e-9 * (high - low) + 1e-15 * np.abs(high))
        bounds = np.zeros((self.degree + 1, len(self.patch)))
        for number, field in enumerate(data.fields):
            on = data.index[self.patch] == number
            if field.formulas is None:
                bounds[:, on] = np.inf
            elif field.formulas and on.any():
                bounds[:, on] = field.formulas[0].enclose((low - margin)[on], (high + margin)[on], len(bounds)).terms
        return np.where(bounds > 1e120, np.inf, bounds)

    def slopes(self, among: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """On the part of each facet with these corners: T_i of e's interpolant at a rule's points, the rule's
        weights, and the bound for the remainder."""
        table, weights = _slopes(self.mesh.dim, self.degree, among)
        spread = np.sqrt(np.abs(table).sum(axis=2) ** 2 @ weights).max()
        return np.einsum("iqj,nj->niq", table, self.nodal), weights, taylor_remainder(self.taylor, spread)

    @property
    def edges(self) -> Array:
        """In 3D, the vertices of each facet's three edges."""
        return self.mesh.cells[self.cell[:, None, None], self.local[:, local_edges(2)]]

    def jumps_at_nodes(self) -> Array:
        """Return which facets have a node at which v is not u_D.

        That happens only where two boundaries with different pressures meet, since v takes their mean there.
        """
        mesh, jumps = self.mesh, np.zeros(len(self.cell), dtype=bool)
        for side in np.unique(self.side):
            on = self.side == side
            dofs, points, _ = reference.pressure_trace(mesh.dim, self.solution.pair.pressure_degree, side)
            u_D = self.problem.boundary_value(self.problem.points(mesh.corners[self.cell[on]], points), self.patch[on])
            jumps[on] = (np.abs(u_D - self.solution.pressure_dofs[self.cell[on]][:, dofs]) > self.rounding[on]).any(1)
        return jumps

    def jumps_along(self, edges: "_Edges") -> Array:
        """Return which facets have an edge along which two boundaries' formulas differ, between the nodes."""
        jumps, ends = np.zeros(len(self.cell), dtype=bool), np.eye(3)[local_edges(2)]
        forwards = (np.diff(self.mesh.ids[self.edges], axis=2) > 0)[:, :, 0]
        for place in (0.5, 0.382, 0.854):  # from the end with the lower number, which both facets agree on
            there, mirrored = (self._data(t * ends[:, 1] + (1 - t) * ends[:, 0]) for t in (place, 1 - place))
            values = np.where(forwards, there, mirrored)
            values = np.abs(values + self.comm.allreduce((-values).max(initial=0), MPI.MAX))
            jumps |= (edges.largest(values)[0] - values > self.rounding).any(axis=1)
        return jumps


class _Edges:
    """The edges of the facets on Γ_D, and the `cells` that may hold one of them, on any rank."""

    def __init__(self, mesh: Mesh, ends: Array, comm: Comm) -> None:
        self.mesh = mesh
        fixed = np.isin(np.arange(len(mesh.points)), ends)
        fixed = Shared(comm, mesh.ids).combine(np.maximum, fixed) > 0
        self.cells = np.flatnonzero(fixed[mesh.cells].sum(axis=1) > 1)
        all_ends = np.concatenate([ends, mesh.cells[self.cells][:, local_edges(3)]], axis=None).reshape(-1, 2)
        ids = np.sort(mesh.ids[all_ends])
        self.shared, self.count = Shared(comm, (ids[:, 0].astype(np.int64) << 32) | ids[:, 1]), len(ids)

    def largest(self, values: Array) -> tuple[Array, Array]:
        """Given a value for each edge of each facet, find the largest at each edge of the mesh.

        Return it for the edges of the facets, and for the six edges of each of `cells`.
        """
        padded = np.zeros(self.count)
        padded[: values.size] = values.ravel()
        largest = self.shared.combine(np.maximum, padded.view(np.int64)).view(float)  # The bits have the same order.
        return largest[: values.size].reshape(values.shape), largest[values.size :].reshape(-1, 6)

    def weights(self, problem: Problem, root_of_c: Array) -> Array:
        """For each edge of `cells`, the root mean energy of its cones for a unit T_i, that on Γ_R included."""
        mesh, patch = self.mesh, self.mesh.patch[self.cells]
        steepness = np.linalg.norm(_weighted_gradients(problem, mesh, self.cells), axis=2)
        holds = (local_edges(3)[:, :, None] != np.arange(4)).all(axis=1)
        fixed_sides = 1 * ((patch >= 0) & problem.has_pressure[patch]) @ holds.T
        leak = leakance_on_facets(problem, mesh).high * mesh.facet_areas(*mesh.patched)
        on_leaks = np.sqrt(2 * np.bincount(mesh.patched[0], leak, len(mesh.cells)) / mesh.volumes)[self.cells]
        in_cells = steepness[:, local_edges(3)].sum(axis=2) + np.sqrt(2) * root_of_c[self.cells, None]
        return np.abs(1 - fixed_sides) * in_cells + on_leaks[:, None]
