"""Chooses the order and the grading for the next solve on a structured grid.

At first all cells are treated alike. Over that sequence of hp spaces the gap falls like a power of the number of
nodes along a cell: about the third for a smooth field, and the first for a rough one. The last two solves give
that power. Where a few cells hold the gap, or the sequence ends, `grading` takes over.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, Row
from ...common.parallel import total
from ..conditions import Conditions
from ..network import SolverSettings
from ..space import GridMedium, Space
from .grading import THINNEST, graded

# The order, and the fractions from both ends of each axis at which every cell is cut.
SEQUENCE: list[tuple[int, tuple[float, ...]]] = [(1, ()), (2, ()), (3, ()), (4, ()), (2, (0.09,)), (3, (0.05,))]
SEQUENCE += [(4, (0.035,)), (3, (0.005, 0.07)), (4, (0.002, 0.045)), (4, (0.0002, 0.003, 0.05))]
_WIDE = 0.3  # Above this gap, (upper - lower)/lower is extrapolated in its place.
_HOPELESS = 0.95  # If the finest grading would leave a gap above this, it is not tried.


class Plan(NamedTuple):
    space: Space | None  # None if no larger one fits, or if none would help
    reachable: float = 0.0  # an estimate of the least gap within the limits
    too_thin: bool = False  # whether the obstacle is double precision, and not the size


def first_beyond(medium: GridMedium, dofs: int) -> int:
    """Return the size of the first space of `SEQUENCE`, from order 2 on, that has at least `dofs` unknowns."""
    sizes = (medium.dofs(medium.uniform(*entry)) for entry in SEQUENCE[1:])
    return next((size for size in sizes if size >= dofs), dofs)


def next_space(
    medium: GridMedium,
    conditions: Conditions,
    space: Space,
    directional: Array,
    history: Sequence[Row],
    tol: float,
    limit: float,
) -> Plan:
    """Choose the next space, with at most `limit` unknowns.

    `directional` has the indicators, in the shape (dim, cells).
    """
    higher = [each for entry in SEQUENCE if (each := medium.uniform(*entry)).nodes > space.nodes]
    if len(history) == 1:
        return Plan(higher[0] if medium.dofs(higher[0]) <= limit else None)
    if higher and not space.adapted:
        chosen, reached = None, history[-1]["gap"]
        for each in higher:
            if reached <= tol or medium.dofs(each) > limit:
                break
            chosen, reached = each, _extrapolated(history, each.nodes)
        # Grading every cell is a waste where few corners are singular. A rough field spreads its gap far more evenly.
        if not _is_concentrated(medium, directional.sum(axis=0)) or (
            chosen and reached <= tol and chosen.nodes == chosen.order
        ):
            return Plan(chosen, 0.0 if chosen is higher[-1] else reached)
    reachable = _at_thinnest(history)
    if reachable > max(_HOPELESS, tol) or (space.adapted and _has_stalled(history)):
        return Plan(None, reachable, too_thin=True)
    finer, too_thin = graded(medium, conditions, space, directional, history[-1]["gap"], tol, limit)
    return Plan(finer, reachable, too_thin or (finer is not None and reachable > 0))


def _extrapolated(history: Sequence[Row], wanted: int) -> float:
    """Predict the gap for `wanted` nodes, by fitting a power law to the last two steps.

    A gap near 1 follows no such law, so there the fit is to (upper - lower)/lower.
    """
    (before, earlier), (nodes, gap) = ((row["nodes"], row["gap"]) for row in history[-2:])
    first, last = (_odds(earlier), _odds(gap)) if gap > _WIDE else (earlier, gap)
    power = max(math.log(first / last) / math.log(nodes / before), 0)
    value: float = last * (nodes / wanted) ** power
    return value / (1 + value) if gap > _WIDE else value


def _odds(gap: float) -> float:
    """(upper - lower)/lower."""
    return gap / max(1 - gap, 1e-16)


def _is_concentrated(medium: GridMedium, squares: Array) -> bool:
    """Return whether one cell in 500 holds over 40% of the squared indicators."""
    few = max(total(medium.comm, squares.size) // 500, 2**medium.dim)
    largest = np.concatenate(medium.comm.allgather(np.sort(squares)[-few:]))
    return bool(np.sort(largest)[-few:].sum() > 0.4 * total(medium.comm, squares.sum()))


def _has_stalled(history: Sequence[Row]) -> bool:
    """Whether two steps have gained nothing, as when rounding defeats the solvers on very thin cells."""
    return len(history) > 3 and 1 / history[-1]["gap"] - 1 <= 1.02 * (1 / history[-3]["gap"] - 1)


def _at_thinnest(history: Sequence[Row]) -> float:
    """Predict the gap for the thinnest layers allowed, or return 0 if the last two steps do not tell.

    At a singular contact, upper/lower = coth²(γ log(1/h) + c) is a fair model, where h is the thinnest layer.
    """
    first, last = history[-2:]
    thinnest = last["thinnest"]
    if thinnest > 1e-2 or thinnest > 0.5 * first["thinnest"] or not 0.05 < last["gap"] <= first["gap"]:
        return 0.0
    before, now = (math.atanh(math.sqrt(max(1 - row["gap"], 0))) for row in (first, last))
    rate = (now - before) / math.log(first["thinnest"] / thinnest)
    return 1 - math.tanh(now + rate * math.log(thinnest / THINNEST)) ** 2


def has_islands(medium: GridMedium) -> bool:
    """Return whether very permeable islands are likely: a jump of 10⁶ anywhere, or of 10⁴ at one face in 200."""
    steps = []
    for axis, k in enumerate(medium.diagonal):
        if k.max() > 10**3.9 * k.min():
            steps.append(np.abs(np.diff(np.append(np.log10(k), np.nan)[medium.region], axis=axis)).ravel())
    jumps = np.concatenate([np.empty(0), *steps])
    return bool((jumps > 5.9).any() or (jumps > 3.9).sum() > 0.005 * medium.diagonal.size)


def solver_settings(
    medium: GridMedium, space: Space, gaps: Sequence[float], tol: float, target_share: float
) -> SolverSettings:
    """Choose the accuracy of the next solve. It factorises among islands, on graded cells, and if a gap failed to fall.

    The solvers measure their error against the energies, but the gap may be relative to something far smaller, such as
    a direction that hardly conducts. `target_share` is the size of that, divided by the energies.
    """
    careful = space.adapted or bool((np.diff(gaps) >= 0).any()) or has_islands(medium)
    if space.nodes == 1 and medium.diagonal.shape[1] < 5000:  # This costs nothing, and is exact for layers.
        return SolverSettings(1e-14, careful)
    # A step that will end far from the tolerance need not be solved to it.
    aim = max(tol or 1e-4, gaps[-1] / 10 if space.adapted else 0) if tol or not gaps else min(1e-4, gaps[-1])
    return SolverSettings(max(target_share * aim * (1e-3 if careful else 1e-2), 1e-14), careful)
