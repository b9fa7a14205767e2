"""The pressure u in Q_p that meets u_D, and makes ‖A^½(f - ∇u)‖² + ‖c^½(u - u_R)‖² - 2(g, u) + 2⟨g_N, u⟩ least."""

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from ..common.arrays import Array
from ..common.parallel import total
from ..fem.linalg.rows import Rows
from ..fem.linalg.spanning_tree import Links
from .conditions import Conditions, Load
from .interval import interval, kronecker, lagrange, on_face, outer, part
from .network import Multigrid, Operator, conjugate_gradients, laplacian, suits_two_levels
from .nodes import number_nodes
from .space import ActiveCells

_NO_LOAD = Load({}, {}, {})
_AT_REST = 1e-34  # of the first energy: what is left where a pressure cancels the body force


class PressureSpace:
    """The space Q_p and its stiffness matrix: all of the pressure's problem that does not depend on the boundary."""

    def __init__(self, cells: ActiveCells, order: int) -> None:
        self.cells, self.order, line, dim = cells, order, interval(order), cells.dim
        self.nodes, vertices, self.seams = number_nodes(cells, order)
        self.size, self.by_cell = self.seams.size, self.nodes.reshape(-1, cells.count)
        # The matrices act on differences of neighbouring nodes: the level would cancel digits in permeable cells.
        identity, sums = np.eye(order + 1), np.tri(order + 1, order, -1)
        self._difference = np.array([kronecker(np.diff(identity, axis=0), identity, i, dim) for i in range(dim)])
        self._stiffness = np.array([kronecker(sums.T @ line.stiffness @ sums, line.mass, i, dim) for i in range(dim)])
        self._steps = [kronecker(np.diff(line.nodes), np.ones(order + 1), i, dim)[:, None] for i in range(dim)]
        self._load = np.hstack(list(self._difference.transpose(0, 2, 1) @ self._stiffness))

        self.two_levels = suits_two_levels(cells, order)
        self.network_order = 1 if self.two_levels else order
        self.network_nodes = self.nodes[(slice(None, None, order // self.network_order),) * dim]
        self.network_seams = self.seams.among(np.ones(vertices if self.two_levels else self.size, dtype=bool))

    def differences(self, local: Array, drops: dict[int, Array], batch: slice) -> Array:
        """Return the differences of u between neighbouring nodes along each axis, less the body force's part.

        `local` has the nodal values of u in a batch of cells.
        """
        result = self._difference @ local
        for axis, drop in drops.items():
            result[axis] -= self._steps[axis] * drop[batch]
        return result

    def multiply(self, u: Array, drops: dict[int, Array]) -> Array:
        """(A(∇u - f), ∇φ) for each basis function φ."""
        image = np.empty(self.by_cell.shape)
        for batch in self.cells.batches(self._load.shape[1]):
            rises = self.differences(u.take(self.by_cell[:, batch]), drops, batch)
            rises *= self.cells.conductance[:, None, batch]
            image[:, batch] = self._load @ rises.reshape(-1, rises.shape[2])
        return self.summed(image)

    def summed(self, local: Array) -> Array:
        """Return, for each node, the sum of a local array's entries in all the cells that share the node."""
        return self.seams.summed(np.bincount(self.by_cell.ravel(), local.ravel(), self.size))

    def energy(self, u: Array, drops: dict[int, Array]) -> float:
        """‖A^½(∇u - f)‖²."""
        energy = 0.0
        for batch in self.cells.batches(self._load.shape[1]):
            rises = self.differences(u.take(self.by_cell[:, batch]), drops, batch)
            energy += float(np.vdot(rises * self.cells.conductance[:, None, batch], self._stiffness @ rises))
        return float(total(self.cells.comm, energy))

    def supply(self, load: Load) -> Array | float:
        """(g, φ) - ⟨g_N, φ⟩ for each basis function φ."""
        dim, weights, ends = self.cells.dim, interval(self.order).mass.sum(axis=0), np.eye(self.order + 1)[[0, -1]]
        terms = [] if load.source is None else [outer(weights, weights, 0, dim) * load.source]
        for axis, (low, high) in load.rates.items():
            terms.append(outer(ends[0], weights, axis, dim) * low - outer(ends[1], weights, axis, dim) * high)
        return self.summed(reduce(np.add, terms)) if terms else 0.0

    def links(self, nodes: Array) -> Iterator[Links]:
        """Yield the two-point stencil along each axis. `nodes` has a number for each of the `network_nodes`."""
        line, dim = interval(self.network_order), self.cells.dim
        for i in range(dim):
            weight = outer(1 / np.diff(line.nodes), line.mass.sum(axis=0), i, dim)
            yield nodes[part(i, None, -1)], nodes[part(i, 1, None)], weight * self.cells.conductance[i]

    @cached_property
    def network(self) -> Any:
        """The matrix of the two-point stencil between all nodes or, with two levels, between the vertices."""
        return laplacian(self.network_seams.size, self.links(self.network_nodes))

    def network_positions(self) -> Array:
        """Each network node's place on the grid, by axis. It is 0 for a seam's node that no cell of this rank has."""
        positions = np.zeros((self.cells.dim, self.network_seams.size), dtype=np.int32)
        for along, places in zip(
            positions, self.cells.positions(self.network_order, self.network_order + 1), strict=True
        ):
            along[self.network_nodes] = places
        return positions

    @cached_property
    def diagonal(self) -> Array:
        entries = np.einsum("ikl,ikm,iml->li", self._difference, self._stiffness, self._difference)
        return self.summed(entries @ self.cells.conductance)

    @cached_property
    def prolongation(self) -> Any:
        """The matrix that interpolates Q_1 in Q_p. Ranks that share a node each hold an equal fraction of its row."""
        hats = np.column_stack([1 - interval(self.order).nodes, interval(self.order).nodes])
        owner = np.full(self.size, -1)
        owner[self.by_cell.ravel()] = np.arange(self.by_cell.size)
        node, cell = np.divmod(owner, self.cells.count)
        rows = csr_array(kronecker(hats, hats, 0, self.cells.dim))[node]
        vertices = self.network_nodes.reshape(-1, self.cells.count)[rows.indices, cell.repeat(np.diff(rows.indptr))]
        shares = (owner >= 0) / self.seams.summed(1.0 * (owner >= 0))
        entries = rows.data * shares.repeat(np.diff(rows.indptr))
        shape = self.size, self.network_seams.size
        return csr_array((entries, vertices.astype(rows.indptr.dtype), rows.indptr), shape)


class _OpenFaces(NamedTuple):
    """Some of the open faces at one end of one axis."""

    side: tuple[int, int]
    chosen: Array  # among its outlets
    nodes: Array  # a column for each face
    resistance: Array


class PressureSolver:
    def __init__(self, space: PressureSpace, conditions: Conditions, multigrid: Multigrid) -> None:
        self.space, cells, self._leaky = space, space.cells, conditions.leaky
        self._fixed: list[_OpenFaces] = []
        self._leaks: list[_OpenFaces] = []
        lumped = np.zeros(space.network_seams.size)  # the leaks, in the network
        for axis in range(cells.dim):
            for end, (outlets, resistance) in enumerate(conditions.outlets(cells, axis)):
                for kind, chosen in ((self._fixed, resistance == 0), (self._leaks, resistance > 0)):
                    nodes = on_face(space.nodes, axis, end, outlets[chosen])
                    kind.append(_OpenFaces((axis, end), chosen, nodes, resistance[chosen]))
                leaky = resistance > 0
                nodes = on_face(space.network_nodes, axis, end, outlets[leaky])
                weights = _face_mass(space.network_order, cells.dim).sum(axis=1, keepdims=True)
                np.add.at(lumped, nodes, weights / resistance[leaky])

        fixed = np.zeros(space.size, dtype=np.int8)
        fixed[space.by_cell[0, conditions.anchors(cells)]] = 1
        for faces in self._fixed:
            fixed[faces.nodes] = 1
        self.free = space.seams.summed(fixed) == 0

        free = self.free[: space.network_seams.size]
        kept, seams = np.flatnonzero(free), space.seams.among(free)
        self._owned = kept[seams.owned]

        def links() -> Iterator[Links]:
            """Yield the links between the free nodes. A fixed node counts as the ground."""
            number, leaking = np.where(free, np.cumsum(free) - 1, -1), np.flatnonzero(lumped)
            yield from space.links(number[space.network_nodes])
            yield number[leaking], np.full(len(leaking), -1), lumped[leaking]

        def positions() -> Array:
            return space.network_positions().take(self._owned, axis=1)

        def matrix() -> Rows:
            return seams.assembled(
                (space.network + diags_array(lumped)).tocsr() if self._leaky else space.network, kept
            )

        self._inverse: Operator = multigrid.on_rectangle(links(), positions) or multigrid.inverse(matrix(), positions)

    def _leakage(self, u: Array, load: Load) -> tuple[Array, float]:
        """⟨c(u - u_R), φ⟩ for each basis function φ, and ‖c^½(u - u_R)‖²."""
        space, image, energy = self.space, np.zeros(self.space.size), 0.0
        for side, chosen, nodes, resistance in self._leaks:
            excess = u[nodes] - (load.pressures[side][chosen] if load.pressures else 0)
            rates = _face_mass(space.order, space.cells.dim) @ excess / resistance
            np.add.at(image, nodes, rates)
            energy += float(np.vdot(rates, excess))
        return space.seams.summed(image), float(total(space.cells.comm, energy))

    def _multiply(self, u: Array, load: Load = _NO_LOAD) -> Array:
        image = self.space.multiply(u, load.drops)
        if self._leaky:
            image += self._leakage(u, load)[0]
        image *= self.free
        return image

    def _energy(self, u: Array, load: Load) -> float:
        return self.space.energy(u, load.drops) + (self._leakage(u, load)[1] if self._leaky else 0)

    @cached_property
    def _diagonal(self) -> Array:
        ones = np.ones(self.space.size)
        return self.space.diagonal + self._leakage(ones, _NO_LOAD)[0] if self._leaky else self.space.diagonal

    def _on_network(self, residual: Array) -> Array:
        step = np.zeros(len(residual))
        step[self._owned] = self._inverse(residual[self._owned])
        return self.space.network_seams.copied(step)

    def _precondition(self, residual: Array) -> Array:
        space = self.space
        if not space.two_levels:
            return self._on_network(residual)
        restricted = space.network_seams.summed(space.prolongation.T @ residual)
        coarse = space.seams.summed(space.prolongation @ self._on_network(restricted))
        return self.free * (residual / self._diagonal + coarse)

    def _start(self, load: Load, guess: Array | None) -> Array:
        space, u = self.space, np.zeros(self.space.size)
        if guess is not None:
            table = lagrange(interval(len(guess) - 1).nodes, interval(space.order).nodes)
            local = kronecker(table, table, 0, space.cells.dim) @ guess.reshape(-1, space.cells.count)
            u = self.free * space.summed(local) / space.summed(np.ones(local.shape))
        if load.pressures:
            given, holders = np.zeros((2, space.size))
            for side, chosen, nodes, _ in self._fixed:
                given[nodes], holders[nodes] = load.pressures[side][chosen], 1
            u += space.seams.summed(given) / space.seams.summed(holders).clip(1)
        return u

    def solve(self, load: Load, accuracy: float, guess: Array | None) -> tuple[Array, float, int]:
        """Return u as a local array, the energy of its flux, and the number of iterations.

        `guess` may have any order.
        """
        space, u, count = self.space, self._start(load, guess), 0
        residual = self.free * space.supply(load) - self._multiply(u, load)
        energy = first = self._energy(u, load)
        may_rise = load.source is not None or bool(load.rates)
        for error in conjugate_gradients(self._multiply, self._precondition, space.seams.dot, residual, u):
            count += 1
            # The energy is dear. Update it when its last value says to stop, and now and then if sources can raise it.
            if error <= accuracy * energy or (may_rise and count.bit_count() == 1):
                energy = self._energy(u, load)
            if error <= accuracy * energy + _AT_REST * first:
                break
        return space.seams.copied(u)[space.nodes], energy, count


def _face_mass(order: int, dim: int) -> Array:
    return kronecker(np.ones((1, 1)), interval(order).mass, 0, dim)
