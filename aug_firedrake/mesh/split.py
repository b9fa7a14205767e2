"""Turns blocks of cells of any common shape into simplices."""

from collections import defaultdict

import numpy as np

from ..arrays import Array
from ..errors import InputError, log
from ..readers.cells import SHAPES, Cells, Key
from .domain import Group, RawMesh
from .simplices import signed_volumes

_FACES: dict[str, list[tuple[int, ...]]] = {
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
_PLURAL = {"quad": "quadrilaterals", "pyramid": "pyramids", "wedge": "prisms", "hexahedron": "hexahedra"}


def to_simplices(listed: Cells) -> RawMesh:
    """Keep the cells of the highest dimension and their facets."""
    points, blocks, names = listed
    blocks = [block for block in blocks if len(block.nodes)]
    dim = max((SHAPES[block.shape][0] for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "the mesh has no 2D or 3D cells. Gmsh saves only the cells of physical groups, "
            "so give the surface or volume one"
        )
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(points) for block in blocks):
        raise InputError("a cell refers to a node that does not exist")
    cells: list[Array] = []
    count = 0
    members: dict[tuple[int, Key], list[Array]] = defaultdict(list)
    notices = set()
    for shape, nodes, groups in blocks:
        level, corners = SHAPES[shape]
        if level < dim - 1:
            continue
        if nodes.shape[1] > corners:
            notices.add("higher-order cells are straightened: only their corners are used")
        pieces = _split(shape, nodes[:, :corners].astype(np.int64), points if dim == 2 else None)
        index = count + np.arange(pieces[..., 0].size).reshape(pieces.shape[:2])
        for key, chosen in groups.items():
            rows = index[chosen].ravel() if level == dim else pieces[chosen].reshape(-1, dim)
            members[level, key].append(rows)
        if level == dim:
            cells.append(pieces.reshape(-1, dim + 1))
            count += index.size
            if shape in _PLURAL:
                notices.add(f"{_PLURAL[shape]} are split into {'triangles' if dim == 2 else 'tetrahedra'}")
    for notice in sorted(notices):
        log.warning(notice)

    def groups_of(level: int) -> list[Group]:
        keys = sorted((key for at, key in members if at == level), key=lambda k: (isinstance(k, str), k))
        groups = []
        for key in keys:
            name, tag = (key, None) if isinstance(key, str) else (names.get((level, key)), key)
            groups.append(Group(name, tag, np.concatenate(members[level, key])))
        return groups

    return RawMesh(points, np.concatenate(cells), groups_of(dim), groups_of(dim - 1))


def _split(shape: str, nodes: Array, plane_points: Array | None) -> Array:
    """The simplices of each cell, as an array indexed by cell, simplex and vertex."""
    if shape == "quad":
        if plane_points is None:
            return _halves(nodes, nodes.argmin(axis=1))
        return _halves(nodes, _inner_diagonal(plane_points[nodes][..., :2]))
    if shape not in _FACES:
        return nodes[:, None]
    # Every face is cut through its lowest vertex, on which neighbours agree. The cell is then the
    # cone from its own lowest vertex over the triangles that do not hold that vertex.
    faces = [nodes[:, face] for face in _FACES[shape]]
    triangles = np.concatenate([_split("quad" if f.shape[1] == 4 else "triangle", f, None) for f in faces], 1)
    apex = nodes.min(axis=1)
    bases = triangles[(triangles != apex[:, None, None]).all(axis=2)]
    if len(bases) % len(nodes) or (np.diff(np.sort(nodes, axis=1)) == 0).any():
        raise InputError(f"degenerate cells: some {_PLURAL[shape]} have a repeated node")
    bases = bases.reshape(len(nodes), -1, 3)
    return np.concatenate([bases, np.broadcast_to(apex[:, None, None], (*bases.shape[:2], 1))], axis=2)


def _halves(quads: Array, start: Array) -> Array:
    turned = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]


def _inner_diagonal(corners: Array) -> Array:
    """0 or 1: the corner whose diagonal leaves the larger triangles. It lies inside a dart too."""
    areas = [signed_volumes(corners[:, np.array([i, i + 1, i + 2]) % 4]) for i in range(4)]
    return (areas[1] * areas[3] > areas[0] * areas[2] * (1 + 1e-6)).astype(int)
