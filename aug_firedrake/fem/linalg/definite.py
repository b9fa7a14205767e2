"""Solves positive definite systems of diffusion type: by Cholesky, or conjugate gradients with multigrid."""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array
from ...common.parallel import total
from ...errors import SolverError, log
from . import patches
from .iterative import MAX_ITERATIONS, free_discarded, solve_with
from .multigrid import CHOLESKY, FILTERED, TWO_LEVELS, fill_levels, product_options, set_coarse_level
from .options import petsc_options


class Definite:
    """A solver for one positive definite matrix and many right-hand sides.

    The matrix is scaled in place, and the rows of the unknowns that are not `free` become rows of the identity.

    Parameters
    ----------
    constant
        The vector that stands for a constant pressure, which multigrid must keep on its coarse levels.
    coarse
        The interpolation matrix from a first coarse level, which consists of continuous linear pressures or of a
        grid's aggregates. Algebraic multigrid, whose set-up is expensive, starts from that level.
    overcorrection
        The factor on the correction from that level.
    sets
        The sets of unknowns that the smoother on the fine level solves for together, as in `Patches`. Without them
        the smoother relaxes single unknowns.
    name
        The prefix of PETSc's options for the iterative solver.
    """

    def __init__(
        self,
        matrix: Any,
        free: Array,
        constant: Array,
        iterative: bool,
        name: str,
        options: str,
        coarse: Any = None,
        overcorrection: float = 1,
        sets: Any = None,
    ) -> None:
        self.matrix, self.comm, self.options = matrix, matrix.comm.tompi4py(), options
        self.iterative, self.iterations, self.overcorrection = iterative, 0, overcorrection
        entries = matrix.getDiagonal().array
        self.scale = np.divide(1, np.sqrt(np.abs(entries)), out=np.zeros(len(free)), where=free & (entries > 0))
        matrix.diagonalScale(self._vec(self.scale), self._vec(self.scale))
        matrix.setDiagonal(self._vec(np.ones(len(free))))
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self.sets = sets
        cycle = FILTERED if coarse is None else TWO_LEVELS if sets is None else patches.options(coarse.size[1])
        krylov = cycle | {"ksp_type": "cg", "ksp_norm_type": "natural"}
        self.coarse, unscale = coarse, np.divide(1, self.scale, out=np.zeros(len(free)), where=self.scale > 0)
        if coarse is not None:
            coarse.diagonalScale(L=self._vec(unscale))
        elif iterative and (null := self._vec(constant * unscale)).normalize():
            matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[null], comm=self.comm))
        # The direct solver takes over if the iterative one fails.
        self._recipes = [(name, krylov)] * iterative + [("direct", CHOLESKY)]
        self.ksp: Any = None

    def _vec(self, entries: Array) -> Any:
        return PETSc.Vec().createWithArray(entries, size=(len(entries), PETSc.DETERMINE), comm=self.comm)

    def _set_up(self) -> None:
        name, recipe = self._recipes[0]
        self.matrix.setOption(PETSc.Mat.Option.SPD, name != "direct")
        self.ksp = PETSc.KSP().create(self.comm)
        self.ksp.setOptionsPrefix(f"{name}_")
        self.ksp.setOperators(self.matrix)
        self.ksp.setTolerances(max_it=MAX_ITERATIONS)
        defaults = {f"{name}_{key}": value for key, value in recipe.items()} | product_options(self.comm.size)
        with petsc_options(defaults, self.options):
            if self.iterative and self.coarse is not None:
                set_coarse_level(self.ksp.getPC(), self.matrix, self.coarse, self.overcorrection)
                if self.sets is not None:
                    patches.smooth_on_patches(self.ksp.getPC(), self.matrix, self.sets)
            self.ksp.setFromOptions()
            self.ksp.setUp()
            fill_levels(self.ksp.getPC())
            self.ksp.setUpOnBlocks()

    def solve(self, residual: Array, relative: float, absolute: float = 0.0) -> tuple[Array, float]:
        """Return the correction for `residual`, and an estimate of the energy norm of the algebraic error.

        The iterative solver estimates the error that remains after the correction. The direct solver gives the error
        before it, which is the norm of the correction.
        """
        right, x = residual * self.scale, np.zeros(len(residual))
        if not math.isfinite(total(self.comm, right @ right)):
            raise SolverError("the solution is not finite")
        while failure := self._attempt(right, x, relative, absolute):
            if self.iterative:
                log.warning(f"the iterative solver failed ({failure}): falling back to the direct solver")
            self.iterative, self.iterations = False, 0
            self.ksp.destroy()
            self.ksp, self._recipes = None, self._recipes[1:]
            if not self._recipes:
                raise SolverError(
                    f"the direct solver failed ({failure}): the matrix is singular, or the memory ran out"
                )
        free_discarded(self.comm)
        if self.iterative:
            self.iterations += self.ksp.getIterationNumber()
            return x * self.scale, self.ksp.getResidualNorm()
        return x * self.scale, math.sqrt(abs(total(self.comm, x @ right)))

    def _attempt(self, right: Array, x: Array, relative: float, absolute: float) -> str | None:
        try:
            if self.ksp is None:
                self._set_up()
            self.ksp.setTolerances(rtol=relative, atol=max(absolute, 1e-300))
            solve_with(self.ksp, self._vec(right), self._vec(x))
        except PETSc.Error as error:
            return str(error).strip().splitlines()[-1]
        reason = self.ksp.getConvergedReason()
        # Reaching a limit on the iterations is no failure if the user has set that limit.
        stopped = reason == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT and self.ksp.max_it != MAX_ITERATIONS
        finite = math.isfinite(total(self.comm, x.sum()))
        return None if finite and (reason > 0 or stopped) else f"PETSc reason {reason}"

    def destroy(self) -> None:
        if self.ksp is not None:
            self.ksp.destroy()
        self.matrix.destroy()
        if self.coarse is not None:
            self.coarse.destroy()
