"""Meshes shapes, and names the parts. Each shape replaces whatever lay in its place.

There are two meshers: Netgen, and a triangulation of the outlines, which is extruded in 3D. Netgen has the first try,
unless it would be slow. If one mesher's result is not a mesh of the shapes, the other takes over.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import is_dataclass
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, log
from ..build import check_cells, local_origin
from ..domain import Group, RawMesh
from ..surfaces import Plane
from .bodies import Ball, Body, Box, BoxPrism, Cylinder, Polygon, Prism, Shape, shifted
from .effort import MANY_CELLS, MANY_SHAPES, TOUCH, beyond_netgen, box_cells, count_plates, require_room, sparing
from .extrude import mesh_plane, mesh_prisms
from .measures import measure
from .mesher import mesh_overlay, mesh_solids
from .outlines import SEGMENTS
from .sides import FacetClaims, claim, facets_on, outline_facets
from .triangulate import triangulate
from .verify import verify

_SAME = 1e-10  # Coordinates that differ by less than this share of the domain's size are equal.
_FEW_CELLS = 2000


class Layer(NamedTuple):
    top: float
    material: str


class _Frame(NamedTuple):
    """The bounding box of the domain, and the coordinates in which its shapes are measured."""

    bounds: Array
    origin: Array  # the origin of the coordinates for the triangulation and the checks
    clip: bool  # whether later shapes end at the outline of the first

    @property
    def scale(self) -> float:
        return float(np.ptp(self.bounds, axis=0).max())

    @property
    def rounding(self) -> float:
        return 4 * float(np.finfo(float).eps * np.abs(self.bounds).max())


def outer_bodies(shapes: list[Shape], clip: bool) -> list[Body]:
    """Return the bodies whose union is the domain, before the holes are cut."""
    return [shape.body for shape in (shapes[:1] if clip else shapes) if shape.material is not None]


def mesh_shapes(shapes: list[Shape], size: float, layers: Sequence[Layer] = (), clip: bool = False) -> RawMesh:
    """Return a first mesh that has the shapes' own volumes and boundaries."""
    recipe = [size, [_numbers(shape.body) for shape in shapes], [shape[1:] for shape in shapes], *map(tuple, layers)]
    recipe += ["clip"] * clip
    bounds = np.concatenate([body.bounds for body in outer_bodies(shapes, clip)])
    bounds, tops = np.array([bounds.min(axis=0), bounds.max(axis=0)]), np.array([layer.top for layer in layers])
    frame = _Frame(bounds, local_origin(bounds[0], np.ptp(bounds, axis=0)), clip)
    cells = _foreseen_cells(shapes, size, tops, frame)
    for attempt in _attempts(shapes, size, tops, frame, cells):
        try:
            raw, piece = attempt()
            break
        except InputError as error:
            fault = error
    else:
        raise fault
    for number in sorted({i for i, shape in enumerate(shapes) if shape.material is not None} - set(piece)):
        outside = ", or lies outside the first shape" if clip and number else ""
        log.warning(f"shape {number + 1} is wholly covered by later shapes{outside}")
    raw.recipe, raw.materials = repr(recipe), _materials(raw, shapes, piece, layers)
    raw.sample = _sample(shapes, frame, raw.points[np.unique(raw.cells)])
    return raw


def _foreseen_cells(shapes: list[Shape], size: float, tops: Array, frame: _Frame) -> float:
    """Return the number of cells that `size` and the layers call for, or refuse the geometry if it is too large."""
    extent, layers = np.ptp(frame.bounds, axis=0), np.count_nonzero(np.diff(tops.clip(*frame.bounds[:, -1]))) + 1
    if (cells := box_cells(extent, size, int(layers))) > MANY_CELLS:  # The domain may fill little of its box.
        cells *= measure(*_local(_upright(shapes), tops[:0], frame), TOUCH * frame.scale, frame.clip).volume
        cells /= extent.prod()
        require_room(cells, len(extent), f"max_h = {size:g}" + f" and {len(tops)} layers" * (len(tops) > 1))
    return cells


def _attempts(
    shapes: list[Shape], size: float, tops: Array, frame: _Frame, cells: float
) -> Iterator[Callable[[], tuple[RawMesh, Array]]]:
    """Yield the ways to mesh the shapes, in the order in which to try them. `cells` is the predicted number of cells.

    Each is a function that returns a checked mesh and the shape of each cell, or raises an `InputError`.
    """
    shapes, scale = _upright(shapes), frame.scale
    first, same = shapes[0].body, max(_SAME * scale, frame.rounding)
    touch = max(min(TOUCH * scale, min(shape.body.thickness for shape in shapes) / 30), same)
    by_netgen = partial(_by_netgen, shapes, size, tops, frame, touch)
    by_triangulation = partial(_by_triangulation, shapes, size, tops, frame)
    if not isinstance(first, Prism) and len(frame.origin) == 3:
        yield by_netgen
        if named := [number for number, shape in enumerate(shapes) if any(shape.boundary)]:
            yield partial(by_netgen, named)
        return
    if not beyond_netgen(shapes, frame.bounds, same):
        plates = count_plates(shapes, scale)
        netgen_is_slow = sparing() and (plates or len(shapes) > MANY_SHAPES or cells > MANY_CELLS)
        if netgen_is_slow and isinstance(first, BoxPrism):
            # Boxes at many heights would cut each other into far more cells than Netgen needs.
            most_cells = 3 * cells + 10_000 * plates + 300 * len(shapes)
            yield partial(by_triangulation, touch, in_columns=False, most_cells=most_cells)
        elif netgen_is_slow:
            yield partial(by_triangulation, touch)
        yield by_netgen
    # Joining nearby outlines can take too much from a thin piece, so the last attempt joins only equal points.
    for tolerance in (touch, same):
        yield partial(by_triangulation, tolerance)


def _by_netgen(
    shapes: list[Shape], size: float, tops: Array, frame: _Frame, touch: float, cuts: Sequence[int] = ()
) -> tuple[RawMesh, Array]:
    """Mesh with Netgen. The mesh follows the outlines of the shapes in `cuts` even where later shapes cover them."""
    shift, scale = frame.bounds[0], frame.scale
    unit: list[Any] = [shape.body.moved(shift, scale) for shape in shapes]
    holes, size = [shape.material is None for shape in shapes], round(size / scale, 9)
    if layered := type(unit[0]) is Prism:
        levels = np.round((tops - shift[2]) / scale, 9)
        small, piece = mesh_prisms(unit, holes, levels, size, mesh_overlay, frame.clip)
    else:
        solids = [Box(*body.bounds) if isinstance(body, BoxPrism) else body for body in unit]
        small, piece = mesh_solids(solids, holes, size, cuts, frame.clip)
    facets, pieces = outline_facets(small.cells, piece)
    claims = claim(shapes, pieces[:, 1] < 0, facets_on(unit, small.points[facets], TOUCH))
    raw = RawMesh(shift + scale * small.points, small.cells, layered=layered)
    _tidy(_named(raw, shapes, tops, facets, claims), shapes, _planes(shapes, tops), 1e-8 * scale)
    _check(raw, piece, claims, shapes, tops, frame, touch)
    return raw, piece


def _by_triangulation(
    shapes: list[Shape],
    size: float,
    tops: Array,
    frame: _Frame,
    tolerance: float,
    in_columns: bool = True,
    most_cells: float = math.inf,
) -> tuple[RawMesh, Array]:
    """Mesh by triangulation. A 3D mesh `in_columns` will be refined sideways or upwards, and any other by bisection."""
    local, levels = _local(shapes, tops, frame)
    bodies: list[Any] = [shape.body for shape in local]
    holes, extruded = [shape.material is None for shape in shapes], isinstance(bodies[0], Prism)
    overlay = partial(
        triangulate,
        bounds=(frame.bounds - frame.origin)[:, :2],
        tolerance=tolerance,
        segments=SEGMENTS // 2 if sparing() and len(shapes) > MANY_SHAPES else SEGMENTS,
    )
    if extruded:
        # Every layer repeats the small cells at tips and crossings, so only a small mesh is graded towards them.
        near, piece = mesh_prisms(bodies, holes, levels, size, partial(overlay, graded=not sparing()), frame.clip)
        if len(near.cells) < _FEW_CELLS:
            with suppress(InputError):
                graded = mesh_prisms(bodies, holes, levels, size, overlay, frame.clip)
                near, piece = graded if len(graded[0].cells) < _FEW_CELLS else (near, piece)
    else:
        near, piece = mesh_plane(bodies, holes, size, overlay, frame.clip)
    if len(near.cells) > most_cells:
        raise InputError("the triangulation has too many cells")
    facets, pieces = outline_facets(near.cells, piece)
    claims = claim(shapes, pieces[:, 1] < 0, facets_on(bodies, near.points[facets], 1.001 * tolerance))
    raw = RawMesh(near.points + frame.origin, near.cells, layered=extruded and in_columns)
    _check(raw, piece, claims, shapes, tops, frame, tolerance)
    return _named(raw, shapes, tops, facets, claims), piece


def _check(
    raw: RawMesh, piece: Array, claims: FacetClaims, shapes: list[Shape], tops: Array, frame: _Frame, tolerance: float
) -> None:
    local, points = _local(shapes, tops, frame), raw.points - frame.origin
    try:
        check_cells(points, raw.cells, frame.origin)
        verify(RawMesh(points, raw.cells), piece, claims, *local, tolerance, frame.rounding, frame.clip)
    except InputError as error:
        advice = "Widen the thinnest shapes and gaps, let shapes that nearly touch overlap, or lower max_h"
        raise InputError(f"these shapes cannot be meshed: {error}. {advice}") from None


def _local(shapes: list[Shape], tops: Array, frame: _Frame) -> tuple[list[Shape], Array]:
    """Return the shapes and the layers' tops relative to the frame's origin. Heights that differ by rounding merge."""
    bodies, tops = [shifted(shape.body, frame.origin) for shape in shapes], tops - frame.origin[-1]
    if isinstance(bodies[0], Prism):
        levels = np.unique([body.heights for body in bodies])
        levels = levels[np.diff(levels, prepend=-np.inf) > _SAME * frame.scale + frame.rounding]
        bodies = [type(b)(b.base, levels[np.searchsorted(levels, b.heights, side="right") - 1]) for b in bodies]
    return [shape._replace(body=body) for shape, body in zip(shapes, bodies, strict=True)], tops


def _named(raw: RawMesh, shapes: list[Shape], tops: Array, facets: Array, claims: FacetClaims) -> RawMesh:
    """Give the facets their names and their curved surfaces."""
    raw.boundaries = [Group(name, None, facets[claims.name == name]) for name in sorted(set(claims.name) - {None})]
    for number in np.unique(claims.shape[claims.curved])[::-1]:
        raw.surfaces.append(shapes[number].body.surface(0))
        raw.curved.append(facets[claims.curved & (claims.shape == number)])
    if raw.surfaces:
        raw.surfaces += _planes(shapes, tops)
    return raw


def _sample(shapes: list[Shape], frame: _Frame, points: Array) -> Array | None:
    """Return the corners of the box that the holes were cut from, or None.

    That is the bounding box if the solids fill it, or else the first shape if it is a box and nothing sticks out.
    """
    tolerance, solids = _SAME * frame.scale + frame.rounding, outer_bodies(shapes, frame.clip)
    inwards = np.outer([tolerance, -tolerance], [1, 1.3, 1.7][: points.shape[1]])
    corners = np.array(list(product(*(frame.bounds + inwards).T)))
    if np.any([body.contains(corners) for body in solids], axis=0).all():
        return frame.bounds
    first, (low, high) = solids[0], solids[0].bounds
    within = (low - tolerance <= points).all() and (points <= high + tolerance).all()
    return first.bounds if within and isinstance(first.base if isinstance(first, Prism) else first, Box) else None


def _numbers(body: Any) -> list[Any]:
    return [_numbers(value) if is_dataclass(value) else np.ravel(value).tolist() for value in vars(body).values()]


def _upright(shapes: list[Shape]) -> list[Shape]:
    """Return the shapes as prisms if all are 3D boxes or vertical cylinders, and otherwise unchanged."""
    prisms, kind = [], BoxPrism if all(isinstance(shape.body, Box) for shape in shapes) else Prism
    for body, material, names in shapes:
        if isinstance(body, Box) and len(body.low) == 3:
            prisms.append(Shape(kind(Box(body.low[:2], body.high[:2]), body.bounds[:, 2]), material, names))
        elif isinstance(body, Cylinder) and (body.start[:2] == body.end[:2]).all():
            ends = names[1:] if body.start[2] < body.end[2] else names[:0:-1]
            prism = Prism(Ball(body.start[:2], body.radius), np.sort([body.start[2], body.end[2]]))
            prisms.append(Shape(prism, material, [names[0], *ends]))
    return prisms if len(prisms) == len(shapes) else shapes


def _materials(raw: RawMesh, shapes: list[Shape], piece: Array, layers: Sequence[Layer]) -> list[Group]:
    names = np.array([shape.material for shape in shapes] + [layer.material for layer in layers], dtype=object)
    layer = np.searchsorted([layer.top for layer in layers], raw.points[raw.cells, -1].mean(axis=1))
    piece = np.where((names == "")[piece], len(shapes) + layer, piece)
    numbers = {name: number for number, name in enumerate(dict.fromkeys(names[np.unique(piece)]))}
    material = np.array([numbers.get(name, -1) for name in names])[piece]
    cells = np.split(np.argsort(material, kind="stable"), np.cumsum(np.bincount(material))[:-1])
    return [Group(name, None, members) for name, members in zip(numbers, cells, strict=True)]


def _planes(shapes: list[Shape], tops: Array) -> list[Plane]:
    """Return the planes of all flat sides. Collinear edges of a polygon keep a plane each, so their corner
    stays put.
    """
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


def _tidy(raw: RawMesh, shapes: list[Shape], planes: list[Plane], tolerance: float) -> None:
    """Undo the mesher's rounding: a singular corner must lie exactly where the user put it."""
    if raw.layered:  # Vertices that lie above each other must stay so.
        line = np.unique(raw.points[:, :2] @ [1, 1j], return_inverse=True)[1]
    for surface, facets in zip(raw.surfaces, raw.curved, strict=False):
        on = np.flatnonzero(np.isin(line, line[facets])) if raw.layered else facets
        raw.points[on] = surface.project(raw.points[on])
    levels = [(int(p.direction.argmax()), p.point @ p.direction) for p in planes if p.direction.max() == 1]
    for polygon in filter(None, (_polygon(shape.body) for shape in shapes)):
        levels += [(axis, level) for axis in range(2) for level in np.unique(polygon.corners[:, axis])]
    for axis, coordinates in enumerate(raw.points.T):
        if len(exact := np.unique([level for along, level in levels if along == axis])):
            nearest = exact[np.searchsorted((exact[1:] + exact[:-1]) / 2, coordinates)]
            if 0 in exact:  # A level of exactly 0 takes precedence over one like cos(π/2), which is 0 but for rounding.
                nearest[np.abs(coordinates) < tolerance] = 0
            np.copyto(coordinates, nearest, where=np.abs(coordinates - nearest) < tolerance)
