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
from pyop2 import op2, sparsity

from ..arrays import Array
from ..mesh.simplices import Mesh
from ..parallel import Comm, Shared

_AS_IT_IS = {"partition": False, "overlap_type": (fd.DistributedMeshOverlapType.NONE, 0)}


@contextmanager
def _skipping(module: Any, *names: str) -> Iterator[None]:
    """Turn the named functions of a module into no-ops meanwhile."""
    saved = {name: getattr(module, name) for name in names}
    try:
        for name in names:
            setattr(module, name, lambda *arguments: (None, None))
        yield
    finally:
        for name, function in saved.items():
            setattr(module, name, function)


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
        with _skipping(dmcommon, "validate_mesh", "label_facets", "get_facet_ordering"):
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
    handle = ctypes.c_void_p(plex.handle)
    sizes = map(integer, (len(cells), len(points), mesh.dim + 1))
    if status := petsc.DMPlexBuildFromCellList(handle, *sizes, cells.ctypes):
        raise PETSc.Error(status)
    vertex = len(cells) + np.arange(len(points))
    rank, index = Shared(comm, mesh.ids).owners(vertex)
    ghost = rank != comm.rank
    remote = np.stack([rank[ghost], index[ghost]], axis=1).astype(PETSc.IntType)
    plex.getPointSF().setGraph(len(cells) + len(points), vertex[ghost].astype(PETSc.IntType), remote)
    plex.interpolate()
    if status := petsc.DMPlexBuildCoordinatesFromCellList(handle, integer(mesh.dim), points.ctypes):
        raise PETSc.Error(status)
    return plex


def _classify_points(plex: Any) -> Any:
    """Label the points as PyOP2 needs, and return their order: as they are, with the ghosts last."""
    ghost = np.zeros(plex.getChart()[1], dtype=bool)
    if plex.comm.size > 1:
        ghost[plex.getPointSF().getGraph()[1]] = True
    own, others = (np.flatnonzero(mask).astype(PETSc.IntType) for mask in (~ghost, ghost))
    members = {"pyop2_core" if plex.comm.size == 1 else "pyop2_owned": own, "pyop2_ghost": others}
    for name in ("pyop2_core", "pyop2_owned", "pyop2_ghost"):
        plex.createLabel(name)
        if len(members.get(name, ())):
            plex.getLabel(name).setStratumIS(1, PETSc.IS().createGeneral(members[name], comm=PETSc.COMM_SELF))
    return PETSc.IS().createGeneral(np.concatenate([own, others]), comm=plex.comm)


class _Matrix(op2.Mat):
    """A matrix with room for an upper bound on its entries. PyOP2 takes longer to count them than to assemble."""

    def __init__(self, rows: Any, columns: Any) -> None:
        self.spaces = rows, columns
        maps = [(rows.cell_node_map(), columns.cell_node_map(), None)]
        with _skipping(sparsity, "build_sparsity"):
            pattern = op2.Sparsity((rows.dof_dset, columns.dof_dset), maps, nest=False, block_sparse=False)
        super().__init__(pattern)

    def _init(self) -> None:
        rows, columns = self.spaces
        self._blocks = [[self]]
        sizes = [space.dof_dset.size for space in self.spaces]
        nodes, width = rows.cell_node_list, columns.cell_node_list.shape[1]
        room = width * np.bincount(nodes.ravel(), minlength=rows.node_count)
        remote = np.zeros(sizes[0])
        if rows.comm.size > 1:
            from_others = sum_over_ranks(rows, np.arange(sizes[0], len(room)), room[sizes[0] :])
            ghosts = np.argwhere(columns.cell_node_list >= sizes[1])[:, 0]
            remote = from_others + np.bincount(nodes[ghosts].ravel(), minlength=len(room))[: sizes[0]]
            room[: sizes[0]] += from_others.astype(int)
        limits = sizes[1], columns.dim() - sizes[1]
        counts = [np.minimum(n[: sizes[0]], top).astype(PETSc.IntType) for n, top in zip((room, remote), limits, strict=True)]
        self.handle = PETSc.Mat().createAIJ([(size, None) for size in sizes], nnz=tuple(counts) if sizes[0] else (0, 0), comm=rows.comm)
        self.handle.setLGMap(rows.dof_dset.lgmap, columns.dof_dset.lgmap)
        self.handle.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, True)


_kernels: dict[Hashable, list[tuple[Any, list[int]]]] = {}


def assemble(name: Hashable, form: Callable[[], Any], spaces: Sequence[Any], functions: Sequence[Any]) -> Any:
    """Assemble a form of cell integrals: a PETSc matrix for two `spaces`, the owned entries for one.

    `form` is called once for each `name` and choice of elements; later meshes reuse its kernels. Its
    only coefficients must be among `functions`.
    """
    key = (name, *(item.ufl_element() for item in (*spaces, *functions)))
    if key not in _kernels:
        built = form()
        position = [[c is f for f in functions].index(True) for c in built.coefficients()]
        _kernels[key] = [
            (info.kernel, [position[number] for number, _ in info.coefficient_numbers])
            for _, info in compile_form(built, "form")
        ]
    mesh, maps = spaces[0].mesh(), [space.cell_node_map() for space in spaces]
    if len(spaces) == 2:
        tensor = _Matrix(*spaces)
        target = tensor(op2.INC, tuple(maps))
    else:
        tensor = op2.Dat(spaces[0].dof_dset)
        target = tensor(op2.INC, maps[0])
    for kernel, used in _kernels[key]:
        inputs = (mesh.coordinates, *(functions[number] for number in used))
        op2.par_loop(kernel, mesh.cell_set, target, *(f.dat(op2.READ, f.cell_node_map()) for f in inputs))
    if len(spaces) == 1:
        return tensor.data_ro
    tensor.assemble()
    compact = tensor.handle.copy()
    tensor.handle.destroy()
    return compact


def sum_over_ranks(space: Any, nodes: Array, values: Array) -> Array:
    """Add up values at local nodes, ghosts too, and return the sums at the owned nodes."""
    sums = np.bincount(nodes.ravel(), values.ravel(), space.node_count).astype(float)
    if space.comm.size == 1:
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
