"""Ordinary Firedrake meshes from arrays."""

import ctypes
import gc
import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ...common.arrays import Array, search_tree
from ...common.parallel import Comm, Shared
from ...mesh.simplices import Mesh, local_facets
from ..dofs import owned_count
from .labels import CELL_SETS_LABEL, FACE_SETS_LABEL, set_label
from .pins import Pins, label_pins

MeshBuilder = Callable[..., tuple[Any, Array, Array]]  # a function like `tagged_mesh`


def tagged_mesh(
    mesh: Mesh,
    origin: Array,
    cell_tags: Mapping[int, Array],
    facet_tags: Mapping[int, Array],
    pins: Pins | None,
    comm: Comm,
) -> tuple[Any, Array, Array]:
    """An ordinary Firedrake mesh, with its overlap and tags, moved by `origin`.

    A cell tag lists cells, and a facet tag positions in ``mesh.patch``, flattened. Of a facet's several tags,
    Slate sees the one that comes first in `facet_tags`. Also returned, for each cell that this rank owns: the cell of
    `mesh` that it is, and which corner of that each of its own is.
    """
    plex = plex_of(replace(mesh, points=mesh.points + origin), comm)
    plex.setName(f"{fd.mesh.DEFAULT_MESH_NAME}_topology")

    def facet_points(flat: Array) -> Array:
        cell, side = np.divmod(flat, mesh.dim + 1)
        vertices = len(mesh.cells) + mesh.cells[cell[:, None], local_facets(mesh.dim)[side]]
        return np.array([plex.getFullJoin(row)[0] for row in vertices.astype(PETSc.IntType)], dtype=int)

    set_label(plex, CELL_SETS_LABEL, cell_tags)
    set_label(plex, FACE_SETS_LABEL, {tag: facet_points(flat) for tag, flat in facet_tags.items()})
    if pins:  # Every rank that holds a pinned vertex must mark it.
        pinned = np.concatenate(comm.allgather(mesh.ids[mesh.cells[pins.cells, 0]]))
        label_pins(plex, pins, len(mesh.cells) + np.flatnonzero(np.isin(mesh.ids, pinned)))
    result = fd.Mesh(plex, reorder=False, distribution_parameters={"partition": False}, comm=comm)
    _reorder_facet_tags(result.topology_dm, list(facet_tags))

    # Firedrake has numbered the cells and their corners anew, so they are recognised by their coordinates.
    nodes = result.coordinates.function_space().cell_node_list[: owned_count(fd.FunctionSpace(result, "DG", 0))]
    new, old = result.coordinates.dat.data_ro_with_halos[nodes], mesh.corners + origin
    cells = search_tree(_centres(old)).query(_centres(new))[1] if len(old) else np.empty(0, dtype=int)
    return result, cells, np.abs(new[:, :, None] - old[cells][:, None]).sum(axis=3).argmin(axis=2)


def _centres(corners: Array) -> Array:
    """Return the centre of each cell, to the same bits for any order of its corners."""
    return np.asarray(np.sort(corners, axis=1).mean(axis=1))


def with_corners_in_order(mesh: Mesh, order: Array) -> Mesh:
    """Return the mesh whose corner j in cell i is the corner `order[i, j]` of that cell in `mesh`."""
    cells, patch = (np.take_along_axis(table, order, axis=1) for table in (mesh.cells, mesh.patch))
    return replace(mesh, cells=cells, patch=patch)


def _reorder_facet_tags(plex: Any, first: list[int]) -> None:
    """Put these tags first, in this order. Adding the overlap has sorted the tags by their numbers."""
    tags = dict.fromkeys([*first, *plex.getLabelIdIS(FACE_SETS_LABEL).indices.tolist()])
    present = [tag for tag in tags if plex.getStratumSize(FACE_SETS_LABEL, tag)]
    strata = {tag: plex.getStratumIS(FACE_SETS_LABEL, tag).indices.copy() for tag in present}
    plex.removeLabel(FACE_SETS_LABEL)
    set_label(plex, FACE_SETS_LABEL, strata)


def slate_has_read_facets(mesh: Any) -> bool:
    """Whether Slate has integrated over facets of this Firedrake mesh. Nothing else makes the table that it needs."""
    return "cell_to_facets" in vars(mesh.topology)


def plex_of(mesh: Mesh, comm: Comm) -> Any:
    """Return the DMPlex in which each rank has the cells that it has in `mesh`."""
    cells = np.ascontiguousarray(mesh.cells, dtype=PETSc.IntType)
    points = np.ascontiguousarray(mesh.points, dtype=PETSc.RealType)
    # petsc4py takes cells from rank 0 alone, so the two public C functions are called directly.
    petsc, integer = ctypes.CDLL(PETSc.__file__), np.ctypeslib.as_ctypes_type(PETSc.IntType)
    plex = PETSc.DMPlex().create(comm=comm)
    plex.setDimension(mesh.dim)
    sizes = map(integer, (len(cells), len(points), mesh.dim + 1))
    if status := petsc.DMPlexBuildFromCellList(ctypes.c_void_p(plex.handle), *sizes, cells.ctypes):
        raise PETSc.Error(status)
    vertex = len(cells) + np.arange(len(points))
    rank, index = Shared(comm, mesh.ids).owners(vertex)
    ghost = rank != comm.rank
    remote = np.stack([rank[ghost], index[ghost]], axis=1).astype(PETSc.IntType)
    plex.getPointSF().setGraph(len(cells) + len(points), vertex[ghost].astype(PETSc.IntType), remote)
    plex.interpolate()
    if status := petsc.DMPlexBuildCoordinatesFromCellList(
        ctypes.c_void_p(plex.handle), integer(mesh.dim), points.ctypes
    ):
        raise PETSc.Error(status)
    return plex


class Collector:
    """Frees old meshes, which Firedrake ties into cycles that Python would collect only now and then."""

    def __init__(self, comm: Comm) -> None:
        self.comm, self.cells, self.has_collected = comm, 0, False

    def discard(self, cells: int) -> None:
        self.cells += cells + 1000
        if self.cells > 100_000 * self.comm.size:
            is_first, self.has_collected, self.cells = not self.has_collected, True, 0
            gc.collect()
            PETSc.garbage_cleanup(self.comm)
            if is_first and not gc.get_freeze_count():  # For the rest of the loop, skip what the imports made.
                gc.freeze()
                weakref.finalize(self, gc.unfreeze)
