"""Meshes shapes, and names the parts. Each shape replaces whatever lay in its place."""

from collections.abc import Sequence
from dataclasses import is_dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array, number_rows
from ..errors import log
from .bodies import Ball, Body, Box, Cylinder, Polygon, Prism, Shape
from .domain import Group, RawMesh
from .extrude import mesh_prisms
from .mesher import mesh_solids
from .simplices import local_facets
from .surfaces import Plane, Round, distance

_ON = 1e-7  # how near a side its facets lie, relative to the domain


class Layer(NamedTuple):
    top: float
    material: str


def mesh_shapes(shapes: list[Shape], size: float, layers: Sequence[Layer] = ()) -> RawMesh:
    recipe = [size, [_numbers(shape.body) for shape in shapes], [shape[1:] for shape in shapes], *map(tuple, layers)]
    shapes = _upright(shapes)
    bounds = np.concatenate([shape.body.bounds for shape in shapes if shape.material is not None])
    shift, scale = bounds.min(axis=0), float(np.ptp(bounds, axis=0).max())
    unit: list[Any] = [shape.body.moved(shift, scale) for shape in shapes]
    holes, tops = [shape.material is None for shape in shapes], np.array([layer.top for layer in layers])
    if isinstance(unit[0], Prism):
        raw, piece = mesh_prisms(unit, holes, np.round((tops - shift[2]) / scale, 9), round(size / scale, 9))
    else:
        raw, piece = mesh_solids(unit, holes, round(size / scale, 9))
    for number in sorted({i for i, hole in enumerate(holes) if not hole} - set(piece)):
        log.warning(f"shape {number + 1} is wholly covered by later shapes")

    result = RawMesh(shift + scale * raw.points, raw.cells, recipe=repr(recipe), layered=isinstance(unit[0], Prism))
    result.materials = _materials(result, shapes, piece, layers)
    _find_sides(result, shapes, unit, raw.points, _outlines(raw.cells, piece))
    planes = _planes(shapes, tops)
    _tidy(result, shapes, planes, 1e-8 * scale)
    if result.surfaces:
        result.surfaces += planes
    return result


def _numbers(body: Any) -> list[Any]:
    return [_numbers(value) if is_dataclass(value) else np.ravel(value).tolist() for value in vars(body).values()]


def _upright(shapes: list[Shape]) -> list[Shape]:
    """Boxes with vertical cylinders are prisms, which take far fewer cells."""
    prisms = []
    for body, material, names in shapes:
        if isinstance(body, Box) and len(body.low) == 3:
            prisms.append(Shape(Prism(Box(body.low[:2], body.high[:2]), body.bounds[:, 2]), material, names))
        elif isinstance(body, Cylinder) and (body.start[:2] == body.end[:2]).all():
            ends = names[1:] if body.start[2] < body.end[2] else names[:0:-1]
            prism = Prism(Ball(body.start[:2], body.radius), np.sort([body.start[2], body.end[2]]))
            prisms.append(Shape(prism, material, [names[0], *ends]))
    return prisms if len(prisms) == len(shapes) and any(isinstance(s.body, Cylinder) for s in shapes) else shapes


def _materials(raw: RawMesh, shapes: list[Shape], piece: Array, layers: Sequence[Layer]) -> list[Group]:
    names = np.array([shape.material for shape in shapes] + [layer.material for layer in layers], dtype=object)
    layer = np.searchsorted([layer.top for layer in layers], raw.points[raw.cells, -1].mean(axis=1))
    piece = np.where((names == "")[piece], len(shapes) + layer, piece)
    return [Group(n, None, np.flatnonzero((names == n)[piece])) for n in dict.fromkeys(names[np.unique(piece)])]


def _outlines(cells: Array, piece: Array) -> Array:
    """The facets that do not lie between two cells of one piece."""
    dim = cells.shape[1] - 1
    facets = np.sort(cells, axis=1)[:, local_facets(dim)].reshape(-1, dim)
    first, number = number_rows(np.column_stack([facets, np.repeat(piece, dim + 1)]))
    return np.unique(facets[first[np.bincount(number) == 1]], axis=0)


def _find_sides(raw: RawMesh, shapes: list[Shape], unit: list[Body], points: Array, facets: Array) -> None:
    """Give each facet the name and the surface of the last side that holds it."""
    named: dict[str, list[Array]] = {}
    for shape, small in zip(reversed(shapes), reversed(unit), strict=True):
        # A facet of a cylinder's end may have all its corners on the wall.
        for side in sorted(range(small.sides), key=lambda side: isinstance(small.surface(side), Round)):
            name, surface, on = shape.boundary[side], shape.body.surface(side), _holds(small, side, points[facets])
            if name is not None and on.any():
                named.setdefault(name, []).append(facets[on])
            if isinstance(surface, Round) and on.any():
                raw.surfaces.append(surface)
                raw.curved.append(facets[on])
            # An end without a name leaves a facet to an earlier shape: the top stays the top above a lens.
            if name is not None or not isinstance(small, Cylinder | Prism) or side not in small.ends:
                facets = facets[~on]
    raw.boundaries = [Group(name, None, np.concatenate(parts)) for name, parts in sorted(named.items())]


def _holds(body: Body, side: int, corners: Array) -> Array:
    if not isinstance(body, Prism):
        apart = np.linalg.norm(body.nearest(side, corners) - corners, axis=2)
        return np.maximum(apart, distance(body.surface(side), corners)).max(axis=1) < _ON
    if side in body.ends:
        on = distance(body.surface(side), corners).max(axis=1) < 1e-10
        on[on] = body.base.contains(corners[on, :, :2].mean(axis=1))
        return on
    z = corners[..., 2]
    within = (body.heights[0] <= z.min(axis=1)) & (z.max(axis=1) <= body.heights[1]) & (np.ptp(z, axis=1) > 0)
    return within & _holds(body.base, side, corners[..., :2])


def _planes(shapes: list[Shape], tops: Array) -> list[Plane]:
    """The planes of all flat sides. Two edges of a polygon in one line stay two: they meet in a corner."""
    planes: dict[Any, Plane] = {}
    for number, (body, _, _) in enumerate(shapes):
        corners = len(polygon.corners) if (polygon := _polygon(body)) else 0
        for side in range(body.sides):
            if isinstance(plane := body.surface(side), Plane):
                planes[(number, side) if side < corners else (*plane.direction, plane.point @ plane.direction)] = plane
    up = np.array([0.0, 0.0, 1.0])
    return list((planes | {(*up, top): Plane(top * up, up) for top in tops}).values())


def _polygon(body: Body) -> Polygon | None:
    flat = body.base if isinstance(body, Prism) else body
    return flat if isinstance(flat, Polygon) else None


def _tidy(raw: RawMesh, shapes: list[Shape], planes: list[Plane], slack: float) -> None:
    """Undo the mesher's rounding: a singular corner must lie exactly where the user put it."""
    if raw.layered:  # The vertices above each other must stay so.
        line = np.unique(raw.points[:, :2] @ [1, 1j], return_inverse=True)[1]
    for surface, facets in zip(raw.surfaces, raw.curved, strict=True):
        on = np.flatnonzero(np.isin(line, line[facets])) if raw.layered else facets
        raw.points[on] = surface.project(raw.points[on])
    levels = [(int(p.direction.argmax()), p.point @ p.direction) for p in planes if p.direction.max() == 1]
    for polygon in filter(None, (_polygon(shape.body) for shape in shapes)):
        levels += [(axis, level) for axis in range(2) for level in np.unique(polygon.corners[:, axis])]
    for axis, level in levels:
        raw.points[np.abs(raw.points[:, axis] - level) < slack, axis] = level
