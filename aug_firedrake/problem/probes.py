"""Checks that the probes lie in the true domain, which the first mesh only approximates."""

import numpy as np

from ..common.arrays import Array, points_in_boxes
from ..errors import InputError, point_text
from ..mesh.domain import Domain
from ..mesh.simplices import area_vectors, barycentric, diameters
from ..mesh.surfaces import Round
from .model import Problem


def check_probes(problem: Problem) -> None:
    if len(problem.probes) and not (within := inside(problem.domain, problem.probes - problem.domain.origin)).all():
        raise InputError(f"probes: {point_text(problem.probes[within.argmin()])} lies outside the domain")


def inside(domain: Domain, points: Array) -> Array:
    """Return whether each point lies in the true domain.

    Between a curved facet and its surface the mesh gives the wrong answer, so there the surface decides.
    """
    mesh = domain.mesh
    within_domain = mesh.locate(points)[1] >= -1e-7
    cell, side = mesh.patched
    patch = mesh.patch[cell, side]
    surface_of = np.where(domain.exterior[patch], domain.patch_surface[patch], -1)
    for index in np.unique(surface_of[surface_of >= 0])[::-1]:
        surface, on = domain.surfaces[index], surface_of == index
        assert isinstance(surface, Round)
        depth = -surface.offset(points) / surface.radius
        within = np.flatnonzero(depth >= -1e-7)
        corners, opposite = mesh.facet_corners(cell[on], side[on]), mesh.points[mesh.cells[cell[on], side[on]]]
        reach = diameters(corners)[:, None]
        for point, facet in points_in_boxes(points[within], corners.min(axis=1) - reach, corners.max(axis=1) + reach):
            point = within[point]
            over, convex = _over_facets(surface, corners[facet], opposite[facet], points[point])
            within_domain[point[over]] = (convex | (depth[point] <= 1e-7))[over]
    return within_domain


def _over_facets(surface: Round, corners: Array, opposite: Array, points: Array) -> tuple[Array, Array]:
    """Return whether each point lies over its facet, as seen from the centre, and whether the domain is convex there.

    `opposite` has the remaining vertex of each facet's cell.
    """
    outward, centres = area_vectors(corners), corners.mean(axis=1)
    outward *= np.sign((outward * surface.normal(centres)).sum(axis=1, keepdims=True))
    # Follow the radius through the point to the facet's plane.
    radial = surface.normal(points)
    slope = (outward * radial).sum(axis=1)
    height = ((points - centres) * outward).sum(axis=1) / np.where(slope > 0, slope, 1)
    tips = centres[:, None] + surface.radius * surface.normal(centres)[:, None]
    foot = barycentric(np.concatenate([corners, tips], axis=1), (points - height[:, None] * radial)[:, None])
    over = (slope > 0) & (foot[:, 0].min(axis=1) >= -1e-7) & (height >= -1e-7 * surface.radius)
    return over, ((centres - opposite) * outward).sum(axis=1) > 0
