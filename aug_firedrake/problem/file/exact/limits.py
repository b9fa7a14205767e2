"""Evaluates the exact flux on a boundary where its formula gives 0/0, as on the slit of sqrt(hypot(x, y) - x)."""

from dataclasses import dataclass

import numpy as np

from ....common.arrays import Array
from ...formulas.formula import Formula

# The distances from the boundary that are tried, relative to the domain's extent.
_DISTANCES = 10.0 ** np.arange(-14, -3.9, 0.5)
# A value is usable if its relative rounding error is below _ROUNDING. It has settled if it changes by less than the
# share _SETTLED when the distance is doubled.
_ROUNDING, _SETTLED = 1e-6, 1e-3


@dataclass(frozen=True, eq=False)
class BoundaryLimit:
    """A formula on a flat boundary. Where it has no finite value, its limit from within the domain is used."""

    formula: Formula
    normal: Array  # the outward normal
    extent: float

    def __call__(self, x: Array) -> Array:
        values = np.array(self.formula(x))
        # The line on which the formula fails may itself run into the domain along the normal. So the limit is taken
        # along a slanted direction, first to one side and then to the other.
        lean = np.sqrt([2, 3, 5][: x.shape[1]]) / 4
        lean -= (lean @ self.normal) * self.normal
        for direction in (lean - self.normal, -lean - self.normal):
            if len(lacking := np.flatnonzero(~np.isfinite(values))):
                values[lacking] = self._limit(x[lacking], self.extent * direction)
        return values

    def _limit(self, x: Array, way: Array) -> Array:
        """Return the value at the point nearest to x along `way` that rounding does not spoil, or NaN if unsettled."""
        limit = np.full(len(x), np.nan)
        typical = np.abs(np.nan_to_num(self.formula(x + 1e-2 * way), posinf=0, neginf=0))
        for distance in _DISTANCES[::-1]:
            near, far = self.formula(x + distance * way), self.formula(x + 2 * distance * way)
            size = np.maximum(np.abs(near), typical)
            usable = np.isfinite(near) & (self.formula.rounding_error(x + distance * way) <= _ROUNDING * size)
            limit[usable] = np.where(np.abs(near - far) <= _SETTLED * size, near, np.nan)[usable]
        return limit
