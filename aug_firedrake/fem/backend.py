"""The one module that touches DMPlex, PyOP2 and Firedrake's private names.

An adaptive run meets a new mesh at every step. Firedrake would label facets that no form here
integrates over, and analyse every form afresh, which costs several times the solve. This module
skips both. The tests compare it with plain Firedrake.
"""

import ctypes
import gc
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

import firedrake as fd
import numpy as np
from firedrake import mesh as firedrake_mesh
from firedrake.cython import dmcommon
from firedrake.petsc import PETSc
from firedrake.tsfc_interface import compile_form
from pyop2 import op2

from ..arrays import Array
from ..mesh.simplices import Mesh
from ..parallel import Comm, Shared, total

_CLASSES = ("pyop2_core", "pyop2_owned", "pyop2_ghost")
_AS_IT_IS = {"partition": False, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}


def _entity_classes(plex: Any) -> Array:
    """For each dimension, the running totals of core, owned and ghost points."""
    strata = np.array([plex.getDepthStratum(depth) for depth in range(plex.getDimension() + 1)])
    counts = np.zeros((len(strata), len(_CLASSES)), dtype=int)
    for column, name in enumerate(_CLASSES):
        if plex.getStratumSize(name, 1):
            counts[:, column] = np.diff(np.searchsorted(plex.getStratumIS(name, 1).indices, strata))[:, 0]
    return counts.cumsum(axis=1)


@contextmanager
def _lean_set_up() -> Iterator[None]:
    """Meanwhile, Firedrake leaves the facets unlabelled and counts its points with NumPy."""
    replacements = dict.fromkeys(("validate_mesh", "label_facets", "get_facet_ordering"), lambda *_: None)
    saved = {name: getattr(dmcommon, name) for name in (*replacements, "get_entity_classes")}
    vars(dmcommon).update(replacements, get_entity_classes=_entity_classes)
    try:
        yield
    finally:
        vars(dmcommon).update(saved)


def to_firedrake(mesh: Mesh, comm: Comm, facets: bool = False) -> tuple[Any, Mesh]:
    """The Firedrake mesh of this rank's cells, and `mesh` with each cell's vertices in Firedrake's order.

    The cells keep their order. Only with `facets` does the result support facet integrals.
    """
    mesh = _in_cell_order(mesh)
    plex = _plex(mesh, comm)
    order = _classify_points(plex)
    if facets:
        result = fd.Mesh(plex, reorder=False, perm_is=order, distribution_parameters=_AS_IT_IS, comm=comm)
    else:
        with _lean_set_up():
            topology = firedrake_mesh.MeshTopology(plex, "topology", False, _AS_IT_IS, perm_is=order, comm=comm)
        topology.interior_facets = topology.exterior_facets = SimpleNamespace(set=None)
        result = firedrake_mesh.make_mesh_from_mesh_topology(topology, "mesh")
    cells = (result.cell_closure[:, : mesh.dim + 1] - len(mesh.cells)).astype(np.int32)
    patch = np.full_like(mesh.patch, -1)
    cell, side = mesh.patched
    patch[cell, (cells[cell] == mesh.cells[cell, side, None]).argmax(axis=1)] = mesh.patch[cell, side]
    return result, Mesh(mesh.points, cells, mesh.region, patch, mesh.ids)


def _in_cell_order(mesh: Mesh) -> Mesh:
    """Number the vertices as the cells reach them, which keeps neighbours close in memory."""
    last = np.empty(len(mesh.points), dtype=np.int64)
    last[mesh.cells.ravel()] = np.arange(mesh.cells.size)
    order = np.argsort(last)
    number = np.empty(len(order), dtype=np.int32)
    number[order] = np.arange(len(order))
    return Mesh(mesh.points[order], number[mesh.cells], mesh.region, mesh.patch, mesh.ids[order])


def _plex(mesh: Mesh, comm: Comm) -> Any:
    cells = np.ascontiguousarray(mesh.cells, dtype=PETSc.IntType)
    points = np.ascontiguousarray(mesh.points, dtype=PETSc.RealType)
    if comm.size == 1:
        return PETSc.DMPlex().createFromCellList(mesh.dim, cells, points, comm=comm)
    # petsc4py takes cells from rank 0 alone, so the two public C functions are called directly.
    petsc, integer = ctypes.CDLL(PETSc.__file__), np.ctypeslib.as_ctypes_type(PETSc.IntType)
    plex = PETSc.DMPlex().create(comm=comm)
    plex.setDimension(mesh.dim)
    sizes = map(integer, (len(cells), len(points), mesh.dim + 1))
    if status := petsc.DMPlexBuildFromCellList(ctypes.c_void_p(plex.handle), *sizes, cells.ctypes):
        raise PETSc.Error(status)
    vertex = len(cells) + np.arange(len(points))
    rank, index = Shared(comm, mesh.ids).owners(vertex)
    ghost = rank != comm.rank
    remote = np.stack([rank[ghost], index[ghost]], axis=1).astype(PETSc.IntType)
    plex.getPointSF().setGraph(len(cells) + len(points), vertex[ghost].astype(PETSc.IntType), remote)
    plex.interpolate()
    if status := petsc.DMPlexBuildCoordinatesFromCellList(
        ctypes.c_void_p(plex.handle), integer(mesh.dim), points.ctypes
    ):
        raise PETSc.Error(status)
    return plex


def _classify_points(plex: Any) -> Any:
    """Label the points as PyOP2 needs, and return their order: as they are, with the ghosts last."""
    ghost = np.zeros(plex.getChart()[1], dtype=bool)
    if plex.comm.size > 1:
        ghost[plex.getPointSF().getGraph()[1]] = True
    own, others = (np.flatnonzero(mask).astype(PETSc.IntType) for mask in (~ghost, ghost))
    members = {"pyop2_core" if plex.comm.size == 1 else "pyop2_owned": own, "pyop2_ghost": others}
    for name in _CLASSES:
        plex.createLabel(name)
        if len(members.get(name, ())):
            plex.getLabel(name).setStratumIS(1, PETSc.IS().createGeneral(members[name], comm=PETSc.COMM_SELF))
    return PETSc.IS().createGeneral(np.concatenate([own, others]), comm=plex.comm)


_kernels: dict[Hashable, list[tuple[Any, list[int]]]] = {}


def assemble(name: Hashable, form: Callable[[], Any], spaces: Sequence[Any], functions: Sequence[Any]) -> Any:
    """Assemble a form of cell integrals: a PETSc matrix for two `spaces`, the owned entries for one.

    `form` is called once for each `name` and choice of elements; later meshes reuse its kernels. Its
    only coefficients must be among `functions`.
    """
    key = (name, *(item.ufl_element() for item in (*spaces, *functions)))
    if key not in _kernels:
        _kernels[key] = _compile(form(), spaces, functions)
    mesh, maps = spaces[0].mesh(), [space.cell_node_map() for space in spaces]
    if len(spaces) == 2:
        tensor = _empty_matrix(*spaces)
        target = tensor.handle
    else:
        tensor = np.zeros((spaces[0].node_count, *spaces[0].shape))
        target = tensor.ctypes.data
    for kernel, used in _kernels[key]:
        inputs = [mesh.coordinates, *(functions[number] for number in used)]
        data = [_with_ghosts(function).ctypes.data for function in inputs]
        distinct = dict.fromkeys([*maps, *(function.cell_node_map() for function in inputs)])
        kernel(mesh.comm, 0, mesh.cell_set.size, target, *data, *(m._kernel_args_[0] for m in distinct))
    if len(spaces) == 1:
        return _to_owners(spaces[0], tensor)
    tensor.assemble()
    compact = tensor.copy()
    tensor.destroy()
    return compact


def _compile(form: Any, spaces: Sequence[Any], functions: Sequence[Any]) -> list[tuple[Any, list[int]]]:
    """Firedrake's loops over the cells, each with the positions of the functions that it reads."""
    mesh, maps = spaces[0].mesh(), tuple(space.cell_node_map() for space in spaces)
    if len(spaces) == 2:
        target = op2.MatKernelArg((((1, 1),),), tuple(m._global_kernel_arg for m in maps))
    else:
        target = op2.DatKernelArg(spaces[0].dof_dset.dim, maps[0]._global_kernel_arg)
    position = [[c is f for f in functions].index(True) for c in form.coefficients()]
    kernels = []
    for _, info in compile_form(form, "form"):
        used = [position[number] for number, _ in info.coefficient_numbers]
        inputs = [mesh.coordinates, *(functions[number] for number in used)]
        reads = [op2.DatKernelArg(f.dat.dim, f.cell_node_map()._global_kernel_arg) for f in inputs]
        kernels.append((op2.GlobalKernel(info.kernel, [target, *reads]), used))
    return kernels


def _empty_matrix(rows: Any, columns: Any) -> Any:
    """A matrix with room for an upper bound on its entries: counting them takes longer than assembly."""
    height, width = rows.dof_dset.size, columns.dof_dset.size
    nodes, others = rows.cell_node_list, columns.cell_node_list
    entries = others.shape[1] * np.bincount(nodes.ravel(), minlength=rows.node_count)
    local, remote = entries[:height], np.zeros(height)
    if rows.comm.size > 1:
        arriving = sum_over_ranks(rows, np.arange(height, len(entries)), entries[height:])
        with_ghosts = nodes[np.nonzero(others >= width)[0]]
        remote = np.bincount(with_ghosts.ravel(), minlength=len(entries))[:height] + arriving
        local, remote = local + arriving, np.minimum(remote, total(rows.comm, width) - width)
    room = tuple(count.astype(PETSc.IntType) for count in (np.minimum(local, width), remote))
    sizes = (height, None), (width, None)
    matrix = PETSc.Mat().createAIJ(sizes, nnz=room if height else (0, 0), comm=rows.comm)
    matrix.setLGMap(rows.dof_dset.lgmap, columns.dof_dset.lgmap)
    # Rounding may zero an entry but not its mirror image, and PETSc's orderings crash on such a pattern.
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, rows is not columns)
    return matrix


def sum_over_ranks(space: Any, nodes: Array, values: Array) -> Array:
    """Add up values at local nodes, ghosts too, and return the sums at the owned nodes."""
    return _to_owners(space, np.bincount(nodes.ravel(), values.ravel(), space.node_count).astype(float))


def _has_ghosts(space: Any) -> bool:
    """No cell is on two ranks, so a discontinuous space needs no halo, which is slow to set up."""
    return space.comm.size > 1 and space.ufl_element().sobolev_space.name != "L2"


def _with_ghosts(function: Any) -> Array:
    return function.dat.data_ro_with_halos if _has_ghosts(function.function_space()) else function.dat.data_ro


def _to_owners(space: Any, sums: Array) -> Array:
    if not _has_ghosts(space):
        return sums
    dat = op2.Dat(space.dof_dset, sums)
    dat.local_to_global_begin(op2.INC)
    dat.local_to_global_end(op2.INC)
    return dat.data_ro


class Collector:
    """Frees old meshes, which Firedrake ties into cycles that Python would collect only now and then."""

    def __init__(self, comm: Comm) -> None:
        self.comm, self.cells = comm, 0

    def discard(self, cells: int) -> None:
        self.cells += cells + 1000
        if self.cells > 100_000 * self.comm.size:
            self.cells = 0
            gc.collect()
            PETSc.garbage_cleanup(self.comm)
