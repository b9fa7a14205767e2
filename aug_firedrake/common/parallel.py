"""Communication between ranks that hold pieces of one mesh."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from mpi4py import MPI

from .arrays import Array

Comm = MPI.Intracomm
T = TypeVar("T")


def total(comm: Comm, values: Any) -> Any:
    """Return the sum of `values` over all ranks, with the same rounding on each rank."""
    return values if comm.size == 1 else sum(comm.allgather(values))


def offset(comm: Comm, count: int) -> int:
    """Return the sum of `count` over the ranks below this one."""
    return comm.exscan(count) or 0


def send_rows(comm: Comm, rows: Array, counts: Array) -> Array:
    """Send the first ``counts[0]`` rows to rank 0, the next ``counts[1]`` to rank 1, and so on."""
    incoming = np.array(comm.alltoall(counts.tolist()))
    received = np.empty((incoming.sum(), *rows.shape[1:]), dtype=rows.dtype)
    width = int(np.prod(rows.shape[1:]))
    comm.Alltoallv([np.ascontiguousarray(rows), counts * width], [received, incoming * width])
    return received


class Shared:
    """Combines values between the ranks that hold the same key, such as a vertex's number. No rank sees all keys."""

    def __init__(self, comm: Comm, keys: Array) -> None:
        home = keys % comm.size
        self._comm = comm
        self._order = np.argsort(home, kind="stable")
        self._sent = np.bincount(home, minlength=comm.size)
        self._received = np.array(comm.alltoall(self._sent.tolist()))
        arrived = send_rows(comm, keys[self._order], self._sent)
        self._slot = np.unique(arrived, return_inverse=True)[1]

    def combine(self, operation: np.ufunc, values: Array) -> Array:
        """Reduce `values`, a non-negative integer for each key, over all ranks that hold the key, and return the
        result.
        """
        arrived = send_rows(self._comm, values[self._order].astype(np.int64), self._sent)
        reduced = np.zeros(len(arrived), dtype=np.int64)
        operation.at(reduced, self._slot, arrived)
        result = np.empty(len(values), dtype=np.int64)
        result[self._order] = send_rows(self._comm, reduced[self._slot], self._received)
        return result

    def owners(self, index: Array) -> tuple[Array, Array]:
        """Return two arrays: for each key, the highest rank that holds it, and the key's `index` on that rank."""
        packed = self.combine(np.maximum, (self._comm.rank << 32) | index.astype(np.int64))
        return packed >> 32, packed & 0xFFFFFFFF


def on_first_rank(comm: Comm, action: Callable[[], T]) -> T:
    """Call `action` on rank 0 only. Every rank returns its result, or raises its error."""
    if comm.size == 1:
        return action()
    result: Any = None
    if comm.rank == 0:
        try:
            result = action()
        except Exception as error:
            result = error
    result = comm.bcast(result)
    if isinstance(result, Exception):
        raise result
    return result


def on_every_rank(comm: Comm, action: Callable[[], None]) -> None:
    """Call `action`, which must not communicate, on every rank. If any rank fails, all raise the lowest one's error."""
    if comm.size == 1:
        return action()
    failure = None
    try:
        action()
    except Exception as error:
        failure = error
    for each in filter(None, comm.allgather(failure)):
        raise each
