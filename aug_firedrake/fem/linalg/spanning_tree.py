"""For each cell, one way out of the domain: a tree of the paths of least resistance.

Whatever a flux fails to balance in the cells can be sent along it, which balances them exactly.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from ...common.arrays import Array
from ...common.parallel import Comm


class SpanningTree:
    """Rank 0 holds the tree.

    Parameters
    ----------
    facet
        A number for each side of each cell, which is the same in both cells at a facet, on any rank.
    resistance
        For each side, a bound on the energy of the unit flux through it, within the cell.
    outlet
        Whether flux may leave the domain through each side.
    roots
        A cell in each part that has no outlet. What arrives there stays.
    """

    def __init__(self, facet: Array, resistance: Array, outlet: Array, roots: list[int], comm: Comm) -> None:
        self.comm, self.resistance, self.width = comm, resistance, facet.shape[1]
        self.ends = np.cumsum(comm.allgather(len(facet)))[:-1]
        is_root = np.isin(np.arange(len(facet)), roots)
        facet, resistance, outlet, is_root = map(self._gather, (facet, resistance, outlet, is_root))
        if comm.rank == 0:
            self._grow(facet.ravel(), resistance, outlet, is_root)

    def _gather(self, rows: Array) -> Array:
        return rows if self.comm.size == 1 else np.concatenate(self.comm.gather(rows) or [rows])

    def _grow(self, facet: Array, resistance: Array, outlet: Array, is_root: Array) -> None:
        cells, width, slots = len(outlet), self.width, np.arange(len(facet))
        # A slot is a side of a cell. That across a facet is the sum of the facet's slots less this one.
        self.across = np.bincount(facet, slots).astype(np.int64)[facet] - slots
        inner = np.bincount(facet)[facet] == 2
        self.across[~inner] = -1
        way_out = np.where(outlet, resistance, np.inf)
        last = np.flatnonzero(outlet.any(axis=1) | is_root)
        weights = (resistance.ravel() + resistance.ravel()[self.across])[inner]
        weights = np.concatenate([weights, np.where(is_root[last], resistance[last, 0], way_out[last].min(axis=1))])
        targets = np.concatenate([self.across[inner] // width, last]).astype(np.int32)
        starts = np.concatenate([[0], np.cumsum(inner.reshape(cells, width).sum(axis=1)), [len(targets)]])
        graph = csr_array((weights, targets, starts.astype(np.int32)), shape=(cells + 1, cells + 1))
        self.parent = dijkstra(graph, indices=cells, return_predecessors=True)[1]
        self.parent[cells] = cells
        towards = (self.across // width).reshape(cells, width) == self.parent[:cells, None]
        side = np.where(towards.any(axis=1), towards.argmax(axis=1), way_out.argmin(axis=1))
        self.senders = np.flatnonzero(~is_root)
        self.exit = (width * np.arange(cells) + side)[self.senders]

    def carry(self, excess: Array) -> Array:
        """The outward flux through each side of each cell that takes `excess` out of the cells."""
        excess, pieces = self._gather(excess), None
        if self.comm.rank == 0:
            # Each pass doubles the number of generations that are summed.
            load, ancestor, outside = np.append(excess, 0), self.parent, len(excess)
            while (ancestor < outside).any():
                load += np.bincount(ancestor, load, outside + 1)
                load[outside], ancestor = 0, ancestor[ancestor]
            flux = np.zeros(len(self.across) + 1)  # The last entry takes what leaves the domain.
            flux[self.exit] = load[self.senders]
            flux[self.across[self.exit]] = -load[self.senders]
            pieces = np.split(flux[:-1].reshape(-1, self.width), self.ends)
        return pieces[0] if pieces and self.comm.size == 1 else self.comm.scatter(pieces)

    def energy(self, flux: Array) -> Array:
        """For each cell, a bound on the energy of any flux that is no larger than this through each side."""
        return (np.abs(flux) * np.sqrt(self.resistance)).sum(axis=1) ** 2
