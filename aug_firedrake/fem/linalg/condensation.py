"""A preconditioner for the flux block on flat cells, where its condition number is some tens of thousands.

A column is a stack of flat cells, and its walls are the facets that bound it. The fluxes i within each column are
eliminated exactly. That leaves the Schur complement S = A_ww - A_wi A_ii⁻¹ A_iw for the fluxes w on the walls. S has a
condition number of about 200, and a few Chebyshev steps invert it.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array

OPTIONS = {
    "ksp_type": "preonly",
    "inner_ksp_type": "preonly",
    "inner_pc_type": "bjacobi",  # No column reaches across ranks, so this is exact.
    "inner_sub_pc_type": "lu",
    "inner_sub_pc_factor_mat_ordering_type": "rcm",
    "walls_ksp_type": "chebyshev",
    "walls_ksp_max_it": 8,
    "walls_ksp_norm_type": "none",
    "walls_ksp_chebyshev_esteig": "0,0.015,0,1.1",
    "walls_pc_type": "none",
}


def _solver(matrix: Any, prefix: str) -> Any:
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOptionsPrefix(prefix)
    ksp.setOperators(matrix)
    ksp.setFromOptions()
    ksp.setUp()
    ksp.setUpOnBlocks()
    return ksp


class _Schur:
    """The Schur complement S as a matrix-free PETSc operator.

    PETSc's own field splitting would lose the storage by blocks, which makes the products twice as fast.
    """

    def __init__(self, matrix: Any, i: Any, w: Any, prefix: str) -> None:
        A_ii, self.A_iw, self.A_wi, self.A_ww = (
            matrix.createSubMatrix(*pair) for pair in ((i, i), (i, w), (w, i), (w, w))
        )
        self.within = _solver(A_ii, f"{prefix}inner_")
        self.load, self.response = A_ii.createVecs()

    def pull(self, load: Any, right: Any) -> None:
        """Subtract A_wi A_ii⁻¹ load from `right`."""
        self.within.solve(load, self.response)
        self.response.scale(-1)
        self.A_wi.multAdd(self.response, right, right)

    def mult(self, _: Any, x: Any, y: Any) -> None:
        self.A_ww.mult(x, y)
        self.A_iw.mult(x, self.load)
        self.pull(self.load, y)


class Condensation:
    """A PETSc preconditioner, for a matrix that is stored by blocks. `inner` marks the owned unknowns to eliminate."""

    def __init__(self, matrix: Any, inner: Array, prefix: str) -> None:
        self.inner, self.walls = np.flatnonzero(inner), np.flatnonzero(~inner)
        size, first = matrix.getBlockSize(), matrix.getOwnershipRange()[0]
        blocks = (((first + part[::size]) // size).astype(PETSc.IntType) for part in (self.inner, self.walls))
        i, w = (PETSc.IS().createBlock(size, part, matrix.comm) for part in blocks)
        self.schur = _Schur(matrix, i, w, prefix)
        operator = PETSc.Mat().createPython(self.schur.A_ww.sizes, self.schur, matrix.comm)
        operator.setOption(PETSc.Mat.Option.SPD, True)
        self.on_walls = _solver(operator, f"{prefix}walls_")
        self.vectors = *self.schur.A_iw.createVecs(), *self.schur.A_wi.createVecs()

    def apply(self, _: Any, right: Any, x: Any) -> None:
        x_w, x_i, r_i, r_w = self.vectors
        r_i.array_w[:], r_w.array_w[:] = right.array_r[self.inner], right.array_r[self.walls]
        # x_w = S⁻¹(r_w - A_wi A_ii⁻¹ r_i)
        self.schur.pull(r_i, r_w)
        self.on_walls.solve(r_w, x_w)
        # x_i = A_ii⁻¹(r_i - A_iw x_w)
        self.schur.A_iw.mult(x_w, x_i)
        r_i.axpy(-1, x_i)
        self.schur.within.solve(r_i, x_i)
        x.array_w[self.inner], x.array_w[self.walls] = x_i.array_r, x_w.array_r
