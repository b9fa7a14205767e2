"""A pressure and a flux on the boxes of a grid, and the bounds that they give."""

from functools import reduce
from typing import NamedTuple

import numpy as np

from ..activity import doing
from ..arrays import Array
from .flux import divergence, imbalance, mixed_flux, stream_flux
from .interval import gauss, interval, lagrange
from .potential import potential
from .stencil import along, part, repeated


class Space(NamedTuple):
    """Each box is cut along each axis at these fractions from both ends, towards the corners where the flux is singular."""

    order: int
    cuts: tuple[float, ...] = ()

    @property
    def fractions(self) -> Array:
        return np.diff([0, *self.cuts, *(1 - cut for cut in reversed(self.cuts)), 1])

    def dofs(self, boxes: tuple[int, ...]) -> int:
        parts = np.array(boxes) * self.order * len(self.fractions)
        return int((parts + 1).prod() + (parts.prod() // parts * (parts + 1)).sum())


class Pair(NamedTuple):
    """For a unit drop in pressure. The arrays are by box of the grid, but for the pressure at its vertices."""

    energy: float  # ‖A^½∇u_h‖²
    flux_energy: float  # ‖A^-½σ_h‖²
    inflow: float
    outflow: float
    imbalance: float  # at least ‖div σ_h‖ in L¹
    squares: Array  # η²
    pressure: Array
    flux: Array  # the mean
    iterations: int


def solve_pair(lines: list[Array], diagonal: list[Array], space: Space, axis: int, accuracy: float) -> Pair:
    """`diagonal` holds the tensor's entries by box. Each energy may exceed its least by the share `accuracy`."""
    order, fractions, dim = space.order, space.fractions, len(lines)
    widths = [np.outer(np.diff(line), fractions).ravel() for line in lines]
    volume, sides = reduce(np.multiply.outer, widths), np.ix_(*widths)
    conductance = [
        np.kron(k, np.ones([len(fractions)] * dim)) * volume / h**2 for k, h in zip(diagonal, sides, strict=True)
    ]
    dofs = space.dofs(diagonal[0].shape)
    doing(f"along {'xyz'[axis]}, order {order}: solving for the pressure", dofs)
    u, first = potential(conductance, order, axis, accuracy)
    doing(f"along {'xyz'[axis]}, order {order}: solving for the flux", dofs)
    rates, second = (stream_flux if dim == 2 else mixed_flux)(conductance, order, axis, accuracy)

    # Along its own axis the gradient has the degree p - 1 and the flux p; across it, the reverse.
    line, (points, weights) = interval(order), gauss(order + 1)
    root = np.sqrt(weights)[:, None]
    values, slopes = root * lagrange(line.nodes, points), root * lagrange(line.nodes, points, 1)
    across = root * lagrange(line.gauss, points) / line.weights
    energy, flux_energy, squares, means = 0.0, 0.0, np.zeros(volume.shape), []
    for i in range(dim):
        # Differences first: the level would cancel digits where the boxes are very permeable.
        gradient = along(repeated(slopes @ np.tri(order + 1, order, -1), len(widths[i]), order), np.diff(u, axis=i), i)
        flux = along(repeated(values @ line.to_nodes, len(widths[i]), order), rates[i], i)
        mean = along(repeated(root.T @ values @ line.to_nodes, len(widths[i]), order), rates[i], i)
        for j in set(range(dim)) - {i}:
            gradient = along(repeated(values, len(widths[j]), order), gradient, j)
            flux = along(repeated(across, len(widths[j]), order), flux, j)
            mean = along(repeated(np.ones((1, order)), len(widths[j]), order), mean, j)
        own = [_summed(field**2, order + 1) for field in (gradient, flux)]
        energy += np.vdot(conductance[i], own[0])
        flux_energy += np.vdot(1 / conductance[i], own[1])
        squares += conductance[i] * own[0] + own[1] / conductance[i] + 2 * _summed(gradient * flux, order + 1)
        means.append(_summed(mean * sides[i], len(fractions)) / _summed(volume, len(fractions)))
    inflow, outflow = (rates[axis][part(axis, *end)].sum() for end in ((0, 1), (-1, None)))
    vertices = u[(slice(None, None, order * len(fractions)),) * dim].copy()
    sums = map(float, (energy, flux_energy, inflow, outflow, imbalance(divergence(rates), order)))
    return Pair(*sums, _summed(squares, len(fractions)).clip(0), vertices, np.stack(means, axis=-1), first + second)


def _summed(values: Array, size: int) -> Array:
    """Over blocks of this size along each axis."""
    for axis in range(values.ndim * (size > 1)):
        values = sum(values[(*[slice(None)] * axis, slice(i, None, size))] for i in range(size))
    return values
