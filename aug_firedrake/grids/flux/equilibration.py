"""Makes a flux balance its sources, however early its solver has stopped."""

import math
from functools import cache, reduce

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, connected_components, minimum_spanning_tree

from ...common.arrays import Array, best_of_each
from ...common.parallel import offset, total
from ..interval import along_all, interval, outer, part
from ..network import Links
from ..slab import swap
from ..space import Cells
from .faces import condensed, divergence

_UNIT = float(np.finfo(float).eps)


class SpanningTree:
    """The best conducting links that join each cell to an open side, or to the anchor of its floating part."""

    def __init__(self, count: int, links: Links, anchors: Array) -> None:
        self._links, root = len(links[0]), count
        tail, head = (
            np.append(links[0], anchors) % (root + 1),
            np.append(links[1], np.full(len(anchors), root)) % (root + 1),
        )
        low, high = np.minimum(tail, head).astype(np.int64), np.maximum(tail, head).astype(np.int64)
        conductance = np.append(links[2], [links[2].max(initial=1)] * len(anchors))

        def graph(weights: Array, chosen: Array | slice) -> coo_array:
            return coo_array((weights, (low[chosen].astype(np.int32), high[chosen].astype(np.int32))), (root + 1,) * 2)

        # Among links of about the same conductance, those nearer the root come first, which keeps the paths short.
        distance = np.empty(root + 1)
        distance[breadth_first_order(graph(conductance, slice(None)), root, False, False)] = np.arange(root + 1)
        key = np.maximum(distance[low], distance[high]) - (root + 1) * np.round(np.log2(conductance) / 2)
        ranked = np.argsort(key, kind="stable")
        ranks = np.unique((low * (root + 1) + high)[ranked], return_index=True)[1]  # the best of parallel links
        tree = minimum_spanning_tree(graph(ranks + 1.0, ranked[ranks]))
        self._parent = breadth_first_order(tree, root, False)[1].astype(np.intp)
        self._parent[root] = root

        link = ranked[tree.data.astype(int) - 1]
        self._link = link = link[link < self._links]
        outwards = self._parent[tail[link]] == head[link]
        self._child, self._sign = np.where(outwards, tail[link], head[link]), np.where(outwards, -1.0, 1.0)
        self._conductance = conductance[link]

    def _below(self, excess: Array) -> Array:
        """The sum over the subtree below each link, by pointer jumping."""
        sums, ancestor, root = np.append(excess, 0), self._parent, len(excess)
        while (ancestor != root).any():
            sums += np.bincount(ancestor, sums, root + 1)
            ancestor = ancestor[ancestor]
        return sums[self._child]

    def rates(self, excess: Array) -> Array:
        """By link, the rates that cancel each cell's net outflow."""
        rates = np.zeros(self._links)
        rates[self._link] = self._sign * self._below(excess)
        return rates

    def energy(self, excess: Array) -> float:
        """A bound on that of these rates: the lumped mass matrix lies above the true one."""
        return float((self._below(excess) ** 2 / self._conductance).sum())


class Forest:
    """A spanning tree within each rank's connected pieces, and one between those pieces that have no outlet.

    Every rank holds the second, whose links are those across the seams. On one rank there is only the first.
    """

    def __init__(self, cells: Cells, links: Links, anchors: Array) -> None:
        (tail, head, conductance), count = links, cells.count
        self.comm, self._size, self._between = cells.comm, len(tail), None
        if cells.split_axis is None:
            self._tree = SpanningTree(count, links, anchors)
            return
        self._down, self._up = np.flatnonzero(tail >= count), np.flatnonzero(head >= count)
        self._inner = inner = np.flatnonzero((tail < count) & (head < count))
        self._at_seams = head[self._down], tail[self._up]

        # The piece that holds the ground is numbered -1. Only the ground and periodic sides join the slab's blobs.
        blob = np.append(cells.blobs, 0)
        ends = blob[np.append(tail[inner], anchors)], blob[np.append(head[inner], np.full(len(anchors), -1))]
        joins = tuple(end[ends[0] != ends[1]] for end in ends)
        graph = coo_array((np.ones(len(joins[0]), dtype=bool), joins), (blob.max() + 1,) * 2)
        self._pieces, piece = connected_components(graph, directed=False)
        self._piece = piece[cells.blobs]
        numbers = cells.with_ghosts(np.where(self._piece, offset(self.comm, self._pieces - 1) + self._piece - 1, -1))
        upwards = numbers[tail[self._up]], numbers[head[self._up]], conductance[self._up]
        below, above, across = (np.concatenate(self.comm.allgather(each)) for each in upwards)
        self._between = SpanningTree(total(self.comm, self._pieces - 1), (below, above, across), anchors[:0])
        self._own_up = offset(self.comm, len(self._up)) + np.arange(len(self._up))
        self._own_down = swap(self.comm, None, self._own_up)[0]

        loose = np.flatnonzero(self._piece)
        roots = loose[best_of_each(self._piece[loose], cells.conductance[:, loose].min(axis=0))]
        self._tree = SpanningTree(count, (tail[inner], head[inner], conductance[inner]), np.append(anchors, roots))

    def _by_piece(self, excess: Array) -> Array:
        return np.concatenate(self.comm.allgather(np.bincount(self._piece, excess, self._pieces)[1:]))

    def _with_seams(self, excess: Array, below: Array, above: Array) -> Array:
        """Add these outflows of the cells at the seams."""
        return excess + np.bincount(np.concatenate(self._at_seams), np.append(below, above), len(excess))

    def rates(self, excess: Array) -> Array:
        """By link, the rates that cancel each cell's net outflow."""
        if self._between is None:
            return self._tree.rates(excess)
        rates, across = np.empty(self._size), self._between.rates(self._by_piece(excess))
        rates[self._down], rates[self._up] = across[self._own_down], across[self._own_up]
        rates[self._inner] = self._tree.rates(self._with_seams(excess, -rates[self._down], rates[self._up]))
        return rates

    def energy(self, excess: Array) -> float:
        """A bound on that of these rates. If `excess` is positive, it holds whatever signs its entries get."""
        if self._between is None:
            return self._tree.energy(excess)
        by_piece = self._by_piece(excess)
        across = self._between.rates(by_piece)
        below, above = -across[self._own_down], across[self._own_up]
        if all(self.comm.allgather((excess >= 0).all())):
            below, above = np.abs(below), np.abs(above)
        within = self._tree.energy(self._with_seams(excess, below, above))
        return float(total(self.comm, within)) + self._between.energy(by_piece)


@cache
def _modes(order: int) -> tuple[Array, Array]:
    """The eigenvalues and the eigenvectors of the mixed Laplacian on a sealed interval."""
    difference = np.diff(np.eye(order + 1), axis=0)
    values, vectors = eigh(difference @ condensed(order)[0] @ difference.T, np.diag(interval(order).weights))
    return np.append(0, values[1:]), vectors


def imbalance(flux: list[Array], source: Array | None) -> Array:
    """By subcell, the net outflow less the source. That is given for each cell, and is constant there."""
    weights, excess = interval(len(flux[0]) - 1).weights, divergence(flux)
    return excess if source is None else excess - outer(weights, weights, 0, len(flux)) * source


def balance_within_cells(cells: Cells, flux: list[Array]) -> None:
    """Leave a constant divergence in each cell, at the least cost in energy. That local problem is separable."""
    order = len(flux[0]) - 1
    if order == 1:
        return
    values, vectors = _modes(order)
    stiffness = [outer(values, np.ones(1), i, cells.dim) * cells.conductance[i] for i in range(cells.dim)]
    eigenvalues = reduce(np.add, stiffness)
    eigenvalues[(0,) * cells.dim] = np.inf
    amplitudes = along_all(vectors.T, divergence(flux)) / eigenvalues
    for axis, rates in enumerate(flux):
        carried = along_all(interval(order).weights[:, None] * vectors, stiffness[axis] * amplitudes)
        rates[part(axis, 1, -1)] -= np.cumsum(carried[part(axis, None, -1)], axis=axis)


def distance_from_balance(cells: Cells, tree: Forest, flux: list[Array], source: Array | None) -> tuple[float, float]:
    """Bounds on ‖τ - τ*‖, and on the change in any boundary's flux, for a τ* that meets g and g_N exactly.

    The tree carries off the mean of div τ - g in each cell. For the rest e, Poincaré's inequality gives a flux
    within the cell whose energy is at most ‖e‖² max(h_i²/A_ii) / π².
    """
    excess, weights = np.abs(imbalance(flux, source)), interval(len(flux[0]) - 1).weights
    for axis, rates in enumerate(flux):  # the rounding of that sum, and of the data
        excess += 8 * _UNIT * (np.abs(rates[part(axis, 1, None)]) + np.abs(rates[part(axis, None, -1)]))
    squares = excess**2 / outer(weights, weights, 0, cells.dim) / cells.conductance.min(axis=0)
    within = math.sqrt(total(cells.comm, squares.sum())) / math.pi if len(weights) > 1 else 0.0
    between = math.sqrt(tree.energy(excess.reshape(-1, cells.count).sum(axis=0)))
    return between + within, float(total(cells.comm, excess.sum()))
