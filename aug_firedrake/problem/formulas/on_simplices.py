"""Interval arithmetic on simplices, sharpened by each term's tangent plane.

A term differs from its tangent plane by at most its second-order bound, and the plane takes its extreme values at the
simplex's corners. So `x^2 - 2*x + 1` loses little to cancellation, and `where(x > y, …)` is seen to be constant on
cells that have an edge along the diagonal.
"""

import ast
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...common.arrays import Array
from . import enclosure
from .enclosure import Series
from .formula import Formula
from .trees import OPERATORS, Operation, fold

_COMPARISONS = ("less", "less_equal", "greater", "greater_equal")


@dataclass(frozen=True)
class SimplexBounds:
    """The bounds and the tangent plane of a function on each of some simplices."""

    series: Series
    value: Array  # the value at the centre
    # The rise of the tangent plane: first from the centre to each corner, then over the radius along each axis.
    rise: Array
    undefined: Array  # a mask of the simplices in which the function may be undefined
    corners: int

    def number(self, value: float) -> "SimplexBounds":
        series = enclosure.constant(value, len(self.value), len(self.series.terms))
        return SimplexBounds(series, series.low, np.zeros_like(self.rise), np.zeros_like(self.undefined), self.corners)

    def __add__(self, other: "SimplexBounds") -> "SimplexBounds":
        return _apply(OPERATORS[ast.Add], [self, other])

    def __sub__(self, other: "SimplexBounds") -> "SimplexBounds":
        return _apply(OPERATORS[ast.Sub], [self, other])

    def __mul__(self, other: "SimplexBounds") -> "SimplexBounds":
        return _apply(OPERATORS[ast.Mult], [self, other])

    def __truediv__(self, other: "SimplexBounds") -> "SimplexBounds":
        return _apply(OPERATORS[ast.Div], [self, other])


def enclose_on_simplices(formula: Formula, corners: Array, order: int) -> SimplexBounds:
    """Return bounds on a formula over simplices, as `Formula.enclose` does over boxes. `order` must be 2 or more.

    The derivatives are bounded only within the simplex, so the centre of Taylor's polynomials must lie in it. A
    triangle holds the centre of its bounding box, but a tetrahedron may not, so its centroid is used.
    """
    low, high, dim = corners.min(axis=1), corners.max(axis=1), corners.shape[2]
    centre = (low + high) / 2 if dim == 2 else corners.mean(axis=1)
    radius = np.maximum(high - centre, centre - low)

    def coordinate(axis: int) -> SimplexBounds:
        series = enclosure.coordinate(low[:, axis], high[:, axis], order)
        series.terms[0] = radius[:, axis]
        rise = np.hstack([corners[:, :, axis] - centre[:, [axis]], radius * np.eye(dim)[axis]])
        return SimplexBounds(series, centre[:, axis], rise, np.zeros(len(low), dtype=bool), dim + 1)

    def leaf(head: Any) -> SimplexBounds:
        return coordinate(head) if isinstance(head, int) else coordinate(0).number(head)

    with np.errstate(all="ignore"):
        return fold(formula.steps, leaf, _apply)


def _apply(operation: Operation, operands: list[SimplexBounds]) -> SimplexBounds:
    function, _, partials = operation
    first, name = operands[0], function.__name__
    if name in _COMPARISONS:
        operands = [first - operands[1], first.number(0)]
    series, undefined = enclosure.apply(name, [each.series for each in operands], [each.undefined for each in operands])

    values = [each.value for each in operands]
    value = function(*values)
    if name == "where":
        rise = np.where(values[0][:, None], operands[1].rise, operands[2].rise)
    else:
        slopes = (np.broadcast_to(slope, value.shape)[:, None] for slope in partials(value, *values))
        parts = [np.where(each.rise, slope * each.rise, 0) for slope, each in zip(slopes, operands, strict=True)]
        rise = np.sum(parts, axis=0)

    # Where the curvature is NaN, fmax and fmin below keep the plain interval bounds.
    curvature = np.where(undefined | (series.low == series.high), np.nan, series.terms[1])
    to_corners, along_axes = rise[:, : first.corners], rise[:, first.corners :]
    low = np.fmax(series.low, value + to_corners.min(axis=1) - curvature)
    high = np.fmin(series.high, value + to_corners.max(axis=1) + curvature)
    terms = series.terms.copy()
    terms[0] = np.fmin(terms[0], np.abs(along_axes).sum(axis=1) + 2 * curvature)
    return SimplexBounds(Series(np.minimum(low, high), high, terms), value, rise, undefined, first.corners)
