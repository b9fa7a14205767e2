"""Reads ESRI's ASCII rasters. GDAL is not used, as it would round to single precision, and read a word as 0."""

import os
import re
from pathlib import Path

import numpy as np

from ...errors import InputError, blame, shorten
from ..stream import numbers
from ..text import read_text
from .contents import GridFile, check_counts, matching_axes, no_data

_KEYS = ("ncols", "nrows", "xllcorner", "yllcorner", "xllcenter", "yllcenter", "cellsize", "dx", "dy", "nodata_value")
_ENTRY = re.compile(r"\s*(?!nan\b|inf)([a-z]\w*)[ \t]+(\S+)", re.IGNORECASE)
IN_DEGREES = "the coordinates are degrees of longitude and latitude: project the raster first"


def looks_like_raster(text: str) -> bool:
    return bool(re.search(r"^\s*n(cols|rows)\b", text[:2000], re.MULTILINE | re.IGNORECASE))


def projection_file(path: Path) -> Path:
    return path.with_suffix(".PRJ" if path.suffix.isupper() else ".prj")


def check_projection(path: Path) -> None:
    if os.path.isfile(projection := projection_file(path)):
        with blame(projection.name):
            if re.match(r"\s*(GEOGC|GEODCRS|Projection\s+GEOGRAPHIC)", read_text(projection, 10**6), re.IGNORECASE):
                raise InputError(IN_DEGREES)


def read_raster(path: Path, text: str, counts: list[int] | None) -> GridFile:
    check_projection(path)
    # ArcGIS writes decimal commas in some locales. But a comma before exactly three digits may mark thousands, so it
    # proves nothing.
    if "," in text and "." not in text and re.search(r"(\b0|\d{4}),\d|\d,(\d{1,2}|\d{4,})(?!\d)", text):
        text = text.replace(",", ".")
    header, at = {}, 0
    while entry := _ENTRY.match(text, at):
        key, at = entry[1].lower().replace("centre", "center"), entry.end()
        if key not in _KEYS or key in header:
            raise InputError(f"the header's entry '{shorten(entry[1])}' is unknown or given twice")
        with blame(entry[1]):
            header[key] = float(numbers(entry[2], 1, "this entry")[0])

    def one_of(*keys: str) -> float:
        found = [header[key] for key in keys if key in header]
        if len(found) != 1 or not abs(found[0]) < 1e100:
            raise InputError(f"the header needs one finite {' or '.join(keys)}")
        return found[0]

    with blame("ncols and nrows"):
        nx, ny = check_counts([0 if one_of(key) % 1 else int(one_of(key)) for key in ("ncols", "nrows")])
    matching_axes([nx, ny], counts, None, "the header (ncols, nrows)")
    step = np.array([one_of("cellsize", "dx"), one_of("cellsize", "dy")])
    if (step <= 0).any():
        raise InputError("cellsize must be positive")
    origin = [
        one_of(f"{axis}llcorner", f"{axis}llcenter") - width / 2 * (f"{axis}llcenter" in header)
        for axis, width in zip("xy", step, strict=True)
    ]
    values = numbers(text[at:], nx * ny, "the raster").reshape(ny, nx)[::-1].ravel()  # The north comes first.
    active = ~no_data(values, header.get("nodata_value", -9999))
    widths = [np.full(nx, step[0]), np.full(ny, step[1])]
    return GridFile([nx, ny], values, widths, np.array(origin), active, backwards=[1], oriented=True)
