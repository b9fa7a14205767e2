"""Cuts simplices into pieces on which a formula is provably close to a polynomial.

Quadrature alone can miss a narrow feature altogether. Interval arithmetic cannot.
"""

from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...mesh.simplices import halves, longest_edges
from .formula import Formula

_UNBOUNDED = 400  # If more pieces than this have no bound, they do not lie at isolated points, and are not cut further.
_DIGITS = 1e-12  # the least size of a piece, relative to the size of its coordinates


class Precision(NamedTuple):
    """How far `subdivide` goes. The *misfit* is a bound on the formulas' distance from polynomials."""

    accuracy: float  # the largest ∫misfit that is accepted, relative to ∫|formulas|
    # The most pieces, in addition to two for each simplex. A jump along a curve or a surface uses them all.
    budget: int


class Pieces(NamedTuple):
    """The pieces into which simplices have been cut. Each array has a row for each piece."""

    root: Array  # the simplex that each was cut from
    corners: Array  # in that simplex's barycentric coordinates
    measure: Array
    misfit: Array  # Column j bounds the distance to the polynomials of ``degrees[j]``.
    least: Array  # a lower bound on the size of the values
    longest: Array  # the edge to cut, or -1 if the piece is too small for that


def subdivide(
    formulas: tuple[Formula, ...],
    corners: Array,
    measure: Array,
    degrees: tuple[int, int],
    precision: Precision,
    singular: Array,
    comm: Comm,
) -> Pieces:
    """Bisect the simplices until ∫misfit, for the last of `degrees`, is small enough, or the budget is spent.

    Return the pieces. The simplices marked `singular` stay whole if the formulas have no bound there.
    """
    count = len(corners)

    def examine(root: Array, inside: Array, measure: Array) -> Pieces:
        points = inside @ corners[root]
        low, high = points.min(axis=1), points.max(axis=1)
        series = [formula.enclose(low, high, max(degrees) + 1) for formula in formulas]
        with np.errstate(invalid="ignore"):
            misfit = np.fmin(np.sum([[part.misfit(degree) for degree in degrees] for part in series], axis=0), np.inf).T
        misfit[misfit > 1e120] = np.inf  # Its square would overflow.
        least = np.nan_to_num(sum(part.least for part in series), posinf=0)
        small = (high - low).max(axis=1) <= _DIGITS * np.abs(corners[root]).max(axis=(1, 2))
        whole = small | (singular[root] & np.isinf(misfit[:, -1]))
        return Pieces(root, inside, measure, misfit, least, np.where(whole, -1, longest_edges(points)))

    width = corners.shape[1]
    pieces = examine(np.arange(count), np.broadcast_to(np.eye(width), (count, width, width)), measure)
    limit = precision.budget + 2 * total(comm, count)
    while True:
        error = np.where(pieces.longest >= 0, pieces.misfit[:, -1] * pieces.measure, 0)
        unbounded = np.isinf(error)
        error[unbounded] = 0
        sums = np.array([error.sum(), pieces.least @ pieces.measure, unbounded.sum(), len(error)])
        excess, size, infinite, number = total(comm, sums)
        excess -= precision.accuracy * size
        if number >= limit or (excess <= 0 and not 0 < infinite <= _UNBOUNDED):
            return pieces
        worst = comm.allreduce(error.max(initial=0), MPI.MAX)
        cut = (unbounded & (infinite <= _UNBOUNDED)) | ((error > worst / 8) & (excess > 0))
        inside = halves(pieces.corners[cut], pieces.longest[cut])
        smaller = examine(np.repeat(pieces.root[cut], 2), inside, np.repeat(pieces.measure[cut] / 2, 2))
        pieces = Pieces(*(np.concatenate([old[~cut], new]) for old, new in zip(pieces, smaller, strict=True)))
