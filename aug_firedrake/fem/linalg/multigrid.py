"""Options and set-up for PETSc's multigrid, which is wholly algebraic or starts from a given first coarse level."""

from typing import Any

from petsc4py import PETSc

from ...common.parallel import total

# LDLᵀ survives pivots that rounding has spoilt. The ordering is minimum fill.
CHOLESKY = {"ksp_type": "preonly", "pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
CHOLESKY |= {"mat_mumps_icntl_7": "2", "mat_mumps_icntl_14": "200"}
GAMG: dict[str, Any] = {
    "ksp_type": "preonly",
    "pc_type": "gamg",
    "pc_gamg_threshold": 0.02,
    "pc_gamg_aggressive_coarsening": 1,
    "pc_gamg_coarse_eq_limit": 500,
    "mg_levels_ksp_type": "richardson",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
}
# Without the filter the coarse matrices fill in, and on flat cells the set-up takes minutes.
FILTERED = GAMG | {"pc_gamg_prolongator_filter": 0.03}
TWO_LEVELS = FILTERED | {"pc_type": "mg"} | {f"mg_coarse_{key}": value for key, value in FILTERED.items()}
_FEW_RANKS = 16


def product_options(ranks: int) -> dict[str, str]:
    """Return the options that make PETSc's matrix products quick on a few ranks.

    On several ranks, PETSc by default multiplies large matrices in a way that saves memory and takes three times as
    long. The quick way stores one dense row of the product on each rank, which on few ranks is less than the matrix.
    """
    return dict.fromkeys(("matptap_via", "matmatmult_via"), "nonscalable") if 1 < ranks <= _FEW_RANKS else {}


def set_coarse_level(pc: Any, matrix: Any, interpolation: Any, overcorrection: float = 1) -> None:
    below = matrix.ptap(interpolation)
    below.scale(1 / overcorrection)
    _fill_diagonal(below)
    below.setOption(PETSc.Mat.Option.SPD, True)
    pc.setType("mg")
    pc.setMGLevels(2)
    pc.setMGInterpolation(1, interpolation)
    pc.getMGCoarseSolve().setOperators(below)


def fill_levels(pc: Any) -> None:
    """Fill the empty diagonal entries of all coarse matrices.

    At high contrast, GAMG's filter of the prolongator can drop all the entries of a coarse unknown.
    """
    if pc.getType() in ("mg", "gamg"):
        pc.setUp()
        for level in range(pc.getMGLevels() - 1):
            _fill_diagonal(pc.getMGSmoother(level).getOperators()[0])
        fill_levels(pc.getMGCoarseSolve().getPC())


def _fill_diagonal(matrix: Any) -> None:
    """Put a 1 on the diagonal for each coarse unknown that no fine unknown depends on."""
    diagonal = matrix.getDiagonal()
    diagonal.array[:] = diagonal.array <= 0
    if total(matrix.comm.tompi4py(), int(diagonal.array.any())):
        matrix.setOption(PETSc.Mat.Option.NEW_NONZERO_ALLOCATION_ERR, False)
        matrix.setDiagonal(diagonal, PETSc.InsertMode.ADD_VALUES)
