"""For each cell, one way out of the domain: a tree of the paths of least resistance.

Whatever a flux fails to balance in the cells can be sent along the tree, which balances them exactly.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra

from ...common.arrays import Array
from ...common.parallel import Comm

Links = tuple[Array, Array, Array]  # the nodes at their two ends, where -1 is the ground, and their conductances


class SpanningTree:
    """The paths of least resistance from each node of a network to the ground.

    A connected part without a link to the ground needs one of the `anchors`. What arrives at an anchor stays there.
    """

    def __init__(self, count: int, links: Links, anchors: Array) -> None:
        ground, self._size = count, len(links[0])
        tail = (np.append(links[0], anchors) % (count + 1)).astype(np.int32)
        head = (np.append(links[1], np.full(len(anchors), -1)) % (count + 1)).astype(np.int32)
        conductance = np.append(links[2], np.full(len(anchors), links[2].max(initial=1)))

        # With a column for each link, parallel links are sorted into rows without being summed.
        rows = coo_array(
            (1 / conductance, (tail, np.arange(len(tail), dtype=np.int32))), (count + 1, len(tail))
        ).tocsr()
        graph = csr_array((rows.data, head[rows.indices], rows.indptr), (count + 1, count + 1))
        self._parent = parent = dijkstra(graph, directed=False, indices=ground, return_predecessors=True)[1]

        # Each node reaches its parent through the best of the links between them.
        link = np.flatnonzero((parent[tail] == head) | (parent[head] == tail))
        child = np.where(parent[tail[link]] == head[link], tail[link], head[link])
        best, chosen = np.zeros(count), np.empty(count, dtype=np.intp)
        np.maximum.at(best, child, conductance[link])
        is_best = conductance[link] == best[child]
        chosen[child[is_best]] = link[is_best]
        parent[ground] = ground

        self._child = np.flatnonzero(chosen < self._size)
        self._link = chosen[self._child]
        self._sign = np.where(tail[self._link] == self._child, -1.0, 1.0)
        self._conductance = conductance[self._link]

    def _subtree_sums(self, excess: Array) -> Array:
        """Return the sum over the nodes that drain through each link. Each pass doubles the generations summed."""
        sums, ancestor, ground = np.append(excess, 0), self._parent.astype(np.intp), len(excess)
        while (ancestor != ground).any():
            sums += np.bincount(ancestor, sums, ground + 1)
            ancestor = ancestor[ancestor]
        return sums[self._child]

    def rates(self, excess: Array) -> Array:
        """Return the rate through each link, from tail to head, that cancels the net outflow `excess` of each node."""
        rates = np.zeros(self._size)
        rates[self._link] = self._sign * self._subtree_sums(excess)
        return rates

    def energy(self, excess: Array) -> float:
        """Return the energy of these rates, Σ rate²/conductance."""
        return float((self._subtree_sums(excess) ** 2 / self._conductance).sum())


class FacetTree:
    """The `SpanningTree` of a mesh of simplices, whose links are the facets. Rank 0 holds it.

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
        facet, resistance, outlet, is_root = (
            self._gather(each).ravel() for each in (facet, resistance, outlet, is_root)
        )
        if comm.rank == 0:
            # A slot is a side of a cell. The slot across a facet is the sum of the facet's slots less this one.
            slots = np.arange(len(facet))
            across = np.bincount(facet, slots).astype(np.int64)[facet] - slots
            across[np.bincount(facet)[facet] == 1] = -1
            self._tail = tail = np.flatnonzero((across > slots) | ((across < 0) & outlet))
            self._head = head = across[tail]
            conductance = 1 / (resistance[tail] + resistance[head] * (head >= 0))
            links = tail // self.width, head // self.width, conductance
            self._tree = SpanningTree(len(is_root), links, np.flatnonzero(is_root))

    def _gather(self, rows: Array) -> Array:
        return rows if self.comm.size == 1 else np.concatenate(self.comm.gather(rows) or [rows])

    def carry(self, excess: Array) -> Array:
        """Return the outward flux through each side of each cell that takes `excess` out of the cells."""
        excess, pieces = self._gather(excess), None
        if self.comm.rank == 0:
            rates = self._tree.rates(-excess)
            flux = np.zeros(len(excess) * self.width + 1)  # The last entry takes what leaves the domain.
            flux[self._tail], flux[self._head] = rates, -rates
            pieces = np.split(flux[:-1].reshape(-1, self.width), self.ends)
        return pieces[0] if pieces and self.comm.size == 1 else self.comm.scatter(pieces)

    def energy(self, flux: Array) -> Array:
        """For each cell, a bound on the energy of any flux that is no larger than this through each side."""
        return (np.abs(flux) * np.sqrt(self.resistance)).sum(axis=1) ** 2
