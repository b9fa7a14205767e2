"""Reads the further formats that meshio knows."""

from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...errors import InputError
from ..libraries import held_notices, relayed, release
from .cells import SHAPES, CellBlock, Key, ListedMesh
from .groups import with_tags


def read_meshio(path: Path) -> ListedMesh:
    import meshio

    with held_notices() as notices, relayed("meshio", "a mesh"):
        mesh = meshio.read(path)
    for notice in notices:
        if "cannot handle" in notice.getMessage():
            raise InputError(notice.getMessage())
    release(notices)
    blocks = []
    for index, block in enumerate(mesh.cells):
        shape = block.type.rstrip("0123456789")
        if shape not in SHAPES:
            raise InputError(f"cells of type {block.type} are not supported")
        groups: dict[Key, Array] = {}
        for name, members in mesh.cell_sets.items():
            if (
                not name.startswith("gmsh:")
                and index < len(members)
                and members[index] is not None
                and np.size(members[index])
            ):
                groups[name] = np.asarray(members[index], dtype=int)
        data = {name: np.asarray(arrays[index]) for name, arrays in mesh.cell_data.items()}
        blocks.append(CellBlock(shape, block.data, groups, data))
    names = {(int(v[1]), int(v[0])): name for name, v in mesh.field_data.items() if np.shape(v) == (2,)}
    return ListedMesh(np.asarray(mesh.points, dtype=float), with_tags(blocks), names)


def dolfin_functions(path: Path) -> list[Path]:
    """Return the files mesh_NAME.xml beside DOLFIN's mesh.xml, from which meshio takes the cell data."""
    return sorted(file for file in path.parent.glob("*.xml") if file.name.startswith(f"{path.stem}_"))
