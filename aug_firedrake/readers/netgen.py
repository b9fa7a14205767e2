"""Reads Netgen's meshes, from a file or from memory."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from .cells import SHAPES, Block, Cells, tagged
from .quiet import quiet

_NETGEN_TYPES = {
    **{10: ("triangle", 3), 12: ("triangle", 6), 11: ("quad", 4), 13: ("quad", 6), 14: ("quad", 8)},
    **{20: ("tetra", 4), 21: ("tetra", 10), 22: ("pyramid", 5), 28: ("pyramid", 13)},
    **{23: ("wedge", 6), 24: ("wedge", 12), 27: ("wedge", 15), 25: ("hexahedron", 8), 26: ("hexahedron", 20)},
}


def read_netgen(path: Path, data: bytes) -> Cells:
    # Netgen reads past the end of a truncated file.
    if b"endmesh" not in data:
        raise InputError("the file is truncated: it has no 'endmesh'")
    from netgen.meshing import Mesh

    mesh = Mesh()
    with quiet():
        mesh.Load(str(path))
    return from_netgen(mesh)


def from_netgen(mesh: Any) -> Cells:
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
    return Cells(np.array(mesh.Coordinates()), blocks, names)
