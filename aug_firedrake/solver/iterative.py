"""GMRES in the method's own norm, preconditioned by the diagonal blocks of that norm."""

import math
from typing import Any

import numpy as np
from firedrake.petsc import PETSc

from ..arrays import Array
from ..errors import SolverError
from ..parallel import total
from .blocks import Blocks, petsc_options
from .system import FLUX, PRESSURE, P

RESTART = 30
MAX_ITERATIONS = 600
import os
MODE=os.environ.get("MODE","G")

def _multigrid(prefix: str) -> dict[str, Any]:
    options = {
        "ksp_type": "preonly",
        "pc_type": "gamg",
        "pc_gamg_threshold": 0.02,
        "pc_gamg_aggressive_coarsening": 0,
        "pc_gamg_coarse_eq_limit": 500,
        "mg_levels_ksp_type": "richardson",
        "mg_levels_ksp_max_it": 1,
        "mg_levels_pc_type": "sor",
    }
    return {f"{prefix}_{name}": value for name, value in options.items()}


class Iterative:
    accuracy = 1e-4

    def __init__(self, blocks: Blocks, options: str) -> None:
        self.blocks, self.iterations = blocks, 0
        system = blocks.system
        self.norms = list(blocks.diagonal)
        if system.with_p:
            schur = blocks.upper[P].transposeMatMult(blocks.upper[P])
            schur.axpy(1, blocks.diagonal[P], PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            self.norms[P] = schur
        defaults = {"flux_ksp_type": "preonly", "flux_pc_type": "bjacobi", "flux_sub_pc_type": "icc"}
        if not system.with_p: defaults = {"flux_ksp_type": "chebyshev", "flux_ksp_max_it": 6 if system.problem.dim==2 else 10, "flux_ksp_norm_type": "none", "flux_ksp_chebyshev_esteig": "0,0.1,0,1.1", "flux_pc_type": "none"}
        defaults |= _multigrid("pressure") | _multigrid("divergence")
        self.solvers = []
        with petsc_options(defaults, options):
            for name, matrix, scale in zip(("flux", "pressure", "divergence"), self.norms, system.split(blocks.scale)):
                if name != "flux":
                    constant = blocks.vec(np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0))
                    constant.normalize()
                    matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[constant], comm=blocks.comm))
                matrix.setOption(PETSc.Mat.Option.SPD, True)
                ksp = PETSc.KSP().create(blocks.comm)
                ksp.setOptionsPrefix(f"{name}_")
                ksp.setOperators(matrix)
                ksp.setFromOptions()
                ksp.setUp()
                ksp.setUpOnBlocks()
                self.solvers.append(ksp)
        self.work = blocks.vecs(np.empty(len(blocks.scale)))
        self.image = np.empty(len(blocks.scale))

    def _multiply(self, x: Array, weighed: Array) -> Array:
        blocks = self.blocks
        np.negative(weighed, out=self.image)
        source, target = blocks.vecs(x), blocks.vecs(self.image)
        target[FLUX].scale(-1)
        if len(source) > P:
            blocks.diagonal[P].mult(source[P], target[P])
            target[P].scale(-1)
        for field in range(PRESSURE, len(source)):
            blocks.upper[field].multAdd(source[field], target[FLUX], target[FLUX])
            blocks.upper[field].multTransposeAdd(source[FLUX], target[field], target[field])
            target[field].scale(-1)
        return self.image

    def _precondition(self, residual: Array, out: Array) -> None:
        blocks, work = self.blocks, self.work
        r, z = blocks.vecs(residual), blocks.vecs(out)
        if "U" in MODE:
            r[FLUX].copy(work[FLUX])
            for field in range(PRESSURE, len(r)):
                self.solvers[field].solve(r[field], z[field])
                work[FLUX].scale(-1); blocks.upper[field].multAdd(z[field], work[FLUX], work[FLUX]); work[FLUX].scale(-1)
            self.solvers[FLUX].solve(work[FLUX], z[FLUX])
            return
        self.solvers[FLUX].solve(r[FLUX], z[FLUX])
        for field in range(PRESSURE, len(r)):
            blocks.upper[field].multTransposeAdd(z[FLUX], r[field], work[field])
            self.solvers[field].solve(work[field], z[field])
            if "F" in MODE or ("G" in MODE and field < len(r)-1):
                blocks.upper[field].mult(z[field], work[FLUX])
                self.solvers[FLUX].solve(work[FLUX], r[FLUX])
                z[FLUX].axpy(-1, r[FLUX])

    def _weigh(self, x: Array, out: Array) -> float:
        for matrix, source, target in zip(self.norms, self.blocks.vecs(x), self.blocks.vecs(out), strict=True):
            matrix.mult(source, target)
        return math.sqrt(abs(total(self.blocks.comm, x @ out)))

    def correction(self, residual: Array, target: float) -> tuple[Array, float]:
        basis, weighed = np.empty((2, RESTART + 1, len(residual)))
        hessenberg = np.zeros((RESTART + 1, RESTART))
        self._precondition(residual, basis[0])
        size = length = self._weigh(basis[0], weighed[0])
        if not size > 2 * target:
            return np.zeros_like(residual), size
        for k in range(1, RESTART + 1):
            basis[k - 1] /= length
            weighed[k - 1] /= length
            self._precondition(self._multiply(basis[k - 1], weighed[k - 1]), basis[k])
            hessenberg[:k, k - 1] = total(self.blocks.comm, weighed[:k] @ basis[k])
            basis[k] -= hessenberg[:k, k - 1] @ basis[:k]
            hessenberg[k, k - 1] = length = self._weigh(basis[k], weighed[k])
            self.iterations += 1
            if self.iterations > MAX_ITERATIONS or not math.isfinite(length):
                raise SolverError(f"no convergence in {self.iterations - 1} iterations")
            first = size * np.eye(k + 1)[0]
            y = np.linalg.lstsq(hessenberg[: k + 1, :k], first)[0]
            if np.linalg.norm(first - hessenberg[: k + 1, :k] @ y) <= (target or 1e-4 * size) or length < 1e-14:
                break
        return y @ basis[:k], size

    def destroy(self) -> None:
        for item in (*self.solvers, *self.norms[P:]):
            item.destroy()
