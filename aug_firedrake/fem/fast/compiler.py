"""The flags with which PyOP2 compiles kernels, for both engines."""

import firedrake as fd
from pyop2.configuration import configuration


def turn_vectoriser_off() -> None:
    """Add the flag that turns gcc's vectoriser off to the user's own flags. docs/install.md lists its faults."""
    flags = configuration["cflags"]  # `fd.parameters` passes changes on to PyOP2, but does not see those made there.
    if "-fno-tree-vectorize" not in flags:
        fd.parameters["pyop2_options"]["cflags"] = f"-fno-tree-vectorize {flags}"
