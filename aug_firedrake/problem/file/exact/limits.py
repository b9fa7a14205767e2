"""The exact flux on a boundary where its formula cancels to 0/0, as that of sqrt(hypot(x, y) - x) does on its slit."""

from dataclasses import dataclass

import numpy as np

from ....common.arrays import Array
from ...formulas.formula import Formula

_DISTANCES = 10.0 ** np.arange(-14, -3.9, 0.5)  # against the domain's extent
_ROUNDING, _SETTLED = 1e-6, 1e-3  # relative: the error of a usable value, and its change over twice the distance


@dataclass(frozen=True, eq=False)
class FromWithin:
    """A formula on a flat boundary. Where it has no finite value, its limit from within the domain stands in."""

    formula: Formula
    normal: Array  # the outward one
    extent: float

    def __call__(self, x: Array) -> Array:
        values = np.array(self.formula(x))
        # A place that spoils the formula may also cross the boundary, so the way in leans to one side or the other.
        lean = np.sqrt([2, 3, 5][: x.shape[1]]) / 4
        lean -= (lean @ self.normal) * self.normal
        for direction in (lean - self.normal, -lean - self.normal):
            if len(lacking := np.flatnonzero(~np.isfinite(values))):
                values[lacking] = self._limit(x[lacking], self.extent * direction)
        return values

    def _limit(self, x: Array, way: Array) -> Array:
        """The value at the nearest point along the way that rounding does not spoil, or NaN if it has not settled."""
        limit = np.full(len(x), np.nan)
        typical = np.abs(np.nan_to_num(self.formula(x + 1e-2 * way), posinf=0, neginf=0))
        for distance in _DISTANCES[::-1]:
            near, far = self.formula(x + distance * way), self.formula(x + 2 * distance * way)
            size = np.maximum(np.abs(near), typical)
            usable = np.isfinite(near) & (self.formula.rounding_error(x + distance * way) <= _ROUNDING * size)
            limit[usable] = np.where(np.abs(near - far) <= _SETTLED * size, near, np.nan)[usable]
        return limit
