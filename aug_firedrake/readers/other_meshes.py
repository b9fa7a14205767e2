"""Reads the formats that meshio knows."""

from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError, log
from .cells import SHAPES, Block, Cells, Key, tagged
from .quiet import quiet

# The cell data that holds tags, in order of preference.
_TAGS = ("gmsh:physical", "medit:ref", "material", "materialids", "cell_tags", "cellentityids", "region", "tag")


def read_meshio(path: Path) -> Cells:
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
    return Cells(np.asarray(mesh.points, dtype=float), blocks, names)


def _is_tag(data: Any) -> bool:
    return bool(data.size == len(data) and data.dtype.kind in "iuf" and not (data % 1).any())
