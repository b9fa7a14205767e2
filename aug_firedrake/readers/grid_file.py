"""Picks the reader for a file of values on a grid."""

import re
from pathlib import Path

from ..errors import InputError
from .csv_table import read_csv
from .eclipse.grid import read_eclipse
from .eclipse.records import included_files, looks_like_eclipse
from .grids import MAX_BYTES, GridFile, required
from .gslib import looks_like_gslib, read_gslib
from .images import read_png, read_tiff
from .numpy_array import read_npy
from .raster import looks_like_raster, projection_file, read_raster
from .text import read_bytes, read_text
from .wrapped import read_wrapped

_BINARY = {".npy": read_npy, ".png": read_png, ".tif": read_tiff, ".tiff": read_tiff}
_ECLIPSE = (".inc", ".grdecl", ".data")
SUFFIXES = (*_BINARY, *_ECLIPSE, ".asc", ".gslib", ".sgems", ".csv")
_REFUSED = {
    (".jpg", ".jpeg"): "JPEG alters an image's values: save it as PNG or TIFF",
    (".egrid", ".grid", ".init", ".fegrid"): "Eclipse's output files are not supported: give the deck or a GRDECL file",
    (".xls", ".xlsx", ".ods"): "spreadsheets are not supported: save the sheet as CSV",
    (".npz", ".mat", ".raw", ".nc"): "this format is not supported: save the array with numpy.save",
}


def read_grid_file(path: Path, counts: list[int] | None, dim: int | None, keywords: list[str] | None) -> GridFile:
    """`counts` and `dim` are what the problem says of the grid, and `keywords` chooses among the file's arrays."""
    suffix = path.suffix.lower()
    for suffixes, why in _REFUSED.items():
        if suffix in suffixes and b"\0" in read_bytes(path, MAX_BYTES, 1000):
            raise InputError(why)
    if suffix in _BINARY:
        _no_choice(keywords)
        read_bytes(path, MAX_BYTES, 0)
        return _BINARY[suffix](path, counts, dim)
    text = read_text(path, MAX_BYTES)
    if not text.strip():
        raise InputError("the file is empty: it holds no numbers")
    if re.match(r"\s*(DSAA\b|(north|proj):)", text):
        raise InputError("Surfer's and GRASS's grids are not supported: export an ESRI ASCII raster")
    if looks_like_raster(text):
        _no_choice(keywords)
        return read_raster(path, text, counts)
    if suffix != ".csv" and looks_like_gslib(text) and not _is_eclipse(suffix, text):
        return read_gslib(text, counts, dim, keywords)
    if _is_eclipse(suffix, text):
        return read_eclipse(path, text, counts, dim, keywords)
    if suffix in (".gslib", ".sgems"):
        raise InputError("a GSLIB file starts with a title, the number of variables, and a line for each one's name")
    counts = required(counts)
    if suffix != ".csv" and not keywords and (values := read_wrapped(text, counts)) is not None:
        return GridFile(counts, values)
    return read_csv(text, counts, keywords)


def grid_companions(path: Path) -> list[Path]:
    """The other files that reading this one opens."""
    if path.suffix.lower() in _BINARY:
        return []
    text = read_text(path, MAX_BYTES)
    if looks_like_raster(text):
        return [projection_file(path)]
    return included_files(path, text) if _is_eclipse(path.suffix.lower(), text) else []


def _is_eclipse(suffix: str, text: str) -> bool:
    if suffix in _ECLIPSE:
        return not re.match(r"\s*[\d.+]", text)
    return suffix != ".csv" and looks_like_eclipse(text)


def _no_choice(keywords: list[str] | None) -> None:
    if keywords:
        raise InputError("'keywords' applies only to Eclipse files and to tables with named columns")
