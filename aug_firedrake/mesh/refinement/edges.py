"""What every way to refine needs of a mesh's edges: their numbers, which of them are cut, and their midpoints' ids."""

import numpy as np
from mpi4py import MPI
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from ...common.arrays import Array, number_rows
from ...common.parallel import Comm, Shared, offset
from ..simplices import local_edges

# Lengths are measured in a metric that is slightly off. That breaks ties by direction, and by a
# margin that the rounding of the coordinates cannot upset.
_METRIC = np.eye(3) + 1e-7 * np.sqrt([[2, 3, 5], [0, 7, 11], [0, 0, 13]])


def squared_lengths(vectors: Array) -> Array:
    """Return squared lengths in `_METRIC`, summed term by term so that an edge gets the same bits on every rank."""
    dim = vectors.shape[-1]
    terms = (_METRIC[i, j] * vectors[..., i] * vectors[..., j] for i in range(dim) for j in range(i, dim))
    return sum(terms, np.zeros(vectors.shape[:-1]))


class Edges:
    """The edges of this rank's cells. Other ranks hold some of them too, and all must agree on which are cut.

    Attributes
    ----------
    ends
        The two vertices of each edge, the lower first. The rows are sorted.
    of_cell
        For each cell, its edges in the order of `local_edges`.
    further
        The numbers of the `further` pairs of vertices, which count as edges even if no cell has them.
    """

    def __init__(self, cells: Array, ids: Array, comm: Comm, further: Array | None = None) -> None:
        pairs = local_edges(cells.shape[1] - 1)
        a, b = cells[:, pairs[:, 0]].ravel(), cells[:, pairs[:, 1]].ravel()
        ends = np.stack([np.minimum(a, b), np.maximum(a, b)], axis=1)
        ends = ends if further is None else np.concatenate([ends, further])
        first, number = number_rows(ends)
        self.ends, self.of_cell, self.further = (
            ends.take(first, axis=0),
            number[: len(a)].reshape(-1, len(pairs)),
            number[len(a) :],
        )
        self._comm, self._next_id = comm, comm.allreduce(int(ids.max(initial=-1)), MPI.MAX) + 1
        if comm.size > 1:
            common = Shared(comm, ids).combine(np.add, np.ones_like(ids)) > 1
            self._border = np.flatnonzero(common[self.ends].all(axis=1))
            low, high = np.sort(ids[self.ends[self._border]], axis=1).T
            self._shared = Shared(comm, (low << 32) | high)

    def largest(self, values: Array) -> Array:
        """Return for each edge the largest of the non-negative integers that the ranks have for it."""
        if self._comm.size > 1:
            values = values.copy()
            values[self._border] = self._shared.combine(np.maximum, values[self._border])
        return values

    def closure(self, seeds: Array, source: Array, target: Array) -> Array:
        """Return the mask of the edges to cut: the `seeds` of any rank, and ``target[i]`` if ``source[i]`` is cut."""
        cut = _reached(len(self.ends), seeds, source, target)
        while self._comm.size > 1 and self._comm.allreduce(bool(((more := self.largest(cut)) != cut).any()), MPI.LOR):
            cut = _reached(len(self.ends), np.flatnonzero(more), source, target)
        return cut

    def new_ids(self, cut: Array) -> Array:
        """Return the ids of the midpoints of the cut edges. A shared midpoint gets the same id on every rank."""
        mine = cut.copy()
        if self._comm.size > 1:
            mine[self._border] &= self._shared.owners(self._border)[0] == self._comm.rank
        return self.largest(mine * (self._next_id + offset(self._comm, int(mine.sum())) + np.cumsum(mine) - 1))[cut]


def _reached(count: int, seeds: Array, source: Array, target: Array) -> Array:
    """Return the mask of the `count` edges that are seeds, or that the arcs from `source` to `target` lead to."""
    root, seeds = count, seeds.astype(np.int32).ravel()
    arcs = np.concatenate([source, np.full_like(seeds, root)]), np.concatenate([target, seeds])
    graph = csr_array((np.ones(len(arcs[0])), arcs), shape=(root + 1, root + 1))
    closed = np.zeros(root + 1, dtype=bool)
    closed[breadth_first_order(graph, root, return_predecessors=False)] = True
    return closed[:root]
