"""Solves a linear variational problem that a user's method or a baseline has stated."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...errors import InputError, SolverError, log
from ..linalg.direct import failure
from ..linalg.options import petsc_options

Parameters = Mapping[str, Any] | None
MatrixAssembler = Callable[[Any, Parameters], Any]  # a function like `assemble_matrix`

_MUMPS = {
    "ksp_type": "preonly",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 400,  # room, in per cent, for the pivoting that saddle points need
}
_REFINEMENTS = 2  # Iterative refinement wins back the digits that a high contrast costs.
_SETTLED, _DOUBTFUL = 1e-11, 1e-4  # sizes of the last correction, relative to the solution


def assemble_matrix(a: Any, form_compiler_parameters: Parameters = None) -> Any:
    """Return the PETSc matrix of a bilinear form, without boundary conditions."""
    return fd.assemble(a, mat_type="aij", form_compiler_parameters=form_compiler_parameters).petscmat


def solve(
    a: Any,
    L: Any,
    bcs: Any = None,
    guess: Any = None,
    solver_parameters: Parameters = None,
    form_compiler_parameters: Parameters = None,
    assembler: MatrixAssembler = assemble_matrix,
) -> tuple[Any, int]:
    """Return the solution of a(u, v) = L(v), and the number of iterations, which is 0 for a factorisation."""
    if not hasattr(a, "arguments") or len(a.arguments()) != 2:
        raise InputError("solve: a must be a bilinear form. Write solve(a, L, bcs), and not solve(a == L, u, bcs)")
    if isinstance(L, fd.Function) or (hasattr(L, "arguments") and len(L.arguments()) > 1):
        raise InputError("solve: L must be a linear form. The solution is returned, and is not an argument")
    bcs = [] if bcs is None else list(bcs) if isinstance(bcs, list | tuple) else [bcs]
    u = fd.Function(V := a.arguments()[1].function_space())
    if guess is not None:
        if not isinstance(guess, fd.Function) or guess.function_space() != V:
            raise InputError("solve: guess must be a function in the trial space, such as level.prolong returns")
        u.assign(guess)
    has_reals = any(part.ufl_element().family() == "Real" for part in V)  # Their dense rows need a nested matrix.
    if solver_parameters is None and not has_reals and all(isinstance(bc, fd.DirichletBC) for bc in bcs):
        _factorise(assembler(a, form_compiler_parameters), L, bcs, u, form_compiler_parameters)
        return u, 0
    problem = fd.LinearVariationalProblem(a, L, u, bcs, form_compiler_parameters=form_compiler_parameters)
    solver = fd.LinearVariationalSolver(problem, solver_parameters=solver_parameters)
    try:
        solver.solve()
    except fd.ConvergenceError as error:
        raise SolverError(f"Firedrake's solver failed: {' '.join(str(error).split())}") from error
    return u, solver.snes.getLinearSolveIterations()


def _factorise(matrix: Any, L: Any, bcs: list[Any], u: Any, form_compiler_parameters: Parameters) -> None:
    """Set u to the solution. The matrix is overwritten."""
    V = u.function_space()
    is_fixed, right = fd.Function(V), matrix.createVecLeft()
    for bc in bcs:
        bc.apply(u)
        bc.set(is_fixed, 1)
    if isinstance(L, fd.Cofunction) or not (L == 0 if isinstance(L, int | float) else _is_empty(L)):
        with fd.assemble(L, form_compiler_parameters=form_compiler_parameters).dat.vec_ro as assembled:
            assembled.copy(right)
    with is_fixed.dat.vec_ro as mask:
        fixed = np.flatnonzero(mask.array_r).astype(PETSc.IntType)

    # The known values move to the right-hand side, and their rows and columns become those of the identity.
    with u.dat.vec as x:
        matrix.zeroRowsColumns(fixed + matrix.owner_range[0], 1.0, x, right)
        is_large_3d = V.mesh().topological_dimension == 3 and V.dim() > 20_000
        _solve_and_refine(matrix, right, x, saddle_point=len(V) > 1, dissect=is_large_3d)


def _is_empty(form: Any) -> bool:
    return isinstance(form, ufl.ZeroBaseForm) or (isinstance(form, ufl.Form) and form.empty())


@contextmanager
def factorisation(matrix: Any, symmetric: bool, dissect: bool = False) -> Iterator[Any]:
    """Yield a PETSc solver that holds MUMPS's LDLᵀ or LU factors of the matrix."""
    ksp = _set_up(matrix, symmetric, dissect, definite=symmetric and matrix.getDiagonal().min()[1] > 0)
    try:
        if ksp.getPC().getFailedReason():
            raise SolverError(f"the direct solver failed {failure(ksp)}. Check the boundary conditions and the spaces")
        yield ksp
    finally:
        ksp.destroy()


def _set_up(matrix: Any, symmetric: bool, dissect: bool, definite: bool) -> Any:
    """Factorise the matrix. One that may be `definite` is first tried without pivoting, which is quicker."""
    matrix.setOption(PETSc.Mat.Option.SPD, definite)
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOptionsPrefix("direct_")
    ksp.setOperators(matrix)
    options = _MUMPS | {"pc_type": "cholesky" if symmetric else "lu"}
    options["mat_mumps_icntl_7"] = 4 if dissect else 2  # PORD or minimum fill: both order alike in every run.
    with petsc_options({f"direct_{name}": value for name, value in options.items()}, ""):
        ksp.setFromOptions()
        ksp.setUp()
    pc = ksp.getPC()
    if definite and (pc.getFailedReason() or pc.getFactorMatrix().getMumpsInfog(12)):  # It counts negative pivots.
        ksp.destroy()
        return _set_up(matrix, symmetric, dissect, definite=False)
    return ksp


def _solve_and_refine(matrix: Any, right: Any, x: Any, saddle_point: bool, dissect: bool) -> None:
    residual, correction = right.duplicate(), x.duplicate()
    with factorisation(matrix, not saddle_point and _is_symmetric(matrix), dissect) as ksp:
        ksp.solve(right, x)
        for _ in range(_REFINEMENTS):
            matrix.mult(x, residual)
            residual.aypx(-1, right)
            ksp.solve(residual, correction)
            x.axpy(1, correction)
            # The unknowns of a saddle point differ in scale, so there a small correction says too little.
            if not saddle_point and correction.norm() <= _SETTLED * x.norm():
                break
    if not np.isfinite(x.norm()):
        raise SolverError("the direct solver's solution is not finite")
    if correction.norm() > _DOUBTFUL * x.norm():
        log.warning(
            "the direct solver's solution does not settle under iterative refinement: the matrix is singular or too "
            "ill-conditioned. Check the boundary conditions and the spaces"
        )


def _is_symmetric(matrix: Any) -> bool:
    """Compare the products of the matrix and of its transpose with one vector, row by row, up to rounding."""
    x, product = matrix.createVecs()
    x.array[:] = np.sin(np.arange(*x.owner_range) ** 2.0)
    transposed = product.duplicate()
    matrix.mult(x, product)
    matrix.multTranspose(x, transposed)
    agree = np.abs(product.array - transposed.array) <= 1e-12 * np.abs(matrix.getDiagonal().array)
    return all(matrix.comm.tompi4py().allgather(bool(agree.all())))
