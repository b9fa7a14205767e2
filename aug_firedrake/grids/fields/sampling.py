"""A pair's fields for one load, at points of its cells."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, best_of_each, points_in_boxes
from ...common.parallel import Comm, total
from ..conditions import Conditions
from ..flux.faces import divergence
from ..interval import IntervalElement, along, along_all, gauss, interval, lagrange
from ..nodes import number_nodes
from ..pair import GridPair
from ..space import ActiveCells, GridMedium, Space

_FEW = 50_000  # Up to so many subcells, pictures show what the higher orders hold.


class Samples(NamedTuple):
    """The fields on quadrilaterals or hexahedra, for output. A cell's corners are listed with the last axis fastest."""

    points: Array
    corners: Array
    pressure: Array  # by point
    flux: Array  # the mean, by cell
    squares: Array
    region: Array


class GridSolution(NamedTuple):
    """The fields of one of a pair's loads."""

    medium: GridMedium
    conditions: Conditions
    space: Space
    pair: GridPair
    load: int

    @property
    def unit(self) -> float:
        return self.conditions.unit(self.load)

    def outflows(self) -> tuple[Array, float]:
        """Return the outflows through the sample's sides, shaped (dim, 2), and the subcells' total imbalance."""
        cells, flux = ActiveCells(self.medium, self.space), self.pair.flux(self.load)
        rates = [[flux[i].take(end, i)[..., cells.on_side(i, end)].sum() for end in (0, -1)] for i in range(cells.dim)]
        imbalance = float(total(cells.comm, np.abs(divergence(flux)).sum()))
        return total(cells.comm, np.array(rates)) * [-1, 1] / self.unit + 0.0, imbalance / self.unit

    def samples(self, comm: Comm) -> Samples:
        """Return this rank's part of the fields, sampled for output.

        The cells of a small grid are cut p times each way.
        """
        cells, line, dim = ActiveCells(self.medium, self.space), interval(self.space.order), self.medium.dim
        cuts = self.space.order if cells.whole_count * self.space.order**dim <= _FEW else 1
        own = slice(None if comm.rank == 0 or cells.comm.size > 1 else 0)  # Ranks without a slab show nothing.
        number = number_nodes(cells, cuts).number
        points, pressure = np.empty((number.max() + 1, dim)), np.empty(number.max() + 1)
        for axis, places in enumerate(cells.positions(cuts, cuts + 1)):
            points[number, axis] = self.medium.coordinates(self.space, cuts)[axis][places]
        table = lagrange(line.nodes, np.linspace(0, 1, cuts + 1))
        table[[0, -1]] = table[[0, -1]].round()
        correction = along_all(table, self.pair.pressure[self.load])
        correction += self.conditions.offset(self.load, lambda axis: points[number, axis], cells.region)
        pressure[number] = correction / self.unit

        inner, weights = gauss(self.space.order + 1)
        starts, means = np.arange(cuts)[:, None], []
        lengthwise = np.array([weights @ lagrange(line.nodes, x) for x in (starts + inner) / cuts]) @ line.to_nodes
        across = np.array([weights @ lagrange(line.gauss, x) for x in (starts + inner) / cuts]) / line.weights
        for i, rates in enumerate(self.pair.flux(self.load)):
            for j in range(dim):
                rates = along(lengthwise if i == j else across, rates, j)
            means.append((rates * cells.widths[i] / cells.widths.prod(axis=0))[..., own].ravel() / self.unit)

        blocks = (number[(*(slice(i, i + cuts) for i in corner), own)].ravel() for corner in np.ndindex((2,) * dim))
        corners = np.column_stack(list(blocks))
        if comm.size > 1:
            used = np.bincount(corners.ravel(), minlength=len(points)) > 0
            corners, points, pressure = (np.cumsum(used) - 1)[corners], points[used], pressure[used]
        squares = np.tile(self.pair.directional[self.load].sum(axis=0)[own] / cuts**dim / self.unit**2, cuts**dim)
        return Samples(
            points, corners, pressure, np.column_stack(means), squares, np.tile(cells.region[own], cuts**dim)
        )

    def at(self, points: Array) -> tuple[Array, Array, Array]:
        """Return how deep each point lies in this rank's active cells, and the pressure and the flux there.

        The depth is a share of the cell's width, and -∞ for a point that lies in none.
        """
        depths, pressure, flux = np.full(len(points), -np.inf), np.zeros(len(points)), np.zeros(points.shape)
        if not len(points):
            return depths, pressure, flux
        cells, line = ActiveCells(self.medium, self.space), interval(self.space.order)
        lines, index = self.medium.coordinates(self.space), cells.index + cells.start[:, None]
        low, widths = np.column_stack([lines[i][index[i]] for i in range(cells.dim)]), cells.widths.T
        margin = 1e-6 * np.array([np.ptp(each) for each in lines])
        for point, cell in points_in_boxes(points, low - margin, low + widths + margin):
            if not len(point):
                continue
            places = (points[point] - low[cell]) / widths[cell]
            depth = np.minimum(places, 1 - places).min(axis=1)
            best = best_of_each(point, depth)
            point, cell, x = point[best], cell[best], places[best].T.clip(0, 1)
            depths[point] = depth[best]
            nodal = self.pair.pressure[self.load][..., cell].reshape(-1, len(cell))
            pressure[point] = np.einsum("pn,np->p", pressure_basis(line, x), nodal)
            pressure[point] += self.conditions.offset(self.load, points[point].T.__getitem__, cells.region[cell])
            for i, rates in enumerate(self.pair.rates[self.load][..., cell]):
                area = np.delete(widths[cell], i, axis=1).prod(axis=1)
                flux[point, i] = np.einsum("pn,np->p", flux_basis(line, x, i), rates) / area
        return depths, pressure / self.unit, flux / self.unit


def pressure_basis(line: IntervalElement, x: Array, derivative: int | None = None) -> Array:
    """Return the basis of Q_p, or its `derivative` along an axis, with a row for each point. `x` is (dim, points)."""
    return _rows([lagrange(line.nodes, each, int(axis == derivative)) for axis, each in enumerate(x)])


def flux_basis(line: IntervalElement, x: Array, axis: int) -> Array:
    """Return the matrix from the rates of one component of the flux to its values at the points `x`."""
    across = [lagrange(line.gauss, each) / line.weights for each in x]
    return _rows([*across[:axis], lagrange(line.nodes, x[axis]) @ line.to_nodes, *across[axis + 1 :]])


def _rows(tables: list[Array]) -> Array:
    """A tensor-product basis at some points, from the basis along each axis there."""
    return reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), tables)
