"""The best bounds of a run, and the part of their gap that is rounding. Simplices and grids share both.

A bound that was proved at one step still holds at the next. A finer step can give a worse one, since the margin for
rounding grows as the cells shrink.
"""

from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from .intervals import Interval

Memory = dict[str, Array]  # what one step hands on to the next, besides the mesh. Checkpoints hold it.
_WORTHWHILE = 0.1  # A run refines no further for a gain below this fraction of the margin for rounding.


class Gap(NamedTuple):
    """The distance between the bounds, and the part of it that is the margin for rounding.

    Both are symmetric matrices, relative to the size of what is bounded. A single interval has a 1 × 1 matrix, and
    several goals have a diagonal one.
    """

    whole: Array
    rounding: Array

    @classmethod
    def of_number(cls, whole: float, rounding: float) -> "Gap":
        return cls(np.array([[whole]]), np.array([[rounding]]))

    @classmethod
    def of_goals(cls, goals: Iterable[Interval], tol: float) -> "Gap":
        widths = [(goal.relative(tol), 2 * goal.rounding / ((goal.upper - goal.lower) or 1)) for goal in goals]
        return cls(np.diag([whole for whole, _ in widths]), np.diag([whole * share for whole, share in widths]))

    @property
    def largest(self) -> float:
        """The relative gap in the direction in which it is widest."""
        return _largest(self.whole)

    def is_rounding(self, tol: float) -> bool:
        """Return whether the margin alone exceeds `tol`, while the rest of the gap is about `tol` or less."""
        return _largest(self.rounding) > tol and _largest(self.whole - (1 + _WORTHWHILE) * self.rounding) <= tol


def _largest(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix).max(initial=0))


class BestBounds:
    """Combines each step's bounds with the best before it, which it keeps in the run's `memory`.

    Bounds that are not `proved` are estimates. They pass unchanged, and are not kept.
    """

    def __init__(self, memory: Memory) -> None:
        self.memory = memory

    def ends(self, name: str, lower: float, upper: float, proved: bool = True) -> tuple[float, float]:
        """Return the intersection of this interval with the earlier ones of the same name.

        An interval that misses the earlier ones replaces them. Both then stand in the history, where the run's final
        check finds them.
        """
        if not proved:
            return lower, upper
        least, most = map(float, self.memory.get(f"best {name}", (lower, upper)))
        if max(lower, least) <= min(upper, most):
            lower, upper = max(lower, least), min(upper, most)
        self.memory[f"best {name}"] = np.array([lower, upper])
        return lower, upper

    def intervals(self, found: Mapping[str, Interval], proved: bool = True) -> dict[str, Interval]:
        """Intersect the interval of each of a flow problem's quantities with its earlier ones."""
        best = {}
        for key, interval in found.items():
            lower, upper = self.ends(key, interval.lower, interval.upper, proved)
            best[key] = interval._replace(lower=lower, upper=upper)
        return best

    def permeability(self, found: Mapping[str, float], proved: bool = True) -> dict[str, float]:
        """Return the best bounds so far on the effective permeability along one axis, and their relative gap."""
        lower, upper = self.ends("permeability", found["lower"], found["upper"], proved)
        return {"lower": lower, "upper": upper, "gap": (upper - lower) / upper if upper else 0.0}

    def tensors(
        self, lower: Array, upper: Array, margin: Array, whitening: Callable[[Array], Array], proved: bool = True
    ) -> tuple[Array, Array, Gap]:
        """Return the best lower and upper matrix so far, and their gap.

        Matrix bounds cannot be intersected. So each of the two is either the new one or the best earlier one, whichever
        choice leaves the least gap. If choices tie up to rounding, the sum of the gaps over all directions decides.
        `margin` is what rounding has added to each of the new ones. `whitening` maps an upper bound U to a matrix W
        with W U Wᵀ = I, in the directions that conduct.
        """

        def gap(lower: Array, upper: Array) -> Gap:
            white = whitening(upper)
            return Gap(white @ (upper - lower) @ white.T, 2 * white @ margin @ white.T)

        if proved:
            least, most = self.memory.get("best tensors", (lower, upper))
            pairs = [(ends, gap(*ends)) for ends in product((lower, least), (upper, most))]
            limit = min(each.largest + _WORTHWHILE * _largest(each.rounding) for _, each in pairs)
            near = [(ends, np.trace(each.whole)) for ends, each in pairs if not each.largest > limit]
            lower, upper = min(near, key=lambda pair: pair[1])[0]
            self.memory["best tensors"] = np.array([lower, upper])
        return lower, upper, gap(lower, upper)
