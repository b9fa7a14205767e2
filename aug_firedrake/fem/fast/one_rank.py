"""An ordinary Firedrake mesh on one rank, from tables that NumPy makes.

PETSc and Firedrake find a mesh's edges, faces and labels point by point, which takes longer than a P1 solve. Here every
entity has its vertices in rising order. That is Firedrake's own order, so all cells have the same orientations.
"""

import ctypes
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
from firedrake import mesh as firedrake_mesh
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc

from ...common.arrays import Array, number_rows
from ...common.parallel import Comm
from ..interop.labels import set_label
from ..interop.pins import Pins, label_pins
from .topology import bare_topology, classify_points, without_facets

# By dimension, the sides of a simplex in PETSc's order, and the orientation that PETSc expects of each.
_SIDES = {1: [[0], [1]], 2: [[0, 1], [1, 2], [0, 2]], 3: [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]}
_ORIENTATIONS = {1: [0, 0], 2: [0, 0, -1], 3: [0, -2, 0, -3]}
_TYPES = [getattr(PETSc.DM.PolytopeType, name) for name in ("POINT", "SEGMENT", "TRIANGLE", "TETRAHEDRON")]


class Entities:
    """The points of a DMPlex: cells, vertices, faces and edges, in this order. Each row of `cells` must be sorted.

    Attributes
    ----------
    closure
        For each cell, the point that each set of its corners spans.
    cones
        By dimension, the sides of each entity.
    """

    def __init__(self, cells: Array, vertices: int) -> None:
        count, corners = cells.shape
        self.dim, self.size = corners - 1, count + vertices
        self.closure = {(i,): count + cells[:, i] for i in range(corners)} | {tuple(range(corners)): np.arange(count)}
        holders: dict[int, tuple[Array, Array]] = {self.dim: (np.array([range(corners)]), np.arange(count))}
        for dim in range(self.dim - 1, 0, -1):
            local = np.array(list(combinations(range(corners), dim + 1)))
            first, number = number_rows(cells[:, local].reshape(-1, dim + 1))
            self.closure |= zip(map(tuple, local.tolist()), self.size + number.reshape(count, -1).T, strict=True)
            holders[dim], self.size = (local, first), self.size + len(first)
        self.cones = {dim: self._cones(dim, *holder) for dim, holder in holders.items()}

    def table(self, spans: list[tuple[int, ...]]) -> Array:
        return np.stack([self.closure[span] for span in spans], axis=1, dtype=PETSc.IntType)

    def _cones(self, dim: int, local: Array, first: Array) -> Array:
        sides = [tuple(entity[i] for i in side) for entity in local.tolist() for side in _SIDES[dim]]
        return self.table(sides).reshape(-1, dim + 1).take(first, axis=0)

    def in_firedrakes_order(self) -> Array:
        """Return each cell's closure: its vertices by number, then other entities by the corners that they lack."""
        spans = [list(combinations(range(self.dim + 1), size)) for size in range(1, self.dim + 2)]
        return self.table([*spans[0], *(span for alike in spans[1:] for span in alike[::-1])])

    def with_closures(self, facets: Array) -> Array:
        """Return the points of these facets, and of their edges and vertices."""
        held = np.zeros(self.size, dtype=bool)
        held[facets], start = True, len(self.cones[self.dim]) + self.vertices
        for dim in range(self.dim - 1, 0, -1):
            cones = self.cones[dim]
            held[cones.compress(held[start : start + len(cones)], axis=0)] = True
            start += len(cones)
        return np.flatnonzero(held)

    @property
    def vertices(self) -> int:
        return self.size - sum(map(len, self.cones.values()))


def _plex(entities: Entities, points: Array, comm: Comm) -> Any:
    """Return the DMPlex of these entities. petsc4py lacks the public C function that takes all cones at once."""
    cones = list(entities.cones.values())
    counts = [len(points), *(len(each) for each in cones[::-1])]
    sizes = [np.full(len(each), each.shape[1]) for each in cones]
    sizes.insert(1, np.zeros(len(points), dtype=int))
    orientations = [np.tile(_ORIENTATIONS[dim], len(each)) for dim, each in entities.cones.items()]
    parts = [counts], sizes, [each.ravel() for each in cones], orientations
    tables = [np.concatenate(part, dtype=PETSc.IntType) for part in parts]
    coordinates = np.ascontiguousarray(points, dtype=PETSc.ScalarType)

    plex = PETSc.DMPlex().create(comm=comm)
    plex.setDimension(entities.dim)
    create, integer = ctypes.CDLL(PETSc.__file__).DMPlexCreateFromDAG, np.ctypeslib.as_ctypes_type(PETSc.IntType)
    arrays = (array.ctypes for array in (*tables, coordinates))
    if status := create(ctypes.c_void_p(plex.handle), integer(entities.dim), *arrays):
        raise PETSc.Error(status)
    plex.createLabel("celltype")
    for dim in range(entities.dim + 1):
        plex.getLabel("celltype").setStratumIS(_TYPES[dim], plex.getStratumIS("depth", dim))
    plex.distributeSetDefault(False)
    plex.reorderSetDefault(PETSc.DMPlex.ReorderDefaultFlag.FALSE)
    return plex


def _topology(plex: Any, closure: Array, comm: Comm) -> Any:
    topology = bare_topology(plex, classify_points(plex), comm)
    topology.cell_closure = closure
    topology.entity_orientations = np.tile(dmcommon.entity_orientations(topology, closure[:1]), (len(closure), 1))
    return topology


class _NodeLists(dict[Any, Any]):
    """Firedrake's cache of each space's nodes by cell and by facet. A new entry gets its lists by facet from NumPy.

    Firedrake would make them entry by entry, which takes longer than a solve.
    """

    def __init__(self, topology: Any) -> None:
        self.topology = topology

    def __setitem__(self, key: Any, lists: Any) -> None:
        by_cell = lists[self.topology.cell_set]
        for facets in (self.topology.interior_facets, self.topology.exterior_facets):
            if len(facets.facet_cell):
                lists[facets.set] = by_cell.take(facets.facet_cell, axis=0).reshape(len(facets.facet_cell), -1)
        super().__setitem__(key, lists)


def plain_mesh(points: Array, cells: Array, comm: Comm) -> Any:
    """Return a Firedrake mesh that supports no integrals over facets. Its cells keep their order."""
    entities = Entities(np.sort(cells, axis=1), len(points))
    return without_facets(_topology(_plex(entities, points, comm), entities.in_firedrakes_order(), comm))


def tagged_mesh(
    points: Array,
    cells: Array,
    cell_tags: Mapping[int, Array],
    facet_tags: Mapping[int, Array],
    pins: Pins | None,
    comm: Comm,
) -> tuple[Any, Array]:
    """Return a Firedrake mesh whose cells keep their order, and the given corner that each of its corners is."""
    order = np.argsort(cells, axis=1)
    entities = Entities(np.take_along_axis(cells, order, axis=1), len(points))
    plex, closure, corners = _plex(entities, points, comm), entities.in_firedrakes_order(), cells.shape[1]

    opposite = closure[:, -1 - corners : -1]
    sides = np.bincount(opposite.ravel())
    set_label(plex, "exterior_facets", {1: entities.with_closures(np.flatnonzero(sides == 1))})
    set_label(plex, "interior_facets", {1: entities.with_closures(np.flatnonzero(sides == 2))})
    set_label(plex, dmcommon.CELL_SETS_LABEL, cell_tags)

    def tagged(flat: Array) -> Array:
        cell, side = np.divmod(flat, corners)
        return entities.with_closures(opposite[cell][order[cell] == side[:, None]])

    set_label(plex, dmcommon.FACE_SETS_LABEL, {tag: tagged(flat) for tag, flat in facet_tags.items()})
    if pins:
        label_pins(plex, pins, len(cells) + cells[pins.cells, 0])

    topology = _topology(plex, closure, comm)
    topology._facet_ordering = np.arange(*plex.getHeightStratum(1), dtype=PETSc.IntType)
    topology._shared_data_cache["get_entity_node_lists"] = _NodeLists(topology)
    return firedrake_mesh.make_mesh_from_mesh_topology(topology, firedrake_mesh.DEFAULT_MESH_NAME), order
