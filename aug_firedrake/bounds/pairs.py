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
from ..common.polynomials import basis, difference
from ..fem import reference
from ..fem.fields.solution import Solution
from ..fem.fields.squares import Squares
from ..fem.linalg.blocks import PRESSURE
from ..fem.system import System
from ..problem.integrals.leakance import LeakyLayer
from ..problem.integrals.projection import Projection, above, in_degree, mass_matrix, means
from ..settings import ELEMENTS
from .inner_product import InnerProduct


class Drops(NamedTuple):
    """What a pair has at the leaky layer. Both drops in pressure are nodal values of the pressure's degree."""

    of_pressure: Array  # v - Πu₀
    of_flux: Array  # z. The flux τ is meant to balance the leakage c z.
    leakage: Projection  # c z
    rates: Array  # ∫c z over each cell


class Pair(NamedTuple):
    """A pair (v, τ).

    Its fluxes are coordinate vectors of `inner`, and its traces have a row for each boundary facet.
    """

    inner: InnerProduct
    solution: Solution
    flux: Array  # τ, with the leakage c z
    darcy: Array  # σ(v) = (A(f - ∇v), c(v - u_R), c(v - u₀))
    pressure_trace: Array  # v
    flux_trace: Array  # τ·n
    boundary_data: Array  # the projection of u_D, g_N or u_R
    drops: Drops | None  # None without leakage
    lifted: Array | None  # the divergence of the bubbles that τ has beyond the solution's flux, if it has any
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

        If these two pressures are a problem's only data, the result is a pair for a dual problem.
        """
        old, span = self.solution, one - zero
        solution = replace(
            old,
            flux_dofs=old.flux_dofs / span,
            pressure_dofs=(old.pressure_dofs - zero) / span,
            squares=Squares(*(column / span**2 for column in old.squares)),
        )
        drops = None
        if self.inner.layer and self.drops:
            drops = _with_leakage(self.inner.layer, self.drops.of_pressure / span, self.drops.of_flux / span)
        return Pair(
            self.inner,
            solution,
            flux=self.flux / span,
            darcy=self.darcy / span,
            pressure_trace=(self.pressure_trace - zero) / span,
            flux_trace=self.flux_trace / span,
            boundary_data=(self.boundary_data - zero * ~self.inner.facets.neumann[:, None]) / span,
            drops=drops,
            lifted=None if self.lifted is None else self.lifted / span,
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
        return self.largest_in_cells(self.solution.pressure)

    def largest_in_cells(self, nodal: Array) -> Array:
        """A bound on the largest absolute value in each cell, for a polynomial of the pressure's degree."""
        dim, degree = self.solution.mesh.dim, self.solution.pair.pressure_degree
        mean = means(dim, degree, nodal)
        rest = (nodal - mean[:, None]) @ np.linalg.cholesky(mass_matrix(dim, degree, degree))
        return np.abs(mean) + nodal.shape[1] * np.linalg.norm(rest, axis=1)

    def net_source(self, g: Projection) -> Projection:
        """Return what the divergence of the solution's flux should be: g - c z, less the divergence of the bubbles.

        All that the projection of c z misses counts as error.
        """
        if self.drops is None:
            return g
        dim, leakage = self.inner.mesh.dim, self.drops.leakage
        nodal = difference(dim, g.nodal, leakage.nodal)
        return g._replace(
            degree=leakage.degree,
            nodal=nodal if self.lifted is None else difference(dim, nodal, self.lifted),
            norm_error=(np.sqrt(g.norm_error) + leakage.distance) ** 2,
            integral_error=g.integral_error + leakage.integral_error,
        )


def inner_product_for(system: System) -> InnerProduct:
    """Return the inner product whose degree is high enough for the pairs of this system."""
    degree = max(system.spaces.pair.flux_degree, system.f.degree)
    if system.problem.has_leakage:  # for the bubbles
        degree = max(degree, system.spaces.pair.pressure_degree)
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
    drops = _drops(inner.layer, system, solution) if inner.layer else None
    darcy = inner.darcy(force - gradient, pressure - given, drops.of_pressure if drops else None)
    tau, lifted = solution.flux, None
    if drops and solution.p is not None and solution.pair.flux_degree < solution.pair.pressure_degree:
        bubbles, lifted = _bubbles(system, solution, drops)
        tau = difference(dim, tau, -bubbles)
    flux = inner.flux(tau, normal, drops.of_flux if drops else None)
    return Pair(inner, solution, flux, darcy, pressure, normal, given, drops, lifted)


def _bubbles(system: System, solution: Solution, drops: Drops) -> tuple[Array, Array]:
    """Return a flux that crosses no facet, and its divergence, which is the part of g - c z next above that of div τ.

    A BDM flux has a divergence two degrees below the pressure. Without these bubbles, the leakage that it leaves
    unmet would exceed η, and the intervals would be several times as wide.
    """
    mesh, degree = solution.mesh, solution.pair.pressure_degree
    source = drops.leakage._replace(nodal=difference(mesh.dim, system.g.nodal, drops.leakage.nodal))
    lifted = in_degree(mesh.dim, degree, above(mesh.dim, source, degree - 2), degree - 1)
    element = ELEMENTS[f"rt{degree - 1}"]
    dofs = lifted * mesh.signed_volumes[:, None] @ reference.bubbles(element.family, mesh.dim, degree)
    return replace(solution, pair=element, flux_dofs=dofs).flux, lifted


def _with_leakage(layer: LeakyLayer, of_pressure: Array, of_flux: Array) -> Drops:
    leakage = layer.leakage(of_flux)
    return Drops(
        of_pressure, of_flux, leakage, means(layer.mesh.dim, leakage.degree, leakage.nodal) * layer.mesh.volumes
    )


def _drops(layer: LeakyLayer, system: System, solution: Solution) -> Drops:
    """Choose the drop z. Any polynomial gives true bounds, and this one makes them sharp.

    The solver's flux balances z = v - p - Πu₀, up to a rest that the space of div τ cannot hold. That rest costs the
    weight 1/c as a part of c z, and H = h²/π² as an unmet source, so z takes the share cH/(1 + cH) of it.
    """
    dim, drop = layer.mesh.dim, difference(layer.mesh.dim, solution.pressure, system.u_0.nodal)
    if solution.p is None:
        return _with_leakage(layer, drop, drop)
    solved = _with_leakage(layer, drop, difference(dim, drop, solution.p))
    source = solved.leakage._replace(nodal=difference(dim, system.g.nodal, solved.leakage.nodal))
    c, H = system.c.magnitude, system.reach / np.pi**2
    felt = c * H > 1e-8
    z = solved.of_flux + (felt * H / (1 + c * H))[:, None] * above(dim, source, solution.pair.flux_degree - 1)
    # That must not change a cell's rate. Where cH > 1, z also takes what rounding has left of the cell's balance.
    wanted = np.where(c * H > 1, system.source - solution.outflow.sum(axis=1), solved.rates)
    lacking = wanted - _with_leakage(layer, drop, z).rates
    level = np.divide(lacking, c * layer.mesh.volumes, out=np.zeros(len(c)), where=felt)
    return _with_leakage(layer, drop, z + level[:, None])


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
