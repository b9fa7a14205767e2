"""Arrays from a user's Firedrake mesh."""

from typing import Any

import firedrake as fd
import numpy as np

from ...common.arrays import Array, number_rows
from ...errors import InputError
from ...mesh.domain import Group, RawMesh
from ...mesh.simplices import barycentric_gradients, local_facets
from ...mesh.split import to_simplices
from ...readers.meshes.cells import CellBlock, ListedMesh
from ..dofs import global_numbers, owned_count
from .labels import CELL_SETS_LABEL, FACE_SETS_LABEL

# Firedrake numbers the corners of a quadrilateral or a hexahedron as binary digits, and files go around each face.
_AROUND = [0, 1, 3, 2, 4, 5, 7, 6]
_TENSOR_FACETS = {
    2: [(0, 1), (2, 3), (0, 2), (1, 3)],
    3: [(0, 1, 3, 2), (4, 5, 7, 6), (0, 1, 5, 4), (2, 3, 7, 6), (0, 2, 6, 4), (1, 3, 7, 5)],
}


class Gathered:
    """A copy of a whole Firedrake mesh on each of its ranks.

    It is numbered by position, and so alike for any partition.
    """

    def __init__(self, mesh: Any) -> None:
        _check(mesh)
        self._mesh, dim = mesh, mesh.topological_dimension
        space, self._owned = mesh.coordinates.function_space(), owned_count(fd.FunctionSpace(mesh, "DG", 0))
        points = self._joined(mesh.coordinates.dat.data_ro)
        nodes = space.cell_node_list[: self._owned]
        cells = self._joined(global_numbers(fd.FunctionSpace(mesh, space.ufl_element().sub_elements[0]), nodes)).astype(
            np.int64
        )
        # The two lips of a slit have the same coordinates, and differ in the cells around them.
        around = np.full(points.shape, np.inf)
        np.minimum.at(around, cells, np.sort(points[cells], axis=1).sum(axis=1, keepdims=True))
        by_position = np.lexsort(np.hstack([points, around]).T[::-1])
        cells = np.argsort(by_position)[cells]
        self._order = np.lexsort(np.sort(cells, axis=1).T)
        points, cells = points[by_position], cells[self._order]

        # A row of the closure ends with the facets, on a simplex each opposite its vertex, and then the cell.
        simplices = cells.shape[1] == dim + 1
        sides = local_facets(dim) if simplices else np.array(_TENSOR_FACETS[dim])
        closure = mesh.cell_closure[: self._owned]
        materials = [Group(name, tag, flat) for tag, name, flat in self._tagged(CELL_SETS_LABEL, closure[:, -1:], dim)]
        boundaries = []
        for tag, name, flat in self._tagged(FACE_SETS_LABEL, closure[:, -len(sides) - 1 : -1], dim - 1):
            cell, side = np.divmod(flat, len(sides))
            boundaries.append(Group(name, tag, cells[cell[:, None], sides[side]]))
        self.raw = RawMesh(points, cells, materials, boundaries)
        if not simplices:
            self.raw = _split(self.raw)
            self._order = self._order[self.raw.cell_data.pop("cell")[:, 0]]

    def cell_values(self, function: Any) -> Array:
        """The values of a DG0 function, in the order of the cells."""
        space = function.function_space()
        if space.mesh().topology is not self._mesh.topology:
            raise InputError(f"the Function '{function.name()}' lives on another mesh than the problem's")
        stored = self._joined(function.dat.data_ro[space.cell_node_list[: self._owned, 0]])
        stored = stored.reshape(len(stored), -1)[self._order]
        if stored.shape[1] < space.value_size:  # A symmetric tensor stores each pair of entries once.
            stored = stored[:, [space.components[entry] for entry in np.ndindex(function.ufl_shape)]]
        return stored.reshape(-1, *function.ufl_shape)

    def normals(self, key: str) -> Array:
        """The outward unit normal of each facet that has this name or tag."""
        dim = self.raw.points.shape[1]
        own = self.raw.cells[:, local_facets(dim)].reshape(-1, dim)
        groups = [group.members for group in self.raw.boundaries if key in (group.name, str(group.tag))]
        number = number_rows(np.sort(np.concatenate([own, *groups]), axis=1))[1]
        cell, side = np.divmod(np.flatnonzero(np.isin(number[: len(own)], number[len(own) :])), dim + 1)
        inward = barycentric_gradients(self.raw.points[self.raw.cells[cell]])[np.arange(len(cell)), side]
        return -inward / np.linalg.norm(inward, axis=1, keepdims=True)

    def _joined(self, rows: Array) -> Array:
        return np.concatenate(self._mesh.comm.allgather(rows))

    def _tagged(self, label: str, points: Array, dim: int) -> list[tuple[int, str | None, Array]]:
        """Return each tag, its name in Netgen, and its positions in the flattened table of `points` of all ranks."""
        plex, comm, width = self._mesh.topology_dm, self._mesh.comm, points.shape[1]
        tags = plex.getLabelIdIS(label).indices.tolist() if plex.hasLabel(label) else []
        netgen = getattr(self._mesh, "netgen_mesh", None)
        listed = comm.bcast(list(netgen.GetRegionNames(dim=dim)) if netgen else [])
        names = {tag: name for tag, name in enumerate(listed, 1) if name not in ("", "default")}
        start, place = width * (comm.exscan(len(points)) or 0), np.argsort(self._order)
        found = []
        for tag in sorted(set().union(*comm.allgather(tags))):
            members = plex.getStratumIS(label, tag).indices if tag in tags and plex.getStratumSize(label, tag) else []
            row, column = np.divmod(self._joined(start + np.flatnonzero(np.isin(points, members))), width)
            if len(row):
                found.append((tag, names.get(tag), np.sort(place[row] * width + column)))
        return found


def _split(raw: RawMesh) -> RawMesh:
    """Cut quadrilaterals or hexahedra into simplices, as those of a file are, and record the cell that each comes
    from.
    """
    dim, corners = raw.points.shape[1], raw.cells.shape[1]
    nodes = raw.cells[:, _AROUND[:corners]]
    if dim == 2:  # Where both diagonals serve, the first corner's is taken, which must not depend on the partition.
        nodes = np.take_along_axis(nodes, (nodes.argmin(axis=1)[:, None] + np.arange(4)) % 4, axis=1)
    cell, facet = ("quad", "line") if dim == 2 else ("hexahedron", "quad")
    blocks = [CellBlock(cell, nodes, {g.tag or 0: g.members for g in raw.materials}, {"cell": np.arange(len(nodes))})]
    blocks += [CellBlock(facet, g.members, {g.tag or 0: np.arange(len(g.members))}) for g in raw.boundaries]
    named = ((dim, raw.materials), (dim - 1, raw.boundaries))
    names = {(level, g.tag or 0): g.name for level, groups in named for g in groups if g.name}
    return to_simplices(ListedMesh(raw.points, blocks, names))


def _check(mesh: Any) -> None:
    if not isinstance(mesh, fd.MeshGeometry):
        raise InputError(f"a {type(mesh).__name__} of {type(mesh).__module__} is not a mesh that Firedrake has built")
    cell, element = mesh.ufl_cell(), mesh.ufl_coordinate_element()
    if mesh.extruded:
        fault = "is extruded: use tetrahedra or hexahedra, or a geometry with layers"
    elif cell.cellname not in ("triangle", "tetrahedron", "quadrilateral", "hexahedron"):
        fault = f"has cells of the kind '{cell.cellname}': use triangles, quadrilaterals, tetrahedra or hexahedra"
    elif mesh.geometric_dimension != mesh.topological_dimension:
        fault = f"is a manifold, of dimension {mesh.topological_dimension} in {mesh.geometric_dimension}"
    elif element.degree() > 1:
        fault = f"is curved, with coordinates of degree {element.degree()}: use straight cells, or a geometry"
    elif element.family() not in ("Lagrange", "Q"):
        fault = "is periodic, or has discontinuous coordinates"
    else:
        return
    raise InputError(f"this mesh cannot be refined, because it {fault}")
