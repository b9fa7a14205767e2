"""GMRES in the method's own norm, with a block-triangular preconditioner.

The augmented form is equivalent to the norm with constants 1 and 2, so the norm's diagonal blocks
precondition it whatever the mesh and the contrast. The preconditioned residual is then close to the
error, and GMRES minimises its norm. PETSc's GMRES knows only the Euclidean norm, which is blind to
tiny cells and to low permeability.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...errors import SolverError
from . import condensation, patches
from .blocks import FLUX, PRESSURE, Blocks, P
from .multigrid import GAMG, fill_levels, set_coarse_level
from .options import petsc_options

RESTART = 30
MAX_ITERATIONS = 600

_MASS = {"ksp_type": "preonly", "pc_type": "sor"}
# With h² div div added, the mass matrix has a condition number of some tens, on any mesh of good cells.
_MASS_AND_DIVERGENCE = {
    "ksp_type": "chebyshev",
    "ksp_max_it": 12,
    "ksp_norm_type": "none",
    "ksp_chebyshev_esteig": "0,0.02,0,1.1",
    "pc_type": "none",
}


class FlatCells(NamedTuple):
    """What the block solvers need to know about columns of flat cells."""

    inner: Array  # whether each flux unknown lies within a column
    block_size: int  # the flux unknowns of a facet
    patches: Any  # the sets of pressure unknowns that the smoother solves for together
    linear: Any  # the interpolation from linear pressures to the pressure space, or None if that space is linear


def solve_with(ksp: Any, right: Any, x: Any) -> None:
    """Call ``ksp.solve``, and keep a solver that fails from ever being freed.

    An interrupted multigrid cycle holds vectors that it does not own, so it is not safe to free.
    """
    try:
        ksp.solve(right, x)
    except PETSc.Error:
        ksp.incRef()
        raise


def free_discarded(comm: Comm) -> None:
    """Free the PETSc objects that Python has dropped. On several ranks they and their arrays live until this call.

    If `comm` came from a PETSc object, that object must outlive the call, because PETSc frees a communicator together
    with the last object that uses it.
    """
    if comm.size > 1:
        PETSc.garbage_cleanup(comm)


class Iterative:
    def __init__(self, blocks: Blocks, accuracy: float, options: str, flat: FlatCells | None = None) -> None:
        """`accuracy` is the algebraic error to aim for, relative to η."""
        self.blocks, self.accuracy, self.iterations, self.flat = blocks, accuracy, 0, flat
        self.norms = list(blocks.diagonal)
        recipes: dict[str, Any] = {"flux": condensation.OPTIONS if flat else _MASS_AND_DIVERGENCE, "pressure": GAMG}
        if flat and flat.linear:
            recipes["pressure"] = patches.options(flat.linear.size[1])
        if len(blocks.sizes) > P:
            # Eliminating σ with the diagonal of M leaves a cell-centred diffusion operator for p.
            self.norms[P] = blocks.upper[P].transposeMatMult(blocks.upper[P])
            self.norms[P].axpy(1, blocks.diagonal[P])
            recipes |= {"flux": _MASS, "divergence": GAMG}
        defaults = {f"{name}_{key}": value for name, recipe in recipes.items() for key, value in recipe.items()}
        with petsc_options(defaults, options):
            parts = zip(recipes, self.norms, blocks.split(blocks.scale), strict=True)
            self.solvers = [self._block_solver(*part) for part in parts]
        self.work = blocks.vecs(np.empty(len(blocks.scale)))
        self.image = np.empty(len(blocks.scale))

    def _block_solver(self, name: str, matrix: Any, scale: Array) -> Any:
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        ksp = PETSc.KSP().create(self.blocks.comm)
        ksp.setOptionsPrefix(f"{name}_")
        ksp.setOperators(matrix)
        constant = self.blocks.vec(np.divide(1, scale, out=np.zeros_like(scale), where=scale > 0))
        pc, flat = ksp.getPC(), self.flat
        if name == "flux" and flat:
            pc.setType("python")
            pc.setPythonContext(condensation.Condensation(matrix, flat.inner, "flux_"))
        elif name == "pressure" and flat and flat.linear:
            flat.linear.diagonalScale(L=constant)
            set_coarse_level(pc, matrix, flat.linear)
            patches.smooth_on_patches(pc, matrix, flat.patches)
        elif name != "flux" and constant.normalize():
            matrix.setNearNullSpace(PETSc.NullSpace().create(vectors=[constant], comm=self.blocks.comm))
        ksp.setFromOptions()
        ksp.setUp()
        if pc.getType() == "mg":
            fill_levels(pc)
        ksp.setUpOnBlocks()
        return ksp

    def _multiply(self, x: Array, weighed: Array) -> Array:
        """Return the system's matrix times x, given `weighed`, the norm's matrix times x.

        The two matrices have the same diagonal blocks for σ and u, so those products are not computed again.
        """
        blocks = self.blocks
        np.negative(weighed, out=self.image)
        source, target = blocks.vecs(x), blocks.vecs(self.image)
        target[FLUX].scale(-1)
        if len(source) > P:
            blocks.diagonal[P].mult(source[P], target[P])
            target[P].scale(-1)
        for field in range(PRESSURE, len(source)):
            blocks.upper[field].multAdd(source[field], target[FLUX], target[FLUX])
            blocks.subtract_lower(field, source, target[field], target[field])
            target[field].scale(-1)
        return self.image

    def _precondition(self, residual: Array, out: Array) -> None:
        """Solve for σ, u and p in turn. This overwrites `residual`."""
        blocks, work = self.blocks, self.work
        r, z = blocks.vecs(residual), blocks.vecs(out)
        solve_with(self.solvers[FLUX], r[FLUX], z[FLUX])
        for field in range(PRESSURE, len(r)):
            if field == P:  # First update σ for the new u, because p is coupled to u only through σ.
                blocks.upper[PRESSURE].mult(z[PRESSURE], work[FLUX])
                solve_with(self.solvers[FLUX], work[FLUX], r[FLUX])
                z[FLUX].axpy(-1, r[FLUX])
            blocks.subtract_lower(field, z, r[field], work[field])
            solve_with(self.solvers[field], work[field], z[field])

    def _weigh(self, x: Array, out: Array) -> float:
        """Return the norm of x, and write the norm's matrix times x into `out`."""
        for matrix, source, target in zip(self.norms, self.blocks.vecs(x), self.blocks.vecs(out), strict=True):
            matrix.mult(source, target)
        return math.sqrt(abs(total(self.blocks.comm, x @ out)))

    def correction(self, residual: Array, target: float) -> tuple[Array, float]:
        """Run one GMRES cycle towards an error of `target`. Return the scaled correction, and the error before it.

        A target of 0 means that η is not known yet.
        """
        free_discarded(self.blocks.comm)
        basis, weighed = np.empty((2, RESTART + 1, len(residual)))
        hessenberg = np.zeros((RESTART + 1, RESTART))
        self._precondition(residual, basis[0])
        size = length = self._weigh(basis[0], weighed[0])
        if total(self.blocks.comm, sum(solver.getConvergedReason() < 0 for solver in self.solvers)):
            raise SolverError("a block solver broke down")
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
                raise SolverError("no convergence")
            first = size * np.eye(k + 1)[0]
            y = np.linalg.lstsq(hessenberg[: k + 1, :k], first)[0]
            error = np.linalg.norm(first - hessenberg[: k + 1, :k] @ y)
            if error <= max(target or self.accuracy * size, 1e-8 * size) or length < 1e-14:
                break
        return y @ basis[:k], size

    def destroy(self) -> None:
        for item in (*self.solvers, *self.norms[P:]):
            item.destroy()
