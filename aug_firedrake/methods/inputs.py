"""One problem on one mesh, as the package itself sees a `Level`."""

from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..common.parallel import Comm
from ..common.polynomials import basis, evaluate, nodes
from ..fem.fields.solution import Guess
from ..fem.interop.meshes import with_corners_in_order
from ..fem.interop.pins import Pins
from ..fem.interop.tagged import TaggedMesh
from ..fem.spaces import Spaces
from ..fem.system import Solvers, System
from ..mesh.quadrature import gauss
from ..mesh.simplices import Mesh
from ..problem.integrals.balance import anchors
from ..problem.integrals.on_cells import DataOnCells
from ..problem.integrals.projection import LOOSE, mass_matrix
from ..problem.model import Problem
from ..settings import ELEMENTS, Method
from .facet_tags import FacetTags
from .past import Past


class LevelInputs(DataOnCells):
    """The data, the mesh and the solvers behind a `Level`. Each is made on first use, so a method pays only for those.

    Attributes
    ----------
    order
        The degree of the elements that the data are accurate enough for.
    guess
        The last step's solution, if an iterative solver will want it.
    handed_out
        The functions that the level has handed out as data, which do not count as unknowns.
    iterations
        Those of each call of `Level.solve`. A factorisation counts as 0.
    spaces
        The function spaces that have got boundary conditions or a solution from the level.
    used
        For each datum that the method has read, the inputs of the highest order that it has read it from.
    """

    def __init__(
        self,
        problem: Problem,
        mesh: Mesh,
        element: str,
        solvers: Solvers,
        comm: Comm,
        guess: Guess | None = None,
        past: Past | None = None,
    ) -> None:
        self.past = past or Past()
        self.element, self.pair, self.solvers, self.guess = element, ELEMENTS[element], solvers, guess
        self.order = self.pair.pressure_degree
        super().__init__(problem, mesh, max(self.order, 2), LOOSE, comm)
        self.handed_out: list[Any] = []
        self.iterations: list[int] = []
        self.spaces: list[Any] = []
        self.used: dict[str, LevelInputs] = {}

    def at_order(self, order: int) -> "LevelInputs":
        """Return inputs with data for elements of another degree. They share the mesh and the records with these."""
        other = LevelInputs(self.problem, self.mesh, self.element, self.solvers, self.comm, self.guess, self.past)
        other.order, other.degree = order, max(order, 2)
        other.facet_tags, other.tagged, other.spaces = self.facet_tags, self.tagged, self.spaces
        other.handed_out, other.iterations, other.used = self.handed_out, self.iterations, self.used
        return other

    def reading(self, name: str) -> "LevelInputs":
        """Record that the method reads a datum from these inputs, and return them."""
        if name not in self.used or self.used[name].order < self.order:
            self.used[name] = self
        return self

    @property
    def finest(self) -> "LevelInputs":
        """The inputs of the highest order that the method has read any datum from."""
        return max(self.used.values(), key=lambda inputs: inputs.order, default=self)

    def system(self, method: Method, theta: Array | None = None) -> System:
        """Return the system of one of the paper's methods on this mesh."""
        return self.solvers.engine.on(self.problem, self.mesh, self.pair, method, self.comm, theta=theta)

    @cached_property
    def facet_tags(self) -> FacetTags:
        return FacetTags(self.problem)

    @cached_property
    def tagged(self) -> TaggedMesh:
        return self.with_tags(self.mesh)

    def with_tags(self, mesh: Mesh) -> TaggedMesh:
        """Return the Firedrake mesh for this or a coarser mesh of the problem."""
        pins, build = None, self.solvers.engine.tagged_mesh
        if self.problem.floating.any():
            pins = Pins(self.facet_tags.unused, np.array(anchors(self.problem, mesh, self.comm), dtype=int))
        return TaggedMesh(self.problem.domain, mesh, self.comm, build, self.facet_tags.pieces, pins)

    def function(self, nodal: Array, name: str) -> Any:
        """Return data as a discontinuous Firedrake function, given their values at the nodes of each cell."""
        self.handed_out.append(self.tagged.function(nodal, name))
        return self.handed_out[-1]

    @cached_property
    def permeability(self) -> Array:
        """A at the nodes. One that varies is projected onto one degree more than the elements have."""
        given, dim = self.problem.permeability_on(self.mesh), self.mesh.dim
        if not given.varies:
            return given.mean[:, None]
        degree = self.order + 1
        rule = gauss(dim, 2 * degree + 2)
        values, table = self.permeability_for(2 * degree + 2), basis(degree, rule.points)
        nodal = evaluate(np.linalg.solve(mass_matrix(dim, degree, degree), table.T * rule.weights), values)
        least = np.linalg.eigvalsh(values)[..., 0].min(axis=1)
        sinks = (
            np.linalg.eigvalsh(evaluate(basis(degree, nodes(dim, 2 * degree)), nodal))[..., 0].min(axis=1) < least / 3
        )
        nodal[sinks] = np.einsum("q,nqij->nij", rule.weights, values[sinks])[:, None]
        return nodal

    def sampled_permeability(self) -> Any:
        """Return a permeability that varies, at the quadrature points of the paper's methods."""
        rows, degree = np.argsort(self.tagged.cells), 2 * self.order + 2
        mesh = with_corners_in_order(self.mesh, self.tagged.order[rows])
        values = DataOnCells(self.problem, mesh, self.degree, self.precision, self.comm).permeability_for(degree)
        self.handed_out.append(Spaces(self.tagged.firedrake, mesh, self.pair, rows).at_quadrature(degree, values))
        return self.handed_out[-1]

    @cached_property
    def oscillation(self) -> Array:
        """By cell, an estimate of the energy of what the level's polynomials miss of the data."""
        problem, mesh, (cell, _) = self.problem, self.mesh, self.mesh.patched
        patch = mesh.patch[mesh.patched]
        stiffness = np.pi * problem.alpha[mesh.region[cell]] / mesh.diameters[cell]
        weight = np.where(problem.has_pressure[patch], stiffness, 1 / stiffness)
        weight = np.where(problem.leakance[patch] > 0, problem.leakance[patch], weight)
        squares: Array = self.f.projection_error + np.bincount(
            cell, weight * self.on_facets.projection_error, len(mesh.cells)
        )
        if problem.source.table is None:
            squares = squares + self.reach / np.pi**2 * self.g.projection_error
        return squares
