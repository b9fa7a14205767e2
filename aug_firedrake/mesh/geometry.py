"""Meshes shapes with Netgen. Each shape replaces whatever lay in its place."""

from typing import Any

import numpy as np

from ..arrays import Array, number_rows
from ..errors import InputError, log
from ..readers.netgen import from_netgen
from ..readers.quiet import quiet
from .bodies import Ball, Box, Polygon, Shape
from .domain import Group, RawMesh
from .simplices import local_facets
from .split import to_simplices
from .surfaces import Plane, Sphere, distance


def mesh_shapes(shapes: list[Shape], size: float) -> RawMesh:
    bounds = np.concatenate([shape.body.bounds for shape in shapes if shape.material is not None])
    shift, scale = bounds.min(axis=0), float(np.ptp(bounds, axis=0).max())
    # The mesher's tolerances are absolute, and its result must not depend on the units.
    unit = [shape._replace(body=_rounded(shape.body.moved(shift, scale))) for shape in shapes]
    raw = _generate(unit, round(size / scale, 9))
    dim = len(shift)
    piece = np.empty(len(raw.cells), dtype=int)
    for group in raw.materials:
        piece[group.members] = int(group.label)
    for number in sorted({i for i, shape in enumerate(shapes) if shape.material} - set(piece)):
        log.warning(f"shape {number + 1} is wholly covered by later shapes")
    names = dict.fromkeys(shapes[number].material for number in np.unique(piece))
    material = np.array([shape.material for shape in shapes], dtype=object)[piece]
    result = RawMesh(
        shift + scale * raw.points[:, :dim], raw.cells, [Group(n, None, np.flatnonzero(material == n)) for n in names]
    )

    facets = _outlines(raw.cells, piece)
    named: dict[str, list[Array]] = {}
    for shape, small in zip(reversed(shapes), reversed(unit), strict=True):
        for side, name in enumerate(shape.boundary):
            on = (small.body.distance(side, raw.points[facets, :dim]) < 1e-7).all(axis=1)
            if name is not None and on.any():
                named.setdefault(name, []).append(facets[on])
            if isinstance(shape.body, Ball) and on.any():
                result.surfaces.append(Sphere(shape.body.centre, shape.body.radius))
                result.curved.append(facets[on])
            facets = facets[~on]
    result.boundaries = [Group(name, None, np.concatenate(parts)) for name, parts in sorted(named.items())]
    boxes = [shape.body for shape in shapes if isinstance(shape.body, Box)]
    planes = list(dict.fromkeys(box.plane(side) for box in boxes for side in range(box.sides)))
    _tidy(result, shapes, planes, 1e-8 * scale)
    if result.surfaces:
        result.surfaces += planes
    outlines = [[np.ravel(value).tolist() for value in vars(shape.body).values()] for shape in shapes]
    result.recipe = repr([size, outlines, [shape[1:] for shape in shapes]])
    return result


def _rounded(body: Ball | Box | Polygon) -> Any:
    return type(body)(*(np.round(value, 9) for value in vars(body).values()))


def _generate(shapes: list[Shape], size: float) -> RawMesh:
    """A mesh whose materials are named after the index of their shape."""
    from netgen import occ

    dim = len(shapes[0].body.bounds[0])
    pieces: dict[int, Any] = {}
    try:
        with quiet():
            for number, shape in enumerate(shapes):
                solid, (low, high) = shape.body.solid(occ), shape.body.bounds
                for earlier in list(pieces):
                    other = shapes[earlier].body.bounds
                    if (low < other[1]).all() and (other[0] < high).all():
                        pieces[earlier] = pieces[earlier] - solid
                        if not len(pieces[earlier].faces):
                            del pieces[earlier]
                if shape.material is not None:
                    pieces[number] = solid
            if not pieces:
                raise InputError("the holes leave nothing of the domain")
            for number, piece in pieces.items():
                (piece.faces if dim == 2 else piece.solids).name = str(number)
            whole = occ.Glue(list(pieces.values())) if len(pieces) > 1 else next(iter(pieces.values()))
            raw = to_simplices(from_netgen(occ.OCCGeometry(whole, dim=dim).GenerateMesh(maxh=size)))
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"Netgen cannot mesh these shapes: {error}") from None
    if raw.cells.shape[1] != dim + 1 or {g.label for g in raw.materials} != set(map(str, pieces)):
        raise InputError("Netgen cannot mesh these shapes: avoid tangent shapes, or lower max_h")
    return raw


def _outlines(cells: Array, piece: Array) -> Array:
    """The facets that do not lie between two cells of one piece."""
    dim = cells.shape[1] - 1
    facets = np.sort(cells, axis=1)[:, local_facets(dim)].reshape(-1, dim)
    first, number = number_rows(np.column_stack([facets, np.repeat(piece, dim + 1)]))
    return np.unique(facets[first[np.bincount(number) == 1]], axis=0)


def _tidy(raw: RawMesh, shapes: list[Shape], planes: list[Plane], slack: float) -> None:
    """Undo the mesher's rounding: a singular corner must lie exactly where the user put it."""
    for sphere, facets in zip(raw.surfaces, raw.curved, strict=True):
        raw.points[facets] = sphere.project(raw.points[facets])
    for plane in planes:
        raw.points[distance(plane, raw.points) < slack, plane.axis] = plane.level
    for shape in shapes:
        if isinstance(shape.body, Polygon):
            corners = shape.body.corners
            for axis in range(2):
                for level in np.unique(corners[:, axis]):
                    raw.points[np.abs(raw.points[:, axis] - level) < slack, axis] = level
