"""What every reader of grids delivers: a value for each box, and as much of the geometry as the file holds."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError

MAX_BYTES = 1_000_000_000
MAX_CELLS = {2: 20_000_000, 3: 30_000_000}
DECK = "deck"  # the cell array with an Eclipse grid's own permeability
WALLS = "inactive"  # the name of the boundary towards inactive cells


class GridFile(NamedTuple):
    """The contents of a grid's file. The cells are ordered with x fastest, from the lowest coordinates."""

    counts: list[int]
    values: Array  # a scalar, a diagonal or a tensor for each box
    widths: Sequence[Array | None] = (None, None, None)  # the cells' widths along each axis, if the file has them
    origin: Array | None = None
    active: Array | None = None
    # The cells' centres along each axis, in any unit and from any origin.
    centres: Sequence[Array | None] = (None, None, None)
    geometry: Sequence[str] = ("header",) * 3  # the part of the file that gives each axis's widths, for messages
    pixels: bool = False  # The problem may choose the unit of length, and need not give a size.
    labels: bool = False  # The values can only name materials.
    movable: bool = False  # The origin is dropped if the problem gives a size.
    backwards: Sequence[int] = ()  # the axes along which the file lists the cells from the highest coordinate
    oriented: bool = False  # The file itself says where its first row lies.
    ordered: bool = False  # The format has an order of its own, unlike a bare array.
    rows: bool = False  # The values are rows of text, which may be a map with the north first.
    cut: bool = False  # `values` and `active` cover only the window. All else describes the whole file.
    guessed_depth: bool = False  # The file does not give the widths along z.

    def mirrored(self, axis: int, counts: Sequence[int] | None = None) -> "GridFile":
        """Return the grid reversed along an axis. If the values are cut to a window, `counts` has the
        window's cells.
        """
        layout = (counts or self.counts)[::-1]

        def flip(array: Array) -> Array:
            return np.flip(array.reshape(*layout, -1), -2 - axis).reshape(array.shape)

        active = None if self.active is None else flip(self.active)
        return self._replace(values=flip(self.values), active=active, backwards=sorted(set(self.backwards) ^ {axis}))


class GridRequest(NamedTuple):
    """What the problem file says about a grid's file, and which part of it to read."""

    counts: list[int] | None = None
    dim: int | None = None
    keywords: list[str] | None = None  # the names that choose among the file's arrays
    window: list[slice] | None = None  # the cells to read along each axis, counted in the file's order
    dtype: str | None = None

    def part(self, found: list[int], source: str) -> tuple[list[int], list[slice]]:
        """Return the file's axes that the problem keeps, and the slice of cells to read along each of the
        file's axes.
        """
        axes = matching_axes(found, self.counts, self.dim or (2 if found[2:] in ([], [1]) else 3), source)
        part = [slice(0, count) for count in found]
        if self.window and len(self.window) != len(axes):
            raise InputError(f"window: expected a range for each of {len(axes)} axes")
        for axis, wanted in zip(axes, self.window or (), strict=False):
            if wanted.stop > found[axis]:
                raise InputError(f"window: {source} has only {found[axis]} cells along {'xyz'[axis]}")
            part[axis] = wanted
        check_counts([part[axis].stop - part[axis].start for axis in axes])
        return axes, part


def check_counts(counts: Sequence[int]) -> list[int]:
    if len(counts) not in MAX_CELLS or min(counts) < 1:
        raise InputError("expected 2 or 3 positive whole numbers")
    if math.prod(counts) > MAX_CELLS[len(counts)]:
        raise InputError(f"the grid has more than the limit of {MAX_CELLS[len(counts)]} cells")
    return [int(count) for count in counts]


def required(counts: list[int] | None) -> list[int]:
    if counts is None:
        raise InputError(
            "the file does not give the number of cells along each axis: the problem file must give it under 'cells'"
        )
    return counts


def matching_axes(found: list[int], counts: list[int] | None, dim: int | None, source: str) -> list[int]:
    """Return the file's axes that the problem keeps. A 2D problem leaves out an axis that has only one cell."""
    if counts == found or (counts is None and dim in (None, len(found))):
        return list(range(len(found)))
    for axes in ([0, 1], [0, 2], [1, 2]) if len(found) == 3 and dim == 2 else ():
        if counts in (None, [found[axis] for axis in axes]) and found[3 - sum(axes)] == 1:
            return axes
    raise InputError(f"{source} gives {found} cells, but the problem has {counts or f'{dim} axes'}")


def no_data(values: Array, mark: float) -> Array:
    """Return a mask of the values that equal the mark for missing data, even in single precision or to 6 digits."""
    rounding = 0 if values.dtype.kind != "f" else 1e-5 if abs(mark) > 1e15 else 1.2e-7
    return np.isclose(values.astype(float), mark, rtol=rounding, atol=0, equal_nan=True)
