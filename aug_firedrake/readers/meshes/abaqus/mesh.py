"""Turns a model's sets into materials and boundaries, and joins what is tied."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, shorten
from ..cells import FACET_SHAPES, SHAPES, CellBlock, Key, ListedMesh
from ..groups import dimension, facets, node_boundaries, skin
from .cards import read_cards
from .model import SPAN, AbaqusModel


class _Numbering:
    """Maps the numbers that the file gives to nodes or elements to their positions in our arrays."""

    def __init__(self, kind: str, parts: list[Array]) -> None:
        if not sum(map(len, parts)):
            raise InputError(f"the file defines no {kind}s")
        self.kind, numbers = kind, np.concatenate(parts)
        self.numbers, self.places = np.unique(numbers, return_index=True)
        if len(self.numbers) < len(numbers):
            raise InputError(f"{kind} {np.delete(numbers, self.places)[0] % SPAN} is defined twice")

    def __call__(self, numbers: Array) -> Array:
        at = np.searchsorted(self.numbers, numbers).clip(max=len(self.numbers) - 1)
        if (missing := self.numbers[at] != numbers).any():
            raise InputError(f"{self.kind} {numbers[missing][0] % SPAN} is not defined")
        return self.places[at]

    def known(self, numbers: Array) -> Array:
        """Return the sorted positions of the numbers that exist. A set made by GENERATE may hold unused numbers."""
        return np.unique(self(numbers[np.isin(numbers, self.numbers)]))


def read_abaqus(path: Path) -> ListedMesh:
    model = AbaqusModel(read_cards(path))
    node = _Numbering("node", [numbers for numbers, _ in model.nodes])
    element = _Numbering("element", [block.numbers for block in model.elements])
    points = np.concatenate([points for _, points in model.nodes])
    if not (np.abs(points) < 1e100).all():
        raise InputError("a node's coordinates are not finite")
    blocks = [CellBlock(shape, _ends_first(shape, node(nodes), points), {}) for shape, _, nodes in model.elements]
    dim = dimension(blocks)
    if dim == 2 and len(model.thicknesses) > 1:
        raise InputError("*SOLID SECTION: sections of different thickness are not supported in 2D")

    surfaces: dict[str, list[CellBlock]] = {}
    node_sets = {key: node.known(members) for key, members in model.sets["NSET"].items() if key not in model.surfaces}
    for key, entries in model.surfaces.items():
        with blame(f"*SURFACE {key}"):
            surfaces[key] = _surface(blocks, entries, element, key)
        if listed := [node.known(members) for members, face in entries if face is None]:
            node_sets[key] = np.concatenate(listed)
    merged = _tied(model, points, surfaces, node_sets)

    sets = {key: element.known(members) for key, members in model.sets["ELSET"].items()}
    cells = _by_name(model, sets)
    own = {model.spelling[key][1] for key in sets}
    for key, members in model.sets["MATERIAL"].items():
        if key not in map(str.upper, cells):
            cells[model.spelling[key][1]] = element.known(members)
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    groups: list[dict[Key, Array]] = [{} for _ in blocks]
    for name, members in cells.items():
        for index, rows in enumerate(np.split(members, np.searchsorted(members, starts[1:-1]))):
            if len(rows):
                groups[index][name] = rows - starts[index]
    blocks = [CellBlock(block.shape, merged[block.nodes], named) for block, named in zip(blocks, groups, strict=True)]

    # Abaqus/CAE writes a set of nodes beside each set of elements, with the same name.
    node_sets = {
        key: merged[members] for key, members in node_sets.items() if not len(sets.get(key, ())) or key in surfaces
    }
    boundaries = node_boundaries(blocks, dict(_by_name(model, node_sets).items()))
    for key, parts in surfaces.items():
        names = list(_names(model, key, surfaces))
        boundaries += [
            CellBlock(b.shape, merged[b.nodes], dict.fromkeys(names, np.arange(len(b.nodes)))) for b in parts
        ]
    blocks += boundaries
    return ListedMesh(
        points, blocks, {}, {(SHAPES[b.shape][0], key) for b in blocks for key in b.groups if key not in own}
    )


def _names(model: AbaqusModel, key: str, others: dict[str, Array] | dict[str, list[CellBlock]]) -> Iterator[str]:
    """Yield the names under which a set is offered.

    A part's set is INSTANCE.NAME. NAME alone stands for that set in all instances, unless the assembly has a set of
    that name.
    """
    instance, name = model.spelling[key]
    if instance:
        yield f"{instance}.{name}"
    if not instance or name.upper() not in others:
        yield name


def _by_name(model: AbaqusModel, sets: dict[str, Array]) -> dict[str, Array]:
    parts = defaultdict(list)
    for key, members in sets.items():
        for name in _names(model, key, sets):
            parts[name].append(members)
    return {name: np.unique(np.concatenate(members)) for name, members in parts.items()}


def _ends_first(shape: str, nodes: Array, points: Array) -> Array:
    """Return the nodes with each quadratic line's ends first. Abaqus lists the middle node second, some
    writers last.
    """
    if shape != "line" or nodes.shape[1] == 2:
        return nodes
    second, third = (np.linalg.norm(points[nodes[:, i]] - points[nodes[:, 0]], axis=1) for i in (1, 2))
    return np.where((third > second)[:, None], nodes[:, [0, 2, 1]], nodes)


def _surface(
    blocks: list[CellBlock], entries: list[tuple[Array, str | None]], element: _Numbering, key: str
) -> list[CellBlock]:
    by_face = defaultdict(list)
    for members, face in entries:
        by_face[face].append(members)
    found = []
    for face, parts in by_face.items():
        cells = element.known(np.concatenate(parts))
        if face is not None and (side := re.fullmatch("[SE]([1-6])", face)):
            found += facets(blocks, cells, np.full(len(cells), int(side[1]) - 1), key)
        elif face in ("", "SPOS", "SNEG"):
            # Without a face's number, the surface has the free faces of solid elements, and shells or lines themselves.
            for nodes, owners in skin(blocks) if not face else ():
                found.append(CellBlock(FACET_SHAPES[nodes.shape[1]], nodes[np.isin(owners, cells)], {}))
            start, dim = 0, dimension(blocks)
            for block in blocks:
                if SHAPES[block.shape][0] == dim - 1:
                    found.append(block._replace(nodes=block.nodes[np.isin(start + np.arange(len(block.nodes)), cells)]))
                start += len(block.nodes)
        elif face is not None:
            raise InputError(f"the face {shorten(face)} is not supported")
    return found


def _tied(
    model: AbaqusModel, points: Array, surfaces: dict[str, list[CellBlock]], node_sets: dict[str, Array]
) -> Array:
    """Return, for each node, the node that replaces it once tied nodes are merged."""
    if not model.ties:
        return np.arange(len(points))
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    from ....common.arrays import search_tree

    def nodes_of(key: str) -> Array:
        parts = [block.nodes.ravel() for block in surfaces.get(key, ())] + [node_sets.get(key, np.empty(0, dtype=int))]
        if not len(nodes := np.unique(np.concatenate(parts))):
            raise InputError(f"*TIE: the surface {shorten(key)} is not defined, or is empty")
        return nodes

    pairs = []
    for tie in model.ties:
        fewer, more = sorted(map(nodes_of, tie), key=len)
        distance, nearest = search_tree(points[more]).query(points[fewer])
        within = (points[fewer].min(axis=0) <= points[more]) & (points[more] <= points[fewer].max(axis=0))
        if distance.max() > 1e-6 * np.ptp(points[fewer], axis=0).max() or within.all(axis=1).sum() > len(fewer):
            raise InputError(f"*TIE: {' and '.join(tie)} do not have the same nodes, and only such ties are supported")
        pairs.append([fewer, more[nearest]])
    source, target = np.concatenate(pairs, axis=1)
    graph = coo_array((np.ones(len(source)), (source, target)), shape=(len(points),) * 2)
    label = connected_components(graph, directed=False)[1]
    return np.unique(label, return_index=True)[1][label]
