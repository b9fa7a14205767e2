"""Predicts what meshing will cost, in order to choose the mesher, and to refuse at once what cannot fit in memory."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from ...common import memory
from ...common.arrays import Array
from ...errors import InputError
from .bodies import Ball, Body, BoxPrism, Polygon, Prism, Shape
from .outlines import cross
from .verify import EXACT

MAX_CELLS = 5_000_000
MANY_SHAPES = 128  # Netgen's time grows with the square of the number of shapes.
MANY_CELLS = 100_000  # Netgen takes several seconds for this many cells.
# These are relative to the domain's size.
TOUCH = 1e-7  # Netgen joins outlines that are nearer than this
_THIN = 1e-4  # in 3D, Netgen takes minutes over boxes that are thinner or nearer
_PLATE = 5e-3  # Netgen lines the rim of a thinner plate with tens of thousands of cells


_sparing: ContextVar[bool] = ContextVar("sparing", default=True)


def sparing() -> bool:
    """Whether the quick ways to a first mesh may be taken. They may, except within `earlier_meshes`."""
    return _sparing.get()


@contextmanager
def earlier_meshes() -> Iterator[None]:
    """Within the block, make the first meshes that earlier releases made, however slowly. Old checkpoints need them."""
    token = _sparing.set(False)
    try:
        yield
    finally:
        _sparing.reset(token)


def box_cells(extent: Array, size: float, layers: int = 0) -> float:
    """Return about how many simplices of this size fill a box, which may be cut into layers."""
    counts = np.clip(extent / size, 1, 1e30)
    counts[-1] = max(counts[-1], layers)
    return float(counts.prod() * (2 if len(extent) == 2 else 6))


def require_room(cells: float, dim: int, cause: str) -> None:
    """Refuse a first mesh that is too large for any solve. `cause` is the subject of the message."""
    advice = "Raise max_h, or use fewer layers" if dim == 3 else "Raise max_h"
    if cells > MAX_CELLS:
        raise InputError(f"{cause} would give more than the limit of {MAX_CELLS} cells. {advice}")
    if (needed := memory.least_needed(dim, cells)) > memory.available():
        raise InputError(
            f"{cause} would give about {cells:,.0f} cells, which need at least {needed / 1e9:.3g} GB of memory, and "
            f"there are {memory.available() / 1e9:.3g}. {advice}: the run refines the mesh where that is needed"
        )


def count_plates(shapes: Sequence[Shape], scale: float) -> int:
    """Count the prisms that Netgen would find thin. It meshes boxes whole, and of other prisms only the base."""

    def is_plate(body: Body) -> bool:
        if not isinstance(body, Prism) or isinstance(body.base, Ball):
            return False
        meshed = body if isinstance(body, BoxPrism) else body.base
        return bool(meshed.thickness < min(_PLATE * scale, np.ptp(meshed.bounds, axis=0).max() / 20))

    return sum(is_plate(shape.body) for shape in shapes)


def beyond_netgen(shapes: Sequence[Shape], bounds: Array, same: float) -> bool:
    """Whether Netgen would fail on these 2D shapes or prisms. Coordinates within `same` of each other count
    as equal.
    """
    corner, scale = bounds[0, :2], float(np.ptp(bounds, axis=0).max())
    if isinstance(shapes[0].body, BoxPrism):
        return _narrowest(shapes, same) < _THIN * scale
    for flat in (shape.body.base if isinstance(shape.body, Prism) else shape.body for shape in shapes):
        if flat.thickness < TOUCH * scale:
            return True
        # Netgen gets the corners' coordinates rounded, and only the sides along the axes are moved back afterwards. The
        # area that the other sides sweep must be small enough to pass the check.
        if isinstance(flat, Polygon):
            z = (flat.corners - corner) @ [1, 1j]
            error = flat.moved(corner, scale).corners @ [1, 1j] * scale - z
            side = np.roll(z, -1) - z
            swept = cross(side, error + np.roll(error, -1))[side.real * side.imag != 0].sum()
            if abs(swept) > 3 * EXACT * flat.thickness * np.abs(side).sum():
                return True
    return False


def _narrowest(boxes: Sequence[Shape], same: float) -> float:
    """Return the thinnest layer or gap: the least distance over `same` between parallel sides of nearby boxes."""
    bounds, least = np.array([shape.body.bounds for shape in boxes]), np.inf
    for low, high in bounds:
        apart = np.maximum(bounds[:, 0] - high, low - bounds[:, 1]).max(axis=1)
        gaps = np.abs(bounds[:, :, None] - [low, high])
        least = np.maximum(gaps, apart[:, None, None, None])[gaps > same].min(initial=least)
    return float(least)
