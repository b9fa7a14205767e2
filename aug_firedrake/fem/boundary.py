"""Essential boundary values: u_D interpolated at the nodes, and g_N brought to each facet by the flux rule."""

from typing import NamedTuple

import firedrake as fd
import numpy as np

from ..common.arrays import Array
from ..common.parallel import total
from ..common.polynomials import basis
from ..mesh.quadrature import FACET_DEGREE, gauss
from ..problem.formulas.subdivision import Precision
from ..problem.integrals.balance import anchors
from ..problem.integrals.projection import Projection, project_facets
from ..problem.model import Problem
from . import reference
from .fast.assembly import Facets, sum_over_ranks
from .spaces import Spaces


class Boundary(NamedTuple):
    """`fixed` and `values` hold an array over the owned degrees of freedom for σ and one for u."""

    fixed: list[Array]
    values: list[Array]
    data: Projection  # on the facets ``mesh.patched``
    outflow: Array  # ∫g_N, by part
    oscillation: Array  # the energy of what the discrete data miss, estimated, by cell
    anchors: list[int]  # the cells that fix the level of the pressure where no condition does


def boundary_values(problem: Problem, spaces: Spaces, precision: Precision) -> Boundary:
    mesh, (family, flux_degree, degree) = spaces.mesh, spaces.pair
    cells, sides = mesh.patched
    patches = mesh.patch[cells, sides]
    areas = mesh.facet_areas(cells, sides)
    stiffness = np.pi * problem.alpha[mesh.region[cells]] / mesh.diameters[cells]
    has_pressure = problem.has_pressure[patches]
    has_flux = problem.domain.exterior[patches] & ~problem.open[patches]
    nodes: list[list[Array]] = [[np.empty(0, dtype=int)], [np.empty(0, dtype=int)]]
    values: list[list[Array]] = [[np.empty(0)], [np.empty(0)]]
    outflow, oscillation = np.zeros(len(cells)), np.zeros(len(cells))
    flux_nodes, pressure_nodes = spaces.flux.cell_node_list, spaces.pressure.cell_node_list

    data = project_facets(problem, mesh, degree, precision, spaces.comm)
    at_rule = basis(data.degree, gauss(mesh.dim - 1, FACET_DEGREE[mesh.dim]).points).T

    def sample(facets: Array, points: Array) -> Array:
        return problem.boundary_value(problem.points(mesh.corners[cells[facets]], points), patches[facets])

    for side in range(mesh.dim + 1):
        rule = reference.facet_rule(mesh.dim, side)
        if len(facets := np.flatnonzero(has_flux & (sides == side))):
            dofs, trace, projection = reference.normal_trace(family, mesh.dim, flux_degree, side)
            flux = data.nodal[facets] @ at_rule * areas[facets, None]
            seen = flux
            if problem.flux_rule == "midpoint":
                middle = sample(facets, rule.weights[None] @ rule.points) * areas[facets, None]
                seen = np.broadcast_to(middle, flux.shape)
            projected = seen @ projection.T
            nodes[0].append(flux_nodes[cells[facets]][:, dofs].ravel())
            values[0].append((projected * np.sign(mesh.signed_volumes[cells[facets], None])).ravel())
            outflow[facets] = seen @ rule.weights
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
    by_part = np.bincount(problem.domain.patch_part[patches], outflow, len(problem.floating))
    by_cell = np.bincount(cells, oscillation, len(mesh.cells))
    return Boundary(fixed, averages, data, total(spaces.comm, by_part), by_cell, anchored)


def leaky_facets(problem: Problem, spaces: Spaces, data: Projection) -> Facets:
    """The facets of Γ_R, with functions for c and u_R that have their values on each."""
    mesh, degree = spaces.mesh, spaces.pair.pressure_degree
    cells, sides = mesh.patched
    leakance = problem.leakance[mesh.patch[cells, sides]]
    chosen, traces = np.flatnonzero(leakance), spaces.space("broken", degree)
    outside = np.zeros((len(chosen), traces.cell_node_map().arity))
    for side in range(mesh.dim + 1):
        dofs, points, _ = reference.pressure_trace(mesh.dim, degree, side)
        rows = np.flatnonzero(sides[chosen] == side)
        table = basis(data.degree, np.delete(points, side, axis=1))
        outside[rows[:, None], dofs] = data.nodal[chosen[rows]] @ table.T
    values = [(fd.Function(spaces.space("DG", 0)), leakance[chosen]), (fd.Function(traces), outside)]
    return Facets(cells[chosen], sides[chosen], values)
