"""The finite element spaces on one mesh."""

from contextlib import suppress
from itertools import combinations
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..common.arrays import Array, number_rows
from ..common.parallel import Comm, total
from ..common.polynomials import basis, evaluate
from ..errors import InputError
from ..mesh.simplices import Mesh
from ..settings import Element
from . import reference
from .dofs import with_ghosts

# Every solve passes through this module.
if np.issubdtype(PETSc.ScalarType, np.complexfloating):
    raise InputError("this Firedrake uses a complex build of PETSc, and aug_firedrake needs a real one")

# With gcc's vectoriser, some of Firedrake's kernels give wrong numbers.
with suppress(ImportError):  # A later Firedrake may have no PyOP2.
    from .fast.compiler import turn_vectoriser_off

    turn_vectoriser_off()


def count_dofs(mesh: Mesh, pair: Element, comm: Comm) -> int:
    """Return the number of unknowns of σ and u on all ranks, without building the spaces."""
    flux = reference.dofs_inside(pair.family, mesh.dim, pair.flux_degree)
    pressure = reference.dofs_inside("CG", mesh.dim, pair.pressure_degree)
    inside = np.add(flux, pressure).tolist()
    return sum(dofs * _count_entities(mesh, dim, comm) for dim, dofs in enumerate(inside) if dofs)


def _count_entities(mesh: Mesh, dim: int, comm: Comm) -> int:
    """Return the number of vertices, edges, faces or cells. The rank that its first vertex names counts each."""
    local = list(combinations(range(mesh.dim + 1), dim + 1))
    rows = np.sort(mesh.ids[mesh.cells], axis=1)[:, local].reshape(-1, dim + 1)
    rows = np.concatenate(comm.alltoall([rows[rows[:, 0] % comm.size == rank] for rank in range(comm.size)]))
    return int(total(comm, len(number_rows(rows)[0])))


class Spaces:
    """The spaces of σ and u on a Firedrake mesh, and discontinuous ones on demand.

    Parameters
    ----------
    mesh
        This rank's cells, each with its corners in Firedrake's order.
    rows
        The number that Firedrake gives each of those cells. None means that the two meshes list the same cells in the
        same order.
    """

    def __init__(self, firedrake_mesh: Any, mesh: Mesh, pair: Element, rows: Array | None = None) -> None:
        self.firedrake_mesh, self.mesh, self.pair, self.rows = firedrake_mesh, mesh, pair, rows
        self.comm: Comm = firedrake_mesh.comm
        self._made: dict[Any, Any] = {}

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

    def nodes(self, space: Any) -> Array:
        """Return the nodes of each cell of `mesh`, a row for each cell."""
        nodes: Array = space.cell_node_list
        return nodes if self.rows is None else nodes[self.rows]

    def by_cell(self, space: Any, owned: Array) -> Array:
        """Return the entries at the nodes of each cell, given those that this rank owns."""
        return with_ghosts(space, owned).take(self.nodes(space))

    def discontinuous(self, space: Any, by_cell: Array) -> Any:
        """Return the function that has these entries at the nodes of each cell."""
        function = fd.Function(space)
        function.dat.data_wo[self.nodes(space)] = by_cell
        return function

    def cell_data(self, values: Array) -> Any:
        """Return the piecewise constant function with one value for each cell."""
        space = self.space("DG", 0, values.shape[1:])
        if self.rows is None:
            return fd.Function(space, val=np.ascontiguousarray(values, dtype=float))
        return self.discontinuous(space, values[:, None])

    def at_quadrature(self, degree: int, values: Array) -> Any:
        """Return the function with these values at the points of `gauss`. Its forms must be integrated by that rule."""
        return self.discontinuous(self.space("Quadrature", degree, values.shape[2:]), values)

    def polynomial(self, degree: int, nodal: Array) -> Any:
        """Return the discontinuous function with the given values at `polynomials.nodes`."""
        if degree == 0:
            return self.cell_data(nodal[:, 0])
        space = self.space("DG", degree, nodal.shape[2:])
        return self.discontinuous(space, evaluate(reference.from_nodal("DG", self.mesh.dim, degree), nodal))

    def on_facets(self, cells: Array, sides: Array, degree: int, nodal: Array) -> Any:
        """Return the function on facets that has these nodal values on some facets of the boundary, and else 0."""
        space = self.space("HDiv Trace", degree)
        function = fd.Function(space)
        entries, nodes = function.dat.data_wo, self.nodes(space)
        for side in range(self.mesh.dim + 1):
            dofs, points = reference.trace_nodes(self.mesh.dim, degree, side)
            entries[nodes[cells[sides == side]][:, dofs]] = nodal[sides == side] @ basis(degree, points).T
        return function
