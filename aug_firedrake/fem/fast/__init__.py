"""The fast engine. It is optional, and the only part that uses private names of Firedrake and PyOP2.

An adaptive run meets a new mesh at every step. Firedrake would label facets and analyse every form afresh, which costs
several times the solve. This engine builds its meshes by hand, keeps Firedrake's compiled kernels from one mesh to the
next, and solves by blocks. It patches nothing in Firedrake. `fem.engine` decides whether it may run.
"""

import firedrake  # noqa: F401  It must start PETSc before the linear algebra does, or it warns.
