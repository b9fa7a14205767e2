"""Networks of two-point conductances, whose approximate inverses precondition the spaces of any order."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.linalg import splu

from ..common.arrays import Array
from ..common.parallel import total
from ..fem.linalg.aggregates import aggregates
from ..fem.linalg.definite import Definite
from ..fem.linalg.iterative import free_discarded
from ..fem.linalg.rows import Rows
from ..fem.linalg.semicoarsening import Semicoarsening
from ..fem.linalg.spanning_tree import Links
from .space import ActiveCells

Operator = Callable[[Array], Array]
MAX_ITERATIONS = 300
_CONTRAST = 1e11  # Beyond it, rounding spoils the coarse levels of semicoarsening.
_ONE_CYCLE = "-grid_ksp_type preonly -grid_ksp_norm_type none"
_WIDTHS = (2, 4)  # Aggregates lie in blocks this wide. Flat or long cells have fewer strong links, and need the wider.
_LEAST_AGGREGATE = 2.5  # the least mean number of nodes in an aggregate that is worth a coarse level
_OVERCORRECTION = 1.7  # A piecewise constant pressure has up to twice the energy of the smooth one that it stands for.
_SMALL = 8_000  # Networks of up to so many nodes are always factorised.
_SEPARATOR = {2: 550, 3: 0}  # the most nodes in a cut across the grid at which factorising is quicker than GAMG
_CAREFUL_SEPARATOR = {2: math.inf, 3: 2_000}  # the most at which factorising is affordable


class SolverSettings(NamedTuple):
    """How accurately to solve, and with which preconditioner."""

    accuracy: float  # the relative amount by which an energy may exceed its minimum
    # Whether to factorise if that is affordable. Among very permeable islands multigrid stalls, and seems converged.
    careful: bool = False


def laplacian(size: int, groups: Iterable[Links]) -> Any:
    """Return the sparse matrix that maps the pressures at a network's nodes to their net outflows."""
    diagonal, onward = np.zeros(size + 1), csr_array((size, size))
    for group in groups:
        tail, head, conductance = (array.ravel() for array in np.broadcast_arrays(*group))
        conductance = conductance * (tail != head)
        diagonal += np.bincount(tail + 1, conductance, size + 1) + np.bincount(head + 1, conductance, size + 1)
        inner = (tail >= 0) & (head >= 0)
        ends = tail[inner].astype(np.int32), head[inner].astype(np.int32)
        onward += coo_array((conductance[inner], ends), shape=(size, size)).tocsr()
    return (diags_array(diagonal[1:]) - onward - onward.T).tocsr()


def suits_two_levels(cells: ActiveCells, order: int) -> bool:
    """Return whether Jacobi's method plus a correction of order 1 is a good preconditioner: on nearly cubic cells."""
    isotropic = (cells.conductance.max(axis=0) <= 5 * cells.conductance.min(axis=0)).all()
    return all(cells.comm.allgather(isotropic)) and 1 < order <= 2 * cells.dim - 2


class Multigrid(ExitStack):
    """A context that makes approximate inverses of networks, and frees their PETSc objects when it is left."""

    def __init__(self, cells: ActiveCells, careful: bool) -> None:
        super().__init__()
        self.cells, self.careful = cells, careful
        free_discarded(cells.comm)  # Not on leaving: after an error on one rank, that would wait for ever.
        plain = cells.dim == 2 and not cells.periodic and cells.comm.size == 1
        self.rectangular = plain and cells.count > 0.98 * cells.number.size

    def on_rectangle(self, links: Iterable[Links], positions: Callable[[], Array]) -> Operator | None:
        """Return a cycle of semicoarsening for a network that fills a rectangle, and otherwise None.

        Unlike `inverse`, it needs no assembled matrix.
        """
        if not self.rectangular or self.careful or (places := positions()).shape[1] <= _SMALL:
            return None
        return semicoarsening(links, places)

    def inverse(self, matrix: Rows, positions: Callable[[], Array]) -> Operator:
        """Return an approximate inverse of a network's matrix, which may be overwritten.

        `positions` gives each node's place on the grid, as an array of shape (dim, nodes).
        """
        (rows, size), cells, own = matrix.other.shape, self.cells, matrix.own
        if not size:
            return np.copy
        if self.rectangular and not self.careful and size <= _SMALL and _has_moderate_contrast(own.diagonal()):
            # On so few nodes, SuperLU's solves take a tenth of the time of MUMPS's.
            factors = splu(own.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
            return lambda residual: factors.solve(residual)
        separator = size / max(cells.whole_shape) / (size / cells.whole_count) ** (1 / cells.dim)
        iterative = size > _SMALL and separator > (_CAREFUL_SEPARATOR if self.careful else _SEPARATOR)[cells.dim]
        ones = np.ones(rows)
        coarse = self._aggregation(own, positions(), size) if iterative and not self.careful else None
        petsc = matrix.to_petsc(cells.comm)
        solver = Definite(petsc, ones > 0, ones, iterative, "grid", _ONE_CYCLE, coarse, _OVERCORRECTION)
        self.callback(solver.destroy)
        return lambda residual: solver.solve(residual, 0)[0]

    def _aggregation(self, own: Any, positions: Array, size: int) -> Any:
        """The prolongation from aggregates within this rank. None if they are too small to be worth a level."""
        comm, rows = self.cells.comm, own.shape[0]
        for width in _WIDTHS:
            number = aggregates(own, positions, width) if rows else np.empty(0, dtype=int)
            count = int(number.max(initial=-1)) + 1
            if _LEAST_AGGREGATE * (whole := total(comm, count)) <= size:
                prolongation = csr_array((np.ones(rows), number, np.arange(rows + 1)), (rows, count))
                return Rows.local(prolongation, whole).to_petsc(comm)
        return None


def _has_moderate_contrast(diagonal: Array) -> bool:
    return bool(diagonal.max() < _CONTRAST * diagonal.min())


def semicoarsening(groups: Iterable[Links], positions: Array) -> Operator | None:
    """Return a multigrid cycle for a network in the plane, or None if nodes share a place or the contrast is too high.

    Each link leads to the ground, or from a node to the next along an axis.
    """
    row, column = positions - positions.min(axis=1, keepdims=True)
    shape = int(row.max()) + 1, int(column.max()) + 1
    size, place = math.prod(shape), row.astype(np.intp) * shape[1] + column
    node = np.full(size, -1)
    node[place] = np.arange(len(place))
    empty = np.flatnonzero(node < 0)
    if len(empty) + len(place) > size:
        return None

    # Slot `size` takes what belongs to the ground.
    slot, (diagonal, in_row, to_next_row) = np.append(place, size), np.zeros((3, size + 1))
    for group in groups:
        tail, head, conductance = (
            each.ravel() for each in np.broadcast_arrays(slot[group[0]], slot[group[1]], group[2])
        )
        np.add.at(diagonal, tail, conductance)
        np.add.at(diagonal, head, conductance)
        inner = np.where(head < size, tail, size)
        across = head - tail == shape[1]
        for couplings, chosen in ((to_next_row, across), (in_row, ~across)):
            if chosen.any():
                np.subtract.at(couplings, inner, conductance * chosen)
    diagonal[empty] = diagonal[place[0]]
    if not _has_moderate_contrast(diagonal[:-1]):
        return None
    own, onward = np.zeros((3, size)), np.zeros((3, size))
    own[0, 1:], own[1], own[2], onward[1] = in_row[:-2], diagonal[:-1], in_row[:-1], to_next_row[:-1]
    try:
        multigrid = Semicoarsening(own.reshape(3, *shape), onward.reshape(3, *shape)[:, :-1])
    except np.linalg.LinAlgError:
        return None

    def cycle(residual: Array) -> Array:
        on_grid = residual.take(node)
        on_grid[empty] = 0
        return multigrid(on_grid.reshape(shape)).take(place)

    return cycle


def conjugate_gradients(
    multiply: Operator, solver: Operator, dot: Callable[[Array, Array], float], residual: Array, x: Array
) -> Iterator[float]:
    """Improve x in place. Each iteration yields an estimate of the squared energy of the error that is left."""
    direction, previous, gains = np.zeros_like(residual), math.inf, [math.inf]
    for _ in range(MAX_ITERATIONS):
        step = solver(residual)
        product = dot(step, residual)
        direction = step + product / previous * direction
        image = multiply(direction)
        if not product > 0 or not (curvature := dot(direction, image)) > 0:
            return
        x += product / curvature * direction
        residual -= product / curvature * image
        previous = product
        gains.append(product / curvature * product)
        # The gains still to come are taken for a geometric series.
        ratio = min((gains[-1] / gains[-3]) ** 0.5, 0.95) if len(gains) > 3 and gains[-3] else 0.95
        yield gains[-1] * max(ratio / (1 - ratio), 0.5)
