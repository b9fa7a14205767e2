"""Firedrake's elements on the reference cell, and their values on physical cells."""

import math
from functools import cache
from typing import Any

import finat.ufl
import numpy as np
from finat.element_factory import create_element

from ..common.arrays import Array
from ..common.polynomials import nodes
from ..mesh.quadrature import FACET_DEGREE, Rule, gauss
from ..mesh.simplices import local_facets


@cache
def element(family: str, dim: int, degree: int, shape: tuple[int, ...] = ()) -> Any:
    """Return a UFL element. The family ``"broken"`` has the basis of ``"CG"``, without its continuity."""
    if family == "broken":
        return finat.ufl.BrokenElement(element("CG", dim, degree))
    scheme = {"quad_scheme": "default"} if family == "Quadrature" else {}
    scalar = finat.ufl.FiniteElement(family, "triangle" if dim == 2 else "tetrahedron", degree, **scheme)
    if len(shape) == 1:
        return finat.ufl.VectorElement(scalar, dim=shape[0])
    return finat.ufl.TensorElement(scalar, shape=shape) if shape else scalar


@cache
def _fiat(family: str, dim: int, degree: int) -> Any:
    return create_element(element(family, dim, degree)).fiat_equivalent


def dofs_inside(family: str, dim: int, degree: int) -> list[int]:
    """How many degrees of freedom belong to a vertex, to an edge, and so on up to the cell."""
    return [len(entities[0]) for _, entities in sorted(_fiat(family, dim, degree).entity_dofs().items())]


def _tabulate(family: str, degree: int, points: Array) -> Array:
    """The basis at barycentric points, indexed by point, component if any, and basis function."""
    dim = points.shape[1] - 1
    table = _fiat(family, dim, degree).tabulate(0, points[:, 1:])[(0,) * dim]
    return np.ascontiguousarray(table.T)


@cache
def to_nodal(family: str, dim: int, degree: int) -> Array:
    """The matrix from a cell's degrees of freedom to reference values at `polynomials.nodes`."""
    table = _tabulate(family, degree, nodes(dim, degree))
    return table.reshape(-1, table.shape[-1])


@cache
def from_nodal(family: str, dim: int, degree: int) -> Array:
    return np.linalg.pinv(to_nodal(family, dim, degree))


@cache
def to_gradient(dim: int, degree: int) -> Array:
    """The matrix from a pressure's degrees of freedom to its reference gradient, at the nodes one degree lower."""
    tables = _fiat("CG", dim, degree).tabulate(1, nodes(dim, degree - 1)[:, 1:])
    table = np.stack([tables[tuple(axis)].T for axis in np.eye(dim, dtype=int)], axis=1)
    return table.reshape(-1, table.shape[-1])


@cache
def facet_rule(dim: int, side: int) -> Rule:
    """A rule of high degree on one facet, in the barycentric coordinates of the cell."""
    points, weights = gauss(dim - 1, FACET_DEGREE[dim])
    return Rule(points @ np.eye(dim + 1)[local_facets(dim)[side]], weights)


@cache
def normal_trace(family: str, dim: int, degree: int, side: int) -> tuple[Array, Array, Array]:
    """Return a facet's flux degrees of freedom, the table of their |F| σ·n at `facet_rule`, and its L² inverse.

    The sign is that of a cell with positive orientation.
    """
    dofs = np.array(_fiat(family, dim, degree).entity_dofs()[dim - 1][side])
    points, weights = facet_rule(dim, side)
    area_vector = (-np.eye(dim)[side - 1] if side else np.ones(dim)) / math.factorial(dim - 1)
    trace = np.einsum("qin,i->qn", _tabulate(family, degree, points)[:, :, dofs], area_vector)
    return dofs, trace, np.linalg.solve(trace.T * weights @ trace, trace.T * weights)


@cache
def pressure_trace(dim: int, degree: int, side: int) -> tuple[Array, Array, Array]:
    """A facet's pressure degrees of freedom, their barycentric nodes, and their basis at `facet_rule`."""
    fiat = _fiat("CG", dim, degree)
    dofs = np.array(fiat.entity_closure_dofs()[dim - 1][side])
    points = np.array([next(iter(fiat.dual_basis()[dof].get_point_dict())) for dof in dofs])
    points = np.column_stack([1 - points.sum(axis=1), points])
    points[np.abs(points) < 1e-14] = 0
    return dofs, points, _tabulate("CG", degree, facet_rule(dim, side).points)[:, dofs]


@cache
def trace_nodes(dim: int, degree: int, side: int) -> tuple[Array, Array]:
    """Return a facet's degrees of freedom in the trace element, and their nodes in its barycentric coordinates."""
    fiat = _fiat("HDiv Trace", dim, degree)
    dofs = np.array(fiat.entity_dofs()[dim - 1][side])
    points = np.array([next(iter(fiat.dual_basis()[dof].get_point_dict())) for dof in dofs])
    return dofs, np.delete(np.column_stack([1 - points.sum(axis=1), points]), side, axis=1)


@cache
def to_divergence(family: str, dim: int, degree: int) -> Array:
    """The matrix from a positive cell's flux degrees of freedom to |K| div σ, at the nodes one degree lower."""
    tables = _fiat(family, dim, degree).tabulate(1, nodes(dim, degree - 1)[:, 1:])
    return np.sum(
        [tables[tuple(axis)][:, i] for i, axis in enumerate(np.eye(dim, dtype=int))], axis=0
    ).T / math.factorial(dim)


@cache
def to_outflow(family: str, dim: int, degree: int) -> Array:
    """The matrix from a positive cell's flux degrees of freedom to ∫σ·n on each side."""
    matrix = np.zeros((dim + 1, to_nodal(family, dim, degree).shape[1]))
    for side in range(dim + 1):
        dofs, trace, _ = normal_trace(family, dim, degree, side)
        matrix[side, dofs] = facet_rule(dim, side).weights @ trace
    return np.where(np.abs(matrix) > 1e-13, matrix, 0)


@cache
def facet_dofs(family: str, dim: int, degree: int) -> Array:
    """Return the flux degrees of freedom of each side, with a row for each side."""
    return np.array([normal_trace(family, dim, degree, side)[0] for side in range(dim + 1)])


@cache
def bubbles(family: str, dim: int, degree: int) -> Array:
    """The matrix from |K| div σ at the nodes, if its mean is 0, to such a flux σ that crosses no facet."""
    divergence = to_divergence(family, dim, degree)
    within = ~np.isin(np.arange(divergence.shape[1]), facet_dofs(family, dim, degree))
    return np.linalg.pinv(divergence * within, rcond=1e-10).T * within


@cache
def linear_pressures(dim: int, degree: int) -> Array:
    """Return the pressure's degrees of freedom for each barycentric coordinate λ_i, with a column for each."""
    table = from_nodal("CG", dim, degree) @ nodes(dim, degree)
    return np.where(np.abs(table) > 1e-13, table, 0)


@cache
def linear_multipliers(family: str, dim: int, degree: int) -> Array:
    """Return ∫λ_i τ·n for each flux τ of the basis and each λ_i, with the sign that both cells at a facet agree on."""
    table = np.zeros((to_nodal(family, dim, degree).shape[1], dim + 1))
    for side in range(dim + 1):
        (dofs, trace, _), (points, weights) = normal_trace(family, dim, degree, side), facet_rule(dim, side)
        table[dofs] = (-1) ** side * trace.T * weights @ points
    return np.where(np.abs(table) > 1e-13, table, 0)
