"""The blocks, the residual and the estimator of a system, from `forms` through kernels that are kept."""

import math
from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from ufl.algorithms import extract_coefficients

from ... import forms
from ...common.arrays import Array
from ...common.parallel import total
from ...errors import SolverError
from ...forms import Fields
from .. import reference
from ..assumptions import state_of_forms
from ..fields.solution import Guess, Solution
from ..fields.squares import Squares, squares_form
from ..linalg.blocks import FLUX, PRESSURE, Blocks, P
from ..system import LEAKY, NEUMANN, System
from .assembly import assemble, from_vertices, in_blocks

# A number for each kind of system that shares its kernels. It is far quicker to hash than the forms and the elements.
_kinds: dict[Hashable, int] = {}


class Equations(System):
    """A system as algebra. A vector of unknowns holds this rank's entries of σ, then of u, then perhaps of p."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        spaces, data = self.spaces, self.data
        self.unknowns = [spaces.flux, spaces.pressure] + ([spaces.divergence] if self.solves_for_p else [])
        self.sizes = [space.dof_dset.size for space in self.unknowns]
        self.free = ~np.concatenate([*self.boundary.fixed, np.zeros(sum(self.sizes[P:]), dtype=bool)])
        self._functions = [fd.Function(space) for space in self.unknowns]
        on_leaks = [function for leak in data.leaks for function in (leak.c, *extract_coefficients(leak.u_R))]
        in_cells = [data.A, data.weight, data.f, data.g] + ([] if data.c is None else [data.c, data.u_0])
        self._inputs = [*in_cells, *on_leaks, *self._functions, *self._pressure_parts]
        method = data.galerkin, data.third, data.infinite, data.c is None
        kind = state_of_forms(), *method, *(f.ufl_element() for f in self._inputs)
        self._kind = _kinds.setdefault(kind, len(_kinds))

    @cached_property
    def _sides(self) -> dict[int, tuple[Array, Array]]:
        cell, side = self.mesh.patched
        return {tag: (cell[on], side[on]) for tag, on in self.facets.items()}

    def _data_with_g_N(self) -> forms.Data:
        """Return the data with σ·n as g_N.

        They are equal on Γ_N, as every vector of unknowns has the boundary values.
        """
        mesh = self.spaces.firedrake_mesh
        g_N = ufl.dot(self._functions[FLUX], fd.FacetNormal(mesh))
        return self.data._replace(g_N=((g_N, fd.ds(NEUMANN, domain=mesh)),))

    def _assemble(self, name: Hashable, form: Callable[[], Any], spaces: list[Any], by_cell: bool = False) -> Any:
        """Assemble a form. The function `form` is called only if no earlier mesh has compiled one of this name."""
        return assemble((name, self._kind), form, spaces, self._inputs, self._sides, by_cell)

    def split(self, x: Array) -> list[Array]:
        return np.split(x, np.cumsum(self.sizes[:-1]))

    def functions_of(self, x: Array) -> list[Any]:
        """Return the unknowns as functions. The next call overwrites them."""
        for function, entries in zip(self._functions, self.split(x), strict=True):
            function.dat.data_wo[:] = entries
        return self._functions

    def start(self, guess: Guess | Solution | None) -> Array:
        """Return a vector of unknowns that has the boundary values, and elsewhere the guess or a typical pressure."""
        x = np.zeros(len(self.free))
        parts, fixed, values = self.split(x), self.boundary.fixed, self.boundary.values
        if guess is None:
            count, level = total(self.comm, np.array([fixed[PRESSURE].sum(), values[PRESSURE].sum()]))
            parts[PRESSURE][:] = level / count if count else self._outside_level()
        else:
            parts[FLUX][:], parts[PRESSURE][:] = guess.degrees_of_freedom(self.spaces)
        for field in (FLUX, PRESSURE):
            parts[field][fixed[field]] = values[field][fixed[field]]
        return x

    def _outside_level(self) -> float:
        """Return a typical u_R or u₀, to start from where there is no Γ_D."""
        outside = np.append(self.on_facets.nodal[self.facets[LEAKY]], self.u_0.nodal[self.c.magnitude > 0])
        count, level = total(self.comm, np.array([np.count_nonzero(outside), outside.sum()]))
        return float(level / max(count, 1))

    def matrix(self, row: int, column: int, by_cell: bool = False) -> Any:
        """Return one block without boundary conditions: as a PETSc matrix, or `by_cell` as element matrices."""

        def form() -> Any:
            x = _only(column, fd.TrialFunction(self.unknowns[column]))
            y = _only(row, fd.TestFunction(self.unknowns[row]))
            return forms.bilinear_form(x, y, self._data_with_g_N())

        return self._assemble(("matrix", row, column), form, [self.unknowns[row], self.unknowns[column]], by_cell)

    def blocks(self, facet_size: int = 0) -> Blocks:
        """Return the diagonal blocks and those of the first row. `assumptions` checks that the rest mirror them.

        Leakage couples u to the mass balance, and the blocks that this changes are assembled too.
        Given the number of flux unknowns on a facet, the flux's own matrix is stored by blocks of that size.
        """
        if facet_size:
            mass = in_blocks(self.spaces.flux, self.matrix(FLUX, FLUX, by_cell=True), facet_size)
        else:
            mass = self.matrix(FLUX, FLUX)
        others = range(PRESSURE, len(self.sizes))
        diagonal, upper = [mass, *(self.matrix(f, f) for f in others)], [self.matrix(FLUX, f) for f in others]
        coupled = [(PRESSURE, FLUX), (P, PRESSURE)][: len(others)] if self.problem.has_leakage else []
        lower = {place: self.matrix(*place) for place in coupled}
        return Blocks(diagonal, upper, self.method.augmented, self.split(self.free), self.comm, lower)

    def from_linear_pressures(self) -> Any:
        """Return the PETSc matrix from values at the vertices to the pressure's unknowns, or None if they are alike."""
        if self.degree == 1:
            return None
        table = reference.linear_pressures(self.mesh.dim, self.degree)
        return from_vertices(self.spaces.pressure, self.spaces.space("CG", 1), table)

    def _row(self, field: int, fields: Fields, by_cell: bool = False) -> Array:
        def form() -> Any:
            return -forms.weak_form(fields, _only(field, fd.TestFunction(self.unknowns[field])), self._data_with_g_N())

        return self._assemble(("residual", field), form, [self.unknowns[field]], by_cell)

    def row(self, field: int, x: Array, by_cell: bool = False) -> Array:
        """Return the residual of one field's equations, also where a boundary condition replaces them."""
        return self._row(field, self.fields(self.functions_of(x)), by_cell)

    def residual(self, x: Array) -> Array:
        """Return the residual from the form. That from the matrices would cancel where the contrast is high."""
        fields = self.fields(self.functions_of(x))
        return np.concatenate([self._row(field, fields) for field in range(len(self.unknowns))]) * self.free

    def squares(self, x: Array) -> Squares:
        functions, space = self.functions_of(x), self.spaces.space("DG", 0, (len(Squares._fields),))
        fields = self.fields(functions)

        def form() -> Any:
            return squares_form(fields, self.data, fd.TestFunction(space))

        return self.with_oscillation(Squares(*self._assemble("squares", form, [space]).T), functions)

    def levels(self, x: Array, squares: Squares) -> tuple[float, float]:
        """Return η, and the error that rounding alone would leave."""
        sums = Squares(*total(self.comm, np.array([column.sum() for column in squares])))
        if not np.isfinite(sums).all():
            raise SolverError("the solution is not finite")
        noise = self.noise(self.functions_of(x)[PRESSURE])
        return math.sqrt(sums.darcy + sums.mass), noise + 1e-14 * math.sqrt(sums.gradient + sums.flux)


def _only(field: int, function: Any) -> Fields:
    return Fields(**{Fields._fields[field]: function})
