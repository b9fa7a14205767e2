"""Reads an array whose line breaks mean nothing, as Fortran programs write it."""

import math
import re

from ...common.arrays import Array
from ...errors import InputError, log
from ..stream import runs
from .delimited import is_count

_TITLE = re.compile(r"(?:[ \t]*(?:(?:--|[^\s\d.+-]).*)?\n)*+")
_FOREIGN = re.compile(r"[^\d\s.eEdD*+,-]|,\S")


def read_wrapped(text: str, counts: list[int]) -> Array | None:
    """Return the values, or None if the text is a table, whose line breaks do mean something."""
    title = _TITLE.match(text)
    body, cells = text[title.end() if title else 0 :], math.prod(counts)
    if re.search(r"\d,[\d.eE+-]+,", body) and not re.search(r"(?m)(^|,)[ \t]*,", body):
        body = body.replace(",", " ")  # No number has two decimal commas.
    if _FOREIGN.search(body) or "--" in body:
        return None
    if " " not in body and "\t" not in body and "*" not in body and body.strip().count("\n") + 1 == cells:
        return None
    widths = [width for line in body.split("\n") if (width := len(line.split()))]
    if len(set(widths)) <= 1 and "*" not in body:
        rows, width = len(widths), max(widths, default=0)
        along_x = rows * width == cells and width in (1, counts[0], counts[0] * counts[1], cells)
        transposed = [rows, width] == counts
        if along_x or transposed or rows in (0, cells):
            return None
    values, repeats = runs(body)
    found = int(repeats.sum())
    if found != cells and found == len(values) and len(widths) > 1 and len(set(widths[1:])) == 1:
        first_row, first_column = values[: widths[0]], values[widths[0] :: widths[1]]
        if widths[1] - widths[0] in (0, 1) and found != 3 * cells and (is_count(first_row) or is_count(first_column)):
            return None  # The rows or columns are numbered, so this is a table.
    if found == cells:
        log.warning("the values are read one after another, x fastest, whatever the line breaks")
        return values.repeat(repeats.astype(int))
    if found == 3 * cells and len(counts) == 3:
        log.warning("the values are read as three blocks: all kx, then all ky, then all kz")
        return values.repeat(repeats.astype(int)).reshape(3, cells).T
    raise InputError(f"found {found} values, but the grid has {cells} cells{': is it truncated?' * (found < cells)}")
