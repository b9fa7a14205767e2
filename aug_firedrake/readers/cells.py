"""What every reader of meshes delivers: points, and blocks of cells with their tags and names."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Array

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

Key = int | str


class Block(NamedTuple):
    """Cells of one shape, and for each tag or name the indices of the cells that carry it."""

    shape: str
    nodes: Array
    groups: Mapping[Key, Array]


def tagged(tags: Array) -> dict[Key, Array]:
    """The groups of a block that has one tag a cell."""
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return dict(zip(values.astype(int).tolist(), np.split(order, starts[1:]), strict=False))


class Cells(NamedTuple):
    """A mesh as its file lists it. `names` is keyed by (dimension, tag)."""

    points: Array
    blocks: list[Block]
    names: Mapping[tuple[int, int], str]
