"""Essential boundary values: u_D interpolated at the nodes, and g_N brought to each facet by the flux rule."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..common.polynomials import basis
from ..mesh.quadrature import FACET_DEGREE, gauss
from ..problem.integrals.balance import anchors
from ..problem.integrals.on_cells import DataOnCells
from ..problem.integrals.projection import Projection
from . import reference
from .dofs import sum_over_ranks
from .spaces import Spaces


class Boundary(NamedTuple):
    """`fixed` and `values` hold an array over the owned degrees of freedom for σ and one for u."""

    fixed: list[Array]
    values: list[Array]
    data: Projection  # on the facets ``mesh.patched``
    oscillation: Array  # the energy of what the discrete data miss, estimated, by cell
    anchors: list[int]  # the cells that fix the level of the pressure where no condition does


def boundary_values(given: DataOnCells, spaces: Spaces) -> Boundary:
    problem, mesh, (family, flux_degree, degree) = given.problem, spaces.mesh, spaces.pair
    cells, sides = mesh.patched
    patches = mesh.patch[cells, sides]
    areas = mesh.facet_areas(cells, sides)
    stiffness = np.pi * problem.alpha[mesh.region[cells]] / mesh.diameters[cells]
    has_pressure = problem.has_pressure[patches]
    has_flux = problem.domain.exterior[patches] & ~problem.open[patches]
    nodes: list[list[Array]] = [[np.empty(0, dtype=int)], [np.empty(0, dtype=int)]]
    values: list[list[Array]] = [[np.empty(0)], [np.empty(0)]]
    oscillation = np.zeros(len(cells))
    flux_nodes, pressure_nodes = spaces.nodes(spaces.flux), spaces.nodes(spaces.pressure)

    data = given.on_facets
    at_rule = basis(data.degree, gauss(mesh.dim - 1, FACET_DEGREE[mesh.dim]).points).T

    def sample(facets: Array, points: Array) -> Array:
        return problem.boundary_value(problem.points(mesh.corners[cells[facets]], points), patches[facets])

    for side in range(mesh.dim + 1):
        rule = reference.facet_rule(mesh.dim, side)
        if len(facets := np.flatnonzero(has_flux & (sides == side))):
            dofs, trace, projection = reference.normal_trace(family, mesh.dim, flux_degree, side)
            flux = data.nodal[facets] @ at_rule * areas[facets, None]
            projected = (given.imposed_on_facets.nodal[facets] @ at_rule * areas[facets, None]) @ projection.T
            nodes[0].append(flux_nodes[cells[facets]][:, dofs].ravel())
            values[0].append((projected * np.sign(mesh.signed_volumes[cells[facets], None])).ravel())
            square = (flux - projected @ trace.T) ** 2 @ rule.weights / areas[facets] + data.projection_error[facets]
            oscillation[facets] = square / stiffness[facets]
        if len(facets := np.flatnonzero(has_pressure & (sides == side))):
            dofs, points, trace = reference.pressure_trace(mesh.dim, degree, side)
            nodal = sample(facets, points)
            nodes[1].append(pressure_nodes[cells[facets]][:, dofs].ravel())
            values[1].append(nodal.ravel())
            rest = (data.nodal[facets] - nodal[:, :1]) @ at_rule - (nodal - nodal[:, :1]) @ trace.T
            oscillation[facets] = (rest**2 @ rule.weights * areas[facets] + data.projection_error[facets]) * stiffness[
                facets
            ]
    oscillation += problem.leakance[patches] * data.projection_error
    anchored = anchors(problem, mesh, spaces.comm)
    for cell in anchored:
        nodes[1].append(pressure_nodes[cell, :1])
        values[1].append(np.zeros(1))

    fixed, averages = [], []
    for space, where, what in zip((spaces.flux, spaces.pressure), nodes, values, strict=True):
        index, value = np.concatenate(where), np.concatenate(what)
        count = sum_over_ranks(space, index, np.ones_like(value))
        fixed.append(count > 0)
        averages.append(sum_over_ranks(space, index, value) / np.maximum(count, 1))
    return Boundary(fixed, averages, data, np.bincount(cells, oscillation, len(mesh.cells)), anchored)
