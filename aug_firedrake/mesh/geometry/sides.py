"""Finds the side of a shape on which each facet lies, and the boundary name that the facet takes."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array, number_rows, points_by_box
from ..simplices import local_facets
from ..surfaces import Round, distance
from .bodies import Body, BoxPrism, Cylinder, Prism, Shape

# Given the numbers of a shape and of one of its sides, a `Holds` returns the indices of the facets on that side.
Holds = Callable[[int, int], Array]


class FacetClaims(NamedTuple):
    """For each facet: the last shape that has it on a side, or -1; whether that side is curved; and its name."""

    shape: Array
    curved: Array
    name: Array


def claim(shapes: Sequence[Shape], exterior: Array, holds: Holds, among: Array | None = None) -> FacetClaims:
    """Return the shape and the name of each facet. Later shapes take precedence.

    On the boundary of the domain, a side without a name keeps the name from an earlier shape. Inside the domain it
    erases that name. A hole without a name also erases the name of an earlier hole, as a well's casing does. The end of
    a prism or a cylinder erases no name. If `among` is given, only the shapes with these numbers are considered.
    """
    claims = FacetClaims(np.full(len(exterior), -1), np.zeros_like(exterior), np.full(len(exterior), None))
    settled, cased = np.zeros_like(exterior), np.zeros_like(exterior)
    for number in reversed(range(len(shapes)) if among is None else among.tolist()):
        body, material, names = shapes[number]
        rounds = [isinstance(body.surface(side), Round) for side in range(body.sides)]
        # Flat sides go first, because a facet of a cylinder's end may have all its corners on the wall.
        for side in np.argsort(rounds, kind="stable").tolist():
            if not len(on := holds(number, side)):
                continue
            new = on[claims.shape[on] < 0]
            claims.shape[new], claims.curved[new] = number, rounds[side]
            on = on[~settled[on] & (claims.curved[on] == rounds[side])]
            if names[side] is not None:
                on = on[~cased[on]] if material is None else on
                claims.name[on], settled[on] = names[side], True
            elif isinstance(body, BoxPrism) or not isinstance(body, Cylinder | Prism) or side not in body.ends:
                settled[on] = ~exterior[on]
                cased[on] |= material is None
    return claims


def outline_facets(cells: Array, piece: Array) -> tuple[Array, Array]:
    """Return the facets that bound the pieces, and the two pieces beside each facet, with -1 for the outside."""
    dim = cells.shape[1] - 1
    facets, piece = np.sort(cells, axis=1)[:, local_facets(dim)].reshape(-1, dim), np.repeat(piece, dim + 1)
    first, number = number_rows(facets)
    other = np.bincount(number, piece + 1).astype(int) - piece[first] - 2
    between = piece[first] != other
    return facets[first[between]], np.column_stack([piece[first], other])[between]


def facets_on(bodies: Sequence[Body], corners: Array, tolerance: float) -> Holds:
    """Return the function that finds the facets on a side of a body. `corners` has the facets' corners."""
    bounds = np.array([body.bounds for body in bodies])
    near = points_by_box(corners.mean(axis=1), bounds[:, 0] - tolerance, bounds[:, 1] + tolerance)

    def holds(number: int, side: int) -> Array:
        body, on = bodies[number], near[number]
        on = on[distance(body.surface(side), corners[on, 0]) < tolerance]
        return on[_holds(body, side, corners[on], tolerance)]

    return holds


def _holds(body: Body, side: int, corners: Array, tolerance: float) -> Array:
    if not isinstance(body, Prism):
        apart = np.linalg.norm(body.nearest(side, corners) - corners, axis=2)
        return np.maximum(apart, distance(body.surface(side), corners)).max(axis=1) < tolerance
    z, z_tolerance = corners[..., 2], tolerance / 1000
    if side in body.ends:
        on = (np.abs(z - body.heights[side - body.base.sides]) <= z_tolerance).all(axis=1)
        on[on] = body.base.contains(corners[on, :, :2].mean(axis=1))
        return on
    within = (body.heights[0] - z_tolerance <= z.min(axis=1)) & (z.max(axis=1) <= body.heights[1] + z_tolerance)
    return within & (np.ptp(z, axis=1) > z_tolerance) & _holds(body.base, side, corners[..., :2], tolerance)
