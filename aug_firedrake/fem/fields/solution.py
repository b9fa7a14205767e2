"""A discrete solution as plain arrays, which keep no Firedrake mesh alive."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...mesh.simplices import Mesh, inverse_jacobians, restricted
from ...problem.integrals.projection import mass_matrix
from ...settings import Element
from .. import reference
from ..dofs import owned_count
from ..spaces import Spaces
from .squares import Squares


def _owned(spaces: Spaces, space: Any, by_cell: Array) -> Array:
    entries = np.empty(space.node_count)
    entries[spaces.nodes(space)] = by_cell
    return entries[: owned_count(space)]


class Guess(NamedTuple):
    """A start for an iterative solver.

    For each cell, it has the corners of an older cell that holds it, and σ and u there.
    """

    corners: Array
    flux: Array
    pressure: Array

    def degrees_of_freedom(self, spaces: Spaces) -> list[Array]:
        """The owned entries of σ and of u in `spaces`."""
        mesh, (family, flux_degree, degree) = spaces.mesh, spaces.pair
        flux = restricted(self.flux, self.corners, mesh.corners)
        pressure = restricted(self.pressure, self.corners, mesh.corners)
        determinant = math.factorial(mesh.dim) * mesh.signed_volumes[:, None, None]
        flux = flux @ (determinant * inverse_jacobians(mesh.corners)).transpose(0, 2, 1)
        result = []
        for space, nodal, matrix in (
            (spaces.flux, flux, reference.from_nodal(family, mesh.dim, flux_degree)),
            (spaces.pressure, pressure, reference.from_nodal("CG", mesh.dim, degree)),
        ):
            result.append(_owned(spaces, space, nodal.reshape(len(nodal), matrix.shape[1]) @ matrix.T))
        return result


@dataclass(frozen=True, eq=False)
class Solution:
    """σ_h and u_h on this rank's cells.

    Attributes
    ----------
    flux_dofs, pressure_dofs
        The degrees of freedom of each cell.
    squares
        The integrals behind the estimator and the norm.
    source, source_square
        ∫g and ‖w^½ g‖² on each cell.
    boundary_oscillation
        See `Boundary.oscillation`.
    noise
        The error, in the norm, that the rounding of u_h alone causes.
    leakage
        ∫c (u_h - u₀) on each cell. With θ = ∞ it is the leakage that σ_h balances, ∫c (u_h - p_h - u₀).
    p
        With θ = ∞ and leakage, the third unknown at the nodes of each cell.
    """

    mesh: Mesh
    pair: Element
    flux_dofs: Array
    pressure_dofs: Array
    squares: Squares
    source: Array
    source_square: Array
    boundary_oscillation: Array
    noise: float
    dofs: int
    iterations: int
    iterative: bool = False
    leakage: Array | float = 0.0
    p: Array | None = None

    @cached_property
    def flux(self) -> Array:
        """σ_h at the nodes of each cell, by the Piola map."""
        mesh, table = self.mesh, reference.to_nodal(self.pair.family, self.mesh.dim, self.pair.flux_degree)
        values = (self.flux_dofs @ table.T).reshape(-1, len(table) // mesh.dim, mesh.dim)
        determinant = math.factorial(mesh.dim) * mesh.signed_volumes[:, None, None]
        return values @ ((mesh.corners[:, 1:] - mesh.corners[:, :1]) / determinant)

    @cached_property
    def pressure(self) -> Array:
        """u_h at the nodes of each cell."""
        first = self.pressure_dofs[:, :1]
        table = reference.to_nodal("CG", self.mesh.dim, self.pair.pressure_degree)
        return first + (self.pressure_dofs - first) @ table.T

    @cached_property
    def gradient(self) -> Array:
        """∇u_h at the nodes of one degree less."""
        dim, table = self.mesh.dim, reference.to_gradient(self.mesh.dim, self.pair.pressure_degree)
        values = (self.pressure_dofs - self.pressure_dofs[:, :1]) @ table.T
        return values.reshape(-1, len(table) // dim, dim) @ inverse_jacobians(self.mesh.corners)

    @cached_property
    def outflow(self) -> Array:
        """∫σ_h·n over each facet of each cell."""
        table = reference.to_outflow(self.pair.family, self.mesh.dim, self.pair.flux_degree)
        return self.flux_dofs @ table.T * np.sign(self.mesh.signed_volumes)[:, None]

    @property
    def divergence_bound(self) -> Array:
        """An upper bound on ∫|div σ_h| over each cell, by the Cauchy-Schwarz inequality."""
        table = reference.to_divergence(self.pair.family, self.mesh.dim, self.pair.flux_degree)
        root = np.linalg.cholesky(mass_matrix(self.mesh.dim, *[self.pair.flux_degree - 1] * 2))
        return np.linalg.norm(self.flux_dofs @ (table.T @ root), axis=1)

    def degrees_of_freedom(self, spaces: Spaces) -> list[Array]:
        """The owned entries of σ and of u in the spaces that they were solved in."""
        return [_owned(spaces, spaces.flux, self.flux_dofs), _owned(spaces, spaces.pressure, self.pressure_dofs)]

    def lowered(self, levels: Array) -> "Solution":
        """Return a copy in which each cell's entry of `levels` is subtracted from the pressure."""
        return replace(self, pressure_dofs=self.pressure_dofs - levels[:, None])

    def guess(self, parents: Array | slice) -> Guess:
        return Guess(self.mesh.corners[parents], self.flux[parents], self.pressure[parents])


class Interpolant(NamedTuple):
    """Nodal values of σ_h and u_h in the spaces of `pair`, for a solution that was computed in others."""

    mesh: Mesh
    pair: Element
    flux: Array
    pressure: Array

    def guess(self, parents: Array | slice) -> Guess:
        return Guess(self.mesh.corners[parents], self.flux[parents], self.pressure[parents])
