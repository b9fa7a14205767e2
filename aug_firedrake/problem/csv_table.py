"""Reads cell-wise permeability from a CSV file, as spreadsheets and people write them."""

import csv
import math
import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, log, shorten

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([eEdD][+-]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_COMPONENT = re.compile(r"(?:k|perm|permeability)[ _]?([xyz]{0,2})(?:[ _]*[(\[].*|[ _]+(?:md|m2|d))?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]  # a line number and its fields


def read_csv(text: str, counts: list[int]) -> Array:
    dim, cells = len(counts), math.prod(counts)
    rows = _rows(text, cells)
    start = next((i for i, (_, row) in enumerate(rows) if _is_data(row)), len(rows))
    header, rows = rows[start - 1][1] if start else [], rows[start:]
    if not rows:
        raise InputError("the file holds no numbers")
    width = len(rows[0][1])
    for line, row in rows:
        if len(row) != width:
            raise InputError(f"line {line} has {len(row)} values and line {rows[0][0]} has {width}: is it truncated?")

    names = [_COMPONENT.fullmatch(name) for name in header] if len(header) == width else []
    if len(rows) == cells and width > 1 and len(header) > 1:
        return _by_name(rows, header, names, counts)
    table = _numbers(rows, list(range(width)))
    if table.size == cells and width in (1, counts[0], counts[0] * counts[1], cells):
        return table.ravel()
    if len(rows) == cells and width in (dim, dim * dim):
        log.warning(f"the {width} columns are read as the {'diagonal' if width == dim else 'rows'} of a tensor")
        return table if width == dim else table.reshape(cells, dim, dim)
    raise InputError(
        f"found {table.size} values in {len(rows)} rows of {width}, but the grid has {cells} cells: "
        f"give one row a cell, or rows of {counts[0]} values along x"
    )


def _is_data(row: list[str]) -> bool:
    return bool(_NUMBER.fullmatch(row[0] or "0")) and any(_NUMBER.fullmatch(field) for field in row)


def _rows(text: str, cells: int) -> list[Row]:
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t,;|"') and not re.match(r"\s*\"?(#|--|//|sep=)", line)
    ]
    last = lines[-1][1].strip() if lines else ""
    sample = last + (lines[len(lines) // 2][1] if lines else "")
    delimiter = next((mark for mark in ";\t|" if mark in sample), None)
    if delimiter is None:
        delimiter = " " if " " in last and not re.search(r", | ,|,$", last) and last.count(",") != 1 else ","
        data = [line.strip() for _, line in lines if re.match(r"\s*[\d,.+-]", line)]
        if all("," not in line for line in data):
            delimiter = " "
        elif len(data) == cells and all(_NUMBER.fullmatch(line) for line in data):
            # "1,5" on every line is one decimal or two whole numbers: only a header can tell.
            above = lines[len(lines) - cells - 1][1] if len(lines) > cells else None
            if above is None and all("," in line for line in data):
                raise InputError(
                    f"'{data[0]}' is one number with a decimal comma, or two numbers: add a header line, 'k' or 'kx,ky'"
                )
            delimiter = "," if above and "," in above else ";"
    try:
        split = csv.reader((line.strip(" ") for _, line in lines), delimiter=delimiter, skipinitialspace=True)
        rows = [(number, [field.strip() for field in row]) for (number, _), row in zip(lines, split, strict=True)]
    except (csv.Error, ValueError):
        raise InputError("a quotation mark is not closed, or a field is too long") from None
    for _, row in rows:
        while row and not row[-1]:
            row.pop()
    rows = [(number, row) for number, row in rows if row]
    margin = min((next(i for i, field in enumerate(row) if field) for _, row in rows if _is_data(row)), default=0)
    return [(number, row[margin:] or row) for number, row in rows]


def _numbers(rows: list[Row], columns: list[int]) -> Array:
    fields = [(line, row[column]) for line, row in rows for column in columns]
    for line, field in fields:
        if not _NUMBER.fullmatch(field):
            raise InputError(
                f"line {line}: " + (f"'{shorten(field)}' is not a number" if field else "a value is missing")
            )
    commas = [(line, field) for line, field in fields if "," in field]
    if commas and (any("." in field for _, field in fields) or all(_GROUPED.fullmatch(f) for _, f in commas)):
        line, field = commas[0]
        raise InputError(f"line {line}: the comma in '{field}' may mark decimals or thousands: use a decimal point")
    numbers = [float(field.lower().replace(",", ".").replace("d", "e")) for _, field in fields]
    return np.reshape(numbers, (len(rows), len(columns)))


def _by_name(rows: list[Row], header: list[str], names: list[re.Match[str] | None], counts: list[int]) -> Array:
    """One row a cell, in columns called k, or kx, ky, kz, or kxx, kxy, …."""
    axes = "xyz"[: len(counts)]
    column: dict[str, int] = {}
    for index, name in enumerate(names):
        if name and header[index].lower() == "k" and "j" in map(str.lower, header) and len(counts) == 3:
            continue  # The index of the layer.
        if name and column.setdefault(name[1].lower(), index) != index:
            raise InputError(f"the columns '{header[column[name[1].lower()]]}' and '{header[index]}' mean the same")
    if set(column) == {""}:
        used = [column[""]]
    elif set(column) == set(axes):
        used = [column[axis] for axis in axes]
    elif set(column) == {axis * 2 for axis in axes}:
        used = [column[axis * 2] for axis in axes]
    elif set(column) <= {a + b for a in axes for b in axes} and all(
        a + b in column or b + a in column for a in axes for b in axes
    ):
        used = [column.get(a + b, column.get(b + a, 0)) for a in axes for b in axes]
    else:
        found = shorten(", ".join(header))
        raise InputError(f"cannot tell the permeability among the columns {found}: call them k, or kx, ky, …")
    _check_order(rows, header, counts)
    if ignored := [name or "(unnamed)" for index, name in enumerate(header) if index not in used]:
        log.warning(f"rows are read in file order, x fastest; these columns are not used: {', '.join(ignored)}")
    table = _numbers(rows, used)
    return table.reshape(len(rows), *{1: (), len(axes): (len(axes),)}.get(len(used), (len(axes),) * 2))


def _check_order(rows: list[Row], header: list[str], counts: list[int]) -> None:
    """Columns of indices or coordinates, where present, must run as the grid does."""
    lowered = [name.lower() for name in header]
    for axis, labels in enumerate((("i", "x"), ("j", "y"), ("z",))[: len(counts)]):
        for label in set(labels) & set(lowered):
            position = _numbers(rows, [lowered.index(label)]).reshape(counts, order="F")
            if (np.diff(position, axis=axis) <= 0).any():
                raise InputError(f"column {label} shows that the rows are out of order: sort them, x fastest")
