"""One of the paper's methods on one mesh: its data as Firedrake's functions, and what an engine must do with them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import firedrake as fd
import numpy as np

from .. import forms
from ..common.arrays import Array
from ..common.parallel import Comm, offset, total
from ..forms import Data, Fields
from ..mesh.simplices import Mesh
from ..problem.formulas.subdivision import Precision
from ..problem.integrals.leakance import leakance_on_facets
from ..problem.integrals.on_cells import DataOnCells
from ..problem.integrals.projection import LOOSE, TIGHT, oscillation, product
from ..problem.model import Problem
from ..settings import Element, Method
from . import reference
from .boundary import boundary_values
from .dofs import global_numbers
from .fields.solution import Guess, Solution
from .fields.squares import Squares
from .interop.meshes import MeshBuilder
from .interop.solver import assemble_matrix
from .linalg.blocks import FLUX, PRESSURE, P
from .linalg.spanning_tree import FacetTree
from .spaces import Spaces

DIRICHLET, NEUMANN, LEAKY = 1, 2, 3  # the tags of Γ_D, Γ_N and Γ_R in a system's forms


class Solvers(NamedTuple):
    """Which engine solves, when it iterates, and how PETSc is set up. By default everything is factorised."""

    engine: type["System"]
    iterative_from: float = math.inf  # dofs, for the paper's augmented methods
    limit_iterative_from: float = math.inf  # for θ = ∞
    too_stretched: bool = False  # for GMRES
    symmetric: bool = True
    options: str = ""
    limit_options: str = ""
    parameters: Mapping[str, Any] | None = None  # the user's solver_parameters, for the plain engine
    limit_parameters: Mapping[str, Any] | None = None

    def threshold(self, method: Method) -> float:
        """Return the number of dofs from which this method's systems go to the iterative solver."""
        if method.theta == "infinite":
            return self.limit_iterative_from
        return self.iterative_from if method.augmented and method.theta != "given" else math.inf


class LimitSolver(Protocol):
    """Solves systems with θ = ∞ that share their spaces and their kinds of boundary."""

    @property
    def iterative(self) -> bool: ...

    def solve(self, system: Any, guess: Guess | Solution | None = None, accuracy: float = ...) -> Solution:
        """`accuracy` is the algebraic error that an iterative solver may leave, relative to η."""


def facets_by_kind(problem: Problem, mesh: Mesh) -> dict[int, Array]:
    """Return, for the tags of Γ_D, Γ_N and Γ_R, which of the facets ``mesh.patched`` lie there."""
    patch = mesh.patch[mesh.patched]
    kinds = {DIRICHLET: problem.has_pressure, NEUMANN: problem.domain.exterior & ~problem.open}
    return {tag: patches[patch] for tag, patches in (kinds | {LEAKY: problem.leakance > 0}).items()}


class System(DataOnCells, ABC):
    """Each engine is a subclass: `plain.PlainSystem` and `fast.system.FastSystem`.

    Parameters
    ----------
    with_p
        Whether p = θ/α (div σ - g) is an unknown of its own. By default it is, unless θ shrinks with the cells.
    theta
        θ by cell, for a method whose θ is given.
    """

    name: ClassVar[str]  # the value of the option ``engine``
    tagged_mesh: ClassVar[MeshBuilder]  # how this engine builds the meshes that users get
    matrix_of = staticmethod(assemble_matrix)  # how it assembles the matrices of their forms

    @staticmethod
    def keep_transfer_kernels(hierarchy: Any, kept: dict[Any, Any]) -> None:
        """Let a hierarchy of meshes keep its kernels in `kept`, for the next one. Plain Firedrake cannot."""

    def __init__(
        self,
        problem: Problem,
        spaces: Spaces,
        method: Method,
        with_p: bool | None = None,
        precision: Precision | None = None,
        theta: Array | None = None,
    ) -> None:
        mesh, is_limit = spaces.mesh, method.theta == "infinite"
        precision = precision or (TIGHT if is_limit else LOOSE)
        super().__init__(problem, mesh, spaces.pair.pressure_degree, precision, spaces.comm)
        self.spaces, self.method = spaces, method
        self.with_p = not is_limit and (method.theta != "h2" if with_p is None else with_p)
        # With θ = ∞ and no leakage, p is only a multiplier, whose value nothing needs.
        self.solves_for_p = self.with_p or (is_limit and problem.has_leakage)
        self.dofs = int(spaces.flux.dim() + spaces.pressure.dim())
        self.alpha = self.problem.permeability_on(mesh).alpha if problem.varying else problem.alpha[mesh.region]
        self.weight = self.capped(self._divergence_weight(theta))
        self.boundary = boundary_values(self, spaces)
        self.facets = facets_by_kind(problem, mesh)
        self.data = self._form_data()

    @classmethod
    def on(cls, problem: Problem, mesh: Mesh, pair: Element, method: Method, comm: Comm, **options: Any) -> Self:
        """Return the system on this rank's part of a mesh. The cells keep their order."""
        return cls(problem, cls.spaces_on(problem, mesh, pair, comm), method, **options)

    def alike(self, problem: Problem, method: Method | None = None) -> Self:
        """Return the system of a problem with the same kinds of boundary, in the same spaces."""
        return type(self)(problem, self.spaces, method or self.method)

    @staticmethod
    @abstractmethod
    def spaces_on(problem: Problem, mesh: Mesh, pair: Element, comm: Comm) -> Spaces: ...

    @abstractmethod
    def solve(self, solvers: Solvers, guess: Guess | None = None) -> Solution: ...

    @abstractmethod
    def limit_solver(self, solvers: Solvers) -> AbstractContextManager[LimitSolver]:
        """Return a context with the solver for this system, which has θ = ∞, and for those that are `alike`."""

    def _divergence_weight(self, theta: Array | None) -> Array:
        """Return θ/α, by cell."""
        if self.method.theta == "infinite":  # Poincaré's inequality turns g - Πg into energy with this weight.
            return self.reach / np.pi**2
        if self.method.theta == "1":
            return self.problem.reference_length**2 / self.alpha
        return (self.mesh.diameters**2 if theta is None else theta) / self.alpha

    def _form_data(self) -> Data:
        """Return the data for `forms`, without g_N."""
        spaces, permeability = self.spaces, self.problem.permeability_on(self.mesh)
        dx, is_limit = fd.dx(domain=spaces.firedrake_mesh), self.method.theta == "infinite"
        if permeability.varies:
            degree = 2 * self.degree + 2
            dx, A = dx(degree=degree), spaces.at_quadrature(degree, self.permeability_for(degree))
        else:
            A = spaces.cell_data(permeability.mean)
        leakage = (self.c, self.u_0) if self.problem.has_leakage else ()
        c, u_0 = [spaces.polynomial(each.degree, each.nodal) for each in leakage] or (None, None)
        return Data(
            dx=dx,
            A=A,
            weight=spaces.cell_data(self.weight),
            f=spaces.polynomial(self.f.degree, self.f.nodal),
            g=spaces.polynomial(self.g.degree, self.g.nodal),
            galerkin=forms.LIMIT if is_limit else forms.AUGMENTED if self.method.augmented else forms.LEAST_SQUARES,
            third=self.with_p or is_limit,
            infinite=is_limit,
            leaks=(self._leak(),) if self.problem.leakance.any() else (),
            c=c,
            u_0=u_0,
        )

    @cached_property
    def leaky(self) -> tuple[Array, Array, Array]:
        """The cell, the side and a lower bound on the leakance of each facet on Γ_R."""
        cells, sides = (index[self.facets[LEAKY]] for index in self.mesh.patched)
        low, mean = leakance_on_facets(self.problem, self.mesh).low, self.c_on_facets.magnitude
        return cells, sides, np.where(low > 0, low, mean)[self.facets[LEAKY]]  # Without a bound, nothing is proved.

    def _leak(self) -> forms.Leak:
        """u_R is stored as its level on each facet plus the rest, for the reason that `fields` gives."""
        (cells, sides, _), mesh = self.leaky, self.spaces.firedrake_mesh
        outside = self.on_facets.nodal[self.facets[LEAKY]]
        c = self.spaces.on_facets(cells, sides, self.c_on_facets.degree, self.c_on_facets.nodal[self.facets[LEAKY]])
        level = self.spaces.on_facets(cells, sides, 0, outside[:, :1])
        rest = self.spaces.on_facets(cells, sides, self.on_facets.degree, outside - outside[:, :1])
        return forms.Leak(c, level + rest, fd.FacetNormal(mesh), fd.ds(LEAKY, domain=mesh))

    def cell_dofs(self, function: Any) -> Array:
        """Return a function's degrees of freedom in each cell."""
        dofs: Array = function.dat.data_ro_with_halos.take(self.spaces.nodes(function.function_space()))
        return dofs

    def fields(self, functions: Sequence[Any]) -> Fields:
        """Return (σ, u, p) for the forms, with u split into its level in each cell and the rest.

        UFL knows that the level has no gradient. So ∇u does not suffer the rounding of a high level.
        """
        u, (level, rest) = self.cell_dofs(functions[PRESSURE]), self._pressure_parts
        level.dat.data_wo[self.spaces.nodes(level.function_space())] = u[:, :1]
        rest.dat.data_wo[self.spaces.nodes(rest.function_space())] = u - u[:, :1]
        return Fields(functions[FLUX], level + rest, *functions[2:])

    @cached_property
    def _pressure_parts(self) -> list[Any]:
        return [fd.Function(self.spaces.space(*element)) for element in (("DG", 0), ("broken", self.degree))]

    def _nodal(self, function: Any, family: str, degree: int) -> Array:
        """Return the values of a scalar function at the nodes of each cell."""
        dofs = self.cell_dofs(function)
        return dofs[:, :1] + (dofs - dofs[:, :1]) @ reference.to_nodal(family, self.mesh.dim, degree).T

    def with_oscillation(self, squares: Squares, functions: Sequence[Any]) -> Squares:
        """Add to the squares of the forms what the projections of f and g, and the third unknown, leave out."""
        if self.with_p and self.problem.has_leakage:
            source = self.net_source(self._nodal(functions[PRESSURE], "CG", self.degree))
            unseen = self.weight * oscillation(self.mesh, source, self.spaces.pair.flux_degree - 1)
        else:
            unseen = self._oscillation
        return squares._replace(darcy=squares.darcy + self.f.projection_error, mass=squares.mass + unseen)

    @cached_property
    def _oscillation(self) -> Array:
        degree = self.spaces.pair.flux_degree - 1 if self.with_p else self.g.degree
        return self.weight * oscillation(self.mesh, self.g, degree)

    @cached_property
    def _stiffness(self) -> Array:
        height = self.mesh.volumes / self.mesh.diameters ** (self.mesh.dim - 1)
        return self.alpha * self.mesh.volumes / height**2 + self.c.magnitude * self.mesh.volumes

    def noise(self, pressure: Any) -> float:
        """Return the size, in the norm, of a change of the function u_h in its last digit."""
        level = pressure.dat.data_ro_with_halos[self.spaces.nodes(self.spaces.pressure)[:, 0]]
        return float(np.finfo(float).eps * self.degree**2 * np.sqrt(total(self.comm, self._stiffness @ level**2)))

    def solution(self, functions: Sequence[Any], squares: Squares, iterations: int) -> Solution:
        """Return the functions σ_h and u_h as arrays."""
        solution = Solution(
            self.mesh,
            self.spaces.pair,
            self.cell_dofs(functions[FLUX]),
            self.cell_dofs(functions[PRESSURE]),
            squares,
            self.source,
            self.weight * oscillation(self.mesh, self.g, -1),
            self.boundary.oscillation,
            self.noise(functions[PRESSURE]),
            self.dofs,
            iterations,
        )
        if self.problem.leakage_data:
            unseen = self.boundary.oscillation + self.leakage_oscillation(solution.pressure)
            solution = replace(solution, boundary_oscillation=unseen)
        if not self.problem.has_leakage:
            return solution
        p = self._nodal(functions[P], "DG", self.spaces.pair.flux_degree - 1) if self.data.infinite else None
        held_back = 0 if p is None else self.integrals(product(self.mesh.dim, self.c.nodal, p))
        return replace(solution, leakage=self.leakage(solution.pressure) - held_back, p=p)

    @cached_property
    def tree(self) -> FacetTree:
        """The paths of least resistance from the cells out of the domain.

        With leakage each cell has one more side, the last, which stands for the leaky layer.
        """
        mesh, space, (family, degree, _) = self.mesh, self.spaces.flux, self.spaces.pair
        facet = global_numbers(space, self.spaces.nodes(space)[:, reference.facet_dofs(family, mesh.dim, degree)[:, 0]])
        # The unit flux through the side opposite a vertex P is (x - P)/(d|K|).
        resistance = np.repeat(self.reach / (mesh.dim**2 * mesh.volumes), mesh.dim + 1).reshape(mesh.cells.shape)
        cells, sides, leakance = self.leaky
        resistance[cells, sides] += 1 / (leakance * mesh.facet_areas(cells, sides))
        outlet = (mesh.patch >= 0) & self.problem.open[mesh.patch]
        if self.problem.has_leakage:
            layer = space.dim() + offset(self.comm, len(facet)) + np.arange(len(facet))
            conductance = self._layer_conductance()
            facet, outlet = np.column_stack([facet, layer]), np.column_stack([outlet, self.c.magnitude > 1e-150])
            resistance = np.column_stack([resistance, 1 / np.maximum(conductance, 1e-200)])
        return FacetTree(facet, resistance, outlet, self.boundary.anchors, self.comm)

    def _layer_conductance(self) -> Array:
        """Return, for each cell, a number k with k φ̄² ≤ |||φ|||²_K for every pressure φ and its mean φ̄.

        One is |K| min c. Another is ∫c/(1 + max c h²/π²), by Payne and Weinberger's inequality for φ - φ̄.
        """
        low, high, whole = self.c_bounds.low, self.c_bounds.high, self.integrals(self.c.nodal) - self.c.integral_error
        return np.maximum(low * self.mesh.volumes, whole / (1 + high * self.reach / np.pi**2))
