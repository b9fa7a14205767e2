"""Firedrake meshes that are built by hand, which is far quicker than Firedrake's constructor."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm
from ...mesh.simplices import Mesh
from ..interop import meshes
from ..interop.pins import Pins
from . import one_rank
from .topology import bare_topology, classify_points, without_facets


def to_firedrake(mesh: Mesh, comm: Comm) -> tuple[Any, Mesh]:
    """Return the Firedrake mesh of this rank's cells, and `mesh` with each cell's vertices in Firedrake's order.

    The cells keep their order. The result does not support facet integrals.
    """
    mesh = _in_cell_order(mesh)
    if comm.size == 1:
        result = one_rank.plain_mesh(mesh.points, mesh.cells, comm)
    else:
        plex = meshes.plex_of(mesh, comm)
        result = without_facets(bare_topology(plex, classify_points(plex), comm))
    cells = (result.cell_closure[:, : mesh.dim + 1] - len(mesh.cells)).astype(np.int32)
    patch = np.full_like(mesh.patch, -1)
    cell, side = mesh.patched
    patch[cell, (cells[cell] == mesh.cells[cell, side, None]).argmax(axis=1)] = mesh.patch[cell, side]
    return result, replace(mesh, cells=cells, patch=patch)


def tagged_mesh(
    mesh: Mesh,
    origin: Array,
    cell_tags: Mapping[int, Array],
    facet_tags: Mapping[int, Array],
    pins: Pins | None,
    comm: Comm,
) -> tuple[Any, Array, Array]:
    """Do what `meshes.tagged_mesh` does. On one rank the tables of the mesh come from NumPy."""
    if comm.size > 1:
        return meshes.tagged_mesh(mesh, origin, cell_tags, facet_tags, pins, comm)
    ordered = _in_cell_order(mesh)
    result, order = one_rank.tagged_mesh(ordered.points + origin, ordered.cells, cell_tags, facet_tags, pins, comm)
    return result, np.arange(len(order)), order


def _in_cell_order(mesh: Mesh) -> Mesh:
    """Number the vertices as the cells reach them, which keeps neighbours close in memory."""
    last = np.empty(len(mesh.points), dtype=np.int64)
    last[mesh.cells.ravel()] = np.arange(mesh.cells.size)
    order = mesh.cells.ravel()[np.sort(last)]
    number = np.empty(len(order), dtype=np.int32)
    number[order] = np.arange(len(order))
    return replace(mesh, points=mesh.points.take(order, axis=0), cells=number[mesh.cells], ids=mesh.ids[order])
