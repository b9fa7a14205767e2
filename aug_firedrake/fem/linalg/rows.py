"""One rank's rows of a matrix, already split into the two parts that PETSc stores, which saves PETSc that work."""

from typing import Any, NamedTuple

from petsc4py import PETSc
from scipy.sparse import csr_array

from ...common.arrays import Array
from ...common.parallel import Comm


class Rows(NamedTuple):
    own: Any  # the entries in this rank's columns, which are numbered from 0
    other: Any  # the entries in the other ranks' columns, which keep their global numbers

    @classmethod
    def local(cls, own: Any, columns: int) -> "Rows":
        """Return rows that have no entries in other ranks' columns. `columns` is the number of columns on all ranks."""
        return cls(own, csr_array((own.shape[0], columns)))

    def to_petsc(self, comm: Comm) -> Any:
        """Return the PETSc matrix. It shares the arrays of these rows, and may change them."""
        sizes = (self.own.shape[0], None), (self.own.shape[1], self.other.shape[1])
        arrays = tuple(map(_arrays, self))
        return PETSc.Mat().createAIJWithArrays(sizes, arrays if comm.size > 1 else arrays[0], comm=comm)


def _arrays(matrix: Any) -> tuple[Array, ...]:
    matrix.sort_indices()
    return *(array.astype(PETSc.IntType, copy=False) for array in (matrix.indptr, matrix.indices)), matrix.data


def with_global_columns(matrix: Any, numbers: Array, size: int) -> Any:
    return csr_array((matrix.data, numbers[matrix.indices], matrix.indptr), shape=(matrix.shape[0], size))
