"""Joins the cells of a corner-point grid into a conforming mesh of hexahedra, some of them collapsed.

`corners` is indexed by the cell's k, j, i, then by the corner's k, j, i (0 or 1), and last by x, y, z.
"""

from itertools import product

import numpy as np

from ....common.arrays import Array, number_rows
from ....errors import InputError, log
from ...meshes.cells import CellBlock, Key, ListedMesh, tagged
from ..contents import DECK, WALLS

_RING = [0, 1, 3, 2]  # reorders a face's corners, listed with one index fastest, so that they run around the face
_SIDES = (("top", "bottom"), ("jmin", "jmax"), ("imin", "imax"))
_CONFORMING = "only grids whose cells meet face to face are supported"


def volumes(corners: Array) -> Array:
    """Return the volume of each cell's trilinear map. Two Gauss points on each axis integrate its Jacobian exactly."""
    local, total = corners - corners[..., :1, :1, :1, :], np.zeros(corners.shape[:3])
    for point in product(0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), repeat=3):
        along_i, along_j, along_k = _tangents(local, point)
        total += (np.cross(along_i, along_j) * along_k).sum(axis=-1) / 8
    return np.abs(total)


def _tangents(corners: Array, point: tuple[float, ...]) -> list[Array]:
    """Return the derivatives of the trilinear map along i, j and k, at a point of the unit cube."""
    tangents = []
    for axis in (2, 1, 0):
        k, j, i = ([-1, 1] if other == axis else [1 - t, t] for other, t in enumerate(point))
        tangents.append(np.einsum("...kjix,kji->...x", corners, np.einsum("k,j,i->kji", k, j, i)))
    return tangents


def thicknesses(corners: Array) -> Array:
    """Return each cell's thickness: the largest difference in depth along its four pillars."""
    return np.abs(corners[..., 1, :, :, 2] - corners[..., 0, :, :, 2]).max(axis=(-2, -1))


def to_cells(corners: Array, active: Array, diagonal: Array | None, arrays: dict[str, Array]) -> ListedMesh:
    """Return the mesh of the active cells that have a thickness. Their layers are their tags, and the sides
    are named.
    """
    solid = thicknesses(corners) > 0
    kept = active & solid
    if not kept.any():
        raise InputError("every cell is inactive, or has no thickness")
    corners = _without_rounding(corners, kept)
    _check_neighbours(corners, kept)
    index, own = np.argwhere(kept), corners[kept]
    _check_overlaps(own[..., 2], index)
    points, nodes = np.unique(own.reshape(-1, 3) + 0.0, axis=0, return_inverse=True)
    nodes = nodes.reshape(-1, 2, 2, 2)
    data = {name: values[kept] for name, values in arrays.items()} | {"volume": volumes(corners)[kept]}
    if diagonal is not None:
        data |= {DECK: _along_layers(diagonal[kept], own), "diagonal": diagonal[kept]}
    hexahedra = nodes.reshape(-1, 2, 4)[..., _RING].reshape(-1, 8)
    cells = CellBlock("hexahedron", hexahedra, tagged(index[:, 0] + 1), data)
    return ListedMesh(points, [cells, _boundary(nodes, index, solid)], {}, collapsed=True)


def section(cells: ListedMesh, axes: list[int]) -> ListedMesh:
    """Return the vertical section through a grid of one row or column. Its front and its back must be the same."""
    (hexahedra, faces), across = cells.blocks, 3 - sum(axes)
    points, node = np.unique(cells.points[:, axes], axis=0, return_inverse=True)
    front, back = ([0, 1, 5, 4], [3, 2, 6, 7]) if across == 1 else ([0, 3, 7, 4], [1, 2, 6, 5])
    corners, width = node[hexahedra.nodes], np.unique(cells.points[:, across])
    if across == 2 or len(width) != 2 or (corners[:, front] != corners[:, back]).any():
        raise InputError(
            "these cells are neither level boxes nor a vertical section: leave out 'cells' to read them in 3D"
        )
    data = {"volume": hexahedra.data["volume"] / np.ptp(width)}
    if DECK in hexahedra.data:
        data = {DECK: hexahedra.data[DECK][:, axes][:, :, axes], "diagonal": hexahedra.data["diagonal"][:, axes]} | data
    ends = np.sort(node[faces.nodes], axis=1)
    edges = {key: rows for key, rows in faces.groups.items() if key not in _SIDES[2 - across]}
    blocks = [CellBlock("quad", corners[:, front], hexahedra.groups, data), CellBlock("line", ends[:, [0, 3]], edges)]
    return cells._replace(points=points, blocks=blocks)


def _cell(index: Array) -> str:
    return "I, J, K = " + ", ".join(str(number + 1) for number in index[::-1])


def _without_rounding(corners: Array, kept: Array) -> Array:
    """Return the corners, made equal where the up to eight cells at a node differ by rounding. The least depth wins."""
    depth = corners[..., 2]
    thickness = np.median(thicknesses(corners)[kept])
    tolerance = min(1e-4 * thickness + 2e-7 * np.abs(depth[kept]).max(), 1e-2 * thickness)
    views = [
        (tuple(slice(s, s + n) for s, n in zip(shift, kept.shape, strict=True)), (..., *shift))
        for shift in np.ndindex(2, 2, 2)
    ]
    least = np.full(np.add(kept.shape, 1), np.inf)
    for node, corner in views:
        least[node] = np.minimum(least[node], np.where(kept, depth[corner], np.inf))
    chosen, corners = np.full((*least.shape, 3), np.inf), corners.copy()
    close = [np.abs(depth[corner] - least[node]) <= tolerance for node, corner in views]
    for (node, corner), near in zip(views, close, strict=True):
        higher = near & (depth[corner] < chosen[node][..., 2])
        chosen[node][higher] = corners[(*corner, slice(None))][higher]
    for (node, corner), near in zip(views, close, strict=True):
        corners[(*corner, slice(None))][near] = chosen[node][near]
    return corners


def _check_neighbours(corners: Array, kept: Array) -> None:
    depth = corners[..., 2]
    thickness = (depth[..., 1, :, :] - depth[..., 0, :, :]) * kept[..., None, None]
    if (
        inverted := (thickness * np.sign(thickness.sum()) < 0).any(axis=(-2, -1)) | ~thickness.any(axis=(-2, -1)) & kept
    ).any():
        raise InputError(f"the top and the bottom of the cell {_cell(np.argwhere(inverted)[0])} cross")
    for axis in (2, 1, 0):
        before, after = ((slice(None),) * axis + (part,) for part in (slice(-1), slice(1, None)))
        throw = np.abs(depth[before].take(1, 3 + axis) - depth[after].take(0, 3 + axis)).max(axis=(-2, -1))
        if (throw := throw * (kept[before] & kept[after])).any():
            cell = _cell(np.array(np.unravel_index(throw.argmax(), throw.shape)))
            kind = "a fault with a throw" if axis else "a gap or an overlap between layers"
            raise InputError(
                f"{kind} of {throw.max():g} lies between the cell {cell} and the next along {'KJI'[axis]} "
                f"({np.count_nonzero(throw)} such face(s)): {_CONFORMING}"
            )


def _check_overlaps(depth: Array, index: Array) -> None:
    """Refuse cells whose faces between the same two pillars overlap without being equal, whatever their layers."""
    depth = np.sort(depth, axis=1)
    for axis in (1, 2):
        faces = np.concatenate([depth.take(end, 1 + axis) for end in range(2)])  # by face, top or bottom, and pillar
        pillars = np.concatenate([index[:, 1:] + end * (np.arange(1, 3) == axis) for end in range(2)])
        pair, wide = number_rows(pillars)[1], np.flatnonzero((faces[:, 0] < faces[:, 1]).any(axis=1))
        order = wide[np.lexsort((faces[wide].sum(axis=(1, 2)), pair[wide]))]
        upper, lower = faces[order[:-1]], faces[order[1:]]
        wrong = (
            (np.diff(pair[order]) == 0) & (upper != lower).any(axis=(1, 2)) & (lower[:, 0] < upper[:, 1]).any(axis=1)
        )
        if wrong.any():
            first, second = (_cell(index[order[wrong.argmax() + step] % len(index)]) for step in range(2))
            raise InputError(f"the cells {first} and {second} overlap, or meet in a fault: {_CONFORMING}")


def _boundary(nodes: Array, index: Array, solid: Array) -> CellBlock:
    """Return the faces that only one cell has, grouped by the grid's sides. Those facing an inactive cell are walls."""
    faces, names = [], []
    k, j, i = index.T
    solid_above = (np.cumsum(solid, axis=0) - solid)[k, j, i]
    beyond = [(solid_above, solid.sum(axis=0)[j, i] - solid_above - 1)]
    beyond += [(index[:, axis], solid.shape[axis] - 1 - index[:, axis]) for axis in (1, 2)]
    for axis, end in product(range(3), range(2)):
        faces.append(nodes.take(end, 1 + axis).reshape(-1, 4)[:, _RING])
        names.append(np.where(beyond[axis][end] == 0, _SIDES[axis][end], WALLS))
    quads, name = np.concatenate(faces), np.concatenate(names)
    ordered = np.sort(quads, axis=1)
    number = number_rows(ordered)[1]
    outer = (np.bincount(number)[number] == 1) & (np.count_nonzero(np.diff(ordered), axis=1) >= 2)
    groups: dict[Key, Array] = {str(key): np.flatnonzero(name[outer] == key) for key in np.unique(name[outer])}
    return CellBlock("quad", quads[outer], groups)


def _along_layers(diagonal: Array, corners: Array) -> Array:
    """Return A = kx s sᵀ + ky t tᵀ + kz n nᵀ, where s points along I, n is the layer's normal, and t = n × s."""
    along_i, along_j, _ = _tangents(corners - corners[:, :1, :1, :1], (0.5, 0.5, 0.5))
    normal = np.cross(along_i, along_j)
    if not normal.any(axis=1).all():
        raise InputError("some cells have no width: their pillars stand in a line")
    frame = np.stack([along_i, np.cross(normal, along_i), normal], axis=1)
    frame /= np.linalg.norm(frame, axis=2, keepdims=True)
    frame[np.abs(frame) < 1e-12] = 0
    frame[np.ptp(diagonal, axis=1) == 0] = np.eye(3)
    tensors = np.einsum("na,nax,nay->nxy", diagonal, frame, frame)
    if not np.allclose(tensors, diagonal[:, :, None] * np.eye(3), rtol=1e-9, atol=0):
        log.warning("as in a simulator, PERMX and PERMY act along each cell's layer, and PERMZ across it")
    return tensors
