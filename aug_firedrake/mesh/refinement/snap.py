"""Moves the vertices of curved facets onto the surfaces that those facets stand for.

Where that would flatten a cell, the vertices around it give way, each along the surfaces that hold it.
If even that fails, the move is cut short, and taken up again after the next refinement.
"""

import math
from dataclasses import replace

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, Shared, total
from ...errors import log
from ..domain import Domain
from ..simplices import Mesh, area_vectors, diameters, local_facets, signed_volumes
from ..surfaces import Plane

# A cell is flat if it keeps less than the share _FLAT of its volume. Giving way aims at the share _SOUND.
_FLAT, _SOUND = 0.2, 0.5
# A cell's shape, its volume over its diameter^d, is poor below this share of the worst shape in the first mesh.
_POOR = 0.02
_PATIENCE = 25  # Giving way ends after this many sweeps that hardly lower the number of flat cells.


def snap(domain: Domain, mesh: Mesh, new: int, comm: Comm) -> Mesh:
    """Return the mesh with the vertices of curved facets on their surfaces. Its last `new` vertices are new."""
    everyone = _SharedVertices(comm, mesh.ids)
    tracks = _VertexConstraints(domain, mesh, everyone)
    curved = np.flatnonzero(tracks.own[0] >= 0)
    late = tracks.astray(curved[curved < len(mesh.points) - new], mesh.points)
    moving = np.append(late, curved[curved >= len(mesh.points) - new])
    points = mesh.points.copy()
    points[moving] = tracks.project(moving, points[moving])

    fewest, patience = math.inf, _PATIENCE
    while (count := total(comm, len(_below(domain, mesh, points, _FLAT)[0]))) and patience:
        fewest, patience = (count, _PATIENCE) if count < 0.8 * fewest else (fewest, patience - 1)
        _give_way(domain, mesh, points, tracks, everyone)
    if count:
        _cut_short(domain, mesh, points, everyone, comm)
        if total(comm, len(tracks.astray(late, points))):
            log.warning(
                "some vertices could not reach their curved surface, where shapes touch or nearly do: lower max_h, "
                "or if this run was resumed, start it afresh"
            )
    return replace(mesh, points=points)


class _SharedVertices:
    """Reduces integers at the vertices over all ranks, so that every rank moves a shared vertex in the same way."""

    def __init__(self, comm: Comm, ids: Array) -> None:
        self.shared = None
        if comm.size > 1:
            self.common = np.flatnonzero(Shared(comm, ids).combine(np.add, np.ones_like(ids)) > 1)
            self.shared = Shared(comm, ids[self.common])

    def combine(self, operation: np.ufunc, values: Array) -> Array:
        if self.shared:
            values[self.common] = self.shared.combine(operation, values[self.common])
        return values


class _VertexConstraints:
    """The surfaces on which each vertex must stay: up to two curved ones, and the planes that it lies in."""

    def __init__(self, domain: Domain, mesh: Mesh, everyone: _SharedVertices) -> None:
        self.surfaces, self.start, self.tolerance = domain.surfaces, mesh.points, 1e-8 * domain.extent.max()
        cell, side = mesh.patched
        surface = domain.patch_surface[mesh.patch[cell, side]]
        vertices = mesh.cells[cell[:, None], local_facets(mesh.dim)[side]][surface >= 0]
        surface, count = surface[surface >= 0, None], len(self.surfaces)
        last, first = np.zeros((2, len(mesh.points)), dtype=np.int64)
        np.maximum.at(last, vertices, 1 + surface)
        np.maximum.at(first, vertices, count - surface)
        last, first = everyone.combine(np.maximum, last) - 1, count - everyone.combine(np.maximum, first)
        self.own = np.stack([last, np.where(first < last, first, -1)])

    def equations(self, vertices: Array, points: Array, planes: bool = True) -> tuple[Array, Array]:
        """Return Σ n nᵀ and Σ n offset over each vertex's surfaces, the normal equations for the move onto them.

        A plane adds no offset, because the vertex lies in it already and need only stay there.
        """
        matrix, offsets = np.zeros((*points.shape, points.shape[1])), np.zeros_like(points)
        own = self.own[:, vertices]
        for index in np.unique(own[own >= 0]):
            on, surface = (own == index).any(axis=0), self.surfaces[index]
            normal = surface.normal(points[on])
            matrix[on] += normal[:, :, None] * normal[:, None]
            offsets[on] += normal * surface.offset(points[on])[:, None]
        for on, normal in self._planes(vertices) if planes else ():
            matrix[on] += np.outer(normal, normal)
        return matrix, offsets

    def astray(self, vertices: Array, points: Array) -> Array:
        """Return those of `vertices` that do not lie on their curved surfaces."""
        offsets = self.equations(vertices, points[vertices], planes=False)[1]
        return vertices[np.linalg.norm(offsets, axis=1) > self.tolerance]

    def _planes(self, vertices: Array) -> list[tuple[Array, Array]]:
        start = self.start[vertices]
        planes = (surface for surface in self.surfaces if isinstance(surface, Plane))
        found = [(np.flatnonzero(np.abs(plane.offset(start)) < self.tolerance), plane.direction) for plane in planes]
        return [(on, direction) for on, direction in found if len(on)]

    def project(self, vertices: Array, points: Array) -> Array:
        """Return the points moved onto their vertices' surfaces by Newton's method. One step is exact, except on a
        crease.
        """
        points, rows = points.copy(), np.arange(len(points))
        for _ in range(8):
            matrix, offsets = self.equations(vertices[rows], points[rows])
            crease = np.trace(matrix, axis1=1, axis2=2) > 1.5
            offsets[crease] = (_inverse(matrix[crease]) @ offsets[crease, :, None])[..., 0]
            points[rows] -= offsets
            if not len(rows := rows[crease]):
                break
        # In a plane along the axes, the vertex keeps its coordinate to the last bit.
        for on, normal in self._planes(vertices):
            if np.abs(normal).max() == 1:
                axis = np.abs(normal).argmax()
                points[on, axis] = self.start[vertices[on], axis]
        return points

    def freedom(self, vertices: Array, points: Array) -> Array:
        """Return, for each vertex, the projector onto the directions in which it may move.

        A vertex at which two sides meet end to end may not move at all.
        """
        matrix = self.equations(vertices, points)[0]
        held = _inverse(matrix) @ matrix
        distinct = np.trace(matrix - held, axis1=1, axis2=2) < 0.5
        return (np.eye(points.shape[1]) - held) * distinct[:, None, None]


def _inverse(matrices: Array) -> Array:
    return np.linalg.pinv(matrices, rcond=1e-10, hermitian=True)


def _due(domain: Domain, corners: Array) -> Array:
    """Return the reference volumes against which the cells' losses are measured.

    They are the cells' own volumes, but raised for a cell of poor shape, so that it may lose next to nothing. Otherwise
    the losses of successive refinements would add up.
    """
    first, volumes = domain.mesh, signed_volumes(corners)
    least = _POOR * (first.volumes / first.diameters**first.dim).min() * diameters(corners) ** first.dim
    return volumes * np.clip(least / np.abs(volumes), 1, 0.98 / _FLAT)


def _below(domain: Domain, mesh: Mesh, points: Array, share: float) -> tuple[Array, Array]:
    """Return the cells that keep less than this share of their volume at `points`, and the shares that they keep."""
    cells = np.flatnonzero((points != mesh.points).any(axis=1)[mesh.cells].any(axis=1))
    kept = signed_volumes(points[mesh.cells[cells]]) / _due(domain, mesh.points[mesh.cells[cells]])
    return cells[kept < share], kept[kept < share]


def _give_way(domain: Domain, mesh: Mesh, points: Array, tracks: _VertexConstraints, everyone: _SharedVertices) -> None:
    """Do one sweep of giving way, which changes `points` in place.

    Each squeezed cell asks for the least move of its vertices that restores it, and each vertex moves by the mean of
    what its cells ask.
    """
    cells, kept = _below(domain, mesh, points, 0.8 * _SOUND)
    dim, vertices = mesh.dim, mesh.cells[cells]
    faces = area_vectors(points[vertices][:, local_facets(dim)].reshape(-1, dim, dim)).reshape(-1, dim + 1, dim)
    gradient = -faces * ((-1) ** np.arange(dim + 1))[:, None] / dim / _due(domain, mesh.points[vertices])[:, None, None]
    freedom = tracks.freedom(vertices.ravel(), points[vertices.ravel()]).reshape(-1, dim + 1, dim, dim)
    allowed = (freedom @ gradient[..., None])[..., 0]
    # The second term damps the move of a cell whose vertices are hardly free.
    slope = (allowed**2).sum(axis=(1, 2)) + 0.02 * (gradient**2).sum(axis=(1, 2))
    unit = 2.0**-30 * tracks.tolerance
    wishes = np.rint(allowed * ((_SOUND - kept) / slope / unit)[:, None, None]).astype(np.int64)
    sums = np.zeros((dim + 1, len(points)), dtype=np.int64)
    np.add.at(sums.T, vertices, np.concatenate([wishes, np.ones_like(wishes[..., :1])], axis=2))
    *steps, count = (everyone.combine(np.add, row) for row in sums)
    moving = np.flatnonzero(np.any(steps, axis=0))
    points[moving] = tracks.project(moving, points[moving] + unit * (np.stack(steps)[:, moving] / count[moving]).T)


def _cut_short(domain: Domain, mesh: Mesh, points: Array, everyone: _SharedVertices, comm: Comm) -> None:
    """Halve the moves of the flat cells' vertices until no cell is flat. After 12 halvings, undo these moves."""
    sweep = 0
    while total(comm, len(flat := _below(domain, mesh, points, _FLAT)[0])):
        guilty = everyone.combine(np.maximum, np.bincount(mesh.cells[flat].ravel(), minlength=len(points))) > 0
        points[guilty] = mesh.points[guilty] + (points - mesh.points)[guilty] * (0.5 if sweep < 12 else 0)
        sweep += 1
