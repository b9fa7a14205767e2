"""Refines a mesh in layers sideways or upwards, whichever each cell needs.

Bisection would turn the needles around a well into thousands of round cells. Here the mesh stays a
*plan* of triangles with a vertical *line* at each vertex, and each line has its own nodes. The plan is
bisected, and lines get further nodes. The cells are then built anew: each has one vertical edge.

Heights are whole numbers of *ticks*, the same number for each *slab* between two levels of the first mesh.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array, number_rows
from ...common.parallel import Comm, offset
from ..domain import Domain
from ..simplices import Mesh, local_edges, local_facets
from ..surfaces import Plane, Round, Surface
from .bisect import bisect

_TICKS = 2**24
_BOTTOM, _TOP = 3, 4  # the numbers of a prism's bottom and top, which follow those of its three walls
# A new node is added only if it is worth this share of the best refinement on offer. `_worthwhile` defines worth.
_WORTH = 0.3


class _Columns(NamedTuple):
    """A layered mesh, taken apart into its plan, its prisms and the nodes on its lines."""

    plan: Mesh  # The patch of each edge is 3 × triangle + side.
    region: Array  # the region of each prism, by triangle and slab, or -1 in a hole
    patch: Array  # the patch of each prism's faces, by triangle, slab and face
    nodes: Array  # rows of a line and a tick, for the nodes between the levels
    triangle: Array  # for each cell, the triangle of the plan that it lies above
    edge: Array  # for each cell: the line of its vertical edge, and the ticks of that edge's ends


def refine_columns(domain: Domain, mesh: Mesh, ways: Array, comm: Comm) -> tuple[Mesh, Array] | None:
    """Return the new mesh and a nearby old cell for each of its cells, or None if `mesh` is not made of columns.

    `ways` has two rows: the cells to refine sideways, and those to refine upwards.
    Every rank builds all the cells, and keeps those that replace its own.
    """
    levels = np.unique(domain.mesh.points[:, 2])
    own = (mesh.corners, mesh.region, mesh.patch, *ways)
    corners, region, patch, sideways, upwards = map(np.concatenate, zip(*comm.allgather(own), strict=True))
    old = _take_apart(corners, region, patch, domain.region_part, levels)
    if old is None:
        return None
    line, low, high = old.edge.T
    finest = high - low < 2
    marked = np.bincount(old.triangle[sideways | (upwards & finest)], minlength=len(old.region)) > 0
    plan, parent = bisect(_plan_domain(domain, old), old.plan, marked)
    # Bisecting a triangle adds about one line, with a node for every third cell above it.
    rival = 3 * (sideways & ~upwards).sum() / max(marked[old.triangle].sum(), 1)
    wishes = np.column_stack([line, (low + high) // 2])[upwards & ~finest]
    nodes = np.concatenate([old.nodes, _worthwhile(old.plan, wishes, levels, rival)])
    nodes = _spread(plan, _inherit(plan, len(old.plan.points), nodes), levels)

    fine, triangle, middle = _build(plan, nodes, levels, old, parent)
    span = 2 * _TICKS * len(levels)
    places = old.triangle * span + 2 * high
    order = np.lexsort([low, places])
    parents = order[np.searchsorted(places[order], parent[triangle] * span + middle)] - offset(comm, len(mesh.cells))
    mine = np.flatnonzero((parents >= 0) & (parents < len(mesh.cells)))
    mine = mine[np.argsort(parents[mine], kind="stable")]
    return fine.select(mine), parents[mine]


def _take_apart(corners: Array, region: Array, patch: Array, region_part: Array, levels: Array) -> _Columns | None:
    """Return the plan and the lines of a layered mesh, or None if its cells do not form columns."""
    places = np.column_stack([region_part[region].repeat(4), corners[..., :2].reshape(-1, 2)])
    first, line = number_rows(np.column_stack([np.unique(column, return_inverse=True)[1] for column in places.T]))
    line = line.reshape(-1, 4)
    tick = np.rint(np.interp(corners[..., 2], levels, _TICKS * np.arange(len(levels)))).astype(np.int64)
    order = np.lexsort([tick, line])
    line, tick, patch = (np.take_along_axis(array, order, axis=1) for array in (line, tick, patch))
    repeated = line[:, 1:] == line[:, :-1]
    if (repeated.sum(axis=1) != 1).any():
        return None
    cell, corner = np.arange(len(line)), repeated.argmax(axis=1)  # The vertical edge follows this corner.
    three = np.arange(3) + (np.arange(3) > corner[:, None])
    triangles = np.take_along_axis(line, three, axis=1)
    one, triangle = number_rows(triangles)
    slab = tick.min(axis=1) // _TICKS

    regions = np.full((len(one), len(levels) - 1), -1)
    regions[triangle, slab] = region
    if (regions[triangle, slab] != region).any():
        return None
    patches = np.full((*regions.shape, 5), -1)
    face = np.arange(4) - (np.arange(4) > corner[:, None])
    face[cell, corner], face[cell, corner + 1] = _TOP, _BOTTOM
    np.maximum.at(patches, (triangle[:, None], slab[:, None], face), patch)

    edge = np.column_stack([line[cell, corner], tick[cell, corner], tick[cell, corner + 1]])
    sides = np.arange(3 * len(one)).reshape(-1, 3)
    plan = Mesh(places[first, 1:], triangles[one], np.zeros(len(one), dtype=int), sides, np.arange(len(first)))
    return _Columns(plan, regions, patches, edge[edge[:, 1] % _TICKS > 0, :2], triangle, edge)


def _plan_domain(domain: Domain, old: _Columns) -> Domain:
    """Return the 2D domain that `bisect` needs for the plan. An edge is curved if any wall above it is curved."""
    flat: list[Surface] = []
    for surface in domain.surfaces:  # The curved ones come first, and so keep their numbers.
        if isinstance(surface, Round):
            flat.append(Round(surface.centre[:2], surface.radius))
        elif not surface.direction[2]:
            flat.append(Plane(surface.point[:2], surface.direction[:2]))
    walls = np.append(domain.patch_surface, -1)[old.patch[..., :3]].max(axis=1)
    return replace(domain, simplices=old.plan, surfaces=flat, patch_surface=walls.ravel())


def _distinct(nodes: Array) -> Array:
    return nodes[number_rows(nodes)[0]]


def _inherit(plan: Mesh, old_lines: int, nodes: Array) -> Array:
    """Return the nodes, with those added that each new line inherits: the ones that both ends of its edge have."""
    nodes = _distinct(nodes)
    halves = np.sort(plan.cells[:, local_facets(2)][plan.patch >= 0], axis=1)
    end, middle = _distinct(halves[halves[:, 1] >= old_lines]).T
    half, node = _ranges(np.searchsorted(nodes[:, 0], end), np.searchsorted(nodes[:, 0], end, side="right"))
    offered = np.column_stack([middle[half], nodes[node, 1]])
    first, number = number_rows(offered)
    return np.concatenate([nodes, offered[first[np.bincount(number, minlength=len(first)) == 2]]])


def _bundles(plan: Mesh, nodes: Array, levels: Array) -> Iterator[tuple[Array, Array]]:
    """Group the lines into *bundles* that must share their nodes.

    Lines that are closer together than their nodes are must have the same nodes, or the cells between them get angles
    near 180°. For each vertical spacing, yield a mask of the nodes with that spacing, and each line's bundle.
    """
    edges = plan.cells[:, local_edges(2)].reshape(-1, 2)
    length = np.linalg.norm(plan.points[edges[:, 0]] - plan.points[edges[:, 1]], axis=1)
    slab, within = np.divmod(nodes[:, 1], _TICKS)
    spacing = (within & -within) / _TICKS * np.diff(levels)[slab]
    for gap in np.unique(spacing):
        short = edges[length < gap]
        graph = coo_array((np.ones(len(short)), tuple(short.T)), shape=(len(plan.points),) * 2)
        yield spacing == gap, connected_components(graph, directed=False)[1]


def _spread(plan: Mesh, nodes: Array, levels: Array) -> Array:
    """Return the nodes, with each copied to all the lines of its bundle."""
    spread = [nodes]
    for chosen, bundle in _bundles(plan, nodes, levels):
        lines = np.argsort(bundle, kind="stable")
        which, ticks = _distinct(np.column_stack([bundle[nodes[chosen, 0]], nodes[chosen, 1]])).T
        row, member = _ranges(*(np.searchsorted(bundle[lines], which, side=side) for side in ("left", "right")))
        spread.append(np.column_stack([lines[member], ticks[row]]))
    return np.concatenate(spread)


def _worthwhile(plan: Mesh, wishes: Array, levels: Array, rival: float) -> Array:
    """Return those of the wanted nodes, `wishes`, that are worth adding now.

    A node that one cell wants can cost a node on each of thousands of lines in its bundle, so it waits until other
    cells want it too. Its worth is the number of wishes that it meets, divided by the number of nodes that it adds.
    `rival` is the worth of refining sideways.
    """
    worth = np.empty(len(wishes))
    for chosen, bundle in _bundles(plan, wishes, levels):
        own = bundle[wishes[chosen, 0]]
        alike = number_rows(np.column_stack([own, wishes[chosen, 1]]))[1]
        worth[chosen] = np.bincount(alike)[alike] / np.bincount(bundle)[own]
    return wishes[worth >= _WORTH * worth.max(initial=rival)]


def _build(plan: Mesh, nodes: Array, levels: Array, old: _Columns, parent: Array) -> tuple[Mesh, Array, Array]:
    """Build the tetrahedra. Return the mesh, each cell's triangle, and twice the tick of its vertical edge's middle.

    A triangle is swept up each prism by raising one corner to its next node at a time, and each such step covers one
    cell. Neighbouring prisms agree on their common wall, because the steps are in the same order everywhere.
    """
    span, marks = _TICKS * len(levels), _TICKS * np.arange(len(levels))
    on_levels = np.add.outer(span * np.arange(len(plan.points)), marks)
    keys = np.unique(np.append(on_levels, nodes @ [span, 1]))
    line, tick = np.divmod(keys, span)
    points = np.column_stack([plan.points[line], np.interp(tick, marks, levels)])

    triangle, slab = np.nonzero(old.region[parent] >= 0)
    start = span * plan.cells[triangle].astype(np.int64) + _TICKS * slab[:, None]
    first, last = np.searchsorted(keys, start), np.searchsorted(keys, start + _TICKS)
    row, node = _ranges(first.ravel(), last.ravel())
    middle = tick[node] + tick[node + 1]
    order = np.lexsort([node, middle, row // 3])
    (prism, corner), node, middle = np.divmod(row[order], 3), node[order], middle[order]
    steps = corner[:, None] == np.arange(3)
    earlier = np.cumsum(last - first, axis=0) - (last - first)
    front = first[prism] + np.cumsum(steps, axis=0) - steps - earlier[prism]

    triangle, slab, cell = triangle[prism], slab[prism], np.arange(len(prism))
    side = plan.patch[triangle]
    patch = np.where(side >= 0, old.patch[side // 3, slab[:, None], side % 3], -1)
    bottom, top = old.patch[parent[triangle], slab, _BOTTOM:].T
    patch[cell, corner] = np.where(np.diff(prism, append=-1) != 0, top, -1)
    patch = np.column_stack([patch, np.where(np.diff(prism, prepend=-1) != 0, bottom, -1)])
    arrays = (np.column_stack([front, node + 1]), old.region[parent[triangle], slab], patch)
    cells, region, patch = (array.astype(np.int32) for array in arrays)
    return Mesh(points, cells, region, patch, np.arange(len(points))), triangle, middle


def _ranges(starts: Array, stops: Array) -> tuple[Array, Array]:
    """List the whole numbers in each range [start, stop). Return the range that each belongs to, and the numbers."""
    counts = stops - starts
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) + (stops - np.cumsum(counts))[row]
