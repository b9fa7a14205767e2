"""Firedrake meshes from arrays."""

import ctypes
import gc
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.cython.dmcommon import CELL_SETS_LABEL, FACE_SETS_LABEL
from firedrake.petsc import PETSc

from ...common.arrays import Array
from ...common.parallel import Comm, Shared
from ...mesh.simplices import Mesh, local_facets
from ..interop.pins import Pins, label_pins
from . import one_rank
from .topology import NAME, bare_topology, classify_points, set_label, without_facets


def to_firedrake(mesh: Mesh, comm: Comm) -> tuple[Any, Mesh]:
    """The Firedrake mesh of this rank's cells, and `mesh` with each cell's vertices in Firedrake's order.

    The cells keep their order. The result does not support facet integrals.
    """
    mesh = _in_cell_order(mesh)
    if comm.size == 1:
        result = one_rank.plain_mesh(mesh.points, mesh.cells, comm)
    else:
        plex = _plex(mesh, comm)
        result = without_facets(bare_topology(plex, classify_points(plex), comm))
    cells = (result.cell_closure[:, : mesh.dim + 1] - len(mesh.cells)).astype(np.int32)
    patch = np.full_like(mesh.patch, -1)
    cell, side = mesh.patched
    patch[cell, (cells[cell] == mesh.cells[cell, side, None]).argmax(axis=1)] = mesh.patch[cell, side]
    return result, Mesh(mesh.points, cells, mesh.region, patch, mesh.ids)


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
    if comm.size == 1:
        ordered = _in_cell_order(mesh)
        result, order = one_rank.tagged_mesh(ordered.points + origin, ordered.cells, cell_tags, facet_tags, pins, comm)
        return result, np.arange(len(order)), order
    plex = _plex(replace(mesh, points=mesh.points + origin), comm)
    plex.setName(NAME)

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
    cells = result.cell_closure[: result.cell_set.size, -1]
    # Adding the overlap has numbered the points anew, and other ranks' vertices are known by their coordinates.
    _, leaves, roots = result.sfBC.getGraph()
    cells = roots[np.argsort(leaves)[cells], 1]
    new = result.coordinates.dat.data_ro_with_halos[result.coordinates.function_space().cell_node_list[: len(cells)]]
    return result, cells, np.abs(new[:, :, None] - (mesh.corners[cells] + origin)[:, None]).sum(axis=3).argmin(axis=2)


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


def _in_cell_order(mesh: Mesh) -> Mesh:
    """Number the vertices as the cells reach them, which keeps neighbours close in memory."""
    last = np.empty(len(mesh.points), dtype=np.int64)
    last[mesh.cells.ravel()] = np.arange(mesh.cells.size)
    order = np.argsort(last)
    number = np.empty(len(order), dtype=np.int32)
    number[order] = np.arange(len(order))
    return Mesh(mesh.points[order], number[mesh.cells], mesh.region, mesh.patch, mesh.ids[order])


def _plex(mesh: Mesh, comm: Comm) -> Any:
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
        self.comm, self.cells = comm, 0

    def discard(self, cells: int) -> None:
        self.cells += cells + 1000
        if self.cells > 100_000 * self.comm.size:
            self.cells = 0
            gc.collect()
            PETSc.garbage_cleanup(self.comm)
