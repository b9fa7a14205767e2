"""Turns blocks of cells of any common shape into simplices."""

from collections import defaultdict

import numpy as np

from ..common.arrays import Array, number_rows
from ..errors import InputError, log, point_text
from ..readers.meshes.cells import SHAPES, SIDES, CellBlock, Key, ListedMesh
from .build import plane_axes
from .domain import Group, RawMesh
from .simplices import signed_volumes

WARP = 1e-6  # A face is planar if its diagonals pass each other within this fraction of their length.
_PLURAL = {"quad": "quadrilaterals", "pyramid": "pyramids", "wedge": "prisms", "hexahedron": "hexahedra"}

Pieces = tuple[Array, Array]  # simplices, and the cell that each comes from, in ascending order


def to_simplices(listed: ListedMesh) -> RawMesh:
    """Split the cells of the highest dimension, and their listed facets, into simplices. Lower cells are dropped."""
    dim, blocks = _corners(listed)
    points = listed.points
    if dim == 2:
        used = np.unique(np.concatenate([block.nodes.ravel() for block in blocks if SHAPES[block.shape][0] == 2]))
        plane = points[:, plane_axes(points[used])]
        split = [_in_plane(block, plane) for block in blocks]
    else:
        points, split = _in_space(blocks, points)
    for block, (_, parent) in zip(blocks, split, strict=True):
        if SHAPES[block.shape][0] == dim and not listed.collapsed:
            _check_repeats(block, parent, points)

    cells: list[Array] = []
    data: list[dict[str, Array]] = []
    members: dict[tuple[int, Key], list[Array]] = defaultdict(list)
    count = 0
    for block, (simplices, parent) in zip(blocks, split, strict=True):
        level = SHAPES[block.shape][0]
        starts = np.searchsorted(parent, np.arange(len(block.nodes) + 1))
        for key, chosen in block.groups.items():
            sizes = starts[chosen + 1] - starts[chosen]
            rows = np.repeat(starts[chosen + 1] - np.cumsum(sizes), sizes) + np.arange(sizes.sum())
            members[level, key].append(count + rows if level == dim else simplices[rows])
        if level == dim:
            cells.append(simplices)
            data.append({name: values[parent] for name, values in block.data.items() if values.dtype.kind in "fiub"})
            count += len(simplices)

    def groups_of(level: int) -> list[Group]:
        keys = [key for at, key in members if at == level]
        groups = []
        for key in sorted(keys, key=lambda key: ((level, key) not in listed.derived, isinstance(key, str), key)):
            name, tag = (key, None) if isinstance(key, str) else (listed.names.get((level, key)), key)
            groups.append(Group(name, tag, np.concatenate(members[level, key])))
        return groups

    return RawMesh(points, np.concatenate(cells), groups_of(dim), groups_of(dim - 1), cell_data=_join(data, cells))


def _corners(listed: ListedMesh) -> tuple[int, list[CellBlock]]:
    """Return the mesh's dimension, and the blocks of cells and of facets with only their corner nodes."""
    blocks = [block for block in listed.blocks if len(block.nodes)]
    dim = max((SHAPES[block.shape][0] for block in blocks), default=0)
    if dim < 2:
        raise InputError(
            "the mesh has no 2D or 3D cells. Gmsh saves only the cells of physical groups, "
            "so give the surface or volume a physical group"
        )
    if any(block.nodes.min() < 0 or block.nodes.max() >= len(listed.points) for block in blocks):
        raise InputError("a cell refers to a node that does not exist")
    if listed.points.shape[1] not in range(dim, 4):
        raise InputError(f"cells in {dim}D cannot have nodes with {listed.points.shape[1]} coordinate(s)")
    blocks = [block for block in blocks if SHAPES[block.shape][0] >= dim - 1]
    if not all((np.abs(listed.points[block.nodes]) < 1e100).all() for block in blocks):
        raise InputError("a node's coordinates are not finite")
    if any(block.nodes.shape[1] > SHAPES[block.shape][1] for block in blocks):
        log.warning("higher-order cells are straightened: only their corners are used")
    for shape in sorted({block.shape for block in blocks if SHAPES[block.shape][0] == dim} & set(_PLURAL)):
        log.warning(f"{_PLURAL[shape]} are split into {'triangles' if dim == 2 else 'tetrahedra'}")
    return dim, [block._replace(nodes=block.nodes[:, : SHAPES[block.shape][1]].astype(np.int64)) for block in blocks]


def _join(data: list[dict[str, Array]], cells: list[Array]) -> dict[str, Array]:
    """Return each cell array joined over all blocks, with NaN in the blocks that lack it."""
    joined = {}
    for name in dict.fromkeys(name for arrays in data for name in arrays):
        given = {i: arrays[name].reshape(len(cells[i]), -1) for i, arrays in enumerate(data) if name in arrays}
        width, *others = {rows.shape[1] for rows in given.values()}
        if others:
            raise InputError(f"the cell array '{name}' has different numbers of components")
        joined[name] = np.concatenate([given.get(i, np.full((len(c), width), np.nan)) for i, c in enumerate(cells)])
    return joined


def _flat(simplices: Array, keep: Array | None = None) -> Pieces:
    """Return the simplices to `keep` and their cells, from an array of shape (cells, simplices, vertices)."""
    keep = np.ones(simplices.shape[:2], dtype=bool) if keep is None else keep
    return simplices[keep], np.nonzero(keep)[0]


def _in_plane(block: CellBlock, points: Array) -> Pieces:
    nodes = block.nodes
    if block.shape == "line":
        return _flat(nodes[:, None], _whole(nodes[:, None]))
    if block.shape == "triangle":
        return _flat(nodes[:, None])
    halves = _halves(nodes, _inner_diagonal(points[nodes]))
    return _flat(halves, _whole(halves))


def _whole(simplices: Array) -> Array:
    """Whether each line or triangle has no repeated corner."""
    return (simplices != np.roll(simplices, 1, axis=-1)).all(axis=-1)


def _halves(quads: Array, start: Array) -> Array:
    turned = np.take_along_axis(quads, (start[:, None] + np.arange(4)) % 4, axis=1)
    return turned[:, [[0, 1, 2], [0, 2, 3]]]


def _inner_diagonal(corners: Array) -> Array:
    """Return the corner, 0 or 1, at which to cut each quadrilateral.

    The diagonal that gives the larger product of the two areas is chosen, so it lies inside a non-convex cell too.
    """
    areas = [signed_volumes(corners[:, np.array([i, i + 1, i + 2]) % 4]) for i in range(4)]
    return (areas[1] * areas[3] > areas[0] * areas[2] * (1 + 1e-6)).astype(int)


def _check_repeats(block: CellBlock, parent: Array, points: Array) -> None:
    """Refuse cells whose repeated nodes leave no solid or polygon.

    A cell may repeat a node along its edges, which is how bricks stand for wedges, pyramids and tetrahedra. `parent`
    has the cell of each of the block's simplices.
    """
    if block.shape not in _PLURAL:
        return
    rows = np.flatnonzero(_distinct(block.nodes) < block.nodes.shape[1])
    nodes = block.nodes[rows]
    corners, pieces = _distinct(nodes), np.bincount(parent, minlength=len(block.nodes))[rows]
    quads = nodes[:, _faces(block.shape, 4)]
    # A face whose opposite corners are one node is folded, unless an edge joins the two.
    folded = (
        (quads == np.roll(quads, 2, axis=2))
        & (quads != np.roll(quads, 1, axis=2))
        & (quads != np.roll(quads, -1, axis=2))
    )
    wrong = folded.any(axis=(1, 2)) | (pieces == 0)
    if block.shape != "quad":  # By Euler's formula, the surface of a solid with V corners has 2V - 4 triangles.
        triangles = sum((_distinct(nodes[:, face]) - 2).clip(0) for face in SIDES[block.shape])
        wrong |= triangles != 2 * corners - 4
    if wrong.any():
        raise InputError(
            f"{wrong.sum()} degenerate cell(s): {_PLURAL[block.shape]} whose repeated nodes leave them flat or folded, "
            f"the first at {point_text(points[nodes[wrong.argmax()]].mean(axis=0))}"
        )


def _distinct(nodes: Array) -> Array:
    """Return the number of different nodes in each row."""
    return 1 + np.count_nonzero(np.diff(np.sort(nodes, axis=1)), axis=1)


def _in_space(blocks: list[CellBlock], points: Array) -> tuple[Array, list[Pieces]]:
    """Split solids and their facets so that neighbours agree.

    A planar face is cut through its lowest vertex. A warped one is cut into four at its centre: that
    encloses the same volume as the bilinear face, whatever the numbering. A cell with planar faces is
    the cone over them from its lowest vertex, and any other is the cone from its centre.
    """
    quads = [block.nodes[:, _faces(block.shape, 4)] for block in blocks]
    points, centres = _centres(points, [(faces, _warped(faces, points)) for faces in quads])
    bent = [
        (middle.max(axis=1, initial=-1) >= 0) & (block.shape != "quad")
        for block, middle in zip(blocks, centres, strict=True)
    ]
    points, apexes = _centres(points, [(b.nodes[:, None], rows[:, None]) for b, rows in zip(blocks, bent, strict=True)])
    if count := sum(int(rows.sum()) for rows in bent):
        log.warning(f"{count} cell(s) with warped faces are split through the centres of those faces")
    split = []
    for block, faces, middle, apex in zip(blocks, quads, centres, apexes, strict=True):
        if block.shape in ("triangle", "tetra"):
            whole = _whole(block.nodes[:, None]) if block.shape == "triangle" else None  # A collapsed side is no facet.
            split.append(_flat(block.nodes[:, None], whole))
            continue
        triangles = np.concatenate([block.nodes[:, _faces(block.shape, 3)], _cut(faces, middle)], axis=1)
        keep = _whole(triangles)  # Rows of -1 and faces with a collapsed edge give no triangle.
        if block.shape != "quad":
            apex = np.where(apex >= 0, apex, block.nodes.min(axis=1, keepdims=True))[..., None]
            keep &= (triangles != apex).all(axis=2)
            triangles = np.concatenate([triangles, np.broadcast_to(apex, (*keep.shape, 1))], axis=2)
        split.append(_flat(triangles, keep))
    return points, split


def _faces(shape: str, corners: int) -> Array:
    faces = [(0, 1, 2, 3)] if shape == "quad" else SIDES[shape]
    return np.array([face for face in faces if len(face) == corners], dtype=int).reshape(-1, corners)


def _warped(quads: Array, points: Array) -> Array:
    """Return whether each face is warped. The arithmetic is the same however a cell turns or mirrors the face."""
    start = quads.argmin(axis=2)[..., None]
    a, b, c, d = np.moveaxis(np.take_along_axis(quads, (start + np.arange(4)) % 4, axis=2), 2, 0)
    b, d = np.minimum(b, d), np.maximum(b, d)
    first, second = points[c] - points[a], points[d] - points[b]
    normal = np.cross(first, second)
    gap = np.abs(((points[b] - points[a]) * normal).sum(axis=2))
    length = np.maximum(np.linalg.norm(first, axis=2), np.linalg.norm(second, axis=2))
    return gap > WARP * length * np.linalg.norm(normal, axis=2)


def _centres(points: Array, lists: list[tuple[Array, Array]]) -> tuple[Array, list[Array]]:
    """Add a point at the centre of each marked set of nodes, only once however often the set is listed.

    `lists` has pairs of node sets and their marks. Return all points, and for each pair the number of each set's
    centre, or -1 where the set is not marked.
    """
    numbers = [np.full(marked.shape, -1) for _, marked in lists]
    for width in sorted({nodes.shape[2] for nodes, marked in lists if marked.any()}):
        chosen = [i for i, (nodes, _) in enumerate(lists) if nodes.shape[2] == width]
        rows = [np.sort(lists[i][0][lists[i][1]], axis=1) for i in chosen]
        first, number = number_rows(every := np.concatenate(rows))
        for i, part in zip(chosen, np.split(number, np.cumsum([len(r) for r in rows])[:-1]), strict=True):
            numbers[i][lists[i][1]] = len(points) + part
        points = np.concatenate([points, points[every[first]].mean(axis=1)])
    return points, numbers


def _cut(quads: Array, centres: Array) -> Array:
    """Return the triangles of each cell's quadrilaterals. If any is cut in four, the others are padded with -1."""
    faces, centre = quads.reshape(-1, 4), centres.ravel()
    triangles = _halves(faces, faces.argmin(axis=1))
    if (warped := centre >= 0).any():
        triangles = np.pad(triangles, [(0, 0), (0, 2), (0, 0)], constant_values=-1)
        ring = faces[warped]
        triangles[warped] = np.stack([ring, np.roll(ring, -1, axis=1), centre[warped, None].repeat(4, axis=1)], axis=2)
    return triangles.reshape(len(quads), -1, 3)
