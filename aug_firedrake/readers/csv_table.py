"""Reads cell-wise permeability from a CSV file, as spreadsheets and people write them."""

import math

from ..errors import InputError, log, shorten
from .columns import COMPONENT, by_name, check_only_column
from .delimited import read_table
from .grids import GridFile


def read_csv(text: str, counts: list[int], keywords: list[str] | None) -> GridFile:
    dim, cells = len(counts), math.prod(counts)
    table = read_table(text, cells)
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
