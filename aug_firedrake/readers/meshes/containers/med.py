"""Reads Salome's MED. meshio is not used, as it fails on a family without groups, which Salome's library writes."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, log
from ...text import label
from ..cells import SHAPES, CellBlock, Key, ListedMesh, tagged
from ..groups import node_boundaries
from .hdf5 import array_of, open_hdf5

_CODES = {
    "vertex": ("PO1",),
    "line": ("SE2", "SE3", "SE4"),
    "triangle": ("TR3", "TR6", "TR7"),
    "quad": ("QU4", "QU8", "QU9"),
    "tetra": ("TE4", "T10"),
    "pyramid": ("PY5", "P13"),
    "wedge": ("PE6", "P15", "P18"),
    "hexahedron": ("HE8", "H20", "H27"),
}
_SHAPE = {code: shape for shape, codes in _CODES.items() for code in codes}


def read_med(path: Path) -> ListedMesh:
    """Read a MED file. Its families become tags, and the groups that they belong to become names."""
    with open_hdf5(path) as file:
        name = _only(file["ENS_MAA"], "meshes")
        mesh = file["ENS_MAA"][name]
        if mesh.attrs.get("TYP") or mesh.attrs.get("REP"):
            raise InputError("only unstructured meshes in Cartesian coordinates are supported")
        step = mesh if "NOE" in mesh else mesh[_only(mesh, "times of the mesh")]
        families = step.get("FAS", file.get(f"FAS/{name}", {}))
        points = _table(step["NOE"], "COO").astype(float)
        blocks = []
        for code, cells in step["MAI"].items():
            if code not in _SHAPE or "NOD" not in cells:
                raise InputError(f"cells of type {code} are supported only as triangles to hexahedra, given by nodes")
            tags = tagged(array_of(cells, "FAM")) if "FAM" in cells else {}
            groups = tags | _named(tags, families.get("ELEME", {}))
            blocks.append(CellBlock(_SHAPE[code], _table(cells, "NOD") - 1, groups, _fields(file, code)))
        tags = tagged(array_of(step["NOE"], "FAM")) if "FAM" in step["NOE"] else {}
        taken = {key for block in blocks for key in block.groups}
        sets = {key: nodes for key, nodes in _named(tags, families.get("NOEUD", {})).items() if key not in taken}
    blocks += node_boundaries(blocks, sets)
    derived = {(SHAPES[block.shape][0], key) for block in blocks for key in block.groups if isinstance(key, str)}
    return ListedMesh(points, blocks, {}, derived)


def _only(group: Any, what: str) -> str:
    if len(group) != 1:
        raise InputError(f"the file holds {len(group)} {what} ({', '.join(group)}): export one")
    return str(next(iter(group)))


def _table(group: Any, name: str) -> Array:
    return array_of(group, name).reshape(int(group[name].attrs["NBR"]), -1, order="F")


def _named(tags: dict[Key, Array], families: Any) -> dict[Key, Array]:
    members = defaultdict(list)
    for family in families.values():
        if "GRO" in family and (number := int(family.attrs["NUM"])) in tags:
            for row in array_of(family, "GRO/NOM").view(np.uint8).reshape(-1, 80):
                members[label(row.tobytes())].append(tags[number])
    return {name: np.concatenate(parts) for name, parts in members.items()}


def _fields(file: Any, code: str) -> dict[str, Array]:
    """Return the fields that have one value, vector or tensor in every cell of the type `code`."""
    fields = {}
    for name, field in file.get("CHA", {}).items():
        support = field[max(field)].get(f"MAI.{code}", {}) if len(field) else {}
        values = support.get("MED_NO_PROFILE_INTERNAL")
        if values is not None and values.attrs["NGA"] == 1 and len(field) == 1:
            fields[name] = array_of(values, "CO").reshape(int(values.attrs["NBR"]), -1, order="F")
        elif support:
            log.warning(f"the field '{name}' has several times, a profile or Gauss points, and is not used")
    return fields
