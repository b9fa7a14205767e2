"""The flux of the limit θ = ∞: of all that balance the sources in every cell, the nearest to Darcy's law.

The constraint is solved cell by cell, in a flux that may jump between them. Multipliers on the facets,
numbered like the flux's own degrees of freedom, remove the jumps. Their matrix is positive definite.
Whatever jumps a loose solve leaves are averaged away, and what that unbalances is sent along `FacetTree`.
"""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from ...common.arrays import Array
from ...common.parallel import total
from ...problem.integrals.projection import in_degree, means
from .. import reference
from ..dofs import sum_over_ranks
from ..linalg.blocks import FLUX, P
from ..linalg.definite import Definite
from .assembly import from_cells, from_vertices
from .equations import Equations
from .leaking import LeakingCells, times

_BATCH = 1_000_000  # entries of element matrices at once
_WEAK = 1e6  # the ratio of a leak's resistance to its cell's, above which the two must be kept apart


class _Tables(NamedTuple):
    """Tables for a reference cell of positive orientation. A flux is a row of degrees of freedom."""

    on_facets: Array  # the degrees of freedom of the facets, side by side
    constant: Array  # the multipliers there of a constant pressure
    solenoidal: Array  # a basis of the fluxes without divergence
    sourced: Array  # for each node of the divergence, a flux that has it
    inner: Array  # the same within the cell, for divergences of mean 0
    through: Array  # the unit flux through each side


@cache
def _tables(family: str, dim: int, degree: int) -> _Tables:
    divergence, outflow = reference.to_divergence(family, dim, degree), reference.to_outflow(family, dim, degree)
    dofs = reference.facet_dofs(family, dim, degree)
    constant = np.take_along_axis(outflow, dofs, axis=1) * (-1) ** np.arange(dim + 1)[:, None]
    inner = reference.bubbles(family, dim, degree)
    through = outflow / (outflow**2).sum(axis=1, keepdims=True)
    through += (1 - through @ divergence.T) @ inner  # An even divergence makes it the lowest-order flux.
    solenoidal, sourced = scipy.linalg.null_space(divergence).T, np.linalg.pinv(divergence).T
    return _Tables(dofs.ravel(), constant.ravel(), solenoidal, sourced, inner, through)


class Broken(NamedTuple):
    """A flux that may jump between the cells. With leakage it has its p, and the unknowns that it was made for."""

    flux: Array
    p: Array = np.empty(0)
    made_for: Array = np.empty(0)


class Hybrid:
    """The hybridised problem for the flux.

    Its matrices serve all systems with the same spaces and kinds of boundary.
    """

    def __init__(self, system: Equations, iterative: bool, options: str, sets: Any = None) -> None:
        """`sets` are the multipliers that the smoother solves for together."""
        mesh, self.space, self.comm = system.spaces.mesh, system.spaces.flux, system.comm
        self.element = system.spaces.pair.family, mesh.dim, system.spaces.pair.flux_degree
        self.tables = tables = _tables(*self.element)
        self.orientation = np.sign(mesh.signed_volumes)[:, None]
        self.sign = self.orientation * (-1.0) ** np.repeat(
            np.arange(mesh.dim + 1), len(tables.constant) // (mesh.dim + 1)
        )
        self.nodes = self.space.cell_node_list[:, tables.on_facets]
        self.first = int(np.flatnonzero(tables.constant)[0])

        self.mass = system.matrix(FLUX, FLUX, by_cell=True)
        size = _BATCH // self.mass.shape[1] ** 2
        batches = [slice(start, start + size) for start in range(0, len(self.mass), size)]
        self.inverse = np.empty((len(self.mass), *[len(tables.solenoidal)] * 2))
        self.weak = _weakly_leaking(system)
        self.weak_response = _graded_response(self.mass[self.weak], reference.to_divergence(*self.element))

        def element_matrices() -> Iterator[tuple[slice, Array]]:
            traces = tables.solenoidal[:, tables.on_facets]
            for cells in batches:
                within = (cells.start <= self.weak) & (self.weak < cells.stop)
                weak, reduced = self.weak[within] - cells.start, _sandwich(tables.solenoidal, self.mass[cells])
                reduced[weak] = np.eye(len(tables.solenoidal))  # `weak_response` stands in for its inverse.
                self.inverse[cells] = _inverses(reduced)
                local = _sandwich(traces.T, self.inverse[cells])
                local[weak] = self.weak_response[np.ix_(within, tables.on_facets, tables.on_facets)]
                yield cells, local * (self.sign[cells, :, None] * self.sign[cells, None, :])

        pieces: Iterable[tuple[slice, Array]] = element_matrices()
        self.leaking = None
        if system.problem.has_leakage:
            pieces = list(pieces)  # This fills `inverse`, which `_response` needs.
            self.leaking = LeakingCells(system, self.mass, self._response)
            leaked = self.leaking.response(tables.on_facets) * (self.sign[:, :, None] * self.sign[:, None, :])
            pieces = [(cells, local + leaked[cells]) for cells, local in pieces]
        matrix = from_cells(self.space, tables.on_facets, pieces)
        self.holders = sum_over_ranks(self.space, self.space.cell_node_list, np.ones(self.mass.shape[:2]))
        constant = sum_over_ranks(self.space, self.nodes, np.broadcast_to(tables.constant, self.nodes.shape))
        anchors = self.nodes[system.boundary.anchors, self.first]
        free = (self.holders == 2) | system.boundary.fixed[FLUX]
        free &= sum_over_ranks(self.space, anchors, np.ones(len(anchors))) == 0
        coarse = None
        if iterative and system.spaces.pair.pressure_degree > 1:
            coarse = from_vertices(
                self.space, system.spaces.space("CG", 1), reference.linear_multipliers(*self.element)
            )
        self.solver = Definite(matrix, free, constant / self.holders, iterative, "flux", options, coarse, sets=sets)
        self.tree = system.tree

    def _response(self, load: Array) -> Array:
        """Return the flux without divergence that minimises ½(A⁻¹τ, τ) - load(τ) in each cell."""
        flux: Array = times(self.inverse, load @ self.tables.solenoidal.T) @ self.tables.solenoidal
        flux[self.weak] = times(self.weak_response, load[self.weak])
        return flux

    def _unbalanced(self, sources: Array, flux: Array) -> Array:
        """Return |K| (sources - div σ) at the nodes. Both have the sign of the cell's orientation."""
        return sources - flux @ reference.to_divergence(*self.element).T

    def _sources(self, system: Equations) -> Array:
        """Return |K| Πg at the nodes, with the sign of the cell's orientation."""
        g, (_, dim, degree) = system.g, self.element
        return in_degree(dim, g.degree, g.nodal, degree - 1) * system.spaces.mesh.signed_volumes[:, None]

    def broken(self, system: Equations, x: Array) -> Broken:
        """Return, cell by cell, the flux that balances the source and best fits Darcy's law for the u of x."""
        flux, load = system.spaces.by_cell(self.space, system.split(x)[FLUX]), system.row(FLUX, x, by_cell=True)
        if self.leaking:
            change, p = self.leaking.solve(load, system.row(P, x, by_cell=True))
            p += system.split(x)[P][system.spaces.nodes(system.spaces.divergence)]
            return Broken(flux + change + self._response(load), p, x.copy())
        change = self._unbalanced(self._sources(system), flux) @ self.tables.sourced
        return Broken(flux + change + self._response(load - times(self.mass, change)))

    def join(self, system: Equations, broken: Broken, relative: float, absolute: float) -> None:
        """Shrink the jumps of a `broken` flux, and its distance from g_N."""
        tables, given = self.tables, system.spaces.by_cell(self.space, system.boundary.values[FLUX])
        flux, p, _ = broken
        jumps = sum_over_ranks(self.space, self.nodes, self.sign * (flux - given)[:, tables.on_facets])
        multipliers = system.spaces.by_cell(self.space, self.solver.solve(jumps, relative, absolute)[0])[
            :, tables.on_facets
        ]
        load = np.zeros_like(flux)
        if self.leaking:
            load[:, tables.on_facets] = self.sign * multipliers
            leaked, lowered = self.leaking.solve(load, np.zeros_like(p))
            flux -= leaked
            p -= lowered
        # A flux without divergence does not feel their level, which would cancel digits in a very permeable cell.
        multipliers -= np.outer(multipliers[:, self.first] / tables.constant[self.first], tables.constant)
        load[:, tables.on_facets] = self.sign * multipliers
        flux -= self._response(load)

    def conserve(self, system: Equations, broken: Broken, x: Array) -> float:
        """Write into x an exactly conservative flux in H(div), with its p. Return its distance from `broken`."""
        fixed, nodes, (_, dim, degree) = system.boundary.fixed[FLUX], self.space.cell_node_list, self.element
        mean = sum_over_ranks(self.space, nodes, broken.flux) / self.holders
        flux = system.spaces.by_cell(self.space, np.where(fixed, system.boundary.values[FLUX], mean))
        outflow = flux @ reference.to_outflow(*self.element).sum(axis=0) * self.orientation[:, 0]
        if self.leaking:
            p = broken.p + self.leaking.following(system, x, broken.made_for)
            sources = means(dim, degree - 1, self.leaking.sources(system, x, p)) * self.orientation[:, 0]
            carried = self.tree.carry(sources - outflow)
            drained = self.leaking.draining(carried[:, -1])
            system.split(x)[P][system.spaces.nodes(system.spaces.divergence)] = p + drained
            sources = self.leaking.sources(system, x, p + drained)
            square = float(np.vdot(drained, times(self.leaking.C, drained)))
        else:
            carried, sources, square = self.tree.carry(system.balanced_source - outflow), self._sources(system), 0.0
        flux += carried[:, : dim + 1] * self.orientation @ self.tables.through
        flux += self._unbalanced(sources, flux) @ self.tables.inner
        entries = np.empty(self.space.node_count)
        entries[nodes] = flux
        system.split(x)[FLUX][:] = entries[: len(mean)]
        flux -= broken.flux
        return math.sqrt(abs(total(self.comm, square + np.vdot(flux, times(self.mass, flux)))))


def _weakly_leaking(system: Equations) -> Array:
    """The cells with a facet on Γ_R whose resistance 1/c is far above the cell's own h/α."""
    cell, _, leakance = system.leaky
    return np.unique(cell[system.alpha[cell] > _WEAK * leakance * system.spaces.mesh.diameters[cell]])


def _graded_response(mass: Array, divergence: Array) -> Array:
    """Z (ZᵀMZ)⁻¹ Zᵀ for each mass matrix M, where the columns of Z span the fluxes without divergence.

    In a basis that all cells share, a weak leak's 1/c would swamp every entry of ZᵀMZ. So each of these cells gets
    its own basis, which is orthonormal once the diagonal of M is scaled to 1.
    """
    scale = 1 / np.sqrt(np.einsum("nii->ni", mass))[:, None]
    basis = np.linalg.svd(divergence * scale)[2][:, len(divergence) :] * scale
    transposed = basis.transpose(0, 2, 1)
    return transposed @ _inverses(basis @ mass @ transposed) @ basis


def _inverses(matrices: Array) -> Array:
    """Return the inverse of each matrix.

    For a thin cell it comes from Cholesky's factor, which keeps small eigenvalues.
    """
    inverses, trace = np.linalg.inv(matrices), np.einsum("nii->n", matrices)
    thin = trace * np.abs(np.einsum("nii->n", inverses)) > 1e7
    shift = 16 * np.finfo(float).eps * trace[thin, None, None] * np.eye(matrices.shape[1])
    roots = np.linalg.inv(np.linalg.cholesky(matrices[thin] + shift))
    inverses[thin] = roots.transpose(0, 2, 1) @ roots
    return inverses


def _sandwich(table: Array, matrices: Array) -> Array:
    """Return T M Tᵀ for each symmetric matrix M, computed as two large products."""
    count, (rows, size) = len(matrices), table.shape
    half = (matrices.reshape(-1, size) @ table.T).reshape(count, size, rows)
    return (half.transpose(0, 2, 1).reshape(-1, size) @ table.T).reshape(count, rows, rows)
