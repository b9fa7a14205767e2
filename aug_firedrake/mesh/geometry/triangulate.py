"""A constrained Delaunay triangulation of outlines, for shapes that are too thin, small or many for Netgen.

Cells in a thin bed stay as long as those around it. That costs no accuracy as long as no angle comes near 180°
(Babuška and Aziz, 1976), so the vertices on its two sides are made to face each other. The mesh is graded towards
circles, tips and crossings, where the solution varies on the scale of the feature.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array, search_tree
from ...errors import InputError
from ..domain import RawMesh
from .bodies import Flat
from .outlines import SEGMENTS, Outlines, cut_outlines, lines, pairs

_GRADING = 1.0  # the growth of the cells' size with the distance from a feature
_OBTUSE = np.radians(120)  # the largest angle opposite an outline
_CORNER = np.radians(25)  # the least turn that makes a corner
_ROOM = 10  # the gap that an arc needs beside it, as a multiple of its height above its chord
_MOST_NODES = 500_000
_ROUNDS = 1000

Sizes = Callable[[Array], Array]


def triangulate(
    bodies: Sequence[Flat], size: float, bounds: Array, tolerance: float, graded: bool = True, segments: int = SEGMENTS
) -> tuple[RawMesh, Array]:
    """Return a 2D mesh that follows every outline, and the face of each cell.

    Outside `bounds` its cells are of any size. Unless it is `graded`, only circles make the cells around them smaller.
    """
    outlines = _clear_arcs(cut_outlines(bodies, tolerance, segments), tolerance)
    sizes, none = _sizes(outlines, size, graded), np.empty(0, dtype=complex)
    outlines = _aligned(outlines, none)
    while (long := _too_long(outlines, sizes, bounds)).any():
        outlines = _split(outlines, long, 0.5)
    outlines = _aligned(outlines, none)
    inner = _inner_points(outlines, sizes, size, bounds)
    outlines = _aligned(outlines, inner)

    z, cells, edge, beyond = _delaunay(outlines, inner)
    cell, side = np.nonzero(edge < 0)
    graph = coo_array((np.ones(len(cell)), (cell, beyond[cell, side])), shape=(len(cells),) * 2)
    return RawMesh(pairs(z), cells), connected_components(graph, directed=False)[1]


def _split(outlines: Outlines, chosen: Array, share: Array | float) -> Outlines:
    nodes, edges, centre, radius, _, moved = outlines
    if len(nodes) > _MOST_NODES:
        raise InputError(f"the outlines need more than the limit of {_MOST_NODES} vertices")
    new = len(nodes) + np.arange(chosen.sum())
    edges = np.concatenate([edges, np.column_stack([new, edges[chosen, 1]])])
    edges[np.flatnonzero(chosen), 1] = new
    centre, radius = np.append(centre, centre[chosen]), np.append(radius, radius[chosen])
    return Outlines(np.append(nodes, outlines.at(share)[chosen]), edges, centre, radius, {}, moved)


def _clear_arcs(outlines: Outlines, tolerance: float) -> Outlines:
    """Halve arcs until their chords keep clear of other edges, as refinement will move the chords onto the circles."""
    import shapely

    while True:
        (a, b), edges = outlines.ends, outlines.edges
        height, chords = np.abs(outlines.at(0.5) - (a + b) / 2), lines(a, b)
        arcs = np.flatnonzero((outlines.radius > 0) & (height > np.maximum(4 * tolerance, 1e-6 * outlines.radius)))
        arc, other = shapely.STRtree(chords).query(chords[arcs], "dwithin", _ROOM * height[arcs])
        arc = arcs[arc]
        apart = (edges[arc, :, None] != edges[other, None]).all(axis=(1, 2))
        apart &= (outlines.centre[arc] != outlines.centre[other]) | (outlines.radius[arc] != outlines.radius[other])
        if not apart.any():
            return outlines
        outlines = _split(outlines, np.bincount(arc[apart], minlength=len(edges)) > 0, 0.5)


def _feature_sizes(outlines: Outlines, largest: float) -> Array:
    """Return the cell size at each node: its shortest edge, or at a corner the distance to the next outline if less."""
    import shapely

    (a, b), nodes, edges = outlines.ends, outlines.nodes, outlines.edges
    own, leaving = np.full(len(nodes), largest), np.zeros(len(nodes), dtype=complex)
    np.minimum.at(own, edges, np.abs(b - a)[:, None])
    np.add.at(leaving, edges, np.outer((b - a) / np.abs(b - a), [1, -1]))
    degree = np.bincount(edges.ravel(), minlength=len(nodes))
    corners = np.flatnonzero((degree > 2) | (np.abs(leaving) > 2 * np.sin(_CORNER / 2)))
    points, chords = np.asarray(shapely.points(pairs(nodes))), lines(a, b)
    node, edge = shapely.STRtree(chords).query(points[corners], "dwithin", own[corners])
    apart = (edges[edge] != corners[node, None]).all(axis=1)
    node, edge = corners[node[apart]], edge[apart]
    np.minimum.at(own, node, shapely.distance(points[node], chords[edge]))
    return own


def _sizes(outlines: Outlines, largest: float, graded: bool) -> Sizes:
    """Return the function that gives the wanted size of a cell at any points."""
    nodes, own = outlines.nodes, _feature_sizes(outlines, largest)
    if not graded:
        own[~np.isin(np.arange(len(nodes)), outlines.edges[outlines.radius > 0])] = largest
    tree = search_tree(pairs(nodes))

    def sizes(z: Array) -> Array:
        distance, near = tree.query(pairs(z), range(1, min(16, len(nodes)) + 1))
        return (own[near] + _GRADING * distance).min(axis=1, initial=largest)

    return sizes


def _too_long(outlines: Outlines, sizes: Sizes, bounds: Array) -> Array:
    (a, b), middle = outlines.ends, outlines.at(0.5)
    outside = np.linalg.norm(pairs(middle) - pairs(middle).clip(*bounds), axis=1)
    return np.abs(b - a) > np.maximum(1.01 * sizes(middle), 2 * outside)


def _inner_points(outlines: Outlines, sizes: Sizes, width: float, bounds: Array) -> Array:
    """Return the vertices between the outlines: the centres of a quadtree's squares, except those near an outline."""
    import shapely

    counts = np.ceil(np.ptp(bounds, axis=0) / width - 1e-6).clip(1)
    x, y = (
        middle + width * (np.arange(n) - (n - 1) / 2) for middle, n in zip(bounds.mean(axis=0), counts, strict=True)
    )
    centres, tree, found = np.add.outer(x, 1j * y).ravel(), shapely.STRtree(lines(*outlines.ends)), []
    while len(centres):
        large = sizes(centres) < 0.99 * width
        near = tree.query(shapely.points(pairs(centres[~large])), "dwithin", 0.45 * width)[0]
        found.append(np.delete(centres[~large], near))
        width /= 2
        centres = np.add.outer(centres[large], width / 2 * np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j])).ravel()
    return np.concatenate(found)


def _aligned(outlines: Outlines, inner: Array) -> Outlines:
    """Return the outlines with each edge that faces an obtuse angle cut at the foot of that angle's altitude."""
    for _ in range(_ROUNDS):
        z, cells, edge, _beyond = _delaunay(outlines, inner)
        apex, edge = z[cells[edge >= 0]], edge[edge >= 0]
        a, b = (end[edge] for end in outlines.ends)
        obtuse = np.abs(np.angle((a - apex) / (b - apex))) > _OBTUSE
        if not obtuse.any():
            break
        share = np.zeros(len(outlines.edges))
        np.maximum.at(share, edge[obtuse], ((apex - a) / (b - a)).real[obtuse])
        outlines = _split(outlines, share > 0, share)
    return outlines


def _delaunay(outlines: Outlines, inner: Array) -> tuple[Array, Array, Array, Array]:
    """Triangulate, and return the vertices, the cells, and two arrays of shape (cells, 3).

    For the side opposite each corner, the first has the number of its edge in `outlines`, or -1. The second has the
    cell beyond that side, or the cell itself if there is none.
    """
    import pythoncdt as cdt

    z = np.append(outlines.nodes, inner)
    mesher: Any = cdt.Triangulation(cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0)
    try:
        mesher.insert_vertices(pairs(z))
        mesher.insert_edges(np.ascontiguousarray(outlines.edges, dtype=np.uintc))
        mesher.erase_outer_triangles()
    except RuntimeError:
        raise InputError("two outlines are too near each other to be told apart") from None
    table = mesher.triangles_array()
    cells = table["vertices"].astype(np.int64)
    keys = np.sort(outlines.edges, axis=1) @ [len(z), 1]
    wanted, order = np.sort(cells[:, [[1, 2], [2, 0], [0, 1]]], axis=2) @ [len(z), 1], np.argsort(keys)
    edge = order[np.searchsorted(keys[order], wanted).clip(max=len(keys) - 1)]
    beyond = np.roll(table["neighbors"].astype(np.int64), -1, axis=1)
    beyond = np.where(beyond == cdt.NO_NEIGHBOR, np.arange(len(cells))[:, None], beyond)
    return z, cells, np.where(keys[edge] == wanted, edge, -1), beyond
