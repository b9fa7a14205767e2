"""What a method is given."""

from collections.abc import Mapping
from functools import cached_property
from numbers import Integral
from typing import Any

import firedrake as fd

from ..errors import InputError
from ..fem.interop import solver
from ..mesh.parts.tags import Tags, by_label, cell_groups
from . import conditions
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
        return conditions.pressure_bcs(self._inputs, V)

    def flux_bcs(self, V: Any) -> list[Any]:
        """The `DirichletBC` objects for a flux in the H(div) space V, those of the no-flow sides included."""
        return conditions.flux_bcs(self._inputs.reading("g_N"), V)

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
        u, iterations = solver.solve(a, L, bcs, guess, solver_parameters, form_compiler_parameters)
        self._inputs.iterations.append(iterations)
        return u

    @property
    def cell_tags(self) -> Tags:
        """For each material, what ``dx`` takes."""
        return by_label(cell_groups(self._inputs.problem.domain))

    @property
    def facet_tags(self) -> Tags:
        """For each boundary, interface and side, what ``ds`` or ``dS`` takes: a tag, or a tuple of tags."""
        return dict(self._inputs.facet_tags.by_name)
