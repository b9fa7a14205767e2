"""The stiffness and mass matrices on the unit interval, and polynomials there."""

import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..common.arrays import Array

MAX_ORDER = 4


class IntervalElement(NamedTuple):
    """The element of one order on the unit interval. A pressure is known by its values at the `nodes`.

    A flux is known by its value at 0, and by its rise over each Gauss point: the weight times the slope
    there. The divergence on a cell is then a plain sum of differences, as in finite volumes.
    """

    nodes: Array  # Gauss and Lobatto's
    stiffness: Array
    mass: Array
    gauss: Array
    weights: Array
    to_nodes: Array  # from a flux's running sums to its values at the nodes

    @property
    def flux_mass(self) -> Array:
        return self.to_nodes.T @ self.mass @ self.to_nodes

    @property
    def spacing(self) -> Array:
        """The distances between neighbours among 0, the Gauss points and 1.

        These are also the integrals of the flux's basis.
        """
        return np.diff(self.gauss, prepend=0, append=1)


def along(table: Array, local: Array, axis: int) -> Array:
    """Apply a matrix along one axis of a local array."""
    before, after = local.shape[:axis], local.shape[axis + 1 :]
    return (table @ local.reshape(math.prod(before), local.shape[axis], -1)).reshape(*before, len(table), *after)


def along_all(table: Array, local: Array) -> Array:
    for axis in range(local.ndim - 1):
        local = along(table, local, axis)
    return local


def kronecker(own: Array, across: Array, axis: int, dim: int) -> Array:
    """Return the matrix for a cell: the Kronecker product of `own` along this axis and `across` along the others."""
    return reduce(np.kron, [own if i == axis else across for i in range(dim)])


def outer(own: Array, across: Array, axis: int, dim: int) -> Array:
    """Return the outer product of `own` along this axis and `across` along the others, shaped like a local array."""
    return reduce(np.multiply.outer, [own if i == axis else across for i in range(dim)])[..., None]


def part(axis: int, start: int | None, stop: int | None) -> tuple[slice, ...]:
    """Return the index that takes ``start:stop`` along one axis of an array."""
    return (*[slice(None)] * axis, slice(start, stop))


def on_face(local: Array, axis: int, end: int, cells: Array) -> Array:
    """The entries on these cells' faces at the low (0) or the high end (1) of an axis, a column for each face."""
    face = np.moveaxis(local, axis, 0)[-end]
    return face[..., cells].reshape(math.prod(face.shape[:-1]), len(cells))


def gauss(count: int) -> tuple[Array, Array]:
    points, weights = legendre.leggauss(count)
    return (points + 1) / 2, weights / 2


def lagrange(nodes: Array, points: Array, derivative: int = 0) -> Array:
    """The nodal basis at the points, a row for each point."""
    coefficients = np.linalg.inv(legendre.legvander(2 * nodes - 1, len(nodes) - 1))
    return legendre.legval(2 * points - 1, legendre.legder(coefficients, derivative, scl=2)).T


@cache
def interval(order: int) -> IntervalElement:
    inner = np.sort(legendre.legroots(legendre.legder(np.eye(order + 1)[-1])))
    nodes, (points, weights) = np.concatenate([[0], (inner + 1) / 2, [1]]), gauss(order)
    exact_points, exact_weights = gauss(order + 1)
    slopes, values = (lagrange(nodes, exact_points, derivative) for derivative in (1, 0))
    stiffness, mass = (table.T * exact_weights @ table for table in (slopes, values))
    sums = np.cumsum([np.eye(order + 1)[0], *(weights[:, None] * lagrange(nodes, points, 1))], axis=0)
    return IntervalElement(nodes, stiffness, mass, points, weights, np.linalg.inv(sums))
