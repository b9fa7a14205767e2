"""Reads voxels without a header, x fastest."""

import math
import re
from pathlib import Path

import numpy as np

from ...errors import InputError, log, shorten
from ..text import read_bytes
from .contents import GridFile, GridRequest, required

# The default type, by the number of bytes in a voxel. Four bytes have no default, since they are as often integers as
# floats.
_USUAL = {1: "uint8", 2: "<u2", 8: "<f8"}


def looks_like_raw(path: Path) -> bool:
    head = read_bytes(path, math.inf, 1000)
    return not (re.fullmatch(rb"[\t\n\r -~]*", head) and re.search(rb"\d[\s,]", head))


def read_raw(path: Path, request: GridRequest) -> GridFile:
    counts = required(request.counts)
    read_bytes(path, math.inf, 0)
    size, cells = path.stat().st_size, math.prod(counts)
    dtype = _dtype(request.dtype, size, cells)
    if size != cells * dtype.itemsize:
        raise InputError(f"the file has {size} bytes, but {cells} cells of {dtype.name} take {cells * dtype.itemsize}")
    part = request.part(counts, "the volume")[1]
    voxels = np.memmap(path, dtype, "r", shape=tuple(counts[::-1]))[tuple(part[::-1])]
    return GridFile(counts, np.array(voxels, dtype=float).ravel(), pixels=True, labels=dtype.kind != "f", cut=True)


def _dtype(name: str | None, size: int, cells: int) -> np.dtype:
    if name is None:
        if size == 4 * cells:
            raise InputError("the file has 4 bytes a cell: say under 'dtype' whether they are float32, int32 or uint32")
        if size % cells or size // cells not in _USUAL:
            raise InputError(f"the file has {size} bytes, which is not 1, 2, 4 or 8 for each of {cells} cells")
        name = _USUAL[size // cells]
        if size > cells:
            log.warning(f"the bytes are read as {np.dtype(name).name}, little-endian; the key 'dtype' changes that")
    if not re.fullmatch(r"u?int(8|16|32|64)|float(16|32|64)|[<>]?([ui][1248]|f[248])", name):
        raise InputError(
            f"dtype: expected uint8, int16, float32 or the like, or '>u2' if big-endian, not '{shorten(name)}'"
        )
    return np.dtype(name)
