"""The flux τ that balances g and meets g_N, and makes ‖A^-½τ‖² + ‖c^-½τ·n‖² - 2(f, τ) + 2⟨u_D or u_R, τ·n⟩ least.

It is eliminated line by line, which leaves a positive definite system for a pressure in each subcell.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...common.parallel import offset, total
from ...fem.linalg.rows import Rows, with_global_columns
from ...fem.linalg.spanning_tree import Links
from ..conditions import Conditions, Load
from ..interval import along_all, interval, lagrange, outer, part
from ..network import Multigrid, Operator, conjugate_gradients, laplacian, suits_two_levels
from ..space import ActiveCells
from .equilibration import Forest, balance_within_cells, imbalance
from .faces import Faces, Forcing, divergence


class FluxSolver:
    """Conjugate gradients for the pressures in the subcells, and then a repair that balances their flux exactly."""

    def __init__(self, cells: ActiveCells, order: int, conditions: Conditions, multigrid: Multigrid) -> None:
        self.cells, self.order, self.shape = cells, order, (*[order] * cells.dim, cells.count)
        self.faces = [Faces(cells, order, i, conditions.outlets(cells, i)) for i in range(cells.dim)]
        anchors = conditions.anchors(cells)
        self._ground: Links = (anchors, np.full(len(anchors), -1), cells.conductance[:, anchors].min(axis=0))
        tail, head, conductance = map(np.concatenate, zip(*(faces.links for faces in self.faces), strict=True))
        self.tree = Forest(cells, (tail, head, conductance), anchors)

        # The preconditioners are two-point finite volumes, on the cells and on the subcells.
        self._multigrid = multigrid
        if order == 1:
            self._precondition = self._on_cells
        elif suits_two_levels(cells, order):
            self._diagonal, self._precondition = self._subcell_diagonal(), self._two_levels
        else:
            number = np.arange(np.prod(self.shape)).reshape(self.shape)
            self._precondition = self._inverse(number, self._subcell_links, order)

    def _inverse(self, number: Array, links: Callable[[], Iterable[Links]], points: int) -> Operator:
        """Return an approximate inverse of the network that has `points` nodes along each edge of a cell."""

        def positions() -> Array:
            return self.cells.positions(points, points).reshape(self.cells.dim, -1)

        cycle = self._multigrid.on_rectangle(links(), positions)
        return cycle or self._multigrid.inverse(self._rows(number, self._laplacian(number, links())), positions)

    def _cell_links(self) -> list[Links]:
        return [*(faces.links for faces in self.faces), self._ground]

    @cached_property
    def _on_cells(self) -> Operator:
        return self._inverse(np.arange(self.cells.count), self._cell_links, 1)

    @cached_property
    def _network(self) -> Any:
        return self._laplacian(np.arange(self.cells.count), self._cell_links())

    def _ghosts(self, number: Array) -> Array:
        """Numbers for the unknowns of the ghost cells, after this rank's own."""
        shape = (*number.shape[:-1], sum(map(len, self.cells.at_seams)))
        return number.size + np.arange(np.prod(shape)).reshape(shape)

    def _laplacian(self, number: Array, links: Iterable[Links]) -> Any:
        """Return a network's matrix, with the ghosts' unknowns last. Their rows lack the links within other ranks."""
        return laplacian(number.size + self._ghosts(number).size, links)

    def _rows(self, number: Array, matrix: Any) -> Rows:
        """Return a copy of this rank's rows of the matrix, with global numbers for the ghosts' columns."""
        comm, count, size = self.cells.comm, self.cells.count, number.size
        ghosts = self.cells.with_ghosts(number + offset(comm, size))[..., count:].ravel()
        other = with_global_columns(matrix[size:, :size].T.tocsr(), ghosts, total(comm, size))
        return Rows(matrix[:size, :size], other)

    def _dot(self, x: Array, y: Array) -> float:
        return float(total(self.cells.comm, x @ y))

    def _subcell_links(self) -> Iterator[Links]:
        number, spacing = np.arange(np.prod(self.shape)).reshape(self.shape), interval(self.order).spacing
        with_ghosts = np.concatenate([number, self._ghosts(number)], axis=-1)
        for i, faces in enumerate(self.faces):
            inner = outer(1 / spacing[1:-1], interval(self.order).weights, i, self.cells.dim) * faces.conductance
            yield number[part(i, None, -1)], number[part(i, 1, None)], inner
            tail, head, _ = faces.links
            tail = np.where(tail < 0, -1, with_ghosts[part(i, -1, None)][..., tail])
            head = np.where(head < 0, -1, with_ghosts[part(i, 0, 1)][..., head])
            yield tail, head, faces.subcell_conductances()
        yield self._ground

    def _subcell_diagonal(self) -> Array:
        diagonal = np.zeros(np.prod(self.shape) + 1)
        for links in self._subcell_links():
            tail, head, conductance = (array.ravel() for array in np.broadcast_arrays(*links))
            for end in (tail, head):
                diagonal += np.bincount(end + 1, conductance, len(diagonal))[: len(diagonal)]
        return diagonal[1:].reshape(-1, self.cells.count)

    def _two_levels(self, residual: Array) -> Array:
        local = residual.reshape(self._diagonal.shape)
        return (local / self._diagonal + self._on_cells(local.sum(axis=0))).ravel()

    def _multiply(self, pressure: Array) -> Array:
        local = pressure.reshape(self.shape)
        return divergence([faces.rates(local) for faces in self.faces]).ravel()

    def _two_point(self, pressure: Array) -> Array:
        return (self._network @ self.cells.with_ghosts(pressure))[: self.cells.count]

    def _energy(self, flux: Iterable[Array]) -> float:
        return total(self.cells.comm, sum(faces.energy(rates) for faces, rates in zip(self.faces, flux, strict=True)))

    def _equilibrate(self, flux: list[Array], source: Array | None, allowed: float) -> None:
        """Make the flux balance its sources, in place.

        Finite volumes remove the cells' imbalance until the spanning tree can carry the rest with the energy `allowed`.
        """
        balance_within_cells(self.cells, flux)
        excess = imbalance(flux, source).reshape(-1, self.cells.count).sum(axis=0)
        residual, correction = -excess, np.zeros(self.cells.count)
        if self.tree.energy(excess) > allowed:
            steps = conjugate_gradients(self._two_point, self._on_cells, self._dot, residual, correction)
            for _ in islice(steps, 1, 20, 2):
                if self.tree.energy(residual) <= allowed:
                    break
        correction = np.append(self.cells.with_ghosts(correction), 0)
        for faces, rates in zip(self.faces, flux, strict=True):
            tail, head, conductance = faces.links
            faces.add(rates, conductance * (correction[tail] - correction[head]))
        carried = self.tree.rates(imbalance(flux, source).reshape(-1, self.cells.count).sum(axis=0))
        starts = np.cumsum([len(faces.links[0]) for faces in self.faces])
        for faces, rates, through in zip(self.faces, flux, np.split(carried, starts[:-1]), strict=True):
            faces.add(rates, through)
            faces.unify(rates)

    def _best_multiple(self, flux: list[Array], forcings: list[Forcing]) -> list[Array]:
        """Scale a flux without sources to the least complementary energy, whose error is then of second order."""
        works = (np.sum(force * rates) for (force, _), rates in zip(forcings, flux, strict=True) if force is not None)
        work, energy = total(self.cells.comm, sum(works)), self._energy(flux)
        return [work / energy * rates for rates in flux] if energy else flux

    def solve(self, load: Load, accuracy: float, u: Array, energy: float) -> tuple[list[Array], int]:
        """Return the flux and the number of iterations.

        Start from the pressure u in Q_p, whose flux has this `energy`.
        """
        line, forcings = interval(self.order), [faces.forcing(load) for faces in self.faces]
        # The values of u at the Gauss points drive the flux that is nearest to its own.
        pressure = along_all(lagrange(line.nodes, line.gauss), u)

        def driven() -> list[Array]:
            return [faces.rates(pressure, forcing) for faces, forcing in zip(self.faces, forcings, strict=True)]

        def balanced() -> tuple[list[Array], float]:
            """Return the equilibrated flux, and the energy of its repair, which bounds its squared error."""
            flux = driven()
            before = [rates.copy() for rates in flux]
            self._equilibrate(flux, load.source, allowed / 4)
            return flux, self._energy(new - old for new, old in zip(flux, before, strict=True))

        def finished(flux: list[Array]) -> list[Array]:
            return flux if load.source is not None or load.rates else self._best_multiple(flux, forcings)

        residual, allowed = -imbalance(driven(), load.source).ravel(), accuracy * energy
        best, least, wanted, count = None, np.inf, allowed / 4, 0
        for error in conjugate_gradients(self._multiply, self._precondition, self._dot, residual, pressure.reshape(-1)):
            count += 1
            if error <= wanted:
                flux, loss = balanced()
                stalled = least < 0.5 * energy and loss > 0.9 * least  # at the level of rounding
                if loss < least:
                    best, least = flux, loss
                if loss <= allowed or stalled or error <= 1e-32 * energy:
                    return finished(best or flux), count
                wanted = error * min(max(allowed / loss / 2, 1e-4), 0.1)
        flux, loss = balanced()
        return finished(best if best and least < loss else flux), count
