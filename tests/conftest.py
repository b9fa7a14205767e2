import sys

# PETSc would take pytest's arguments for its own, and complain at exit that they went unused.
arguments, sys.argv = sys.argv, sys.argv[:1]
import firedrake  # noqa: E402, F401

sys.argv = arguments
