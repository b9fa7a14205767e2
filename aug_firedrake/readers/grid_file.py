"""Cell-wise permeability from a file: a scalar, a diagonal or a tensor for each cell, x fastest."""

import math
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .csv_table import read_csv
from .eclipse import looks_like_eclipse, read_eclipse
from .grids import MAX_BYTES, GridFile, required
from .text import read_text


def read_grid_file(path: Path, counts: list[int] | None, dim: int | None, keywords: list[str] | None) -> GridFile:
    return GridFile(required(counts), _values(path, required(counts), keywords and [k.upper() for k in keywords]))


def from_array(array: Array, counts: list[int] | None) -> GridFile:
    return GridFile(required(counts), shaped(array, required(counts)))


def _values(path: Path, counts: list[int], keywords: list[str] | None) -> Array:
    suffix = path.suffix.lower()
    text = "" if suffix == ".npy" else read_text(path, MAX_BYTES)
    if suffix in (".inc", ".grdecl", ".data") or (suffix != ".csv" and looks_like_eclipse(text)):
        return read_eclipse(text, counts, keywords)
    if keywords:
        raise InputError("'keywords' applies only to Eclipse files")
    if suffix != ".npy":
        return read_csv(text, counts)
    try:
        return shaped(np.lib.format.open_memmap(path, mode="r"), counts)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    except Exception as error:
        raise InputError(f"the file is truncated or is not a NumPy array of numbers ({error})") from None


def shaped(array: Array, counts: list[int]) -> Array:
    """Flatten the leading axes, which are (cells,), (ny, nx) or (nz, ny, nx)."""
    dim, cells, layout = len(counts), math.prod(counts), tuple(reversed(counts))
    if array.dtype.kind not in "fiu":
        raise InputError(f"expected real numbers, found {array.dtype}")
    for value_shape in ((), (dim,), (dim, dim)):
        if array.shape in ((*layout, *value_shape), (cells, *value_shape)):
            return np.array(array, dtype=float).reshape(cells, *value_shape)
    if array.shape in ((cells, 1), (1, cells)):
        return np.array(array, dtype=float).ravel()
    hint = ": transpose it, so that x is the last axis" * (array.shape[:dim] == tuple(counts))
    raise InputError(
        f"found {array.size} values in the shape {array.shape}, but the grid needs {cells}, "
        f"in the shape {layout} or ({cells},){hint}"
    )
