"""The domain of a tensor-product grid. It is valid by construction, so it skips the checks on a raw mesh."""

from functools import cache, reduce
from itertools import permutations, product

import numpy as np
from scipy import ndimage

from ..common.arrays import Array
from ..errors import InputError
from .build import local_origin, report_parts
from .domain import AXES, WALLS, Domain, Grid, Group
from .pinches import unpinch
from .simplices import Mesh

MAX_CUT = {2: 10_000_000, 3: 3_000_000}  # the most active cells that are cut into simplices


def grid_domain(lines: list[Array], active: Array, materials: list[Group]) -> Domain:
    """Return a grid's domain. Each active cell is a region, and is cut into d! simplices only when a mesh is needed.

    `active` and the members of `materials` refer to all cells, x fastest.
    """
    dim, counts = len(lines), [len(line) - 1 for line in lines]
    origin = local_origin(np.array([line[0] for line in lines]), np.array([np.ptp(line) for line in lines]))
    for axis, line in enumerate(lines):
        if not np.isfinite(line).all() or not (np.diff(line) > 8 * np.finfo(float).eps * np.abs(line).max()).all():
            raise InputError(f"degenerate cells: some have no width along {AXES[axis]}")
    lines = [line - shift for line, shift in zip(lines, origin, strict=True)]
    region_part, patch_kind, patch_part, face_patch = _patches(active.reshape(counts, order="F"))
    grid = Grid(lines, np.flatnonzero(active), face_patch)
    report_parts(region_part.max() + 1)
    names = [axis + end for axis in AXES[:dim] for end in ("min", "max")]
    walls = np.flatnonzero(patch_kind == 2 * dim)
    region = np.cumsum(active) - 1
    return Domain(
        simplices=_LazyMesh(grid),
        origin=origin,
        materials=[Group(g.name, g.tag, region[g.members[active[g.members]]]) for g in materials],
        boundaries=[Group(WALLS, None, walls)] if len(walls) else [],
        sides={name: np.flatnonzero(patch_kind == i) for i, name in enumerate(names) if i in patch_kind},
        interfaces=[],
        region_part=region_part,
        exterior=np.ones(len(patch_kind), dtype=bool),
        patch_surface=np.full(len(patch_kind), -1),
        patch_part=patch_part,
        surfaces=[],
        recipe=None,
        grid=grid,
        walls=walls,
    )


def grid_simplices(lines: list[Array], solid: Array) -> Mesh:
    """Return the simplices of a refined grid, with the same patches as the original. Each `solid` cell is a region."""
    return _LazyMesh(Grid(lines, np.flatnonzero(solid.T), _patches(solid)[3]))()


def _patches(solid: Array) -> tuple[Array, Array, Array, Array]:
    """Number a grid's patches. A patch is one connected part's share of one side, or of the walls to inactive cells.

    Return the part of each active cell, the kind of each patch as in `_face_kinds`, the part of each patch, and the
    patch of each face of the active cells, or -1.
    """
    cells = np.flatnonzero(solid.T)
    labels, parts = ndimage.label(solid.T)
    region_part = labels.ravel()[cells].astype(int) - 1
    kind = _face_kinds(solid)[cells]
    outside = np.nonzero(kind >= 0)
    keys, patches = np.unique(kind[outside].astype(int) * parts + region_part[outside[0]], return_inverse=True)
    face_patch = np.full(kind.shape, -1, dtype=np.int32)
    face_patch[outside] = patches
    return region_part, *np.divmod(keys, parts), face_patch


class _LazyMesh:
    """Makes a grid's mesh when first called, and returns the same mesh from then on."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        self._mesh: Mesh | None = None

    def __call__(self) -> Mesh:
        if self._mesh is None:
            lines, cells, face_patch = self._grid
            if len(cells) > MAX_CUT[len(lines)]:
                raise InputError(
                    f"the grid has more than the limit of {MAX_CUT[len(lines)]} active cells that are cut into "
                    "simplices. Only upscale, on the grid's own cells, can take more. Otherwise choose a part of "
                    "the grid with 'window'"
                )
            mesh, solid = _kuhn(lines, cells, face_patch), self._grid.active
            if not solid.all():
                mesh = unpinch(mesh, _pinched(solid)).select(slice(None))
            self._mesh = Mesh(mesh.points, mesh.cells, mesh.region, mesh.patch, np.arange(len(mesh.points)))
        return self._mesh


def tensor_product(lines: list[Array]) -> Array:
    """Return all combinations of the coordinates as rows, with x running fastest."""
    return np.stack([c.ravel(order="F") for c in np.meshgrid(*lines, indexing="ij", copy=False)], axis=1)


def _face_kinds(solid: Array) -> Array:
    """Return the kind of each face, as (cells, dim, 2): its side's number, 2d towards an inactive cell, or else -1."""
    dim = solid.ndim
    kind = np.empty((solid.size, dim, 2), dtype=np.int8)
    for axis, end in product(range(dim), range(2)):
        beyond = np.where(np.roll(solid, 1 - 2 * end, axis), np.int8(-1), np.int8(2 * dim))
        np.moveaxis(beyond, axis, 0)[-end] = 2 * axis + end
        kind[:, axis, end] = beyond.ravel(order="F")
    return kind


def _kuhn(lines: list[Array], cells: Array, face_patch: Array) -> Mesh:
    """Cut each cell into Kuhn's simplices: one for each order in which a path from its lowest corner takes the axes."""
    dim, counts = len(lines), [len(line) - 1 for line in lines]
    index = np.unravel_index(cells, counts, order="F")
    regions = np.argsort(_morton(index, counts)).astype(np.int32)
    stride = np.cumprod([1, *(n + 1 for n in counts[:-1])])
    lowest = (np.stack(index, axis=1) @ stride).astype(np.int32)[regions]
    orders = np.array(list(permutations(range(dim))))
    paths = np.pad(np.cumsum(stride[orders], axis=1), [(0, 0), (1, 0)]).astype(np.int32)
    simplices = (lowest[:, None, None] + paths).reshape(-1, dim + 1)
    # Only the facets opposite the path's two ends lie on faces of the cell.
    patch = np.full((len(cells), len(orders), dim + 1), -1, dtype=np.int32)
    patch[..., 0], patch[..., dim] = face_patch[regions][:, orders[:, 0], 1], face_patch[regions][:, orders[:, -1], 0]
    points = tensor_product(lines)
    return Mesh(points, simplices, regions.repeat(len(orders)), patch.reshape(simplices.shape), np.arange(len(points)))


def _morton(index: tuple[Array, ...], counts: list[int]) -> Array:
    """Return each cell's Morton key, the interleaved bits of its indices. Sorting by it keeps neighbours together."""
    tables, place = [np.zeros(count, dtype=np.int64) for count in counts], 0
    for bit, table in product(range(max(counts).bit_length()), tables):
        if len(table) > 1 << bit:
            table |= (np.arange(len(table)) >> bit & 1) << place
            place += 1
    return reduce(np.add, (table[i] for table, i in zip(tables, index, strict=True)))


def _pinched(solid: Array) -> Array:
    """Return, for each vertex, whether active cells meet there in just a corner or an edge."""
    padded = np.pad(solid, 1).astype(np.uint8)
    pattern = np.zeros([n + 1 for n in solid.shape], dtype=np.uint8)
    for bit, shift in enumerate(np.ndindex((2,) * solid.ndim)):
        pattern |= padded[tuple(slice(s, s + n) for s, n in zip(shift, pattern.shape, strict=True))] << bit
    return _pinching_patterns(solid.ndim)[pattern.ravel(order="F")]


@cache
def _pinching_patterns(dim: int) -> Array:
    """Return, for each on-off pattern of the 2^d cells at a vertex, whether it is pinched.

    It is pinched if its active cells, or those around one of the vertex's edges, are not connected through faces.
    """
    patterns = (np.arange(2**2**dim)[:, None] >> np.arange(2**dim) & 1).reshape(-1, *(2,) * dim)

    def falls_apart(cells: Array) -> bool:
        halves = [cells.take(end, axis) for axis in range(dim) for end in range(2)]
        return any(ndimage.label(group)[1] > 1 for group in (cells, *halves))

    return np.array([falls_apart(cells) for cells in patterns])
