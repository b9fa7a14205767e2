"""Undoes a change that compiled code can make to the arithmetic of the whole process."""

import ctypes
import sys

_DEFAULT_ENVIRONMENT = ctypes.c_void_p(-1)  # FE_DFL_ENV of Linux's C libraries


def keep_subnormals() -> None:
    """Make the processor compute with numbers below 2.2e-308 again, if it has been told to take them for 0.

    Firedrake links its kernels with -ffast-math. Before version 13, gcc then adds start-up code that makes any process
    which loads such a kernel flush these numbers to 0.
    """
    if not sys.float_info.min / 2 > 0 and sys.platform == "linux":
        ctypes.CDLL(None).fesetenv(_DEFAULT_ENVIRONMENT)
