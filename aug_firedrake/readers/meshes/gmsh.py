"""Reads Gmsh's formats 2.2 and 4.1, ASCII and binary.

meshio and PETSc refuse or misread valid files: those in which only some entities have a physical
group, or one entity has several.
"""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, log
from ..text import MAX_MESH_BYTES, label, read_bytes, read_text
from .cells import SHAPES, CellBlock, ListedMesh, tagged

# shape → the types of order 1, 2, …, and those without inner nodes of order 2, 3, …
_CODES = {
    "line": ([1, 8, 26, 27, 28, *range(62, 67)], []),
    "triangle": ([2, 9, 21, 23, 25, *range(42, 47)], [9, 20, 22, 24, *range(52, 57)]),
    "quad": ([3, 10, 36, 37, 38, *range(47, 52)], [16, 39, 40, 41, *range(57, 62)]),
    "tetra": ([4, 11, 29, 30, 31, *range(71, 76)], [11, 137, 32, 33, *range(79, 84)]),
    "hexahedron": ([5, 12, *range(92, 99)], [17, *range(99, 106)]),
    "wedge": ([6, 13, 90, 91, *range(106, 111)], [18, *range(111, 118)]),
    "pyramid": ([7, 14, *range(118, 125)], [19, *range(125, 132)]),
}
_EDGES = {"triangle": 3, "quad": 4, "tetra": 6, "hexahedron": 12, "wedge": 9, "pyramid": 8}
_NUMBER = "gmsh:number"  # the key of the elements' own numbers, to which $ElementData refers


def _complete(shape: str, n: int) -> int:
    """Return the number of nodes of a complete Lagrange cell that has n nodes along each edge."""
    triangle = n * (n + 1) // 2
    solids = {"tetra": triangle * (n + 2) // 3, "pyramid": triangle * (2 * n + 1) // 3, "wedge": triangle * n}
    return ({"line": n, "triangle": triangle, "quad": n**2, "hexahedron": n**3} | solids)[shape]


_TYPES = {15: ("vertex", 1)}
for _shape, (_full, _hollow) in _CODES.items():
    _TYPES |= {code: (_shape, _complete(_shape, n)) for n, code in enumerate(_full, 2)}
    _TYPES |= {code: (_shape, SHAPES[_shape][1] + inner * _EDGES[_shape]) for inner, code in enumerate(_hollow, 1)}


class _SectionReader:
    """Reads the numbers of one section in order, whether they are stored as text or as bytes."""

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
        """Read the count that opens a section of format 2, which is text in binary files too."""
        if not self.binary:
            return self.one("int")
        self.at = self.body.index(b"\n") + 1
        return int(self.body[: self.at])

    def finish(self) -> None:
        if self.body[self.at :].strip() if self.binary else self.at < len(self.words):
            raise InputError(f"${self.name} holds more than it announces")


def looks_like_gmsh(head: bytes) -> bool:
    plain = head.replace(b"\0", b"")
    return b"$MeshFormat" in plain or plain.lstrip().startswith((b"$NOD", b"$Comments"))


def read_gmsh(path: Path) -> ListedMesh:
    data = read_bytes(path, MAX_MESH_BYTES)
    if data[:2] in (b"\xff\xfe", b"\xfe\xff") or b"\0" in data[:4] or b"\n" not in data[:100]:
        data = read_text(path, MAX_MESH_BYTES).encode()
    listed = _sections(data)
    sections = dict(listed)
    if "MeshFormat" not in sections:
        raise InputError("the file is truncated, or has Gmsh's format 1: save it as 4.1 or 2.2")
    for name in ("Nodes", "ParametricNodes", "Elements", "Entities"):
        if sum(name == other for other, _ in listed) > 1:
            raise InputError(f"several ${name} sections are not supported: let Gmsh save the mesh again")
    if sections.get("Periodic", b"").strip(b"0 \r\n\0"):
        log.warning("$Periodic is not applied: the linked boundaries stay separate")
    parametric = "Nodes" not in sections and "ParametricNodes" in sections
    if parametric:
        sections["Nodes"] = sections["ParametricNodes"]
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
    nodes, elements = (_SectionReader(name, sections[name], binary) for name in ("Nodes", "Elements"))
    if version == "4.1":
        groups = _entities(_SectionReader("Entities", sections["Entities"], binary)) if "Entities" in sections else {}
        (tags, points), blocks = _nodes_4(nodes), _elements_4(elements, groups)
    else:
        (tags, points), blocks = (_parametric_nodes if parametric else _nodes_2)(nodes), _elements_2(elements)
    nodes.finish()
    elements.finish()

    if len(np.unique(tags)) < len(tags):
        raise InputError("two nodes have the same number")
    arrays = _element_data([body for name, body in listed if name == "ElementData"], binary)
    by_tag = np.argsort(tags)
    renumbered = []
    for block in blocks:
        index = by_tag[np.searchsorted(tags, block.nodes, sorter=by_tag).clip(max=len(tags) - 1)]
        rows = {name: _rows(block.data[_NUMBER], *array) for name, array in arrays.items()}
        renumbered.append(block._replace(nodes=np.where(tags[index] == block.nodes, index, -1), data=rows))
    return ListedMesh(points, renumbered, _names(sections.get("PhysicalNames", b"")))


def _sections(data: bytes) -> list[tuple[str, bytes]]:
    sections = []
    opening = re.compile(rb"\$(\w+)[ \t\r]*\n")
    at = 0
    while match := opening.search(data, at):
        name = match[1].decode()
        end = data.find(b"$End" + match[1], match.end())
        if end < 0:
            raise InputError(f"the file is truncated: ${name} has no $End{name}")
        sections.append((name, data[match.end() : end]))
        at = end + 4
    return sections


def _names(body: bytes) -> dict[tuple[int, int], str]:
    rows = re.findall(r'^\s*(\d)\s+(\d+)\s+"(.+)"', label(body), re.MULTILINE)
    return {(int(dim), int(tag)): name.strip() for dim, tag, name in rows}


def _type(code: int) -> tuple[str, int]:
    if code not in _TYPES:
        raise InputError(f"Gmsh element type {code} is not supported")
    return _TYPES[code]


def _nodes_2(numbers: _SectionReader) -> tuple[Array, Array]:
    count = numbers.count_line()
    if numbers.binary:
        record = np.dtype([("tag", numbers.binary["int"]), ("x", numbers.binary["real"], 3)])
        rows = np.frombuffer(numbers.body, record, count, numbers.at)
        numbers.at += rows.nbytes
        return rows["tag"].astype(np.int64), rows["x"].astype(float)
    table = numbers.take("real", 4 * count).reshape(count, 4)
    return table[:, 0].astype(np.int64), table[:, 1:]


def _parametric_nodes(numbers: _SectionReader) -> tuple[Array, Array]:
    """Return the nodes' tags and coordinates from $ParametricNodes.

    Each node is followed by the dimension and the tag of its entity, and on a curve or a surface by u or u, v.
    """
    tags, points = [], []
    for _ in range(numbers.count_line()):
        tags.append(numbers.one("int"))
        points.append(numbers.take("real", 3))
        numbers.take("real", numbers.take("int", 2)[0] % 3)
    return np.array(tags), np.array(points)


def _element_data(bodies: list[bytes], binary: dict[str, str] | None) -> dict[str, tuple[Array, Array]]:
    """Return, for each view, the numbers of its elements in ascending order, and their values."""
    parts = defaultdict(list)
    for body in bodies:
        header = []  # The header has a list of texts, one of reals and one of integers, each after its length.
        for _ in range(3):
            length, body = body.split(b"\n", 1)
            *lines, body = body.split(b"\n", int(length))
            header.append(lines)
        width, count = map(int, header[2][1:3])
        if binary:
            rows = np.frombuffer(body, [("tag", binary["int"]), ("values", binary["real"], (width,))], count)
            table = np.column_stack([rows["tag"], rows["values"]])
        else:
            table = (
                _SectionReader("ElementData", body, None).take("real", count * (1 + width)).reshape(count, 1 + width)
            )
        parts[label(b"".join(header[0][:1])).strip('"')].append(table)
    arrays = {}
    for name, tables in parts.items():
        table = np.concatenate(tables)[::-1]
        tags, last = np.unique(table[:, 0], return_index=True)
        if len(tags) < len(table):
            log.warning(f"the view '{name}' has several times, and the last is read")
        if len(tags):
            arrays[name] = tags, table[last, 1:]
    return arrays


def _rows(elements: Array, tags: Array, values: Array) -> Array:
    at = np.searchsorted(tags, elements).clip(max=len(tags) - 1)
    return np.where((tags[at] == elements)[:, None], values[at], np.nan)


def _elements_2(numbers: _SectionReader) -> list[CellBlock]:
    left = numbers.count_line()
    start, size = numbers.at, 4 if numbers.binary else 1
    words = numbers.take("int", (len(numbers.body if numbers.binary else numbers.words) - start) // size)
    values = words.tolist()
    starts: dict[tuple[int, int], list[int]] = defaultdict(list)  # (type, tags) → each cell's first tag
    at = 0
    while left > 0 and at + 3 <= len(values):
        if numbers.binary:  # A block is: type, count, number of tags. Then each cell is: number, tags, nodes.
            code, count, tags = values[at : at + 3]
            width = 1 + tags + _type(code)[1]
            starts[code, tags].extend(range(at + 4, min(at + 4 + count * width, len(values)), width))
            at += 3 + max(count * width, 0)
        else:  # Each cell is: number, type, number of tags, tags, nodes.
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
        blocks.append(
            CellBlock(shape, table[:, tags:], groups, {_NUMBER: words[np.subtract(first, 1 if numbers.binary else 3)]})
        )
    return blocks


def _entities(numbers: _SectionReader) -> dict[tuple[int, int], list[int]]:
    groups = {}
    for dim, count in enumerate(numbers.take("size", 4)):
        for _ in range(count):
            tag = numbers.one("int")
            numbers.take("real", 6 if dim else 3)
            groups[dim, tag] = np.abs(numbers.take("int", numbers.one("size"))).tolist()
            if dim:
                numbers.take("int", numbers.one("size"))
    return groups


def _nodes_4(numbers: _SectionReader) -> tuple[Array, Array]:
    tags, points = [], []
    for _ in range(numbers.take("size", 4)[0]):
        dim, _, parametric = numbers.take("int", 3)
        count, width = numbers.one("size"), 3 + dim * parametric
        tags.append(numbers.take("size", count))
        points.append(numbers.take("real", count * width).reshape(count, width)[:, :3])
    return np.concatenate(tags), np.concatenate(points)


def _elements_4(numbers: _SectionReader, groups: dict[tuple[int, int], list[int]]) -> list[CellBlock]:
    blocks = []
    for _ in range(numbers.take("size", 4)[0]):
        _, entity, code = numbers.take("int", 3).tolist()
        count, (shape, nodes) = numbers.one("size"), _type(code)
        table = numbers.take("size", count * (1 + nodes)).reshape(count, 1 + nodes)
        physical = groups.get((SHAPES[shape][0], entity), [])
        blocks.append(
            CellBlock(shape, table[:, 1:], {tag: np.arange(count) for tag in physical}, {_NUMBER: table[:, 0]})
        )
    return blocks
