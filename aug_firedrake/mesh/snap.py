"""Moves new vertices onto the curved surfaces that their facets stand for."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..parallel import Comm, Shared, total
from .domain import Domain
from .simplices import Mesh, local_facets, signed_volumes
from .surfaces import distance


def snap(domain: Domain, mesh: Mesh, ends: Array, comm: Comm) -> Mesh:
    """Snap the last vertices of `mesh`, which are the midpoints of the edges `ends`."""
    new = slice(len(mesh.points) - len(ends), None)
    shared = Shared(comm, mesh.ids[new])
    cell, side = mesh.patched
    surface = np.zeros(len(mesh.points), dtype=np.int64)
    vertices = mesh.cells[cell[:, None], local_facets(mesh.dim)[side]]
    np.maximum.at(surface, vertices, 1 + domain.patch_surface[mesh.patch[cell, side], None])
    own = shared.combine(np.maximum, surface[new]) - 1
    curved = np.flatnonzero(own >= 0)
    move = np.zeros_like(mesh.points)
    start = mesh.points[new][curved]
    move[new][curved] = _project(domain, start, own[curved], mesh.points[ends[curved]]) - start

    # A move that would flatten a cell is cut short. Later vertices still reach the surface.
    for _ in range(30):
        flat = signed_volumes((mesh.points + move)[mesh.cells]) / mesh.signed_volumes < 0.2
        if not total(comm, int(flat.sum())):
            return replace(mesh, points=mesh.points + move)
        guilty = np.zeros(len(move), dtype=bool)
        guilty[mesh.cells[flat]] = True
        move[new][shared.combine(np.maximum, guilty[new]) > 0] /= 2
    return mesh


def _project(domain: Domain, points: Array, own: Array, ends: Array) -> Array:
    """Project onto the own surface, and onto any other that holds both ends of the edge."""
    slack = 1e-9 * domain.extent.max()
    on = [own == index for index in range(len(domain.surfaces))]
    if domain.dim == 3:
        on = [
            mask | (distance(surface, ends) < slack).all(axis=1)
            for mask, surface in zip(on, domain.surfaces, strict=True)
        ]
    points = points.copy()
    crease = np.sum(on, axis=0) > 1
    for sweep in range(200 if crease.any() else 1):
        for mask, surface in zip(on, domain.surfaces, strict=True):
            chosen = mask & crease if sweep else mask
            if chosen.any():
                points[chosen] = surface.project(points[chosen])
    return points
