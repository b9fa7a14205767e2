"""Marking strategies: pure functions from the squared indicators η_K² to a mask of cells."""

from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI

from ..common.arrays import Array
from ..common.parallel import Comm, offset, on_first_rank, total
from ..errors import InputError

TIE = 1e-9  # Indicators this close, relatively, are marked together: symmetric meshes stay so.
ITERATIVE_TIE = 3e-4  # The same after an iterative solve, whose error would split the ties above.
_BINS = 1024


def doerfler(squares: Array, bulk: float, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """The smallest set M with Σ_M η_K² ≥ bulk Σ η_K², and every cell that ties with its last."""
    return squares >= _last_needed(squares, _share(squares, bulk, comm), comm) * (1 - tie)


def doerfler_short(squares: Array, bulk: float, corners: Array, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """The largest set M of the largest indicators with Σ_M η_K² < bulk Σ η_K², but at least one cell.

    Of cells that tie for the last places, those come first whose centres have the least x, then y, then z.
    """
    share = _share(squares, bulk, comm)
    if share == 0:
        return uniform(squares, bulk)
    last = _last_needed(squares, share, comm)
    marked = squares > last * (1 + tie)
    tied = np.flatnonzero(~marked & (squares >= last * (1 - tie)))
    taken = total(comm, squares[marked].sum())

    # Sorted terms give a centre the same bits however its cell's vertices are numbered.
    pieces = comm.allgather(np.column_stack([squares[tied], np.sort(corners[tied], axis=1).sum(axis=1)]))
    candidates = np.concatenate(pieces)
    order = np.lexsort(candidates.T[:0:-1])
    fits = np.empty(len(order), dtype=bool)
    fits[order] = taken + np.cumsum(candidates[order, 0]) < share
    fits[order[0]] |= taken == 0
    marked[tied] = fits[sum(map(len, pieces[: comm.rank])) :][: len(tied)]
    return marked


def maximum(squares: Array, bulk: float, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """Every cell with η_K ≥ bulk max η_K."""
    return squares >= bulk**2 * comm.allreduce(squares.max(initial=0), MPI.MAX) * (1 - tie)


def uniform(squares: Array, bulk: float, comm: Comm = MPI.COMM_SELF, tie: float = TIE) -> Array:
    """Every cell."""
    return np.ones(len(squares), dtype=bool)


def mark(strategy: str, squares: Array, bulk: float, corners: Array, comm: Comm, tie: float = TIE) -> Array:
    """The cells that the named strategy marks. Their `corners` decide between ties in doerfler-short."""
    if strategy == "doerfler-short":
        return doerfler_short(squares, bulk, corners, comm, tie)
    return {"doerfler": doerfler, "maximum": maximum, "uniform": uniform}[strategy](squares, bulk, comm, tie)


def mark_with(function: Callable[[Array], Any], squares: Array, comm: Comm) -> Array:
    """Return this rank's part of the mask from a user's function, which gets the indicators of the whole mesh."""
    pieces = comm.gather(squares)

    def call() -> Array:
        whole = np.concatenate(pieces or [])
        mask = np.asarray(function(whole))
        if mask.dtype != bool or mask.shape != whole.shape:
            raise InputError(
                f"marking: the function must return {len(whole)} booleans, one for each cell, "
                f"but returned {mask.dtype} in the shape {mask.shape}"
            )
        return mask

    start = offset(comm, len(squares))
    return on_first_rank(comm, call)[start : start + len(squares)]


def _share(squares: Array, bulk: float, comm: Comm) -> float:
    """Return bulk Σ η_K², lowered a little so that the rounding of the sum cannot mark a further cell."""
    return bulk * total(comm, squares[squares > 0].sum()) * (1 - 1e-13)


def _last_needed(squares: Array, missing: float, comm: Comm) -> float:
    """Return the η_K² at which the sum from the largest indicator downwards reaches `missing`.

    Non-negative floats are ordered like their bit patterns. So histograms over ever narrower ranges of patterns find
    that value, without sorting the indicators or gathering them on one rank.
    """
    if missing == 0:
        return 0.0
    values = np.ascontiguousarray(squares[squares > 0], dtype=np.float64)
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
    return float(np.int64(prefix).view(np.float64))
