"""Reads cell-wise permeability from a CSV file, as spreadsheets and people write them."""

import math
import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, log, shorten
from .delimited import Row, is_data, numbers, split_rows

_COMPONENT = re.compile(r"(?:k|perm|permeability)[ _]?([xyz]{0,2})(?:[ _]*[(\[].*|[ _]+(?:md|m2|d))?", re.IGNORECASE)


def read_csv(text: str, counts: list[int]) -> Array:
    dim, cells = len(counts), math.prod(counts)
    rows = split_rows(text, cells)
    start = next((i for i, (_, row) in enumerate(rows) if is_data(row)), len(rows))
    above, rows = [row for _, row in rows[:start]], rows[start:]
    if not rows:
        raise InputError("the file holds no numbers")
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} values and line {rows[0][0]} has {width}: is it truncated?")

    # A title may stand above the header, and a row of units below it.
    named = [row for row in above if any(map(_COMPONENT.fullmatch, row))]
    header = (named or above or [[]])[-1]
    if len(rows) == cells and len(header) > 1 and (width > 1 or named):
        if len(header) != width:
            raise InputError(f"the header {shorten(', '.join(header))} has {len(header)} columns, the rows {width}")
        return _by_name(rows, header, counts)
    table = numbers(rows, list(range(width)))
    if table.size == cells and width in (1, counts[0], counts[0] * counts[1], cells):
        if width == 1 and (name := _COMPONENT.fullmatch("".join(header))) and name[1]:
            log.warning(f"the only column, {header[0]}, is used along every axis")
        return table.ravel()
    if len(rows) == cells and width in (dim, dim * dim):
        log.warning(f"the {width} columns are read as the {'diagonal' if width == dim else 'rows'} of a tensor")
        return table if width == dim else table.reshape(cells, dim, dim)
    skipped = f" ('{shorten(','.join(above[-1]))}' is not numbers and was taken for a header)" if above else ""
    raise InputError(
        f"found {table.size} values in {len(rows)} rows of {width}{skipped}, but the grid has {cells} cells: "
        f"give one row a cell, or rows of {counts[0]} values along x"
    )


def _by_name(rows: list[Row], header: list[str], counts: list[int]) -> Array:
    """One row a cell, in columns called k, or kx, ky, kz, or kxx, kxy, …."""
    dim, lowered = len(counts), [name.lower() for name in header]
    axes = "xyz"[:dim]
    positions = [("i", "x"), ("j", "y"), ("k", "z") if "j" in lowered else ("z",)][:dim]
    column: dict[str, int] = {}
    for index, name in enumerate(lowered):
        match = None if name in positions[-1] else _COMPONENT.fullmatch(name)
        if match and column.setdefault(match[1], index) != index:
            raise InputError(f"the columns '{header[column[match[1]]]}' and '{header[index]}' mean the same")
    pairs = [a + b for a in axes for b in axes]
    shape: tuple[int, ...]
    if set(column) == {""}:
        used, shape = [column[""]], ()
    elif set(column) in (set(axes), {axis * 2 for axis in axes}):
        used, shape = [column[name] for name in sorted(column)], (dim,)
    elif set(column) <= set(pairs) and all(pair in column or pair[::-1] in column for pair in pairs):
        used, shape = [column[pair if pair in column else pair[::-1]] for pair in pairs], (dim, dim)
    else:
        found = shorten(", ".join(header))
        raise InputError(f"cannot tell the permeability among the columns {found}: call them k, or kx, ky, …")

    for axis, labels in enumerate(positions):
        for label in set(labels) & set(lowered):
            position = numbers(rows, [lowered.index(label)]).reshape(counts, order="F")
            if (np.diff(position, axis=axis) <= 0).any():
                raise InputError(f"column {label} shows that the rows are out of order: sort them, x fastest")
    if ignored := [name or "(unnamed)" for index, name in enumerate(header) if index not in used]:
        log.warning(f"rows are read in file order, x fastest; these columns are not used: {', '.join(ignored)}")
    return numbers(rows, used).reshape(len(rows), *shape)
