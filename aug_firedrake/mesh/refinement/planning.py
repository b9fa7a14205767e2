"""Refines several levels in one step, as far as the indicators predict, so that fewer solves reach the same error."""

import numpy as np
from mpi4py import MPI

from ...common.arrays import Array
from ...common.parallel import Comm, Shared, total
from ..domain import Domain
from ..simplices import Mesh
from .bisect import bisect

_FALL = 4  # the factor by which η² should fall from one step to the next
_MOST_ROUNDS = 24


def levels(squares: Array, dim: int, degree: int, comm: Comm, fall: float = _FALL) -> Array:
    """Return how often to bisect each cell for η² to fall by the factor `fall`, if the solution were smooth.

    A bisection multiplies η_K² by 2^(-2 degree/dim), and shares that between two cells. Each cell is bisected until its
    children's indicators fall below one common threshold.
    """
    gain = 2 * degree / dim
    whole, top = total(comm, squares.sum()), comm.allreduce(squares.max(initial=0), MPI.MAX)
    if not top:
        return np.ones(len(squares), dtype=int)
    height = np.log2(np.maximum(squares / top, 1e-30))

    def counts(threshold: int) -> Array:
        return np.ceil((height + (threshold + 0.37) / 8) / (gain + 1)).clip(0)

    low, high = 0, 512  # The threshold takes one of few values, so that rounding rarely changes it.
    while high - low > 1:
        middle = (low + high) // 2
        # Bisecting all cells alike can meet the aim exactly, and rounding must not decide that.
        enough = total(comm, squares @ np.exp2(-gain * counts(middle))) <= (1 + 1e-9) * whole / fall
        low, high = (low, middle) if enough else (middle, high)
    return counts(high).astype(int)


def refine(domain: Domain, mesh: Mesh, squares: Array, wanted: Array, comm: Comm) -> tuple[Mesh, Array]:
    """Bisect each cell as often as `wanted` says. Return the finer mesh, and each cell's ancestor.

    A cell that is already far smaller than the first mesh's, and still among the worst, lies at a
    singular vertex. There η falls slowly, so the mesh is graded towards it by half its depth again.
    """
    dim, first = mesh.dim, domain.mesh
    depth = np.log2(np.median(first.volumes) / mesh.volumes)
    rounds = min(_MOST_ROUNDS, max(2 * dim, 2_000_000 // total(comm, len(squares))))
    room = dim * np.log2(mesh.diameters / finest(domain, mesh)) - 2 * dim
    most = comm.allreduce(int(wanted.max(initial=0)), MPI.MAX)
    graded = np.where(wanted >= max(most - 1, 1), np.minimum(wanted + depth.clip(0) / 2, room).clip(0, rounds), 0)

    # The singular vertex of a cell is taken to be the one with the largest indicators around it.
    weight = np.rint(2.0**40 * squares / comm.allreduce(squares.max(initial=1e-300), MPI.MAX))
    around = np.bincount(mesh.cells.ravel(), np.repeat(weight, dim + 1), len(mesh.points))
    around = (Shared(comm, mesh.ids).combine(np.add, around) if comm.size > 1 else around)[mesh.cells]
    target = np.where(around >= around.max(axis=1, keepdims=True) * (1 - 1e-6), mesh.ids[mesh.cells], -1)

    volumes, parents = mesh.volumes, np.arange(len(squares))
    for _ in range(rounds):
        done = np.log2(volumes[parents] / mesh.volumes) + 0.5
        marked = done < np.minimum(wanted, np.maximum(room, 1))[parents]
        near = np.flatnonzero(done < graded[parents])
        marked[near] |= (mesh.ids[mesh.cells[near]][:, :, None] == target[parents[near], None]).any(axis=(1, 2))
        if not total(comm, int(marked.sum())):
            break
        mesh, step = bisect(domain, mesh, marked, comm)
        parents = parents[step]
    return mesh, parents


def finest(domain: Domain, mesh: Mesh) -> Array:
    """Return, for each cell, the diameter below which its coordinates have too few digits left to bisect it."""
    underflow = 10 ** (-120 / mesh.dim) * domain.extent.max()  # Kernels square the volume.
    return np.maximum(2e-14 * np.abs(mesh.points[mesh.cells[:, 0]]).max(axis=1, initial=0), underflow)
