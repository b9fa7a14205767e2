"""A pair's fields as Firedrake's users know them: interpolated in BDM1 and P2, on simplices.

Each cell is cut into p - 1 pieces along each axis, and each piece into Kuhn's simplices.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...common.polynomials import basis, nodes
from ...fem.fields.solution import Interpolant
from ...mesh.quadrature import gauss as simplex_rule
from ...mesh.refinement.balance import share
from ...mesh.simplices import Mesh, barycentric_gradients, local_facets
from ...mesh.structured import grid_simplices
from ...settings import ELEMENTS
from ..interval import interval
from ..space import ActiveCells
from .sampling import GridSolution, flux_basis, pressure_basis


def _cuts(order: int) -> int:
    return max(order - 1, 1)


def on_simplices(flow: GridSolution, comm: Comm) -> Interpolant:
    """Return this rank's part of the interpolants. The flux keeps its rate through each facet, and so its balance."""
    medium, space, cuts = flow.medium, flow.space, _cuts(flow.space.order)
    cells, dim = ActiveCells(medium, space), medium.dim
    index, number = cells.index + cells.start[:, None], np.full(cells.whole_shape, -1)
    number[tuple(index)] = np.arange(cells.count)
    number = number[np.ix_(*(np.arange(count).repeat(cuts) for count in number.shape))]
    active = medium.region[np.ix_(*(parents.repeat(cuts) for parents in space.parents))] >= 0
    lines, holder = medium.coordinates(space, cuts), number.T[active.T]
    mesh = grid_simplices(lines, active)
    mesh = mesh.select(np.flatnonzero(holder[mesh.region] >= 0)) if cells.comm.size > 1 else share(mesh, comm)
    cell = holder[mesh.region]
    low, high = (np.array([lines[i][cuts * (index[i, cell] + end)] for i in range(dim)]).T for end in (0, 1))

    # On the reference cell there are only a few different simplices.
    places = np.rint(2 * cuts * (mesh.corners - low[:, None]) / (high - low)[:, None]).astype(np.int64)
    keys = places.reshape(len(places), (dim + 1) * dim) @ (2 * cuts + 1) ** np.arange((dim + 1) * dim)
    pressure_nodes, line = nodes(dim, 2), interval(space.order)
    flux, pressure = np.empty(mesh.corners.shape), np.empty((len(cell), len(pressure_nodes)))
    local = flow.pair.pressure[flow.load].reshape(-1, cells.count)
    for key in np.unique(keys):
        chosen = np.flatnonzero(keys == key)
        corners = places[chosen[0]] / (2 * cuts)
        pressure[chosen] = (pressure_basis(line, (pressure_nodes @ corners).T) @ local[:, cell[chosen]]).T
        rates = flow.pair.rates[flow.load][..., cell[chosen]]
        flux[chosen] = np.tensordot(rates, _to_bdm(corners, space.order), ([0, 1], [2, 3]))
    flux *= ((high - low) / (high - low).prod(axis=1, keepdims=True))[:, None]  # Piola's map
    region = cells.region[cell]
    pressure += flow.conditions.offset(flow.load, lambda i: mesh.corners[..., i] @ pressure_nodes.T, region[:, None])
    mesh = Mesh(mesh.points, mesh.cells, region, mesh.patch, mesh.ids)
    return Interpolant(mesh, ELEMENTS["bdm1"], flux / flow.unit, pressure / flow.unit)


def _to_bdm(corners: Array, order: int) -> Array:
    """From a cell's rates to the vectors at the corners of a simplex in it, by corner, axis, component and rate.

    On the facet opposite x_b, τ·∇λ_b is projected on the linear functions. Then τ(x_a) = Σ_b (τ·∇λ_b)(x_a) (x_b - x_a).
    """
    dim, gradients = corners.shape[1], barycentric_gradients(corners[None])[0]
    rule = simplex_rule(dim - 1, dim * (order - 1) + 2)
    weighted = rule.points.T * rule.weights
    project = np.linalg.solve(weighted @ rule.points, weighted)
    table = np.zeros((dim + 1, dim, dim, (order + 1) * order ** (dim - 1)))
    for opposite, facet in enumerate(local_facets(dim)):
        x, edges = (rule.points @ corners[facet]).T, corners[opposite] - corners[facet]
        for i in range(dim):
            values = project @ flux_basis(interval(order), x, i)
            table[facet, :, i] += gradients[opposite, i] * edges[:, :, None] * values[:, None]
    return table


class _Differences(NamedTuple):
    """By component, a matrix R with ‖R x‖ the norm on the reference cell of a field less its interpolant."""

    gradient: list[Array]
    flux: list[Array]


@cache
def _differences(order: int, dim: int) -> _Differences:
    line, cuts = interval(order), _cuts(order)
    mesh = grid_simplices([np.linspace(0, 1, cuts + 1)] * dim, np.ones((cuts,) * dim, dtype=bool))
    rule, pressure_nodes = simplex_rule(dim, max(2 * dim * order - 2, 2)), nodes(dim, 2)
    root = np.sqrt(rule.weights * mesh.volumes[0])[:, None]
    rates = (order + 1) * order ** (dim - 1)
    found = _Differences([np.empty((0, (order + 1) ** dim))] * dim, [np.empty((0, dim * rates))] * dim)
    for corners, gradients in zip(mesh.corners, barycentric_gradients(mesh.corners), strict=True):
        x, to_bdm = (rule.points @ corners).T, _to_bdm(corners, order)
        interpolant = pressure_basis(line, (pressure_nodes @ corners).T)
        for i in range(dim):
            # A central difference is exact for a quadratic.
            slopes = (basis(2, rule.points + gradients[:, i]) - basis(2, rule.points - gradients[:, i])) / 2
            gradient = slopes @ interpolant - pressure_basis(line, x, i)
            flux = np.tensordot(rule.points, to_bdm[:, i], 1)
            flux[:, i] -= flux_basis(line, x, i)
            for factors, rows in zip(found, (gradient, flux.reshape(len(flux), -1)), strict=True):
                factors[i] = np.asarray(np.linalg.qr(np.vstack([factors[i], root * rows]), mode="r"))
    return found


def interpolation_errors(flow: GridSolution) -> tuple[float, float]:
    """‖A^½∇(v - Iv)‖ and ‖A^-½(τ - Iτ)‖."""
    cells, tables = ActiveCells(flow.medium, flow.space), _differences(flow.space.order, flow.medium.dim)
    pressure, rates = (each[flow.load].reshape(-1, cells.count) for each in (flow.pair.pressure, flow.pair.rates))
    squares = np.zeros(2)
    for batch in cells.batches(len(rates)):
        variation = pressure[:, batch] - pressure[0, batch]
        for conductance, of_gradient, of_flux in zip(cells.conductance[:, batch], *tables, strict=True):
            squares[0] += ((of_gradient @ variation) ** 2).sum(axis=0) @ conductance
            squares[1] += ((of_flux @ rates[:, batch]) ** 2).sum(axis=0) @ (1 / conductance)
    gradient, flux = total(cells.comm, squares)
    return math.sqrt(gradient), math.sqrt(flux)
