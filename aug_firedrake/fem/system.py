"""One method on one mesh: its matrices, its residual and its estimator."""

import math
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from .. import forms
from ..common.arrays import Array
from ..common.parallel import total
from ..errors import SolverError
from ..forms import Data, Fields
from ..mesh.quadrature import gauss
from ..problem.formulas.subdivision import Precision
from ..problem.integrals.balance import correction
from ..problem.integrals.projection import LOOSE, TIGHT, means, oscillation, project
from ..problem.integrals.rates import on_mesh
from ..problem.model import Problem
from ..settings import Method
from .boundary import boundary_values, leaky_facets
from .fast.assembly import assemble, in_blocks
from .fields.solution import Guess, Solution
from .fields.squares import Squares, squares_form
from .linalg.blocks import FLUX, PRESSURE, Blocks, P
from .spaces import Spaces


class System:
    """A vector of unknowns holds this rank's entries of σ, then of u, then of p if there is one."""

    def __init__(
        self,
        problem: Problem,
        spaces: Spaces,
        method: Method,
        with_p: bool | None = None,
        precision: Precision | None = None,
        theta: Array | None = None,
    ) -> None:
        """`theta` holds θ by cell, for a method whose θ is given."""
        mesh, degree, is_limit = spaces.mesh, spaces.pair.pressure_degree, method.theta == "infinite"
        self.problem = problem = on_mesh(problem, mesh, spaces.comm)
        self.spaces, self.method, self.comm = spaces, method, spaces.comm
        self.galerkin = forms.LIMIT if is_limit else forms.AUGMENTED if method.augmented else forms.LEAST_SQUARES
        self.alpha = problem.permeability_on(mesh).alpha if problem.varying else problem.alpha[mesh.region]
        self.weight = self._divergence_weight(theta)

        self.with_p = method.theta in ("1", "given") if with_p is None else with_p
        self.unknowns = [spaces.flux, spaces.pressure] + ([spaces.divergence] if self.with_p else [])
        self.sizes = [space.dof_dset.size for space in self.unknowns]
        self.dofs = int(total(self.comm, self.sizes[FLUX] + self.sizes[PRESSURE]))

        self.precision = precision or (TIGHT if is_limit else LOOSE)
        self.boundary = boundary_values(problem, spaces, self.precision)
        self.free = ~np.concatenate([*self.boundary.fixed, np.zeros(sum(self.sizes[P:]), dtype=bool)])
        self.f = project(problem, mesh, problem.body_force, degree, self.precision, self.comm)
        self.g = project(problem, mesh, problem.source, degree, self.precision, self.comm)
        self.source = self.balanced_source = means(mesh.dim, self.g.degree, self.g.nodal) * mesh.volumes
        if problem.floating.any():
            self._balance()
        self.leaks = leaky_facets(problem, spaces, self.boundary.data) if problem.leakance.any() else None
        self.data = self._form_data()
        self._functions = [fd.Function(space) for space in self.unknowns]
        self._variation = fd.Function(spaces.space("broken", degree))

    def _divergence_weight(self, theta: Array | None) -> Array:
        """θ/α, by cell."""
        if self.method.theta == "infinite":  # Poincaré's inequality turns g - Πg into energy with this weight.
            return self.reach / np.pi**2
        if self.method.theta == "1":
            return self.problem.reference_length**2 / self.alpha
        return (self.spaces.mesh.diameters**2 if theta is None else theta) / self.alpha

    def _form_data(self) -> Data:
        spaces, leaks = self.spaces, []
        if self.leaks:
            (c, _), (u_R, _) = self.leaks.data
            leaks = [forms.Leak(c, u_R, fd.FacetNormal(spaces.firedrake_mesh), fd.ds(domain=spaces.firedrake_mesh))]
        dx, permeability = fd.dx(domain=spaces.firedrake_mesh), self.problem.permeability_on(spaces.mesh)
        if permeability.varies:
            degree = 2 * spaces.pair.pressure_degree + 2
            dx, A = (
                dx(degree=degree),
                spaces.at_quadrature(degree, permeability.for_rule(gauss(spaces.mesh.dim, degree))),
            )
        else:
            A = spaces.cell_data(permeability.mean)
        return Data(
            dx=dx,
            A=A,
            weight=spaces.cell_data(1 / self.weight if self.with_p else self.weight),
            f=spaces.polynomial(self.f.degree, self.f.nodal),
            g=spaces.polynomial(self.g.degree, self.g.nodal),
            third=self.with_p,
            leaks=tuple(leaks),
        )

    @cached_property
    def reach(self) -> Array:
        return self.problem.reach(self.spaces.mesh)

    def _balance(self) -> None:
        """Where there is no pressure condition, spread the error of integration so that ∫g = ∫g_N."""
        problem, mesh = self.problem, self.spaces.mesh
        sources = np.bincount(problem.domain.region_part[mesh.region], self.source, len(problem.floating))
        shift = correction(problem, mesh, total(self.comm, sources) - self.boundary.outflow, self.comm)
        self.g = self.g._replace(nodal=self.g.nodal - shift[:, None])
        self.balanced_source = self.source - shift * self.spaces.mesh.volumes

    def split(self, x: Array) -> list[Array]:
        return np.split(x, np.cumsum(self.sizes[:-1]))

    def start(self, guess: Guess | Solution | None) -> Array:
        """A vector with the right boundary values."""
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
        """A typical u_R, to start from where there is no Γ_D."""
        outside = self.leaks.data[1][1] if self.leaks else np.empty(0)
        count, level = total(self.comm, np.array([np.count_nonzero(outside), outside.sum()]))
        return level / max(count, 1)

    def matrix(self, row: int, column: int, by_cell: bool = False) -> Any:
        """One block, without boundary conditions. Augmented and least-squares methods differ in one."""
        galerkin = self.galerkin if (row, column) == (PRESSURE, FLUX) else forms.LEAST_SQUARES

        def form() -> Any:
            x = _only(column, fd.TrialFunction(self.unknowns[column]))
            y = _only(row, fd.TestFunction(self.unknowns[row]))
            return forms.bilinear(x, y, self.data, galerkin)

        spaces = [self.unknowns[row], self.unknowns[column]]
        return assemble(
            ("matrix", row, column, galerkin, self.with_p), form, spaces, self.data[1:3], self.leaks, by_cell
        )

    def blocks(self, facet_size: int = 0) -> Blocks:
        """With the number of flux unknowns on a facet, the flux's own matrix is stored by blocks of that size."""
        if facet_size:
            mass = in_blocks(self.spaces.flux, self.matrix(FLUX, FLUX, by_cell=True), facet_size)
        else:
            mass = self.matrix(FLUX, FLUX)
        others = range(PRESSURE, len(self.sizes))
        diagonal, upper = [mass, *(self.matrix(f, f) for f in others)], [self.matrix(FLUX, f) for f in others]
        return Blocks(diagonal, upper, self.method.augmented, self.split(self.free), self.comm)

    def _load(self, x: Array) -> Fields:
        """The fields of x. Only ∇u matters, so u loses its level in each cell, and with it the rounding."""
        for function, entries in zip(self._functions, self.split(x), strict=True):
            function.dat.data_wo[:] = entries
        u = self._cell_dofs(PRESSURE)
        self._variation.dat.data_wo[self._variation.function_space().cell_node_list] = u - u[:, :1]
        self._level = u[:, :1].copy()
        return Fields(self._functions[FLUX], self._variation, *self._functions[P:])

    def _cell_dofs(self, field: int) -> Array:
        return self._functions[field].dat.data_ro_with_halos.take(self.unknowns[field].cell_node_list)

    def _assemble(self, name: Any, form: Any, space: Any, x: Fields, by_cell: bool = False) -> Array:
        functions = [*self.data[1:5], *(field for field in x if field is not None)]
        leaks = self.leaks
        if leaks:  # u has lost its level in each cell, so u_R must too.
            leakance, (function, outside) = leaks.data
            leaks = leaks._replace(data=[leakance, (function, outside - self._level[leaks.cell])])
        return assemble((name, self.with_p), form, [space], functions, leaks, by_cell)

    def _row(self, field: int, fields: Fields, by_cell: bool = False) -> Array:
        galerkin = self.galerkin if field == PRESSURE else forms.LEAST_SQUARES

        def form() -> Any:
            y = _only(field, fd.TestFunction(self.unknowns[field]))
            explained = forms.bilinear(Fields(p=fields.p), y, self.data, galerkin)
            return forms.linear(y, forms.defects(fields, self.data), galerkin) - explained

        return self._assemble(("residual", field, galerkin), form, self.unknowns[field], fields, by_cell)

    def row(self, field: int, x: Array, by_cell: bool = False) -> Array:
        """The residual of one field's equations, also where a boundary condition replaces them."""
        return self._row(field, self._load(x), by_cell)

    def residual(self, x: Array) -> Array:
        """The residual from the form, not from the matrices, whose entries cancel where the contrast is high."""
        fields = self._load(x)
        return np.concatenate([self._row(field, fields) for field in range(len(self.unknowns))]) * self.free

    @cached_property
    def _source_oscillation(self) -> Array:
        degree = self.spaces.pair.flux_degree - 1 if self.with_p else self.g.degree
        return self.weight * oscillation(self.spaces.mesh, self.g, degree)

    def squares(self, x: Array) -> Squares:
        fields, space = self._load(x), self.spaces.space("DG", 0, (len(Squares._fields),))

        def form() -> Any:
            return squares_form(fields, self.data, fd.TestFunction(space))

        result = Squares(*self._assemble("squares", form, space, fields).T)
        return result._replace(
            darcy=result.darcy + self.f.projection_error, mass=result.mass + self._source_oscillation
        )

    @cached_property
    def _stiffness(self) -> Array:
        mesh = self.spaces.mesh
        height = mesh.volumes / mesh.diameters ** (mesh.dim - 1)
        return self.alpha * mesh.volumes / height**2

    def noise(self, x: Array) -> float:
        """The size, in the norm, of a change of u_h in its last digit."""
        self._functions[PRESSURE].dat.data_wo[:] = self.split(x)[PRESSURE]
        level = self._functions[PRESSURE].dat.data_ro_with_halos[self.unknowns[PRESSURE].cell_node_list[:, 0]]
        energy = total(self.comm, self._stiffness @ level**2)
        return float(np.finfo(float).eps * self.spaces.pair.pressure_degree**2 * np.sqrt(energy))

    def levels(self, x: Array, squares: Squares) -> tuple[float, float]:
        """η, and the error that rounding alone would leave."""
        sums = Squares(*total(self.comm, np.array([column.sum() for column in squares])))
        if not np.isfinite(sums).all():
            raise SolverError("the solution is not finite")
        return math.sqrt(sums.darcy + sums.mass), self.noise(x) + 1e-14 * math.sqrt(sums.gradient + sums.flux)

    def solution(self, x: Array, squares: Squares, iterations: int) -> Solution:
        noise = self.noise(x)
        self._functions[FLUX].dat.data_wo[:] = self.split(x)[FLUX]
        return Solution(
            self.spaces.mesh,
            self.spaces.pair,
            self._cell_dofs(FLUX),
            self._cell_dofs(PRESSURE),
            squares,
            self.source,
            self.weight * oscillation(self.spaces.mesh, self.g, -1),
            self.boundary.oscillation,
            noise,
            self.dofs,
            iterations,
        )


def _only(field: int, function: Any) -> Fields:
    return Fields(**{Fields._fields[field]: function})
