"""Checks that the probes lie in the true domain, which the first mesh only approximates."""

import numpy as np

from ..errors import InputError, point_text
from ..mesh.surfaces import distance
from .model import Problem


def check_probes(problem: Problem) -> None:
    domain = problem.domain
    for probe in problem.probes:
        point = probe - domain.origin
        cell, depth = domain.mesh.locate(point)
        inside = depth >= -1e-7
        # A cell with a facet on a circle or sphere stands for a region that bulges, or is dented.
        patches = domain.mesh.patch[cell]
        for side in np.flatnonzero((patches >= 0) & (depth > -0.5)):
            if domain.exterior[patches[side]] and domain.patch_surface[patches[side]] >= 0:
                centre, radius = sphere = domain.surfaces[domain.patch_surface[patches[side]]]
                convex = np.linalg.norm(domain.mesh.corners[cell, side] - centre) < radius
                within = np.linalg.norm(point - centre) < radius
                right_side = within == convex or distance(sphere, point) <= 1e-7 * radius
                bulge = domain.mesh.diameters[cell] ** 2 / (4 * radius)
                inside = right_side and (inside or (convex and distance(sphere, point) <= bulge))
        if not inside:
            raise InputError(f"probes: {point_text(probe)} lies outside the domain")
