"""Builds a first coarse level for multigrid from a grid's geometry.

A solve on a grid takes few cycles, so the set-up of GAMG, PETSc's algebraic multigrid, would be most of its time. GAMG
therefore starts from this smaller level.
"""

from typing import Any

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from ...common.arrays import Array

_STRONG = 0.25  # A link is strong if it has this share of the largest conductance at either of its ends.


def aggregates(matrix: Any, positions: Array, width: int) -> Array:
    """Return the number of each node's aggregate, for the network whose conductances are in `matrix`.

    `positions` has the nodes' grid indices, with the shape (dim, nodes). The grid is cut into blocks that are `width`
    nodes wide. An aggregate is a set of nodes in one block that strong links connect.
    """
    size, entries = matrix.shape[0], matrix.tocoo()
    block = np.ravel_multi_index(tuple(positions // width), tuple(positions.max(axis=1) // width + 1))
    best = -matrix.min(axis=1).toarray().ravel()
    near = np.flatnonzero((entries.row < entries.col) & (block[entries.row] == block[entries.col]))
    tail, head = entries.row[near], entries.col[near]
    strong = -entries.data[near] >= _STRONG * np.maximum(best[tail], best[head])
    graph = coo_array((np.ones(strong.sum(), dtype=bool), (tail[strong], head[strong])), (size, size))
    return connected_components(graph, directed=False)[1]
