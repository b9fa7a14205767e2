"""Turns the fields of ``solution.pvd`` into triangles that can be drawn: the mesh in 2D, a slice in 3D."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import meshio
import numpy as np

from ...common.arrays import Array

Gather = Callable[[Any], list[Any]]
_NAMES = ("flux", "permeability", "material")
# For each axis, the low and the high face of VTK's hexahedron.
_FACES = [([0, 3, 7, 4], [1, 2, 6, 5]), ([0, 1, 5, 4], [3, 2, 6, 7]), ([0, 1, 2, 3], [4, 5, 6, 7])]


class Picture(NamedTuple):
    """The triangles to draw, with the fields on them.

    `corners`, `pressure` and `edges` have an entry for each triangle and corner. `flux`, `permeability` and `material`
    have one for each triangle.
    """

    corners: Array
    pressure: Array
    flux: Array
    permeability: Array
    material: Array
    edges: Array  # whether the edge from each corner to the next is an edge of the mesh
    axes: list[int]
    level: float | None = None  # the coordinate of a slice along the third axis, or None in 2D

    @property
    def normal(self) -> int:
        return 3 - sum(self.axes)


def read_picture(collection: Path, index: int = 0, along: int | None = None) -> Picture:
    files = [collection.parent / e.attrib["file"] for e in ElementTree.parse(collection).iter("DataSet")]
    files = [files[index]]
    if files[0].suffix == ".pvtu":
        files = [collection.parent / e.attrib["Source"] for e in ElementTree.parse(files[0]).iter("Piece")]
    return picture_of([meshio.vtu.read(file) for file in files], along)


def picture_of(pieces: list[meshio.Mesh], along: int | None, from_all: Gather = lambda own: [own]) -> Picture:
    """Return the picture of these pieces of a mesh. In 3D it is a slice, normal to the shortest side other than
    `along`.

    If other ranks hold pieces too, `from_all` gathers a value from each rank, and the result is only this rank's part
    of the picture.
    """
    kind = pieces[0].cells[0].type
    plane = _plane(pieces, along, from_all) if kind in ("tetra", "hexahedron") else None
    return whole([(_of_grid if kind in ("quad", "hexahedron") else _of_simplices)(piece, plane) for piece in pieces])


def whole(parts: list[Picture]) -> Picture:
    corners, pressure, flux, k, material, edges = map(np.concatenate, zip(*(part[:6] for part in parts), strict=True))
    return Picture(corners, pressure, flux, k, material, edges, parts[0].axes, parts[0].level)


class _Plane(NamedTuple):
    normal: int
    level: float

    @property
    def axes(self) -> list[int]:
        return [axis for axis in range(3) if axis != self.normal]


def _plane(pieces: list[meshio.Mesh], along: int | None, from_all: Gather) -> _Plane:
    """Return the plane of the slice.

    It lies just off the middle, because the middle is often a plane of the mesh. If it would meet no cell there, it
    passes through the centre of the first cell.
    """
    boxes = [[(x.min(initial=np.inf), x.max(initial=-np.inf)) for x in piece.points.T] for piece in pieces]
    low, high = np.concatenate(from_all(boxes)).T
    low, extent = low.min(axis=1), high.max(axis=1) - low.min(axis=1)
    normal = int(np.where(np.arange(3) == along, np.inf, extent * [1, 1 - 1e-6, 1 - 2e-6]).argmin())
    middle = _Plane(normal, low[normal] + (0.5 - 1e-7) * extent[normal])
    if any(from_all(any(len(_crossed(piece, middle)) for piece in pieces))):
        return middle
    centres = [piece.points[piece.cells[0].data[:1], normal].mean(axis=1) for piece in pieces]
    return _Plane(normal, np.concatenate(from_all(np.concatenate(centres)))[0])


def _crossed(piece: meshio.Mesh, plane: _Plane) -> Array:
    """Return the indices of the cells that have corners on both sides of the plane."""
    below = (piece.points[:, plane.normal] < plane.level)[piece.cells[0].data]
    return np.flatnonzero((below != below[:, :1]).any(axis=1))


def _of_simplices(piece: meshio.Mesh, plane: _Plane | None) -> Picture:
    shown = np.arange(len(piece.cells[0])) if plane is None else _crossed(piece, plane)
    vertices = piece.cells[0].data[shown]
    corners, pressure = piece.points[vertices], piece.point_data["pressure"][vertices]
    if plane is None:
        return _picture(piece, shown, corners[..., :2], pressure, np.ones(pressure.shape, bool), plane)
    height = corners[..., plane.normal] - plane.level
    cells, values, edges = cut(height, np.dstack([corners[..., plane.axes], pressure]))
    return _picture(piece, shown[cells], values[..., :2], values[..., 2], edges, plane)


def _of_grid(piece: meshio.Mesh, plane: _Plane | None) -> Picture:
    """Return the picture of a piece of a grid. Each rectangle becomes two triangles, with no edge drawn
    between them.
    """
    shown = np.arange(len(piece.cells[0])) if plane is None else _crossed(piece, plane)
    vertices = piece.cells[0].data[shown]
    values = np.dstack([piece.points[vertices], piece.point_data["pressure"][vertices]])
    if plane:
        below, above = (values[:, face] for face in _FACES[plane.normal])
        low, high = below[:, :1, plane.normal, None], above[:, :1, plane.normal, None]
        values = below + (plane.level - low) / (high - low) * (above - below)
    values, shown = values[:, [0, 1, 2, 2, 3, 0]].reshape(-1, 3, 4), shown.repeat(2)
    edges = np.tile([True, True, False], (len(shown), 1))
    return _picture(piece, shown, values[..., plane.axes if plane else [0, 1]], values[..., 3], edges, plane)


def _picture(
    piece: meshio.Mesh, cells: Array, corners: Array, pressure: Array, edges: Array, plane: _Plane | None
) -> Picture:
    flux, k, material = (piece.cell_data[name][0][cells] for name in _NAMES)
    if plane is None:
        return Picture(corners, pressure, flux, k, material, edges, [0, 1])
    return Picture(corners, pressure, flux, k, material, edges, plane.axes, plane.level)


def cut(height: Array, values: Array) -> tuple[Array, Array, Array]:
    """Cut tetrahedra with the plane on which `height` is 0. `height` and `values` are given by cell and corner.

    Return, for each triangle of the section, its tetrahedron, the `values` interpolated to its corners, and which of
    its edges to draw.
    """
    order = height.argsort(axis=1)
    below = (height < 0).sum(axis=1)
    cuts = [  # corners below the plane, the cut edges of one triangle, and which of its sides to draw
        (1, [(0, 1), (0, 2), (0, 3)], [True, True, True]),
        (3, [(0, 3), (1, 3), (2, 3)], [True, True, True]),
        (2, [(0, 2), (0, 3), (1, 3)], [True, True, False]),
        (2, [(1, 3), (1, 2), (0, 2)], [True, True, False]),
    ]
    parts = []
    for count, pairs, drawn in cuts:
        cells = np.flatnonzero(below == count)[:, None]
        a, b = (order[cells, list(ends)] for ends in zip(*pairs, strict=True))
        t = (height[cells, a] / (height[cells, a] - height[cells, b]))[..., None]
        parts.append((cells[:, 0], (1 - t) * values[cells, a] + t * values[cells, b], np.tile(drawn, (len(cells), 1))))
    cells, points, edges = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
    return cells, points, edges
