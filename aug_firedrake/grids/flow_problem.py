"""A flow problem and its dual problems on a structured grid. Their data are constant in each cell and on each face."""

from collections.abc import Callable
from itertools import product

import numpy as np

from ..common.arrays import Array
from ..problem.model import Problem
from .conditions import Conditions, Load, Outlets
from .space import ActiveCells, GridMedium


class FlowProblem(Conditions):
    """Each part is solved for its pressure above the least that is given there, so a high level costs no digits."""

    def __init__(self, medium: GridMedium, problems: dict[str, Problem]) -> None:
        """The `problems`, by their labels, have the same kinds of boundary."""
        self.labels, self.problems = list(problems), list(problems.values())
        problem = self.problems[0]
        assert problem.domain.grid is not None
        self.parts, self.floating = medium.parts, problem.floating
        self.leaky = bool(problem.leakance.any())
        self._face_patch = problem.domain.grid.face_patch
        self._open, self._leakance = np.append(problem.open, False), problem.leakance
        self.levels = [_levels(each) for each in self.problems]
        self._sources = [self._balanced_source(each) for each in self.problems]

    def patches(self, cells: ActiveCells, axis: int, end: int) -> Array:
        """The patch of each cell's face at the low (0) or the high end (1) of an axis, or -1."""
        padded = np.pad(cells.parents[axis], 1, constant_values=-1)
        place = cells.index[axis] + cells.start[axis] + 1
        outermost = padded[place] != padded[place + 2 * end - 1]  # among the pieces of a cell of the grid
        return np.where(outermost, self._face_patch[cells.region, axis, end], -1)

    def outlets(self, cells: ActiveCells, axis: int) -> list[Outlets]:
        found = []
        for end in (0, 1):
            patch = self.patches(cells, axis, end)
            opened = np.flatnonzero(self._open[patch])
            conductance = self._leakance[patch[opened]] * cells.areas(axis)[opened]
            found.append(Outlets(opened, np.divide(1, conductance, out=0 * conductance, where=conductance > 0)))
        return found

    def load(self, cells: ActiveCells, index: int) -> Load:
        problem, source = self.problems[index], self._sources[index]
        force, values = problem.body_force.table, problem.boundary_value.table
        assert force is not None and values is not None
        drops = {i: force[cells.region, i] * cells.widths[i] for i in range(cells.dim) if force[:, i].any()}
        above_level = values - self.levels[index][problem.domain.patch_part]
        outflux = np.append(values * ~problem.open, 0)
        rates = {axis: np.empty((2, cells.count)) for axis in range(cells.dim) if outflux.any()}
        pressures = {}
        for axis, end in product(range(cells.dim), (0, 1)):
            patch = self.patches(cells, axis, end)
            pressures[axis, end] = above_level[patch[self._open[patch]]]
            if rates:
                rates[axis][end] = (2 * end - 1) * outflux[patch] * cells.areas(axis)
        return Load(drops, pressures, rates, source[cells.region] * cells.volumes if source.any() else None)

    def offset(self, index: int, coordinate: Callable[[int], Array], region: Array) -> Array:
        return self.levels[index][self.parts[region]]

    def _balanced_source(self, problem: Problem) -> Array:
        """Return g by region, shifted so that each part without an open face balances exactly.

        The shift is of the size of rounding, and the permeable cells take most of it.
        """
        source, values = problem.source.table, problem.boundary_value.table
        assert source is not None and values is not None and problem.domain.grid is not None
        if not self.floating.any():
            return source
        widths = problem.domain.grid.widths
        volumes = widths.prod(axis=0)
        outflow = np.einsum("nie,in->n", np.append(values, 0)[self._face_patch], volumes / widths)
        excess = np.bincount(self.parts, source * volumes - outflow) * self.floating
        return source - problem.alpha * (excess / np.bincount(self.parts, problem.alpha * volumes))[self.parts]


def _levels(problem: Problem) -> Array:
    """Return the least boundary pressure of each connected part, or 0 if the part has none."""
    assert problem.boundary_value.table is not None
    levels = np.where(problem.floating, 0, np.inf)
    np.minimum.at(levels, problem.domain.patch_part[problem.open], problem.boundary_value.table[problem.open])
    return levels
