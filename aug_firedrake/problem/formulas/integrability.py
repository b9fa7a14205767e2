"""Finds where a formula is not square integrable.

Interval arithmetic finds the pieces on which the formula has no bound. Bisecting these again and again splits off
bounded pieces, the *peels*. Each peel lies half as far from the singular point, line or surface as an earlier peel. The
square is integrable if its integrals over the peels fall geometrically.
"""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...mesh.quadrature import gauss
from ...mesh.simplices import local_edges, signed_volumes
from .formula import Formula

# The pieces' size is halved _HALVINGS times. The integrals over the last two runs of _WINDOW halvings are compared.
_HALVINGS, _WINDOW = 22, 8
_MOST_PIECES = 300  # If more pieces than this have no bound, a random sample stands for them all.


class DivergentSquare(NamedTuple):
    point: Array
    growth: float  # ∫formula² beyond the distance r grows like r^-growth. At 0 it grows like log r.


def square_diverges(formula: Formula, corners: Array) -> DivergentSquare | None:
    """Return where the formula's square is not integrable on the simplices with these corners, or None.

    A square whose integral within the distance r falls no faster than r^0.05 counts as divergent too.
    """
    dim, generator = corners.shape[2], np.random.default_rng(0)
    edges, rule, weight = local_edges(dim), gauss(dim, 2), np.abs(signed_volumes(corners))
    peels = np.zeros((_HALVINGS, dim))
    for step in range(peels.size):
        size = formula.enclose(corners.min(axis=1), corners.max(axis=1), 1).size
        bounded = np.isfinite(size)
        if bounded.all():
            return None
        with np.errstate(all="ignore"):
            values = formula((rule.points @ corners[bounded]).reshape(-1, dim)).reshape(-1, len(rule.weights))
            # Smaller values are rounding errors.
            values = np.where(np.abs(values) > 1e-10 * size[bounded, None], values, 0)
            peels.flat[step] = values**2 @ rule.weights @ weight[bounded]
        kept = generator.permutation(np.flatnonzero(~bounded))[:_MOST_PIECES]
        weight = np.repeat(weight[kept] * np.count_nonzero(~bounded) / len(kept) / 2, 2)
        corners, row = np.repeat(corners[kept], 2, axis=0), np.arange(2 * len(kept))
        ends = edges[((corners[:, edges[:, 0]] - corners[:, edges[:, 1]]) ** 2).sum(axis=2).argmax(axis=1)]
        corners[row, ends[row, row % 2]] = corners[row[:, None], ends].mean(axis=1)
    outer, inner = peels[-2 * _WINDOW :].reshape(2, -1).sum(axis=1)
    if not (outer > 0 and inner > 0) or (growth := float(np.log2(inner / outer)) / _WINDOW) < -0.05:
        return None
    return DivergentSquare(corners[0].mean(axis=0), growth)
