"""Longest-edge bisection in 2D and 3D (Plaza and Carey's skeleton-based refinement).

The result depends on the geometry alone: not on the numbering, nor on the number of ranks.
"""

from itertools import combinations

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ...common.arrays import Array, number_rows
from ...common.parallel import Comm, Shared, offset
from ..domain import Domain
from ..simplices import Mesh, local_edges
from .snap import snap

# Lengths are measured in a metric that is slightly off. That breaks ties by direction, and by a
# margin that the rounding of the coordinates cannot upset.
_METRIC = np.eye(3) + 1e-7 * np.sqrt([[2, 3, 5], [0, 7, 11], [0, 0, 13]])


def bisect(domain: Domain, mesh: Mesh, marked: Array, comm: Comm = MPI.COMM_SELF) -> tuple[Mesh, Array]:
    """Bisect each marked cell once, and as many others as conformity needs.

    Returns the new mesh and the parent of each of its cells. Children take their parent's place.
    """
    pairs = local_edges(mesh.dim)
    a, b = mesh.cells[:, pairs[:, 0]].ravel(), mesh.cells[:, pairs[:, 1]].ravel()
    ends = np.stack([np.minimum(a, b), np.maximum(a, b)], axis=1)
    first, edge = number_rows(ends)
    ends, edge = ends[first], edge.reshape(-1, len(pairs))
    length = _lengths(mesh.points[ends[:, 0]] - mesh.points[ends[:, 1]])

    border = _SharedEdges(comm, mesh.ids, ends)
    cut = np.zeros(len(ends), dtype=bool)
    cut[_longest(edge[marked], length)] = True
    source, target = _implications(mesh.dim, edge, length)
    cut = _closure(cut, source, target)
    while border.spread(cut):
        cut = _closure(cut, source, target)

    middle = np.where(cut, len(mesh.points) + np.cumsum(cut) - 1, -1)
    cells, patch, parent = _split(mesh, np.where(cut[edge], length[edge], -1.0), middle[edge])
    points = np.concatenate([mesh.points, mesh.points[ends[cut]].sum(axis=1) / 2])
    fine = Mesh(points, cells, mesh.region[parent], patch, np.concatenate([mesh.ids, border.new_ids(cut)]))
    if domain.surfaces:
        fine = snap(domain, fine, int(cut.sum()), comm)
    return fine, parent


def _lengths(vectors: Array) -> Array:
    """Return squared lengths in `_METRIC`, summed term by term so that an edge gets the same bits on every rank."""
    dim = vectors.shape[1]
    terms = (_METRIC[i, j] * vectors[:, i] * vectors[:, j] for i in range(dim) for j in range(i, dim))
    return sum(terms, np.zeros(len(vectors)))


def _longest(edges: Array, length: Array) -> Array:
    return edges[np.arange(len(edges)), length[edges].argmax(axis=1)]


def _implications(dim: int, edge: Array, length: Array) -> tuple[Array, Array]:
    """Return two arrays of edges, such that cutting ``source[i]`` requires cutting ``target[i]``.

    Cutting any edge of a triangle requires cutting its longest edge. In a tetrahedron, two such steps lead from any
    edge to the longest.
    """
    index = {tuple(pair): i for i, pair in enumerate(local_edges(dim))}
    faces = [[index[pair] for pair in combinations(face, 2)] for face in combinations(range(dim + 1), 3)]
    triangles = edge[:, faces].reshape(-1, 3).astype(np.int32)
    source, target = triangles.ravel(), np.repeat(_longest(triangles, length), 3)
    return source[source != target], target[source != target]


def _closure(cut: Array, source: Array, target: Array) -> Array:
    """Return the mask of the edges that are `cut`, or that the implications lead to from those."""
    root, seeds = len(cut), np.flatnonzero(cut).astype(np.int32)
    arcs = np.concatenate([source, np.full_like(seeds, root)]), np.concatenate([target, seeds])
    graph = csr_array((np.ones(len(arcs[0])), arcs), shape=(root + 1, root + 1))
    closed = np.zeros(root + 1, dtype=bool)
    closed[breadth_first_order(graph, root, return_predecessors=False)] = True
    return closed[:root]


def _split(mesh: Mesh, priority: Array, middle: Array) -> tuple[Array, Array, Array]:
    """Cut every cell through its longest cut edge, and then its children likewise.

    Return the new cells, their patches and their parents.
    """
    pairs = local_edges(mesh.dim)
    touches = (pairs[:, :, None] == np.arange(mesh.dim + 1)).any(axis=1).T
    cells, patch, parent = mesh.cells, mesh.patch, np.arange(len(mesh.cells))
    finished = []
    place = np.zeros(len(cells), dtype=np.int64)  # The path from the parent, as a binary fraction.
    for depth in range(len(pairs), -1, -1):
        which = priority.argmax(axis=1)
        more = priority[np.arange(len(which)), which] >= 0
        finished.append([array[~more] for array in (cells, patch, parent, place)])
        if not more.any():
            break
        twice = np.repeat(np.flatnonzero(more), 2)
        cells, patch, parent, place, priority, middle, which = (
            array[twice] for array in (cells, patch, parent, place, priority, middle, which)
        )
        row = np.arange(len(twice))
        # Each child keeps one end of the edge. The one that keeps the lower id comes first.
        low, high = pairs[which].T
        second = row % 2 == 1
        keep_low = (mesh.ids[cells[row, low]] < mesh.ids[cells[row, high]]) != second
        kept, lost = np.where(keep_low, low, high), np.where(keep_low, high, low)
        cells[row, lost] = middle[row, which]
        patch[row, kept] = -1
        priority[touches[lost]] = -1
        place += second * 2**depth
    cells, patch, parent, place = (np.concatenate(arrays) for arrays in zip(*finished, strict=True))
    order = np.argsort(parent * 2 ** (len(pairs) + 1) + place)
    return cells[order], patch[order], parent[order]


class _SharedEdges:
    """The edges that other ranks may hold too, on whose cutting the ranks must agree."""

    def __init__(self, comm: Comm, ids: Array, ends: Array) -> None:
        self.comm = comm
        self.next_id = comm.allreduce(int(ids.max(initial=-1)), MPI.MAX) + 1
        if comm.size > 1:
            common = Shared(comm, ids).combine(np.add, np.ones_like(ids)) > 1
            self.edges = np.flatnonzero(common[ends].all(axis=1))
            low, high = np.sort(ids[ends[self.edges]], axis=1).T
            self.shared = Shared(comm, (low << 32) | high)

    def spread(self, cut: Array) -> bool:
        """Mark in `cut` the edges that other ranks have cut. Return whether any rank had to mark a further edge."""
        if self.comm.size == 1:
            return False
        before = cut[self.edges]
        cut[self.edges] = self.shared.combine(np.maximum, before) > 0
        return bool(self.comm.allreduce(bool((cut[self.edges] != before).any()), MPI.LOR))

    def new_ids(self, cut: Array) -> Array:
        """Return the ids of the midpoints of the cut edges. A shared midpoint gets the same id on every rank."""
        mine = cut.copy()
        if self.comm.size > 1:
            mine[self.edges] &= self.shared.owners(self.edges)[0] == self.comm.rank
        ids = mine * (self.next_id + offset(self.comm, int(mine.sum())) + np.cumsum(mine) - 1)
        if self.comm.size > 1:
            ids[self.edges] = self.shared.combine(np.maximum, ids[self.edges])
        return ids[cut]
