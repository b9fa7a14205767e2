"""Meshes upright prisms as one 2D mesh in layers, so that a thin layer or a narrow well costs few cells."""

from collections.abc import Callable
from dataclasses import astuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError
from ..domain import RawMesh
from ..simplices import signed_volumes
from .bodies import Flat, Prism
from .effort import MAX_CELLS, require_room

# An overlay makes a 2D mesh that follows the outlines of all bodies. It returns that mesh and each cell's face, where
# the faces are the areas into which the outlines cut the plane.
Overlay = Callable[[list[Flat], float], tuple[RawMesh, Array]]


def mesh_plane(
    bodies: list[Flat], holes: list[bool], size: float, overlay: Overlay, clip: bool
) -> tuple[RawMesh, Array]:
    """Mesh 2D bodies, each of which replaces whatever lay in its place. Return the mesh, and the body of each cell.

    With `clip`, nothing outside the first body is kept.
    """
    plan, face = overlay(bodies, size)
    inner_points = _inner_points(plan, face)
    owner = np.full(len(inner_points), -1)
    for number, (body, hole) in enumerate(zip(bodies, holes, strict=True)):
        owner[body.contains(inner_points)] = -1 if hole else number
    if clip:
        owner[~bodies[0].contains(inner_points)] = -1
    if (owner < 0).all():
        raise InputError("the holes leave nothing of the domain")
    kept = owner[face] >= 0
    return RawMesh(plan.points, plan.cells[kept]), owner[face[kept]]


def mesh_prisms(
    prisms: list[Prism], holes: list[bool], levels: Array, size: float, overlay: Overlay, clip: bool
) -> tuple[RawMesh, Array]:
    """Mesh prisms, each of which replaces whatever lay in its place. Return the mesh, and the prism of each cell.

    The mesh has vertices at the prisms' ends and at `levels`. With `clip`, nothing outside the first prism is kept.
    """
    bases = {(type(p.base), np.hstack(astuple(p.base)).tobytes()): p.base for p in prisms}  # each outline once
    plan, face = overlay(list(bases.values()), size)
    inner_points = _inner_points(plan, face)

    ends = np.array([prism.heights for prism in prisms])
    solid = ends[0] if clip else ends[~np.array(holes)]
    z = _subdivided(np.unique(np.append(ends, levels).clip(solid.min(), solid.max())), size)
    if 3 * len(face) * (len(z) - 1) > MAX_CELLS:
        raise InputError(f"{len(face)} triangles in {len(z) - 1} layers exceed the limit of {MAX_CELLS} cells")
    owner = np.full((len(z) - 1, len(inner_points)), -1)
    for number, (prism, hole) in enumerate(zip(prisms, holes, strict=True)):
        within = (prism.heights[0] <= z[:-1]) & (z[1:] <= prism.heights[1])
        owner[np.ix_(within, prism.base.contains(inner_points))] = -1 if hole else number
    if clip:
        owner[:, ~prisms[0].base.contains(inner_points)] = -1
    layer, triangle = np.nonzero(owner[:, face] >= 0)
    if not len(layer):
        raise InputError("the holes leave nothing of the domain")
    require_room(3 * len(layer), 3, f"{len(face)} triangles in {len(z) - 1} layers")

    # With its vertices in ascending order, each prism cuts its faces as its neighbours do.
    below = np.sort(plan.cells, axis=1)[triangle] + len(plan.points) * layer[:, None]
    cells = np.hstack([below, below + len(plan.points)])[:, [[0, 1, 2, 5], [0, 1, 4, 5], [0, 3, 4, 5]]]
    points = np.column_stack([np.tile(plan.points, (len(z), 1)), z.repeat(len(plan.points))])
    return RawMesh(points, cells.reshape(-1, 4)), owner[layer, face[triangle]].repeat(3)


def _inner_points(plan: RawMesh, face: Array) -> Array:
    """Return a point inside each face: the centre of its largest cell."""
    corners = plan.points[plan.cells]
    by_area = np.argsort(-np.abs(signed_volumes(corners)))
    return corners[by_area[np.unique(face[by_area], return_index=True)[1]]].mean(axis=1)


def _subdivided(levels: Array, size: float) -> Array:
    counts = np.ceil(np.diff(levels) / size - 1e-6).astype(int).clip(1)
    runs = (np.linspace(a, b, n + 1)[1:] for a, b, n in zip(levels[:-1], levels[1:], counts, strict=True))
    return np.concatenate([levels[:1], *runs])
