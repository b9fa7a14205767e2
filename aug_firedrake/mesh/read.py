"""Reads mesh files: Gmsh, Netgen, and the other formats that meshio knows."""

import contextlib
import gzip
import io
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, log, shorten
from ..text import read_bytes, read_text
from .domain import RawMesh
from .gmsh import read_gmsh
from .split import SHAPES, Block, Key, tagged, to_simplices

MAX_BYTES = 8_000_000_000
# The cell data that holds tags, in order of preference.
_TAGS = ("gmsh:physical", "medit:ref", "material", "materialids", "cell_tags", "cellentityids", "region", "tag")
_NETGEN_TYPES = {
    **{10: ("triangle", 3), 12: ("triangle", 6), 11: ("quad", 4), 13: ("quad", 6), 14: ("quad", 8)},
    **{20: ("tetra", 4), 21: ("tetra", 10), 22: ("pyramid", 5), 28: ("pyramid", 13)},
    **{23: ("wedge", 6), 24: ("wedge", 12), 27: ("wedge", 15), 25: ("hexahedron", 8), 26: ("hexahedron", 20)},
}


def read_mesh(path: Path) -> RawMesh:
    data = read_bytes(path, MAX_BYTES)
    try:
        if data[:2] in (b"\xff\xfe", b"\xfe\xff") and path.suffix.lower() == ".msh":
            data = read_text(path, MAX_BYTES).encode()
        if b"$MeshFormat" in data[:10_000]:
            return read_gmsh(data)
        if path.name.lower().endswith((".vol", ".vol.gz")):
            return _read_netgen(path, gzip.decompress(data) if path.suffix == ".gz" else data)
        return _read_meshio(path)
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio exits when it cannot read a file.
        detail = f" ({shorten(error, 120)})" if isinstance(error, Exception) and str(error) else ""
        raise InputError(f"the file is truncated, damaged or not in a known mesh format{detail}") from None


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Silence a library that prints, from Python or from C++."""
    sys.stdout.flush()
    sys.stderr.flush()
    saved = {stream: os.dup(stream) for stream in (1, 2)}
    try:
        with (
            open(os.devnull, "wb") as sink,
            contextlib.redirect_stdout(io.StringIO()),
            contextlib.redirect_stderr(io.StringIO()),
        ):
            for stream in saved:
                os.dup2(sink.fileno(), stream)
            yield
    finally:
        for stream, copy in saved.items():
            os.dup2(copy, stream)
            os.close(copy)


def _read_netgen(path: Path, data: bytes) -> RawMesh:
    # Netgen reads past the end of a truncated file.
    if b"endmesh" not in data:
        raise InputError("the file is truncated: it has no 'endmesh'")
    from netgen.meshing import Mesh

    mesh = Mesh()
    with quiet():
        mesh.Load(str(path))
    return from_netgen(mesh)


def from_netgen(mesh: Any) -> RawMesh:
    """Materials and boundaries take Netgen's names, and its numbers as their tags."""
    conditions = np.array([0, *(face.bc for face in mesh.FaceDescriptors())])
    blocks, names = [], {}
    for elements in filter(len, (mesh.Elements3D(), mesh.Elements2D())):
        table = elements.NumPy()
        for code in np.unique(table["type"]):
            (shape, count), rows = _NETGEN_TYPES[code], table[table["type"] == code]
            tags = conditions[rows["index"]] if SHAPES[shape][0] == 2 else rows["index"]
            blocks.append(Block(shape, rows["nodes"][:, :count] - 1, tagged(tags)))
    if mesh.dim == 2 and len(mesh.Elements1D()):
        segments = np.array([[s.index, *(v.nr - 1 for v in s.vertices[:2])] for s in mesh.Elements1D()])
        blocks.append(Block("line", segments[:, 1:], tagged(segments[:, 0])))
    for dim in (mesh.dim, mesh.dim - 1):
        for tag, name in enumerate(mesh.GetRegionNames(dim=dim), 1):
            if name and name != "default":
                names[dim, tag] = name
    return to_simplices(np.array(mesh.Coordinates()), blocks, names)


def _read_meshio(path: Path) -> RawMesh:
    import meshio

    with quiet():
        mesh = meshio.read(path)
    whole = [key for key, data in mesh.cell_data.items() if all(_is_tag(np.asarray(d)) for d in data)]
    known = [key for name in _TAGS for key in whole if key.lower() == name]
    chosen = (known or whole or [None])[0]
    if chosen and (len(whole) > 1 or not known):
        log.warning(f"the cell data '{chosen}' gives the tags")
    blocks = []
    for index, block in enumerate(mesh.cells):
        shape = block.type.rstrip("0123456789")
        if shape not in SHAPES:
            raise InputError(f"cells of type {block.type} are not supported")
        groups: dict[Key, Any] = tagged(np.ravel(mesh.cell_data[chosen][index])) if chosen else {}
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and index < len(members) and np.size(members[index]):
                groups[name] = np.asarray(members[index], dtype=int)
        blocks.append(Block(shape, block.data, groups))
    names = {(int(v[1]), int(v[0])): name for name, v in mesh.field_data.items() if np.shape(v) == (2,)}
    return to_simplices(np.asarray(mesh.points, dtype=float), blocks, names)


def _is_tag(data: Any) -> bool:
    return bool(data.size == len(data) and data.dtype.kind in "iuf" and not (data % 1).any())
