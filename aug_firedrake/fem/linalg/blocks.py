"""The matrix as scaled blocks, with the boundary rows replaced by the identity.

        ⎡ M   G   B ⎤      M  flux mass, plus the divergence term if there is no p
        ⎢∓Gᵀ  K     ⎥      K  stiffness          G  (∇u, τ), with the sign + for least squares
        ⎣-Bᵀ      C ⎦      C  (p/w, q)           B  (p, div τ)

The unknowns are the flux σ, the pressure u and, in some systems, a third field p that carries the divergence term.
M, K and C are also the matrices of the norm. With leakage the lower blocks do not all mirror the upper ones, and those
that do not are held as they are.
"""

import math
from typing import Any

import numpy as np
from petsc4py import PETSc

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...errors import SolverError

FLUX, PRESSURE, P = range(3)


class Blocks:
    """The blocks, scaled so that M, K and the Schur complement C + BᵀB have unit diagonals, whatever the units."""

    def __init__(
        self,
        diagonal: list[Any],
        upper: list[Any],
        skew: bool,
        free: list[Array],
        comm: Comm,
        lower: dict[tuple[int, int], Any] | None = None,
    ) -> None:
        """`diagonal` is M, K and perhaps C, and `upper` is G and perhaps B. They are scaled in place.

        `lower` has the blocks below the diagonal that are no mirror images, by their row and column.
        """
        self.diagonal, self.comm, self.lower = diagonal, comm, lower or {}
        self.upper: list[Any] = [None, *upper]
        self.sizes = [len(mask) for mask in free]
        self.signs = [1, -1 if skew else 1, -1][: len(diagonal)]
        self.scale = np.zeros(sum(self.sizes))
        scales = self.split(self.scale)
        for field, block in enumerate(self.diagonal):
            entries = block.getDiagonal().array
            if total(comm, np.count_nonzero(free[field] & (entries < 0))):
                raise SolverError("the matrix has a negative diagonal entry, which only the engine firedrake can take")
            if field != FLUX:
                self.upper[field].diagonalScale(L=self.vec(scales[FLUX]))
            if field == P:
                entries = entries + self._column_squares(self.upper[P])
            np.divide(1, np.sqrt(entries), out=scales[field], where=free[field] & (entries > 0))
            scale = self.vec(scales[field])
            block.diagonalScale(scale, scale)
            block.setDiagonal(self.vec(1.0 * (scales[field] == 0)), PETSc.InsertMode.ADD_VALUES)
            if field != FLUX:
                self.upper[field].diagonalScale(R=scale)
        for (row, column), block in self.lower.items():
            block.diagonalScale(self.vec(scales[row]), self.vec(scales[column]))

    def subtract_lower(self, row: int, x: list[Any], start: Any, out: Any) -> None:
        """Write into `out` the vector `start`, less the blocks left of the diagonal in this row times x."""
        if (row, FLUX) in self.lower:
            start.copy(out)
        else:
            self.upper[row].multTransposeAdd(x[FLUX], start, out)
        for column in (column for column in range(row) if (row, column) in self.lower):
            out.scale(-1)
            self.lower[row, column].multAdd(x[column], out, out)
            out.scale(-1)

    def split(self, x: Array) -> list[Array]:
        return np.split(x, np.cumsum(self.sizes[:-1]))

    def vec(self, entries: Array) -> Any:
        """Return a PETSc vector that shares its memory with `entries`."""
        return PETSc.Vec().createWithArray(entries, size=(len(entries), PETSc.DETERMINE), comm=self.comm)

    def vecs(self, x: Array) -> list[Any]:
        return [self.vec(part) for part in self.split(x)]

    def _column_squares(self, matrix: Any) -> Array:
        transposed = matrix.transpose(PETSc.Mat())
        starts, _, entries = transposed.getValuesCSR()
        transposed.destroy()
        return np.add.reduceat(entries**2, starts[:-1]) if len(entries) else np.zeros(len(starts) - 1)

    def norm(self, x: Array) -> float:
        """Return the norm |||x||| of a scaled vector."""
        y = np.empty_like(x)
        for block, source, target in zip(self.diagonal, self.vecs(x), self.vecs(y), strict=True):
            block.mult(source, target)
        return math.sqrt(abs(total(self.comm, x @ y)))

    def whole(self, symmetric: bool) -> Any:
        """Return the blocks as one sparse matrix. `symmetric` multiplies the rows by `signs`, which
        replaces v by -v.
        """
        rows: list[list[Any]] = [[None] * len(self.signs) for _ in self.signs]
        rows[FLUX] = [self.diagonal[FLUX], *self.upper[1:]]
        made = []
        for field in range(PRESSURE, len(self.signs)):
            lower, own = self.upper[field].transpose(PETSc.Mat()), self.diagonal[field].copy()
            (own if symmetric else lower).scale(self.signs[field])
            rows[field][FLUX], rows[field][field] = lower, own
            made += [lower, own]
        assert not (symmetric and self.lower)
        for (row, column), block in self.lower.items():
            rows[row][column] = block
        nest = PETSc.Mat().createNest(rows, comm=self.comm)
        matrix = nest.convert("aij", PETSc.Mat())
        for part in (nest, *made):
            part.destroy()
        return matrix

    def destroy(self) -> None:
        for block in (*self.diagonal, *self.upper[1:], *self.lower.values()):
            block.destroy()
