"""Reads the key `grid`, and reconciles it with what its file says."""

import math
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log, point_text
from ....mesh.domain import AXES, Domain, Group
from ....mesh.structured import tensor_product
from ....readers.grids.contents import DECK, GridFile, GridRequest, check_counts
from ....readers.grids.grid_file import read_grid_file
from ....readers.grids.numpy_array import from_array
from ....readers.meshes.cells import ListedMesh, tagged
from ....readers.paths import resolve
from ...formulas.formula import Formula
from .. import values
from ..materials import BY_CELL, Entries
from ..permeability import PermeabilitySites, checked, evaluate
from .deck import deck_domain
from .grid_lines import AGREE, grid_lines, grid_origin

MAX_MATERIALS = 65_536
_KEYS = ("cells", "size", "spacing", "origin", "permeability", *BY_CELL, "keywords", "first_row", "window", "dtype")
_RANGE = re.compile(r"(-?\d+(?:\.\d+)?) *[-–] *(-?\d+(?:\.\d+)?)")


class FileOrder(NamedTuple):
    """The order in which the permeability's file or array lists its cells."""

    counts: list[int]  # the numbers of cells along the axes, in the whole file
    backwards: Sequence[int]  # the axes along which the file starts at the highest coordinate


class StatedGrid(NamedTuple):
    """A grid before its materials are applied. Its arrays and groups cover all cells, x fastest."""

    lines: list[Array]
    active: Array
    materials: list[Group]
    permeability: Array | None  # scalars, diagonals or tensors, or None if the materials give it
    layout: FileOrder | None = None

    @property
    def sites(self) -> PermeabilitySites:
        return _sites(self.lines)


def read_grid(value: Any, folder: Path, entries: Entries) -> StatedGrid | Domain:
    """Return the grid that the key `grid` describes, or a `Domain` for a deck whose cells are not level boxes."""
    spec = values.mapping(value, _KEYS)
    counts = _counts(spec)
    field = spec.get("permeability")
    path = _path(field, folder)
    if path is None and not isinstance(field, np.ndarray):
        return _without_file(spec, counts, entries)
    with blame("keywords"):
        listed = values.sequence(spec["keywords"]) if "keywords" in spec else None
        keywords = None if listed is None else [values.word(keyword) for keyword in listed]
    with blame("dtype"):
        dtype = values.word(spec["dtype"]).lower() if "dtype" in spec else None
    with blame("window"):
        window = _window(spec["window"]) if "window" in spec else None
    request = GridRequest(counts, len(counts) if counts else _dimension(spec), keywords, window, dtype)
    with blame("permeability" if path is None else f"permeability: {path}"):
        file = read_grid_file(path, request) if path else from_array(np.asanyarray(field), request)
        if isinstance(file, ListedMesh):
            return _corner_point(spec, file, entries)
        file, part = _placed(spec, file, request)
        active = np.ones(len(file.values), dtype=bool) if file.active is None else file.active
        if set(entries) - {"all"} or file.labels:
            materials, permeability = _materials(file.values, active, entries), None
        else:
            given = np.where(active.reshape(-1, *[1] * (file.values.ndim - 1)), file.values, 0.0)
            materials, permeability = [], checked(given, len(file.counts))
    lines = [line[cut.start : cut.stop + 1] for line, cut in zip(grid_lines(spec, file), part, strict=True)]
    return StatedGrid(lines, active, materials, permeability, FileOrder(file.counts, file.backwards))


def grid_values(
    spec: dict[str, Any], key: str, folder: Path, domain: Domain, layout: FileOrder | None, missing: float = 0.0
) -> Array:
    """Return the value in each region, from the file or the array under `key`.

    `layout` is the layout of the permeability's file, if there is such a file. `missing` is the value of the cells
    for which the file has no data.
    """
    field = spec[key]
    if not isinstance(field, str | os.PathLike | np.ndarray) or values.literal(field) is not None:
        raise InputError("expected a file or an array: a number or a formula belongs under 'materials'")
    if domain.grid is None:
        raise InputError("this key is for level boxes, which these cells are not")
    path = None if isinstance(field, np.ndarray) else resolve(values.word(field), folder)
    counts = layout.counts if layout else [len(line) - 1 for line in domain.grid.lines]
    request = GridRequest(counts, domain.dim, None, _window(spec["window"]) if "window" in spec else None)

    def read(request: GridRequest) -> GridFile:
        file = read_grid_file(path, request) if path else from_array(np.asanyarray(field), request)
        if isinstance(file, ListedMesh) or file.labels or file.values.ndim > 1:
            raise InputError("expected one number for each cell")
        return file

    with blame(path or "the array"):
        if path and path == _path(spec.get("permeability"), folder):
            raise InputError("this file holds the permeability")
        file, part = _placed_like(layout, spec, key, read, request) if layout else _placed(spec, read(request), request)
        if file.widths[0] is not None and not file.pixels:
            for own, cut, line, shift in zip(
                grid_lines(spec, file), part, domain.grid.lines, domain.origin, strict=True
            ):
                if np.abs(own[cut.start : cut.stop + 1] - shift - line).max() > AGREE * np.ptp(line):
                    raise InputError(f"the {key}'s cells do not lie where the grid's do")
        given = np.ones(len(file.values), dtype=bool) if file.active is None else file.active
        found = np.asarray(np.where(given, file.values, 0), dtype=float)
        if not np.isfinite(found[domain.grid.cells]).all():
            raise InputError("an active cell has no finite value")
    if key != "pressure" and (lost := np.count_nonzero(np.nan_to_num(np.delete(found, domain.grid.cells)))):
        log.warning(f"{lost} inactive cell(s) have a {key}, which is left out")
    return np.where(given, found, missing)[domain.grid.cells]


def _placed_like(
    layout: FileOrder, spec: dict[str, Any], key: str, read: Callable[[GridRequest], GridFile], request: GridRequest
) -> tuple[GridFile, list[slice]]:
    """Do for the file under `key` what `_placed` does.

    A bare array follows the permeability's order, and other files keep theirs.
    """
    file = read(request)
    own = set(file.backwards)
    if not (file.oriented or file.ordered):
        own = set(layout.backwards)
        if own - ({1} if "first_row" in spec else set()):
            log.warning(f"the {key} is laid out as the permeability's file, which starts at {_ends(own)}")
    elif not file.oriented and "first_row" in spec:
        own = own - {1} | {1} & set(layout.backwards)
    if differ := {axis for axis in own ^ set(layout.backwards) if layout.counts[axis] > 1}:
        log.warning(
            f"the {key}'s file starts at {_ends(own, differ)}, and the permeability at "
            f"{_ends(set(layout.backwards), differ)}: each keeps its own order"
        )
        if request.window:  # The window counts cells in the permeability's order.
            window = [
                slice(count - cut.stop, count - cut.start) if axis in differ else cut
                for axis, (count, cut) in enumerate(zip(layout.counts, request.window, strict=True))
            ]
            request = request._replace(window=window)
            file = read(request) if file.cut else file
    return _in_order(file, request, own)


def _ends(backwards: set[int], axes: set[int] | None = None) -> str:
    return " and ".join(AXES[axis] + ("max" if axis in backwards else "min") for axis in sorted(axes or backwards))


def _window(value: Any) -> list[slice]:
    ranges = [values.vector(ends, 2) for ends in values.sequence(value)]
    if len(ranges) not in (2, 3) or not all(0 <= low < high and low % 1 == high % 1 == 0 for low, high in ranges):
        raise InputError("expected for each axis the first cell and the one after the last, counted from 0")
    return [slice(int(low), int(high)) for low, high in ranges]


def _placed(spec: dict[str, Any], file: GridFile, request: GridRequest) -> tuple[GridFile, list[slice]]:
    """Return the file cut to the window and ordered as `first_row` says, and the window's slices of the whole grid."""
    found = "ymax" if 1 in file.backwards else "ymin"
    with blame("first_row"):
        wanted = values.word(spec.get("first_row", found)).lower()
        if wanted not in ("ymin", "ymax"):
            raise InputError(f"expected ymin or ymax, found {values.describe(wanted)}")
        if wanted != found and file.oriented:
            raise InputError(f"the file's own coordinates put its first row at {found}")
    if file.rows and "first_row" not in spec and file.counts[1] > 1:
        other = "if the file is a map with the north first, set 'first_row: ymax'"
        log.warning(
            f"the file's first row lies at {found}: {other if found == 'ymin' else 'MODFLOW lists the north first'}"
        )
    if file.rows and 2 in file.backwards:
        log.warning("the file's first layer lies at zmax, as in MODFLOW: a list under 'spacing' starts at the bottom")
    if request.window and "size" in spec:
        log.warning("'size' is that of the whole file, and the window is a part of it")
    return _in_order(file, request, set(file.backwards) ^ ({1} if wanted != found else set()))


def _in_order(file: GridFile, request: GridRequest, backwards: set[int]) -> tuple[GridFile, list[slice]]:
    """Return the file cut to the window and ordered from the lowest coordinates, and the window's slices of the grid.

    `backwards` has the axes along which the file is taken to start at the highest coordinate.
    """
    part = request._replace(counts=None, dim=len(file.counts)).part(file.counts, "the file")[1]
    for axis in backwards ^ set(file.backwards):
        file = file.mirrored(axis, [cut.stop - cut.start for cut in part] if file.cut else None)
    for axis in backwards:
        part[axis] = slice(file.counts[axis] - part[axis].stop, file.counts[axis] - part[axis].start)
    if request.window and not file.cut:
        kept = np.arange(len(file.values)).reshape(file.counts[::-1])[tuple(part[::-1])].ravel()
        file = file._replace(values=file.values[kept], active=None if file.active is None else file.active[kept])
    return file, part


def _corner_point(spec: dict[str, Any], cells: ListedMesh, entries: Entries) -> Domain:
    """Return the domain of a deck whose cells are not level boxes, which is read as a mesh.

    The problem may move it with `origin`, and may give a `size` only if that agrees with the deck's.
    """
    if given := [key for key in ("spacing", "first_row", "window") if key in spec]:
        raise InputError(f"'{given[0]}' is for level boxes, which these cells are not")
    if DECK in cells.blocks[0].data and any("permeability" in entry for entry in entries.values()):
        raise InputError("a grid has its own permeability: name the file under 'mesh' to give it another")
    low, extent = cells.points.min(axis=0), np.ptp(cells.points, axis=0)
    with blame("size"):
        if "size" in spec and not np.allclose(values.vector(spec["size"], len(low)), extent, rtol=AGREE, atol=0):
            raise InputError(f"the file's active cells span {point_text(extent)}: leave this key out")
    origin = grid_origin(spec, GridFile([1] * len(low), np.empty(0), origin=low, movable=True))
    return deck_domain(cells._replace(points=cells.points + (origin - low)))


def _without_file(spec: dict[str, Any], counts: list[int] | None, entries: Entries) -> StatedGrid:
    used = ["first_row"] if set(BY_CELL) & set(spec) else []
    if idle := [key for key in ("first_row", "window", "dtype") if key in spec and key not in used]:
        raise InputError(f"'{idle[0]}' applies only to a file or an array")
    if counts is None:
        raise InputError("the key 'cells' is missing")
    if not any("permeability" in entry for entry in entries.values()):
        values.mapping(spec, required=["permeability"])
    lines, count = grid_lines(spec, GridFile(counts, np.empty(0))), math.prod(counts)
    permeability = None
    if "permeability" in spec:
        with blame("permeability"):
            given = evaluate(spec["permeability"], _sites(lines), np.arange(count))
        permeability = given if len(given) == count else given.repeat(count, axis=0)
    return StatedGrid(lines, np.ones(count, dtype=bool), [], permeability)


def _sites(lines: list[Array]) -> PermeabilitySites:
    middles = [(line[:-1] + line[1:]) / 2 for line in lines]
    return PermeabilitySites(len(lines), math.prod(map(len, middles)), lambda: tensor_product(middles), {})


def _path(field: Any, folder: Path) -> Path | None:
    """Return the path that `field` names, or None if it is a number, a formula or anything else but a file name."""
    if not isinstance(field, str | os.PathLike) or values.literal(field) is not None or values.is_empty(field):
        return None
    path = resolve(values.word(field), folder)
    if os.path.exists(path) or not isinstance(field, str) or re.search(r"\.[A-Za-z]\w*$", field):
        return path
    try:
        Formula(field, 3)
    except InputError as error:
        raise InputError(f"permeability: there is no file {path}, and the text is no formula either: {error}") from None
    return None


def _dimension(spec: dict[str, Any]) -> int | None:
    lists = [spec[key] for key in ("size", "spacing", "origin", "window") if values.is_list(spec.get(key))]
    return len(lists[0]) if lists else None


def _counts(spec: dict[str, Any]) -> list[int] | None:
    if "cells" in spec:
        with blame("cells"):
            given = values.vector(spec["cells"])
            counts = [] if (given % 1).any() else [int(count) for count in given]
            check_counts(
                [min(count, 1) for count in counts] if "window" in spec else counts
            )  # With a window, the limits on size apply to the window alone.
            return counts
    if values.is_list(spec.get("spacing")) and all(map(values.is_list, spec["spacing"])):
        with blame("spacing"):
            return check_counts([len(widths) for widths in spec["spacing"]])
    return None


def _materials(labels: Array, active: Array, entries: Entries) -> list[Group]:
    """Return the materials: a group for each listed range of values, ends included, and for each value outside them."""
    groups, single = [], active.copy()
    ranges = {key: (float(ends[1]), float(ends[2])) for key in entries if (ends := _RANGE.fullmatch(key))}
    for key, (low, high) in ranges.items() if labels.ndim == 1 else ():
        if low > high:
            raise InputError(f"materials: the range '{key}' must start with its lower end")
        inside = active & (low <= labels) & (labels <= high)
        groups.append(Group(key, None, np.flatnonzero(inside)))
        single &= ~inside
    if groups:
        single |= active & np.isin(labels, [int(key) for key in entries if re.fullmatch(r"-?\d{1,10}", key)])
        single &= np.isfinite(labels) <= (labels % 1 == 0)  # Fractions outside the ranges are left to 'all'.
    chosen = np.flatnonzero(single)
    if labels.ndim > 1:
        raise InputError(
            "the file has several values for each cell, and only whole numbers name materials: list only 'all', or "
            "choose one array under 'keywords', such as an Eclipse deck's SATNUM"
        )
    if not (np.abs(labels[chosen]) < 2**31).all() or (labels[chosen] % 1).any():
        raise InputError("the values must be whole numbers to name materials: list ranges of them, or only 'all'")
    if len(np.unique(labels[chosen])) > MAX_MATERIALS:
        raise InputError(f"the values name more than the limit of {MAX_MATERIALS} materials")
    return groups + [Group(None, int(tag), chosen[members]) for tag, members in tagged(labels[chosen]).items()]
