"""Finds a grid's coordinates from the problem's `size`, `spacing` and `origin`, and from what its file says."""

import math
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log, point_text
from ....mesh.domain import AXES
from ....readers.grids.contents import GridFile
from .. import values

AGREE = 1e-5  # the relative difference up to which two lengths are the same


def grid_lines(spec: dict[str, Any], file: GridFile) -> list[Array]:
    """Return the coordinates of the grid lines, as one array for each axis."""
    dim = len(file.counts)
    with blame("size"):
        size = [values.positive(length) for length in values.sequence(spec["size"], dim)] if "size" in spec else []
    with blame("spacing"):
        spacing = _spacing(spec["spacing"], file.counts) if "spacing" in spec else []
    found = list(file.widths[:dim])
    if file.guessed_depth and (size or spacing):
        found[2] = None
    elif file.guessed_depth and found[2] is not None:
        log.warning(
            f"the file gives no distance between its slices, and {found[2][0]:g} is used: 'spacing' changes that"
        )
    if file.pixels and found[0] is not None and (size or spacing):
        unit = (size[0] if size else spacing[0].sum()) / found[0].sum()
        found = [None if widths is None else unit * widths for widths in found]
    if file.pixels and found[0] is None and not (size or spacing):
        log.warning("each pixel has the size 1; the key 'size' or 'spacing' changes that")
        found = [np.ones(count) for count in file.counts]
    origin, lines = grid_origin(spec, file), []
    for axis, (count, widths) in enumerate(zip(file.counts, found, strict=True)):
        if spacing and widths is not None and (wrong := ~np.isclose(spacing[axis], widths, rtol=AGREE, atol=0)).any():
            raise InputError(
                f"spacing: {spacing[axis][wrong][0]:.8g} along {AXES[axis]}, but the file gives {widths[wrong][0]:.8g}"
            )
        widths = spacing[axis] if spacing else widths
        if widths is None and not size:
            raise InputError(f"the key 'size' is missing, and nothing else gives the length along {AXES[axis]}")
        widths = np.full(count, size[axis] / count) if widths is None else widths
        length = size[axis] if size else math.fsum(widths)
        if not math.isclose(widths.sum(), length, rel_tol=AGREE):
            source = "'spacing'" if spacing else f"the file's {file.geometry[axis]}"
            raise InputError(f"size: {length:.8g} along {AXES[axis]}, but {source} gives {widths.sum():.8g}")
        if np.ptp(widths) <= 1e-9 * widths.max():
            lines.append(origin[axis] + np.linspace(0, length, count + 1))
        else:
            lines.append(origin[axis] + np.append(np.cumsum([0, *widths[:-1]]) * (length / math.fsum(widths)), length))
        _check_centres(file.centres[axis], widths, AXES[axis])
    return lines


def _spacing(value: Any, counts: list[int]) -> list[Array]:
    """Return the cells' widths along each axis. `value` is one width, or has a width or a list for each axis."""
    entries = values.sequence(value, len(counts)) if values.is_list(value) else [value] * len(counts)
    spacing = []
    for axis, entry, count in zip(AXES, entries, counts, strict=False):
        with blame(axis):
            listed = values.sequence(entry, count) if values.is_list(entry) else [entry]
            spacing.append(np.resize([values.positive(width) for width in listed], count))
    return spacing


def grid_origin(spec: dict[str, Any], file: GridFile) -> Array:
    if "origin" in spec:
        with blame("origin"):
            return values.vector(spec["origin"], len(file.counts))
    if file.origin is not None and not (file.movable and "size" in spec):
        return file.origin
    if file.origin is not None and file.origin.any():
        log.warning(f"the grid starts at 0, not at the file's {point_text(file.origin)}: set 'origin', or omit 'size'")
    return np.zeros(len(file.counts))


def _check_centres(centres: Array | None, widths: Array, axis: str) -> None:
    """Refuse a table whose coordinates are not spaced like the grid. They may be rounded, and have any unit
    and origin.
    """
    if centres is not None and len(centres) > 2:
        found, expected = ((c - c[0]) / (c[-1] - c[0]) for c in (centres, np.cumsum(widths) - widths / 2))
        if np.abs(found - expected).max() > 0.02 * np.diff(expected).min():
            raise InputError(f"the file's column {axis} is spaced unlike the grid's cells: give their 'spacing'")
