"""What the solvers need to know of a problem: which faces are open, and the data, as integrals over cells and faces.

Several *loads* share the open faces, and so the matrices: the directions of flow, or a problem and its duals.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array, best_of_each
from .space import ActiveCells


class Outlets(NamedTuple):
    """The cells whose face at one end of one axis lies on Γ_D or Γ_R."""

    cells: Array
    resistance: Array  # 1/(c|F|) on Γ_R, and 0 on Γ_D


class Load(NamedTuple):
    """The data of one problem, integrated over cells and faces. An entry that is absent stands for 0."""

    drops: dict[int, Array]  # f_i h_i, by axis and cell
    pressures: dict[tuple[int, int], Array]  # u_D or u_R, by axis and end, for each of the `Outlets`
    rates: dict[int, Array]  # ∫σ_i over the faces on Γ_N, by axis, end and cell
    source: Array | None = None  # ∫g, by cell


class Conditions(ABC):
    """The kinds of boundary and the loads of a set of problems that share their matrices.

    Attributes
    ----------
    labels
        For each load, the words for it in a message.
    parts, floating
        For each region, its connected part; and for each part, whether it has no open face.
    mirrors
        Whether the solution is smooth up to the grid's own sides.
    """

    labels: list[str]
    parts: Array
    floating: Array
    periodic = mirrors = leaky = False

    @abstractmethod
    def outlets(self, cells: ActiveCells, axis: int) -> list[Outlets]:
        """Return the cells with an open face at their low end along this axis, and those with one at their high end."""

    @abstractmethod
    def load(self, cells: ActiveCells, index: int) -> Load | None:
        """Return the data of the problem with this index, or None if nothing flows in it."""

    @abstractmethod
    def offset(self, index: int, coordinate: Callable[[int], Array], region: Array) -> Array:
        """Return what must be added to the solvers' pressure to get the physical one, at some points.

        `coordinate(axis)` gives their coordinates, and `region` the regions that they lie in.
        """

    def unit(self, index: int) -> float:
        """Return the number by which the solvers' fields are divided before users see them."""
        return 1.0

    def anchors(self, cells: ActiveCells) -> Array:
        """The best conducting cell of each floating part, if this rank has it. The pressure's level is fixed there."""
        parts = self.parts[cells.region]
        candidates = np.flatnonzero(self.floating[parts])
        merit = cells.conductance[:, candidates].min(axis=0)
        chosen = best_of_each(parts[candidates], merit)
        anchors, best = candidates[chosen], np.zeros(len(self.floating))
        best[parts[anchors]] = merit[chosen]
        holder = np.argmax(cells.comm.allgather(best), axis=0)
        return anchors[holder[parts[anchors]] == cells.comm.rank]
