"""Reads the shapes under `geometry`."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame
from ..mesh.bodies import Ball, Box, Polygon, Shape
from ..mesh.domain import RawMesh
from ..mesh.geometry import mesh_shapes
from . import values

MAX_CELLS = 5_000_000
MAX_CORNERS = 5_000
_DIMENSIONS = {"rectangle": 2, "polygon": 2, "circle": 2, "box": 3, "sphere": 3}


def read_geometry(value: Any) -> tuple[RawMesh, bool]:
    """The mesh, and whether it fills its first shape, a box, but for holes."""
    spec = values.mapping({"shapes": value} if values.is_list(value) else value, ("shapes", "max_h"), ["shapes"])
    shapes = []
    for number, entry in enumerate(values.sequence(spec["shapes"]), 1):
        with blame(f"shape {number}"):
            shapes.append(_shape(entry))
    if not shapes or shapes[0].material is None:
        raise InputError("the first shape must be solid, not a hole")
    if len({len(shape.body.bounds[0]) for shape in shapes}) > 1:
        raise InputError("2D and 3D shapes are mixed")
    bounds = np.concatenate([shape.body.bounds for shape in shapes if shape.material is not None])
    extent = np.ptp(bounds, axis=0)
    with blame("max_h"):
        size = values.positive(spec.get("max_h", extent.max() / 4))
        if np.log(np.maximum(extent / size, 1)).sum() > np.log(MAX_CELLS / (2 if len(extent) == 2 else 6)):
            raise InputError(f"{size:g} would give more than the limit of {MAX_CELLS} cells")
    first = shapes[0].body
    return mesh_shapes(shapes, size), isinstance(first, Box) and bool((first.high - first.low == extent).all())


def _shape(value: Any) -> Shape:
    entry = values.mapping(value, (*_DIMENSIONS, "material", "hole", "boundary"))
    kinds = [key for key in entry if key in _DIMENSIONS]
    if len(kinds) != 1:
        raise InputError(f"give exactly one of {', '.join(_DIMENSIONS)}")
    with blame(kinds[0]):
        body = _body(kinds[0], entry[kinds[0]])
    with blame("hole"):
        hole = values.flag(entry.get("hole", "false"))
        if hole and "material" in entry:
            raise InputError("a hole has no material")
    with blame("material"):
        material = None if hole else values.word(entry.get("material", "domain"))
    with blame("boundary"):
        names = entry.get("boundary")
        if values.is_list(names):
            boundary: list[str | None] = [values.word(name) for name in values.sequence(names, body.sides)]
        else:
            boundary = [None if names is None else values.word(names)] * body.sides
    return Shape(body, material, boundary)


def _body(kind: str, value: Any) -> Ball | Box | Polygon:
    dim = _DIMENSIONS[kind]
    if kind == "polygon":
        return Polygon(_corners(value))
    if kind in ("circle", "sphere"):
        spec = values.mapping(value, ("center", "radius"), ("center", "radius"))
        with blame("center"):
            centre = values.vector(spec["center"], dim)
        with blame("radius"):
            return Ball(centre, values.positive(spec["radius"]))
    spec = values.mapping(value, ("min", "max"), ("min", "max"))
    low, high = values.vector(spec["min"], dim), values.vector(spec["max"], dim)
    if (high <= low).any():
        raise InputError("max must exceed min along every axis")
    return Box(low, high)


def _corners(value: Any) -> Array:
    corners = np.array([values.vector(corner, 2) for corner in values.sequence(value)])
    if len(corners) > 1 and (corners[0] == corners[-1]).all():
        corners = corners[:-1]
    if not 3 <= len(corners) <= MAX_CORNERS:
        raise InputError(f"a polygon needs from 3 to {MAX_CORNERS} corners")
    start = (corners - corners[0]) @ [1, 1j]
    edge = np.roll(start, -1) - start
    if (edge == 0).any():
        raise InputError("a corner is repeated")
    for i in range(len(start)):
        # In these coordinates edge i is the interval [0, 1]. No edge but its neighbours may meet it.
        z = np.roll((start - start[i]) / edge[i], -i)
        a, b = z[2:-1], z[3:]
        meets = (a.imag * b.imag <= 0) & (a.imag != b.imag)
        x = (a.real * b.imag - b.real * a.imag)[meets] / (b.imag - a.imag)[meets]
        if ((x >= 0) & (x <= 1)).any() or (abs(z[2].imag) < 1e-12 and z[2].real < 1):
            raise InputError(f"the outline crosses or touches itself on edge {i + 1}")
    return corners
