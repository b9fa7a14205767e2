"""Refuses a mesh that covers some space twice, as one part that is meshed on top of another does.

Where neighbours lie on opposite sides of their facets, the space that is covered twice is bounded by facets of the
boundary. So it is enough to test the cells at the boundary against the cells near their outer facets.
"""

from collections.abc import Iterator

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, point_text
from .simplices import Mesh, barycentric, local_edges, local_facets

_MARGIN = 4e-3  # A cell is shrunk by this share first, so that cells which only touch may have rounded coordinates.
_BATCH = 1000  # the number of facets that are searched for at once


def check_overlaps(mesh: Mesh, exterior: Array, origin: Array) -> None:
    """Refuse a mesh in which cells overlap. `exterior` says for each patch whether it bounds the domain.

    The search is fast only if neighbouring cells are close together in the mesh's order.
    """
    cell, side = (index[exterior[mesh.patch[mesh.patched]]] for index in mesh.patched)
    shrunk = mesh.corners[cell] + _MARGIN * (mesh.corners[cell].mean(axis=1, keepdims=True) - mesh.corners[cell])
    facets = shrunk[np.arange(len(cell))[:, None], local_facets(mesh.dim)[side]]
    for facet, other in _near(facets, mesh.corners):
        facet, other = facet[cell[facet] != other], other[cell[facet] != other]
        # Most pairs are separated by the plane of one of the other cell's facets.
        apart = barycentric(mesh.corners[other], facets[facet]).max(axis=1).min(axis=1) < 0
        own, others = shrunk[facet[~apart]], mesh.corners[other[~apart]]
        # Two simplices meet if and only if an edge of one of them meets the other.
        common = np.concatenate([_edges_within(own, others), _edges_within(others, own)])
        if len(common):
            raise InputError(
                f"parts of the mesh overlap, as at {point_text(common[0] + origin)}, and that space would count twice: "
                "mesh the parts together, so that they share their facets"
            )


def _near(queries: Array, simplices: Array) -> Iterator[tuple[Array, Array]]:
    """Yield batches of index pairs of a query and a simplex whose bounding boxes meet. Both are given by corners."""
    levels = [(simplices.min(axis=1), simplices.max(axis=1))]
    while len(levels[-1][0]) > 1:  # Each box of a level holds two boxes of the level before.
        low, high = levels[-1]
        starts = np.arange(0, len(low), 2)
        levels.append((np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)))
    lowest, highest = queries.min(axis=1), queries.max(axis=1)
    for start in range(0, len(queries), _BATCH):
        query = np.arange(start, min(start + _BATCH, len(queries)))
        box = np.zeros(len(query), dtype=int)
        for low, high in reversed(levels[:-1]):
            query, box = query.repeat(2), (2 * box[:, None] + [0, 1]).ravel()
            query, box = query[box < len(low)], box[box < len(low)]
            for axis in range(low.shape[1]):
                meet = (low[box, axis] <= highest[query, axis]) & (lowest[query, axis] <= high[box, axis])
                query, box = query[meet], box[meet]
        yield query, box


def _edges_within(simplices: Array, others: Array) -> Array:
    """Return a common point for each edge of a simplex that passes through the matching simplex in `others`."""
    first, second = local_edges(simplices.shape[2]).T
    coordinates = barycentric(others, simplices)
    start, change = coordinates[:, first], coordinates[:, second] - coordinates[:, first]
    # Along an edge, the coordinates start + t change must all be positive for some t in [0, 1].
    zero = -start / np.where(change == 0, 1, change)
    enters = np.where(change > 0, zero, 0).max(axis=2, initial=0)
    leaves = np.where(change < 0, zero, 1).min(axis=2, initial=1)
    meets = (enters < leaves) & ((change != 0) | (start >= 0)).all(axis=2)
    t = ((enters + leaves) / 2)[meets][:, None]
    return (1 - t) * simplices[:, first][meets] + t * simplices[:, second][meets]
