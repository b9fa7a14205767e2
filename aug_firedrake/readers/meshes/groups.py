"""Turns the ways in which files mark cells and facets into the groups of blocks."""

from collections.abc import Mapping

import numpy as np

from ...common.arrays import Array, number_rows
from ...errors import InputError, log
from .cells import FACET_SHAPES, SHAPES, SIDES, CellBlock, Key, tagged

# The cell arrays that hold tags, in order of preference.
_TAGS = ("gmsh:physical", "medit:ref", "material", "materialids", "cell_tags", "cellentityids", "region", "tag")


def dimension(blocks: list[CellBlock]) -> int:
    return max((SHAPES[block.shape][0] for block in blocks if len(block.nodes)), default=0)


def with_tags(blocks: list[CellBlock]) -> list[CellBlock]:
    """Return the blocks with tags from a cell array of whole numbers. Facets use the cells' array if they have it."""
    dim, blocks = dimension(blocks), list(blocks)
    chosen = None
    for level in (dim, dim - 1):
        here = [i for i, block in enumerate(blocks) if SHAPES[block.shape][0] == level]
        names = dict.fromkeys(name for i in here for name in blocks[i].data)
        whole = [name for name in names if all(_is_tag(block.data[name]) for block in blocks if name in block.data)]
        if chosen not in whole:
            known = [name for word in _TAGS for name in whole if name.lower() == word]
            chosen = next(iter(known or whole), None)
            if len(whole) > 1 or (whole and not known and level == dim):
                others = ", ".join(name for name in whole if name != chosen)
                log.warning(f"the cell data '{chosen}' gives the tags{f', and not {others}' * bool(others)}")
        for i in here:
            if chosen is not None and chosen in blocks[i].data:
                tags = blocks[i].data[chosen].ravel()
                rows = np.flatnonzero(~np.isnan(tags))
                groups = {tag: rows[members] for tag, members in tagged(tags[rows]).items()}
                blocks[i] = blocks[i]._replace(groups={**groups, **blocks[i].groups})
    return blocks


def _is_tag(data: Array) -> bool:
    if data.size != len(data) or data.dtype.kind not in "iuf":
        return False
    given = data[~np.isnan(data)]
    return bool((np.abs(given) < 2**31).all() and not (given % 1).any())


def facets(blocks: list[CellBlock], cells: Array, sides: Array, key: Key) -> list[CellBlock]:
    """Return blocks of the given sides of cells, as the group `key`.

    `cells` are counted through all blocks, and `sides` are numbered as in `SIDES`.
    """
    starts = np.cumsum([0, *(len(block.nodes) for block in blocks)])
    if ((cells < 0) | (cells >= starts[-1])).any():
        raise InputError(f"the set '{key}' refers to a cell that does not exist")
    owner, found = np.searchsorted(starts, cells, side="right") - 1, []
    for index, side in np.unique(np.stack([owner, sides], axis=1), axis=0):
        shape, rows = blocks[index].shape, cells[(owner == index) & (sides == side)] - starts[index]
        if not 0 <= side < len(SIDES.get(shape, ())):
            raise InputError(f"the set '{key}' refers to a side that a {shape} does not have")
        nodes = blocks[index].nodes[rows][:, SIDES[shape][side]]
        found.append(CellBlock(FACET_SHAPES[nodes.shape[1]], nodes, {key: np.arange(len(nodes))}))
    return found


def skin(blocks: list[CellBlock]) -> list[tuple[Array, Array]]:
    """Return the boundary facets, which only one cell has, as pairs of their nodes and their cells.

    There is a pair for each number of corners. The cells are counted through all blocks.
    """
    dim, start = dimension(blocks), 0
    listed: dict[int, list[tuple[Array, Array]]] = {}
    for block in blocks:
        for side in SIDES[block.shape] if SHAPES[block.shape][0] == dim > 1 else ():
            listed.setdefault(len(side), []).append((block.nodes[:, side], start + np.arange(len(block.nodes))))
        start += len(block.nodes)
    sides = [[np.concatenate(column) for column in zip(*parts, strict=True)] for parts in listed.values()]
    if not sides:
        return []
    keys = np.concatenate([_different_nodes(nodes) for nodes, _ in sides])
    number = number_rows(keys)[1]
    single = (np.bincount(number)[number] == 1) & (np.count_nonzero(keys, axis=1) >= dim)
    masks = np.split(single, np.cumsum([len(nodes) for nodes, _ in sides])[:-1])
    return [(nodes[mask], cells[mask]) for (nodes, cells), mask in zip(sides, masks, strict=True)]


def _different_nodes(facets: Array) -> Array:
    """Return each facet's distinct nodes, counted from 1 and padded with 0, so a collapsed quad matches a triangle."""
    nodes = np.pad(np.sort(facets.astype(np.int64) + 1, axis=1), [(0, 0), (4 - facets.shape[1], 0)])
    nodes[:, 1:][np.diff(nodes) == 0] = 0
    return np.sort(nodes, axis=1)


def node_boundaries(blocks: list[CellBlock], sets: Mapping[Key, Array]) -> list[CellBlock]:
    """Return blocks with a group for each set of nodes: the boundary facets that have all their corners in the set."""
    found = []
    for nodes, _ in skin(blocks) if sets else ():
        rows = {key: np.flatnonzero(np.isin(nodes, members).all(axis=1)) for key, members in sets.items()}
        found.append(CellBlock(FACET_SHAPES[nodes.shape[1]], nodes, {key: r for key, r in rows.items() if len(r)}))
    return found
