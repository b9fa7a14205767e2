"""The sparse direct solver."""

import numpy as np
from petsc4py import PETSc

from ..arrays import Array
from ..errors import SolverError
from .blocks import Blocks
from .options import petsc_options


class Direct:
    """LDLᵀ of the symmetric form, or LU of the other."""

    accuracy = 1e-7  # The last correction, relative to η. What remains after it is far smaller.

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
        """The scaled correction for a scaled residual, and the size of the error that it corrects."""
        step = np.zeros_like(residual)
        self.ksp.solve(self.blocks.vec(residual * self.signs), self.blocks.vec(step))
        if self.ksp.getConvergedReason() < 0:
            raise SolverError(
                f"the direct solver failed (PETSc reason {self.ksp.getConvergedReason()}): "
                "the matrix is singular, or the memory ran out"
            )
        return step, self.blocks.norm(step)

    def destroy(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()
