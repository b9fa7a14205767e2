"""Marking strategies: pure functions from the squared indicators η_K² to a mask of cells."""

import numpy as np
from mpi4py import MPI

from .arrays import Array
from .mesh.simplices import Mesh
from .parallel import Comm, total

TIE = 1e-9  # Indicators this close, relatively, are marked together: symmetric meshes stay so.
ITERATIVE_TIE = 3e-4  # The same after an iterative solve, whose error would split the ties above.
_BINS = 1024


def doerfler(squares: Array, bulk: float, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """The smallest set M with Σ_M η_K² ≥ bulk Σ η_K², and every cell that ties with its last.

    Non-negative floats are ordered like their bit patterns. Histograms over ever narrower ranges of
    patterns find the last member exactly, without sorting and without gathering the indicators.
    """
    values = np.ascontiguousarray(squares[squares > 0], dtype=np.float64)
    missing = bulk * total(comm, values.sum()) * (1 - 1e-13)
    if missing == 0:
        return np.ones(len(squares), dtype=bool)
    prefix = 0
    for shift in (53, 43, 33, 23, 13, 3):
        digit = (values.view(np.int64) >> shift) % _BINS
        sums = total(comm, np.bincount(digit, values, _BINS))
        from_top = np.cumsum(sums[::-1])[::-1]
        last = np.flatnonzero(from_top >= min(missing, from_top[0]))[-1]
        last = np.flatnonzero(sums[last:])[0] + last
        missing -= sums[last + 1 :].sum()
        prefix |= int(last) << shift
        values = values[digit == last]
    return squares >= np.int64(prefix).view(np.float64) * (1 - tie)


def maximum(squares: Array, bulk: float, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """Every cell with η_K ≥ bulk max η_K."""
    return squares >= bulk**2 * comm.allreduce(squares.max(initial=0), MPI.MAX) * (1 - tie)


def uniform(squares: Array, bulk: float, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """Every cell."""
    return np.ones(len(squares), dtype=bool)


def mark(strategy: str, squares: Array, bulk: float, mesh: Mesh, comm: Comm, tie: float = TIE) -> Array:
    """The cells of `mesh` that the named strategy marks."""
    return {"doerfler": doerfler, "maximum": maximum, "uniform": uniform}[strategy](squares, bulk, comm, tie)
