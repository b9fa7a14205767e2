"""How the ranks share a structured grid: each has a slab, and talks only to the ranks below and above it."""

from typing import Any

import numpy as np
from mpi4py import MPI

from ..common.arrays import Array
from ..common.parallel import Comm


class Slab:
    """The grid's layers from `start` to before `stop` along `axis`. All slabs have about as many active cells.

    If there are more ranks than layers, each solves the whole grid by itself, and `comm` has one rank.
    """

    def __init__(self, active: Array, comm: Comm) -> None:
        axes = range(active.ndim)
        by_layer = [active.sum(axis=tuple(j for j in axes if j != i)) for i in axes]
        self.axis = max(axes, key=lambda i: (np.count_nonzero(by_layer[i]), i))
        counts = by_layer[self.axis]
        filled = np.flatnonzero(counts)
        self.comm = comm = comm if len(filled) >= comm.size else MPI.COMM_SELF
        ranks = np.arange(comm.size)
        middles = np.cumsum(counts[filled]) - counts[filled] / 2
        firsts = np.searchsorted(middles, counts.sum() * ranks / comm.size)
        # Every rank gets at least one layer with active cells.
        firsts = ranks + np.maximum.accumulate(firsts - ranks).clip(max=len(filled) - comm.size)
        ends = [0, *filled[firsts[1:]].tolist(), len(counts)]
        self.start, self.stop = ends[comm.rank : comm.rank + 2]


def swap(comm: Comm, low: Any, high: Any) -> tuple[Any, Any]:
    """Send `low` to the rank below and `high` to the one above, cyclically. Returns what those two have sent."""
    if comm.size == 1:
        return high, low
    below, above = (comm.rank - 1) % comm.size, (comm.rank + 1) % comm.size
    return comm.sendrecv(high, above, source=below), comm.sendrecv(low, below, source=above)
