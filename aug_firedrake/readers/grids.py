"""What every reader of grids delivers: a value for each box, and as much of the geometry as the file holds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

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
    image: bool = False  # An image needs no size, and its whole numbers name materials.


def check_counts(counts: Sequence[int]) -> list[int]:
    if len(counts) not in MAX_CELLS or min(counts) < 1:
        raise InputError("expected 2 or 3 positive whole numbers")
    if math.prod(counts) > MAX_CELLS[len(counts)]:
        raise InputError(f"the grid has more than the limit of {MAX_CELLS[len(counts)]} cells")
    return [int(count) for count in counts]


def required(counts: list[int] | None) -> list[int]:
    if counts is None:
        raise InputError("the file does not give the number of cells along each axis: add the key 'cells'")
    return counts


def matching_axes(found: list[int], counts: list[int] | None, source: str) -> list[int]:
    """The file's axes that the problem's `cells` stand for. A 2D grid leaves out an axis of one cell."""
    if counts is None or counts == found:
        return list(range(len(found)))
    for axes in ([0, 1], [0, 2], [1, 2]) if len(found) == 3 else ():
        if [found[axis] for axis in axes] == counts and found[3 - sum(axes)] == 1:
            return axes
    raise InputError(f"{source} gives {found} cells, but the problem has {counts}")
