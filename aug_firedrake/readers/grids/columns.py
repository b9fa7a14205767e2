"""Finds the permeability among named columns that have one row for each cell."""

import re
from collections.abc import Callable

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, log, shorten, unknown

_UNIT = r"(?:[ _]*[(\[].*|[ _]+(?:md|m2|d|m|ft))?"
COMPONENT = re.compile(rf"(?:k|perm|permeability)[ _]?([xyz]{{0,2}}){_UNIT}", re.IGNORECASE)
_LOGARITHM = re.compile(r"(log|ln|lg)(10)?[ _(-]*(k|perm|cond|t\b)", re.IGNORECASE)
_UNSUPPORTED = re.compile(rf"(d[xyz]|thickness|actnum|active|ntg|mult[xyz]|tran[xyz]){_UNIT}", re.IGNORECASE)


def check_only_column(name: str) -> None:
    if _LOGARITHM.match(name):
        raise InputError(f"the column '{shorten(name)}' holds logarithms: give the permeability itself")
    if (match := COMPONENT.fullmatch(name)) and match[1]:
        log.warning(f"the only column, {name}, is used along every axis")


def by_name(
    header: list[str], read: Callable[[list[int]], Array], counts: list[int], keywords: list[str] | None
) -> tuple[Array, list[Array | None]]:
    """Return the permeability from the columns called k, or kx, ky, kz, or kxx, kxy, …, with a row for each cell.

    Also return the cells' centres along each axis, or None where the table has no such column. `read` returns the
    numbers in the columns with the given indices.
    """
    dim, lowered = len(counts), [name.lower() for name in header]
    indices = ["i", "j", "k" if "j" in lowered else None][:dim]
    used, shape = _chosen(header, dim, keywords) if keywords else _recognised(header, dim, indices[-1])
    for index, name in enumerate(header):
        if index not in used and _UNSUPPORTED.fullmatch(name):
            column = read([index])
            if np.ptp(column) or not (column[0] == 1 or re.match("d|th", name, re.IGNORECASE)):
                raise InputError(
                    f"the column '{name}' is not supported: use 'spacing', or fold it into the permeability"
                )

    centres: list[Array | None] = [None] * dim
    coordinates = [re.sub(_UNIT + "$", "", name) for name in lowered]
    axes = "xz" if dim == 2 and "y" not in coordinates else "xyz"
    for axis in range(dim):
        for label in {indices[axis], axes[axis]} & set(coordinates):
            position = read([coordinates.index(str(label))]).reshape(counts, order="F")
            table = np.moveaxis(position, axis, 0).reshape(counts[axis], -1)
            if not np.isfinite(table).all() or (np.diff(table, axis=0) <= 0).any():
                raise InputError(f"column {label} shows that the rows are out of order: sort them, x fastest")
            if label == axes[axis]:
                if counts[axis] > 1 and np.ptp(table, axis=1).max() > 0.02 * np.diff(table, axis=0).min():
                    raise InputError(f"column {label} shows that the cells do not form a grid along the axes")
                centres[axis] = table[:, 0]
    if ignored := [name or "(unnamed)" for index, name in enumerate(header) if index not in used]:
        log.warning(f"rows are read in file order, x fastest; these columns are not used: {', '.join(ignored)}")
    return read(used).reshape(-1, *shape), centres


def _chosen(header: list[str], dim: int, keywords: list[str]) -> tuple[list[int], tuple[int, ...]]:
    lowered = [name.lower() for name in header]
    for name in keywords:
        if name.lower() not in lowered:
            raise unknown("column", name, header)
    if len(keywords) not in (1, dim):
        raise InputError(f"'keywords' needs one name, or {dim}")
    return [lowered.index(name.lower()) for name in keywords], () if len(keywords) == 1 else (dim,)


def _recognised(header: list[str], dim: int, last_index: str | None) -> tuple[list[int], tuple[int, ...]]:
    if len(header) == 1:
        check_only_column(header[0])
        if not COMPONENT.fullmatch(header[0]):
            log.warning(f"the values are those of the only column, '{shorten(header[0])}'")
        return [0], ()
    column: dict[str, int] = {}
    for index, name in enumerate(header):
        match = None if name.lower() == last_index else COMPONENT.fullmatch(name.lower())
        if match and column.setdefault(match[1], index) != index:
            raise InputError(f"the columns '{header[column[match[1]]]}' and '{header[index]}' mean the same")
    axes = "xyz"[:dim]
    pairs = [a + b for a in axes for b in axes]
    if set(column) == {""}:
        return [column[""]], ()
    if set(column) in (set(axes), {axis * 2 for axis in axes}):
        return [column[name] for name in sorted(column)], (dim,)
    if set(column) <= set(pairs) and all(pair in column or pair[::-1] in column for pair in pairs):
        return [column[pair if pair in column else pair[::-1]] for pair in pairs], (dim, dim)
    raise InputError(
        f"cannot tell the permeability among the columns {shorten(', '.join(header))}: "
        "call them k, or kx, ky, …, or list them under 'keywords'"
    )
