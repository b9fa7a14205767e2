"""Cell-wise polynomials, stored as their values at the equispaced nodes of each cell."""

import math
from functools import cache
from itertools import count, product

import numpy as np

from .arrays import Array


@cache
def _powers(dim: int, degree: int) -> Array:
    return np.array([p for p in product(range(degree, -1, -1), repeat=dim + 1) if sum(p) == degree])


def nodes(dim: int, degree: int) -> Array:
    """Return the barycentric coordinates of the nodes, a row for each. For degree 1 they are the vertices, in order."""
    return _powers(dim, degree) / degree if degree else np.full((1, dim + 1), 1 / (dim + 1))


def basis(degree: int, points: Array) -> Array:
    """Return the values of the Lagrange basis at barycentric `points`. The last axis runs over the nodes."""
    if degree == 1:
        return points
    factors = [np.ones_like(points)]
    for j in range(degree):
        factors.append(factors[-1] * (degree * points - j) / (j + 1))
    columns = []
    for powers in _powers(points.shape[-1] - 1, degree):
        column = factors[powers[0]][..., 0]
        for i in np.flatnonzero(powers[1:]) + 1:
            column = column * factors[powers[i]][..., i]
        columns.append(column)
    return np.stack(columns, axis=-1)


def evaluate(table: Array, values: Array) -> Array:
    """Return ``table @ values[n]`` for every cell n, computed as one matrix product.

    `table` has the shape (points, nodes), `values` (cells, nodes, ...), and the result (cells, points, ...).
    """
    width = int(np.prod(values.shape[2:]))
    if table.size > 2000:
        flat = table @ values.reshape(*values.shape[:2], width)
    else:
        flat = values.reshape(len(values), table.shape[1] * width) @ _spread(table.T, width)
    return flat.reshape(len(values), len(table), *values.shape[2:])


def _spread(table: Array, width: int) -> Array:
    """Return the Kronecker product of `table` with the identity matrix of size `width`."""
    return (table[:, None, :, None] * np.eye(width)[:, None]).reshape(len(table) * width, -1)


def degree_of(dim: int, nodal: Array) -> int:
    """Return the degree of the polynomials whose nodal values are `nodal`, of shape (cells, nodes, ...)."""
    return next(degree for degree in count() if math.comb(degree + dim, dim) >= nodal.shape[1])


def difference(dim: int, left: Array, right: Array) -> Array:
    """Return the difference of two polynomials in each cell, whatever their degrees."""
    degrees = degree_of(dim, left), degree_of(dim, right)
    left, right = (
        nodal if degree == max(degrees) else evaluate(basis(degree, nodes(dim, max(degrees))), nodal)
        for nodal, degree in zip((left, right), degrees, strict=True)
    )
    return left - right


def bernstein(dim: int, nodal: Array) -> Array:
    """Return the Bernstein coefficients of a scalar polynomial in each cell. Its values lie within their range."""
    degree = degree_of(dim, nodal)
    powers = _powers(dim, degree)
    factors = [math.factorial(degree) / math.prod(map(math.factorial, row)) for row in powers]
    return nodal @ np.linalg.inv(factors * (nodes(dim, degree)[:, None] ** powers).prod(axis=2)).T
