"""The cell problems of upscaling, and the parts of the medium that take part in them.

For a flow along x_i the pressure is v = -x_i + u. The correction u vanishes on the two ends of that axis
(sealed), or on all sides (linear), or is periodic. In a part that nothing drives a flow through, v is constant.
"""

from collections import defaultdict
from collections.abc import Callable

import numpy as np
from scipy.linalg import orth

from ..common.arrays import Array
from ..mesh.domain import AXES
from .conditions import Conditions, Load, Outlets
from .space import ActiveCells, GridMedium


class CellProblems(Conditions):
    """The conditions of upscaling. The solvers find the correction u, for which the slope of -x_i is a body force.

    Attributes
    ----------
    axes
        The directions of flow. Their problems share their matrices.
    open
        The axes at whose ends the pressure is given.
    at_inlet, driven
        Arrays of shape (dim, parts): whether a part touches the open low end of an axis, and whether the problem for
        that axis drives a flow through it. Parts that meet across periodic sides count as one.
    directions
        Columns that span the combinations of `axes` along which the medium conducts at all.
    """

    def __init__(self, medium: GridMedium, kind: str, axes: tuple[int, ...]) -> None:
        self._lines, self.axes, self.labels = medium.lines, axes, [f"along {AXES[axis]}" for axis in axes]
        self.periodic, self.mirrors = kind == "periodic", kind == "sealed"
        self.open = () if self.periodic else axes
        self.parts, count = medium.parts, medium.parts.max() + 1
        touches = np.zeros((medium.dim, 2, count), dtype=bool)
        for axis in self.open:
            for end in (0, -1):
                regions = np.moveaxis(medium.region, axis, 0)[end]
                touches[axis, end, self.parts[regions[regions >= 0]]] = True
        self.floating, self.at_inlet = touches.sum(axis=(0, 1)) == 0, touches[:, 0]
        if self.periodic:
            joined, self.driven, windings = _windings(medium)
            self.parts, self.directions = joined[self.parts], orth((windings * medium.lengths).T)
        else:
            others = np.array([np.delete(touches, axis, axis=0).any(axis=(0, 1)) for axis in range(medium.dim)])
            self.driven = touches.all(axis=1) | others
            self.directions = np.eye(len(axes))[:, self.driven[list(axes)].any(axis=1)]

    def outlets(self, cells: ActiveCells, axis: int) -> list[Outlets]:
        sides = [cells.on_side(axis, end) if axis in self.open else np.empty(0, dtype=int) for end in (0, -1)]
        return [Outlets(side, np.zeros(len(side))) for side in sides]

    def load(self, cells: ActiveCells, index: int) -> Load | None:
        axis = self.axes[index]
        driven = self.driven[axis]
        return Load({axis: cells.widths[axis] * driven[self.parts[cells.region]]}, {}, {}) if driven.any() else None

    def offset(self, index: int, coordinate: Callable[[int], Array], region: Array) -> Array:
        """Return the linear part of the pressure. In a part without flow, return the inlet's pressure or 0."""
        axis, parts = self.axes[index], self.parts[region]
        line = self._lines[axis]
        at_rest = self.at_inlet[axis, parts] * (line[-1] - line[0])
        return np.where(self.driven[axis, parts], line[-1] - coordinate(axis), at_rest)

    def unit(self, index: int) -> float:
        """Between sealed sides the drop is 1. Otherwise the mean pressure falls with the slope 1."""
        return float(np.ptp(self._lines[self.axes[index]])) if self.mirrors else 1.0


def _windings(medium: GridMedium) -> tuple[Array, Array, Array]:
    """Join the parts across periodic sides. Only a closed path that winds around the sample carries a flow.

    Returns each part's joined part; by axis, the joined parts that wind along it; and the winding numbers as rows.
    """
    count, steps = medium.parts.max() + 1, np.eye(medium.dim, dtype=int)
    neighbours = defaultdict(list)
    for axis, step in enumerate(steps):
        ends = np.array([np.moveaxis(medium.region, axis, 0)[end].ravel() for end in (-1, 0)])
        for high, low in np.unique(medium.parts[ends[:, (ends >= 0).all(axis=0)]], axis=1).T.tolist():
            neighbours[high].append((low, step))
            neighbours[low].append((high, -step))
    joined, winds = np.arange(count), np.zeros((medium.dim, count), dtype=bool)
    period: dict[int, Array] = {}  # the copy of the sample in which a search first reaches each part
    windings = {(0,) * medium.dim}
    for root in neighbours:
        queue = [] if root in period else [root]
        period.setdefault(root, 0 * steps[0])
        for here in queue:
            for there, step in neighbours[here]:
                if there not in period:
                    period[there], joined[there] = period[here] + step, root
                    queue.append(there)
                winding = period[here] + step - period[there]
                winds[:, root] |= winding != 0
                windings.add(tuple(winding))
    return joined, winds, np.array(sorted(windings))
