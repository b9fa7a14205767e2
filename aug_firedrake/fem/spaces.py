"""The finite element spaces on one mesh."""

from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..common.arrays import Array, number_rows
from ..common.parallel import Comm, total
from ..common.polynomials import evaluate
from ..errors import InputError
from ..mesh.simplices import Mesh
from ..settings import Element
from . import reference
from .fast import meshes
from .fast.assembly import from_vertices

# Every solve passes through this module.
if np.issubdtype(PETSc.ScalarType, np.complexfloating):
    raise InputError("this Firedrake uses a complex build of PETSc, and aug_firedrake needs a real one")


def count_dofs(mesh: Mesh, pair: Element, comm: Comm) -> int:
    """Those of σ and u on all ranks, without building the spaces."""
    flux = reference.dofs_inside(pair.family, mesh.dim, pair.flux_degree)
    pressure = reference.dofs_inside("CG", mesh.dim, pair.pressure_degree)
    inside = np.add(flux, pressure).tolist()
    return sum(dofs * _count_entities(mesh, dim, comm) for dim, dofs in enumerate(inside) if dofs)


def _count_entities(mesh: Mesh, dim: int, comm: Comm) -> int:
    """The vertices, edges, faces or cells. Each is counted by the one rank that its first vertex names."""
    local = list(combinations(range(mesh.dim + 1), dim + 1))
    rows = np.sort(mesh.ids[mesh.cells], axis=1)[:, local].reshape(-1, dim + 1)
    rows = np.concatenate(comm.alltoall([rows[rows[:, 0] % comm.size == rank] for rank in range(comm.size)]))
    return int(total(comm, len(number_rows(rows)[0])))


class Spaces:
    """The spaces of σ and u, and discontinuous ones on demand. `mesh` is numbered as Firedrake's is."""

    def __init__(self, mesh: Mesh, pair: Element, comm: Comm) -> None:
        self.pair, self.comm = pair, comm
        self.firedrake_mesh, self.mesh = meshes.to_firedrake(mesh, comm)
        self._made: dict[Any, Any] = {}

    @classmethod
    def on(cls, firedrake_mesh: Any, mesh: Mesh, pair: Element) -> "Spaces":
        """The spaces on a Firedrake mesh that exists already, and that `mesh` describes cell by cell."""
        spaces = cls.__new__(cls)
        spaces.pair, spaces.comm, spaces._made = pair, firedrake_mesh.comm, {}
        spaces.firedrake_mesh, spaces.mesh = firedrake_mesh, mesh
        return spaces

    def space(self, family: str, degree: int, shape: tuple[int, ...] = ()) -> Any:
        key = (family, degree, shape)
        if key not in self._made:
            element = reference.element(family, self.mesh.dim, degree, shape)
            self._made[key] = fd.FunctionSpace(self.firedrake_mesh, element)
        return self._made[key]

    @property
    def flux(self) -> Any:
        return self.space(self.pair.family, self.pair.flux_degree)

    @property
    def pressure(self) -> Any:
        return self.space("CG", self.pair.pressure_degree)

    @property
    def divergence(self) -> Any:
        """The space that holds div σ_h."""
        return self.space("DG", self.pair.flux_degree - 1)

    def from_linear_pressures(self) -> Any:
        """The PETSc matrix to the pressure's unknowns from the vertices, or None if they are the same."""
        if self.pair.pressure_degree == 1:
            return None
        table = reference.linear_pressures(self.mesh.dim, self.pair.pressure_degree)
        return from_vertices(self.pressure, self.space("CG", 1), table)

    def cell_data(self, values: Array) -> Any:
        """The piecewise constant function with one value for each cell."""
        space = self.space("DG", 0, values.shape[1:])
        return fd.Function(space, val=np.ascontiguousarray(values, dtype=float))

    def at_quadrature(self, degree: int, values: Array) -> Any:
        """The function with these values at the points of `gauss`, for forms that are integrated with that rule."""
        function = fd.Function(self.space("Quadrature", degree, values.shape[2:]))
        function.dat.data_wo[function.function_space().cell_node_list] = values
        return function

    def polynomial(self, degree: int, nodal: Array) -> Any:
        """The discontinuous function with the given values at `polynomials.nodes`."""
        if degree == 0:
            return self.cell_data(nodal[:, 0])
        space = self.space("DG", degree, nodal.shape[2:])
        values = np.empty((space.node_count, *nodal.shape[2:]))
        values[space.cell_node_list] = evaluate(reference.from_nodal("DG", self.mesh.dim, degree), nodal)
        return fd.Function(space, val=values)
