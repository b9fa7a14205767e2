"""A part of a boundary, given by ranges of coordinates. A geometry's first mesh is cut at the ends of the ranges."""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, log
from ..domain import AXES, Domain, Group
from ..simplices import Mesh, area_vectors, diameters, local_edges, local_facets, signed_volumes
from .patches import split_patches

_NEAR = 0.35  # A vertex within this share of an edge from a cut is moved onto the cut, if it is free to move.


class Part(NamedTuple):
    """The facets of the boundary `side` that lie in a box. `box` has its two corners, in the user's coordinates."""

    name: str
    side: str
    box: Array

    def patches(self, domain: Domain) -> Array:
        """Return the patches of the whole `side`."""
        return np.flatnonzero(domain.outer) if self.side == "all" else domain.patches(self.side)


def with_part(domain: Domain, part: Part) -> Domain:
    """Return the domain with the part as a boundary of its own, or refuse a part whose outline crosses a facet."""
    mesh, box = domain.mesh, part.box - domain.origin
    on_side = np.isin(mesh.patch[mesh.patched], part.patches(domain))
    corners, tolerance = mesh.facet_corners(*mesh.patched), _tolerance(domain)
    inside = on_side & ((box[0] - tolerance <= corners) & (corners <= box[1] + tolerance)).all(axis=(1, 2))
    for facet in corners[on_side & ~inside & _near_box(corners, box, tolerance)]:
        if _overlaps(facet, box, tolerance):
            raise InputError(_off_the_faces(domain, corners[on_side], facet, box))
    if not inside.any():
        low, high = (end(corners[on_side], axis=(0, 1)) + domain.origin for end in (np.min, np.max))
        spans = ", ".join(f"{axis} from {a:.10g} to {b:.10g}" for axis, a, b in zip(AXES, low, high, strict=False))
        raise InputError(
            f"no part of '{part.side}' that is longer than {tolerance:.1g} lies in these ranges: it has {spans}"
        )
    domain = split_patches(domain, inside.astype(int))[0]
    patches = np.unique(domain.mesh.patch[domain.mesh.patched][inside])
    recipe = domain.recipe and domain.recipe + repr((part.name, part.side, part.box.tolist()))
    return replace(domain, boundaries=[*domain.boundaries, Group(part.name, None, patches)], recipe=recipe)


def _tolerance(domain: Domain) -> float:
    """Return the distance within which a vertex counts as lying on the end of a range."""
    shortest = diameters(domain.mesh.facet_corners(*domain.mesh.patched)).min()
    return float(min(1e-7 * domain.extent.max(), 1e-3 * shortest))


def _near_box(corners: Array, box: Array, tolerance: float) -> Array:
    """Return whether the bounding box of each facet meets the box."""
    return ((corners.max(axis=1) >= box[0] - tolerance) & (corners.min(axis=1) <= box[1] + tolerance)).all(axis=1)


def _overlaps(facet: Array, box: Array, tolerance: float) -> bool:
    """Return whether more than the rim of a facet lies in the box, by clipping the facet at each of the box's sides."""
    polygon = list(facet)
    for axis, (end, sign) in product(range(facet.shape[1]), ((0, 1), (1, -1))):
        if np.ptp(facet[:, axis]) > tolerance and np.isfinite(box[end, axis]):
            depths = [sign * (point[axis] - box[end, axis]) - tolerance for point in polygon]
            edges, polygon = zip(polygon, np.roll(polygon, -1, 0), depths, np.roll(depths, -1), strict=True), []
            for a, b, at_a, at_b in edges:
                polygon += [a] * int(at_a > 0) + ([a + at_a / (at_a - at_b) * (b - a)] if at_a * at_b < 0 else [])
            if not polygon:
                return False
    return True


def _off_the_faces(domain: Domain, corners: Array, facet: Array, box: Array) -> str:
    """Return the message for a `facet` that the box cuts. It names the nearest ends that cut none of `corners`."""
    tolerance = _tolerance(domain)
    end, axis = np.argwhere((facet.min(axis=0) + tolerance < box) & (box < facet.max(axis=0) - tolerance))[0]
    strip = box.copy()
    strip[:, axis] = -np.inf, np.inf
    along = corners[_near_box(corners, strip, tolerance)][:, :, axis]
    levels, low, high = np.unique(along), np.sort(along.min(axis=1) + tolerance), np.sort(along.max(axis=1) - tolerance)
    flat = np.sort(along[np.ptp(along, axis=1) <= 2 * tolerance, 0])
    # A level crosses the facets that begin below it and do not end there. Flat ones end before they begin.
    crossed = np.searchsorted(low, levels) - np.searchsorted(high, levels, "right")
    crossed += np.searchsorted(flat, levels + tolerance) - np.searchsorted(flat, levels - tolerance)
    clean, level = levels[crossed <= 0], box[end, axis]
    nearest = [f"{x + domain.origin[axis]:.10g}" for x in (*clean[clean < level][-1:], *clean[clean > level][:1])]
    return (
        f"{AXES[axis]} = {level + domain.origin[axis]:.10g} does not lie on the faces of the cells. "
        f"The nearest ends that do are {' and '.join(nearest)}"
    )


def cut_for(domain: Domain, parts: list[Part]) -> Domain:
    """Return a geometry's domain with a first mesh whose facets end where the parts do."""
    if not parts:
        return domain
    mesh, tolerance = domain.mesh, _tolerance(domain)
    boxes = np.array([part.box - domain.origin for part in parts])
    for part, box in zip(parts, boxes, strict=True):
        patches = part.patches(domain)
        for end, axis in np.argwhere(np.isfinite(box)):
            level, too_near = box[end, axis], set()
            while edges := [e for e in _crossing_edges(mesh, patches, box, axis, level) if tuple(e) not in too_near]:
                edge = edges[0]
                point, is_on_it = (
                    _crossing(domain, mesh, edge, axis, level),
                    abs(mesh.points[edge[0], axis] - level) <= tolerance,
                )
                if (moved := _moved(domain, mesh, edge, point, boxes)) or not is_on_it:
                    mesh = moved or _split(mesh, edge, point)
                else:  # The end is meant to be this corner, and differs from it only in its last digits.
                    too_near.add(tuple(edge))
    if domain.layered and mesh is not domain.mesh:
        log.warning(
            "the ends of a part of a boundary cut the mesh in layers, so its cells are refined in every direction. "
            "With a corner of a shape or the top of a layer at each end, it would stay in layers"
        )
    return domain if mesh is domain.mesh else replace(domain, simplices=mesh, layered=False)


def _crossing_edges(mesh: Mesh, patches: Array, box: Array, axis: int, level: float) -> Array:
    """Return the edges on these patches that cross the level near the box.

    Each has the vertex first that is nearer to the level, and the edges that cross nearest to a vertex come first.
    """
    cell, side = (index[np.isin(mesh.patch[mesh.patched], patches)] for index in mesh.patched)
    facets = mesh.cells[cell[:, None], local_facets(mesh.dim)[side]]
    rounding = 1e-14 * np.abs(mesh.points).max()
    edges = facets[_near_box(mesh.points[facets], box, rounding)][:, local_edges(mesh.dim - 1)].reshape(-1, 2)
    heights = mesh.points[edges, axis] - level
    crosses = (heights.min(axis=1) < -rounding) & (heights.max(axis=1) > rounding)
    shares = np.round(np.abs(heights[crosses]) / np.ptp(heights[crosses], axis=1, keepdims=True), 9)
    edges = np.take_along_axis(edges[crosses], np.argsort(shares, axis=1, kind="stable"), axis=1)
    return edges[np.argsort(shares.min(axis=1), kind="stable")]


def _facets_at(mesh: Mesh, vertices: Array) -> tuple[Array, Array]:
    """Return the cell and the side of each facet on a patch that holds all these vertices."""
    cell, side = mesh.patched
    holds = np.isin(mesh.cells[cell[:, None], local_facets(mesh.dim)[side]], vertices).sum(axis=1) == len(vertices)
    return cell[holds], side[holds]


def _crossing(domain: Domain, mesh: Mesh, edge: Array, axis: int, level: float) -> Array:
    """Return the point at which an edge reaches the level. On a curved boundary it lies on the true surface."""
    (a, b), surface = mesh.points[edge], domain.patch_surface[mesh.patch[_facets_at(mesh, edge)]].max()
    point = a + (level - a[axis]) / (b[axis] - a[axis]) * (b - a)
    for _ in range(60 * int(surface >= 0)):
        point = domain.surfaces[surface].project((a + b) / 2)
        a, b = (point, b) if (point[axis] - level) * (a[axis] - level) > 0 else (a, point)
    point[axis] = level
    return np.asarray(point)


def _moved(domain: Domain, mesh: Mesh, edge: Array, point: Array, boxes: Array) -> Mesh | None:
    """Return the mesh with the edge's first vertex at `point`, or None if that would change a shape or spoil a cell.

    This spares the thin cells that a cut beside a vertex would make.
    """
    (vertex, other), (cell, side) = edge, _facets_at(mesh, edge[:1])
    start, star = mesh.points[vertex], (mesh.cells == vertex).any(axis=1)
    way, patch = point - start, mesh.patch[cell, side]
    if np.linalg.norm(way) > _NEAR * np.linalg.norm(mesh.points[other] - start) or np.ptp(mesh.region[star]):
        return None
    normals = area_vectors(mesh.facet_corners(cell, side))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    parallel = np.abs(normals @ normals.T) > 1 - 1e-9
    is_corner = (np.abs(normals @ way) > 1e-9 * np.linalg.norm(way)).any() or (
        parallel & (patch != patch[:, None])
    ).any()
    on_an_end = ((boxes == start) & (np.abs(way) > 1e-9 * np.linalg.norm(way))).any()
    if is_corner or on_an_end or (domain.patch_surface[patch] >= 0).any():
        return None
    points = mesh.points.copy()
    points[vertex] = point
    is_sound = (signed_volumes(points[mesh.cells[star]]) / mesh.signed_volumes[star] > 0.4).all()
    return replace(mesh, points=points) if is_sound else None


def _split(mesh: Mesh, edge: Array, point: Array) -> Mesh:
    """Return the mesh with a new vertex on an edge, which cuts each cell at that edge in two."""
    cut = np.isin(mesh.cells, edge).sum(axis=1) == 2
    cells, patch = [mesh.cells[~cut]], [mesh.patch[~cut]]
    for kept, lost in (edge, edge[::-1]):
        cells.append(np.where(mesh.cells[cut] == lost, len(mesh.points), mesh.cells[cut]).astype(np.int32))
        patch.append(np.where(mesh.cells[cut] == kept, -1, mesh.patch[cut]).astype(np.int32))
    parent = np.concatenate([np.flatnonzero(~cut), *[np.flatnonzero(cut)] * 2])
    points, order = np.vstack([mesh.points, point]), np.argsort(parent, kind="stable")
    return Mesh(
        points, np.vstack(cells)[order], mesh.region[parent[order]], np.vstack(patch)[order], np.arange(len(points))
    )
