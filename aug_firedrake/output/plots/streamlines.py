"""Traces unbroken streamlines. Between neighbouring lines that enter through the boundary, the flows are equal."""

import numpy as np
from scipy import ndimage

from ...common.arrays import Array

_SEEDS, _MOST_LINES = 300, 40
_STEP = 2.0  # pixels


def streamlines(velocity: Array, flowing: Array, spacing: float) -> list[Array]:
    """Return the streamlines, each as an array of points (column, row) in the direction of the flow.

    `velocity` is an image of complex numbers, in pixels, with NaN outside the domain. Lines keep to the
    `flowing` pixels. Further lines fill any space much wider than `spacing`, as around a source.
    """
    if not flowing.any():
        return []
    inside, speed = np.isfinite(velocity), np.abs(velocity)
    entering = _entries(velocity, inside, flowing, spacing)
    pixels = np.append(entering, np.random.default_rng(0).choice(np.flatnonzero(flowing), _SEEDS))
    row, column = np.divmod(pixels, inside.shape[1])
    seeds = column + 1j * row
    heading = np.pad(np.where(speed > 0, velocity / np.where(speed > 0, speed, 1), np.nan), 3, constant_values=np.nan)
    paths = np.concatenate([_trace(-heading, seeds)[:0:-1], _trace(heading, seeds)]).T
    strays = _at(np.pad(inside & ~flowing, 3), paths).sum(axis=1) > 10

    lines: list[Array] = []
    # `room` is each seed's distance from the nearest line. Walls count as lines.
    room = 2.0 * ndimage.distance_transform_cdt(np.pad(inside, 1))[row + 1, column + 1]
    room[strays] = 0

    def add(seed: int) -> None:
        path, room[seed] = paths[seed][np.isfinite(paths[seed])], 0
        if len(path) > 5 and not strays[seed]:
            lines.append(np.column_stack([path.real, path.imag]))
            np.minimum(room, np.abs(seeds[:, None] - path[::2]).min(axis=1), out=room)

    for seed in range(len(entering)):
        add(seed)
    while len(lines) < _MOST_LINES and room.max() > (1.3 if len(entering) else 0.8) * spacing:
        add(int(room.argmax()))
    return lines


def _entries(velocity: Array, inside: Array, flowing: Array, spacing: float) -> Array:
    """Return the flat indices of pixels on the boundary that divide the inflow into equal shares."""
    row, column = np.nonzero(flowing & ~ndimage.binary_erosion(inside))
    padded, offsets = np.pad(inside, 4), np.add.outer(1j * np.arange(-4, 5), np.arange(-4, 5)).ravel()
    offsets = offsets[np.abs(offsets) < 4.5]
    inward = (
        padded[row[:, None] + 4 + offsets.imag.astype(int), column[:, None] + 4 + offsets.real.astype(int)] @ offsets
    )
    inflow = (velocity[row, column] * inward.conj()).real / np.maximum(np.abs(inward), 1)
    # Where the flow runs along a wall, any inflow is only a numerical error.
    steep = np.flatnonzero(inflow > 0.5 * np.abs(velocity[row, column]))
    if len(steep) < spacing:
        return steep[:0]
    steep = steep[np.argsort(np.arctan2(row - row.mean(), column - column.mean())[steep] % (2 * np.pi))]
    count, passed = int(np.clip(1.3 * len(steep) / spacing, 6, 24)), np.cumsum(inflow[steep])
    chosen = steep[np.searchsorted(passed, (np.arange(count) + 0.5) / count * passed[-1])]
    return row[chosen] * inside.shape[1] + column[chosen]


def _at(padded: Array, points: Array) -> Array:
    """Return the values at complex `points` of an image with a margin of 3 pixels. A point that is NaN reads the
    margin.
    """
    points = np.where(np.isnan(points), -3 - 3j, points)
    return padded[(points.imag + 3.5).astype(int), (points.real + 3.5).astype(int)]


def _trace(heading: Array, seeds: Array) -> Array:
    """Follow `heading` from all seeds at once by the midpoint rule, and return the points as (steps, seeds).

    A path is NaN from where it leaves the domain or the flow turns back.
    """
    path, last = [seeds], _at(heading, seeds)
    for _ in range(int(1.5 * sum(heading.shape) / _STEP)):
        now = _at(heading, path[-1] + _STEP / 2 * _at(heading, path[-1]))
        now[(now * last.conj()).real < -0.5] = np.nan
        if np.isnan(now).all():
            break
        path.append(path[-1] + _STEP * now)
        last = now
    return np.array(path)
