"""What every reader of meshes delivers: points, and blocks of cells with their tags and names."""

from collections.abc import Collection, Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array

# shape → (dimension, corners), with corners numbered as in Gmsh and VTK
SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "pyramid": (3, 5),
    "wedge": (3, 6),
    "hexahedron": (3, 8),
}

# The corners of each side of a cell, in Abaqus's order
SIDES: dict[str, list[tuple[int, ...]]] = {
    "triangle": [(0, 1), (1, 2), (2, 0)],
    "quad": [(0, 1), (1, 2), (2, 3), (3, 0)],
    "tetra": [(0, 1, 2), (0, 1, 3), (1, 2, 3), (2, 0, 3)],
    "pyramid": [(0, 1, 2, 3), (0, 1, 4), (1, 2, 4), (2, 3, 4), (3, 0, 4)],
    "wedge": [(0, 1, 2), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)],
    "hexahedron": [(0, 1, 2, 3), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7)],
}
FACET_SHAPES = {2: "line", 3: "triangle", 4: "quad"}

Key = int | str


class CellBlock(NamedTuple):
    """Cells of one shape, and for each tag or name the indices of the cells that carry it."""

    shape: str
    nodes: Array
    groups: Mapping[Key, Array]
    data: Mapping[str, Array] = MappingProxyType({})  # a row for each cell


def tagged(tags: Array) -> dict[Key, Array]:
    """Return the indices of the cells that carry each tag, from an array with one tag for each cell."""
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return dict(zip(values.astype(int).tolist(), np.split(order, starts[1:]), strict=False))


class ListedMesh(NamedTuple):
    """A mesh as its file lists it. `names` and `derived` are keyed by dimension and tag or name.

    The order of the groups determines the numbers of the regions and patches, which checkpoints depend on. The groups
    in `derived` are put first. There they change no number, unless they split a set that the other groups leave whole.
    """

    points: Array
    blocks: list[CellBlock]
    names: Mapping[tuple[int, int], str]
    derived: Collection[tuple[int, Key]] = ()
    # Whether this is an Eclipse grid, whose cells may lose their volume where a layer pinches out.
    collapsed: bool = False
