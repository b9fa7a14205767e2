"""Picks the reader for a file of values on a grid."""

import math
import re
from pathlib import Path

from ...errors import InputError
from ..meshes.cells import ListedMesh
from ..text import read_bytes, read_text
from .contents import MAX_BYTES, GridFile, GridRequest, check_counts, required
from .csv_table import read_csv
from .eclipse.grid import read_eclipse
from .eclipse.keywords import SUFFIXES as _ECLIPSE
from .eclipse.records import included_files, looks_like_eclipse
from .gslib import looks_like_gslib, read_gslib
from .images import stacks as images
from .modflow import looks_like_modflow, read_modflow, refuse_package, report_factor
from .numpy_array import read_npy
from .raster import looks_like_raster, projection_file, read_raster
from .raw_volume import looks_like_raw, read_raw
from .wrapped import read_wrapped

SUFFIXES = (*images.SUFFIXES, *_ECLIPSE, ".npy", ".raw", ".asc", ".gslib", ".sgems", ".csv")
_REFUSED = {
    (".jpg", ".jpeg"): "JPEG alters an image's values: save it as PNG or TIFF",
    (".egrid", ".grid", ".init", ".fegrid"): "Eclipse's output files are not supported: give the deck or a GRDECL file",
    (".xls", ".xlsx", ".ods"): "spreadsheets are not supported: save the sheet as CSV",
    (".npz", ".mat", ".nc"): "this format is not supported: save the array with numpy.save",
}


def read_grid_file(path: Path, request: GridRequest) -> GridFile | ListedMesh:
    suffix = path.suffix.lower()
    is_image = suffix in images.SUFFIXES or path.is_dir()
    if request.dtype and (is_image or suffix == ".npy"):
        raise InputError("'dtype' applies only to a raw volume")
    if is_image:
        _no_choice(request.keywords)
        return images.read_image(path, request)
    for suffixes, why in _REFUSED.items():
        if suffix in suffixes and b"\0" in read_bytes(path, MAX_BYTES, 1000):
            raise InputError(why)
    if suffix == ".npy" or request.dtype or (suffix == ".raw" and looks_like_raw(path)):
        _no_choice(request.keywords)
        read_bytes(path, math.inf, 0)
        return read_npy(path, request) if suffix == ".npy" else read_raw(path, request)
    return _read_text_file(
        path, check_counts(request.counts) if request.counts else None, request.dim, request.keywords
    )


def _read_text_file(
    path: Path, counts: list[int] | None, dim: int | None, keywords: list[str] | None
) -> GridFile | ListedMesh:
    suffix = path.suffix.lower()
    text = read_text(path, MAX_BYTES)
    if not text.strip():
        raise InputError("the file is empty: it holds no numbers")
    if re.match(r"\s*(DSAA\b|(north|proj):)", text):
        raise InputError("Surfer's and GRASS's grids are not supported: export an ESRI ASCII raster")
    refuse_package(suffix, text)
    if looks_like_modflow(text, counts) and not looks_like_eclipse(text):
        _no_choice(keywords)
        return read_modflow(text, required(counts))
    if looks_like_raster(text):
        _no_choice(keywords)
        return read_raster(path, text, counts)
    if suffix != ".csv" and looks_like_gslib(text) and not _is_eclipse(suffix, text):
        return read_gslib(text, counts, dim, keywords)._replace(ordered=True)
    if _is_eclipse(suffix, text):
        return read_eclipse(path, text, counts, dim, keywords)
    if suffix in (".gslib", ".sgems"):
        raise InputError("a GSLIB file starts with a title, the number of variables, and a line for each one's name")
    counts = required(counts)
    report_factor(text)
    if suffix != ".csv" and not keywords and (values := read_wrapped(text, counts)) is not None:
        return GridFile(counts, values, rows=True)
    return read_csv(text, counts, keywords)


def grid_companions(path: Path) -> list[Path]:
    """Return the other files that reading this grid's file opens."""
    if path.suffix.lower() in images.SUFFIXES or path.is_dir():
        return images.image_companions(path)
    if path.suffix.lower() in (".npy", ".raw"):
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
