"""Recognises a grid of boxes in block-centred or corner-point keywords."""

import math
from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...errors import InputError, blame, log
from ..stream import numbers
from .records import Keyword

_ONLY_BOXES = "only grids of level boxes are supported, without dips, faults or gaps"


class Geometry(NamedTuple):
    widths: list[Array | None]  # along i, j and k
    origin: Array
    backwards: list[int]  # the axes along which the coordinate falls


def read_geometry(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int]) -> Geometry:
    if "COORD" not in given and "ZCORN" not in given:
        widths = [_widths(name, axis, given, arrays, counts) for axis, name in enumerate(("DX", "DY", "DZ"))]
        return Geometry(widths, np.array([0, 0, _top(given, arrays, counts, widths[2])]), [])
    for name in ("COORD", "ZCORN"):
        if name not in given:
            raise InputError(f"a corner-point grid needs COORD and ZCORN, and {name} is missing")
    for name in ("DX", "DY", "DZ", "TOPS", "DXV", "DYV", "DZV", "DEPTHZ"):
        if name in given or name in arrays:
            raise InputError(f"{name} and ZCORN both give the geometry: remove one")
    nx, ny, nz = counts
    with blame(given["ZCORN"].place):
        z = _levels(_finite(given["ZCORN"], 8 * nx * ny * nz).reshape(2 * nz, -1))
    with blame(given["COORD"].place):
        lines = [*_pillars(_finite(given["COORD"], 6 * (nx + 1) * (ny + 1)).reshape(ny + 1, nx + 1, 2, 3)), z]
    backwards = [axis for axis, line in enumerate(lines) if line[-1] < line[0]]
    return Geometry([np.abs(np.diff(line)) for line in lines], np.array([line.min() for line in lines]), backwards)


def _finite(keyword: Keyword, count: int) -> Array:
    values = numbers(keyword.records[0], count)
    if not (np.abs(values) < 1e100).all():
        raise InputError("some values are missing or not finite")
    return values


def _slack(widths: Array, positions: Array) -> float:
    """How far a position may be off: far less than a cell, though files hold rounded numbers."""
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
        raise InputError(f"{name}: {where} have widths from {row.min():g} to {row.max():g}: {_ONLY_BOXES}")
    return table[:, 0].copy()


def _top(given: dict[str, Keyword], arrays: dict[str, Array], counts: list[int], thickness: Array | None) -> float:
    if "DEPTHZ" in given and "TOPS" in arrays:
        raise InputError("DEPTHZ and TOPS both give the depth: remove one")
    if "DEPTHZ" in given:
        with blame(given["DEPTHZ"].place):
            name, tops = "DEPTHZ", _finite(given["DEPTHZ"], math.prod(n + 1 for n in counts[:2]))[None]
    elif "TOPS" in arrays:
        name, tops = "TOPS", arrays["TOPS"].reshape(counts[2], -1)
    else:
        return 0.0
    if not np.isfinite(tops[0]).all() or np.isinf(tops).any():
        raise InputError(f"{name}: the top layer needs a depth in every cell")
    slack = 0.0 if thickness is None else _slack(thickness, tops[0])
    low, high = np.fmin.reduce(tops, axis=1), np.fmax.reduce(tops, axis=1)
    if (dips := high - low > slack).any():
        k = dips.argmax()
        raise InputError(f"{name}: layer {k + 1} dips from {low[k]:g} to {high[k]:g}: {_ONLY_BOXES}")
    if thickness is None and not np.isnan(low[1:]).all():
        raise InputError(f"{name}: the depths of lower layers need DZ")
    # A lower layer that is given the depth of the top one lies below the others, as in OPM.
    if thickness is not None and (low != low[0]).any():
        expected = low[0] + np.cumsum([0, *thickness[:-1]])[: len(low)]
        if (apart := (np.abs(low - expected) > slack) & (low != low[0])).any():
            k = apart.argmax()
            raise InputError(f"{name}: layer {k + 1} starts at {low[k]:g}, but DZ gives {expected[k]:g}: {_ONLY_BOXES}")
    return float(tops[0, 0])


def _levels(faces: Array) -> Array:
    """The depths between layers, from those of the top and the bottom corners of each."""
    levels = np.append(faces[::2, 0], faces[-1, 0])
    thickness = np.diff(levels) * np.sign(levels[-1] - levels[0])
    slack = _slack(thickness, levels)
    if (uneven := np.ptp(faces, axis=1) > slack).any():
        face = faces[uneven.argmax()]
        where = f"the {('top', 'bottom')[uneven.argmax() % 2]} of layer {uneven.argmax() // 2 + 1}"
        raise InputError(f"{where} lies at depths from {face.min():g} to {face.max():g}: {_ONLY_BOXES}")
    if (thickness <= 0).any():
        raise InputError(f"layer {thickness.argmin() + 1} has no thickness")
    if (apart := np.abs(faces[1::2, 0] - levels[1:]) > slack).any():
        raise InputError(f"layers {apart.argmax() + 1} and {apart.argmax() + 2} do not meet: {_ONLY_BOXES}")
    return levels


def _pillars(pillars: Array) -> list[Array]:
    """The coordinates of the pillars along i and along j."""
    plan = pillars[..., 0] + 1j * pillars[..., 1]
    along = plan[0, -1, 0] - plan[0, 0, 0]
    slack = _slack(np.concatenate([np.diff(plan[0, :, 0]), np.diff(plan[:, 0, 0])]), plan)
    if np.abs(plan[..., 1] - plan[..., 0]).max() > slack:
        raise InputError(f"the pillars are not vertical: {_ONLY_BOXES}")
    if turned := abs(along.imag) > slack:
        plan = (plan - plan[0, 0, 0]) * (abs(along) / along)
        plan = plan.conj() if plan[-1, 0, 0].imag < 0 else plan
    x, y = plan[0, :, 0].real, plan[:, 0, 0].imag
    monotone = all((np.diff(line) * (line[-1] - line[0]) > 0).all() for line in (x, y))
    if not monotone or np.abs(plan[..., 0] - (x + 1j * y[:, None])).max() > slack:
        raise InputError(f"the pillars do not stand in rectangles: {_ONLY_BOXES}")
    if turned:
        log.warning(f"COORD is turned by {np.angle(along, deg=True):.4g}°: x and y run along I and J, from 0")
    return [x, y]
