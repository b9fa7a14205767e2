"""The plain engine: an ordinary Firedrake mesh, the public forms, and Firedrake's own solver."""

import math
from contextlib import nullcontext
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from .. import forms
from ..common.activity import doing
from ..common.parallel import Comm, total
from ..errors import SolverError
from ..mesh.simplices import Mesh
from ..problem.integrals.balance import anchors
from ..problem.model import Problem
from ..settings import Element
from .fields.solution import Guess, Solution
from .fields.squares import Squares, squares_form
from .interop import meshes
from .interop.pins import Pins, pinned
from .linalg.options import petsc_options
from .spaces import Spaces
from .system import DIRICHLET, NEUMANN, Solvers, System, facets_by_kind

DIRECT = {
    "mat_type": "aij",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 400,  # room, in per cent, for the pivoting that saddle points need
    "mat_mumps_icntl_7": 2,  # minimum fill, an ordering that is the same in every run
    # Two steps of iterative refinement win back the digits that a high contrast costs.
    "ksp_type": "richardson",
    "ksp_max_it": 3,
    "ksp_convergence_test": "skip",
}
_PINNED = 4  # the tag of one vertex in each part that has no pressure condition


class PlainSystem(System):
    name = "firedrake"
    tagged_mesh = staticmethod(meshes.tagged_mesh)

    @staticmethod
    def spaces_on(problem: Problem, mesh: Mesh, pair: Element, comm: Comm) -> Spaces:
        cell, side = mesh.patched
        tags = {tag: (cell * (mesh.dim + 1) + side)[on] for tag, on in facets_by_kind(problem, mesh).items()}
        pins = Pins(_PINNED, np.array(anchors(problem, mesh, comm), dtype=int)) if problem.floating.any() else None
        firedrake_mesh, cells, corners = meshes.tagged_mesh(mesh, np.zeros(mesh.dim), {}, tags, pins, comm)
        rows = np.argsort(cells)
        return Spaces(firedrake_mesh, meshes.with_corners_in_order(mesh, corners[rows]), pair, rows)

    def has(self, tag: int) -> bool:
        """Return whether any rank has a facet on this part of the boundary."""
        return bool(total(self.comm, int(self.facets[tag].sum())))

    @property
    def quadrature(self) -> dict[str, int]:
        """The parameters for Firedrake's compiler. They fix the rule where A is known only at its points."""
        return dict(self.data.dx.metadata())

    @cached_property
    def boundary_functions(self) -> list[Any]:
        """A flux that has the values on Γ_N, and a pressure that has those on Γ_D."""
        functions = [fd.Function(self.spaces.flux), fd.Function(self.spaces.pressure)]
        for function, values in zip(functions, self.boundary.values, strict=True):
            function.dat.data_wo[:] = values
        return functions

    def weak_forms(self) -> tuple[ufl.Form, ufl.Form]:
        """Return the public forms (a, L) for this system's data."""
        spaces, data = self.spaces, self.data
        W = fd.MixedFunctionSpace([spaces.flux, spaces.pressure, spaces.divergence][: 2 + data.third])
        # The forms divide θ by trace(A)/d at each point, and the system's θ/α is a constant in each cell.
        theta = math.inf if data.infinite else data.weight * ufl.tr(data.A) / self.mesh.dim
        leaky = {leak.ds.subdomain_id(): (leak.c, leak.u_R) for leak in data.leaks}
        given = {"f": data.f, "g": data.g, "theta": theta, "leaky": leaky, "c": data.c, "u_0": data.u_0}
        if not self.method.augmented:
            return forms.least_squares(W, data.A, **given)
        g_N = ufl.dot(self.boundary_functions[0], fd.FacetNormal(spaces.firedrake_mesh))
        return forms.augmented(W, data.A, g_N={NEUMANN: g_N} if self.has(NEUMANN) else {}, **given)

    def conditions(self, W: Any) -> list[Any]:
        """Return the essential boundary conditions."""
        essential = zip((W.sub(0), W.sub(1)), self.boundary_functions, (NEUMANN, DIRICHLET), strict=True)
        bcs = [fd.DirichletBC(space, value, tag) for space, value, tag in essential if self.has(tag)]
        if self.problem.floating.any():  # There u is known up to a constant, and for θ = ∞ so is p.
            bcs += [pinned(W.sub(field), _PINNED) for field in range(1, 2 + self.data.infinite)]
        return bcs

    def solve(self, solvers: Solvers, guess: Guess | Solution | None = None) -> Solution:
        doing("assembling and solving", self.dofs)
        own = solvers.limit_parameters if self.data.infinite else solvers.parameters
        parameters = DIRECT if own is None else own
        a, L = self.weak_forms()
        w = fd.Function(W := a.arguments()[0].function_space())
        problem = fd.LinearVariationalProblem(a, L, w, self.conditions(W), form_compiler_parameters=self.quadrature)
        try:
            with petsc_options({}, solvers.limit_options if self.data.infinite else solvers.options):
                solver = fd.LinearVariationalSolver(problem, solver_parameters=parameters, options_prefix="direct_")
                solver.solve()
        except (fd.ConvergenceError, PETSc.Error) as error:
            raise SolverError(f"Firedrake's solver failed: {' '.join(str(error).split())}") from error
        iterations = 1 if own is None else solver.snes.getLinearSolveIterations()
        return replace(self.solution_of(w.subfunctions), iterations=iterations, iterative=iterations > 1)

    def solution_of(self, functions: Any) -> Solution:
        """Return the functions σ_h, u_h and perhaps p_h as arrays, with their indicators."""
        cells = self.spaces.space("DG", 0, (len(Squares._fields),))
        integrals = fd.assemble(squares_form(self.fields(functions), self.data, fd.TestFunction(cells)))
        by_cell = integrals.dat.data_ro[self.spaces.nodes(cells)[:, 0]]
        if not np.isfinite(total(self.comm, by_cell.sum())):
            raise SolverError("the solution is not finite")
        return self.solution(functions, self.with_oscillation(Squares(*by_cell.T), functions), 1)

    def limit_solver(self, solvers: Solvers) -> "nullcontext[_OneByOne]":
        return nullcontext(_OneByOne(solvers))


class _OneByOne(NamedTuple):
    """Solves each system by itself. The user's parameters, and not `accuracy`, say how well."""

    solvers: Solvers
    iterative: bool = False

    def solve(self, system: PlainSystem, guess: Guess | Solution | None = None, accuracy: float = 0) -> Solution:
        return system.solve(self.solvers)
