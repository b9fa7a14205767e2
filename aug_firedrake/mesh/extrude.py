"""Meshes upright prisms as one 2D mesh in layers, so that a thin layer or a narrow well costs few cells."""

from dataclasses import astuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .bodies import Prism
from .domain import RawMesh
from .mesher import mesh_overlay
from .simplices import signed_volumes

MAX_CELLS = 5_000_000
_SEGMENTS = 32  # to a circle


def mesh_prisms(prisms: list[Prism], holes: list[bool], levels: Array, size: float) -> tuple[RawMesh, Array]:
    """Each prism replaces whatever lay in its place. Returns the mesh, and the prism of each cell.

    The mesh has vertices at the prisms' ends and at `levels`.
    """
    bases = {(type(p.base), np.hstack(astuple(p.base)).tobytes()): p.base for p in prisms}  # each outline once
    plan, face = mesh_overlay(list(bases.values()), size, _SEGMENTS)
    corners = plan.points[plan.cells]
    by_area = np.argsort(-np.abs(signed_volumes(corners)))
    inner_points = corners[by_area[np.unique(face[by_area], return_index=True)[1]]].mean(axis=1)

    ends = np.array([prism.heights for prism in prisms])
    solid = ends[~np.array(holes)]
    z = _subdivided(np.unique(np.append(ends, levels).clip(solid.min(), solid.max())), size)
    if 3 * len(face) * (len(z) - 1) > MAX_CELLS:
        raise InputError(f"{len(face)} triangles in {len(z) - 1} layers exceed the limit of {MAX_CELLS} cells")
    owner = np.full((len(z) - 1, len(inner_points)), -1)
    for number, (prism, hole) in enumerate(zip(prisms, holes, strict=True)):
        within = (prism.heights[0] <= z[:-1]) & (z[1:] <= prism.heights[1])
        owner[np.ix_(within, prism.base.contains(inner_points))] = -1 if hole else number
    layer, triangle = np.nonzero(owner[:, face] >= 0)
    if not len(layer):
        raise InputError("the holes leave nothing of the domain")

    # With its vertices in ascending order, each prism cuts its faces as its neighbours do.
    below = np.sort(plan.cells, axis=1)[triangle] + len(plan.points) * layer[:, None]
    cells = np.hstack([below, below + len(plan.points)])[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]]
    points = np.column_stack([np.tile(plan.points, (len(z), 1)), z.repeat(len(plan.points))])
    return RawMesh(points, cells.reshape(-1, 4)), owner[layer, face[triangle]].repeat(3)


def _subdivided(levels: Array, size: float) -> Array:
    counts = np.ceil(np.diff(levels) / size - 1e-6).astype(int).clip(1)
    runs = (np.linspace(a, b, n + 1)[1:] for a, b, n in zip(levels[:-1], levels[1:], counts, strict=True))
    return np.concatenate([levels[:1], *runs])
