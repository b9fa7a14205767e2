"""The true surfaces that flat facets stand for. An `offset` is a signed distance, positive along the `normal`."""

from typing import NamedTuple

import numpy as np

from ..common.arrays import Array


class Round(NamedTuple):
    """A circle or a sphere. With a unit vector as `axis`, an endless cylinder."""

    centre: Array
    radius: float
    axis: Array | None = None

    def _ray(self, points: Array) -> Array:
        ray = points - self.centre
        return ray if self.axis is None else ray - (ray * self.axis).sum(axis=-1, keepdims=True) * self.axis

    def offset(self, points: Array) -> Array:
        return np.linalg.norm(self._ray(points), axis=-1) - self.radius

    def normal(self, points: Array) -> Array:
        ray = self._ray(points)
        return ray / np.maximum(np.linalg.norm(ray, axis=-1, keepdims=True), 1e-300)

    def project(self, points: Array) -> Array:
        """Return the nearest points on the surface. The centre has no nearest point, and stays where it is."""
        return points - self.offset(points)[..., None] * self.normal(points)

    def shifted(self, origin: Array) -> "Round":
        return self._replace(centre=self.centre - origin)


class Plane(NamedTuple):
    """A plane in 3D, or a line in 2D."""

    point: Array
    direction: Array  # the unit normal

    def offset(self, points: Array) -> Array:
        return ((points - self.point) * self.direction).sum(axis=-1)

    def normal(self, points: Array) -> Array:
        return np.broadcast_to(self.direction, points.shape)

    def project(self, points: Array) -> Array:
        return points - self.offset(points)[..., None] * self.direction

    def shifted(self, origin: Array) -> "Plane":
        return self._replace(point=self.point - origin)


Surface = Round | Plane


def distance(surface: Surface, points: Array) -> Array:
    return np.abs(surface.offset(points))
