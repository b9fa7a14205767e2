"""Arrays from a user's Firedrake mesh."""

from typing import Any

import firedrake as fd
import numpy as np
from firedrake.cython.dmcommon import CELL_SETS_LABEL, FACE_SETS_LABEL

from ...arrays import Array
from ...errors import InputError
from ...mesh.domain import Group, RawMesh
from ...mesh.simplices import inverse_jacobians, local_facets


class Gathered:
    """The whole mesh on each of its ranks, numbered by position and so alike for any partition."""

    def __init__(self, mesh: Any) -> None:
        _check(mesh)
        self._mesh, dim = mesh, mesh.topological_dimension
        space = mesh.coordinates.function_space()
        points = self._joined(mesh.coordinates.dat.data_ro)
        nodes = space.cell_node_list[: mesh.cell_set.size]
        cells = self._joined(space.dof_dset.lgmap.block_indices[nodes]).astype(np.int64)
        # The two lips of a slit have the same coordinates, and differ in the cells around them.
        around = np.full(points.shape, np.inf)
        np.minimum.at(around, cells, np.sort(points[cells], axis=1).sum(axis=1, keepdims=True))
        by_position = np.lexsort(np.hstack([points, around]).T[::-1])
        cells = np.argsort(by_position)[cells]
        self._order = np.lexsort(np.sort(cells, axis=1).T)
        self.raw = RawMesh(points[by_position], cells[self._order])

        # A row of the closure ends with the facets, each opposite its vertex, and then the cell.
        closure = mesh.cell_closure[: mesh.cell_set.size]
        for tag, name, flat in self._tagged(CELL_SETS_LABEL, closure[:, -1:], dim):
            self.raw.materials.append(Group(name, tag, flat))
        self._facets = []
        for tag, name, flat in self._tagged(FACE_SETS_LABEL, closure[:, -dim - 2 : -1], dim - 1):
            cell, side = np.divmod(flat, dim + 1)
            self._facets.append(Group(name, tag, flat))
            self.raw.boundaries.append(Group(name, tag, self.raw.cells[cell[:, None], local_facets(dim)[side]]))

    def cell_values(self, function: Any) -> Array:
        """The values of a DG0 function, in the order of the cells."""
        space = function.function_space()
        if space.mesh().topology is not self._mesh.topology:
            raise InputError(f"the Function '{function.name()}' lives on another mesh than the problem's")
        stored = self._joined(function.dat.data_ro[space.cell_node_list[: self._mesh.cell_set.size, 0]])
        stored = stored.reshape(len(stored), -1)[self._order]
        if stored.shape[1] < space.value_size:  # A symmetric tensor stores each pair of entries once.
            stored = stored[:, [space.components[entry] for entry in np.ndindex(function.ufl_shape)]]
        return stored.reshape(-1, *function.ufl_shape)

    def normals(self, key: str) -> Array:
        """The outward unit normal of each facet that has this name or tag."""
        groups = [group.members for group in self._facets if key in (group.name, str(group.tag))]
        cell, side = np.divmod(np.concatenate([np.empty(0, dtype=int), *groups]), self.raw.cells.shape[1])
        inward = inverse_jacobians(self.raw.points[self.raw.cells[cell]])
        inward = np.concatenate([-inward.sum(axis=1, keepdims=True), inward], axis=1)[np.arange(len(cell)), side]
        return -inward / np.linalg.norm(inward, axis=1, keepdims=True)

    def _joined(self, rows: Array) -> Array:
        return np.concatenate(self._mesh.comm.allgather(rows))

    def _tagged(self, label: str, points: Array, dim: int) -> list[tuple[int, str | None, Array]]:
        """Each tag, its name in Netgen, and where it stands in the whole table of `points`, flattened."""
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


def _check(mesh: Any) -> None:
    if not isinstance(mesh, fd.MeshGeometry):
        raise InputError(f"a {type(mesh).__name__} of {type(mesh).__module__} is not a mesh that Firedrake has built")
    cell, element = mesh.ufl_cell(), mesh.ufl_coordinate_element()
    if mesh.extruded:
        fault = "is extruded: use tetrahedra, or a geometry with layers"
    elif cell.cellname not in ("triangle", "tetrahedron"):
        fault = f"has cells of the kind '{cell.cellname}': use triangles or tetrahedra"
    elif mesh.geometric_dimension != mesh.topological_dimension:
        fault = f"is a manifold, of dimension {mesh.topological_dimension} in {mesh.geometric_dimension}"
    elif element.degree() > 1:
        fault = f"is curved, with coordinates of degree {element.degree()}: use straight cells, or a geometry"
    elif element.family() != "Lagrange":
        fault = "is periodic, or has discontinuous coordinates"
    else:
        return
    raise InputError(f"this mesh cannot be refined, because it {fault}")
