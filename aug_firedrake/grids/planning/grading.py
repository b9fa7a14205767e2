"""Adaptive tensor-product grading: whole slabs of cells are cut, geometrically towards the planes of the grid.

The singular edges and corners all lie in those planes. A layer towards an edge costs two slabs, where
bisection would need ever more cells along it.
"""

import math
from bisect import bisect_right

import numpy as np

from ...common.arrays import Array
from ...common.parallel import total
from ..conditions import Conditions
from ..space import ActiveCells, GridMedium, Space

THINNEST = 1e-10  # of a cell of the grid
_RATIO = 0.15  # of one layer to the next
_BULK = 0.9
_GROWTH = 6  # the most by which a step multiplies the cells' unknowns


def graded(
    medium: GridMedium, conditions: Conditions, space: Space, directional: Array, gap: float, tol: float, limit: float
) -> tuple[Space | None, bool]:
    """Return the next graded space, or None if none has at most `limit` unknowns or the slabs cannot be cut.

    The second result says whether the reason is that the slabs to cut are already too thin.
    """
    cells, size = ActiveCells(medium, space), medium.dofs(space)
    shape = cells.whole_shape
    by_slab = [np.bincount(cells.index[i] + cells.start[i], directional[i], shape[i]) for i in range(medium.dim)]
    slabs: list[tuple[int, int]] = [(axis, slab) for axis, count in enumerate(shape) for slab in range(count)]
    squares = total(medium.comm, np.concatenate(by_slab))
    ranked = np.argsort(-squares, kind="stable")
    marked = ranked[: np.searchsorted(np.cumsum(squares[ranked]), _BULK * squares.sum()) + 1]
    # The gap falls exponentially with the number of layers. That grows by half, or by what the tolerance needs.
    growth = min(math.log(1.5 * gap / tol) / -math.log(gap), 0.5) if tol and gap < 1 else 0.5
    pieces = {slabs[i]: _pieces(medium, conditions, space, *slabs[i], growth) for i in map(int, marked)}
    if sum(squares[i] for i in marked if len(pieces[slabs[i]]) == 1) >= squares.sum() / 2:
        return None, True
    cuts = [(slab, fractions) for slab, fractions in pieces.items() if len(fractions) > 1]

    def refined(order: int, count: int) -> Space:
        chosen, parents, fractions = dict(cuts[:count]), [], []
        for axis, old in enumerate(space.fractions):
            new = [chosen.get((axis, slab), [fraction]) for slab, fraction in enumerate(old)]
            parents.append(space.parents[axis].repeat(list(map(len, new))))
            fractions.append(np.concatenate(new))
        return Space(order, tuple(parents), tuple(fractions), adapted=True)

    # A higher order pays only once the singularities are resolved.
    wanted = 2 if gap > 0.2 else 3 if gap > 2e-3 else 4
    for order in range(max(min(wanted, space.order + 1), space.order), space.order - 1, -1):
        most = min(limit, _GROWTH * size * (order / space.order) ** medium.dim)
        count = bisect_right(range(1, len(cuts) + 1), most, key=lambda n: medium.dofs(refined(order, n)))
        if count and (count == len(cuts) or medium.dofs(refined(order, count)) > 1.3 * size):
            return refined(order, count), False
    return None, False


def _pieces(
    medium: GridMedium, conditions: Conditions, space: Space, axis: int, slab: int, growth: float
) -> list[float]:
    """The fractions that a slab is cut into. One that is too thin stays whole."""
    parents, fractions, line = space.parents[axis], space.fractions[axis], medium.lines[axis]
    parent, width = parents[slab], float(fractions[slab])
    first, last = np.searchsorted(parents, [parent, parent + 1])
    # The distances to the grid's planes on either side. A sealed side of the sample has no singularities.
    mirrors = conditions.mirrors
    below = math.inf if mirrors and parent == 0 else fractions[first:slab].sum()
    above = math.inf if mirrors and parent == parents[-1] else fractions[slab + 1 : last].sum()
    # The coordinates must still tell the pieces apart.
    thinnest = max(THINNEST, 1e-13 * np.abs(line).max() / (line[parent + 1] - line[parent]))
    distance = min(below, above)
    if below == above == 0:
        shares = [_RATIO, 1 - 2 * _RATIO, _RATIO]
    elif distance == 0:
        layers = max(math.ceil(growth * math.log(width, _RATIO) - 1e-6), 1)
        layers = min(layers, max(math.floor(math.log(thinnest / width, _RATIO)), 0))
        shares = np.diff(_RATIO ** np.arange(layers, -1, -1), prepend=0).tolist()
    else:  # at the geometric mean of the distances of its two faces
        near = 1 / (1 + math.sqrt(1 + width / distance))
        shares = [near, 1 - near]
    if min(shares) * width < thinnest:
        return [width]
    return [share * width for share in (shares if below <= above else shares[::-1])]
