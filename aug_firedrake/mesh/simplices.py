"""A mesh of triangles or tetrahedra as plain arrays, and its geometry."""

import math
from dataclasses import dataclass, fields, replace
from functools import cache, cached_property
from itertools import combinations
from typing import Any

import numpy as np

from ..common.arrays import Array, best_of_each, points_in_boxes
from ..common.polynomials import basis, degree_of, evaluate, nodes

_BATCH = 2000  # the number of cells that are treated at once, so that their tables fit in the cache


@cache
def local_edges(dim: int) -> Array:
    return np.array(list(combinations(range(dim + 1), 2)))


@cache
def local_facets(dim: int) -> Array:
    """Return the local vertices of a simplex's facets. Row i is the facet opposite vertex i."""
    return np.array([[j for j in range(dim + 1) if j != i] for i in range(dim + 1)])


def signed_volumes(corners: Array) -> Array:
    a, b, *c = (corners[:, i] - corners[:, 0] for i in range(1, corners.shape[1]))
    if c:
        return np.einsum("ni,ni->n", np.cross(a, b), c[0]) / 6
    return (a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]) / 2


def diameters(corners: Array) -> Array:
    longest = np.zeros(len(corners))
    for i, j in local_edges(corners.shape[1] - 1):
        edge = corners[:, i] - corners[:, j]
        np.maximum(longest, np.einsum("ni,ni->n", edge, edge), out=longest)
    return np.sqrt(longest)


def squared_diameters(corners: Array, metric: Array) -> Array:
    """Return each simplex's squared diameter in a `metric` of shape (simplices, dim, dim)."""
    start, end = local_edges(corners.shape[1] - 1).T
    edges = corners[:, start] - corners[:, end]
    return np.einsum("nei,nei->ne", edges @ metric, edges).max(axis=1)


def area_vectors(corners: Array) -> Array:
    """Return, for each facet with the given corners, a normal whose length is the facet's measure."""
    a = corners[:, 1] - corners[:, 0]
    if corners.shape[2] == 2:
        return np.stack([a[:, 1], -a[:, 0]], axis=1)
    return np.cross(a, corners[:, 2] - corners[:, 0]) / 2


def inverse_jacobians(corners: Array) -> Array:
    """Return each simplex's inverse Jacobian. Its row i is the gradient of the barycentric coordinate i + 1."""
    dim = corners.shape[2]
    a, b, *c = (corners[:, i] - corners[:, 0] for i in range(1, dim + 1))
    if c:
        rows = np.stack([np.cross(b, c[0]), np.cross(c[0], a), np.cross(a, b)], axis=1)
        return rows / (math.factorial(dim) * signed_volumes(corners))[:, None, None]
    rows, determinant = np.empty((len(corners), 4)), a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]
    for column, entry in enumerate((b[:, 1], -b[:, 0], -a[:, 1], a[:, 0])):
        np.divide(entry, determinant, out=rows[:, column])
    return rows.reshape(-1, 2, 2)


def barycentric_gradients(corners: Array) -> Array:
    """Return ∇λ_i for each simplex and corner i. It points from the facet opposite that corner into the cell."""
    gradients = inverse_jacobians(corners)
    return np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)


def halves(corners: Array, edge: Array) -> Array:
    """Cut each simplex through its local `edge`. Return the corners of the halves, with each pair in adjacent rows."""
    both = np.repeat(corners, 2, axis=0)
    ends = np.repeat(local_edges(corners.shape[1] - 1)[edge], 2, axis=0)
    row = np.arange(len(both))
    both[row, ends[row, row % 2]] = both[row[:, None], ends].mean(axis=1)
    return both


def longest_edges(corners: Array) -> Array:
    """Return the local number of each simplex's longest edge."""
    start, end = local_edges(corners.shape[1] - 1).T
    return ((corners[:, start] - corners[:, end]) ** 2).sum(axis=2).argmax(axis=1)


def barycentric(corners: Array, points: Array) -> Array:
    """Return the barycentric coordinates of ``points[n, q]`` in simplex n, with the shape (n, q, dim + 1)."""
    rest = (points - corners[:, :1]) @ inverse_jacobians(corners).transpose(0, 2, 1)
    return np.concatenate([1 - rest.sum(axis=2, keepdims=True), rest], axis=2)


@dataclass(frozen=True, eq=False)
class Mesh:
    """A whole mesh, or the piece that one rank holds.

    Attributes
    ----------
    points
        Vertex coordinates, relative to the origin of the `Domain`.
    cells
        The d + 1 vertices of each cell, in any order.
    region
        For each cell, an index into the problem's tables of data.
    patch
        For the facet opposite each vertex of each cell, an index into the domain's tables of
        boundary parts and curved interfaces, or -1.
    ids
        For each vertex, a number that is the same on every rank.
    labels
        For each cell, what newest-vertex bisection must remember of it, whatever the order of its corners. A mesh that
        was made in any other way has None.
    """

    points: Array
    cells: Array
    region: Array
    patch: Array
    ids: Array
    labels: Array | None = None

    @property
    def dim(self) -> int:
        return int(self.points.shape[1])

    @cached_property
    def corners(self) -> Array:
        return self.points.take(self.cells, axis=0)

    @cached_property
    def signed_volumes(self) -> Array:
        return signed_volumes(self.corners)

    @cached_property
    def volumes(self) -> Array:
        return np.abs(self.signed_volumes)

    @cached_property
    def diameters(self) -> Array:
        return diameters(self.corners)

    @cached_property
    def patched(self) -> tuple[Array, Array]:
        """The facets that lie on a patch, as two arrays: the cell of each, and its local number in that cell."""
        cell, side = np.nonzero(self.patch >= 0)
        return cell, side

    def facet_corners(self, cell: Array, side: Array) -> Array:
        return self.points[self.cells[cell[:, None], local_facets(self.dim)[side]]]

    def facet_areas(self, cell: Array, side: Array) -> Array:
        return np.linalg.norm(area_vectors(self.facet_corners(cell, side)), axis=1)

    def select(self, cells: Array | slice) -> "Mesh":
        """Return the mesh of the given cells, in that order, with only their vertices."""
        kept = self.cells[cells]
        used = np.zeros(len(self.points), dtype=bool)
        used[kept] = True
        number = np.cumsum(used, dtype=np.int32) - 1
        labels = None if self.labels is None else self.labels[cells]
        return Mesh(self.points[used], number[kept], self.region[cells], self.patch[cells], self.ids[used], labels)

    def arrays(self) -> dict[str, Any]:
        """Return the arrays by name, from which ``Mesh(**arrays)`` makes the same mesh."""
        return {field.name: array for field in fields(self) if (array := getattr(self, field.name)) is not None}

    def bare(self) -> "Mesh":
        """Return the same mesh without its cached geometry."""
        return replace(self)

    def locate(self, points: Array) -> tuple[Array, Array]:
        """Return the cell that holds each point best, and the point's least barycentric coordinate there.

        A point that is more than half a diameter away from every cell gets -1 and -∞.
        """
        cells, depths = np.full(len(points), -1), np.full(len(points), -math.inf)
        for reach in (1e-6, 0.5):  # Few points lie outside the mesh and need the wide search.
            if not len(sought := np.flatnonzero(depths < -1e-7)):
                break
            margin = reach * self.diameters[:, None]
            low, high = self.corners.min(axis=1) - margin, self.corners.max(axis=1) + margin
            for point, cell in points_in_boxes(points[sought], low, high):
                depth = barycentric(self.corners[cell], points[sought[point], None])[:, 0].min(axis=1)
                best = best_of_each(point, depth)
                cells[sought[point[best]]], depths[sought[point[best]]] = cell[best], depth[best]
        return cells, depths


def same_cells(mesh: Mesh, other: Mesh) -> Array:
    """Return, for each cell, the cell of `other` with the same region and the same corners in the same order, or -1."""

    def rows_and_keys(each: Mesh) -> tuple[Array, Array]:
        bits = each.corners.reshape(-1, each.dim * (each.dim + 1)).view(np.uint64)
        keys = each.region.astype(np.uint64)
        for column in bits.T:
            keys = (keys ^ (keys >> np.uint64(29)) ^ column) * np.uint64(0x9E3779B97F4A7C15)
        return bits, keys

    (bits, keys), (other_bits, other_keys) = rows_and_keys(mesh), rows_and_keys(other)
    order = np.argsort(other_keys)
    found = order[np.minimum(np.searchsorted(other_keys[order], keys), len(order) - 1)]
    return np.where((bits == other_bits[found]).all(axis=1) & (mesh.region == other.region[found]), found, -1)


def restricted(nodal: Array, corners: Array, smaller: Array) -> Array:
    """Return the nodal values on the simplices `smaller` of the polynomials that have `nodal` on those at `corners`."""
    dim = corners.shape[2]
    degree, result = degree_of(dim, nodal), np.empty(nodal.shape)
    for start in range(0, len(nodal), _BATCH):
        cells = slice(start, start + _BATCH)
        table = basis(degree, evaluate(nodes(dim, degree), barycentric(corners[cells], smaller[cells])))
        result[cells] = (table @ np.atleast_3d(nodal[cells])).reshape(result[cells].shape)
    return result
