"""Computes the shapes' volumes and the sizes of their boundaries without a mesh, so that a mesh can be checked.

In 2D and for prisms the results are exact. With spheres and slanted cylinders they come from sampling.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from ...common.arrays import Array, points_by_box
from .bodies import Ball, Body, Box, Cylinder, Flat, Prism, Shape
from .outlines import Outlines, cross, cut_outlines, pairs
from .sides import FacetClaims, claim, facets_on

_CORNERS = 1024  # the corners of the polygon that stands for a circle in Shapely
POLYGON_ERROR = 5e-6  # that polygon's distance from the circle, in radii
_SAMPLES = 8192  # the number of sample points in each solid; each side gets a quarter as many
# The uncertainty is this many standard deviations of independent samples. Evenly spread samples err far less.
_DEVIATIONS = 5


@dataclass
class MeasuredSizes:
    """Pairs of a size and its uncertainty. Each key says in words what was measured, for use in a message."""

    sizes: dict[str, Array] = field(default_factory=lambda: defaultdict(lambda: np.zeros(2)))
    moved: float = 0.0  # see `Outlines`

    @property
    def volume(self) -> float:
        """The volume of the whole domain."""
        return float(sum(size[0] for what, size in self.sizes.items() if what.startswith("the volume")))

    def add_volume(self, shape: int, layer: int | None, size: float, error: float = 0) -> None:
        where = "" if layer is None else f" in layer {layer + 1}"
        self.sizes[f"the volume of shape {shape + 1}{where}"] += (size, error)

    def add_facets(self, claims: FacetClaims, sizes: Array, errors: Array) -> None:
        both, named = np.column_stack([sizes, errors]), claims.name.astype(bool)
        for label, keys, chosen in (
            ("the outline of shape {}", claims.shape + 1, claims.shape >= 0),
            ("the boundary '{}'", claims.name, named),
        ):
            distinct, index = np.unique(keys[chosen], return_inverse=True)
            sums = np.zeros((len(distinct), 2))
            np.add.at(sums, index, both[chosen])
            for key, row in zip(distinct, sums, strict=True):
                self.sizes[label.format(key)] += row


def measure(shapes: Sequence[Shape], tops: Array, tolerance: float, clip: bool) -> MeasuredSizes:
    """Return the true sizes of the shapes. `tops` has the layers' tops. Outlines within `tolerance` count as touching.

    With `clip`, only what lies within the first shape counts.
    """
    first = shapes[0].body
    if isinstance(first, Prism) or first.bounds.shape[1] == 2:
        return _exactly(shapes, tops, tolerance, clip)
    return _by_sampling(shapes, tolerance, clip)


def _exactly(shapes: Sequence[Shape], tops: Array, tolerance: float, clip: bool) -> MeasuredSizes:
    """Measure 2D shapes or prisms exactly, slab by slab.

    A slab lies between two consecutive heights at which prisms end, so nothing in it varies with height. A 2D geometry
    is one slab.
    """
    bodies: list[Any] = [shape.body for shape in shapes]
    bases = [body.base if isinstance(body, Prism) else body for body in bodies]
    heights = np.array([body.heights if isinstance(body, Prism) else [0.0, 1.0] for body in bodies])
    outlines, levels = cut_outlines(bases, tolerance), np.unique(heights)
    measures, inside, polygons = (
        MeasuredSizes(moved=outlines.moved),
        _inside(outlines, bases),
        list(map(_polygon, bases)),
    )
    piece = np.array([-1 if shape.material is None else number for number, shape in enumerate(shapes)])
    radii = np.array([base.radius if isinstance(base, Ball) else 0 for base in bases])
    present = (heights[:, 0] <= levels[:-1, None]) & (levels[1:, None] <= heights[:, 1])  # by slab and shape
    if clip:
        present &= present[:, :1]
        polygons[1:] = [polygon.intersection(polygons[0]) for polygon in polygons[1:]]
    # `owner` has the shape on each bank of each edge, for each slab. An empty slab is added below and above.
    owner = np.full((len(levels) + 1, 2 * len(outlines.edges)), -1, dtype=np.int32)
    for slab, (bottom, top) in enumerate(pairwise(levels)):
        numbers = np.flatnonzero(present[slab])
        areas = _visible_areas([polygons[k] for k in numbers], radii[numbers])
        cuts = np.concatenate([[bottom], tops[(bottom < tops) & (tops < top)], [top]])
        layers = np.searchsorted(tops, cuts[1:]).tolist() if len(tops) else [None]
        for number, (area, error) in zip(numbers.tolist(), areas, strict=True):
            owner[slab + 1, inside[number]] = piece[number]
            for layer, height in zip(layers, np.diff(cuts), strict=True) if piece[number] >= 0 else ():
                measures.add_volume(number, layer, area * height, error * height)
    if clip:
        owner[:, ~np.isin(np.arange(owner.shape[1]), inside[0])] = -1

    a, b = outlines.ends
    angle = 2 * np.arcsin(np.abs(b - a) / np.where(outlines.radius > 0, 2 * outlines.radius, np.inf))
    length = np.where(outlines.radius > 0, outlines.radius * angle, np.abs(b - a))
    for slab, height in enumerate(np.diff(levels)):
        left, right = owner[slab + 1].reshape(-1, 2).T

        def on_wall(number: int, side: int, between: Array = left != right) -> Array:
            edges = outlines.sides[number, side][0] if (number, side) in outlines.sides else np.empty(0, dtype=int)
            return edges[between[edges]]

        claims = claim(shapes, (left < 0) | (right < 0), on_wall, np.flatnonzero(present[slab]))
        measures.add_facets(claims, height * length, 0 * length)

    # An area is the sum of ½∫ x dy - y dx over the edges that have it to their left, less those to their right.
    moment = (cross(a - a[0], b - a[0]) + outlines.radius**2 * (angle - np.sin(angle))) / 2
    moments = np.outer(moment, [1, -1]).ravel()
    for level, height in enumerate(levels if isinstance(shapes[0].body, Prism) else []):
        below, above = owner[level], owner[level + 1]

        def on_end(number: int, side: int, height: float = height, between: Array = below != above) -> Array:
            end = side - bases[number].sides
            there = end >= 0 and heights[number, end] == height
            return inside[number][between[inside[number]]] if there else np.empty(0, dtype=int)

        claims = claim(shapes, (below < 0) | (above < 0), on_end, np.flatnonzero((heights == height).any(axis=1)))
        measures.add_facets(claims, moments, 0 * moments)
    return measures


def _inside(outlines: Outlines, bases: list[Flat]) -> list[Array]:
    """Return for each body the banks that lie in it. Edge e has the bank 2e to its left, and 2e + 1 to its right."""
    middles, bounds, found = pairs(outlines.at(0.5)), np.array([base.bounds for base in bases]), []
    for number, near in enumerate(points_by_box(middles, bounds[:, 0], bounds[:, 1])):
        base = bases[number]
        edges, left = map(np.concatenate, zip(*(outlines.sides[number, k] for k in range(base.sides)), strict=True))
        own = np.unique(2 * edges + ~left)
        # Two sides of one body that were joined enclose either a slit or a spike of the body.
        joined = np.isin(own ^ 1, own)
        own = own[~joined | base.contains(middles[own // 2])]
        within = np.setdiff1d(near[base.contains(middles[near])], edges)
        found.append(np.concatenate([own, 2 * within, 2 * within + 1]))
    return found


def _polygon(base: Flat) -> Any:
    import shapely

    if not isinstance(base, Ball):
        return shapely.Polygon(base.corners)
    turn = 2 * np.pi / _CORNERS
    radius = base.radius * np.sqrt(turn / np.sin(turn))  # With this radius the polygon has the circle's area.
    return shapely.Polygon(base.centre + radius * pairs(np.exp(1j * turn * np.arange(_CORNERS))))


def _visible_areas(polygons: list[Any], radii: Array) -> list[tuple[float, float]]:
    """Return the area of each polygon that no later one covers, paired with its uncertainty.

    The uncertainty is the area that the polygon of a circle may add where the circle touches a line.
    """
    import shapely

    tree, areas = shapely.STRtree(polygons), []
    for number, polygon in enumerate(polygons):
        near = tree.query(polygon)
        cover = shapely.union_all([polygons[other] for other in near[near > number]])
        areas.append(
            (polygon.difference(cover).area, 4 * POLYGON_ERROR**1.5 * (radii[near[near >= number]] ** 2).sum())
        )
    return areas


def _by_sampling(shapes: Sequence[Shape], tolerance: float, clip: bool) -> MeasuredSizes:
    measures, bodies = MeasuredSizes(), [shape.body for shape in shapes]
    piece = np.array([-1 if shape.material is None else number for number, shape in enumerate(shapes)])
    bounds = np.array([body.bounds for body in bodies])

    def owner(points: Array) -> Array:
        found = np.full(len(points), -1)
        near = ((bounds[:, 0] < points.max(axis=0)) & (points.min(axis=0) < bounds[:, 1])).all(axis=1)
        for number in np.flatnonzero(near):
            found[bodies[number].contains(points)] = piece[number]
        return np.where(bodies[0].contains(points), found, -1) if clip else found

    def uncertainty(hits: Array) -> float:
        return _DEVIATIONS * np.sqrt(hits.var() / len(hits) + 1 / len(hits) ** 2)

    found = []
    for number, body in enumerate(bodies):
        points, volume = _sample(body, None, _SAMPLES)
        if piece[number] >= 0:
            hits = owner(points) == number
            measures.add_volume(number, None, volume * hits.mean(), volume * uncertainty(hits))
        for side in range(body.sides):
            points, area = _sample(body, side, _SAMPLES // 4)
            step = tolerance * body.surface(side).normal(points)
            before, behind = owner(points + step), owner(points - step)
            between, share = before != behind, np.full(len(points), area / len(points))
            rows = (points, (before < 0) | (behind < 0), np.full(len(points), number), share)
            found.append([array[between] for array in rows])
            # Each name that a part of this side might take is as uncertain as the side.
            error = _DEVIATIONS * area / 2 / np.sqrt(len(points))
            near = ((bounds[:, 0] <= bounds[number, 1]) & (bounds[number, 0] <= bounds[:, 1])).all(axis=1)
            names = {name for k in np.flatnonzero(near[: number + 1]) for name in shapes[int(k)].boundary} | {None}
            blank = FacetClaims(
                np.array([number] + [-1] * len(names)), np.zeros(0), np.array([None, *names], dtype=object)
            )
            measures.add_facets(blank, np.zeros(len(names) + 1), np.full(len(names) + 1, error))
    points, exterior, source, share = map(np.concatenate, zip(*found, strict=True))
    if len(points):
        claims = claim(shapes, exterior, facets_on(bodies, points[:, None], tolerance))
        # Where sides coincide, only the samples of the last shape count.
        measures.add_facets(claims, share * (claims.shape == source), 0 * share)
    return measures


def _sample(body: Body, side: int | None, count: int) -> tuple[Array, float]:
    """Return evenly spread points in a solid, with its volume, or on one of its sides, with that side's area."""
    u = (0.5 + np.outer(np.arange(count), 1.2207440846057596 ** -np.arange(1, 4))) % 1  # Roberts' sequence
    ring = pairs(np.exp(2j * np.pi * u[:, 0]))
    if isinstance(body, Box):
        lengths = body.high - body.low
        if side is None:
            return body.low + u * lengths, lengths.prod()
        u[:, side // 2] = side % 2
        return body.low + u * lengths, np.delete(lengths, side // 2).prod()
    if isinstance(body, Ball):
        z, area = 2 * u[:, 1:2] - 1, 4 * np.pi * body.radius**2
        rays = body.radius * np.hstack([ring * np.sqrt(1 - z**2), z])
        if side is None:
            return body.centre + rays * np.cbrt(u[:, 2:]), area * body.radius / 3
        return body.centre + rays, area
    assert isinstance(body, Cylinder)
    rays, disc = body.radius * ring @ np.linalg.svd(body.axis[None])[2][1:], np.pi * body.radius**2
    along = body.start + u[:, 1:2] * (body.end - body.start)
    if side is None:
        return along + rays * np.sqrt(u[:, 2:]), disc * body.length
    if side == 0:
        return along + rays, 2 * np.pi * body.radius * body.length
    return (body.start, body.end)[side - 1] + rays * np.sqrt(u[:, 2:]), disc
