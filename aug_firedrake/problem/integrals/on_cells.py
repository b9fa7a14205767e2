"""A problem's data on one mesh, as polynomials. Every method takes its data from here."""

from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm
from ...mesh.quadrature import gauss
from ...mesh.simplices import Mesh
from ..formulas.subdivision import Precision
from ..model import Problem
from .balance import balance, correction
from .projection import Projection, means, project, project_facets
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
