"""A smoother that solves on many small sets of unknowns, and adds the results.

PETSc's additive Schwarz method does the same with one solver for each set, whose overhead is most of its time. Here
the sets' matrices are the blocks of one matrix.
"""

from typing import Any

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from .multigrid import CHOLESKY, TWO_LEVELS

# The patches overlap, so the step needs an estimate of the largest eigenvalue.
_SMOOTHER = {
    "ksp_type": "chebyshev",
    "ksp_max_it": 2,
    "ksp_chebyshev_esteig": "0,0.15,0,1.1",
    "esteig_ksp_max_it": 6,
    "pc_type": "python",
}
# The coarse matrix is singular where the fixed unknowns leave fewer free ones than there are vertices, as in a domain
# that is one cell wide. Its null vectors interpolate to 0, so MUMPS may drop their pivots.
_COARSE_FACTORS = CHOLESKY | {"mat_mumps_icntl_24": "1"}
_BATCH = 500  # the number of sets whose blocks are extracted at once
# The coarse matrix is factorised if it has at most this many unknowns. GAMG, which takes over beyond that, needs twice
# the iterations on flat cells that have been bisected.
_FACTORISED_UP_TO = 200_000


def options(coarse_unknowns: int) -> dict[str, Any]:
    """Return PETSc's options for a two-level cycle with this smoother."""
    coarse = _COARSE_FACTORS if coarse_unknowns <= _FACTORISED_UP_TO else {}
    levels = {f"mg_levels_{key}": value for key, value in _SMOOTHER.items()}
    return TWO_LEVELS | levels | {f"mg_coarse_{key}": value for key, value in coarse.items()}


class Patches:
    """A PETSc preconditioner for a matrix with a unit diagonal.

    Each row of the sparse matrix `sets` marks a set of unknowns that this rank owns. An unknown that no row marks is a
    set by itself.
    """

    def __init__(self, matrix: Any, sets: Any) -> None:
        self.unknown = sets.indices.astype(np.intp)
        self.alone = np.bincount(self.unknown, minlength=sets.shape[1]) == 0
        blocks, lu = _side_by_side(matrix.getDiagonalBlock(), sets), PETSc.PC().create(PETSc.COMM_SELF)
        lu.setOperators(blocks)
        lu.setType("lu")  # PETSc's solves are quicker with LU factors than with a Cholesky factor.
        lu.setFactorOrdering("rcm")
        lu.setUp()
        self.factors, (self.right, self.solution) = lu.getFactorMatrix(), blocks.createVecs()

    def apply(self, _: Any, right: Any, x: Any) -> None:
        right.array_r.take(self.unknown, out=self.right.array_w, mode="clip")
        self.factors.solve(self.right, self.solution)
        x.array_w[:] = np.bincount(self.unknown, self.solution.array_r, len(self.alone)) + self.alone * right.array_r


def _side_by_side(matrix: Any, sets: Any) -> Any:
    """Return the block-diagonal PETSc matrix whose blocks are `matrix` restricted to each of the sets."""
    firsts = range(0, max(sets.shape[0], 1), _BATCH)
    batches = [_blocks(matrix, sets[first : first + _BATCH]) for first in firsts]
    lengths = np.concatenate([[0], *(np.diff(batch.indptr) for batch in batches)])
    columns = [batch.indices + sets.indptr[first] for first, batch in zip(firsts, batches, strict=True)]
    pattern = lengths.cumsum(dtype=PETSc.IntType), np.concatenate(columns, dtype=PETSc.IntType)
    entries = np.concatenate([batch.data for batch in batches])
    return PETSc.Mat().createAIJWithArrays(sets.nnz, (*pattern, entries), comm=PETSc.COMM_SELF)


def _blocks(matrix: Any, sets: Any) -> Any:
    """Return the block-diagonal matrix of `_side_by_side` for one batch of sets, as a SciPy matrix."""
    unknowns, place = np.unique(sets.indices, return_inverse=True)
    rows = PETSc.IS().createGeneral(unknowns.astype(PETSc.IntType), comm=PETSc.COMM_SELF)
    starts, columns, entries = matrix.createSubMatrix(rows, rows).getValuesCSR()
    blocks = csr_array((entries, columns, starts), (len(unknowns),) * 2)[place][:, place]
    patch = np.repeat(np.arange(sets.shape[0], dtype=np.int16), np.diff(sets.indptr))
    blocks.data *= np.repeat(patch, np.diff(blocks.indptr)) == patch[blocks.indices]
    blocks.eliminate_zeros()
    blocks.sort_indices()
    return blocks


def smooth_on_patches(pc: Any, matrix: Any, sets: Any) -> None:
    """Make `Patches` the smoother on the finer level of the two-level preconditioner `pc`."""
    coarse = pc.getMGCoarseSolve().getOperators()[0]
    if coarse.size[0] <= _FACTORISED_UP_TO:  # MUMPS looks for null pivots only if the matrix is not declared definite.
        coarse.setOption(PETSc.Mat.Option.SPD, False)
        coarse.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    smoother = pc.getMGSmoother(1).getPC()
    smoother.setType("python")
    smoother.setPythonContext(Patches(matrix, sets))
