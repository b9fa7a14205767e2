import os
import subprocess
import sys


def pytest_configure(config):
    if config.getoption("numprocesses", None) and not hasattr(config, "workerinput"):
        _forget_mpi_variables()
        return
    # PETSc would take pytest's arguments for its own, and complain at exit that they went unused.
    arguments, sys.argv = sys.argv, sys.argv[:1]
    import firedrake  # noqa: F401

    sys.argv = arguments


def _forget_mpi_variables():
    """mpi-pytest has started MPI here, which sets variables behind os.environ. They would mislead xdist's workers."""
    for entry in subprocess.check_output(["env", "-0"]).split(b"\0"):
        if (name := entry.partition(b"=")[0]) and name not in os.environb:
            os.unsetenv(name)
