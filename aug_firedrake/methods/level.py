"""What a method is given."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any

import firedrake as fd
from firedrake.mg.utils import get_level

from ..errors import InputError
from ..fem.interop import solver
from ..mesh.parts.tags import Tags, by_label, cell_groups
from . import conditions
from .approximation import Approximation
from .exact import Exact, exact_solution
from .inputs import LevelInputs

HIGHEST_DEGREE = 12  # The data are stored at equispaced nodes, which cost too many digits beyond this.


class Level:
    """One step's mesh, and the problem's data on it: div σ + c (u - u₀) = g and A∇u + σ = A f.

    The data have the shapes that `forms.augmented` takes. They are functions and constants, so a form compiles once.
    What varies within a cell is projected onto polynomials, at least of degree 2 and of the level's `degree`.
    Under MPI all ranks call the method together, and must ask for the same things.
    """

    def __init__(self, inputs: LevelInputs) -> None:
        self._inputs = inputs

    @property
    def mesh(self) -> Any:
        """An ordinary Firedrake mesh, with the tags of the problem's mesh."""
        return self._inputs.tagged.firedrake

    @property
    def element(self) -> str:
        """The run's option ``element``, which `forms.mixed_space` takes."""
        return self._inputs.element

    @property
    def degree(self) -> int:
        """The degree of the elements that the data suit: that of `element`'s pressure, or the one of `at_degree`."""
        return self._inputs.order

    def at_degree(self, degree: int | None) -> "Level":
        """Return the same level, with data that are accurate enough for elements of this degree. None keeps it."""
        if degree is None:
            return self
        if isinstance(degree, bool) or not isinstance(degree, Integral) or not 1 <= degree <= HIGHEST_DEGREE:
            raise InputError(f"degree: must be a whole number from 1 to {HIGHEST_DEGREE}, not {degree!r}")
        return self if degree == self.degree else Level(self._inputs.at_order(int(degree)))

    @property
    def reference_length(self) -> float:
        """ℓ, whose square stands for the paper's θ = 1."""
        return self._inputs.problem.reference_length

    @cached_property
    def A(self) -> Any:
        """The permeability, as a matrix. Where no polynomial follows it, as across a jump, it is the cell's mean."""
        return self._inputs.function(self._inputs.reading("A").permeability, "A")

    @cached_property
    def sampled_A(self) -> Any:
        """The permeability as the paper's methods take it. It differs from `A` only if it varies within cells.

        It then has values only at the points of a quadrature rule, by which Firedrake integrates every form that holds
        it. So it has no derivatives, and no values on facets.
        """
        return self._inputs.sampled_permeability() if self._inputs.problem.varying else self.A

    @cached_property
    def f(self) -> Any:
        """The body force."""
        return self._inputs.function(self._inputs.reading("f").f.nodal, "f")

    @cached_property
    def g(self) -> Any:
        """The source."""
        return self._inputs.function(self._inputs.reading("g").g.nodal, "g")

    @cached_property
    def c(self) -> Any:
        """The leakance of the materials. It is nowhere negative, and the constant 0 if there is no leakage."""
        inputs = self._inputs.reading("c")
        return inputs.function(inputs.c.nodal, "c") if inputs.problem.has_leakage else fd.Constant(0)

    @cached_property
    def u_0(self) -> Any:
        """The pressure beyond the leaky layer."""
        inputs = self._inputs.reading("u_0")
        return inputs.function(inputs.u_0.nodal, "u_0") if inputs.problem.has_leakage else fd.Constant(0)

    @cached_property
    def u_D(self) -> Any:
        """A continuous function that interpolates the pressure on Γ_D. It means nothing elsewhere."""
        inputs = self._inputs.reading("u_D")
        degree = inputs.degree if inputs.problem.boundary_value.table is None else 1
        return conditions.interpolated_pressure(inputs, fd.FunctionSpace(self.mesh, "CG", degree))

    @property
    def pressure_tags(self) -> tuple[int, ...]:
        """The tags of Γ_D, for ``ds``."""
        return tuple(conditions.tags_where(self._inputs, self._inputs.problem.has_pressure))

    @cached_property
    def g_N(self) -> dict[int, Any]:
        """Tag → the outward flux there, for use under ``ds(tag)``. The no-flow sides are among them."""
        return conditions.facet_values(self._inputs.reading("g_N"), conditions.neumann_patches(self._inputs))

    @cached_property
    def leaky(self) -> dict[int, tuple[Any, Any]]:
        """Tag → (c_R, u_R), where σ·n = c_R (u - u_R), for use under ``ds(tag)``."""
        inputs = self._inputs.reading("leaky")
        outside = conditions.facet_values(inputs, inputs.problem.leakance > 0)
        return {tag: (leakance, outside[tag]) for tag, leakance in conditions.facet_leakances(inputs).items()}

    def pressure_bcs(self, V: Any) -> list[Any]:
        """The `DirichletBC` objects for a pressure in V, which may be part of a mixed space.

        A discontinuous V gets none for Γ_D. In any V, one node is fixed in each part of the mesh that has no
        pressure condition; the run then shifts the mean there to 0.
        """
        return self._noted(conditions.pressure_bcs(self._inputs, V))

    def flux_bcs(self, V: Any) -> list[Any]:
        """The `DirichletBC` objects for a flux in the H(div) space V, those of the no-flow sides included."""
        return self._noted(conditions.flux_bcs(self._inputs.reading("g_N"), V))

    def _noted(self, bcs: list[Any]) -> list[Any]:
        self._inputs.spaces.extend(bc.function_space() for bc in bcs)
        return bcs

    @cached_property
    def exact(self) -> Exact | None:
        """The exact ``pressure``, ``flux`` and ``gradient`` as UFL, or None. Integrate them with ``dx(degree=…)``."""
        return exact_solution(self._inputs)

    @property
    def previous(self) -> Approximation | None:
        """The last step's `Approximation`. It is None in the first step, and in the first after a resume."""
        return self._inputs.past.ask().previous

    def prolong(self, function: Any) -> Any:
        """Return a function of the last step's mesh on this one, in the same kind of space, which may be mixed.

        It is the same function where the spaces are nested, and otherwise its interpolant.
        """
        return self._inputs.past.ask().prolong(function, self._inputs.tagged)

    @property
    def hierarchy(self) -> Any:
        """Firedrake's hierarchy of meshes, which ends in `mesh`. Once it has been asked for, ``pc_type: mg`` works.

        It skips the meshes that grew little. It begins with the first mesh, or after a resume with the saved one.
        """
        inputs = self._inputs
        if (hierarchy := get_level(self.mesh)[0]) is None:
            hierarchy = inputs.past.ask().hierarchy(inputs.tagged, inputs.with_tags)
            inputs.solvers.engine.keep_transfer_kernels(hierarchy, inputs.past.kernels)
            for space in inputs.spaces:  # One that has been used already still takes its mesh for the only level.
                space.dm.setRefineLevel(len(hierarchy) - 1)
        return hierarchy

    def solve(
        self,
        a: Any,
        L: Any,
        bcs: Any = None,
        *,
        guess: Any = None,
        solver_parameters: Mapping[str, Any] | None = None,
        form_compiler_parameters: Mapping[str, Any] | None = None,
    ) -> Any:
        """Return the function u with a(u, v) = L(v) for all v. The default solver suits saddle points too.

        Parameters
        ----------
        bcs
            A `DirichletBC`, or a list of them.
        guess
            The function that an iterative solver starts from. It is not changed.
        solver_parameters
            They go to Firedrake's solver whole, and its iterations go into the history. Without them, MUMPS factorises
            the matrix, and iterative refinement wins back the digits that a high contrast costs.
        """
        if _uses_multigrid(solver_parameters):
            _ = self.hierarchy
        assembler = self._inputs.solvers.engine.matrix_of
        u, iterations = solver.solve(a, L, bcs, guess, solver_parameters, form_compiler_parameters, assembler)
        self._inputs.iterations.append(iterations)
        self._inputs.spaces.append(u.function_space())
        return u

    @property
    def cell_tags(self) -> Tags:
        """For each material, what ``dx`` takes."""
        return by_label(cell_groups(self._inputs.problem.domain))

    @property
    def facet_tags(self) -> Tags:
        """For each boundary, interface and side, what ``ds`` or ``dS`` takes: a tag, or a tuple of tags."""
        return dict(self._inputs.facet_tags.by_name)


def _uses_multigrid(parameters: Any) -> bool:
    """Whether these solver parameters, which may be nested, ask for geometric multigrid."""
    if isinstance(parameters, Mapping):
        return any(map(_uses_multigrid, parameters.values()))
    return isinstance(parameters, str) and parameters in ("mg", "fas")
