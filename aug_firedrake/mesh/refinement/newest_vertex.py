"""Newest-vertex bisection in 2D and 3D, from any conforming first mesh.

The rule is that of J. Maubach, SIAM J. Sci. Comput. 16 (1995). A cell [v_0, …, v_d] with the tag k is cut at the
midpoint z of its edge from v_0 to v_k. Its children have the tag k - 1, or d after 1, and they are

    [v_0, …, v_k-1, z, v_k+1, …, v_d]  and  [v_1, …, v_k, z, v_k+1, …, v_d].

Each step gives the coarsest conforming mesh in which all marked cells are bisected. So the result depends neither on
the order of the work nor on the number of ranks.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ..domain import Domain
from ..simplices import Mesh, local_facets
from .edges import Edges, squared_lengths
from .snap import snap


class _Cells(NamedTuple):
    """Cells whose vertices are in Maubach's order."""

    vertices: Array
    patch: Array
    tag: Array
    parent: Array  # in the mesh that the step began with


def bisect_newest_vertex(domain: Domain, mesh: Mesh, marked: Array, comm: Comm = MPI.COMM_SELF) -> tuple[Mesh, Array]:
    """Bisect each marked cell once, and as many others as conformity needs.

    Returns the new mesh and the parent of each of its cells. Children take their parent's place.
    """
    cells, points, ids, dim = _in_order(domain, mesh, comm), mesh.points, mesh.ids, mesh.dim
    halved = np.empty((0, 2), dtype=cells.vertices.dtype)  # the ends of the edge of each new vertex
    wanted = np.flatnonzero(marked)
    while True:
        # An edge that is cut forces every cell around it to be cut through its own refinement edge.
        edges = Edges(cells.vertices, ids, comm, halved)
        own = edges.of_cell[np.arange(len(cells.tag)), cells.tag - 1]
        seeds = np.concatenate([own[wanted], edges.further])
        cut = edges.closure(seeds, edges.of_cell.ravel(), own.repeat(edges.of_cell.shape[1]))
        if not total(comm, int(cut[own].sum())):
            break

        # An earlier round may have made an edge's midpoint, on this rank or only on another.
        middle, middle_id = np.full((2, len(cut)), -1)
        middle[edges.further], middle_id[edges.further] = np.arange(len(mesh.points), len(ids)), ids[len(mesh.points) :]
        middle_id = edges.largest(middle_id + 1) - 1
        unnamed, new = cut & (middle_id < 0), cut & (middle < 0)
        middle_id[unnamed], middle[new] = edges.new_ids(unnamed), len(ids) + np.arange(new.sum())
        points = np.concatenate([points, points[edges.ends[new]].sum(axis=1) / 2])
        ids, halved = np.concatenate([ids, middle_id[new]]), np.concatenate([halved, edges.ends[new]])

        cells, wanted = _bisect_through(cells, edges.ends[cut], middle[cut]), wanted[:0]
        if dim == 2:  # The descendants of a triangle cut all its edges before any new one, so no vertex hangs.
            break

    labels = np.column_stack([ids[cells.vertices].argsort(axis=1).argsort(axis=1), cells.tag]).astype(np.int8)
    fine = Mesh(points, cells.vertices, mesh.region[cells.parent], cells.patch, ids, labels)
    if domain.surfaces:
        fine = snap(domain, fine, len(halved), comm)
    return fine, cells.parent


def _bisect_through(cells: _Cells, ends: Array, middle: Array) -> _Cells:
    """Bisect the cells whose refinement edges are among the sorted `ends`, and then their children likewise."""
    keys = np.append(ends[:, 0].astype(np.int64) << 32 | ends[:, 1], np.iinfo(np.int64).max)
    dim = cells.vertices.shape[1] - 1
    rows, position = np.arange(len(cells.tag)), np.arange(dim + 1)
    while True:
        a, b = cells.vertices[rows, 0].astype(np.int64), cells.vertices[rows, cells.tag[rows]]
        key = np.minimum(a, b) << 32 | np.maximum(a, b)
        edge = np.searchsorted(keys, key)
        rows, z = rows[keys[edge] == key], middle[edge[keys[edge] == key]]
        if not len(rows):
            return cells
        k, first = cells.tag[rows], rows + np.arange(len(rows))
        second, rows = first + 1, np.stack([first, first + 1], axis=1).ravel()
        copies = 1 + np.bincount(first - np.arange(len(first)), minlength=len(cells.tag))
        cells = _Cells(*(array.repeat(copies, axis=0) for array in cells))

        # The second child moves v_0 behind v_k. Then z takes the place k in both, and the facet between them is new.
        shifted = np.where(position == k[:, None], 0, position + (position < k[:, None]))
        for table in (cells.vertices, cells.patch):
            table[second] = table[second[:, None], shifted]
        cells.vertices[first, k] = cells.vertices[second, k] = z
        cells.patch[first, 0] = cells.patch[second, k - 1] = -1
        cells.tag[first] = cells.tag[second] = np.where(k > 1, k - 1, dim)


def _in_order(domain: Domain, mesh: Mesh, comm: Comm) -> _Cells:
    """Return the cells with their vertices in Maubach's order.

    A solve may have permuted the corners. So a cell's labels give, for each place in that order, how many of the cell's
    vertices have a lower id than the one that belongs there. The last label is the tag.
    """
    if mesh.labels is None:
        assert total(comm, len(mesh.cells)) == len(domain.mesh.cells), "only the first mesh may lack labels"
        order, tag = _first_order(domain, mesh), np.full(len(mesh.cells), mesh.dim)
    else:
        order = np.take_along_axis(mesh.ids[mesh.cells].argsort(axis=1), mesh.labels[:, :-1], axis=1)
        tag = mesh.labels[:, -1].astype(int)
    vertices, patch = (np.take_along_axis(table, order, axis=1) for table in (mesh.cells, mesh.patch))
    return _Cells(vertices, patch, tag, np.arange(len(tag)))


def _first_order(domain: Domain, mesh: Mesh) -> Array:
    """Return the order of the corners of each cell of the first mesh, where all tags are d.

    In 2D any order will do (M. Karkulik, D. Pavlicek and D. Praetorius, Constr. Approx. 38, 2013), and the longest edge
    is cut first. In 3D the corners are sorted by a colouring of the vertices in which neighbours differ (L. Diening,
    L. Gehring and J. Storn, Found. Comput. Math., 2025). On a grid the colours rise along the diagonal, which is Kuhn's
    own order.
    """
    if mesh.dim == 2:
        ends = mesh.corners[:, local_facets(2)]
        peak = squared_lengths(ends[:, :, 0] - ends[:, :, 1]).argmax(axis=1)
        low, high = local_facets(2)[peak].T
        return np.stack([low, peak, high], axis=1)
    first = domain.mesh
    colours = np.empty(first.ids.max() + 1, dtype=int)
    colours[first.ids] = np.lexsort(first.points.T).argsort() if domain.grid else _greedy_colours(first)
    return colours[mesh.ids[mesh.cells]].argsort(axis=1)


def _greedy_colours(mesh: Mesh) -> Array:
    """Give each vertex in turn the lowest colour that none of its neighbours has.

    The turns are in a scrambled order, so that few rounds do it: in each, all vertices that wait for no neighbour.
    """
    ends = Edges(mesh.cells, mesh.ids, MPI.COMM_SELF).ends
    turn = (mesh.ids.astype(np.uint64) + np.uint64(1)) ** 2 * np.uint64(0x9E3779B97F4A7C15)
    early, late = np.where((turn[ends[:, 0]] < turn[ends[:, 1]])[:, None], ends, ends[:, ::-1]).T
    colours = np.full(len(mesh.points), -1)
    while (ready := colours < 0).any():
        ready[late[colours[early] < 0]] = False
        taken = np.zeros((ready.sum(), colours.max() + 2), dtype=bool)
        taken[(np.cumsum(ready) - 1)[late[ready[late]]], colours[early[ready[late]]]] = True
        colours[ready] = taken.argmin(axis=1)
        early, late = early[~ready[late]], late[~ready[late]]
    return colours
