"""Reads the key `grid`, and reconciles it with what its file says."""

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame, log, point_text
from ..mesh.domain import AXES, Group
from ..mesh.structured import lattice
from ..readers.cells import tagged
from ..readers.grid_file import from_array, read_grid_file
from ..readers.grids import GridFile, check_counts
from ..readers.yaml_file import resolve
from . import values
from .formula import Formula
from .materials import Entries
from .permeability import Sites, evaluate, tensors

MAX_MATERIALS = 65_536
_KEYS = ("cells", "size", "spacing", "origin", "permeability", "keywords")


class Boxes(NamedTuple):
    """A grid before its materials are applied. Its arrays and groups cover all boxes, x fastest."""

    lines: list[Array]
    active: Array
    materials: list[Group]
    permeability: Array | None  # None if the materials give it

    @property
    def sites(self) -> Sites:
        return _sites(self.lines)


def read_grid(value: Any, folder: Path, entries: Entries) -> Boxes:
    spec = values.mapping(value, _KEYS)
    counts = _counts(spec)
    field = spec.get("permeability")
    path = _path(field, folder)
    if path is None and not isinstance(field, np.ndarray):
        return _without_file(spec, counts, entries)
    with blame("keywords"):
        listed = values.sequence(spec["keywords"]) if "keywords" in spec else None
        keywords = None if listed is None else [values.word(keyword) for keyword in listed]
    dim = len(counts) if counts else _dimension(spec)
    with blame("permeability" if path is None else f"permeability: {path}"):
        file = from_array(np.asarray(field), counts) if path is None else read_grid_file(path, counts, dim, keywords)
        active = np.ones(len(file.values), dtype=bool) if file.active is None else file.active
        if set(entries) - {"all"} or (file.image and file.values.dtype.kind != "f"):
            materials, permeability = _materials(file.values, active), None
        else:
            given = np.where(active.reshape(-1, *[1] * (file.values.ndim - 1)), file.values, 0).astype(float)
            materials, permeability = [], tensors(given, len(file.counts))
    return Boxes(_lines(spec, file), active, materials, permeability)


def _without_file(spec: dict[str, Any], counts: list[int] | None, entries: Entries) -> Boxes:
    if counts is None:
        raise InputError("the key 'cells' is missing")
    if not any("permeability" in entry for entry in entries.values()):
        values.mapping(spec, required=["permeability"])
    lines, boxes = _lines(spec, GridFile(counts, np.empty(0))), math.prod(counts)
    permeability = None
    if "permeability" in spec:
        with blame("permeability"):
            given = evaluate(spec["permeability"], _sites(lines), np.arange(boxes))
        permeability = given if len(given) == boxes else given.repeat(boxes, axis=0)
    return Boxes(lines, np.ones(boxes, dtype=bool), [], permeability)


def _sites(lines: list[Array]) -> Sites:
    middles = [(line[:-1] + line[1:]) / 2 for line in lines]
    return Sites(len(lines), math.prod(map(len, middles)), lambda: lattice(middles), {})


def _path(field: Any, folder: Path) -> Path | None:
    """The file that `field` names, unless it is a number or a formula."""
    if not isinstance(field, str | os.PathLike) or values.literal(field) is not None or values.is_empty(field):
        return None
    path = resolve(values.word(field), folder)
    if os.path.exists(path) or not isinstance(field, str) or re.search(r"\.[A-Za-z]\w*$", field):
        return path
    try:
        Formula(field, 3)
    except InputError as error:
        raise InputError(f"permeability: there is no file {path}, and it is no formula: {error}") from None
    return None


def _dimension(spec: dict[str, Any]) -> int | None:
    lists = [spec[key] for key in ("size", "spacing", "origin") if values.is_list(spec.get(key))]
    return len(lists[0]) if lists else None


def _counts(spec: dict[str, Any]) -> list[int] | None:
    if "cells" in spec:
        with blame("cells"):
            given = values.vector(spec["cells"])
            return check_counts([] if (given % 1).any() else [int(count) for count in given])
    if values.is_list(spec.get("spacing")) and all(map(values.is_list, spec["spacing"])):
        with blame("spacing"):
            return check_counts([len(widths) for widths in spec["spacing"]])
    return None


def _materials(labels: Array, active: Array) -> list[Group]:
    boxes = np.flatnonzero(active)
    if labels.ndim > 1 or not (np.abs(labels[boxes]) < 2**31).all() or (labels[boxes] % 1).any():
        raise InputError("its values must be whole numbers to name materials: list only 'all' under materials")
    if len(np.unique(labels[boxes])) > MAX_MATERIALS:
        raise InputError(f"its values name more than the limit of {MAX_MATERIALS} materials")
    return [Group(None, int(tag), boxes[members]) for tag, members in tagged(labels[boxes]).items()]


def _lines(spec: dict[str, Any], file: GridFile) -> list[Array]:
    dim = len(file.counts)
    widths = _widths(spec, file)
    with blame("size"):
        size = [values.positive(length) for length in values.sequence(spec["size"], dim)] if "size" in spec else None
    with blame("origin"):
        default = np.zeros(dim) if file.origin is None else file.origin
        origin = values.vector(spec.get("origin", default), dim)
    if size and "origin" not in spec and default.any() and file.values.ndim > 1:
        # An Eclipse grid whose size the problem gives starts at 0, as format version 1 has it.
        log.warning(f"the grid starts at 0, not at the file's {point_text(default)}: set 'origin', or leave out 'size'")
        origin = np.zeros(dim)
    lines = []
    for axis, (count, along) in enumerate(zip(file.counts, widths, strict=True)):
        if size and along is not None and not math.isclose(along.sum(), size[axis], rel_tol=1e-5):
            source = "'spacing'" if "spacing" in spec else "the file"
            raise InputError(f"size: {size[axis]:.8g} along {AXES[axis]}, but {source} gives {along.sum():.8g}")
        if along is None and not size:
            if not file.image:
                raise InputError(f"the key 'size' is missing, and nothing else gives the length along {AXES[axis]}")
            along = np.ones(count)
        length = size[axis] if size or along is None else along.sum()  # type: ignore[index]
        if along is None or np.ptp(along) <= 1e-12 * along.max():
            lines.append(origin[axis] + np.linspace(0, length, count + 1))
        else:
            lines.append(origin[axis] + np.append(np.cumsum([0, *along[:-1]]) * (length / along.sum()), length))
    return lines


def _widths(spec: dict[str, Any], file: GridFile) -> list[Array | None]:
    widths = list(file.widths[: len(file.counts)])
    if "spacing" not in spec:
        return widths
    with blame("spacing"):
        spacing = spec["spacing"] if values.is_list(spec["spacing"]) else [spec["spacing"]] * len(widths)
        for axis, (entry, count) in enumerate(zip(values.sequence(spacing, len(widths)), file.counts, strict=True)):
            with blame(AXES[axis]):
                listed = values.sequence(entry, count) if values.is_list(entry) else [entry]
                given, found = np.resize([values.positive(width) for width in listed], count), widths[axis]
                if found is not None and (wrong := ~np.isclose(given, found, rtol=1e-5, atol=0)).any():
                    raise InputError(f"{given[wrong][0]:.8g}, but the file gives {found[wrong][0]:.8g}")
                widths[axis] = given
    return widths
