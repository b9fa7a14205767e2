"""Arrays over the nodes of a Firedrake space with one value at each. A rank lists its own nodes before its ghosts."""

from typing import Any

import firedrake as fd
import numpy as np

from ..common.arrays import Array
from ..common.parallel import offset


def owned_count(space: Any) -> int:
    """Return the number of nodes that this rank owns."""
    return int(space.node_count if space.comm.size == 1 else len(fd.Function(space).dat.data_ro))


def with_ghosts(space: Any, owned: Array) -> Array:
    """Return the entries at all of this rank's nodes, given those at the nodes that it owns."""
    if space.comm.size == 1:
        return owned
    function = fd.Function(space)
    function.dat.data_wo[:] = owned
    return np.array(function.dat.data_ro_with_halos)


def global_numbers(space: Any, nodes: Array) -> Array:
    """Return the numbers that these nodes have among those of all ranks."""
    if space.comm.size == 1:
        return nodes
    count = owned_count(space)
    numbers = offset(space.comm, count) + np.arange(count)
    return with_ghosts(space, numbers)[nodes].astype(np.int64)


def sum_over_ranks(space: Any, nodes: Array, values: Array) -> Array:
    """Add up values at this rank's nodes, ghosts too, and return the sums over all ranks at the owned nodes."""
    sums, comm = np.bincount(nodes.ravel(), values.ravel(), space.node_count).astype(float), space.comm
    if comm.size == 1:
        return sums
    count = owned_count(space)
    ends = np.cumsum(comm.allgather(count))
    ghosts = global_numbers(space, np.arange(count, space.node_count))
    owner = np.searchsorted(ends, ghosts, side="right")
    parcels = [(ghosts[owner == rank], sums[count:][owner == rank]) for rank in range(comm.size)]
    for numbers, arriving in comm.alltoall(parcels):
        sums[numbers - (ends[comm.rank] - count)] += arriving
    return sums[:count]
