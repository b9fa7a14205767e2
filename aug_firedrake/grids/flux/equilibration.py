"""Makes a flux balance its sources, however early its solver has stopped."""

import math
from functools import cache, reduce

import numpy as np
from scipy.linalg import eigh
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array, best_of_each
from ...common.parallel import offset, total
from ...fem.linalg.spanning_tree import Links, SpanningTree
from ..interval import along_all, interval, outer, part
from ..slab import swap
from ..space import ActiveCells
from .faces import condensed, divergence

_UNIT = float(np.finfo(float).eps)


class Forest:
    """A spanning tree of the cells, on any number of ranks.

    Each rank has a tree within the connected pieces of its slab. A second tree, which all ranks hold, drains the pieces
    that have no outlet through the faces between the slabs. On one rank there is only the first.
    """

    def __init__(self, cells: ActiveCells, links: Links, anchors: Array) -> None:
        (tail, head, conductance), count = links, cells.count
        self.comm, self._size, self._between = cells.comm, len(tail), None
        if cells.split_axis is None:
            self._tree = SpanningTree(count, links, anchors)
            return
        self._down, self._up = np.flatnonzero(tail >= count), np.flatnonzero(head >= count)
        self._inner = inner = np.flatnonzero((tail < count) & (head < count))
        self._at_seams = head[self._down], tail[self._up]

        # The piece that holds the ground is numbered -1. Only the ground and periodic sides join the slab's components.
        component = np.append(cells.components, 0)
        ends = component[np.append(tail[inner], anchors)], component[np.append(head[inner], np.full(len(anchors), -1))]
        joins = tuple(end[ends[0] != ends[1]] for end in ends)
        graph = coo_array((np.ones(len(joins[0]), dtype=bool), joins), (component.max() + 1,) * 2)
        self._pieces, piece = connected_components(graph, directed=False)
        self._piece = piece[cells.components]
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
        """Return `excess` plus the outflows to the rank below and to the rank above."""
        return excess + np.bincount(np.concatenate(self._at_seams), np.append(below, above), len(excess))

    def rates(self, excess: Array) -> Array:
        """Return the rate through each link that cancels each cell's net outflow `excess`."""
        if self._between is None:
            return self._tree.rates(excess)
        rates, across = np.empty(self._size), self._between.rates(self._by_piece(excess))
        rates[self._down], rates[self._up] = across[self._own_down], across[self._own_up]
        rates[self._inner] = self._tree.rates(self._with_seams(excess, -rates[self._down], rates[self._up]))
        return rates

    def energy(self, excess: Array) -> float:
        """Return a bound on the energy of the flux with these `rates`: the lumped mass matrix lies above the true one.

        If no entry of `excess` is negative, the bound also holds with any signs given to them.
        """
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
    """Return the net outflow of each subcell less its source.

    `source` is ∫g over each cell, and g is constant there.
    """
    weights, excess = interval(len(flux[0]) - 1).weights, divergence(flux)
    return excess if source is None else excess - outer(weights, weights, 0, len(flux)) * source


def balance_within_cells(cells: ActiveCells, flux: list[Array]) -> None:
    """Change the flux inside each cell, with the least energy, so that its divergence is constant there.

    That local problem is solved by separation of variables.
    """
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


def distance_from_balance(
    cells: ActiveCells, tree: Forest, flux: list[Array], source: Array | None
) -> tuple[float, float]:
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
