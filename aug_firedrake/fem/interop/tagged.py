"""An ordinary Firedrake mesh for a mesh of ours, and the way of polynomials to it and back."""

from collections.abc import Sequence
from functools import cache
from itertools import permutations
from typing import Any

import firedrake as fd
import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm
from ...common.polynomials import basis, degree_of, evaluate, nodes
from ...mesh.domain import Domain, Group
from ...mesh.parts.interfaces import facets_on
from ...mesh.parts.tags import cell_groups, facet_groups
from ...mesh.simplices import Mesh
from .. import reference
from .meshes import MeshBuilder
from .pins import Pins


class TaggedMesh:
    """One of our meshes together with its Firedrake mesh, `firedrake`, which has the user's coordinates and tags.

    It also has those of the `further` groups of patches, which come first on each facet, and the places of `pins`.

    Attributes
    ----------
    cells, order
        For each cell that this rank owns in `firedrake`: the cell of `mesh` that it is, and which corner of
        that each of its own corners is.
    """

    def __init__(
        self,
        domain: Domain,
        mesh: Mesh,
        comm: Comm,
        build: MeshBuilder,
        further: Sequence[Group] = (),
        pins: Pins | None = None,
    ) -> None:
        self.mesh, self.comm = mesh, comm
        materials = [(group, np.flatnonzero(np.isin(mesh.region, group.members))) for group in cell_groups(domain)]
        groups, (cell, side) = facet_groups(domain), mesh.patched
        patch, position = mesh.patch[cell, side], cell * (mesh.dim + 1) + side
        facets = [(group, position[np.isin(patch, group.members)]) for group in (*further, *groups)]
        for inner in domain.inner_facets:
            group = next(g for g in groups if g.name == inner.name and inner.tag in (None, g.tag))
            facets.append((group, np.flatnonzero(facets_on(domain, mesh, inner.members))))
        self.firedrake, self.cells, self.order = build(
            mesh, domain.origin, _by_tag(materials), _by_tag(facets), pins, comm
        )

    def space(self, degree: int, shape: tuple[int, ...] = ()) -> Any:
        return fd.FunctionSpace(self.firedrake, reference.element("DG", self.mesh.dim, degree, shape))

    def _node_order(self, degree: int) -> Array:
        """Return, for each node of each owned Firedrake cell, its number in the same cell of `mesh`."""
        dim = self.mesh.dim
        return _permuted_nodes(dim, degree).take(self.order @ (dim + 1) ** np.arange(dim + 1), axis=0)

    def function(self, nodal: Array, name: str | None = None) -> Any:
        """The discontinuous function with these values at the nodes of each cell of `mesh`."""
        dim, degree = self.mesh.dim, degree_of(self.mesh.dim, nodal)
        function = fd.Function(self.space(degree, nodal.shape[2:]), name=name)
        if degree:
            values = nodal[self.cells[:, None], self._node_order(degree)]
            values = evaluate(reference.from_nodal("DG", dim, degree), values)
            function.dat.data_wo[function.function_space().cell_node_list[: len(self.cells)]] = values
        else:  # The nodes of DG0 are numbered as the cells are.
            function.dat.data_wo[:] = nodal[:, 0].take(self.cells, axis=0)
        return function

    def cell_dofs(self, function: Any) -> Array:
        """The degrees of freedom of each owned cell."""
        return function.dat.data_ro_with_halos.take(function.function_space().cell_node_list[: len(self.cells)], axis=0)

    def nodal(self, function: Any) -> Array:
        """Return a discontinuous or Lagrange function's values at the nodes of each cell of `mesh`."""
        element, dim = function.ufl_element(), self.mesh.dim
        degree, values = element.embedded_superdegree, self.cell_dofs(function)
        nodal = np.empty((len(values), len(nodes(dim, degree)), *values.shape[2:]))
        if degree == 0:
            nodal[self.cells] = values
        else:
            table = reference.to_nodal("CG" if element.family() == "Lagrange" else "DG", dim, degree)
            # Without its level a pressure keeps its differences exact. The caller refuses what is not finite.
            with np.errstate(invalid="ignore"):
                at_nodes = values[:, :1] + evaluate(table, values - values[:, :1])
            nodal[self.cells[:, None], self._node_order(degree)] = at_nodes
        return nodal

    def nodal_of_any(self, function: Any) -> Array:
        """Do what `nodal` does, for a function in any space."""
        degree = function.ufl_element().embedded_superdegree
        return self.nodal(fd.Function(self.space(degree, function.ufl_shape)).interpolate(function))

    def at_corners(self, function: Any) -> Array:
        """Return any function's values at the corners of each cell of `mesh`, seen from within that cell."""
        nodal = self.nodal_of_any(function)
        return evaluate(basis(degree_of(self.mesh.dim, nodal), np.eye(self.mesh.dim + 1)), nodal)

    def with_overlap(self, rows: Array) -> Array:
        """Extend an array with a row for each owned cell to all the cells that this rank sees."""
        if self.comm.size == 1:
            return rows
        space = fd.VectorFunctionSpace(self.firedrake, "DG", 0, dim=int(np.prod(rows.shape[1:])))
        function, node = fd.Function(space), space.cell_node_list[:, 0]
        function.dat.data_wo[node[: len(rows)]] = rows.reshape(len(rows), space.value_size)
        return function.dat.data_ro_with_halos[node].reshape(-1, *rows.shape[1:])


def _by_tag(members: list[tuple[Group, Array]]) -> dict[int, Array]:
    merged: dict[Any, Array] = {}
    for group, found in members:
        merged[group.tag] = np.append(merged[group.tag], found) if group.tag in merged else found
    return merged


@cache
def _permuted_nodes(dim: int, degree: int) -> Array:
    """Return how the nodes are permuted for each order of the corners. An order, read in base d + 1, is the row."""
    points = nodes(dim, degree)
    table = np.zeros(((dim + 1) ** (dim + 1), len(points)), dtype=np.int32)
    for order in permutations(range(dim + 1)):
        moved = points[:, np.argsort(order)]
        table[order @ (dim + 1) ** np.arange(dim + 1)] = np.abs(moved[:, None] - points).sum(axis=2).argmin(axis=1)
    return table
