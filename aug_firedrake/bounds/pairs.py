"""A pressure v with a flux τ, in the form in which the bounds use them.

Nothing is assumed of the solver that gave them. The spaces make v continuous and put τ in H(div). Here v is given its
values on Γ_D, and `data_terms` measures what τ misses of the sources and of the flux data.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.parallel import total
from ..common.polynomials import basis
from ..fem import reference
from ..fem.fields.solution import Solution
from ..fem.fields.squares import Squares
from ..fem.linalg.blocks import PRESSURE
from ..fem.system import System
from ..problem.integrals.projection import in_degree, mass_matrix, means
from .inner_product import InnerProduct


class Pair(NamedTuple):
    """A pair (v, τ).

    Its fluxes are coordinate vectors of `inner`, and its traces have a row for each boundary facet.
    """

    inner: InnerProduct
    solution: Solution
    flux: Array  # τ
    darcy: Array  # σ(v) = (A(f - ∇v), c(v - u_R))
    pressure_trace: Array  # v
    flux_trace: Array  # τ·n
    boundary_data: Array  # the projection of u_D, g_N or u_R
    moved: float = 0.0  # the energy norm of the change that gave the solver's pressure its values on Γ_D

    @property
    def residual(self) -> Array:
        """r = σ(v) - τ"""
        return self.darcy - self.flux

    @property
    def midpoint(self) -> Array:
        """m = (σ(v) + τ)/2, the centre of the hypercircle."""
        return (self.darcy + self.flux) / 2

    @property
    def unmet_flux(self) -> Array:
        """g_N - τ·n on Γ_N, and 0 elsewhere."""
        return (self.boundary_data - self.flux_trace) * self.inner.facets.neumann[:, None]

    @property
    def unmet_pressure(self) -> Array:
        """u_D - v on Γ_D, and 0 elsewhere."""
        return (self.boundary_data - self.pressure_trace) * self.inner.facets.dirichlet[:, None]

    def rescaled(self, zero: float, one: float) -> "Pair":
        """Return the pair with the pressures `zero` and `one` mapped to 0 and 1.

        If these two boundary pressures are a problem's only data, the result is a pair for a dual problem.
        """
        old, span = self.solution, one - zero
        solution = replace(
            old,
            flux_dofs=old.flux_dofs / span,
            pressure_dofs=(old.pressure_dofs - zero) / span,
            squares=Squares(*(column / span**2 for column in old.squares)),
        )
        return Pair(
            self.inner,
            solution,
            flux=self.flux / span,
            darcy=self.darcy / span,
            pressure_trace=(self.pressure_trace - zero) / span,
            flux_trace=self.flux_trace / span,
            boundary_data=(self.boundary_data - zero * ~self.inner.facets.neumann[:, None]) / span,
        )

    # On a simplex, a polynomial is at most its root mean square times the dimension of its space.

    def largest_on_facets(self, trace: Array) -> Array:
        """A bound on max|trace| over each facet, for a polynomial of the pressure's degree."""
        dim, weights = self.solution.mesh.dim - 1, self.inner.facets.rule.weights
        mean = trace @ weights
        deviation = np.sqrt((trace - mean[:, None]) ** 2 @ weights)
        return np.abs(mean) + math.comb(self.solution.pair.pressure_degree + dim, dim) * deviation

    def largest_pressure(self) -> Array:
        """A bound on max|v| over each cell."""
        dim, degree, pressure = self.solution.mesh.dim, self.solution.pair.pressure_degree, self.solution.pressure
        mean = means(dim, degree, pressure)
        rest = (pressure - mean[:, None]) @ np.linalg.cholesky(mass_matrix(dim, degree, degree))
        return np.abs(mean) + pressure.shape[1] * np.linalg.norm(rest, axis=1)


def inner_product_for(system: System) -> InnerProduct:
    """Return the inner product whose degree is high enough for the pairs of this system."""
    degree = max(system.spaces.pair.flux_degree, system.f.degree)
    return InnerProduct(system.problem, system.spaces.mesh, degree, system.comm)


def pair_of(inner: InnerProduct, system: System, solution: Solution) -> Pair:
    """Return the pair of a solution in the system's spaces, with the pressure set to u_D at the nodes on Γ_D."""
    spaces, problem, boundary = system.spaces, system.problem, system.boundary
    fixed = spaces.by_cell(spaces.pressure, boundary.fixed[PRESSURE].astype(float)) > 0
    # A part without Γ_D has a fixed node only for the solver's sake. Its pressure may have any level.
    fixed[problem.floating[problem.domain.region_part[inner.mesh.region]]] = False
    dofs = np.where(fixed, spaces.by_cell(spaces.pressure, boundary.values[PRESSURE]), solution.pressure_dofs)
    given = _as_pair(inner, system, solution)
    if not total(inner.comm, np.count_nonzero(dofs != solution.pressure_dofs)):
        return given
    pair = _as_pair(inner, system, replace(solution, pressure_dofs=dofs))
    return pair._replace(moved=inner.norm(pair.darcy - given.darcy))


def _as_pair(inner: InnerProduct, system: System, solution: Solution) -> Pair:
    dim, data = inner.mesh.dim, system.boundary.data
    pressure, normal = _traces(inner, solution)
    given = data.nodal @ basis(data.degree, inner.facets.rule.points).T
    force = in_degree(dim, system.f.degree, system.f.nodal, inner.degree)
    gradient = in_degree(dim, solution.pair.pressure_degree - 1, solution.gradient, inner.degree)
    darcy = inner.darcy(force - gradient, pressure - given)
    return Pair(inner, solution, inner.flux(solution.flux, normal), darcy, pressure, normal, given)


def _traces(inner: InnerProduct, solution: Solution) -> tuple[Array, Array]:
    """Return v and τ·n at the quadrature points of the boundary facets, from each facet's own degrees of freedom."""
    mesh, facets, (family, flux_degree, degree) = inner.mesh, inner.facets, solution.pair
    pressure, normal = np.empty((2, len(facets.cell), len(facets.rule.weights)))
    for side in range(mesh.dim + 1):
        on = facets.side == side
        cells = facets.cell[on]
        dofs, _, table = reference.pressure_trace(mesh.dim, degree, side)
        nodal = solution.pressure_dofs[cells][:, dofs]
        pressure[on] = nodal[:, :1] + (nodal - nodal[:, :1]) @ table.T
        dofs, table, _ = reference.normal_trace(family, mesh.dim, flux_degree, side)
        outwards = np.sign(mesh.signed_volumes[cells]) / facets.area[on]
        normal[on] = solution.flux_dofs[cells][:, dofs] @ table.T * outwards[:, None]
    return pressure, normal
