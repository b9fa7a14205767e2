"""The faces that the flux may cross, and the Raviart-Thomas mass matrix, which couples only those along one line.

With each cell cut into p^d subcells around its Gauss points, the flux is a *rate* through each face of each
subcell, and has no divergence if these balance. Each component is a local array, with p + 1 entries along its own
axis. The two cells at a face hold the very same numbers for it.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ...common.arrays import Array
from ...common.parallel import Comm, offset, total
from ...fem.linalg.spanning_tree import Links
from ..conditions import Load, Outlets
from ..interval import along, interval, on_face, outer
from ..network import Operator
from ..slab import swap
from ..space import ActiveCells


@cache
def condensed(order: int) -> tuple[Array, Array]:
    """For an interval: the inverse of the mass matrix on the inner rates, and the extension of the two outer ones."""
    mass, inverse = interval(order).flux_mass, np.zeros((order + 1, order + 1))
    inverse[1:-1, 1:-1] = np.linalg.inv(mass[1:-1, 1:-1])
    return inverse, (np.eye(order + 1) - inverse @ mass)[:, [0, -1]]


class Forcing(NamedTuple):
    """What a load adds to one component. Both are local arrays."""

    force: Array | None = None  # the fall in pressure across each subcell's faces
    given: Array | None = None  # a flux of lowest order that meets g_N


UNFORCED = Forcing()


class Faces:
    """The faces across one axis, and the flux's component through them.

    They are numbered along each line of cells in turn. The index -1 stands for no cell, and for a closed face.
    """

    def __init__(self, cells: ActiveCells, order: int, axis: int, outlets: list[Outlets]) -> None:
        self._outlets = outlets
        self.cells, self.order, self.axis, self.conductance = cells, order, axis, cells.conductance[axis]
        self.weights = outer(np.ones(1), interval(order).weights, axis, cells.dim)
        lines, continued = cells.lines(axis), cells.continued(axis)
        before, after = (np.pad(lines, [(0, 0), pad], constant_values=-1) for pad in ((1, 0), (0, 1)))
        free = (before >= 0) & (after >= 0)
        free[:, [0, -1]] = continued
        for beside, (opened, _) in zip((after, before), outlets, strict=True):
            if len(opened):
                free |= np.isin(beside, opened, kind="table")
        # Two idle faces at the end stand for the closed ones. LAPACK's wrappers refuse a single unknown.
        self._before, self._after = (np.append(each[free], [-1, -1]).astype(np.intp) for each in (before, after))
        self._no_before, self._no_after = np.flatnonzero(self._before < 0), np.flatnonzero(self._after < 0)
        self._ends = np.full((2, cells.count + 1), -1)
        self._ends[0, self._after] = self._ends[1, self._before] = np.arange(len(self._after))
        self._ends = self._ends[:, :-1].copy()

        extension, resistance = condensed(order)[1], np.append(1 / self.conductance, 0)
        mass = extension.T @ interval(order).flux_mass @ extension
        leak = np.zeros(len(self._after))
        for end, (opened, of_leak) in enumerate(outlets):
            leak[self._ends[end, opened]] = of_leak
        diagonal = mass[0, 0] * (resistance[self._before] + resistance[self._after]) + leak
        diagonal[-2:] = 1
        coupling = mass[0, 1] * resistance[self._after[:-1]] * (self._after[:-1] == self._before[1:])
        self._factors = dpttrf(diagonal, coupling)[:2]

        self._at_cuts = [lines[continued[:, end], end] for end in (0, -1)]
        first, last = (self._ends[end, self._at_cuts[end]] for end in (0, 1))
        comm = cells.comm if axis == cells.split_axis else MPI.COMM_SELF
        self._cuts = None
        if total(comm, len(first)):
            self._cuts = _Cuts(comm, self._solve, len(diagonal), first, last, continued)
        self.links = self._links(first, last, leak[:-2])

    def _solve(self, forces: Array) -> Array:
        return dpttrs(*self._factors, forces.reshape(-1, forces.shape[-1]).T)[0].T.reshape(forces.shape)

    def _links(self, first: Array, last: Array, leak: Array) -> Links:
        """Return the faces as a two-point network.

        A link to another rank ends in a ghost cell, and both ranks have it.
        """
        cells, tail, head = self.cells, self._before[:-2].copy(), self._after[:-2].copy()
        resistance = 1 / self.conductance
        if self.axis == cells.split_axis:
            tail[first] = cells.count + np.arange(len(first))
            head[last] = cells.count + len(first) + np.arange(len(last))
            resistance = cells.with_ghosts(resistance)
        else:
            tail[first] = tail[last]
            tail, head, leak = (np.delete(each, last) for each in (tail, head, leak))
        resistance = np.append(resistance, 0)
        conductance = 1 / ((resistance[tail] + resistance[head]) / 2 + leak)
        self._leaking = np.flatnonzero(leak)
        self._leak_share = (leak * conductance)[self._leaking]
        return tail, head, conductance

    def subcell_conductances(self) -> Array:
        """Return the conductances between the subcells on the two sides of each of the `links`."""
        factors = np.full(len(self.links[2]), 2 * interval(self.order).spacing[0])
        factors[self._leaking] += (1 - factors[self._leaking]) * self._leak_share
        return self.weights * self.links[2] / factors

    def unify(self, rates: Array) -> None:
        """Give both sides of each cut the very same numbers, even if two processors round differently."""
        if self._cuts:
            by_end, (low, high) = np.moveaxis(rates, self.axis, 0), self._at_cuts
            by_end[-1][..., high] = swap(self._cuts.comm, by_end[0][..., low], None)[1]

    def _along_axis(self, by_cell: Array) -> Array:
        """Reshape an array with a row for each place along this axis into a local array that is constant across it."""
        return by_cell.reshape(*(len(by_cell) if i == self.axis else 1 for i in range(self.cells.dim)), -1)

    def _lowest_order(self, ends: Array) -> Array:
        """The rates through the subcells' faces, from those through each cell's own two."""
        share = np.concatenate([[0], np.cumsum(interval(self.order).weights)[:-1], [1]])[:, None]
        return (1 - share) * ends[0] + share * ends[1]

    def forcing(self, load: Load) -> Forcing:
        force = given = None
        if self.axis in load.drops or load.pressures or load.rates:
            force = np.zeros((self.order + 1, self.cells.count))
            force += interval(self.order).spacing[:, None] * load.drops.get(self.axis, 0)
            for end, (opened, _) in enumerate(self._outlets if load.pressures else ()):
                force[-end, opened] += (1 - 2 * end) * load.pressures[self.axis, end]
            if load.rates:
                given = self._lowest_order(load.rates[self.axis])
                force -= interval(self.order).flux_mass @ given / self.conductance
        return Forcing(*(None if each is None else self._along_axis(each) for each in (force, given)))

    def rates(self, pressure: Array, forcing: Forcing = UNFORCED) -> Array:
        """This component of the flux that a pressure in the subcells drives."""
        axis, order, (inverse, extension) = self.axis, self.order, condensed(self.order)
        force = along(np.eye(order + 1, order, -1) - np.eye(order + 1, order), pressure, axis)
        if forcing.force is not None:
            force += forcing.force
        low, high = np.moveaxis(along(extension.T, force, axis) if order > 1 else force, axis, 0)
        low, high = low.take(self._after, axis=-1), high.take(self._before, axis=-1)
        low[..., self._no_after] = high[..., self._no_before] = 0
        low += high
        through = self._cuts.rates(low) if self._cuts else self._solve(low)
        rates = np.moveaxis(through.take(self._ends, axis=-1), -2, axis)
        if order > 1:
            rates, inner = along(extension, rates, axis), along(inverse, force, axis)
            inner *= self.conductance
            rates += inner
            rates *= self.weights
        return rates if forcing.given is None else rates + self.weights * forcing.given

    def add(self, rates: Array, through_links: Array) -> None:
        """Add the flux of lowest order that has these rates."""
        (tail, head, _), count = self.links, self.cells.count
        ends = np.zeros((2, count + sum(map(len, self.cells.at_seams)) + 1))
        ends[0, head] = ends[1, tail] = through_links
        rates += self.weights * self._along_axis(self._lowest_order(ends[:, :count]))

    def energy(self, rates: Array) -> float:
        """This rank's part of ‖A^-½τ‖² + ‖c^-½ τ·n‖²."""
        image = along(interval(self.order).flux_mass, rates, self.axis)
        energy = np.vdot(image / self.weights, rates / self.conductance)
        for end, (opened, resistance) in enumerate(self._outlets):
            energy += (on_face(rates, self.axis, end, opened) ** 2 / self.weights.reshape(-1, 1) @ resistance).sum()
        return float(energy)


class _Cuts:
    """The faces at which lines are cut, by a periodic side or between ranks.

    Each piece of a line is open at its `first` and its `last` face, at pressures λ for which the rates on both sides
    of each cut agree. That system is tridiagonal along each line, and small, so every rank solves all of it.
    """

    def __init__(self, comm: Comm, solve: Operator, faces: int, first: Array, last: Array, continued: Array) -> None:
        self.comm, self._solve, self._first, self._last = comm, solve, first, last
        self._low = offset(comm, len(first)) + np.arange(len(first))
        self._high = swap(comm, self._low, None)[1]
        unit = np.zeros((2, faces))
        unit[0, first] = unit[1, last] = 1
        from_first, from_last = solve(unit)
        low, high = (np.flatnonzero(continued[:, 1 - end][continued[:, end]]) for end in (0, 1))  # cut at both ends
        rows = np.concatenate([self._low, self._high, self._low[low], self._high[high]])
        columns = np.concatenate([self._low, self._high, self._high[high], self._low[low]])
        entries = np.concatenate([from_first[first], from_last[last], *[-from_first[last[high]]] * 2])
        entries, rows, columns = (np.concatenate(comm.allgather(each)) for each in (entries, rows, columns))
        self._system = splu(coo_array((entries, (rows, columns))).tocsc())

    def rates(self, forces: Array) -> Array:
        """Through all faces. The pressures λ are added to `forces`."""
        rates = self._solve(forces)
        jumps = swap(self.comm, None, rates[..., self._last])[0] - rates[..., self._first]
        jumps = np.concatenate(self.comm.allgather(jumps), axis=-1)
        pressures = self._system.solve(jumps.reshape(-1, jumps.shape[-1]).T).T.reshape(jumps.shape)
        forces[..., self._first] += pressures[..., self._low]
        forces[..., self._last] -= pressures[..., self._high]
        rates = self._solve(forces)
        rates[..., self._last] = swap(self.comm, rates[..., self._first], None)[1]
        return rates


def divergence(flux: list[Array]) -> Array:
    """The net outflow of each subcell."""
    outflow = np.diff(flux[0], axis=0)
    for axis in range(1, len(flux)):
        outflow += np.diff(flux[axis], axis=axis)
    return outflow
