"""The command line's own process: how it starts, and how it fails."""

import atexit
import gc
import os
import sys
import time

_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK")


def rank() -> int:
    """The MPI rank, without starting MPI."""
    return int(next((os.environ[name] for name in _RANK_VARIABLES if name in os.environ), 0))


def start_quickly() -> None:
    """Settings for a process of our own, which save about a second of every run."""
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    if not any(name in os.environ for name in (*_RANK_VARIABLES, "SLURM_PROCID")):
        # Alone, Open MPI needs no daemon and no network.
        for name, value in (("ess_singleton_isolated", "1"), ("pml", "ob1"), ("btl", "self")):
            os.environ.setdefault(f"OMPI_MCA_{name}", value)
    # The imports make many objects that live to the end, and need not be searched for garbage.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def fail(status: int, message: str) -> int:
    """Say why, once, and take the other ranks down too: they may be waiting for this one."""
    if rank():
        time.sleep(3)  # If rank 0 has the same error, it speaks and ends the run meanwhile.
    print(f"aug-firedrake: {message}", file=sys.stderr, flush=True)
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(status)
    return status
