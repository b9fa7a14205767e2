"""What modellers read off the solution of a flow problem on a structured grid."""

from itertools import product

import numpy as np

from ...common.arrays import Array
from ...common.parallel import total
from ...fem.postprocess.budget import CellFlows
from ...problem.model import Problem
from ..flow_problem import FlowProblem
from ..interval import along_all, interval
from ..pair import GridPair
from ..potential import PressureSpace
from ..space import ActiveCells, GridMedium


def cell_flows(
    problem: Problem, medium: GridMedium, conditions: FlowProblem, cells: ActiveCells, pair: GridPair
) -> CellFlows:
    """Return the flows through the cells' sides, for the water budget.

    Each subcell's face counts as a side, so that flows in and out through one face of a cell do not cancel.
    """
    assert problem.source.table is not None
    flux, regions = pair.flux(0), np.pad(medium.region, 1, constant_values=-1)
    parents = [np.concatenate([[-1], each, [each[-1] + 1]]) + 1 for each in cells.parents]
    sides = []
    for axis, end in product(range(cells.dim), (0, 1)):
        outflow = (2 * end - 1) * flux[axis].take(-end, axis).reshape(-1, cells.count).T
        beyond = cells.index + cells.start[:, None] + 1
        beyond[axis] += 2 * end - 1
        neighbour = regions[tuple(each[places] for each, places in zip(parents, beyond, strict=True))]
        sides.append(np.broadcast_arrays(conditions.patches(cells, axis, end)[:, None], outflow, neighbour[:, None]))
    patch, outflow, neighbour = map(np.column_stack, zip(*sides, strict=True))
    return CellFlows(cells.region, problem.source.table[cells.region] * cells.volumes, patch, outflow, neighbour)


def mean_pressures(pair: GridPair) -> Array:
    """Return the mean pressure in each cell, less the level of the cell's connected part."""
    weights = interval(pair.pressure.shape[1] - 1).mass.sum(axis=0)
    return along_all(weights[None], pair.pressure[0]).ravel()


def with_zero_mean(conditions: FlowProblem, cells: ActiveCells, pair: GridPair) -> GridPair:
    """Shift the pressure to mean 0 in each part that has no pressure condition."""
    if not conditions.floating.any():
        return pair
    part, count = conditions.parts[cells.region], len(conditions.floating)
    integral = total(cells.comm, np.bincount(part, mean_pressures(pair) * cells.volumes, count))
    mean = integral / total(cells.comm, np.bincount(part, cells.volumes, count)) * conditions.floating
    pressure = pair.pressure.copy()
    pressure[0] -= mean[part]
    return pair._replace(pressure=pressure)


def gradient_energy(problem: Problem, cells: ActiveCells, pair: GridPair) -> float:
    """‖A^½∇v‖²."""
    if problem.body_force.vanishes and not problem.leakance.any():
        return float(pair.energy[0, 0])
    space = PressureSpace(cells, pair.pressure.shape[1] - 1)
    u = np.zeros(space.size)
    u[space.nodes] = pair.pressure[0]
    return space.energy(u, {})
