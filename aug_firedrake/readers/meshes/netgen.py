"""Reads Netgen's meshes, from a file or from memory."""

import gzip
import re
from functools import partial
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, log
from ..libraries import relayed
from ..text import MAX_MESH_BYTES, read_bytes
from .cells import SHAPES, CellBlock, ListedMesh, tagged

_NETGEN_TYPES = {
    **{10: ("triangle", 3), 12: ("triangle", 6), 11: ("quad", 4), 13: ("quad", 6), 14: ("quad", 8)},
    **{20: ("tetra", 4), 21: ("tetra", 10), 22: ("pyramid", 5), 28: ("pyramid", 13)},
    **{23: ("wedge", 6), 24: ("wedge", 12), 27: ("wedge", 15), 25: ("hexahedron", 8), 26: ("hexahedron", 20)},
}


def import_netgen(module: str, feature: str, instead: str) -> Any:
    """Import one of Netgen's modules for a feature. Some platforms, such as Linux on Arm, have no Netgen."""
    try:
        return import_module(f"netgen.{module}")
    except ImportError as error:
        raise InputError(
            f"{feature} needs the package netgen-mesher, which cannot be imported ({error}). Without it, {instead}"
        ) from None


def read_netgen(path: Path) -> ListedMesh:
    data = read_bytes(path, MAX_MESH_BYTES)
    if path.suffix == ".gz":
        with gzip.open(path) as file:
            data = b"".join(islice(iter(partial(file.read, 10**6), b""), MAX_MESH_BYTES // 10**6 + 1))
        if len(data) > MAX_MESH_BYTES:
            raise InputError(f"the file unpacks to more than the limit of {MAX_MESH_BYTES / 1e6:g} MB")
    # Netgen reads past the end of a truncated file.
    if b"endmesh" not in data:
        raise InputError("the file is truncated: it has no 'endmesh'")
    for section, count in re.findall(rb"(?m)^(points|\w*elements\w*|edgesegments\w*|materials|\w+names)\s+(\d+)", data):
        if float(count) > len(data):
            raise InputError(f"the file is truncated: it announces {float(count):.3g} {section.decode()}")
    instead = "give the mesh in another format, such as Gmsh's .msh, which Netgen can export"
    mesh = import_netgen("meshing", "reading a .vol file", instead).Mesh()
    with relayed("Netgen", "a mesh"):
        mesh.Load(str(path))
    if mesh.dim == 2 and b"edgesegmentsgi3" in data and "default" in mesh.GetRegionNames(dim=1):
        log.warning(
            "the boundary numbers in this file count the geometry's edges: the Netgen that saved it drops the "
            "numbers given with bc=. Name the boundaries, or pass the mesh from Python"
        )
    if mesh.GetNrIdentifications():
        log.warning("Netgen's identifications are not applied: periodic boundaries stay separate")
    return _cells(mesh, None)


def from_netgen(mesh: Any) -> ListedMesh:
    """Convert a Netgen mesh in memory. Materials and boundaries take Netgen's names, and its numbers as their tags."""
    return _cells(mesh, _conditions(mesh))


def _conditions(mesh: Any) -> Array | None:
    """Return the number that bc= gave to each edge of a 2D spline geometry, counted from 1, or None if unknown.

    Once a mesh has been saved and loaded, the same attribute holds the number of a neighbouring face instead.
    """
    if mesh.dim != 2 or type(mesh.GetGeometry()).__name__ != "SplineGeometry":
        return None
    edges = list(mesh.EdgeDescriptors())
    if all(edge.name != "default" for edge in edges) or min(edge.index for edge in edges) < 1:
        return None
    if all(edge.index in edge.surfnr for edge in edges):
        log.warning("the boundary numbers count the geometry's edges, whatever was given with bc=: name the boundaries")
        return None
    return np.array([0, *(edge.index for edge in edges)])


def _cells(mesh: Any, of_edge: Array | None) -> ListedMesh:
    conditions = np.array([0, *(face.bc for face in mesh.FaceDescriptors())])
    blocks, names = [], {}
    for elements in filter(len, (mesh.Elements3D(), mesh.Elements2D())):
        table = elements.NumPy()
        for code in np.unique(table["type"]):
            (shape, count), rows = _NETGEN_TYPES[code], table[table["type"] == code]
            tags = conditions[rows["index"]] if SHAPES[shape][0] == 2 else rows["index"]
            blocks.append(CellBlock(shape, rows["nodes"][:, :count] - 1, tagged(tags)))
    if mesh.dim == 2 and len(mesh.Elements1D()):
        segments = np.array([[s.index, *(v.nr - 1 for v in s.vertices[:2])] for s in mesh.Elements1D()])
        blocks.append(
            CellBlock("line", segments[:, 1:], tagged(segments[:, 0] if of_edge is None else of_edge[segments[:, 0]]))
        )
    for dim in (mesh.dim, mesh.dim - 1):
        for tag, name in enumerate(mesh.GetRegionNames(dim=dim), 1):
            if name and name != "default":
                names[dim, tag if dim > 1 or of_edge is None else int(of_edge[tag])] = name
    return ListedMesh(np.array(mesh.Coordinates()), blocks, names)
