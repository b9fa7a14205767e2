"""A medium on a structured grid, the hp spaces on it, and the active cells of such a space."""

import math
from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import product
from typing import NamedTuple

import numpy as np
from mpi4py import MPI
from scipy import ndimage

from ..common.arrays import Array
from ..common.parallel import Comm, total
from ..mesh.domain import Grid
from .interval import part
from .slab import Slab, swap


class Space(NamedTuple):
    """An order, and a tensor-product refinement of the grid.

    For each axis, `parents` has the grid's interval that each piece lies in, and `fractions` its share of that.
    Widths are kept in place of coordinates, which would lose the digits of very thin pieces.
    """

    order: int
    parents: tuple[Array, ...]
    fractions: tuple[Array, ...]
    adapted: bool = False  # False while all cells are cut alike

    @property
    def nodes(self) -> int:
        """The most intervals between nodes along a cell of the grid."""
        return self.order * max(int(np.bincount(parents).max()) for parents in self.parents)

    def same_cells(self, other: "Space") -> bool:
        return all(map(np.array_equal, self.parents + self.fractions, other.parents + other.fractions))


class GridMedium:
    """The permeability on a grid. `region` has the grid's shape, and is -1 in inactive cells.

    `diagonal` has the shape (dim, regions). Every rank holds these tables whole, but only its own slab of each space.
    """

    def __init__(self, grid: Grid, permeability: Array, parts: Array, comm: Comm = MPI.COMM_SELF) -> None:
        self.lines, self.parts, self.diagonal = grid.lines, parts, np.einsum("nii->in", permeability)
        self.dim, self.shape = len(grid.lines), grid.shape
        region = np.full(np.prod(self.shape), -1, dtype=np.int32)
        region[grid.cells] = np.arange(len(grid.cells))
        self.region = region.reshape(self.shape, order="F")
        self.lengths = np.array([line[-1] - line[0] for line in grid.lines])
        self.slab = Slab(self.region >= 0, comm)
        self.comm = self.slab.comm

    def uniform(self, order: int, cuts: tuple[float, ...] = ()) -> Space:
        """Return the space in which every cell is cut at these fractions from both ends of each axis."""
        fractions = np.diff([0, *cuts, *(1 - cut for cut in reversed(cuts)), 1])
        parents = tuple(np.arange(count).repeat(len(fractions)) for count in self.shape)
        return Space(order, parents, tuple(np.tile(fractions, count) for count in self.shape))

    def widths(self, space: Space) -> list[Array]:
        return [np.diff(line)[space.parents[i]] * space.fractions[i] for i, line in enumerate(self.lines)]

    def coordinates(self, space: Space, pieces: int = 1) -> list[Array]:
        """The lines of a space's grid, with each cell cut further into equal pieces."""
        lines = []
        for line, parents, fractions in zip(self.lines, space.parents, space.fractions, strict=True):
            parents, fractions = parents.repeat(pieces), fractions.repeat(pieces) / pieces
            starts = np.cumsum(fractions) - fractions
            starts -= starts[np.searchsorted(parents, parents)]
            lines.append(np.append(line[parents] + np.diff(line)[parents] * starts, line[-1]))
        return lines

    def _find_entities(self) -> Iterator[tuple[tuple[bool, ...], Array]]:
        """The vertices, edges, faces and cells that belong to active cells, by the axes that they extend along."""
        active = self.region >= 0
        for spans in product((False, True), repeat=self.dim):
            mask = np.pad(active, [(1 - span,) * 2 for span in spans])
            for axis in (i for i, span in enumerate(spans) if not span):
                mask = mask[part(axis, 1, None)] | mask[part(axis, None, -1)]
            yield spans, mask

    @cached_property
    def _entities(self) -> dict[tuple[bool, ...], Array]:
        return dict(self._find_entities())

    @cached_property
    def _counts(self) -> dict[tuple[bool, ...], int]:
        """The number of entities of each kind.

        That is enough to count the dofs of a space whose cells are all cut alike.
        """
        return {spans: int(np.count_nonzero(mask)) for spans, mask in self._find_entities()}

    def dofs(self, space: Space) -> int:
        """Return the number of unknowns of the pressure and the flux.

        A node that has copies at a contact counts once.
        """
        gauss = [space.order * np.bincount(parents) for parents in space.parents]

        def count(weights: list[Array | None]) -> int:
            spans, given = tuple(each is not None for each in weights), [each for each in weights if each is not None]
            if all(each.min() == each.max() for each in given):
                return self._counts[spans] * math.prod(int(each[0]) for each in given)
            mask = self._entities[spans]
            sums = mask.sum(axis=tuple(i for i, each in enumerate(weights) if each is None))
            return int(reduce(np.matmul, given[::-1], sums))

        pressure = sum(count(list(weights)) for weights in product(*([None, each - 1] for each in gauss)))
        flux = sum(count([*gauss[:i], own, *gauss[i + 1 :]]) for i in range(self.dim) for own in (None, gauss[i] - 1))
        return pressure + flux


class ActiveCells:
    """This rank's active cells of a space, x fastest.

    Attributes
    ----------
    number, index
        The cell at each place of the slab, or -1; and by axis, each cell's place. The slab begins at `start`.
    surroundings
        Which places are active, with one more layer on every side: the next slab's, the periodic image's, or none.
    """

    def __init__(self, medium: GridMedium, space: Space, periodic: bool = False) -> None:
        slab, self.dim, self.comm, self.periodic = medium.slab, medium.dim, medium.comm, periodic
        self.parents, self.whole_shape = space.parents, tuple(map(len, space.parents))
        places = [np.arange(-1, count + 1) for count in self.whole_shape]
        first, last = np.searchsorted(space.parents[slab.axis], [slab.start, slab.stop])
        places[slab.axis] = np.arange(first - 1, last + 1)
        self.start = np.array([each[1] for each in places])
        self.split_axis = slab.axis if self.comm.size > 1 else None

        parents = [parents.take(each, mode="wrap") for parents, each in zip(space.parents, places, strict=True)]
        around = medium.region.T[np.ix_(*parents[::-1])].T
        for axis, (each, count) in enumerate(zip(places, self.whole_shape, strict=True)):
            if not periodic:
                np.moveaxis(around, axis, 0)[(each < 0) | (each == count)] = -1
        self.surroundings = around >= 0

        region = around.T[(slice(1, -1),) * self.dim].copy()
        active = region >= 0
        self.shape, self.region = region.shape[::-1], region[active]
        self.count, self.index = len(self.region), np.array(np.nonzero(active)[::-1], dtype=np.int32)
        self.whole_count = int(total(self.comm, self.count))
        region[active] = np.arange(self.count)
        self.number = region.T
        self.widths = np.array([each[self.start[i] :][self.index[i]] for i, each in enumerate(medium.widths(space))])
        self.conductance = medium.diagonal[:, self.region] * self.volumes / self.widths**2

    @property
    def volumes(self) -> Array:
        return self.widths.prod(axis=0)

    def areas(self, axis: int) -> Array:
        """Return the area of each cell's faces across an axis."""
        return np.delete(self.widths, axis, axis=0).prod(axis=0)

    def lines(self, axis: int) -> Array:
        """A row of cells, or -1, for each line of the slab along an axis."""
        return _as_lines(self.number, axis)

    def continued(self, axis: int) -> Array:
        """Return whether each end of each line goes on, in the next rank's slab or in the periodic image."""
        inner = tuple(slice(None) if i == axis else slice(1, -1) for i in range(self.dim))
        ends = _as_lines(self.surroundings[inner].take([0, 1, -2, -1], axis), axis)
        return ends[:, ::2] & ends[:, 1::2]

    @cached_property
    def at_seams(self) -> list[Array]:
        """The cells that share a face with the rank below, and those that share one with the rank above."""
        if self.split_axis is None:
            return [np.empty(0, dtype=int)] * 2
        lines, continued = self.lines(self.split_axis), self.continued(self.split_axis)
        return [lines[continued[:, end], end] for end in (0, -1)]

    @cached_property
    def components(self) -> Array:
        """The number of each cell's connected piece of the slab, counted from 1. Cells are connected through faces."""
        active = self.number.T >= 0
        return ndimage.label(active)[0][active]

    def with_ghosts(self, values: Array) -> Array:
        """Append the values of the other ranks' cells across the seams: those below, and then those above."""
        if self.split_axis is None:
            return values
        return np.concatenate([values, *swap(self.comm, *(values[..., cells] for cells in self.at_seams))], axis=-1)

    def on_side(self, axis: int, end: int) -> Array:
        """The cells at the low (0) or the high end (-1) of an axis of the whole grid."""
        return np.flatnonzero(self.index[axis] + self.start[axis] == end % self.whole_shape[axis])

    def positions(self, stride: int, points: int) -> Array:
        """Return the indices of `points`^dim points in each cell, on a grid that is `stride` times finer.

        The result has a local array for each axis.
        """
        offsets = np.indices((points,) * self.dim, dtype=np.int32)[..., None]
        index = self.index + self.start.astype(np.int32)[:, None]
        return offsets + stride * index.reshape(self.dim, *[1] * self.dim, -1)

    def batches(self, size: int) -> list[slice]:
        """Runs of cells whose arrays, with `size` entries to a cell, stay in the processor's cache."""
        step = max(100_000 // size, 1)
        return [slice(start, start + step) for start in range(0, self.count, step)]


def _as_lines(array: Array, axis: int) -> Array:
    return np.moveaxis(array.T, array.ndim - 1 - axis, -1).reshape(-1, array.shape[axis])
