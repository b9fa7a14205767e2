"""The outlines of 2D bodies, cut where they meet: a planar graph of straight edges and short arcs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array, number_rows, search_tree
from .bodies import Ball, Flat

SEGMENTS = 32  # the number of arcs into which a circle is cut


class Outlines(NamedTuple):
    """The planar graph of all outlines. Its points are complex numbers, and its arcs run anticlockwise."""

    nodes: Array
    edges: Array  # rows of two nodes
    centre: Array  # for each edge, the centre of its circle
    radius: Array  # for each edge, the radius of its circle, or 0 if it is straight
    # For each (body, side): the side's edges, and whether the body lies to the left of each.
    sides: dict[tuple[int, int], tuple[Array, Array]]
    moved: float  # the farthest that a side had to bend to join another

    @property
    def ends(self) -> tuple[Array, Array]:
        return self.nodes[self.edges[:, 0]], self.nodes[self.edges[:, 1]]

    def at(self, share: Array | float) -> Array:
        """Return the point at this share of each edge's chord, moved onto the circle if the edge is an arc."""
        a, b = self.ends
        z, curved = a + share * (b - a), self.radius > 0
        ray = (z - self.centre)[curved]
        z[curved] = self.centre[curved] + self.radius[curved] * ray / np.abs(ray)
        return z


def pairs(z: Array) -> Array:
    """Return complex numbers as pairs (x, y) along a new last axis."""
    return np.stack([z.real, z.imag], axis=-1)


def cross(a: Any, b: Any) -> Any:
    return (np.conj(a) * b).imag


def lines(a: Array, b: Array) -> Array:
    import shapely

    return np.asarray(shapely.linestrings(pairs(np.stack([a, b], axis=1))))


def cut_outlines(bodies: Sequence[Flat], tolerance: float, segments: int = SEGMENTS) -> Outlines:
    """Cut the bodies' outlines where they meet, or come within `tolerance`. A circle gets about `segments` arcs."""
    straight = [(k, *side) for k, body in enumerate(bodies) if not isinstance(body, Ball) for side in _sides(body)]
    a, b = (np.array([row[column] for row in straight], dtype=complex) for column in (2, 3))
    balls = {k: (complex(*body.centre), body.radius) for k, body in enumerate(bodies) if isinstance(body, Ball)}
    centres, radii = np.array([c for c, _ in balls.values()], dtype=complex), np.array([r for _, r in balls.values()])
    found = [a, _line_crossings(a, b, tolerance)]
    for k, (centre, radius) in enumerate(balls.values()):
        found.append(_line_and_circle(a, b, centre, radius, tolerance))
        found.append(_two_circles(centres[:k], radii[:k], centre, radius, tolerance))
    nodes = _distinct(np.concatenate(found), tolerance)

    line, edges, moved = _cut_lines(a, b, nodes, tolerance)
    first, number = number_rows(np.sort(edges, axis=1))
    left = edges[:, 0] == edges[first[number], 0]
    bounds = np.searchsorted(line, np.arange(len(a) + 1))
    sides = {row[:2]: (number[i:j], left[i:j]) for row, i, j in zip(straight, bounds, bounds[1:], strict=False)}
    edges, meeting = edges[first], len(nodes)
    centre_of, radius_of = np.zeros(len(edges), dtype=complex), np.zeros(len(edges))
    for k, (centre, radius) in balls.items():
        twin = list(balls)[int(np.argmax(np.abs(centres - centre) + np.abs(radii - radius) <= tolerance))]
        if twin != k:
            sides[k, 0] = sides[twin, 0]
            continue
        ring, new = _cut_circle(centre, radius, nodes[:meeting], len(nodes), tolerance, segments)
        sides[k, 0] = len(edges) + np.arange(len(ring)), np.ones(len(ring), dtype=bool)
        nodes, edges = np.append(nodes, new), np.concatenate([edges, np.column_stack([ring, np.roll(ring, -1)])])
        centre_of, radius_of = np.append(centre_of, [centre] * len(ring)), np.append(radius_of, [radius] * len(ring))
    return Outlines(nodes, edges, centre_of, radius_of, sides, moved)


def _sides(body: Any) -> list[tuple[int, complex, complex]]:
    """Return the number, the start and the end of each side, directed so that the body lies to its left."""
    start = body.corners @ [1, 1j]
    end = np.roll(start, -1)
    if cross(start - start[0], end - start[0]).sum() < 0:
        start, end = end, start
    return list(zip(body.side_after_corner, start, end, strict=True))


def _foot(a: Array, b: Array, z: Any) -> tuple[Array, Array]:
    """Return the foot of z on each line from a to b, as a share of its length, and the distance from z to
    the segment.
    """
    share = ((z - a) / (b - a)).real
    return share, np.abs(a + share.clip(0, 1) * (b - a) - z)


def _line_crossings(a: Array, b: Array, tolerance: float) -> Array:
    """Return the points where segments cross, except where one ends on the other, since the ends are nodes already."""
    import shapely

    i, j = shapely.STRtree(lines(a, b)).query(lines(a, b), "crosses")
    apart = i < j
    for own, other in ((i, j), (j, i)):
        for end in (a, b):
            apart &= _foot(a[other], b[other], end[own])[1] > tolerance
    i, j = i[apart], j[apart]
    z = a[i] + (b - a)[i] * (cross(a[j] - a[i], (b - a)[j]) / cross((b - a)[i], (b - a)[j]))
    # A line along an axis keeps its coordinate to the last bit.
    return np.where((b - a)[j].real == 0, a[j].real, z.real) + 1j * np.where((b - a)[j].imag == 0, a[j].imag, z.imag)


def _line_and_circle(a: Array, b: Array, centre: complex, radius: float, tolerance: float) -> Array:
    share, length = _foot(a, b, centre)[0], np.abs(b - a)
    depth = radius - np.abs(a + share * (b - a) - centre)
    half = np.sqrt(np.where(depth > tolerance, depth * (2 * radius - depth), 0)) / length
    shares = share + np.outer([-1, 1], half)
    met = (depth >= -tolerance) & (shares > 0) & (shares < 1)
    return (a + shares * (b - a))[met]


def _two_circles(centres: Array, radii: Array, centre: complex, radius: float, tolerance: float) -> Array:
    apart = np.abs(centres - centre)
    depth = np.minimum(radii + radius - apart, apart - np.abs(radii - radius))
    met = (depth >= -tolerance) & (apart > tolerance)
    apart, other = apart[met], radii[met]
    along = (((apart - other) * (apart + other) + radius**2) / (2 * apart)).clip(-radius, radius)
    across = np.where(depth[met] > tolerance, np.sqrt(radius**2 - along**2), 0)
    return (centre + (along + np.outer([-1j, 1j], across)) * (centres[met] - centre) / apart).ravel()


def _distinct(z: Array, tolerance: float) -> Array:
    """Return the first point of each cluster of points that lie within `tolerance` of each other."""
    if not len(z):
        return z
    near = search_tree(pairs(z)).query_pairs(tolerance, output_type="ndarray")
    graph = coo_array((np.ones(len(near)), tuple(near.T)), shape=(len(z),) * 2)
    return z[np.unique(connected_components(graph, directed=False)[1], return_index=True)[1]]


def _cut_lines(a: Array, b: Array, nodes: Array, tolerance: float) -> tuple[Array, Array, float]:
    """Cut the segments at the nodes. Return each piece's segment and two nodes, and how far a node is off at most."""
    import shapely

    if not len(a):
        return np.empty(0, dtype=int), np.empty((0, 2), dtype=int), 0.0
    line, node = shapely.STRtree(shapely.points(pairs(nodes))).query(lines(a, b), "dwithin", tolerance)
    share, distance = _foot(a[line], b[line], nodes[node])
    order = np.lexsort([share, line])
    line, node = line[order], node[order]
    same = line[1:] == line[:-1]
    return line[1:][same], np.column_stack([node[:-1], node[1:]])[same], float(distance.max())


def _cut_circle(
    centre: complex, radius: float, nodes: Array, count: int, tolerance: float, segments: int
) -> tuple[Array, Array]:
    """Return the numbers of the nodes around a circle, and the positions of the new ones, numbered from `count`."""
    on = np.flatnonzero(np.abs(np.abs(nodes - centre) - radius) <= tolerance)
    on = on[np.argsort(np.angle(nodes[on] - centre))]
    if not len(on):
        return count + np.arange(segments), centre + radius * np.exp(2j * np.pi * np.arange(segments) / segments)
    angles = np.angle(nodes[on] - centre)
    ring: list[int] = []
    new: list[float] = []
    for node, start, stop in zip(on, angles, [*angles[1:], angles[0] + 2 * np.pi], strict=True):
        # Make at least two pieces, because otherwise an arc and a straight edge could have the same ends.
        pieces = max(2, int(np.ceil((stop - start) / (2 * np.pi) * segments - 1e-6)))
        ring += [int(node), *range(count + len(new), count + len(new) + pieces - 1)]
        new += np.linspace(start, stop, pieces + 1)[1:-1].tolist()
    return np.array(ring), centre + radius * np.exp(1j * np.array(new))
