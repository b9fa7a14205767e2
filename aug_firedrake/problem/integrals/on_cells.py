"""A problem's data on one mesh, as polynomials. Every method takes its data from here."""

from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm
from ...common.polynomials import bernstein, degree_of, difference, nodes
from ...mesh.quadrature import gauss
from ...mesh.simplices import Mesh
from ..formulas.subdivision import Precision
from ..model import Problem
from .balance import balance, correction
from .leakance import LeakanceBounds, leakance_in_cells
from .projection import Projection, constant, limited, mass_matrix, means, product, project, project_facets
from .rates import on_mesh


class DataOnCells:
    """The data on one mesh, projected onto polynomials of `degree`.

    Each datum is projected when it is first used. That needs communication, so all ranks must ask for it together.
    """

    def __init__(self, problem: Problem, mesh: Mesh, degree: int, precision: Precision, comm: Comm) -> None:
        self.problem, self.mesh, self.comm = on_mesh(problem, mesh, comm), mesh, comm
        self.degree, self.precision = degree, precision

    def permeability_for(self, degree: int) -> Array:
        """Return the values of a permeability that varies, at the points of Gauss's rule of this degree."""
        return self.problem.permeability_on(self.mesh).for_rule(gauss(self.mesh.dim, degree))

    @cached_property
    def reach(self) -> Array:
        """h_K² by cell, with the diameter h_K in the metric of A⁻¹."""
        return self.problem.reach(self.mesh)

    @cached_property
    def f(self) -> Projection:
        """The body force."""
        return project(self.problem, self.mesh, self.problem.body_force, self.degree, self.precision, self.comm)

    @cached_property
    def g(self) -> Projection:
        """The source, shifted so that each part without a pressure condition has a solution."""
        if not self.problem.floating.any():
            return self._stated_g
        return self._stated_g._replace(nodal=self._stated_g.nodal - self._shift[:, None])

    @cached_property
    def source(self) -> Array:
        """∫g over each cell, for the source as stated, without the shift that `g` has."""
        return means(self.mesh.dim, self._stated_g.degree, self._stated_g.nodal) * self.mesh.volumes

    @cached_property
    def balanced_source(self) -> Array:
        """∫g over each cell, for the shifted source `g`."""
        return self.source - self._shift * self.mesh.volumes if self.problem.floating.any() else self.source

    @cached_property
    def c(self) -> Projection:
        """The materials' leakance, or 0 without leakage. The polynomials are nowhere negative."""
        if not (leakage := self.problem.leakage):
            return constant(np.zeros(len(self.mesh.cells)))
        found = project(self.problem, self.mesh, leakage.leakance, self.degree, self.precision, self.comm)
        return limited(self.mesh.dim, found, self.mesh.volumes, 0)

    @cached_property
    def c_bounds(self) -> LeakanceBounds:
        """Bounds on the materials' leakance in each cell, for a problem that has leakage."""
        return leakance_in_cells(self.problem, self.mesh)

    @cached_property
    def u_0(self) -> Projection:
        """The pressure beyond the leaky layer, or 0 without leakage."""
        if not (leakage := self.problem.leakage):
            return constant(np.zeros(len(self.mesh.cells)))
        return project(self.problem, self.mesh, leakage.pressure, self.degree, self.precision, self.comm)

    @cached_property
    def c_on_facets(self) -> Projection:
        """The boundaries' leakance on the facets ``mesh.patched``. The polynomials are positive on Γ_R, and else 0."""
        problem, mesh = self.problem, self.mesh
        if problem.varying_leakance is None:
            return constant(problem.leakance[mesh.patch[mesh.patched]])
        found = project_facets(problem, mesh, self.degree, self.precision, self.comm, problem.varying_leakance)
        return limited(mesh.dim - 1, found, mesh.facet_areas(*mesh.patched), 0.1)

    def capped(self, weight: Array) -> Array:
        """Return min(θ/α, 1/c) by cell, for the `weight` θ/α and the largest c in each cell."""
        if not self.problem.has_leakage:
            return weight
        return weight / np.maximum(1, weight * bernstein(self.mesh.dim, self.c.nodal).max(axis=1))

    def leakage_density(self, pressure: Array) -> Array:
        """Return the nodal values of c (u - u₀) in each cell, given those of a pressure u of any degree."""
        return product(self.mesh.dim, self.c.nodal, difference(self.mesh.dim, pressure, self.u_0.nodal))

    def net_source(self, pressure: Array) -> Projection:
        """Return g - c (u - u₀), with the errors of the projection of g."""
        nodal = difference(self.mesh.dim, self.g.nodal, self.leakage_density(pressure))
        return self.g._replace(degree=degree_of(self.mesh.dim, nodal), nodal=nodal)

    def leakage(self, pressure: Array) -> Array:
        """Return ∫c (u - u₀) over each cell."""
        return self.integrals(self.leakage_density(pressure))

    def leakage_energy(self, pressure: Array) -> Array:
        """Return ∫c (u - u₀)² over each cell."""
        dim, drop = self.mesh.dim, difference(self.mesh.dim, pressure, self.u_0.nodal)
        density = self.leakage_density(pressure)
        products = density @ mass_matrix(dim, degree_of(dim, density), degree_of(dim, drop)) * drop
        return np.asarray(products.sum(axis=1).clip(0) * self.mesh.volumes)

    def leakage_oscillation(self, pressure: Array) -> Array:
        """Return, by cell, an estimate of the energy of what the polynomials miss of c, u₀ and the boundaries' c."""
        mesh, squares = self.mesh, np.zeros(len(self.mesh.cells))
        if self.problem.has_leakage:
            drop = np.abs(difference(mesh.dim, pressure, self.u_0.nodal)).max(axis=1)
            squares += self.c.magnitude * self.u_0.projection_error
            squares += self.capped(self.reach / np.pi**2) * self.c.projection_error * drop**2
        if self.problem.varying_leakance:
            (cell, side), c = mesh.patched, self.c_on_facets
            ends = pressure[cell][:, nodes(mesh.dim, degree_of(mesh.dim, pressure)).argmax(axis=0)]
            level = (ends.sum(axis=1) - ends[np.arange(len(cell)), side]) / mesh.dim
            drop = level - means(mesh.dim - 1, self.on_facets.degree, self.on_facets.nodal)
            stiffness = np.pi * self.problem.alpha[mesh.region[cell]] / mesh.diameters[cell] + c.magnitude
            squares += np.bincount(cell, c.projection_error * drop**2 / stiffness, len(squares))
        return squares

    def integrals(self, nodal: Array) -> Array:
        """Return the integral of a scalar polynomial over each cell."""
        return means(self.mesh.dim, degree_of(self.mesh.dim, nodal), nodal) * self.mesh.volumes

    @cached_property
    def on_facets(self) -> Projection:
        """u_D, g_N or u_R on the facets ``mesh.patched``."""
        return project_facets(self.problem, self.mesh, self.degree, self.precision, self.comm)

    @cached_property
    def imposed_on_facets(self) -> Projection:
        """As `on_facets`, but with g_N as the flux rule takes it: projected, or evaluated at each facet's midpoint."""
        problem, mesh, data = self.problem, self.mesh, self.on_facets
        if problem.flux_rule != "midpoint":
            return data
        patch, middle = mesh.patch[mesh.patched], np.full((1, mesh.dim), 1 / mesh.dim)
        values = problem.boundary_value(problem.points(mesh.facet_corners(*mesh.patched), middle), patch)
        return data._replace(nodal=np.where(problem.open[patch, None], data.nodal, values))

    @cached_property
    def _stated_g(self) -> Projection:
        return project(self.problem, self.mesh, self.problem.source, self.degree, self.precision, self.comm)

    @cached_property
    def _shift(self) -> Array:
        """The constant to subtract from g in each cell, so that the error of integration does not spoil ∫g = ∫g_N."""
        excess = balance(self.problem, self.mesh, self._stated_g, self.imposed_on_facets, self.comm).excess
        return correction(self.problem, self.mesh, excess, self.comm)
