"""Shares the cells between ranks. Each rank gets an equal stretch of one order that keeps neighbours together."""

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, offset, send_rows
from ..simplices import Mesh

DRIFT = 1.1  # Rebalance when the busiest rank has this many times the mean number of cells.


def share(mesh: Mesh, comm: Comm) -> Mesh:
    """Return this rank's piece of a mesh that every rank holds in full."""
    count = len(mesh.cells)
    return mesh.select(slice(count * comm.rank // comm.size, count * (comm.rank + 1) // comm.size))


def rebalance(mesh: Mesh, cargo: list[Array], comm: Comm) -> tuple[Mesh, list[Array]]:
    """Return this rank's piece, after moving cells between ranks if their numbers have become uneven.

    Each array in `cargo` has a row for each cell. The rows move with their cells, and the arrays are returned too.
    """
    counts = comm.allgather(len(mesh.cells))
    if max(counts) <= DRIFT * sum(counts) / comm.size + 1:
        return mesh, cargo
    bounds = sum(counts) * np.arange(comm.size + 1) // comm.size - offset(comm, len(mesh.cells))
    outgoing = np.diff(bounds.clip(0, len(mesh.cells)))
    piece = _stitch(*(send_rows(comm, array, outgoing) for array in _by_cell(mesh)))
    return piece, [send_rows(comm, array, outgoing) for array in cargo]


def join(pieces: list[Mesh]) -> Mesh:
    """Return the whole mesh, joined from all its pieces."""
    return _stitch(*map(np.concatenate, zip(*map(_by_cell, pieces), strict=True)))


def _by_cell(mesh: Mesh) -> list[Array]:
    """Return the mesh as arrays with a row for each cell, which are the arguments of `_stitch`."""
    labels = [] if mesh.labels is None else [mesh.labels]
    return [mesh.corners, mesh.ids[mesh.cells], mesh.region, mesh.patch, *labels]


def _stitch(corners: Array, corner_ids: Array, region: Array, patch: Array, labels: Array | None = None) -> Mesh:
    ids, first, cells = np.unique(corner_ids, return_index=True, return_inverse=True)
    points = corners.reshape(-1, corners.shape[2])[first]
    return Mesh(points, cells.reshape(corner_ids.shape).astype(np.int32), region, patch, ids, labels)
