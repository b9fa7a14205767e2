"""Networks of two-point conductances, whose approximate inverses precondition the spaces of any order."""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from ..common.arrays import Array
from ..common.parallel import total
from ..fem.linalg.aggregates import aggregates
from ..fem.linalg.definite import Definite
from ..fem.linalg.iterative import free_discarded
from ..fem.linalg.rows import Rows
from ..fem.linalg.semicoarsening import Semicoarsening
from .space import Cells

Operator = Callable[[Array], Array]
Links = tuple[Array, Array, Array]  # the nodes at their two ends, where -1 is the ground, and their conductances
MAX_ITERATIONS = 300
_CONTRAST = 1e11  # Beyond it, rounding spoils the coarse levels of semicoarsening.
_ONE_CYCLE = "-grid_ksp_type preonly -grid_ksp_norm_type none"
_WIDTHS = (2, 4)  # of the blocks. On flat or long cells, the strong links run along fewer axes.
_LEAST_AGGREGATE = 2.5  # nodes, in the mean
_OVERCORRECTION = 1.7  # A piecewise constant pressure has up to twice the energy of the smooth one that it stands for.
_SMALL = 8_000  # nodes, which are always factorised
_SEPARATOR = {2: 550, 3: 0}  # the most nodes in a cut across the grid at which factorising is quicker than GAMG
_CAREFUL_SEPARATOR = {2: math.inf, 3: 2_000}  # and at which it is affordable


class Effort(NamedTuple):
    accuracy: float  # the share by which an energy may exceed its least
    careful: bool = False  # Factorise: islands of high contrast make multigrid stall, which looks like convergence.


def laplacian(size: int, groups: Iterable[Links]) -> Any:
    diagonal, onward = np.zeros(size + 1), csr_array((size, size))
    for group in groups:
        tail, head, conductance = (array.ravel() for array in np.broadcast_arrays(*group))
        conductance = conductance * (tail != head)
        diagonal += np.bincount(tail + 1, conductance, size + 1) + np.bincount(head + 1, conductance, size + 1)
        inner = (tail >= 0) & (head >= 0)
        ends = tail[inner].astype(np.int32), head[inner].astype(np.int32)
        onward += coo_array((conductance[inner], ends), shape=(size, size)).tocsr()
    return (diags_array(diagonal[1:]) - onward - onward.T).tocsr()


def suits_two_levels(cells: Cells, order: int) -> bool:
    """Whether Jacobi's method damps all that order 1 cannot hold. It does on cells that are nearly cubes."""
    isotropic = (cells.conductance.max(axis=0) <= 5 * cells.conductance.min(axis=0)).all()
    return all(cells.comm.allgather(isotropic)) and 1 < order <= 2 * cells.dim - 2


class Multigrid(ExitStack):
    """Makes approximate inverses, and frees them on leaving."""

    def __init__(self, cells: Cells, careful: bool) -> None:
        super().__init__()
        self.cells, self.careful = cells, careful
        free_discarded(cells.comm)  # Not on leaving: after an error on one rank, that would wait for ever.
        plain = cells.dim == 2 and not cells.periodic and cells.comm.size == 1
        self.rectangular = plain and cells.count > 0.98 * cells.number.size

    def inverse(self, matrix: Rows, positions: Callable[[], Array]) -> Operator:
        """It uses up the matrix. `positions` gives the nodes' places on the grid, by axis."""
        (rows, size), cells, own = matrix.other.shape, self.cells, matrix.own
        if not size:
            return np.copy
        if self.rectangular and not self.careful and size > _SMALL and (cycle := semicoarsening(own, positions())):
            return cycle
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


def semicoarsening(matrix: Any, positions: Array) -> Operator | None:
    """A cycle for a network in the plane. None if nodes are doubled, or the contrast is too high."""
    row, column = positions - positions.min(axis=1, keepdims=True)
    shape, diagonal = (row.max() + 1, column.max() + 1), matrix.diagonal()
    place = np.ravel_multi_index((row, column), shape)
    if np.bincount(place).max() > 1 or diagonal.max() >= _CONTRAST * diagonal.min():
        return None
    own, onward, entries = np.zeros((3, *shape)), np.zeros((3, *shape)), matrix.tocoo()
    own[1] = diagonal.min()
    rise, shift = row[entries.col] - row[entries.row], column[entries.col] - column[entries.row]
    for blocks, chosen in ((own, rise == 0), (onward, rise == 1)):
        blocks.reshape(3, -1)[1 + shift[chosen], place[entries.row[chosen]]] = entries.data[chosen]
    try:
        multigrid = Semicoarsening(own, onward[:, :-1])
    except np.linalg.LinAlgError:
        return None
    return lambda residual: multigrid(np.bincount(place, residual, own[1].size).reshape(shape)).ravel()[place]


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
