"""Opens HDF5 files through the h5py that Firedrake uses: a second HDF5 in the process would clash with it."""

from pathlib import Path
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, shorten
from ...text import MAX_MESH_BYTES, read_bytes


def open_hdf5(path: Path) -> Any:
    import h5py

    read_bytes(path, MAX_MESH_BYTES, 0)
    try:
        return h5py.File(path, "r", locking=False)
    except OSError as error:
        raise InputError(f"HDF5 cannot open the file: {shorten(error, 160)}") from None


def array_of(group: Any, name: str) -> Array:
    """Return an HDF5 data set as an array. Its size is checked first, because it may be compressed."""
    if not hasattr(data := group.get(name), "nbytes"):
        raise InputError(f"the file has no data set {name}")
    if data.nbytes > MAX_MESH_BYTES:
        raise InputError(f"{name} is larger than the limit of {MAX_MESH_BYTES / 1e6:g} MB")
    return np.asarray(data[()])
