"""Checks a raw mesh and turns it into a `Domain`."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array, number_rows, search_tree
from ..errors import InputError, log, point_text
from .cracks import report_cracks
from .domain import AXES, Domain, Group, RawMesh
from .overlaps import check_overlaps
from .simplices import Mesh, area_vectors, diameters, local_facets, signed_volumes


def build_domain(raw: RawMesh, kinds: Array | None = None) -> Domain:
    """Check a raw mesh and return its domain. Cells whose numbers in `kinds` differ get different regions."""
    points, origin, axes = _coordinates(raw)
    dim = points.shape[1]
    # A mesh file may list a cell once for each group that it belongs to.
    cells = np.sort(raw.cells, axis=1)
    first, cell_of = number_rows(cells)
    cells = cells[first]
    volume = signed_volumes(points[cells])
    _check_volumes(points[cells], volume, origin)

    own = cells[:, local_facets(dim)].reshape(-1, dim)
    listed = [group.members for group in raw.boundaries] + raw.curved
    facet, in_group = _match_facets(own, listed)
    neighbours = _neighbours(facet, volume, points + origin, own)
    parts, part = connected_components(
        coo_array((np.ones(neighbours.shape[1]), tuple(neighbours)), shape=(len(cells),) * 2), directed=False
    )

    material_cells = [cell_of[group.members] for group in raw.materials]
    region = _classify(part if kinds is None else kinds[first].astype(int) * parts + part, material_cells)

    outside = np.bincount(facet)[facet] == 1
    named, curved = in_group[: len(raw.boundaries)], in_group[len(raw.boundaries) :]
    sides = _sides(points, own, outside, origin)
    on_boundary = [members[outside[members]] for members in named]
    patch, patch_of = _patches(outside, np.repeat(part, dim + 1), [*on_boundary, *sides.values()], curved)
    patch_surface = np.full(len(patch_of), -1)
    for index, members in enumerate(curved):
        patch_surface[patch[members]] = index

    # Parts that touch in a vertex or an edge must not share their pressure there.
    copies = np.stack([cells.ravel(), np.repeat(part, dim + 1)], axis=1)
    vertices, renumbered = number_rows(copies)
    mesh = Mesh(
        points[copies[vertices, 0]],
        renumbered.reshape(cells.shape).astype(np.int32),
        region.astype(np.int32),
        patch.reshape(cells.shape).astype(np.int32),
        np.arange(len(vertices)),
    )
    region_part = np.zeros(region.max() + 1, dtype=int)
    region_part[region] = part
    # Order the cells as the leaves of a k-d tree, which keeps neighbours together. That helps on one rank too.
    order = search_tree(points[cells].mean(axis=1), leaf_size=4).indices
    inner = [(group, m[~outside[m]]) for group, m in zip(raw.boundaries, named, strict=True) if not outside[m].all()]
    domain = Domain(
        simplices=mesh.select(order),
        origin=origin,
        materials=_regroup(raw.materials, material_cells, region),
        boundaries=_regroup(raw.boundaries, on_boundary, patch),
        sides={name: np.unique(patch[members]) for name, members in sides.items()},
        interfaces=[group.label for group, _ in inner],
        region_part=region_part,
        exterior=outside[patch_of],
        patch_surface=patch_surface,
        patch_part=part[patch_of // (dim + 1)],
        surfaces=[surface.shifted(origin) for surface in raw.surfaces],
        recipe=raw.recipe,
        layered=raw.layered,
        sample=None if raw.sample is None else raw.sample - origin,
        axes=axes,
        cell_data={name: np.asarray(rows)[first[order]] for name, rows in raw.cell_data.items()},
        inner_facets=[Group(group.name, group.tag, points[own[facets]]) for group, facets in inner],
    )
    # A mesher's cells do not overlap. With `kinds`, the cells come from a mesh that has been checked already.
    if raw.recipe is None and kinds is None and not _fills_its_box(domain):
        check_overlaps(domain.mesh, domain.exterior, origin)
    report_parts(parts)
    report_cracks(domain)
    return domain


def _fills_its_box(domain: Domain) -> bool:
    """Whether the mesh covers its bounding box exactly once, so that no cells can overlap.

    A mesh that is bounded by the box's sides alone covers each point equally often, and its volume tells how often.
    """
    on_sides = np.isin(np.flatnonzero(domain.exterior), np.concatenate([np.empty(0), *domain.sides.values()]))
    return bool(on_sides.all() and domain.mesh.volumes.sum() < 1.5 * domain.extent.prod())


def check_cells(points: Array, cells: Array, origin: Array) -> None:
    """Refuse cells that are flat or overlap, as `build_domain` would."""
    cells = np.sort(cells, axis=1)
    volume, own = signed_volumes(points[cells]), cells[:, local_facets(points.shape[1])].reshape(-1, points.shape[1])
    _check_volumes(points[cells], volume, origin)
    _neighbours(number_rows(own)[1], volume, points + origin, own)


def report_parts(parts: int) -> None:
    if parts > 1:
        log.warning(f"the mesh has {parts} separate parts, and nothing flows between them")


def local_origin(low: Array, extent: Array) -> Array:
    """Return the origin for a mesh's coordinates: 0, unless the domain is so far away that short edges lose digits."""
    return np.where(np.abs(low) > 100 * extent.max(), low, 0.0)


def plane_axes(used: Array) -> list[int]:
    """Return the two axes along which the points of a 2D mesh spread."""
    extent = np.ptp(used, axis=0)
    flat = [axis for axis in range(len(extent)) if extent[axis] <= 1e-9 * extent.max()]
    if len(extent) == 3 and not flat:
        raise InputError(
            "the mesh has only surface cells, and they do not lie in a plane x, y or z = constant. If a volume "
            "mesh was meant: Gmsh saves only the cells of physical groups, so give the volume a physical group"
        )
    return [axis for axis in range(3) if axis != flat[-1]] if len(extent) == 3 else [0, 1]


def _coordinates(raw: RawMesh) -> tuple[Array, Array, str]:
    dim = raw.cells.shape[1] - 1
    if not len(raw.cells):
        raise InputError("the mesh has no cells")
    if raw.cells.min() < 0 or raw.cells.max() >= len(raw.points):
        raise InputError("a cell refers to a node that does not exist")
    used = raw.points[np.unique(raw.cells)]
    if not np.isfinite(used).all():
        raise InputError("a node's coordinates are not finite")
    low, extent = used.min(axis=0), np.ptp(used, axis=0)
    if len(extent) < dim:
        raise InputError("tetrahedra need three coordinates")
    axes = plane_axes(used) if dim == 2 else [0, 1, 2]
    names = "".join(AXES[axis] for axis in axes)
    if not AXES.startswith(names):
        log.warning(f"the mesh lies in the {'-'.join(names)} plane: its {' and '.join(names)} are called x and y here")
    origin = local_origin(low, extent)[axes]
    return np.ascontiguousarray(raw.points[:, axes] - origin, dtype=float), origin, names


def _check_volumes(corners: Array, volume: Array, origin: Array) -> None:
    size = diameters(corners)
    rounding = 4 * np.finfo(float).eps * np.abs(corners + origin).max(axis=(1, 2))
    least = 1e-13 * size + rounding
    flat = np.abs(volume) <= size ** (corners.shape[2] - 1) * least
    if corners.shape[2] == 3 and flat.any():  # A needle has little volume, and may still be thick enough.
        facets = area_vectors(corners[flat][:, local_facets(3)].reshape(-1, 3, 3))
        area = np.linalg.norm(facets, axis=1).reshape(-1, 4).max(axis=1)
        flat[flat] = (np.abs(volume[flat]) <= area * least[flat]) | (area <= (size * least)[flat])
    if flat.any():
        where = point_text(corners[flat.argmax()].mean(axis=0) + origin)
        raise InputError(f"{flat.sum()} degenerate cell(s) without volume, the first at {where}")


def _match_facets(own: Array, listed: list[Array]) -> tuple[Array, list[Array]]:
    """Number the cells' facets `own`. Return these numbers, and for each list of facets their positions in `own`."""
    rows = [own, *(np.sort(facets, axis=1) for facets in listed)]
    first, number = number_rows(np.concatenate(rows))
    facet, *groups = np.split(number, np.cumsum([len(r) for r in rows])[:-1])
    holder = np.full((2, len(first)), -1)
    holder[0, facet] = np.arange(len(facet))
    holder[1, facet[::-1]] = np.arange(len(facet))[::-1]
    stray = sum(int((holder[0, group] < 0).sum()) for group in groups)
    if stray:
        log.warning(f"{stray} tagged facet(s) are not sides of any cell and are ignored")
    found = [np.unique(holder[:, group]) for group in groups]
    return facet, [members[members >= 0] for members in found]


def _neighbours(facet: Array, volume: Array, points: Array, own: Array) -> Array:
    """Return the pairs of cells that share a facet, as (2, pairs). Refuse cells that lie on the same side of it."""
    width = own.shape[1] + 1
    order = np.argsort(facet, kind="stable")
    pair = np.flatnonzero(facet[order][1:] == facet[order][:-1])
    a, b = order[pair], order[pair + 1]
    side = (np.sign(volume)[:, None] * (-1) ** np.arange(width)).ravel()
    wrong = (side[a] == side[b]) | (np.bincount(facet)[facet[a]] > 2)
    if wrong.any():
        where = point_text(points[own[a[wrong.argmax()]]].mean(axis=0))
        raise InputError(f"cells overlap or are folded over at {wrong.sum()} facet(s), the first at {where}")
    return np.stack([a // width, b // width])


def _classify(label: Array, sets: list[Array]) -> Array:
    """Return a class number for each item. Items share a class if they have one label and belong to the same sets."""
    label = label.astype(np.int64)
    count = int(label.max(initial=0)) + 1
    for members in sets:
        old, new = np.unique(label[members], return_inverse=True)
        label[members] = count + new
        count += len(old)
    return np.unique(label, return_inverse=True)[1]


def _sides(points: Array, own: Array, outside: Array, origin: Array) -> dict[str, Array]:
    """Return the indices of the facets on each side of the bounding box, by the names xmin, xmax, …."""
    index = np.flatnonzero(outside)
    corners = points[own[index]]
    normal = np.abs(area_vectors(corners))
    low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
    tolerance = 1e-7 * (high - low) + 8 * np.finfo(float).eps * np.abs(origin)
    sides = {}
    for axis in range(points.shape[1]):
        facing = normal[:, axis] > 0.999 * np.linalg.norm(normal, axis=1)
        for end, level in (("min", low[axis]), ("max", high[axis])):
            on = facing & (np.abs(corners[:, :, axis] - level) <= tolerance[axis]).all(axis=1)
            if on.any():
                sides[AXES[axis] + end] = index[on]
    return sides


def _patches(outside: Array, part: Array, named: list[Array], curved: list[Array]) -> tuple[Array, Array]:
    """Return the patch of each of the cells' facets, or -1, and the index of one facet of each patch."""
    on_patch = outside.copy()
    for members in curved:
        on_patch[members] = True
    index = np.flatnonzero(on_patch)
    position = np.cumsum(on_patch) - 1
    patch = np.full(len(outside), -1)
    patch[index] = _classify(2 * part[index] + outside[index], [position[m] for m in named + curved])
    return patch, index[np.unique(patch[index], return_index=True)[1]]


def _regroup(groups: list[Group], members: list[Array], classes: Array) -> list[Group]:
    return [Group(g.name, g.tag, np.unique(classes[m])) for g, m in zip(groups, members, strict=True)]
