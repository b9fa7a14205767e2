"""Reads Gmsh's formats 2.2 and 4.1, ASCII and binary.

meshio and PETSc refuse or misread valid files: those in which only some entities have a physical
group, or one entity has several.
"""

import re
from collections import defaultdict

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .cells import SHAPES, Block, Cells, tagged

_NODES_BY_TYPE = {
    "vertex": {15: 1},
    "line": {1: 2, 8: 3, 26: 4, 27: 5, 28: 6},
    "triangle": {2: 3, 9: 6, 20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21},
    "quad": {3: 4, 10: 9, 16: 8, 36: 16, 37: 25, 38: 36, 39: 12},
    "tetra": {4: 4, 11: 10, 29: 20, 30: 35, 31: 56},
    "hexahedron": {5: 8, 12: 27, 17: 20, 92: 64, 93: 125},
    "wedge": {6: 6, 13: 18, 18: 15, 90: 40},
    "pyramid": {7: 5, 14: 14, 19: 13, 118: 30},
}
_TYPES = {code: (shape, n) for shape, codes in _NODES_BY_TYPE.items() for code, n in codes.items()}


class _Numbers:
    """The numbers of one section, in order, whether they are stored as text or as bytes."""

    def __init__(self, name: str, body: bytes, binary: dict[str, str] | None) -> None:
        self.name, self.body, self.binary, self.at = name, body, binary, 0
        self.words = np.empty(0) if binary else np.array(body.split(), dtype=float)

    def take(self, kind: str, count: int) -> Array:
        size = np.dtype(self.binary[kind]).itemsize if self.binary else 1
        start, self.at = self.at, self.at + int(count) * size
        if count < 0 or self.at > len(self.body if self.binary else self.words):
            raise InputError(f"${self.name} is truncated: it holds less than it announces")
        if self.binary:
            values = np.frombuffer(self.body, self.binary[kind], count, start)
        else:
            values = self.words[start : self.at]
        return values.astype(float if kind == "real" else np.int64)

    def one(self, kind: str) -> int:
        return int(self.take(kind, 1)[0])

    def count_line(self) -> int:
        """The count that opens a section of format 2, which is text in binary files too."""
        if not self.binary:
            return self.one("int")
        self.at = self.body.index(b"\n") + 1
        return int(self.body[: self.at])

    def finish(self) -> None:
        if self.body[self.at :].strip() if self.binary else self.at < len(self.words):
            raise InputError(f"${self.name} holds more than it announces")


def read_gmsh(data: bytes) -> Cells:
    sections = _sections(data)
    header, _, rest = sections["MeshFormat"].partition(b"\n")
    version, is_binary, size = header.decode().split()
    if not (version.startswith("2") or version == "4.1"):
        raise InputError(f"Gmsh format {version} is not supported: save it as 4.1 or 2.2")
    if "PartitionedEntities" in sections:
        raise InputError("the mesh is partitioned: save it without partitions")
    for name in ("Nodes", "Elements"):
        if name not in sections:
            raise InputError(f"the file is truncated: it has no ${name} section")
    order = "<" if rest[:1] == b"\x01" else ">"
    binary = {"int": order + "i4", "size": f"{order}u{size}", "real": order + "f8"} if int(is_binary) else None
    nodes, elements = (_Numbers(name, sections[name], binary) for name in ("Nodes", "Elements"))
    if version == "4.1":
        groups = _entities(_Numbers("Entities", sections["Entities"], binary)) if "Entities" in sections else {}
        (tags, points), blocks = _nodes_4(nodes), _elements_4(elements, groups)
    else:
        (tags, points), blocks = _nodes_2(nodes), _elements_2(elements)
    nodes.finish()
    elements.finish()

    by_tag = np.argsort(tags)
    renumbered = []
    for block in blocks:
        index = by_tag[np.searchsorted(tags, block.nodes, sorter=by_tag).clip(max=len(tags) - 1)]
        renumbered.append(block._replace(nodes=np.where(tags[index] == block.nodes, index, -1)))
    return Cells(points, renumbered, _names(sections.get("PhysicalNames", b"")))


def _sections(data: bytes) -> dict[str, bytes]:
    sections: dict[str, bytes] = {}
    opening = re.compile(rb"\$(\w+)[ \t\r]*\n")
    at = 0
    while match := opening.search(data, at):
        name = match[1].decode()
        end = data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"the file is truncated: ${name} has no $End{name}")
        sections[name], at = data[match.end() : end], end + 4
    return sections


def _names(body: bytes) -> dict[tuple[int, int], str]:
    try:
        text = body.decode()
    except UnicodeDecodeError:
        text = body.decode("cp1252", errors="replace")
    rows = re.findall(r'^\s*(\d)\s+(\d+)\s+"(.+)"', text, re.MULTILINE)
    return {(int(dim), int(tag)): name.strip() for dim, tag, name in rows}


def _type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(f"Gmsh element type {code} is not supported")
    return _TYPES[code]


def _nodes_2(numbers: _Numbers) -> tuple[Array, Array]:
    count = numbers.count_line()
    if numbers.binary:
        record = np.dtype([("tag", numbers.binary["int"]), ("x", numbers.binary["real"], 3)])
        rows = np.frombuffer(numbers.body, record, count, numbers.at)
        numbers.at += rows.nbytes
        return rows["tag"].astype(np.int64), rows["x"].astype(float)
    table = numbers.take("real", 4 * count).reshape(count, 4)
    return table[:, 0].astype(np.int64), table[:, 1:]


def _elements_2(numbers: _Numbers) -> list[Block]:
    left = numbers.count_line()
    start, size = numbers.at, 4 if numbers.binary else 1
    words = numbers.take("int", (len(numbers.body if numbers.binary else numbers.words) - start) // size)
    values = words.tolist()
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)  # (type, tags) → each cell's first tag
    at = 0
    while left > 0 and at + 3 <= len(values):
        if numbers.binary:  # type, count, tags; then for each cell: number, tags, nodes
            code, count, tags = values[at : at + 3]
            width = 1 + tags + _type(code)[1]
            starts[code, tags].extend(range(at + 4, min(at + 4 + count * width, len(values)), width))
            at += 3 + max(count * width, 0)
        else:  # number, type, tags; tags, nodes
            count, (code, tags) = 1, values[at + 1 : at + 3]
            starts[code, tags].append(at + 3)
            at += 3 + max(tags, 0) + _type(code)[1]
        left -= count
    if left or at > len(values):
        raise InputError("$Elements is truncated: it holds less than it announces")
    numbers.at = start + at * size
    blocks = []
    for (code, tags), first in starts.items():
        shape, nodes = _type(code)
        table = words[np.add.outer(first, np.arange(tags + nodes))]
        groups = {tag: cells for tag, cells in tagged(table[:, 0]).items() if tag} if tags else {}
        blocks.append(Block(shape, table[:, tags:], groups))
    return blocks


def _entities(numbers: _Numbers) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dim, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take("real", 6 if dim else 3)
            groups[dim, tag] = np.abs(numbers.take("int", numbers.one("size"))).tolist()
            if dim:
                numbers.take("int", numbers.one("size"))
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[Array, Array]:
    tags, points = [], []
    for _ in range(numbers.take("size", 4)[0]):
        dim, _, parametric = numbers.take("int", 3)
        count, width = numbers.one("size"), 3 + dim * parametric
        tags.append(numbers.take("size", count))
        points.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], list[int]]) -> list[Block]:
    blocks = []
    for _ in range(numbers.take("size", 4)[0]):
        _, entity, code = numbers.take("int", 3).tolist()
        count, (shape, nodes) = numbers.one("size"), _type(code)
        table = numbers.take("size", count * (1 + nodes)).reshape(count, 1 + nodes)
        physical = groups.get((SHAPES[shape][0], entity), [])
        blocks.append(Block(shape, table[:, 1:], {tag: np.arange(count) for tag in physical}))
    return blocks
