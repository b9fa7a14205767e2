"""Reads cell-wise permeability from a CSV file, as spreadsheets and people write them."""

import math
from contextlib import suppress

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, log, shorten
from .columns import COMPONENT, by_name, check_only_column
from .contents import GridFile
from .delimited import Table, is_count, read_table


def read_csv(text: str, counts: list[int], keywords: list[str] | None) -> GridFile:
    table = read_table(text, math.prod(counts))
    table, x, y = (table, None, None) if keywords else _without_labels(table, counts)
    grid = _values(table, counts, keywords)
    if x is not None and table.width == counts[0] > 1:
        if (np.diff(x) <= 0).any():
            raise InputError("the labels of the columns must rise along x")
        grid = grid._replace(centres=[None if is_count(x) else x, None, None])
    if y is not None and len(y) == counts[1] > 1 and not is_count(y):
        if abs(np.sign(np.diff(y)).sum()) < len(y) - 1:
            raise InputError("the labels of the rows are out of order")
        grid = grid.mirrored(1) if y[0] > y[1] else grid
        grid = grid._replace(centres=[grid.centres[0], np.sort(y), None])
    elif y is not None and not is_count(y) and (np.diff(y) <= 0).any():
        raise InputError("the labels of the rows are out of order")
    placed = grid.centres[1] is not None
    return grid._replace(rows=not placed, oriented=placed)


def _without_labels(table: Table, counts: list[int]) -> tuple[Table, Array | None, Array | None]:
    """Remove the header and the index that pandas and R write. Return the table, and the numbers in each, or None."""
    dim, cells, width = len(counts), math.prod(counts), table.width

    def fits(rows: int, columns: int) -> bool:
        height, length = len(table.lines) - rows, width - columns
        along_x = height * length == cells and length in (1, counts[0], counts[0] * counts[1], cells)
        return along_x or (height == cells and length in (dim, dim * dim))

    def labels(fields: list[str]) -> Array:
        with suppress(InputError):
            return Table([], [0] * len(fields), 1, fields).numbers([0])[:, 0]
        return np.empty(0)

    first_row, first_column = labels(table.fields[:width]), labels(table.fields[::width])
    x, y = labels(table.fields[1:width]), labels(table.fields[width::width])
    header = table.above[-1] if table.above and len(table.above[-1]) == width else []
    if not len(first_row) and len(x) and len(y) and fits(1, 1):
        return table.without(1, 1), x, y
    if not table.fields[0] and is_count(x) and len(y):
        raise InputError(
            f"beside its header and its index the table has {len(y)} rows of {len(x)}, "
            f"but the grid needs {cells // counts[0]} rows of {counts[0]} values along x"
        )
    if any(map(COMPONENT.fullmatch, header)):
        return table, None, None
    unnamed = header[:1] in ([""], ["Unnamed: 0"])
    if (
        fits(0, 1)
        and len(first_column)
        and (unnamed or (is_count(first_column) and not (fits(0, 0) and first_column[0])))
    ):
        if not unnamed:
            log.warning("the first column counts the rows, and is taken for an index")
        return table.without(0, 1), None, first_column
    if is_count(first_row) and not fits(0, 0) and fits(1, 0):
        log.warning("the first line counts the columns, and is taken for a header")
        return table.without(1, 0), None, None
    if is_count(first_row) and width > 2 and not first_row[0]:
        log.warning("the first line, 0, 1, 2, …, is read as values. If it is a header, 'cells' counts a row too many")
    return table, None, None


def _values(table: Table, counts: list[int], keywords: list[str] | None) -> GridFile:
    dim, cells = len(counts), math.prod(counts)
    above, rows, width = table.above, len(table.lines), table.width

    # A title may stand above the header, and a row of units below it.
    chosen = {name.lower() for name in keywords or ()}
    named = [row for row in above if any(COMPONENT.fullmatch(name) or name.lower() in chosen for name in row)]
    header = (named or above or [[]])[-1]
    if rows == cells and (keywords or (len(header) > 1 and (width > 1 or named))):
        if len(header) != width:
            raise InputError(f"the header {shorten(', '.join(header))} has {len(header)} columns, the rows {width}")
        values, centres = by_name(header, table.numbers, counts, keywords)
        return GridFile(counts, values, centres=centres)
    if keywords:
        raise InputError(f"'keywords' chooses among named columns, which need a row for each of the {cells} cells")
    values = table.numbers(list(range(width)))
    if values.size == cells and width in (1, counts[0], counts[0] * counts[1], cells):
        if width == 1:
            check_only_column("".join(header))
        return GridFile(counts, values.ravel())
    if rows == cells and width in (dim, dim * dim):
        log.warning(f"the {width} columns are read as the {'diagonal' if width == dim else 'rows'} of a tensor")
        return GridFile(counts, values if width == dim else values.reshape(cells, dim, dim))
    skipped = f" ('{shorten(','.join(above[-1]))}' is not numbers and was taken for a header)" if above else ""
    raise InputError(
        f"found {values.size} values in {rows} rows of {width}{skipped}, but the grid has {cells} cells: "
        f"give one row a cell, or rows of {counts[0]} values along x"
    )
