"""Array types and small array tools."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Row = dict[str, Any]  # one row of a table, keyed by the names of the columns


def number_rows(rows: Array) -> tuple[Array, Array]:
    """Number the distinct rows of an array of non-negative integers, in lexicographic order.

    Returns
    -------
    first
        The position of one copy of each distinct row.
    number
        The number of each row, an index into `first`.
    """
    key = rows[:, 0].astype(np.int64)
    for column in rows.T[1:]:
        base = int(column.max(initial=0)) + 1
        if (int(key.max(initial=0)) + 1) * base >= 2**63:
            key = np.unique(key, return_inverse=True)[1]
        key = key * base + column
    distinct, number = np.unique(key, return_inverse=True)
    first = np.empty(len(distinct), dtype=np.int64)
    first[number] = np.arange(len(rows))
    return first, number


def search_tree(points: Array, leaf_size: int = 16) -> Any:
    """Return a k-d tree of the points that splits its boxes at their midpoints.

    SciPy's default, the split at the median, steps from 0 to the next float. A compiled kernel can make the processor
    flush such tiny floats to 0. That split then recurses for ever where most points have a coordinate of 0.
    """
    from scipy.spatial import cKDTree

    return cKDTree(points, leafsize=leaf_size, balanced_tree=False)


def points_in_boxes(points: Array, low: Array, high: Array) -> Iterator[tuple[Array, Array]]:
    """Yield batches of (point indices, box indices), with a pair for each point and each closed box that holds it.

    All the pairs of one point are in one batch, in the order of the boxes. The points are halved until few boxes
    remain near them, which works for boxes of any shapes and sizes.
    """
    pending = [(np.arange(len(points)), np.arange(len(low)))] if len(points) else []
    while pending:
        chosen, boxes = pending.pop()
        own = points[chosen]
        for axis in range(points.shape[1]):
            boxes = boxes[(low[boxes, axis] <= own[:, axis].max()) & (own[:, axis].min() <= high[boxes, axis])]
        if len(chosen) > 1 and len(chosen) * len(boxes) > 20_000:
            # Split along the axis on which the points span the most boxes.
            sample = boxes[:: len(boxes) // 100 + 1]
            widths = (high[sample] - low[sample]).mean(axis=0) + 1e-100
            order = np.argsort(own[:, (np.ptp(own, axis=0) / widths).argmax()], kind="stable")
            pending += [(half, boxes) for half in np.array_split(chosen[order], 2)]
        elif len(boxes):
            point, box = np.nonzero(((low[boxes] <= own[:, None]) & (own[:, None] <= high[boxes])).all(axis=2))
            yield chosen[point], boxes[box]


def points_by_box(points: Array, low: Array, high: Array) -> list[Array]:
    """Return for each closed box the indices of its points, in ascending order."""
    point, box = np.concatenate([np.empty((2, 0), dtype=int), *points_in_boxes(points, low, high)], axis=1)
    order = np.lexsort([point, box])
    return np.split(point[order], np.searchsorted(box[order], np.arange(1, len(low))))


def best_of_each(groups: Array, merit: Array) -> Array:
    """Return, for each distinct value of `groups` in ascending order, the position of its first highest `merit`."""
    ranked = np.argsort(-merit, kind="stable")
    return ranked[np.unique(groups[ranked], return_index=True)[1]]
