"""One problem on one mesh, as the package itself sees a `Level`."""

from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.parallel import Comm
from ..common.polynomials import basis, evaluate, nodes
from ..fem.fast.solve import Solvers
from ..fem.fields.solution import Guess
from ..fem.interop.pins import Pins
from ..fem.interop.tagged import TaggedMesh
from ..mesh.quadrature import gauss
from ..mesh.simplices import Mesh
from ..problem.integrals.balance import anchors, balance, correction
from ..problem.integrals.projection import LOOSE, Projection, mass_matrix, means, project, project_facets
from ..problem.model import Problem
from ..settings import ELEMENTS
from .facet_tags import FacetTags


@dataclass(eq=False)
class Task:
    """Everything is made on first use: the paper's methods need none of it but the fields.

    Attributes
    ----------
    resources
        Solvers that a method keeps for the guarantee. They are freed when the step ends.
    solved
        What the paper's methods have returned here, in case the user's method hands their fields on.
    data
        The functions that the level has handed out, which are no unknowns.
    """

    problem: Problem
    mesh: Mesh
    element: str
    solvers: Solvers
    comm: Comm
    guess: Guess | None = None
    resources: ExitStack = field(default_factory=ExitStack)
    solved: list[Any] = field(default_factory=list)
    data: list[Any] = field(default_factory=list)

    @property
    def data_degree(self) -> int:
        return max(ELEMENTS[self.element].pressure_degree, 2)

    @cached_property
    def facet_tags(self) -> FacetTags:
        return FacetTags(self.problem)

    @cached_property
    def tagged(self) -> TaggedMesh:
        pins = None
        if self.problem.floating.any():
            pins = Pins(self.facet_tags.unused, np.array(anchors(self.problem, self.mesh, self.comm), dtype=int))
        return TaggedMesh(self.problem.domain, self.mesh, self.comm, self.facet_tags.pieces, pins)

    def function(self, nodal: Array, name: str) -> Any:
        """Data as a discontinuous function."""
        self.data.append(self.tagged.function(nodal, name))
        return self.data[-1]

    @cached_property
    def permeability(self) -> Array:
        """A at the nodes. One that varies is projected onto a degree that leaves Galerkin's matrix as it is."""
        given, dim = self.problem.permeability_on(self.mesh), self.mesh.dim
        if not given.varies:
            return given.mean[:, None]
        degree = ELEMENTS[self.element].pressure_degree + 1
        rule = gauss(dim, 2 * degree + 2)
        values, table = given.for_rule(rule), basis(degree, rule.points)
        nodal = evaluate(np.linalg.solve(mass_matrix(dim, degree, degree), table.T * rule.weights), values)
        least = np.linalg.eigvalsh(values)[..., 0].min(axis=1)
        sinks = (
            np.linalg.eigvalsh(evaluate(basis(degree, nodes(dim, 2 * degree)), nodal))[..., 0].min(axis=1) < least / 3
        )
        nodal[sinks] = np.einsum("q,nqij->nij", rule.weights, values[sinks])[:, None]
        return nodal

    @cached_property
    def f(self) -> Projection:
        return project(self.problem, self.mesh, self.problem.body_force, self.data_degree, LOOSE, self.comm)

    @cached_property
    def g(self) -> Projection:
        return project(self.problem, self.mesh, self.problem.source, self.data_degree, LOOSE, self.comm)

    @cached_property
    def source(self) -> Array:
        """∫g over each cell."""
        return means(self.mesh.dim, self.g.degree, self.g.nodal) * self.mesh.volumes

    @cached_property
    def boundary(self) -> Projection:
        """u_D, g_N or u_R on the facets ``mesh.patched``, with g_N as the flux rule takes it."""
        problem, mesh = self.problem, self.mesh
        data = project_facets(problem, mesh, self.data_degree, LOOSE, self.comm)
        if problem.flux_rule != "midpoint":
            return data
        patch, middle = mesh.patch[mesh.patched], np.full((1, mesh.dim), 1 / mesh.dim)
        values = problem.boundary_value(problem.points(mesh.facet_corners(*mesh.patched), middle), patch)
        return data._replace(nodal=np.where(problem.open[patch, None], data.nodal, values))

    @cached_property
    def balanced_g(self) -> Array:
        """g at the nodes, corrected so that each part without a pressure condition has a solution."""
        if not self.problem.floating.any():
            return self.g.nodal
        excess = balance(self.problem, self.mesh, self.g, self.boundary, self.comm).excess
        return self.g.nodal - correction(self.problem, self.mesh, excess, self.comm)[:, None]

    @cached_property
    def oscillation(self) -> Array:
        """By cell, an estimate of the energy of what the level's polynomials miss of the data."""
        problem, mesh, (cell, _) = self.problem, self.mesh, self.mesh.patched
        patch = mesh.patch[mesh.patched]
        stiffness = np.pi * problem.alpha[mesh.region[cell]] / mesh.diameters[cell]
        weight = np.where(problem.has_pressure[patch], stiffness, 1 / stiffness)
        weight = np.where(problem.leakance[patch] > 0, problem.leakance[patch], weight)
        squares: Array = self.f.projection_error + np.bincount(
            cell, weight * self.boundary.projection_error, len(mesh.cells)
        )
        if problem.source.table is None:
            squares = squares + problem.reach(mesh) / np.pi**2 * self.g.projection_error
        return squares
