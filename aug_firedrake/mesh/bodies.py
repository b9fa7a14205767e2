"""The bodies that a geometry is made of."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .surfaces import Plane


@dataclass(frozen=True)
class Ball:
    centre: Array
    radius: float
    sides = 1

    @property
    def bounds(self) -> Array:
        return np.array([self.centre - self.radius, self.centre + self.radius])

    def moved(self, shift: Array, scale: float) -> "Ball":
        return Ball((self.centre - shift) / scale, self.radius / scale)

    def solid(self, occ: Any) -> Any:
        if len(self.centre) == 2:
            return occ.Circle(tuple(self.centre), self.radius).Face()
        return occ.Sphere(occ.Pnt(*self.centre), self.radius)

    def distance(self, side: int, points: Array) -> Array:
        return np.abs(np.linalg.norm(points - self.centre, axis=-1) - self.radius)


@dataclass(frozen=True)
class Polygon:
    corners: Array

    @property
    def sides(self) -> int:
        return len(self.corners)

    @property
    def bounds(self) -> Array:
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    def moved(self, shift: Array, scale: float) -> "Polygon":
        return Polygon((self.corners - shift) / scale)

    def solid(self, occ: Any) -> Any:
        x, y = self.corners.T
        corners = self.corners if x @ np.roll(y, -1) > y @ np.roll(x, -1) else self.corners[::-1]
        plane = occ.WorkPlane().MoveTo(*corners[0])
        for corner in corners[1:]:
            plane.LineTo(*corner)
        return plane.Close().Face()

    def distance(self, side: int, points: Array) -> Array:
        start = self.corners[side]
        edge = self.corners[(side + 1) % self.sides] - start
        along = ((points - start) @ edge / (edge @ edge)).clip(0, 1)
        return np.linalg.norm(points - start - along[..., None] * edge, axis=-1)


@dataclass(frozen=True)
class Box:
    """Its sides are in the order xmin, xmax, ymin, …."""

    low: Array
    high: Array

    @property
    def sides(self) -> int:
        return 2 * len(self.low)

    @property
    def bounds(self) -> Array:
        return np.array([self.low, self.high])

    def moved(self, shift: Array, scale: float) -> "Box":
        return Box((self.low - shift) / scale, (self.high - shift) / scale)

    def solid(self, occ: Any) -> Any:
        if len(self.low) == 2:
            return occ.WorkPlane().MoveTo(*self.low).Rectangle(*(self.high - self.low)).Face()
        return occ.Box(occ.Pnt(*self.low), occ.Pnt(*self.high))

    def plane(self, side: int) -> Plane:
        return Plane(side // 2, float(self.bounds[side % 2, side // 2]))

    def distance(self, side: int, points: Array) -> Array:
        return np.linalg.norm(points - self.plane(side).project(points.clip(self.low, self.high)), axis=-1)


class Shape(NamedTuple):
    body: Ball | Box | Polygon
    material: str | None  # None for a hole
    boundary: list[str | None]  # a name for each side
