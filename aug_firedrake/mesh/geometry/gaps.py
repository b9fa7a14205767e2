"""The cell sizes that narrow gaps beside curved surfaces call for.

A facet of width h lies up to h²/8r from its surface. Refinement moves it there, so the gap to the next
surface must be several times that. The cells in a gap may then still be far longer than it is wide.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from ...common.arrays import Array
from .bodies import Ball, Cylinder, Solid

_SHARE = 0.05  # A facet may lie this share of the gap's width from its surface.
_COARSEST = 0.25  # Sizes above this many radii are not passed to the mesher, which needs no advice on such large cells.
# The narrowest gap that is resolved, in a domain of unit size. Where surfaces touch, the mesher must still be able to
# tell the vertices apart.
_NARROWEST = 5e-6
_MOST_POINTS = 20_000


def gap_sizes(bodies: Sequence[Solid]) -> Array:
    """Return points in the narrow gaps and the largest cell size allowed at each, as rows (coordinates…, size)."""
    bounds = np.array([body.bounds for body in bodies])
    found = [np.empty((0, bounds.shape[2] + 1))]
    for body, (low, high) in zip(bodies, bounds, strict=True):
        if isinstance(body, Ball | Cylinder):
            reach = _widest(body)
            for number in np.flatnonzero(((bounds[:, 0] < high + reach) & (low - reach < bounds[:, 1])).all(axis=1)):
                if (other := bodies[int(number)]) is not body:
                    found += [_sizes(body, other, side) for side in range(other.sides)]
    return np.concatenate(found)


def _widest(body: Ball | Cylinder) -> float:
    return _COARSEST**2 / (8 * _SHARE) * body.radius


def _sizes(body: Ball | Cylinder, other: Solid, side: int) -> Array:
    """Return the rows of `gap_sizes` for the gap between the curved side of `body` and one side of `other`.

    Boxes along the curved side are halved until they are as small as the cells in them must be.
    """
    centres, width = body.bounds.mean(axis=0)[None], float(np.ptp(body.bounds, axis=0).max())
    dim = centres.shape[1]
    found, finest = [np.empty((0, dim + 1))], np.sqrt(8 * _SHARE * body.radius * _NARROWEST)
    while 0 < len(centres) <= _MOST_POINTS and width > finest:
        width /= 2
        centres = (centres[:, None] + width * np.array(list(product((-0.5, 0.5), repeat=dim)))).reshape(-1, dim)
        points, reach = body.nearest(0, centres), width * np.sqrt(dim) / 2
        keep = _apart(points, centres) <= reach
        keep &= _apart(points, other.nearest(side, points)) < _widest(body) + 2 * reach
        centres, points = centres[keep], points[keep]
        if width < 2 * _COARSEST * body.radius:
            points, gap = _gaps(body, other, side, points, width)
            size = np.maximum(np.sqrt(8 * _SHARE * body.radius * gap), finest)
            found.append(np.column_stack([points, np.maximum(size, width / 2)])[size < _COARSEST * body.radius])
            centres = centres[size < 2 * width]
    return np.concatenate(found)


def _gaps(body: Ball | Cylinder, other: Solid, side: int, points: Array, width: float) -> tuple[Array, Array]:
    """Return the narrowest place of the gap near each point, and the room for a cell there.

    Where the two sides cross steeply there is no narrow gap, and the room is infinite.
    """
    for _ in range(6):
        across = other.nearest(side, points)
        points = body.nearest(0, across)
    before, gap = _apart(points, across), _apart(points, other.nearest(side, points))
    cosine = np.minimum(gap / np.maximum(before, 1e-300), 1)
    return points, np.where((cosine > 0.9) & (gap > 2e-9), gap + width / 4 * np.sqrt(1 - cosine**2), np.inf)


def _apart(points: Array, others: Array) -> Array:
    return np.linalg.norm(points - others, axis=-1)
