"""Reads a deck's block-centred or corner-point geometry, as level boxes if it has those, or as the cells' corners."""

import math
from typing import NamedTuple

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log
from .arrays import values_in
from .records import Keyword

_NO_STEPS = "block-centred cells must meet face to face. Export the grid as corner points"
_BEND = 0.05  # how far the surface fitted to TOPS may miss a cell's top, in units of the thinnest layer


class NotBoxes(Exception):
    """The cells are not level boxes."""


class BoxGeometry(NamedTuple):
    """The geometry of a grid of level boxes."""

    widths: list[Array | None]  # the cells' widths along i, j and k, or None where the deck lacks them
    origin: Array
    backwards: list[int]  # the axes along which the coordinate falls


def read_boxes(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int]) -> BoxGeometry:
    if "COORD" not in given and "ZCORN" not in given:
        widths = [_widths(name, axis, given, arrays, counts) for axis, name in enumerate(("DX", "DY", "DZ"))]
        tops = _tops(given, arrays, counts, widths[2])
        if np.ptp(tops) > (0.0 if widths[2] is None else _tolerance(widths[2], tops)):
            raise NotBoxes
        return BoxGeometry(widths, np.array([0, 0, tops[0, 0]]), [])
    pillars, depths = _corner_point(given, arrays, counts)
    z = _levels(depths.reshape(2 * counts[2], -1))
    if (plan := _rectangles(pillars)) is None:
        raise NotBoxes
    lines = [*plan, z]
    backwards = [axis for axis, line in enumerate(lines) if line[-1] < line[0]]
    return BoxGeometry([np.abs(np.diff(line)) for line in lines], np.array([line.min() for line in lines]), backwards)


def read_corners(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int]) -> Array:
    """Return the corners' coordinates, indexed by the cell's k, j, i, then the corner's k, j, i, then x, y, z."""
    if "COORD" not in given and "ZCORN" not in given:
        return _block_corners(given, arrays, counts)
    pillars, depths = _corner_point(given, arrays, counts)
    if (plan := _rectangles(pillars)) is not None:
        pillars[..., 0], pillars[..., 1] = plan[0][:, None], plan[1][:, None, None]
    top, run = pillars[:, :, 0], pillars[:, :, 1] - pillars[:, :, 0]
    slope = np.divide(run, run[..., 2:], out=np.zeros_like(run), where=run[..., 2:] != 0)
    z = depths.transpose(0, 2, 4, 1, 3, 5)[..., None]
    corners = _by_corner(top[None].repeat(2, axis=0))
    corners = corners + (z - corners[..., 2:]) * _by_corner(slope[None].repeat(2, axis=0))
    corners[..., 2:] = z
    return corners


def _by_corner(nodes: Array) -> Array:
    """Return points that are indexed by the node's k, j, i as the corners of cells, indexed as in `read_corners`."""
    return np.moveaxis(np.lib.stride_tricks.sliding_window_view(nodes, (2, 2, 2), axis=(0, 1, 2)), 3, -1)


def _block_corners(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int]) -> Array:
    lines = []
    for axis, name in enumerate(("DX", "DY", "DZ")):
        if (widths := _widths(name, axis, given, arrays, counts)) is None:
            raise InputError(f"{name} is missing, and a mesh needs the size of its cells")
        lines.append(np.cumsum([0, *widths]))
    x, y, z = lines
    top = _tops(given, arrays, counts, np.diff(z))
    if top.shape != (len(y), len(x)):
        top = _surface(top, x, y, np.diff(z).min())
    return _by_corner(np.stack(np.broadcast_arrays(x, y[:, None], top + z[:, None, None]), axis=-1))


def _surface(tops: Array, x: Array, y: Array, thinnest: float) -> Array:
    """Return the depths at the pillars of a continuous surface that follows `tops`, given at the columns' centres."""
    surface = _to_nodes(_to_nodes(tops, y).T, x).T
    miss = np.abs((surface[:-1, :-1] + surface[:-1, 1:] + surface[1:, :-1] + surface[1:, 1:]) / 4 - tops)
    if miss.max() > _BEND * thinnest:
        j, i = np.unravel_index(miss.argmax(), miss.shape)
        raise InputError(f"TOPS: the layers have a fault or a sharp bend at I, J = {i + 1}, {j + 1}: {_NO_STEPS}")
    if np.ptp(tops):
        log.warning(
            "TOPS dips: the steps between columns are read as a continuous slope, so that each layer stays connected. "
            f"It passes within {miss.max():.2g} of each cell's depth"
        )
    return surface


def _to_nodes(values: Array, line: Array) -> Array:
    """Interpolate linearly from the midpoints of the intervals in `line` to their ends, along the first axis."""
    if len(values) == 1:
        return values.repeat(2, axis=0)
    middles = (line[:-1] + line[1:]) / 2
    left = np.clip(np.arange(len(line)) - 1, 0, len(values) - 2)
    weight = (line - middles[left]) / np.diff(middles)[left]
    return values[left] + weight[:, None] * np.diff(values, axis=0)[left]


def _corner_point(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int]) -> tuple[Array, Array]:
    """Return the two ends of each pillar, from COORD, and the corners' depths, from ZCORN."""
    for name in ("COORD", "ZCORN"):
        if name not in given:
            raise InputError(f"a corner-point grid needs COORD and ZCORN, and {name} is missing")
    for name in ("DX", "DY", "DZ", "TOPS", "DXV", "DYV", "DZV", "DEPTHZ"):
        if name in given or name in arrays:
            raise InputError(f"{name} and ZCORN both give the geometry: remove one")
    nx, ny, nz = counts
    with blame(given["ZCORN"].place):
        depths = _finite(given["ZCORN"], 8 * nx * ny * nz).reshape(nz, 2, ny, 2, nx, 2)
    with blame(given["COORD"].place):
        return _finite(given["COORD"], 6 * (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1, 2, 3), depths


def _finite(keyword: Keyword, count: int) -> Array:
    values = values_in(keyword.records[0], count)
    if not (np.abs(values) < 1e100).all():
        raise InputError("some values are missing or not finite")
    return values


def _tolerance(widths: Array, positions: Array) -> float:
    """Return how far a position may be off: enough for a file's rounded numbers, but far less than a cell."""
    width = np.abs(widths).min()
    return float(min(1e-4 * width + 2e-7 * np.abs(positions).max(), 1e-2 * width))


def _widths(
    name: str, axis: int, given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int]
) -> Array | None:
    if name + "V" in given:
        with blame(given[name + "V"].place):
            if name in arrays:
                raise InputError(f"{name} gives these widths too: remove one")
            table = _finite(given[name + "V"], counts[axis])[:, None]
        name += "V"
    elif name in arrays:
        table = np.moveaxis(arrays[name], 2 - axis, 0).reshape(counts[axis], -1)
    else:
        return None
    if not ((table > 0) & (table < 1e100)).all():
        raise InputError(f"{name}: every cell needs a positive width")
    if (uneven := np.ptp(table, axis=1) > 1e-6 * table[:, 0]).any():
        row = table[uneven.argmax()]
        where = f"the cells with {'IJK'[axis]} = {uneven.argmax() + 1}"
        raise InputError(f"{name}: {where} have widths from {row.min():g} to {row.max():g}: {_NO_STEPS}")
    return table[:, 0].copy()


def _tops(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int], thickness: Array | None) -> Array:
    """Return the depth of the grid's top, indexed by j and i: at the columns, or with DEPTHZ at the pillars."""
    if "DEPTHZ" in given and "TOPS" in arrays:
        raise InputError("DEPTHZ and TOPS both give the depth: remove one")
    if "DEPTHZ" in given:
        with blame(given["DEPTHZ"].place):
            return _finite(given["DEPTHZ"], math.prod(n + 1 for n in counts[:2])).reshape(counts[1] + 1, -1)
    if "TOPS" not in arrays:
        return np.zeros(counts[1::-1])
    tops = arrays["TOPS"]
    if not np.isfinite(tops[0]).all() or np.isinf(tops).any():
        raise InputError("TOPS: the top layer needs a depth in every cell")
    if thickness is None and not np.isnan(tops[1:]).all():
        raise InputError("TOPS: the depths of lower layers need DZ")
    if thickness is not None:
        expected = tops[0] + np.cumsum([0, *thickness[:-1]])[:, None, None]
        # As in OPM, a lower layer that is given the depth of the top layer is stacked below the others all the same.
        if (apart := (np.abs(tops - expected) > _tolerance(thickness, tops[0])) & (tops != tops[0])).any():
            cell = tuple(np.argwhere(apart)[0])
            raise InputError(
                f"TOPS: layer {cell[0] + 1} starts at {tops[cell]:g}, but DZ gives {expected[cell]:g}: {_NO_STEPS}"
            )
    return tops[0]


def _levels(faces: Array) -> Array:
    """Return the depths between the layers, or raise `NotBoxes` if the layers are not level and contiguous.

    `faces` has two rows for each layer: the depths of its top corners, and those of its bottom corners.
    """
    levels = np.append(faces[::2, 0], faces[-1, 0])
    thickness = np.diff(levels) * np.sign(levels[-1] - levels[0])
    tolerance = _tolerance(thickness, levels)
    if (
        (thickness <= 0).any()
        or np.ptp(faces, axis=1).max() > tolerance
        or np.abs(faces[1::2, 0] - levels[1:]).max() > tolerance
    ):
        raise NotBoxes
    return levels


def _rectangles(pillars: Array) -> list[Array] | None:
    """Return the pillars' coordinates along i and j if they are vertical and form rectangles, and otherwise None."""
    plan = pillars[..., 0] + 1j * pillars[..., 1]
    along = plan[0, -1, 0] - plan[0, 0, 0]
    tolerance = _tolerance(np.concatenate([np.diff(plan[0, :, 0]), np.diff(plan[:, 0, 0])]), plan)
    if np.abs(plan[..., 1] - plan[..., 0]).max() > tolerance:
        return None
    if turned := abs(along.imag) > tolerance:
        plan = (plan - plan[0, 0, 0]) * (abs(along) / along)
        plan = plan.conj() if plan[-1, 0, 0].imag < 0 else plan
    x, y = plan[0, :, 0].real, plan[:, 0, 0].imag
    monotone = all((np.diff(line) * (line[-1] - line[0]) > 0).all() for line in (x, y))
    if not monotone or np.abs(plan[..., 0] - (x + 1j * y[:, None])).max() > tolerance:
        return None
    if turned:
        log.warning(f"COORD is turned by {np.angle(along, deg=True):.4g}°: x and y run along I and J, from 0")
    return [x, y]
