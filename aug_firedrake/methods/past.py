"""What a step inherits from the earlier ones: the last answer, and the coarser meshes for multigrid."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import Any

import firedrake as fd
import numpy as np
from firedrake.petsc import PETSc

from ..common.arrays import Array
from ..common.parallel import Comm, total
from ..errors import InputError, log
from ..fem.interop.tagged import TaggedMesh
from ..mesh.simplices import Mesh, restricted
from .approximation import Approximation

_ALWAYS_KEPT = 20_000  # cells. A larger mesh is kept only for a method that has asked for the past before.


@dataclass
class Past:
    """The earlier steps of a run, as far as this rank has them. Each cell lies on the rank of its parent.

    Attributes
    ----------
    previous, tagged
        The last step's answer, and its mesh.
    parents
        For each cell of the present mesh, the cell of `tagged` that it lies in.
    coarser, ancestors
        The meshes of the hierarchy before the present one. For each cell of the mesh that follows ``coarser[i]``,
        ``ancestors[i]`` has the cell of ``coarser[i]`` that it lies in.
    asked
        Whether the method has asked for any of this, in this step or an earlier one.
    lost
        Why earlier steps were not kept, if that is so.
    kernels
        Those that multigrid has generated for its transfers, if the engine can keep them.
    """

    previous: Approximation | None = None
    tagged: TaggedMesh | None = None
    parents: Array | None = None
    coarser: list[Mesh] = field(default_factory=list)
    ancestors: list[Array] = field(default_factory=list)
    asked: bool = False
    lost: str = ""
    kernels: dict[Any, Any] = field(default_factory=dict)

    def ask(self) -> "Past":
        """Record that the method uses the past, and return it."""
        if self.lost:
            log.warning(f"level.previous and level.hierarchy lack the earlier steps, because {self.lost}")
        self.asked, self.lost = True, ""
        return self

    def forgotten(self) -> "Past":
        """Return an empty past, for a method that has not asked for it."""
        return Past(lost="the method did not ask for them in its first steps")

    def with_step(self, tagged: TaggedMesh, approximation: Approximation) -> "Past":
        """Return the past that ends with this step. `refined` completes it for the next one."""
        if not self.asked and total(tagged.comm, len(tagged.mesh.cells)) > _ALWAYS_KEPT:
            return self.forgotten()
        return replace(self, previous=approximation, tagged=tagged, parents=None)

    def refined(self, fine: Mesh, parents: Array | None) -> "Past":
        """Return the past of the next mesh. `parents` has the old cell of each new one, if the refiner knows it."""
        if self.tagged is None:
            return self
        mesh, comm = self.tagged.mesh, self.tagged.comm
        if parents is None:
            if comm.size > 1:
                return Past(asked=self.asked, lost="on several ranks, Netgen does not say where each new cell lies")
            parents = mesh.locate(fine.corners.mean(axis=1))[0]
        if self._may_skip(mesh, parents, comm):
            return replace(self, parents=parents, ancestors=[*self.ancestors[:-1], self.ancestors[-1][parents]])
        return replace(
            self, parents=parents, coarser=[*self.coarser, mesh.bare()], ancestors=[*self.ancestors, parents]
        )

    def _may_skip(self, mesh: Mesh, parents: Array, comm: Comm) -> bool:
        """Whether the hierarchy can do without the last mesh.

        It can if that mesh has less than twice the cells of the one below it, and no cell of the one below has been cut
        into so many that a smoother could not bridge the gap.
        """
        if not self.coarser:
            return False
        cells, below = total(comm, np.array([len(mesh.cells), len(self.coarser[-1].cells)]))
        children = max(comm.allgather(np.bincount(self.ancestors[-1][parents]).max(initial=0)))
        return bool(cells < 2 * below and children <= 2 ** (mesh.dim + 1))

    def prolong(self, function: Any, onto: TaggedMesh) -> Any:
        """Return a function of the last mesh as a function in the same kind of space on the present one."""
        if self.tagged is None or self.parents is None:
            raise InputError("prolong: there is no last step. Check first that level.previous is not None")
        if not isinstance(function, fd.Function):
            raise InputError(f"prolong takes a Firedrake function, not a {type(function).__name__}")
        spaces = [part.function_space() for part in function.subfunctions]
        if any(space.mesh() is not self.tagged.firedrake for space in spaces):
            raise InputError("prolong: this function does not live on the mesh of the last step")
        finer = [fd.FunctionSpace(onto.firedrake, space.ufl_element()) for space in spaces]
        result = fd.Function(finer[0] if len(finer) == 1 else fd.MixedFunctionSpace(finer), name=function.name())
        for old, new in zip(function.subfunctions, result.subfunctions, strict=True):
            if old.ufl_element().family() == "Real":
                new.dat.data_wo[:] = old.dat.data_ro
                continue
            nodal = self.tagged.nodal_of_any(old)[self.parents]
            flat = nodal.reshape(*nodal.shape[:2], int(np.prod(old.ufl_shape)))
            values = restricted(flat, self.tagged.mesh.corners[self.parents], onto.mesh.corners)
            new.interpolate(onto.function(values.reshape(nodal.shape)))
        return result

    def hierarchy(self, finest: TaggedMesh, build: Callable[[Mesh], TaggedMesh]) -> Any:
        """Return Firedrake's hierarchy. Without a coarser mesh, a copy of the finest stands below it.

        The coarser meshes are built anew, since Firedrake keeps on each mesh its maps to the next one.
        """
        meshes = [*map(build, self.coarser or [finest.mesh]), finest]
        to_fine: dict[Fraction, Array] = {}
        to_coarse: dict[Fraction, Array | None] = {Fraction(0): None}
        for number, ancestors in enumerate(self.ancestors or [np.arange(len(finest.cells))]):
            coarse, fine = meshes[number : number + 2]
            parents = np.argsort(coarse.cells)[ancestors[fine.cells]].astype(PETSc.IntType)
            to_coarse[Fraction(number + 1)] = parents[:, None]
            to_fine[Fraction(number)] = _children(parents, len(coarse.cells), finest.comm)
        for number, each in enumerate(meshes):
            each.firedrake.topology_dm.setRefineLevel(number)
        return fd.HierarchyBase([each.firedrake for each in meshes], to_fine, to_coarse, nested=True)


def _children(parents: Array, count: int, comm: Comm) -> Array:
    """Return a row for each of `count` coarse cells, with its children and then -1.

    Firedrake compiles kernels for each width of this table, so the width is rounded up to a power of 2.
    """
    order, counts, width = np.argsort(parents, kind="stable"), np.bincount(parents, minlength=count), 8
    while width < max(comm.allgather(counts.max(initial=0))):
        width *= 2
    table = np.full((count, width), -1, dtype=PETSc.IntType)
    table[parents[order], np.arange(len(order)) - (np.cumsum(counts) - counts).repeat(counts)] = order
    return table
