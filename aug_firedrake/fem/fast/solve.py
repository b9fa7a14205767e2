"""Solves one system by defect correction, which also checks the result."""

import math
from dataclasses import replace
from typing import Protocol

from firedrake.petsc import PETSc

from ...common.activity import doing
from ...common.arrays import Array
from ...common.parallel import total
from ...errors import SolverError, log
from ..fields.solution import Guess, Solution
from ..fields.squares import Squares
from ..linalg.blocks import Blocks
from ..linalg.direct import Direct
from ..linalg.iterative import FlatCells, Iterative
from ..linalg.options import sets_block_solvers
from ..system import Solvers
from .columns import find_columns
from .equations import Equations

_PASSES = 40
_ALGEBRAIC_ERROR = 1e-5  # that the iterative solver leaves, relative to η
_FLUX_ACCURACY = 1e-5


class Corrector(Protocol):
    accuracy: float
    iterations: int

    def correction(self, residual: Array, target: float) -> tuple[Array, float]: ...
    def destroy(self) -> None: ...


def solve_by_blocks(system: Equations, solvers: Solvers, guess: Guess | None) -> Solution:
    """Solve a system with a finite θ: by GMRES if it is large and suits that, and otherwise by factorising."""
    doing("assembling and solving", system.dofs)
    iterative = system.dofs >= solvers.threshold(system.method)
    if solvers.iterative_from == 0 and not iterative:
        lacking = "a θ of one's own has" if system.method.augmented else "the least-squares methods have"
        log.warning(f"{lacking} no iterative solver: the direct one is used")
    if iterative and solvers.too_stretched:
        log.warning(
            "the cells are too stretched, or the tensors too anisotropic, for the iterative solver to know its "
            "error: the direct one is used. The method aug-inf has no such limit"
        )
    iterative = iterative and not solvers.too_stretched
    flat = _flat_cells(system, solvers.options) if iterative else None
    blocks = system.blocks(flat.block_size if flat else 0)
    try:
        if iterative:
            try:
                gmres = Iterative(blocks, _ALGEBRAIC_ERROR, solvers.options, flat)
                return replace(_correct(system, blocks, gmres, system.start(guess)), iterative=True)
            except (SolverError, PETSc.Error) as error:
                log.warning(f"the iterative solver failed ({_cause(error)}): falling back to the direct solver")
        try:
            dissect = system.problem.dim == 3 and system.dofs > 20_000
            direct = Direct(blocks, solvers.symmetric and not blocks.lower, dissect, solvers.options)
            return _correct(system, blocks, direct, system.start(None))
        except PETSc.Error as error:
            raise SolverError(f"the direct solver failed: {_cause(error)}") from error
    finally:
        blocks.destroy()


def _flat_cells(system: Equations, options: str) -> FlatCells | None:
    """Return what the block solvers need for flat cells, or None if their usual forms are to be used.

    With the third unknown, columns do not help, because its Schur complement is the block that converges slowly.
    """
    columns = None if system.with_p else find_columns(system.problem, system.spaces)
    if columns is None:
        return None
    if sets_block_solvers(options):
        log.warning(
            "the cells are flat, and petsc_options replaces the solvers that are made for them: "
            "GMRES may need many iterations, and misjudge its error"
        )
        return None
    linear = system.from_linear_pressures()
    return FlatCells(columns.inner_fluxes, columns.on_sides.shape[1], columns.pressure_patches, linear)


def _cause(error: Exception) -> str:
    return str(error).strip().splitlines()[-1]


def _correct(system: Equations, blocks: Blocks, corrector: Corrector, x: Array) -> Solution:
    """Correct x until its error, measured in the method's own norm, is far below η."""
    previous, aim = math.inf, 0.0
    squares = None
    try:
        for count in range(_PASSES):
            step, size = corrector.correction(system.residual(x) * blocks.scale, aim)
            x += step * blocks.scale
            if not math.isfinite(size):
                raise SolverError("the solution is not finite")
            if count == 0 and isinstance(corrector, Direct):
                continue
            if squares is None or total(system.comm, int(step.any())):
                squares = system.squares(x)
                estimator, floor = system.levels(x, squares)
            target = corrector.accuracy * estimator + floor
            aim = min(target, _FLUX_ACCURACY * _flux_level(system, squares))
            stalled = size > previous / 2
            if size <= 2 * target or (stalled and size <= 1e-4 * estimator + 100 * floor):
                return system.solution(system.functions_of(x), squares, corrector.iterations)
            if size > 0.9 * previous:
                break
            previous = size
        raise SolverError(
            f"the solve is inaccurate: its algebraic error is {size:.1e}, where the estimator is {estimator:.1e}. "
            "The contrast or the cells' shape may be beyond double precision"
        )
    finally:
        corrector.destroy()


def _flux_level(system: Equations, squares: Squares) -> float:
    """Return the least norm that an error as large as σ itself can have.

    The norm barely sees the flux where the permeability is highest, but users read it off there too.
    """
    highest = max(system.comm.allgather(system.alpha.max(initial=0)))
    return math.sqrt(total(system.comm, system.alpha @ squares.flux) / highest)
