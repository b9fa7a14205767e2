"""Numbers the nodes of Q_p on the active cells.

Cells that meet in just an edge or a corner get their own copies of the nodes there. No flow passes such a
contact, but a continuous pressure would, and refinement removes that error only logarithmically.
"""

import math
from functools import cache
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage
from scipy.sparse import csr_array

from ..common.arrays import Array
from ..common.parallel import Comm, offset, total
from ..fem.linalg.rows import Rows, with_global_columns
from .slab import swap
from .space import ActiveCells


class Seams(NamedTuple):
    """The nodes that this rank shares with its neighbours, among its `size` nodes.

    It shares the `low` ones with the rank below, and owns them. The rank above shares and owns the `high` ones.
    """

    comm: Comm
    size: int
    low: Array
    high: Array

    def among(self, kept: Array) -> "Seams":
        """Return the seams for the nodes in the mask `kept`, renumbered. Nodes beyond the mask's end are dropped."""
        number = np.cumsum(kept) - 1
        low, high = (nodes[nodes < len(kept)] for nodes in (self.low, self.high))
        return Seams(self.comm, int(kept.sum()), number[low[kept[low]]], number[high[kept[high]]])

    def summed(self, x: Array) -> Array:
        """Add the other ranks' contributions, in place."""
        below, above = swap(self.comm, x[self.low], x[self.high])
        x[self.low] += below
        x[self.high] += above
        return x

    def copied(self, x: Array) -> Array:
        """Take the owner's values, in place."""
        x[self.high] = swap(self.comm, x[self.low], None)[1]
        return x

    def dot(self, x: Array, y: Array) -> float:
        return float(total(self.comm, x @ y - x[self.high] @ y[self.high]))

    @property
    def owned(self) -> Array:
        return np.delete(np.arange(self.size), self.high)

    def assembled(self, matrix: Any, nodes: Array) -> Rows:
        """The owned rows of the sum of all ranks' symmetric matrices, in which these `nodes` stand for ours."""
        owned = self.owned
        own, size = matrix[nodes[owned]][:, nodes[owned]], total(self.comm, len(owned))
        if self.comm.size == 1:
            return Rows.local(own, size)
        start, numbers = offset(self.comm, len(owned)), np.empty(self.size, dtype=np.int64)
        numbers[owned] = start + np.arange(len(owned))
        self.copied(numbers)

        # Our rows at the upper seam go to its owner: its couplings within itself, and those with our own nodes.
        top = matrix[nodes[self.high]]
        along, across = top[:, nodes[self.high]], top[:, nodes[owned]]
        upwards = with_global_columns(across.T.tocsr(), numbers[self.high], size)
        along, across = swap(self.comm, None, (along, with_global_columns(across, numbers[owned], size)))[0]
        count = len(self.low)
        to_low = csr_array((np.ones(count), (numbers[self.low] - start, np.arange(count))), (len(owned), count))
        return Rows(own + _narrow(to_low @ along @ to_low.T), upwards + to_low @ across)


def _narrow(matrix: Any) -> Any:
    """Return the matrix with sorted 32-bit indices, so that adding it to a large matrix keeps that one's indices so."""
    matrix = matrix.tocsr().sorted_indices()
    return csr_array((matrix.data, matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)), matrix.shape)


class Nodes(NamedTuple):
    number: Array  # a local array. The vertices come first, with the same numbers for every order.
    vertices: int
    seams: Seams


def number_nodes(cells: ActiveCells, order: int) -> Nodes:
    number = np.empty((*[order + 1] * cells.dim, cells.count), dtype=np.intp)
    starts, shared = [0], ([np.empty(0, dtype=np.intp)], [np.empty(0, dtype=np.intp)])
    for spans in product((False, True)[: 1 + (order > 1)], repeat=cells.dim):
        # One kind of entity: vertices, or the edges, faces or cells that extend along the axes `spans`.
        around = [1 if span else 2 for span in spans]
        labels, copies = _fans(tuple(around))
        pattern = _patterns(cells, around)
        flat = pattern.ravel(order="F")
        first = np.cumsum(copies[flat], dtype=np.intp)
        count = int(first[-1])
        first -= copies[flat]
        inner = [order - 1 if span else 1 for span in spans]
        offsets = starts[-1] + count * np.arange(math.prod(inner)).reshape(*inner, 1)
        starts.append(starts[-1] + count * math.prod(inner))
        for bit, shift in enumerate(np.ndindex(*around)):
            ends = np.subtract(around, 1) - shift  # The cell before an entity has it at its high end.
            entity = np.ravel_multi_index(tuple(cells.index + ends[:, None]), pattern.shape, "wrap", "F")
            place = (
                slice(1, -1) if span else slice(e * order, e * order + 1) for span, e in zip(spans, ends, strict=True)
            )
            number[tuple(place)] = offsets + first[entity] + labels[flat[entity], bit]

        # The ranks on both sides of a seam see the same patterns there, and so list its nodes alike.
        if (axis := cells.split_axis) is not None and not spans[axis]:
            for end, is_outermost in ((0, cells.comm.rank == 0), (-1, cells.comm.rank == cells.comm.size - 1)):
                if cells.periodic or not is_outermost:
                    firsts: Array = first.reshape(pattern.shape, order="F").take([end], axis).squeeze(axis)
                    fans = np.arange(copies.max())
                    on_seam = (firsts[..., None] + fans)[fans < copies[pattern.take(end, axis)][..., None]]
                    shared[end].append((offsets + on_seam).ravel())
    low, high = map(np.concatenate, shared)
    return Nodes(number, starts[1], Seams(cells.comm, starts[-1], low, high))


def _patterns(cells: ActiveCells, around: list[int]) -> Array:
    """For each entity, a bit for each of the cells around it: whether that is active."""
    window = []
    for axis, count in enumerate(around):
        wraps = cells.periodic and axis != cells.split_axis  # The last entity is then the first.
        window.append(slice(1, -1) if count == 1 else slice(None, -1 if wraps else None))
    padded = cells.surroundings[tuple(window)].view(np.uint8)
    shape = np.subtract(padded.shape, around) + 1
    pattern = np.zeros(shape, dtype=np.uint8, order="F")
    for bit, shift in enumerate(np.ndindex(*around)):
        pattern |= padded[tuple(slice(s, s + n) for s, n in zip(shift, shape, strict=True))] << bit
    return pattern


@cache
def _fans(around: tuple[int, ...]) -> tuple[Array, Array]:
    """For each pattern: the fan of each cell, and the number of fans. A fan's cells are joined through faces."""
    bits = math.prod(around)
    found = [ndimage.label((pattern >> np.arange(bits) & 1).reshape(around)) for pattern in range(2**bits)]
    return np.array([labels.ravel() - 1 for labels, _ in found]), np.array([n for _, n in found], dtype=np.uint8)
