"""Reads the shapes under `geometry`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, unknown
from ...mesh.domain import AXES, RawMesh
from ...mesh.geometry.bodies import Ball, Box, Cylinder, Polygon, Prism, Shape, Solid
from ...mesh.geometry.effort import MAX_CELLS, box_cells
from ...mesh.geometry.shapes import Layer, mesh_shapes, outer_bodies
from . import values

MAX_CORNERS = 5_000
THINNEST = 1e-8  # the least thickness of a shape, relative to the domain's size
_DIMENSIONS = {"rectangle": 2, "polygon": 2, "circle": 2, "box": 3, "sphere": 3, "cylinder": 3}
_IN_LAYERS = ("layers", "bottom", "top")


def read_geometry(value: Any) -> tuple[RawMesh, bool]:
    """Mesh the shapes under `geometry`. Return the mesh, and whether it fills a box apart from holes."""
    keys = ("shapes", "max_h", "layers", "base", "clip")
    spec = values.mapping({"shapes": value} if values.is_list(value) else value, keys, ["shapes"])
    with blame("clip"):
        clip = values.flag(spec.get("clip", "false"))
    with blame("base"):
        base = values.number(spec.get("base", 0))
        if "base" in spec and "layers" not in spec:
            raise InputError("this is the height at which the layers begin, but there are none")
    with blame("layers"):
        layers = _layers(spec["layers"], base) if "layers" in spec else []
    shapes = []
    for number, entry in enumerate(values.sequence(spec["shapes"]), 1):
        with blame(f"shape {number}"):
            shapes.append(_shape(entry, layers, base))
    if not shapes or shapes[0].material is None:
        raise InputError("the first shape must be solid, not a hole")
    if len({len(shape.body.bounds[0]) for shape in shapes}) > 1:
        raise InputError("2D and 3D shapes are mixed")
    bounds = np.concatenate([body.bounds for body in outer_bodies(shapes, clip)])
    extent = np.ptp(bounds, axis=0)
    if layers and np.diff([base, *(layer.top for layer in layers)]).min() < 1e-7 * extent.max():
        raise InputError("layers: a layer is thinner than 1e-7 of the domain's size")
    with blame("max_h"):
        size = values.positive(spec.get("max_h", extent.max() / 4))
        if box_cells(extent, size) > MAX_CELLS:
            raise InputError(f"{size:g} would give more than the limit of {MAX_CELLS} cells")
    least = max(THINNEST * extent.max(), 1e-12 * np.abs(bounds).max())
    for number, shape in enumerate(shapes, 1):
        if shape.body.thickness < least * (1 - 1e-3):
            raise InputError(
                f"shape {number}: its thickness or radius is {shape.body.thickness:.3g}, below the limit of "
                f"{least:.3g}: {THINNEST:g} of the domain's size, and 1e-12 of its coordinates"
            )
    raw = mesh_shapes(shapes, size, layers, clip)
    return raw, raw.sample is not None


def _layers(value: Any, height: float) -> list[Layer]:
    layers = []
    for number, listed in enumerate(values.sequence(value), 1):
        with blame(f"layer {number}"):
            entry = values.mapping(listed, ("thickness", "material"), ["thickness"])
            with blame("thickness"):
                height += values.positive(entry["thickness"])
            with blame("material"):
                layers.append(Layer(height, values.word(entry.get("material", "domain"))))
    if not layers:
        raise InputError("give at least one layer")
    return layers


def _shape(value: Any, layers: list[Layer], base: float) -> Shape:
    entry = values.mapping(value, (*_DIMENSIONS, "material", "hole", "boundary", *_IN_LAYERS))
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
        default = None if hole else "" if layers else "domain"
        material = values.word(entry["material"]) if "material" in entry else default
    with blame("boundary"):
        boundary = _names(entry.get("boundary"), body, bool(layers))
    if not layers:
        if given := [key for key in _IN_LAYERS if key in entry]:
            raise InputError(f"'{given[0]}' needs 'layers' beside 'shapes'")
        return Shape(body, material, boundary)
    if isinstance(body, Cylinder) or _DIMENSIONS[kinds[0]] == 3:
        raise InputError(f"only 2D shapes are extruded in layers, and a {kinds[0]} is a 3D shape")
    for end in ("bottom", "top"):
        with blame(end):
            boundary.append(values.word(entry[end]) if end in entry else None)
    with blame("layers"):
        chosen = _chosen(entry["layers"], layers) if "layers" in entry else range(len(layers))
    levels = np.array([base, *(layer.top for layer in layers)])
    return Shape(Prism(body, levels[[chosen[0], chosen[-1] + 1]]), material, boundary)


def _names(value: Any, body: Solid, in_layers: bool) -> list[str | None]:
    """Return the name of each side of a body. `value` is one name, a list, or a mapping from a box's sides to names."""
    if values.is_list(value):
        return [values.word(name) for name in values.sequence(value, body.sides)]
    if not isinstance(value, Mapping):
        return [None if value is None else values.word(value)] * body.sides
    if not isinstance(body, Box):
        raise InputError("only a rectangle or a box names its sides by a mapping: give one name, or a list")
    if in_layers and {"zmin", "zmax"} & set(value):
        raise InputError("in layers, the keys 'bottom' and 'top' beside 'boundary' name a shape's ends")
    sides = [axis + end for axis in AXES[: len(body.low)] for end in ("min", "max")]
    given = values.mapping(value, sides)
    names: list[str | None] = []
    for side in sides:
        with blame(side):
            names.append(values.word(given[side]) if side in given else None)
    return names


def _chosen(value: Any, layers: list[Layer]) -> Sequence[int]:
    """Return the indices of the layers that a shape fills. `value` names them by material or by number."""
    numbers, materials = [str(i + 1) for i in range(len(layers))], [layer.material for layer in layers]
    chosen: set[int] = set()
    for key in map(values.word, value if values.is_list(value) else [value]):
        if key in numbers and key in materials and materials[int(key) - 1] != key:
            raise InputError(f"'{key}' is the number of one layer and the material of another: rename the material")
        if key not in numbers + materials:
            raise unknown("layer", key, dict.fromkeys(materials + numbers))
        chosen |= {i for i in range(len(layers)) if key in (numbers[i], materials[i])}
    if not chosen or max(chosen) - min(chosen) >= len(chosen):
        raise InputError("choose one layer or several that follow each other, and repeat the shape for any others")
    return sorted(chosen)


def _body(kind: str, value: Any) -> Solid:
    dim = _DIMENSIONS[kind]
    if kind == "polygon":
        return Polygon(_corners(value))
    if kind in ("rectangle", "box"):
        spec = values.mapping(value, ("min", "max"), ("min", "max"))
        low, high = values.vector(spec["min"], dim), values.vector(spec["max"], dim)
        if (high <= low).any():
            raise InputError("max must exceed min along every axis")
        return Box(low, high)
    places = ("start", "end") if kind == "cylinder" else ("center",)
    spec = values.mapping(value, (*places, "radius"), (*places, "radius"))
    points = []
    for place in places:
        with blame(place):
            points.append(values.vector(spec[place], dim))
    with blame("radius"):
        radius = values.positive(spec["radius"])
    if kind != "cylinder":
        return Ball(points[0], radius)
    if (points[0] == points[1]).all():
        raise InputError("start and end must differ")
    return Cylinder(points[0], points[1], radius)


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
