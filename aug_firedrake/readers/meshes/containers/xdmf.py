"""Reads XDMF. meshio is not used, as it reads only one grid, and DOLFINx puts tags and functions in further grids."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ....common.arrays import Array, number_rows
from ....errors import InputError, blame, log
from ...paths import resolve
from ...stream import numbers
from ...text import MAX_MESH_BYTES, read_bytes
from ..cells import SHAPES, CellBlock, ListedMesh
from ..groups import with_tags
from ..pieces import join
from .hdf5 import array_of, open_hdf5

_SHAPE = {"polyvertex": "vertex", "polyline": "line", "edge": "line", "triangle": "triangle", "tri": "triangle"}
_SHAPE |= {"quadrilateral": "quad", "quad": "quad", "tetrahedron": "tetra", "tet": "tetra", "pyramid": "pyramid"}
_SHAPE |= {"wedge": "wedge", "hexahedron": "hexahedron", "hex": "hexahedron"}
# In a mixed topology: code → shape and nodes. Codes 1 to 3 are followed by their number of nodes.
_MIXED = {4: ("triangle", 3), 5: ("quad", 4), 6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8)}
_MIXED |= {34: ("line", 3), 35: ("quad", 9), 36: ("triangle", 6), 37: ("quad", 8), 38: ("tetra", 10)}
_MIXED |= {39: ("pyramid", 13), 40: ("wedge", 15), 41: ("wedge", 18), 48: ("hexahedron", 20), 50: ("hexahedron", 27)}
_COUNTED = {(1, 1): "vertex", (2, 2): "line", (3, 3): "triangle", (3, 4): "quad"}
_TENSOR6 = [0, 1, 2, 1, 3, 4, 2, 4, 5]


def read_xdmf(path: Path) -> ListedMesh:
    document = _Document(path)
    meshes: list[tuple[Array, list[CellBlock]]] = []
    for grid in document.grids(document.root):
        with blame(f"grid '{grid.get('Name', '')}'"):
            points, blocks = document.grid(grid)
        known = next((own for other, own in meshes if other is points or np.array_equal(other, points)), None)
        if known is None:
            meshes.append((points, blocks))
        else:
            for block in blocks:
                _merge(known, block)
    if not meshes:
        raise InputError("the file holds no grid")
    points, blocks = join(meshes)
    return ListedMesh(points, with_tags(blocks), document.names())


def heavy_files(path: Path) -> list[Path]:
    document = _Document(path)
    return [document.file(item) for item in document.root.iter("DataItem") if item.get("Format", "XML") != "XML"]


def _merge(blocks: list[CellBlock], new: CellBlock) -> None:
    """Merge a further grid's block into `blocks`: known cells get its arrays, and its other cells are added."""
    corners, left = SHAPES[new.shape][1], np.ones(len(new.nodes), dtype=bool)
    for index, block in enumerate(blocks):
        if block.shape == new.shape:
            first, number = number_rows(np.sort(np.concatenate([block.nodes[:, :corners], new.nodes[:, :corners]])))
            row = np.full(len(first), -1)
            row[number[: len(block.nodes)]] = np.arange(len(block.nodes))
            row = row[number[len(block.nodes) :]]
            data = dict(block.data)
            for name, values in new.data.items() if (row >= 0).any() else ():
                data[name] = np.array(data.get(name, np.full((len(block.nodes), *values.shape[1:]), np.nan)), float)
                before = data[name][row[row >= 0]]
                if (~np.isnan(before) & (before != values[row >= 0])).any():
                    raise InputError(f"two grids give different values to the attribute '{name}'")
                data[name][row[row >= 0]] = values[row >= 0]
            blocks[index] = block._replace(data=data)
            left &= row < 0
    if left.any():
        blocks.append(CellBlock(new.shape, new.nodes[left], {}, {name: rows[left] for name, rows in new.data.items()}))


class _Document:
    def __init__(self, path: Path) -> None:
        self.folder = path.parent
        self.arrays: dict[Element, Array] = {}
        try:
            self.root = ElementTree.fromstring(read_bytes(path, MAX_MESH_BYTES))
        except (ElementTree.ParseError, LookupError) as error:
            raise InputError(f"not valid XML: {error}") from None

    def select(self, xpath: str) -> list[Element]:
        """Return the elements that an XPath selects. Only the forms that writers of XDMF use are supported."""
        wrapper = Element("")
        wrapper.append(self.root)
        stem, _, last = xpath.strip().partition("/*[")
        try:
            found = wrapper.findall("." + stem)
        except (SyntaxError, KeyError, TypeError):
            found = []
        found = [child for node in found for child in node if f"self::{child.tag}" in last] if last else found
        if not found:
            raise InputError(f"the reference {xpath.strip()} is not supported or leads nowhere")
        return found

    def children(self, node: Element, tag: str) -> Iterator[Element]:
        for child in node:
            found = [child]
            if child.tag.endswith("}include"):
                if child.get("href") or not (pointer := re.fullmatch(r"xpointer\((.*)\)", child.get("xpointer", ""))):
                    raise InputError("xi:include is supported only with an xpointer into the same file")
                found = self.select(pointer[1])
            yield from (self.target(each) for each in found if each.tag == tag)

    def target(self, node: Element) -> Element:
        for _ in range(10):
            if not (reference := node.get("Reference")):
                return node
            node = self.select(node.text or "" if reference == "XML" else reference)[0]
        raise InputError("references lead in a circle")

    def grids(self, node: Element, seen: set[Element] | None = None) -> Iterator[Element]:
        seen = set() if seen is None else seen
        members = [*self.children(node, "Domain"), *self.children(node, "Grid")]
        if node.get("CollectionType") == "Temporal" and len(members) > 1:
            log.warning(f"the grid '{node.get('Name', '')}' has {len(members)} times, and the last is read")
            members = members[-1:]
        for member in (member for member in members if member not in seen):
            seen.add(member)
            kind = member.get("GridType", "Uniform" if member.tag == "Grid" else "Tree")
            if kind not in ("Uniform", "Collection", "Tree"):
                raise InputError(f"grids of the type {kind} are not supported")
            yield from [member] if kind == "Uniform" else self.grids(member, seen)

    def grid(self, grid: Element) -> tuple[Array, list[CellBlock]]:
        topology, geometry = (next(self.children(grid, tag), None) for tag in ("Topology", "Geometry"))
        if topology is None or geometry is None:
            raise InputError("it needs a Topology and a Geometry")
        if next(self.children(grid, "Set"), None) is not None:
            raise InputError("Set is not supported: give tags as an Attribute of the cells")
        parts = self.topology(topology)
        count, data = sum(len(rows) for _, _, rows in parts), {}
        for attribute in self.children(grid, "Attribute"):
            name, centre = attribute.get("Name", ""), attribute.get("Center", "Node")
            if centre == "Cell":
                values = self.only_item(attribute)
                if not count or values.size % count or not values.size:
                    raise InputError(f"the attribute '{name}' has {values.size} values for {count} cells")
                values = values.reshape(count, -1)
                is_tensor6 = "Tensor6" in (attribute.get("AttributeType"), attribute.get("Type"))
                data[name] = values[:, _TENSOR6] if is_tensor6 else values
            elif centre not in ("Node", "Grid"):
                log.warning(f"the attribute '{name}' has Center={centre}, and is not used")
        blocks = [CellBlock(shape, nodes, {}, {n: v[rows] for n, v in data.items()}) for shape, nodes, rows in parts]
        return self.points(geometry), blocks

    def points(self, geometry: Element) -> Array:
        kind = geometry.get("GeometryType", geometry.get("Type", "XYZ"))
        if kind in ("X_Y", "X_Y_Z"):
            return np.stack(
                [self.array(item).ravel() for item in self.children(geometry, "DataItem")], axis=1, dtype=float
            )
        if kind not in ("XY", "XYZ"):
            raise InputError(f"the geometry type {kind} is not supported")
        points = self.only_item(geometry)
        return (points if points.ndim == 2 else points.reshape(-1, len(kind))).astype(float, copy=False)

    def topology(self, topology: Element) -> list[tuple[str, Array, Array]]:
        """Return, for each shape, its name, its cells' nodes, and these cells' rows in the grid's attributes."""
        kind = topology.get("TopologyType", topology.get("Type", ""))
        stem, _, count = kind.lower().partition("_")
        width = int(count if count.isdecimal() else topology.get("NodesPerElement", 0))
        shape = _COUNTED.get((3, width)) if stem == "polygon" else _SHAPE.get(stem)
        if (shape is None and stem != "mixed") or topology.get("Order"):
            raise InputError(
                f"the topology type {kind}{' with an Order' * bool(topology.get('Order'))} is not supported"
            )
        nodes = self.only_item(topology)
        if (nodes.dtype.kind == "f" and not (np.abs(nodes) < 2**53).all()) or (nodes % 1).any():
            raise InputError("the topology holds numbers that are not whole")
        nodes, base = nodes.astype(np.int64), int(topology.get("BaseOffset", 0))
        if shape is None:
            parts = _mixed(nodes.ravel())
        else:
            nodes = nodes.reshape(-1, nodes.shape[1] if nodes.ndim == 2 else width or SHAPES[shape][1])
            if nodes.shape[1] < SHAPES[shape][1] or (stem == "polyline" and nodes.shape[1] > 2):
                raise InputError(f"{kind} with {nodes.shape[1]} nodes is not supported")
            parts = [(shape, nodes, np.arange(len(nodes)))]
        if any((table < base).any() for _, table, _ in parts):
            raise InputError("a cell refers to a node that does not exist")
        return [(shape, table - base, rows) for shape, table, rows in parts]

    def only_item(self, node: Element) -> Array:
        items = list(self.children(node, "DataItem"))
        if len(items) != 1:
            raise InputError(f"{node.tag} needs one DataItem, and has {len(items)}")
        return self.array(items[0])

    def file(self, item: Element) -> Path:
        text = (item.text or "").strip()
        return resolve(text.rpartition(":")[0] if item.get("Format") == "HDF" else text, self.folder)

    def array(self, item: Element) -> Array:
        if item not in self.arrays:
            self.arrays[item] = self._load(item)
        return self.arrays[item]

    def _load(self, item: Element) -> Array:
        form, shape = item.get("Format", "XML"), [int(length) for length in item.get("Dimensions", "").split()]
        if (
            item.get("ItemType", "Uniform") != "Uniform"
            or form not in ("XML", "HDF", "Binary")
            or item.get("Compression")
        ):
            raise InputError(f"a DataItem with {item.attrib} is not supported")
        kind = item.get("NumberType", item.get("DataType", "Float"))
        dtype = {"Float": "f", "UInt": "u", "UChar": "u"}.get(kind, "i") + item.get(
            "Precision", "1" if "Char" in kind else "4"
        )
        if form == "XML":
            text = item.text or ""
            values = numbers(text, min(math.prod(shape), len(text)), "the DataItem")
            return (values.astype(dtype) if kind == "Float" else values).reshape(shape)
        with blame(self.file(item).name):
            if form == "Binary":
                order = ">" if item.get("Endian") == "Big" else "<"
                data = read_bytes(self.file(item), MAX_MESH_BYTES)
                return np.frombuffer(data, order + dtype, math.prod(shape), int(item.get("Seek", 0))).reshape(shape)
            with open_hdf5(self.file(item)) as file:
                values = array_of(file, (item.text or "").strip().rpartition(":")[2])
            if shape and values.size != math.prod(shape):
                raise InputError(f"the data have the shape {values.shape}, but the DataItem announces {tuple(shape)}")
            return values

    def names(self) -> dict[tuple[int, int], str]:
        """Return the names of Gmsh's groups by dimension and tag. meshio writes them into an Information element."""
        texts = [node.text for node in self.root.iter("Information") if node.text and "<map" in node.text]
        entries = [entry for text in texts for entry in ElementTree.fromstring(text)]
        return {(int(entry.attrib["dim"]), int(entry.text or "")): entry.attrib["key"] for entry in entries}


def _mixed(words: Array) -> list[tuple[str, Array, Array]]:
    values, at = words.tolist(), 0
    starts: dict[tuple[str, int], list[tuple[int, int]]] = {}
    for cell in range(len(values)):
        if at >= len(values):
            break
        code, counted = values[at], values[at] in (1, 2, 3) and at + 1 < len(values)
        shape, size = (_COUNTED.get((code, values[at + 1])), values[at + 1]) if counted else _MIXED.get(code, (None, 0))
        if shape is None:
            raise InputError(f"cells of the type {code} in a mixed topology are not supported")
        starts.setdefault((shape, size), []).append((at + 1 + counted, cell))
        at += 1 + counted + size
    if at > len(values):
        raise InputError("the mixed topology ends within a cell")
    tables = {key: np.array(pairs) for key, pairs in starts.items()}
    return [(shape, words[table[:, :1] + np.arange(size)], table[:, 1]) for (shape, size), table in tables.items()]
