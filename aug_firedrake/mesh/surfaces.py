"""The true surfaces that flat facets stand for."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array


class Sphere(NamedTuple):
    """A circle in 2D."""

    centre: Array
    radius: float

    def project(self, points: Array) -> Array:
        ray = points - self.centre
        return self.centre + ray * (self.radius / np.linalg.norm(ray, axis=-1, keepdims=True))

    def offset(self, points: Array) -> Array:
        """The distance, positive outside."""
        return np.linalg.norm(points - self.centre, axis=-1) - self.radius

    def shifted(self, origin: Array) -> "Sphere":
        return Sphere(self.centre - origin, self.radius)


class Plane(NamedTuple):
    axis: int
    level: float

    def project(self, points: Array) -> Array:
        return np.where(np.arange(points.shape[-1]) == self.axis, self.level, points)

    def offset(self, points: Array) -> Array:
        return points[..., self.axis] - self.level

    def shifted(self, origin: Array) -> "Plane":
        return Plane(self.axis, self.level - origin[self.axis])


Surface = Sphere | Plane


def distance(surface: Surface, points: Array) -> Array:
    return np.abs(surface.offset(points))
