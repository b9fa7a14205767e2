"""Runs Firedrake's compiled loops, and keeps them from one mesh to the next."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import ufl
from firedrake.petsc import PETSc
from firedrake.tsfc_interface import compile_form
from pyop2 import op2
from scipy.sparse import csr_array
from tsfc.ufl_utils import extract_firedrake_constants

from ...common.arrays import Array
from ...common.parallel import total
from ..dofs import global_numbers, sum_over_ranks
from ..interop.solver import assemble_matrix

Facets = Mapping[int, tuple[Array, Array]]  # for each tag of ``ds``, the cell and the side of each facet


class _Kernel(NamedTuple):
    loop: Any
    used: list[int]  # the positions of the functions that it reads
    tags: tuple[int, ...]  # of the facets that it integrates over. A kernel for cells has none.


_kernels: dict[Hashable, list[_Kernel]] = {}


def assemble(
    name: Hashable,
    form: Callable[[], Any],
    spaces: Sequence[Any],
    functions: Sequence[Any],
    facets: Facets,
    by_cell: bool = False,
) -> Any:
    """Assemble a form: a PETSc matrix for two `spaces`, the owned entries for one, or `by_cell` the element tensors.

    `form` is called once for each `name`, and later meshes reuse its kernels. So the name must differ whenever the form
    or an element does. The form's coefficients must be among `functions`.
    """
    key = name, by_cell
    if key not in _kernels:
        _kernels[key] = _compile(form(), spaces, functions, by_cell)
    mesh, maps = spaces[0].mesh(), [] if by_cell else [space.cell_node_map() for space in spaces]
    if by_cell:
        tensor = np.zeros((mesh.cell_set.size, *_local_shape(spaces)))
    elif len(spaces) == 2:
        tensor = _empty_matrix(*spaces)
    else:
        tensor = np.zeros((spaces[0].node_count, *spaces[0].shape))
    target = tensor.ctypes.data if isinstance(tensor, np.ndarray) else tensor.handle
    for loop, used, tags in _kernels[key]:
        inputs = [mesh.coordinates, *(functions[number] for number in used)]
        for cell, side in (facets[tag] for tag in tags):
            if not len(cell) and mesh.comm.size == 1:  # On several ranks, all must exchange their halos together.
                continue
            local = _on_facets(loop, spaces, inputs, cell, side)
            if by_cell:
                np.add.at(tensor, cell, local)
            else:
                _add(tensor, [space.cell_node_list[cell] for space in spaces], local)
        if tags:
            continue
        data = [_with_ghosts(function).ctypes.data for function in inputs]
        distinct = dict.fromkeys([*maps, *(function.cell_node_map() for function in inputs)])
        loop(mesh.comm, 0, mesh.cell_set.size, target, *data, *(m._kernel_args_[0] for m in distinct))
    if isinstance(tensor, np.ndarray):
        return tensor if by_cell else _to_owners(spaces[0], tensor)
    return _finished(tensor)


def matrix_of(a: Any, form_compiler_parameters: Mapping[str, Any] | None = None) -> Any:
    """Return the PETSc matrix of any bilinear form. The simplest forms skip Firedrake's slow count of the entries."""
    if not _is_simple(a):
        return assemble_matrix(a, form_compiler_parameters)
    space, constants = a.arguments()[0].function_space(), extract_firedrake_constants(a)
    (_, info), *others = compile_form(a, "form", parameters=form_compiler_parameters) or [(None, None)]
    if others or info is None or len(info.arguments) != 2 + len(info.coefficient_numbers) + len(info.constant_numbers):
        return assemble_matrix(a, form_compiler_parameters)

    functions = [space.mesh().coordinates, *(a.coefficients()[number] for number, _ in info.coefficient_numbers)]
    matrix, nodes = _empty_matrix(space, space), space.cell_node_map()
    target = op2.MatKernelArg((((1, 1),),), (nodes._global_kernel_arg,) * 2)
    arguments = [op2.DatKernelArg(f.dat.dim, f.cell_node_map()._global_kernel_arg) for f in functions]
    arguments += [op2.GlobalKernelArg(constants[number].dat.dim) for number in info.constant_numbers]
    data = [each.dat.data_ro.ctypes.data for each in (*functions, *(constants[n] for n in info.constant_numbers))]
    maps = dict.fromkeys([nodes, *(function.cell_node_map() for function in functions)])
    loop = op2.GlobalKernel(info.kernel, [target, *arguments])
    loop(space.comm, 0, space.mesh().cell_set.size, matrix.handle, *data, *(m._kernel_args_[0] for m in maps))
    return _finished(matrix)


def _is_simple(a: Any) -> bool:
    """Whether a form integrates over all cells of a mesh on one rank, with one scalar space for both arguments."""
    if not isinstance(a, ufl.Form) or a.base_form_operators() or len(a.ufl_domains()) != 1:
        return False
    space, other = (argument.function_space() for argument in a.arguments())
    if space != other or len(space) > 1 or space.comm.size > 1 or space.block_size > 1 or space.boundary_set:
        return False
    parts = [each.function_space() for each in a.coefficients()]
    if space.extruded or any(len(part) > 1 or part.ufl_element().family() == "Real" for part in parts):
        return False
    kinds = {(each.integral_type(), each.subdomain_id(), each.subdomain_data()) for each in a.integrals()}
    return kinds == {("cell", "everywhere", None)}


def from_cells(space: Any, columns: Array, pieces: Iterable[tuple[slice, Array]]) -> Any:
    """Return the matrix that is assembled from element matrices for some `columns` of each cell's nodes.

    All other unknowns get a zero on the diagonal.
    """
    nodes = space.cell_node_list[:, columns]
    matrix = _empty_matrix(space, space, nodes)
    for cells, local in pieces:
        _add(matrix, [nodes[cells]] * 2, local)
    own = np.arange(space.dof_dset.size)[:, None]
    _add(matrix, [own, own], np.zeros(own.shape))
    return _finished(matrix)


def in_blocks(space: Any, local: Array, size: int) -> Any:
    """Return the matrix that is assembled from element matrices, stored in blocks of `size` unknowns."""
    matrix = _empty_matrix(space, space, size=size)
    blocks = np.ascontiguousarray(space.cell_node_list[:, ::size] // size, dtype=PETSc.IntType)
    if len(local):
        matrix.setValuesBlockedLocalRCV(blocks, blocks, local.reshape(len(local), -1), PETSc.InsertMode.ADD_VALUES)
    matrix.assemble()
    return matrix


def from_vertices(space: Any, linear: Any, table: Array) -> Any:
    """Return the matrix that takes a function of the space `linear` to `space`. In each cell it is `table`."""
    nodes, size = space.cell_node_list, space.dof_dset.size
    slot = np.empty(space.node_count, dtype=np.int64)
    slot[nodes.ravel()] = np.arange(nodes.size)
    cell, local = np.divmod(slot[:size], nodes.shape[1])
    columns, width = global_numbers(linear, linear.cell_node_list[cell]), table.shape[1]
    rows = csr_array((table[local].ravel(), columns.ravel(), width * np.arange(size + 1)), (size, linear.dim()))
    rows.eliminate_zeros()
    rows.sort_indices()
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(((size, None), (linear.dof_dset.size, None)), csr=csr, comm=space.comm)


def _local_shape(spaces: Sequence[Any]) -> tuple[int, ...]:
    return (*(space.cell_node_map().arity for space in spaces), *spaces[0].shape)


def _compile(form: Any, spaces: Sequence[Any], functions: Sequence[Any], by_cell: bool) -> list[_Kernel]:
    """Return Firedrake's loops for a form.

    A loop over facets takes and gives plain arrays, with a row for each facet.
    """
    mesh, maps = spaces[0].mesh(), tuple(space.cell_node_map() for space in spaces)
    local = op2.DatKernelArg((math.prod(_local_shape(spaces)),))
    if by_cell:
        target = local
    elif len(spaces) == 2:
        target = op2.MatKernelArg((((1, 1),),), tuple(m._global_kernel_arg for m in maps))
    else:
        target = op2.DatKernelArg(spaces[0].dof_dset.dim, maps[0]._global_kernel_arg)
    position = [[c is f for f in functions].index(True) for c in form.coefficients()]
    kernels = []
    for _, info in compile_form(form, "form"):
        used = [position[number] for number, _ in info.coefficient_numbers]
        inputs = [mesh.coordinates, *(functions[number] for number in used)]
        if tags := () if info.integral_type == "cell" else tuple(info.subdomain_id):
            sizes = [math.prod(_local_shape([f.function_space()])) for f in inputs]
            sides = [1] * (len(info.arguments) - 1 - len(inputs))
            arguments = [local, *(op2.DatKernelArg((size,)) for size in sizes + sides)]
        else:
            arguments = [target, *(op2.DatKernelArg(f.dat.dim, f.cell_node_map()._global_kernel_arg) for f in inputs)]
        kernels.append(_Kernel(op2.GlobalKernel(info.kernel, arguments), used, tags))
    return kernels


def _on_facets(loop: Any, spaces: Sequence[Any], inputs: list[Any], cell: Array, side: Array) -> Array:
    """Return the element tensor of each facet."""
    arrays = [np.zeros((len(cell), *_local_shape(spaces)))]
    arrays += [np.ascontiguousarray(_with_ghosts(f)[f.cell_node_map().values[cell]], dtype=float) for f in inputs]
    arrays += [side.astype(np.uint32)] * (len(loop.arguments) - len(arrays))
    loop(spaces[0].mesh().comm, 0, len(cell), *(array.ctypes.data for array in arrays))
    return arrays[0]


def _add(tensor: Any, nodes: list[Array], local: Array) -> None:
    if len(nodes) == 1:
        np.add.at(tensor, nodes[0], local)
    elif len(local):
        rows, columns = (np.ascontiguousarray(part, dtype=PETSc.IntType) for part in nodes)
        tensor.setValuesLocalRCV(rows, columns, local.reshape(len(local), -1), PETSc.InsertMode.ADD_VALUES)


def _finished(matrix: Any) -> Any:
    matrix.assemble()
    compact = matrix.copy()
    matrix.destroy()
    return compact


def _empty_matrix(rows: Any, columns: Any, only: Array | None = None, size: int = 0) -> Any:
    """Return a matrix with room for an upper bound on its entries, since counting them takes longer than assembly.

    With a `size` it is square, and stored by blocks.
    """
    height, width = rows.dof_dset.size, columns.dof_dset.size
    nodes, others = (rows.cell_node_list, columns.cell_node_list) if only is None else (only, only)
    entries = np.maximum(others.shape[1] * np.bincount(nodes.ravel(), minlength=rows.node_count), 1)
    local, remote = entries[:height], np.zeros(height)
    if rows.comm.size > 1:
        arriving = sum_over_ranks(rows, np.arange(height, len(entries)), entries[height:])
        with_ghosts = nodes[np.nonzero(others >= width)[0]]
        remote = np.bincount(with_ghosts.ravel(), minlength=len(entries))[:height] + arriving
        local, remote = local + arriving, np.minimum(remote, total(rows.comm, width) - width)
    room = tuple(count.astype(PETSc.IntType) for count in (np.minimum(local, width), remote))
    sizes = (height, None), (width, None)
    if size:
        room = tuple(-(-count[::size] // size) for count in room)
        matrix = PETSc.Mat().createBAIJ(sizes, size, nnz=room if height else (0, 0), comm=rows.comm)
        numbers = (global_numbers(rows, np.arange(0, rows.node_count, size)) // size).astype(PETSc.IntType)
        matrix.setLGMap(*[PETSc.LGMap().create(numbers, size, rows.comm)] * 2)
        return matrix
    matrix = PETSc.Mat().createAIJ(sizes, nnz=room if height else (0, 0), comm=rows.comm)
    matrix.setLGMap(_numbering(rows), _numbering(columns))
    # Rounding may zero an entry but not its mirror image, and PETSc's orderings crash on such a pattern.
    matrix.setOption(PETSc.Mat.Option.IGNORE_ZERO_ENTRIES, rows is not columns)
    return matrix


def _numbering(space: Any) -> Any:
    """Return the map from local to global nodes. On one rank it is the identity, and needs no halo."""
    if space.comm.size > 1:
        return space.dof_dset.lgmap
    return PETSc.LGMap().create(np.arange(space.node_count, dtype=PETSc.IntType), comm=space.comm)


def _has_ghosts(space: Any) -> bool:
    """Return whether nodes are shared. No cell is on two ranks, so nodes inside cells need no halo, which is slow."""
    element = space.finat_element
    return (
        space.comm.size > 1
        and len(element.entity_dofs()[element.cell.get_dimension()][0]) < space.cell_node_map().arity
    )


def _with_ghosts(function: Any) -> Array:
    return function.dat.data_ro_with_halos if _has_ghosts(function.function_space()) else function.dat.data_ro


def _to_owners(space: Any, sums: Array) -> Array:
    if not _has_ghosts(space):
        return sums
    dat = op2.Dat(space.dof_dset, sums)
    dat.local_to_global_begin(op2.INC)
    dat.local_to_global_end(op2.INC)
    return dat.data_ro
