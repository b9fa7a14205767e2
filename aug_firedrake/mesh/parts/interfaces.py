"""Finds a domain's named interior facets again on a refined mesh, which tracks only its patches."""

import numpy as np

from ...common.arrays import Array, search_tree
from ..domain import Domain
from ..simplices import Mesh, area_vectors, barycentric, diameters, local_facets


def facets_on(domain: Domain, mesh: Mesh, coarse: Array) -> Array:
    """Return a mask of shape (cells, sides) of the facets that come from the first mesh's facets `coarse`.

    `coarse` has the corners of those facets.
    """
    first = domain.mesh
    cell, side = first.patched
    gap, nearest = search_tree(first.facet_corners(cell, side).mean(axis=1)).query(coarse.mean(axis=1))
    curved = gap < 1e-9 * diameters(coarse)
    found = np.isin(mesh.patch, first.patch[cell, side][nearest[curved]])
    if not curved.all() and len(mesh.cells):
        found.ravel()[_within(domain, mesh, coarse[~curved])] = True
    return found


def _within(domain: Domain, mesh: Mesh, coarse: Array) -> Array:
    """Return the flat indices of the mesh's facets that lie within the flat facets with the corners `coarse`."""
    dim, size = mesh.dim, diameters(coarse)
    centres = (mesh.corners.sum(axis=1, keepdims=True) - mesh.corners).reshape(-1, dim) / dim
    near = search_tree(centres).query_ball_point(coarse.mean(axis=1), size)
    facet, old = np.concatenate(near).astype(int), np.repeat(np.arange(len(coarse)), list(map(len, near)))
    cell, side = np.divmod(facet, dim + 1)
    corners = mesh.corners[cell[:, None], local_facets(dim)[side]]

    normal = area_vectors(coarse)
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    off = np.abs(np.einsum("nvi,ni->nv", corners - coarse[old, :1], normal[old])).max(axis=1)
    height = mesh.volumes[cell] / mesh.diameters[cell] ** (dim - 1)
    rounding = 1e-13 * np.abs(coarse).max(axis=(1, 2))
    level = off <= np.minimum(1e-6 * height + rounding[old], 0.2 * height)
    facet, old, corners = facet[level], old[level], corners[level]

    raised = np.concatenate([coarse, coarse[:, :1] + (size[:, None] * normal)[:, None]], axis=1)
    depth = barycentric(raised[old], centres[facet, None])[:, 0, :dim]
    if dim == 3:
        _follow_rims(domain, coarse[old], corners, depth)
    return facet[depth.min(axis=1) > -1e-9]


def _follow_rims(domain: Domain, coarse: Array, fine: Array, depth: Array) -> None:
    """Adjust `depth` where a coarse facet ends on a curved surface, which then bounds it in place of its edge."""
    tolerance = 1e-9 * domain.extent.max()
    for index in np.unique(domain.patch_surface[domain.patch_surface >= 0]):
        before, after = (domain.surfaces[index].offset(corners) for corners in (coarse, fine))
        rim = (np.abs(before) < tolerance)[:, local_facets(2)].all(axis=2)
        same_side = (before.mean(axis=1) > tolerance) == (after.mean(axis=1) > tolerance)
        depth[rim] += np.where(same_side, 0.5, -np.inf)[np.nonzero(rim)[0]]
