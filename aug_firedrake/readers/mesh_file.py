"""Picks the reader for a mesh file."""

import gzip
from pathlib import Path

from ..errors import InputError, shorten
from .cells import Cells
from .gmsh import read_gmsh
from .netgen import read_netgen
from .other_meshes import read_meshio
from .text import read_bytes, read_text

MAX_BYTES = 8_000_000_000


def read_mesh(path: Path) -> Cells:
    data = read_bytes(path, MAX_BYTES)
    try:
        if data[:2] in (b"\xff\xfe", b"\xfe\xff") and path.suffix.lower() == ".msh":
            data = read_text(path, MAX_BYTES).encode()
        if b"$MeshFormat" in data[:10_000]:
            return read_gmsh(data)
        if path.name.lower().endswith((".vol", ".vol.gz")):
            return read_netgen(path, gzip.decompress(data) if path.suffix == ".gz" else data)
        return read_meshio(path)
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio exits when it cannot read a file.
        detail = f" ({shorten(error, 120)})" if isinstance(error, Exception) and str(error) else ""
        raise InputError(f"the file is truncated, damaged or not in a known mesh format{detail}") from None
