"""Leakage over an area, the term c (u - u₀), and what interval arithmetic proves of a leakance that is a formula."""

from dataclasses import dataclass

import numpy as np

from ..common.arrays import Array
from ..common.polynomials import nodes
from ..errors import InputError, point_text
from ..mesh.simplices import halves, longest_edges
from .fields import Field, Piecewise
from .formulas.enclosure import Series
from .formulas.formula import Formula
from .formulas.on_simplices import enclose_on_simplices
from .formulas.tensor import without_rounding

_BUDGET = 20_000  # the most pieces on which the sign is examined, in addition to four for each simplex
_ROUNDING = 1e-13  # A formula's value counts as 0 within this share of its largest value.


@dataclass(frozen=True, eq=False)
class Leakage:
    """The data of the term c (u - u₀), by region."""

    leakance: Piecewise  # c
    pressure: Piecewise  # u₀
    acts: Array  # whether c is positive somewhere in the region
    doubt: str | None = None  # a point near which c is not proved to be at least 0


def enclose(formula: Formula, corners: Array, order: int) -> Series:
    """Return bounds on a formula and its derivatives over cells or facets. A jump along their sides is not counted."""
    corners = without_rounding(corners)
    if corners.shape[1] == corners.shape[2]:  # A facet is a flat cell, with one corner twice.
        corners = corners[:, [0, *range(corners.shape[1])]]
    return enclose_on_simplices(formula, corners, max(order, 2)).series


def check_sign(field: Field, corners: Array) -> Array | None:
    """Refuse a leakance that is negative on these cells or facets.

    Return None if a formula is proved to be at least 0, and otherwise a point near which the proof fails. A Python
    function is only sampled.
    """
    pieces, spent, largest = corners, 0, 0.0
    while len(pieces):
        points = (nodes(pieces.shape[1] - 1, 3) @ without_rounding(pieces)).reshape(-1, pieces.shape[2])
        values = field.unchecked(points)
        if not np.isfinite(values).all():
            raise InputError(f"the value at {rounded_point(points[np.isfinite(values).argmin()])} is not finite")
        largest = max(largest, values.max())
        if values.min() < -_ROUNDING * largest:
            where = rounded_point(points[values.argmin()])
            raise InputError(f"must not be negative, but is {values.min():.3g} at {where}")
        if not field.formulas:
            return None
        spent += len(pieces)
        pieces = pieces[~(enclose(field.formulas[0], pieces, 2).low >= -_ROUNDING * largest)]
        if len(pieces) and (spent > _BUDGET + 4 * len(corners) or np.ptp(pieces[0], axis=0).max() <= _tiny(corners)):
            return np.asarray(pieces[0].mean(axis=0))
        pieces = halves(pieces, longest_edges(pieces)) if len(pieces) else pieces
    return None


def _tiny(corners: Array) -> float:
    return 1e-12 * float(np.abs(corners).max())


def rounded_point(point: Array) -> str:
    return point_text(float(f"{x:.8g}") for x in point.round(9) + 0.0)
