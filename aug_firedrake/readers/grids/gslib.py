"""Reads a grid in the Geo-EAS format of GSLIB and SGeMS: a title, the variables' names, and a row for each cell."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log, shorten
from ..stream import numbers
from .columns import by_name
from .contents import GridFile, check_counts, matching_axes, required

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?"
_TITLE = r"(?:#.*\n)*(.*)\n"
_HEADER = re.compile(
    rf"{_TITLE}[ \t]*([1-9]\d{{0,2}})((?:[ \t,]+{_NUMBER})*)(?:[ \t]+[^\s\d.+,-].*|[ \t,]*)\n(?=[ \t]*[^\s\d.+-])"
)
# The header of GslibIO.jl has a line each for the numbers of cells, the lowest corner and the spacing. Its older files
# list all the variables' names on one line.
_LINE = rf"[ \t]*({_NUMBER}(?:[ \t]+{_NUMBER}){{1,2}})[ \t]*\n"
_EXTENDED = re.compile(
    rf"(?:(?:#.*\n)*(?:.*\n)?[ \t]*(?i:grid)[ \t]*\n|(?:#.*\n)+){_LINE * 3}"
    r"(?:[ \t]*([1-9]\d{0,2})[ \t]*\n)?(?=[ \t]*[A-Za-z])"
)
_MISSING = -9966699  # SGeMS's mark for a cell without data


def looks_like_gslib(text: str) -> bool:
    header = _HEADER.match(text)
    return bool(_EXTENDED.match(text) or (header and not re.fullmatch(rf"\s*{_NUMBER}\s*", header[1])))


def read_gslib(text: str, counts: list[int] | None, dim: int | None, keywords: list[str] | None) -> GridFile:
    if header := _EXTENDED.match(text):
        grid, variables = _extended(header.groups()[:3], counts, dim), int(header[4] or 0)
    else:
        header = _HEADER.match(text)
        assert header
        extra = numbers(header[3].replace(",", " "), 20, "line 2", exactly=False)
        grid, variables = _geometry(header[1], extra, counts, dim), int(header[2])
    *names, body = (part.strip() for part in text[header.end() :].split("\n", variables or 1))
    if not variables:
        names = "".join(names).split()
        variables = len(names)
    if len(names) < max(variables, 1):
        raise InputError(f"the file is truncated: it announces {variables} variables")
    cells = math.prod(grid.counts)
    rows = body.count("\n") + 1
    if rows > cells and not rows % cells:
        raise InputError(f"the file has {rows} rows for {cells} cells: keep one of its {rows // cells} realisations")
    table = numbers(body, cells * variables, f"a grid of {cells} cells with {variables} variable(s)")
    columns = table.reshape(cells, variables)
    values, centres = by_name(names, lambda used: columns[:, used], grid.counts, keywords)
    flat = values.reshape(cells, -1)
    if (flat >= 1e21).any():
        raise InputError(f"{flat.max():g} is GSLIB's mark for a missing value: write 0 for an inactive cell")
    if (missing := (flat == _MISSING).all(axis=1)).any():
        log.warning(f"{missing.sum()} cell(s) have no data ({_MISSING}) and are inactive")
    return grid._replace(values=values, active=~missing, centres=centres, oriented=centres[1] is not None)


def _extended(lines: Sequence[str], counts: list[int] | None, dim: int | None) -> GridFile:
    with blame("the header"):
        found, corner, step = (numbers(line, len(lines[0].split()), "the line of the cells") for line in lines)
        if not (np.abs([found, corner, step]) < 1e100).all() or (found % 1).any() or (step <= 0).any():
            raise InputError("expected whole numbers of cells, the lowest corner, and a positive spacing")
        cells = check_counts([int(n) for n in found])
    axes = matching_axes(cells, counts, dim or (2 if cells[2:] in ([], [1]) else 3), "the header")
    return GridFile([cells[a] for a in axes], np.empty(0), [np.full(cells[a], step[a]) for a in axes], corner[axes])


def _geometry(title: str, extra: Array, counts: list[int] | None, dim: int | None) -> GridFile:
    """Return the grid's geometry, without values, from the title and the `extra` numbers on line 2.

    Line 2 may go on with nx, ny, nz, the first cell's centre and the spacing. Or the title may hold nx, ny, nz.
    """
    size = r"(\d{1,9})"
    in_title = re.search(rf"\(\s*{size} ?x ?{size} ?x ?{size}\s*\)", title) or re.fullmatch(
        rf"\s*{size}\s+{size}\s+{size}(.*)", title
    )
    if len(extra) == 2:
        extra = np.append(extra, 1)
    if len(extra) not in (0, 3, 4, 9, 10) or not (np.abs(extra) < 1e100).all() or (extra[:3] % 1).any():
        raise InputError("line 2: expected the number of variables, then nx ny nz, then xmn ymn zmn xsiz ysiz zsiz")
    if not len(extra) and not in_title:
        return GridFile(required(counts), np.empty(0))
    source = "line 2" if len(extra) else "the title"
    with blame(source):
        found = check_counts([int(n) for n in (extra[:3] if len(extra) or not in_title else in_title.groups()[:3])])
    axes = matching_axes(found, counts, dim or (2 if found[2] == 1 else 3), source)
    grid = GridFile([found[axis] for axis in axes], np.empty(0))
    if len(extra) < 9:
        if in_title and (rest := "".join(in_title.groups()[3:]).strip()):
            log.warning(f"programs differ on what follows nx, ny, nz in the title, so '{shorten(rest)}' is not used")
        return grid
    first, step = extra[3:6][axes], extra[6:9][axes]
    if (step <= 0).any():
        raise InputError("line 2: the spacing must be positive")
    return grid._replace(
        widths=[np.full(n, w) for n, w in zip(grid.counts, step, strict=True)], origin=first - step / 2
    )
