"""What the readers of pictures share."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, log

Voxel = tuple[float, float, float]
JPEG = "JPEG compression alters the values: save the image without loss"


class Image(NamedTuple):
    """An open image, of which no pixel is decoded yet."""

    counts: list[int]  # the numbers of columns, rows and slices
    # Takes the ranges of columns, rows and slices, and returns the pixels with the shape (slices, rows, columns).
    read: Callable[[slice, slice, slice], np.ma.MaskedArray]
    voxel: Voxel | None = None
    guessed_depth: bool = False  # The file does not say how far apart the slices are.
    origin: Array | None = None  # the lowest corner of a map
    backwards: tuple[int, ...] = (1,)  # the axes along which the coordinate falls


def grey(colours: Array) -> Array:
    """Return one grey value for each pixel, from the bands along the last axis. Refuse a colour image."""
    if colours.shape[-1] not in (1, 3) or (colours.shape[-1] == 3 and (colours != colours[..., :1]).any()):
        raise InputError("the image is in colour or has several bands: save it in grey levels or with a palette")
    return colours[..., 0]


def transparent(alpha: Array, opaque: float) -> Array:
    if ((alpha != 0) & (alpha != opaque)).any():
        raise InputError("some pixels are partly transparent: give them a grey level of their own")
    return alpha == 0


def check_palette(colours: Array, indices: Array) -> None:
    """Give a notice if a palette shows grey levels other than its indices. `colours` has rows of RGB, 0 to 255."""
    used = np.unique(indices)
    used = used[used < len(colours)].astype(int)
    if not np.ptp(colours[used], axis=1).any() and (colours[used, 0] != used).any():
        log.warning("the values are the indices into the image's palette, and not the grey levels that it shows")


def proportions(x: float, y: float, for_print: bool) -> Voxel | None:
    """Return a voxel's proportions from the resolutions `x` and `y`, in pixels per unit, or None if pixels are square.

    A resolution for printing says nothing of the sample, and gives None too.
    """
    if x == y or not (x and y):
        return None
    if for_print:
        log.warning(f"the resolution of {x:.4g} × {y:.4g} is for printing, and is not used: 'spacing' gives the sizes")
        return None
    return 1, x / y, 1
