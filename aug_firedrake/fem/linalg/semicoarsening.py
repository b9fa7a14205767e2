"""Schaffer's semicoarsening multigrid, for a symmetric nine-point stencil on a 2D structured grid.

Whole grid lines along the second axis are relaxed at once, and every other line goes to the next coarser level. The
method copes with jumps and with stretched cells, and its set-up is far quicker than GAMG's. hypre has it as SMG, but
not every build of PETSc includes hypre.

A block is the tridiagonal matrix that couples two lines. Blocks are stored in arrays of shape (3, lines, nodes of a
line), whose first axis holds the entries before, on and after the diagonal.
"""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs

from ...common.arrays import Array


def _shifted(values: Array, by: int) -> Array:
    """Return the array whose entry j is ``values[..., j + by]``. Entries that wrap around are multiplied by 0 later."""
    return np.roll(values, -by, axis=-1)


def _transposed(block: Array) -> Array:
    return np.array([_shifted(block[2], -1), block[1], _shifted(block[0], 1)])


def _times_diagonal(block: Array, right: Array) -> Array:
    return block * np.array([_shifted(right, -1), right, _shifted(right, 1)])


def _times(block: Array, x: Array) -> Array:
    result = block[1] * x
    result[:, 1:] += block[0, :, 1:] * x[:, :-1]
    result[:, :-1] += block[2, :, :-1] * x[:, 1:]
    return result


class _Lines:
    def __init__(self, blocks: Array) -> None:
        # One more entry, because LAPACK's wrappers refuse a single unknown.
        *self.factors, failed = dpttrf(np.append(blocks[1], 1), blocks[2].ravel())
        if failed:
            raise np.linalg.LinAlgError("rounding has made a line indefinite")

    def solve(self, right: Array) -> Array:
        return dpttrs(*self.factors, np.append(right, 0), overwrite_b=True)[0][:-1].reshape(right.shape)


class Semicoarsening:
    """One level of the multigrid, with all coarser levels below it.

    `own` holds the block that couples each line to itself, and `onward` the block that couples it to the next line.
    """

    def __init__(self, own: Array, onward: Array) -> None:
        self.count = own.shape[1]
        if self.count % 2 == 0:  # Add a dummy line, so that each coarse line lies between two fine lines.
            own, onward = (np.pad(blocks, [(0, 0), (0, 1), (0, 0)]) for blocks in (own, onward))
            own[1, -1] = 1
        self.fine = _Lines(own[:, ::2])
        if self.count == 1:
            return
        self.coarse = _Lines(own[:, 1::2])
        # These blocks couple each coarse line to the fine lines before and after it, in both directions.
        self.to_before, self.from_after = onward[:, ::2], onward[:, 1::2]
        self.from_before, self.to_after = _transposed(self.to_before), _transposed(self.from_after)

        # The interpolation weights are the response of a fine line to the value 1 on the neighbouring coarse line.
        before = -self.fine.solve(np.pad(self.to_before.sum(axis=0), [(0, 1), (0, 0)]))[:-1]
        after = -self.fine.solve(np.pad(self.to_after.sum(axis=0), [(1, 0), (0, 0)]))[1:]
        cross = before * self.to_before + after * self.to_after
        through_before = _times_diagonal(own[:, :-1:2], before)
        centre = own[:, 1::2] + before * through_before + after * _times_diagonal(own[:, 2::2], after)
        link = after[:-1] * (through_before + self.to_before)[:, 1:] + _times_diagonal(
            self.from_after[:, :-1], before[1:]
        )
        self.below = Semicoarsening(centre + cross + _transposed(cross), link)

    def __call__(self, residual: Array) -> Array:
        """Return the result of one symmetric V-cycle on `residual`."""
        if self.count == 1:
            return self.fine.solve(residual)
        residual = np.pad(residual, [(0, 1 - self.count % 2), (0, 0)])

        def relax_fine(coarse: Array) -> tuple[Array, Array]:
            right = residual[::2].copy()
            right[:-1] -= _times(self.to_before, coarse)
            right[1:] -= _times(self.to_after, coarse)
            fine = self.fine.solve(right)
            return fine, _times(self.from_before, fine[:-1]) + _times(self.from_after, fine[1:])

        x, coarse = np.empty_like(residual), self.coarse.solve(residual[1::2])
        x[::2], pull = relax_fine(coarse - self.below(relax_fine(coarse)[1]))
        x[1::2] = self.coarse.solve(residual[1::2] - pull)
        return x[: self.count]
