"""Joins the pieces in which parallel programs write a mesh."""

import numpy as np

from ...common.arrays import Array
from ...errors import InputError
from .cells import CellBlock


def join(pieces: list[tuple[Array, list[CellBlock]]]) -> tuple[Array, list[CellBlock]]:
    if len(pieces) == 1:
        return pieces[0]
    blocks, start = [], 0
    for points, own in pieces:
        if any(block.nodes.size and not 0 <= block.nodes.min() <= block.nodes.max() < len(points) for block in own):
            raise InputError("a cell refers to a node that does not exist")
        blocks += [block._replace(nodes=block.nodes + start) for block in own]
        start += len(points)
    points = np.concatenate([points for points, _ in pieces])
    return points, weld(points, blocks, [len(points) for points, _ in pieces])


def weld(points: Array, blocks: list[CellBlock], sizes: list[int]) -> list[CellBlock]:
    """Return the blocks with the points merged that several pieces hold. `sizes` counts each piece's points.

    Points that coincide within one piece only form a slit, and stay apart.
    """
    if len(sizes) < 2:
        return blocks
    _, first, place = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    piece, place = np.repeat(np.arange(len(sizes)), sizes), place.ravel()
    shared = np.bincount(place, piece != piece[first][place]) > 0
    merged = np.where(shared[place], first[place], np.arange(len(points)))
    return [block._replace(nodes=np.where(block.nodes < 0, -1, merged[block.nodes])) for block in blocks]
