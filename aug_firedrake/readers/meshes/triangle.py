"""Reads the files of Triangle and TetGen. meshio is not used, as it reads no 2D mesh and no markers of facets."""

import os
import re
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log
from ..stream import numbers
from ..text import MAX_MESH_BYTES, read_text
from .cells import CellBlock, Key, ListedMesh, tagged
from .groups import node_boundaries, skin, with_tags

SUFFIXES = (".node", ".ele", ".face", ".edge", ".poly")


def siblings(path: Path) -> list[Path]:
    return [path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix) for suffix in SUFFIXES]


class _TableFile:
    """A file of tables, each after a line that announces its number of rows."""

    def __init__(self, path: Path) -> None:
        lines = re.sub("#.*", "", read_text(path, MAX_MESH_BYTES)).replace(",", " ").split("\n")
        self.lines, self.at = [line for line in lines if line.strip()], 0

    def next(self, least: int) -> tuple[list[int], Array]:
        """Read the next table. Return its first line, padded to four numbers, and its rows, of at least `least`
        columns.
        """
        header = numbers("".join(self.lines[self.at : self.at + 1]), 4, "the first line", exactly=False)
        if not len(header) or not ((header >= 0) & (header < 2**31)).all() or (header % 1).any():
            raise InputError("expected a line of counts")
        count = int(header[0])
        rows, self.at = self.lines[self.at + 1 : self.at + 1 + count], self.at + 1 + count
        if len(rows) < count:
            raise InputError(f"the file is truncated: it announces {count} rows and holds {len(rows)}")
        width = max(len(rows[0].split()) if rows else 0, least)
        table = numbers("\n".join(rows), count * width, f"a table of {count} rows of {width}").reshape(count, width)
        if not (np.abs(table) < 1e100).all():
            raise InputError("a value is not finite")
        return [*map(int, header), 0, 0, 0][:4], table

    def last(self, least: int) -> tuple[list[int], Array]:
        found = self.next(least)
        if self.at < len(self.lines):
            raise InputError("the file holds more rows than it announces")
        return found


def read_triangle(path: Path) -> ListedMesh:
    node, ele, face, edge, poly = siblings(path)
    with blame(node.name):
        (count, dim, attributes, marked), vertices = _TableFile(node).last(3)
        if dim not in (2, 3) or vertices.shape[1] < 1 + dim + attributes + marked or not count:
            raise InputError("expected rows of a number, 2 or 3 coordinates, and the announced attributes and marker")
        base = vertices[0, 0]
        if (vertices[:, 0] != base + np.arange(count)).any():
            raise InputError("the nodes are not numbered consecutively")

    def indices(table: Array) -> Array:
        if ((table < base) | (table >= base + count) | (table % 1 != 0)).any():
            raise InputError("a cell refers to a node that does not exist")
        return (table - base).astype(np.int64)

    with blame(ele.name):
        (_, width, extra, _), table = _TableFile(ele).last(dim + 2)
        if width not in (dim + 1, 4 * dim - 2) or table.shape[1] < 1 + width + extra:
            raise InputError(
                f"expected rows of a number, {dim + 1} or {4 * dim - 2} nodes, and the announced attributes"
            )
        data = {f"attribute{i + 1}": table[:, 1 + width + i] for i in range(extra)}
        blocks = with_tags([CellBlock(("triangle", "tetra")[dim - 2], indices(table[:, 1 : 1 + width]), {}, data)])
    for file in filter(os.path.exists, [face] if dim == 3 else [edge, poly]):
        with blame(file.name):
            tables = _TableFile(file)
            if file == poly and len(own := tables.next(3)[1]) and not np.array_equal(own[:, :3], vertices[:, :3]):
                log.warning(f"{poly.name} has other nodes than the mesh, and is not used")
                continue
            header, table = (tables.next if file == poly else tables.last)(1 + dim)
            column = 7 if width == 10 and table.shape[1] >= 8 else 1 + dim  # TetGen may list the midpoints too.
            if header[1] and len(table):
                if table.shape[1] <= column:
                    raise InputError("the markers that the first line announces are missing")
                blocks.append(
                    CellBlock(("line", "triangle")[dim - 2], indices(table[:, 1 : 1 + dim]), _markers(table[:, column]))
                )
                break
    else:
        if marked:
            blocks += _from_nodes(blocks, vertices[:, 1 + dim + attributes], face if dim == 3 else edge)
    derived = {(dim - 1, key) for block in blocks[1:] for key in block.groups}
    return ListedMesh(vertices[:, 1 : 1 + dim], blocks, {}, derived)


def _markers(column: Array) -> dict[Key, Array]:
    if (column % 1).any() or (np.abs(column) >= 2**31).any():
        raise InputError("a marker is not a whole number")
    return {tag: rows for tag, rows in tagged(column).items() if tag}


def _from_nodes(blocks: list[CellBlock], markers: Array, better: Path) -> list[CellBlock]:
    if mixed := sum(int((np.ptp(markers[nodes], axis=1) > 0).sum()) for nodes, _ in skin(blocks)):
        log.warning(
            f"{mixed} boundary facet(s) have nodes with different markers and get none: "
            f"let the mesher write {better.name}"
        )
    return node_boundaries(blocks, _markers(markers))
