"""The bodies that a geometry is made of.

A body has numbered sides. Side i is a bounded part of ``body.surface(i)``, and ``body.nearest(i, points)`` returns the
points of that side that are nearest to the given ones. `moved` shifts and scales a body for the mesher, and `solid`
builds it in Netgen's OpenCascade kernel.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ..surfaces import Plane, Round, Surface


def _moved(points: Any, shift: Any, scale: float) -> Any:
    """Return the points shifted and scaled. They are rounded, so that the mesher's result does not depend on units."""
    return np.round((points - shift) / scale, 9)


@dataclass(frozen=True)
class Ball:
    """A disc in 2D, or a ball in 3D."""

    centre: Array
    radius: float
    sides = 1

    @property
    def bounds(self) -> Array:
        return np.array([self.centre - self.radius, self.centre + self.radius])

    @property
    def thickness(self) -> float:
        return self.radius

    def moved(self, shift: Array, scale: float) -> "Ball":
        return Ball(_moved(self.centre, shift, scale), _moved(self.radius, 0, scale))

    def solid(self, occ: Any) -> Any:
        if len(self.centre) == 2:
            return occ.Circle(tuple(self.centre), self.radius).Face()
        return occ.Sphere(occ.Pnt(*self.centre), self.radius)

    def contains(self, points: Array) -> Array:
        return self.surface(0).offset(points) < 0

    def surface(self, side: int) -> Surface:
        return Round(self.centre, self.radius)

    def nearest(self, side: int, points: Array) -> Array:
        return self.surface(0).project(points)


@dataclass(frozen=True)
class Polygon:
    corners: Array

    @property
    def sides(self) -> int:
        return len(self.corners)

    @property
    def bounds(self) -> Array:
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    @property
    def side_after_corner(self) -> list[int]:
        return list(range(self.sides))

    @property
    def thickness(self) -> float:
        """The width of a long strip with the same area and perimeter: twice the area over the perimeter."""
        z = (self.corners - self.corners[0]) @ [1, 1j]
        return float(abs((z.conj() * np.roll(z, -1)).imag.sum()) / np.abs(np.roll(z, -1) - z).sum())

    def moved(self, shift: Array, scale: float) -> "Polygon":
        return Polygon(_moved(self.corners, shift, scale))

    def solid(self, occ: Any) -> Any:
        x, y = self.corners.T
        corners = self.corners if x @ np.roll(y, -1) > y @ np.roll(x, -1) else self.corners[::-1]
        plane = occ.WorkPlane().MoveTo(*corners[0])
        for corner in corners[1:]:
            plane.LineTo(*corner)
        return plane.Close().Face()

    def contains(self, points: Array) -> Array:
        import shapely

        return np.asarray(shapely.contains_xy(shapely.Polygon(self.corners), points))

    def _edge(self, side: int) -> Array:
        return self.corners[(side + 1) % self.sides] - self.corners[side]

    def surface(self, side: int) -> Surface:
        x, y = self._edge(side)
        return Plane(self.corners[side], np.array([y, -x]) / np.hypot(x, y))

    def nearest(self, side: int, points: Array) -> Array:
        start, edge = self.corners[side], self._edge(side)
        return start + ((points - start) @ edge / (edge @ edge)).clip(0, 1)[..., None] * edge


@dataclass(frozen=True)
class Box:
    """A rectangle or a box along the axes. Its sides are in the order xmin, xmax, ymin, …."""

    low: Array
    high: Array

    @property
    def sides(self) -> int:
        return 2 * len(self.low)

    @property
    def bounds(self) -> Array:
        return np.array([self.low, self.high])

    @property
    def corners(self) -> Array:
        """The four corners of a 2D box, anticlockwise."""
        return self.bounds[[[0, 0], [1, 0], [1, 1], [0, 1]], [0, 1]]

    @property
    def side_after_corner(self) -> list[int]:
        return [2, 1, 3, 0]

    @property
    def thickness(self) -> float:
        return float((self.high - self.low).min())

    def moved(self, shift: Array, scale: float) -> "Box":
        return Box(_moved(self.low, shift, scale), _moved(self.high, shift, scale))

    def solid(self, occ: Any) -> Any:
        if len(self.low) == 2:
            return occ.WorkPlane().MoveTo(*self.low).Rectangle(*(self.high - self.low)).Face()
        return occ.Box(occ.Pnt(*self.low), occ.Pnt(*self.high))

    def contains(self, points: Array) -> Array:
        return np.minimum(points - self.low, self.high - points).min(axis=1) > 0

    def surface(self, side: int) -> Surface:
        return Plane(self.bounds[side % 2], np.eye(len(self.low))[side // 2])

    def nearest(self, side: int, points: Array) -> Array:
        return self.surface(side).project(points.clip(self.low, self.high))


@dataclass(frozen=True)
class Cylinder:
    """A cylinder. Its sides are the wall, the disc at `start` and the disc at `end`."""

    start: Array
    end: Array
    radius: float
    sides, ends = 3, (1, 2)

    @property
    def length(self) -> float:
        return float(np.linalg.norm(self.end - self.start))

    @property
    def axis(self) -> Array:
        return (self.end - self.start) / self.length

    @property
    def bounds(self) -> Array:
        reach = self.radius * np.sqrt((1 - self.axis**2).clip(0))
        return np.array([np.minimum(self.start, self.end) - reach, np.maximum(self.start, self.end) + reach])

    @property
    def thickness(self) -> float:
        return min(self.radius, self.length)

    def moved(self, shift: Array, scale: float) -> "Cylinder":
        return Cylinder(_moved(self.start, shift, scale), _moved(self.end, shift, scale), _moved(self.radius, 0, scale))

    def solid(self, occ: Any) -> Any:
        return occ.Cylinder(occ.Pnt(*self.start), occ.Dir(*self.axis), r=self.radius, h=self.length)

    def contains(self, points: Array) -> Array:
        along = (points - self.start) @ self.axis
        return (self.surface(0).offset(points) < 0) & (along > 0) & (along < self.length)

    def surface(self, side: int) -> Surface:
        return Plane((self.start, self.end)[side - 1], self.axis) if side else Round(self.start, self.radius, self.axis)

    def nearest(self, side: int, points: Array) -> Array:
        wall, along = self.surface(0), (points - self.start) @ self.axis
        if side:
            return self.surface(side).project(
                np.where(wall.offset(points)[..., None] > 0, wall.project(points), points)
            )
        return wall.project(points) + (along.clip(0, self.length) - along)[..., None] * self.axis


@dataclass(frozen=True)
class Prism:
    """A 2D body between two heights. Its sides are those of `base`, then the bottom and the top."""

    base: Ball | Box | Polygon
    heights: Array

    @property
    def sides(self) -> int:
        return self.base.sides + 2

    @property
    def ends(self) -> tuple[int, int]:
        return self.base.sides, self.base.sides + 1

    @property
    def bounds(self) -> Array:
        return np.column_stack([self.base.bounds, self.heights])

    @property
    def thickness(self) -> float:
        return min(self.base.thickness, float(np.ptp(self.heights)))

    def moved(self, shift: Array, scale: float) -> "Prism":
        return type(self)(self.base.moved(shift[:2], scale), _moved(self.heights, shift[2], scale))

    def contains(self, points: Array) -> Array:
        return self.base.contains(points[:, :2]) & (self.heights[0] < points[:, 2]) & (points[:, 2] < self.heights[1])

    def surface(self, side: int) -> Surface:
        up = np.array([0.0, 0.0, 1.0])
        if side in self.ends:
            return Plane(up * self.heights[side - self.base.sides], up)
        flat = self.base.surface(side)
        if isinstance(flat, Round):
            return Round(np.append(flat.centre, 0), flat.radius, up)
        return Plane(np.append(flat.point, 0), np.append(flat.direction, 0))


class BoxPrism(Prism):
    """A box as a prism, in a geometry that has only boxes. Its bottom and top take names as its other sides do."""


Flat = Ball | Box | Polygon  # the bodies that may be 2D
Solid = Ball | Box | Cylinder | Polygon  # the bodies that Netgen can mesh
Body = Solid | Prism


def shifted(body: Any, origin: Array) -> Any:
    """Return the same body in coordinates whose origin is `origin`."""
    if isinstance(body, Prism):
        return type(body)(shifted(body.base, origin[:2]), body.heights - origin[2])
    return replace(body, **{name: value - origin for name, value in vars(body).items() if name != "radius"})


class Shape(NamedTuple):
    """One entry under `shapes`: a body with its material and the names of its sides."""

    body: Body
    material: str | None  # None for a hole, and "" for a shape that takes the material of each layer
    boundary: list[str | None]  # a name for each side
