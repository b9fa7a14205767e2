"""The sparse direct solver."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array
from ...errors import SolverError
from .blocks import Blocks
from .options import petsc_options

_WORKSPACE = "its workspace is too small: raise it with --petsc-options='-direct_mat_mumps_icntl_14 1000'"
# By the value of INFOG(1), as in the section on error diagnostics of the MUMPS users' guide.
_MUMPS_ERRORS = {
    **dict.fromkeys((-5, -7, -13), "the memory ran out: use fewer unknowns, more machines or the iterative solver"),
    -6: "the matrix is singular in its structure",
    -10: "the matrix is numerically singular: the contrast or the cells' shape may be beyond double precision",
    **dict.fromkeys((-8, -9, -11, -14, -15, -17, -20), _WORKSPACE),
    -19: "it needs more memory than -direct_mat_mumps_icntl_23 allows",
    -51: "the matrix is too large for the 32-bit integers of the ordering",
}


class Direct:
    """Solves the block system with MUMPS: by LDLᵀ if it is made symmetric, and otherwise by LU."""

    accuracy = 1e-7  # The size of the last correction, relative to η. The error that remains after it is far smaller.

    def __init__(self, blocks: Blocks, symmetric: bool, dissect: bool, options: str) -> None:
        self.blocks, self.iterations = blocks, 1
        self.signs = np.repeat(blocks.signs, blocks.sizes) if symmetric else 1
        self.matrix = blocks.whole(symmetric)
        self.ksp = PETSc.KSP().create(blocks.comm)
        self.ksp.setOptionsPrefix("direct_")
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, symmetric)
        self.ksp.setOperators(self.matrix)
        defaults = {
            "direct_ksp_type": "preonly",
            "direct_pc_type": "cholesky" if symmetric else "lu",
            "direct_pc_factor_mat_solver_type": "mumps",
            "direct_mat_mumps_icntl_14": 200,
            # Minimum fill is the quickest ordering in 2D, and PORD's dissection in large 3D problems.
            "direct_mat_mumps_icntl_7": 4 if dissect else 2,
        }
        with petsc_options(defaults, options):
            self.ksp.setFromOptions()
            self.ksp.setUp()

    def correction(self, residual: Array, target: float) -> tuple[Array, float]:
        """Return the scaled correction for a scaled residual, and its norm, which is that of the error it corrects."""
        step = np.zeros_like(residual)
        self.ksp.solve(self.blocks.vec(residual * self.signs), self.blocks.vec(step))
        if self.ksp.getConvergedReason() < 0:
            raise SolverError(f"the direct solver failed {failure(self.ksp)}")
        return step, self.blocks.norm(step)

    def destroy(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()


def failure(ksp: Any) -> str:
    """Return why a factorisation has failed, for a message."""
    pc = ksp.getPC()
    if pc.getType() in ("cholesky", "lu") and pc.getFactorSolverType() == "mumps":
        code, detail = map(pc.getFactorMatrix().getMumpsInfog, (1, 2))
        if code < 0:
            meaning = _MUMPS_ERRORS.get(code, "see the error diagnostics in the MUMPS users' guide")
            return f"(MUMPS error {code}, INFOG(2) = {detail}): {meaning}"
    return f"(PETSc reason {ksp.getConvergedReason()}): the matrix is singular, or the memory ran out"
