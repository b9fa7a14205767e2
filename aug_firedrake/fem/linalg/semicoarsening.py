"""Schaffer's semicoarsening multigrid, for a symmetric nine-point stencil on a 2D structured grid.

Whole grid lines along the second axis are relaxed at once, and every other line goes to the next coarser level. The
method copes with jumps and with stretched cells, and its set-up is far quicker than GAMG's. hypre has it as SMG, but
not every build of PETSc includes hypre.

A block is the tridiagonal matrix that couples two lines. Blocks are stored in arrays of shape (3, lines, nodes of a
line), whose first axis holds the entries before, on and after the diagonal.
"""

import numpy as np
from scipy.linalg.lapack import dpttrf, dpttrs
from scipy.sparse import dia_array

from ...common.arrays import Array


def _transposed(block: Array) -> Array:
    result = np.zeros(block.shape)
    result[0, :, 1:], result[1], result[2, :, :-1] = block[2, :, :-1], block[1], block[0, :, 1:]
    return result


def _times_diagonal(block: Array, right: Array) -> Array:
    result = np.zeros(block.shape)
    np.multiply(block[0, :, 1:], right[:, :-1], out=result[0, :, 1:])
    np.multiply(block[1], right, out=result[1])
    np.multiply(block[2, :, :-1], right[:, 1:], out=result[2, :, :-1])
    return result


def _couplings(before: Array, after: Array) -> tuple[dia_array, dia_array]:
    """Return the matrix from the coarse lines to the fine ones, and its transpose.

    `before` and `after` are the blocks of each coarse line's rows with the fine lines on its two sides.
    """
    _, lines, length = before.shape
    size = lines * length
    bands: dict[int, Array] = {}
    for blocks, start in ((before, 0), (after, length)):
        # The finest level has only five points, so most of its bands are empty.
        bands |= {start + shift: band for shift, band in zip((-1, 0, 1), blocks, strict=True) if band.any()}
    to_fine, to_coarse = np.empty((len(bands), size)), np.zeros((len(bands), size + length + 2))
    for row, (offset, band) in enumerate(bands.items()):
        to_fine[row].reshape(lines, length)[:] = band
        to_coarse[row, max(offset, 0) : offset + size] = to_fine[row, max(-offset, 0) :]
    offsets = np.array(list(bands), dtype=np.int64)
    return dia_array((to_fine, -offsets), (size + length, size)), dia_array((to_coarse, offsets), (size, size + length))


class _Lines:
    def __init__(self, blocks: Array) -> None:
        self.factors, failed = [blocks[1].flatten()], 0
        if blocks[1].size > 1:  # LAPACK's wrappers refuse a single unknown.
            *self.factors, failed = dpttrf(self.factors[0], blocks[2].flatten()[:-1], True, True)
        if failed:
            raise np.linalg.LinAlgError("rounding has made a line indefinite")

    def solve(self, right: Array) -> Array:
        """Solve on every line at once. This may overwrite `right`."""
        if right.size == 1:
            return right / self.factors[0]
        return dpttrs(*self.factors, right.ravel(), overwrite_b=True)[0].reshape(right.shape)


def _with_empty_line(lines: Array) -> Array:
    return np.concatenate([lines, np.zeros((*lines.shape[:-2], 1, lines.shape[-1]))], axis=-2)


class Semicoarsening:
    """One level of the multigrid, with all coarser levels below it.

    `own` holds the block that couples each line to itself, and `onward` the block that couples it to the next line.
    """

    def __init__(self, own: Array, onward: Array) -> None:
        self.count = own.shape[1]
        if self.count % 2 == 0:  # Add a dummy line, so that each coarse line lies between two fine lines.
            own, onward = _with_empty_line(own), _with_empty_line(onward)
            own[1, -1] = 1
        self.fine = _Lines(own[:, ::2])
        if self.count == 1:
            return
        self.coarse = _Lines(own[:, 1::2])
        # These blocks couple each coarse line to the fine lines before and after it.
        to_before, from_after = onward[:, ::2], onward[:, 1::2]
        to_after = _transposed(from_after)
        self.to_fine, self.to_coarse = _couplings(_transposed(to_before), from_after)

        # The interpolation weights are the response of a fine line to the value 1 on the neighbouring coarse line.
        before, after = np.zeros((2, *own[0, ::2].shape))
        before[:-1], after[1:] = -to_before.sum(axis=0), -to_after.sum(axis=0)
        before, after = self.fine.solve(before)[:-1], self.fine.solve(after)[1:]
        cross = before * to_before + after * to_after
        through_before = _times_diagonal(own[:, :-1:2], before)
        centre = own[:, 1::2] + before * through_before + after * _times_diagonal(own[:, 2::2], after)
        link = after[:-1] * (through_before + to_before)[:, 1:] + _times_diagonal(from_after[:, :-1], before[1:])
        self.below = Semicoarsening(centre + cross + _transposed(cross), link)

    def __call__(self, residual: Array) -> Array:
        """Return the result of one symmetric V-cycle on `residual`."""
        if self.count == 1:
            return self.fine.solve(residual.copy())
        on_fine = residual[::2] if self.count % 2 else _with_empty_line(residual[::2])
        length = residual.shape[1]

        def relax_fine(coarse: Array) -> tuple[Array, Array]:
            push = (self.to_fine @ coarse.ravel()).reshape(-1, length)
            fine = self.fine.solve(np.subtract(on_fine, push, out=push))
            return fine, np.reshape(self.to_coarse @ fine.ravel(), (-1, length))

        x, coarse = np.empty_like(residual), self.coarse.solve(residual[1::2].copy())
        coarse -= self.below(relax_fine(coarse)[1])
        fine, pull = relax_fine(coarse)
        x[::2], x[1::2] = fine[: (self.count + 1) // 2], self.coarse.solve(np.subtract(residual[1::2], pull, out=pull))
        return x
