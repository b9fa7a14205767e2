"""Estimates the error of replacing curved surfaces by flat facets. Nothing here is a proved bound."""

from functools import cached_property

import numpy as np

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...common.polynomials import evaluate
from ...mesh.quadrature import gauss
from ...mesh.simplices import Mesh, area_vectors, local_edges
from ...mesh.surfaces import distance
from ...problem.fields import Piecewise
from ...problem.integrals.slivers import Slivers
from ...problem.model import Problem
from ..fields.polynomial import Discrete

CURVED = "flat facets stand for the curved geometry, and the difference is estimated"
SAFETY = 2  # the safety factor on first-order estimates
# The halves of an edge and the quarters of a triangle. The numbers count the facet's corners first, and then the
# midpoints of its edges.
_PIECES = {2: [[0, 2], [2, 1]], 3: [[0, 3, 4], [3, 1, 5], [4, 5, 2], [3, 5, 4]]}


class Gaps:
    """The slivers: the thin volumes between the facets ``mesh.patched`` and the curved surfaces that they stand for.

    Attributes
    ----------
    sliver, shortfall
        For each facet, the volume of its sliver, and the share of the surface's area that it lacks.
    volume
        For each cell, the total volume of the slivers at its facets.
    """

    def __init__(self, problem: Problem, mesh: Mesh) -> None:
        self.problem, self.mesh, domain = problem, mesh, problem.domain
        self.cell, side = mesh.patched
        self.patch, self.area = mesh.patch[self.cell, side], mesh.facet_areas(self.cell, side)
        surface = domain.patch_surface[self.patch]
        self.sliver, self.shortfall = np.zeros((2, len(self.cell)))
        for index in np.unique(surface[surface >= 0]):
            on, rule, true = surface == index, gauss(mesh.dim - 1, 2), domain.surfaces[index]
            corners, area = mesh.facet_corners(self.cell[on], side[on]), self.area[on]
            self.sliver[on] = distance(true, evaluate(rule.points, corners)) @ rule.weights * area
            points = np.concatenate([corners, corners[:, local_edges(mesh.dim - 1)].mean(axis=2)], axis=1)
            pieces = true.project(points)[:, _PIECES[mesh.dim]]
            finer = np.linalg.norm(area_vectors(pieces.reshape(-1, mesh.dim, mesh.dim)), axis=1)
            # Halving the edges recovers three quarters of what is missing.
            self.shortfall[on] = 4 / 3 * np.abs(finer.reshape(len(area), -1).sum(axis=1) / area - 1)
        self.volume = self._by_cell(self.sliver)
        self._slivers = Slivers(domain, mesh)

    def _by_cell(self, values: Array) -> Array:
        return np.bincount(self.cell, values, len(self.mesh.cells)).astype(float)

    def energy(self, solution: Discrete) -> Array:
        """Return each cell's energy in its slivers. To first order, that bounds the change if facets were curved."""
        density = np.maximum(solution.squares.gradient, solution.squares.flux) / self.mesh.volumes
        return self.volume * density + self._force_energy

    @cached_property
    def _force_energy(self) -> Array:
        """‖A^½f‖² over each cell's slivers. It is 0 for a constant f, which already shows in ∇u or in σ."""
        force, region = self.problem.body_force, self.mesh.region[self.cell]
        if force.table is not None:
            return np.zeros(len(self.volume))
        return self._by_cell(self.problem.alpha[region] * self._slivers.size(force, region) ** 2 * self.sliver)

    @cached_property
    def lost_sources(self) -> Array:
        """For each cell, the rate that the source in its slivers would add or take away."""
        source, region = self.problem.source, self.mesh.region[self.cell]
        return self._by_cell(self._slivers.size(source, region) * self.sliver * ~_is_rate(source)[region])

    @cached_property
    def _data_change(self) -> Array:
        """For each facet, how much the boundary data on it differ from those on its curved surface."""
        return self._slivers.change(self.problem.boundary_value, self.patch)

    @cached_property
    def lost_pressures(self) -> Array:
        """For each facet, how much u_D on it differs from u_D on its curved surface, or 0 if it is not on Γ_D."""
        return self._data_change * self.problem.has_pressure[self.patch]

    def lost_fluxes(self, solution: Discrete) -> Array:
        """Return, for each facet on Γ_N or Γ_R, the rate that its missing area and the change in its data would add."""
        problem, (cell, side) = self.problem, self.mesh.patched
        by_area = problem.domain.exterior & ~problem.has_pressure & ~_is_rate(problem.boundary_value)
        missing_area = self.shortfall * np.abs(solution.outflow[cell, side])
        return by_area[self.patch] * (missing_area + self._changed_fluxes)

    @cached_property
    def _changed_fluxes(self) -> Array:
        problem = self.problem
        rate_per_datum = np.where(problem.open, problem.leakance, 1.0)[self.patch]
        return rate_per_datum * self._data_change * self.area

    def data_energy(self) -> Array:
        """Return, for each cell, the energy that the lost sources and boundary data would cause within its diameter."""
        mesh = self.mesh
        conductance = self.problem.alpha[mesh.region] * mesh.diameters ** (mesh.dim - 2)
        rates = self.lost_sources + self._by_cell(self._changed_fluxes)
        return rates**2 / conductance + np.pi * conductance * self._by_cell(self.lost_pressures**2)

    def lost_shares(self, solution: Discrete, comm: Comm) -> Array:
        """Return a square for each cell. They sum to at least the squared share of its flow that any entry loses.

        An entry is a material's source or a boundary's flux, and the loss is what the flat facets leave out of it.
        """
        problem, mesh, (cell, side) = self.problem, self.mesh, self.mesh.patched

        def shares(data: Piecewise, label: Array, lost: Array, rate: Array) -> Array:
            entry, count = data.index[label], len(data.fields)
            whole = np.maximum(*(total(comm, np.bincount(entry, np.abs(part), count)) for part in (rate, lost)))
            share = SAFETY * np.divide(lost, whole[entry], out=np.zeros(len(lost)), where=lost > 0)
            return share * total(comm, np.bincount(entry, share, count))[entry]

        outflow = solution.outflow[cell, side]
        moving = np.abs(outflow) > 1e-9 * total(comm, np.abs(outflow).sum())  # A no-flow wall loses nothing.
        on_facets = shares(problem.boundary_value, self.patch, self.lost_fluxes(solution) * moving, outflow)
        return shares(problem.source, mesh.region, self.lost_sources, solution.source) + self._by_cell(on_facets)

    def squares(self, solution: Discrete, energy: float, comm: Comm) -> Array:
        """Return, for each cell, the squared error that flat facets cause in a solution whose energy is `energy`."""
        return self.energy(solution) + self.data_energy() + self.lost_shares(solution, comm) * energy


def _is_rate(data: Piecewise) -> Array:
    return np.array([field.total is not None for field in data.fields])[data.index]
