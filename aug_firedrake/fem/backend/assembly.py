"""Runs Firedrake's compiled loops, and keeps them from one mesh to the next."""

from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np
from firedrake.petsc import PETSc
from firedrake.tsfc_interface import compile_form
from pyop2 import op2

from ...arrays import Array
from ...parallel import total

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
