"""Pairs (v, τ) on a structured grid, one for each load, and the integrals that their bounds are made of."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from ..common.activity import doing
from ..common.arrays import Array
from ..common.parallel import total
from .conditions import Conditions, Load
from .flux.equilibration import distance_from_balance
from .flux.solver import FluxSolver
from .interval import gauss, interval, kronecker, lagrange, on_face
from .network import Multigrid, SolverSettings
from .potential import PressureSolver, PressureSpace
from .space import ActiveCells, GridMedium, Space


class GridPair(NamedTuple):
    """A pair (v, τ) for each load, with the integrals that the bounds need.

    The first axis of each array runs over the loads. Products of fluxes include the term on Γ_R. Checkpoints store
    the fields under these names.
    """

    pressure: Array  # v less its `offset`, local
    rates: Array  # τ: by component, its local array with the axes within a cell flattened
    energy: Array  # U_ij = ⟨σ(v_i), σ(v_j)⟩
    cross: Array  # B_ij = ⟨σ(v_i), τ_j⟩
    flux_energy: Array  # E_ij = ⟨τ_i, τ_j⟩
    defect: Array  # ε: the distance in energy of the computed fields from an exactly admissible pair
    imbalance: Array  # the most by which the flux through a boundary differs from that admissible pair's
    directional: Array  # η_K², split by the axis across which to cut the cell: shape (loads, dim, cells)
    iterations: int

    @property
    def squares(self) -> Array:
        """η_K², with the shape (loads, cells)."""
        return self.directional.sum(axis=1)

    def flux(self, index: int) -> list[Array]:
        """Return τ for one load, as a local array for each component."""
        *nodes, count = self.pressure.shape[1:]
        shapes = np.array(nodes) - 1 + np.eye(len(nodes), dtype=int)
        return [rates.reshape(*shape, count) for rates, shape in zip(self.rates[index], shapes, strict=True)]


class PairSolver:
    """Solves for pairs. It keeps the last space's numbering of nodes, which the next axis is likely to need too."""

    def __init__(self, medium: GridMedium) -> None:
        self.medium = medium
        self._last: tuple[Space, bool, PressureSpace] | None = None

    def _pressures(self, space: Space, periodic: bool) -> PressureSpace:
        last = self._last
        if not (last and (last[0].order, last[1]) == (space.order, periodic) and last[0].same_cells(space)):
            self._last = last = None
            self._last = last = space, periodic, PressureSpace(ActiveCells(self.medium, space, periodic), space.order)
        return last[2]

    def solve(
        self, space: Space, conditions: Conditions, settings: SolverSettings, guess: GridPair | None = None
    ) -> GridPair:
        """Return a pair for each load of the conditions. `guess` is a pair of any order on the same cells."""
        pressures, order, count = self._pressures(space, conditions.periodic), space.order, len(conditions.labels)
        cells, dofs = pressures.cells, self.medium.dofs(space)
        loads = {i: load for i in range(count) if (load := conditions.load(cells, i))}
        pressure = np.zeros((count, *pressures.nodes.shape))
        rates = np.zeros((count, cells.dim, (order + 1) * order ** (cells.dim - 1), cells.count))
        (energies, defect, imbalance), iterations = np.zeros((3, count)), 0
        if loads:
            with Multigrid(cells, settings.careful) as multigrid:
                solver = PressureSolver(pressures, conditions, multigrid)
                for i, load in loads.items():
                    doing(f"{conditions.labels[i]}, order {order}: solving for the pressure", dofs)
                    pressure[i], energies[i], steps = solver.solve(
                        load, settings.accuracy, guess.pressure[i] if guess else None
                    )
                    iterations += steps
                del solver
            with Multigrid(cells, settings.careful) as multigrid:
                fluxes = FluxSolver(cells, order, conditions, multigrid)
                for i, load in loads.items():
                    doing(f"{conditions.labels[i]}, order {order}: solving for the flux", dofs)
                    flux, steps = fluxes.solve(load, settings.accuracy, pressure[i], energies[i])
                    rates[i] = [component.reshape(-1, cells.count) for component in flux]
                    defect[i], imbalance[i] = distance_from_balance(cells, fluxes.tree, flux, load.source)
                    defect[i] += _rounding_of_data(cells, conditions, load)
                    iterations += steps
                del fluxes, flux
        (energy, cross, flux_energy), directional = _integrals(pressures, conditions, loads, pressure, rates)
        return GridPair(pressure, rates, energy, cross, flux_energy, defect, imbalance, directional, iterations)


def _rounding_of_data(cells: ActiveCells, conditions: Conditions, load: Load) -> float:
    """The energy of a change in the last digits of the body force and of the boundary pressures."""
    energy = sum(cells.conductance[axis] @ drop**2 for axis, drop in load.drops.items())
    for (axis, end), values in load.pressures.items():
        outlets, resistance = conditions.outlets(cells, axis)[end]
        energy += (values**2 / (1 / cells.conductance[:, outlets].max(axis=0) + resistance)).sum()
    return 8 * np.finfo(float).eps * total(cells.comm, energy) ** 0.5


@cache
def _on_interval(order: int) -> tuple[Array, Array, Array]:
    """Return three matrices that give orthonormal Legendre coefficients on the unit interval.

    The first acts on a pressure's nodal values, and the second on their differences, to give its slope. The third
    acts on a flux's rates at the Gauss points.
    """
    line, (points, weights) = interval(order), gauss(order + 1)
    project = (weights[:, None] * legendre.legvander(2 * points - 1, order) * np.sqrt(2 * np.arange(order + 1) + 1)).T
    return (
        project @ lagrange(line.nodes, points),
        project @ lagrange(line.nodes, points, 1) @ np.tri(order + 1, order, -1),
        project @ lagrange(line.gauss, points) / line.weights,
    )


@cache
def _to_legendre(order: int, dim: int) -> tuple[Array, Array, Array]:
    """By component, the orthonormal Legendre coefficients of a gradient, from differences, and of a flux, from rates.

    Along its own axis the gradient has the degree p - 1 and the flux p; across it, the reverse. The third table
    marks, for each axis, the coefficients of degree p along it.
    """
    line, (values, slopes, across) = interval(order), _on_interval(order)
    return (
        np.array([kronecker(slopes, values, i, dim) for i in range(dim)]),
        np.array([kronecker(values @ line.to_nodes, across, i, dim) for i in range(dim)]),
        np.array([kronecker(np.eye(order + 1)[-1], np.ones(order + 1), i, dim) for i in range(dim)]),
    )


def _integrals(
    pressures: PressureSpace, conditions: Conditions, loads: dict[int, Load], pressure: Array, rates: Array
) -> tuple[Array, Array]:
    """Return the matrices U, B and E, stacked, and η_K² with the shape (loads, dim, cells).

    η_K² is split among the axes in proportion to the residual's terms of the highest degree along each.
    """
    cells, count = pressures.cells, len(pressure)
    of_gradient, of_flux, highest = _to_legendre(pressures.order, cells.dim)
    drops = [loads[i].drops if i in loads else {} for i in range(count)]
    local, directional, grams = pressure.reshape(count, -1, cells.count), np.empty((count, cells.dim, cells.count)), []
    for batch in cells.batches(highest.size):
        root = np.sqrt(cells.conductance[:, None, batch])
        rises = np.array([pressures.differences(local[i, :, batch], drops[i], batch) for i in range(count)])
        darcy, flux = -root * (of_gradient @ rises), of_flux @ rates[..., batch] / root
        residual = ((darcy - flux) ** 2).sum(axis=1)
        tails = highest @ residual + np.finfo(float).tiny
        directional[..., batch] = residual.sum(axis=1, keepdims=True) * (tails / tails.sum(axis=1, keepdims=True))
        grams.append(_grams(darcy, flux))

    # On Γ_R, σ(v) = c(v - u_R) and τ·n.
    values, _, across = _on_interval(pressures.order)
    of_trace, of_rates = (kronecker(np.ones((1, 1)), table, 0, cells.dim) for table in (values, across))
    for axis in range(cells.dim if conditions.leaky else 0):
        shape = [*(pressures.order + (i == axis) for i in range(cells.dim)), cells.count]
        for end, (outlets, resistance) in enumerate(conditions.outlets(cells, axis)):
            leaky = resistance > 0
            beside, root = outlets[leaky], np.sqrt(resistance[leaky])
            excess = [on_face(pressure[i], axis, end, beside) - loads[i].pressures[axis, end][leaky] for i in loads]
            outflow = [(2 * end - 1) * on_face(rates[i, axis].reshape(shape), axis, end, beside) for i in loads]
            darcy, flux = of_trace @ np.array(excess) / root, of_rates @ np.array(outflow) * root
            directional[:, axis, beside] += ((darcy - flux) ** 2).sum(axis=1)
            grams.append(_grams(darcy, flux))
    return total(cells.comm, np.stack(grams, axis=-1).sum(axis=-1)), directional


def _grams(darcy: Array, flux: Array) -> Array:
    """Return a batch's part of U, B and E. NumPy sums pairwise, so rounding hardly grows with the number of cells."""
    darcy, flux = (each.reshape(len(each), each[0].size) for each in (darcy, flux))
    return np.array([(a[:, None] * b).sum(axis=2) for a, b in ((darcy, darcy), (darcy, flux), (flux, flux))])
