"""Longest-edge bisection in 2D and 3D (Plaza and Carey's skeleton-based refinement).

The result depends on the geometry alone: not on the numbering, nor on the number of ranks.
"""

from collections.abc import Callable
from itertools import combinations

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm
from ..domain import Domain
from ..simplices import Mesh, local_edges
from .edges import Edges, squared_lengths
from .snap import snap

# From the lengths of a mesh's cut edges and their midpoints: the new cells, their patches and their parents.
Split = Callable[[Mesh, Array, Array], tuple[Array, Array, Array]]


def bisect(domain: Domain, mesh: Mesh, marked: Array, comm: Comm = MPI.COMM_SELF) -> tuple[Mesh, Array]:
    """Bisect each marked cell once, and as many others as conformity needs.

    Returns the new mesh and the parent of each of its cells. Children take their parent's place.
    """
    return cut_edges(domain, mesh, marked, comm, split_longest_first, every_edge=False)


def cut_edges(
    domain: Domain, mesh: Mesh, marked: Array, comm: Comm, split: Split, every_edge: bool
) -> tuple[Mesh, Array]:
    """Cut the marked cells' longest edges, or all their edges, and then the longest of every triangle with a cut edge.

    Return the mesh of the cells that `split` makes, and the parent of each.
    """
    edges = Edges(mesh.cells, mesh.ids, comm)
    ends, edge = edges.ends, edges.of_cell
    length = squared_lengths(mesh.points.take(ends[:, 0], axis=0) - mesh.points.take(ends[:, 1], axis=0))
    seeds = edge[marked] if every_edge else _longest(edge[marked], length)
    cut = edges.closure(seeds, *_implications(mesh.dim, edge, length))

    middle = np.where(cut, len(mesh.points) + np.cumsum(cut) - 1, -1)
    cells, patch, parent = split(mesh, np.where(cut[edge], length[edge], -1.0), middle[edge])
    points = np.concatenate([mesh.points, mesh.points[ends[cut]].sum(axis=1) / 2])
    fine = Mesh(points, cells, mesh.region[parent], patch, np.concatenate([mesh.ids, edges.new_ids(cut)]))
    if domain.surfaces:
        fine = snap(domain, fine, int(cut.sum()), comm)
    return fine, parent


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


def split_longest_first(mesh: Mesh, priority: Array, middle: Array) -> tuple[Array, Array, Array]:
    """Cut every cell through its longest cut edge, and then its children likewise.

    `priority` has the length of each cell's cut edges, and -1 for the others. Return the new cells, their patches and
    their parents.
    """
    pairs = local_edges(mesh.dim)
    touches = (pairs[:, :, None] == np.arange(mesh.dim + 1)).any(axis=1).T
    cells, patch, parent = mesh.cells, mesh.patch, np.arange(len(mesh.cells))
    finished = []
    place = np.zeros(len(cells), dtype=np.int64)  # The path from the parent, as a binary fraction.
    for depth in range(len(pairs), -1, -1):
        which = priority.argmax(axis=1)
        more = priority[np.arange(len(which)), which] >= 0
        finished.append([array.compress(~more, axis=0) for array in (cells, patch, parent, place)])
        if not more.any():
            break
        twice = np.repeat(np.flatnonzero(more), 2)
        cells, patch, parent, place, priority, middle, which = (
            array.take(twice, axis=0) for array in (cells, patch, parent, place, priority, middle, which)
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
    order = np.argsort(parent * 2 ** (len(pairs) + 1) + place, kind="stable")  # It merges sorted stretches.
    return cells.take(order, axis=0), patch.take(order, axis=0), parent[order]
