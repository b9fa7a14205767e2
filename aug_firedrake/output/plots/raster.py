"""Turns triangles into pixels. Drawing then takes the same time for any mesh, and holes need no special care."""

import numpy as np

from ...common.arrays import Array


class Raster:
    """An image of a triangulation. `cell[row, column]` is the triangle under a pixel's centre, or -1. Rows
    run along x.
    """

    def __init__(self, corners: Array, box: Array, shape: tuple[int, int]) -> None:
        """`box` holds the lowest and the highest corner, and `shape` the numbers of rows and columns."""
        self.pitch = (box[1] - box[0]) / shape[::-1]
        self.start = box[0] + self.pitch / 2
        self._corners = (corners - self.start) / self.pitch
        self.cell = _scan(self._corners, shape)
        self.inside = self.cell >= 0

    def place(self, pixels: Array) -> Array:
        """Return the coordinates (x, y) of `pixels`, which are given as (column, row)."""
        return self.start + self.pitch * pixels

    def constant(self, values: Array) -> Array:
        """Return the image of a field that has one value for each triangle. Pixels outside the triangles are NaN."""
        return np.append(values, np.nan)[self.cell]

    def linear(self, values: Array) -> Array:
        """Return the image of a field that is linear in each triangle, from `values` of shape (triangles, 3)."""
        (x, y), rise = (self._corners[:, 1:] - self._corners[:, :1]).T, (values[:, 1:] - values[:, :1]).T
        area = x[0] * y[1] - x[1] * y[0]
        area[area == 0] = np.inf
        slope_x, slope_y = (rise[0] * y[1] - rise[1] * y[0]) / area, (rise[1] * x[0] - rise[0] * x[1]) / area
        level = values[:, 0] - slope_x * self._corners[:, 0, 0] - slope_y * self._corners[:, 0, 1]
        row, column = np.arange(len(self.cell))[:, None], np.arange(self.cell.shape[1])
        return self.constant(level) + slope_x[self.cell] * column + slope_y[self.cell] * row


def _scan(corners: Array, shape: tuple[int, int]) -> Array:
    """Return the triangle under each pixel, or -1. Each triangle fills a run of pixels in each row that it crosses."""
    order = corners[..., 1].argsort(axis=1)
    x, y = (np.take_along_axis(corners[..., axis], order, axis=1).T for axis in range(2))
    triangle, row = _runs(y[0], y[2], shape[0])

    def crossing(a: Array | int, b: Array | int) -> Array:
        share = (row - y[a, triangle]) / (y[b, triangle] - y[a, triangle])
        return x[a, triangle] + share * (x[b, triangle] - x[a, triangle])

    upper = 1 * (row >= y[1, triangle])
    one, other = crossing(0, 2), crossing(upper, upper + 1)
    run, column = _runs(np.minimum(one, other), np.maximum(one, other), shape[1])
    cell = np.full(shape, -1)
    cell[row[run], column] = triangle[run]
    return cell


def _runs(starts: Array, stops: Array, limit: int) -> tuple[Array, Array]:
    """List the whole numbers in each range [start, stop), within [0, limit). Return their ranges, and the numbers."""
    first, last = (np.ceil(ends).clip(0, limit).astype(int) for ends in (starts, stops))
    run = np.repeat(np.arange(len(first)), last - first)
    return run, np.arange(len(run)) + (last - np.cumsum(last - first))[run]
