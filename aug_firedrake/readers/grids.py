"""What every reader of grids delivers: a value for each box, and as much of the geometry as the file holds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError

MAX_BYTES = 1_000_000_000
MAX_CELLS = {2: 10_000_000, 3: 3_000_000}


class GridFile(NamedTuple):
    """Boxes run with x fastest, from the lowest coordinates."""

    counts: list[int]
    values: Array  # a scalar, a diagonal or a tensor for each box
    widths: Sequence[Array | None] = (None, None, None)  # of the boxes along each axis
    origin: Array | None = None
    active: Array | None = None
    centres: Sequence[Array | None] = (None, None, None)  # along each axis, in any unit and from any origin
    geometry: Sequence[str] = ("header",) * 3  # what gives the widths along each axis
    pixels: bool = False  # The problem may choose the unit of length, and need not give a size.
    labels: bool = False  # The values can only name materials.
    movable: bool = False  # The origin is dropped if the problem gives a size.


def check_counts(counts: Sequence[int]) -> list[int]:
    if len(counts) not in MAX_CELLS or min(counts) < 1:
        raise InputError("expected 2 or 3 positive whole numbers")
    if math.prod(counts) > MAX_CELLS[len(counts)]:
        raise InputError(f"the grid has more than the limit of {MAX_CELLS[len(counts)]} cells")
    return [int(count) for count in counts]


def required(counts: list[int] | None) -> list[int]:
    if counts is None:
        raise InputError(
            "the file does not give the number of cells along each axis: a problem file must, under 'cells'"
        )
    return counts


def matching_axes(found: list[int], counts: list[int] | None, dim: int | None, source: str) -> list[int]:
    """The file's axes that the problem keeps. A 2D problem leaves out an axis of one cell."""
    if counts == found or (counts is None and dim in (None, len(found))):
        return list(range(len(found)))
    for axes in ([0, 1], [0, 2], [1, 2]) if len(found) == 3 and dim == 2 else ():
        if counts in (None, [found[axis] for axis in axes]) and found[3 - sum(axes)] == 1:
            return axes
    raise InputError(f"{source} gives {found} cells, but the problem has {counts or f'{dim} axes'}")


def no_data(values: Array, mark: float) -> Array:
    """Where a raster holds its mark for missing data. A huge mark may have been rounded to single precision."""
    return np.isclose(values, mark, rtol=1e-5 * (abs(mark) > 1e20), atol=0, equal_nan=True)
