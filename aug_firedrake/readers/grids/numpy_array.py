"""Reads a NumPy array, from a file or from memory. Its last axis of cells is x."""

import math
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...errors import InputError
from .contents import GridFile, GridRequest, required


def read_npy(path: Path, request: GridRequest) -> GridFile:
    try:
        array = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    except Exception as error:
        raise InputError(f"the file is truncated or is not a NumPy array of numbers ({error})") from None
    return from_array(array, request)


def from_array(array: Array, request: GridRequest) -> GridFile:
    """Return an array as a grid. Its leading axes are (cells,), (ny, nx) or (nz, ny, nx). Masked entries
    are inactive.
    """
    if array.dtype.kind not in "fiub":
        raise InputError(f"expected real numbers, found {array.dtype}")
    counts, dim = request.counts, request.dim
    if counts is None and 2 <= (dim := dim or array.ndim) <= min(array.ndim, 3):
        counts = list(array.shape[:dim][::-1])
    counts = required(counts)
    dim, cells, layout = len(counts), math.prod(counts), tuple(reversed(counts))
    shapes = [(cells, *each) for each in ((), (dim,), (dim, dim)) if array.shape in ((*layout, *each), (cells, *each))]
    if not shapes and array.shape not in ((cells, 1), (1, cells)):
        hint = ": transpose it, so that x is the last axis" * (array.shape[:dim] == tuple(counts))
        raise InputError(
            f"found {array.size} values in the shape {array.shape}, but the grid needs {cells}, "
            f"in the shape {layout} or ({cells},){hint}"
        )
    each = shapes[0][1:] if shapes else ()
    part = request._replace(dim=dim).part(counts, "the array")[1]
    array = array.reshape(*layout, *each)[tuple(part[::-1])].reshape(-1, *each)
    active = np.logical_not(np.ma.getmaskarray(array).reshape(len(array), -1).max(axis=1))
    return GridFile(counts, np.array(array, dtype=float), active=active, pixels=True, cut=True)
