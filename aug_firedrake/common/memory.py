"""Estimates whether a step will fit in memory, so that a run can stop before the system kills it silently."""

import math
import os
import re
import resource
import socket
import sys
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..errors import SolverError
from ..settings import ELEMENTS, Settings

if TYPE_CHECKING:  # The readers use this module, and must not start MPI.
    from .parallel import Comm

# The bytes that a solve needs for each cell, by dimension and pressure degree. They are somewhat less than the
# iterative solver takes.
_BYTES_A_CELL = {2: (1_800, 4_000, 12_000), 3: (2_400, 8_000, 35_000)}
_BYTES_A_FIRST_CELL = {2: 600, 3: 900}  # while the mesh of a geometry is made and checked
_GROUP_LIMITS = {"cgroup": "memory.limit_in_bytes", "cgroup2": "memory.max"}  # by the type of file system
_PROCESS_LIMITS = {
    resource.RLIMIT_AS: "VmSize",
    resource.RLIMIT_DATA: "VmData",
}  # the limits of ulimit -v and -d, each with the entry of /proc/self/status that counts against it


def available() -> float:
    """Return the bytes available: the least of the machine's memory, a container's or job's limit, and ulimit's."""
    return min(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), _of_groups(), _of_process())


def for_each_rank(comm: "Comm") -> float:
    """Return the bytes available to the rank that has least. The ranks on one machine share its memory equally."""
    machines = comm.allgather(socket.gethostname())
    return float(min(comm.allgather(available() / machines.count(machines[comm.rank]))))


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


@cache
def _of_groups(process: Path = Path("/proc/self")) -> float:
    """Return the memory limit that control groups put on the process, in bytes, or infinity if there is none.

    A limit may be set on the process's own group or on any group above it, as Slurm does for a job.
    """
    groups = {}
    for line in _text(process / "cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    limits = []
    for line in _text(process / "mountinfo").splitlines():
        mount, _, system = line.partition(" - ")
        if (kind := system.partition(" ")[0]) in groups:
            root, folder = map(Path, mount.split()[3:5])  # A container sees only its own branch of the tree of groups.
            below = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            limits += [_text(folder / level / _GROUP_LIMITS[kind]).strip() for level in (below, *below.parents)]
    return min((int(limit) for limit in limits if limit.isdigit()), default=math.inf)


def _of_process() -> float:
    limits = {counter: resource.getrlimit(kind)[0] for kind, counter in _PROCESS_LIMITS.items()}
    left = [limit - _taken(counter) for counter, limit in limits.items() if limit != resource.RLIM_INFINITY]
    return max(min(left, default=math.inf), 0)


@cache
def _taken(counter: str) -> int:
    """Return the bytes of address space that libraries and threads reserve but do not use. ulimit counts them too."""
    sizes = dict(re.findall(r"(Vm\w+):\s+(\d+) kB", _text(Path("/proc/self/status"))))
    return 1024 * max(int(sizes.get(counter, 0)) - int(sizes.get("VmRSS", 0)), 0)


def needed(settings: Settings, dim: int, cells: float) -> float:
    """Return an estimate of the bytes that a solve on this number of simplices needs."""
    # These runs solve the limit method, aug-inf, which keeps its element matrices.
    limit = settings.guarantee or settings.conservative or settings.method == "aug-inf"
    return _BYTES_A_CELL[dim][ELEMENTS[settings.element].pressure_degree - 1] * cells * (1.5 if limit else 1)


def least_needed(dim: int, cells: float) -> float:
    """Return the bytes that each rank needs to make a first mesh, or for its share of the cheapest solve on it."""
    mpi = sys.modules.get("mpi4py.MPI")
    ranks = mpi.COMM_WORLD.size if mpi and mpi.Is_initialized() else 1
    return cells * max(_BYTES_A_FIRST_CELL[dim], _BYTES_A_CELL[dim][0] / ranks)


def require(size: float) -> None:
    if size > available():
        raise SolverError(
            f"the first mesh needs more than {size / 1e9:.3g} GB on each rank, and there are "
            f"{available() / 1e9:.3g}: use a lower-order element, or more machines"
        )
