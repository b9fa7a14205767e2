"""Solves a mixed problem on the patch of cells around each vertex, for all vertices at once.

On the patch of the vertex a, the flux σ_a is in RT, the pressure r_a is discontinuous, and λ_a lives on the facets:

    (A⁻¹σ_a, τ) - (r_a, div τ) + Σ_K ⟨λ_a, τ·n⟩_∂K = F_a(τ)
    (div σ_a, q) + (c r_a, q) = G_a(q)
    Σ_K ⟨σ_a·n, μ⟩_∂K - ⟨c_R λ_a, μ⟩ = H_a(μ)

Here σ_a·n = 0 on the facets that do not touch a, and λ_a = 0 on Γ_D. In each cell, σ_a and r_a are eliminated. A facet
has d vertices, and so holds d copies of λ. Their matrix has one small block for each patch, so the cost is linear.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc

from ...common.arrays import Array
from ...common.polynomials import basis
from ...errors import log
from ...mesh.simplices import local_facets
from ...problem.integrals.projection import mass_matrix
from .. import reference
from ..dofs import global_numbers, owned_count, sum_over_ranks, with_ghosts
from ..interop.solver import factorisation

# An inner patch fixes λ_a only up to a constant. This share of the diagonal is added to make the matrix regular, and
# iterative refinement takes its effect away again.
_SHIFT, _REFINEMENTS = 1e-12, 3
_BATCH = 5000  # cells


class PatchForms(NamedTuple):
    """The forms of the patch problems. The three linear ones hold the function `hat`, which stands for ψ_a."""

    flux_mass: ufl.Form  # (A⁻¹σ, τ), on discontinuous RT
    pressure_mass: ufl.Form | None  # (c r, q)
    facet_mass: ufl.Form | None  # ⟨c_R λ, μ⟩
    hat: Any
    F: ufl.Form
    G: ufl.Form
    H: ufl.Form | None


class _Eliminated(NamedTuple):
    """In each cell, the unknowns (σ_a, r_a) of one corner's patch are `particular` - `response` λ_a."""

    kept: Array  # the cell's unknowns, without the fluxes through the facet opposite the corner
    nodes: Array  # the nodes of λ_a in each cell
    copy: Array  # for each of them, which of the facet's vertices the corner is
    particular: Array
    response: Array


def solve_on_patches(forms: PatchForms, traces: Any, fixed: Array, level: float) -> tuple[Any, Any, Any]:
    """Return the sums of σ_a, r_a and λ_a over all vertices. σ is in H(div).

    `traces` is the space of λ, and `fixed` lists its nodes on Γ_D. `level` is the size of the pressure, against which
    rounding is judged.
    """
    broken, pressures = (form.arguments()[0].function_space() for form in (forms.F, forms.G))
    mesh, degree = traces.mesh(), pressures.ufl_element().embedded_superdegree
    dim, count = mesh.geometric_dimension, owned_count(fd.FunctionSpace(mesh, "DG", 0))
    sign = _orientations(mesh, count)
    local = _local_matrices(forms, sign, degree)
    is_free = np.ones(traces.node_count, dtype=bool)
    is_free[fixed] = False

    corners, entries, right = [], list(_facet_entries(forms.facet_mass, dim)), np.zeros((owned_count(traces), dim))
    for corner in range(dim + 1):
        forms.hat.dat.data_wo[_nodes(forms.hat.function_space(), count)] = reference.from_nodal("DG", dim, 1)[:, corner]
        kept, columns, copy, coupling = _coupling(dim, degree, corner, local.shape[1])
        loads = np.hstack([_by_cell(forms.F, count), -_by_cell(forms.G, count)])[:, kept]
        solved = _solve_each(local, kept, np.concatenate([loads[:, :, None], sign[:, None, None] * coupling.T], axis=2))
        nodes = _nodes(traces, count)[:, columns]
        corners.append(_Eliminated(kept, nodes, copy, solved[:, :, 0], solved[:, :, 1:]))

        # The third equation becomes (C response + ⟨c_R ·, ·⟩) λ = C particular - H, where C is ⟨σ·n, μ⟩.
        condensed = sign[:, None, None] * (coupling @ solved)
        outflow = condensed[:, :, 0] - (0 if forms.H is None else _by_cell(forms.H, count)[:, columns])
        for number in range(dim):
            right[:, number] += sum_over_ranks(traces, nodes[:, copy == number], outflow[:, copy == number])
        index = np.where(is_free[nodes], dim * global_numbers(traces, nodes) + copy, -1)
        entries.append(np.broadcast_arrays(index[:, :, None], index[:, None, :], condensed[:, :, 1:]))
    right *= is_free[: len(right), None]
    multipliers = _solve_blocks(entries, right.ravel(), level, mesh.comm).reshape(-1, dim)

    seen, unknowns = np.column_stack([with_ghosts(traces, each) for each in multipliers.T]), np.zeros(local.shape[:2])
    for each in corners:
        unknowns[:, each.kept] += each.particular - np.einsum("nij,nj->ni", each.response, seen[each.nodes, each.copy])
    sigma, r = fd.Function(fd.FunctionSpace(mesh, "RT", degree + 1), name="flux"), fd.Function(pressures)
    for function, values in zip((sigma, r), np.hsplit(unknowns, [broken.cell_node_list.shape[1]]), strict=True):
        nodes = _nodes(function.function_space(), count)
        function.dat.data_wo[nodes[nodes < len(function.dat.data_ro)]] = values[nodes < len(function.dat.data_ro)]
    on_facets = fd.Function(traces)
    on_facets.dat.data_wo[:] = multipliers.sum(axis=1)
    return sigma, r, on_facets


def _nodes(space: Any, count: int) -> Array:
    """Return the nodes of the `count` cells that this rank owns."""
    return np.asarray(space.cell_node_list[:count])


def _orientations(mesh: Any, count: int) -> Array:
    corners = mesh.coordinates.dat.data_ro_with_halos[_nodes(mesh.coordinates.function_space(), count)]
    return np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))


def _by_cell(form: ufl.Form, count: int) -> Array:
    return np.asarray(fd.assemble(form).dat.data_ro_with_halos[_nodes(form.arguments()[0].function_space(), count)])


def _element_matrices(form: ufl.Form, count: int) -> Array:
    """Return each cell's matrix for a form on a discontinuous space, whose nodes are numbered cell by cell."""
    nodes = _nodes(form.arguments()[0].function_space(), count)
    rows = fd.assemble(form, mat_type="aij").petscmat.getValuesCSR()[2].reshape(-1, nodes.shape[1])
    return np.asarray(rows[nodes[:, :, None], nodes[:, None, :] % nodes.shape[1]])


def _local_matrices(forms: PatchForms, sign: Array, degree: int) -> Array:
    """Return each cell's symmetric matrix of (A⁻¹σ, τ) - (r, div τ) - (div σ, q) - (c r, q)."""
    dim, count = forms.hat.function_space().mesh().geometric_dimension, len(sign)
    tested = reference.to_nodal("DG", dim, degree).T @ mass_matrix(dim, degree, degree)
    divergence = sign[:, None, None] * (tested @ reference.to_divergence("RT", dim, degree + 1))
    leakage = np.zeros((count, len(tested), len(tested)))
    if forms.pressure_mass is not None:
        leakage = _element_matrices(forms.pressure_mass, count)
    flux_mass = _element_matrices(forms.flux_mass, count)
    return np.block([[flux_mass, -divergence.transpose(0, 2, 1)], [-divergence, -leakage]])


def _coupling(dim: int, degree: int, corner: int, size: int) -> tuple[Array, Array, Array, Array]:
    """Return the parts of one corner's patch problem that are alike in all cells.

    They are the unknowns that are kept of a cell's `size`, the cell's nodes of λ_a, the copy of each, and the matrix of
    ⟨σ·n, μ⟩ in a cell with positive orientation.
    """
    kept = np.delete(np.arange(size), reference.facet_dofs("RT", dim, degree + 1)[corner])
    columns, copies, rows = [], [], []
    for side in local_facets(dim)[corner]:
        (points, weights), (nodes, places) = reference.facet_rule(dim, side), reference.trace_nodes(dim, degree, side)
        mu = basis(degree, points[:, local_facets(dim)[side]]) @ np.linalg.inv(basis(degree, places))
        dofs, normal, _ = reference.normal_trace("RT", dim, degree + 1, side)
        rows.append(np.zeros((len(nodes), size)))
        rows[-1][:, dofs] = mu.T * weights @ normal
        columns.append(nodes)
        # Firedrake orders the vertices of every cell by their global numbers, so both cells at a facet agree on this.
        copies.append(np.full(len(nodes), corner - (corner > side)))
    return kept, np.concatenate(columns), np.concatenate(copies), np.vstack(rows)[:, kept]


def _solve_each(matrices: Array, kept: Array, right: Array) -> Array:
    """Solve each cell's system in the `kept` unknowns. `right` is overwritten with the solutions."""
    for start in range(0, len(matrices), _BATCH):
        cells = slice(start, start + _BATCH)
        right[cells] = np.linalg.solve(matrices[cells][:, kept[:, None], kept], right[cells])
    return right


def _facet_entries(form: ufl.Form | None, dim: int) -> Iterator[tuple[Array, ...]]:
    """Yield the rows, the columns and the values of ⟨c_R λ, μ⟩, for each copy of λ."""
    if form is not None:
        matrix = fd.assemble(form, mat_type="aij").petscmat
        starts, columns, values = matrix.getValuesCSR()
        rows, on = np.arange(*matrix.owner_range).repeat(np.diff(starts)), values != 0
        yield from ((dim * rows[on] + copy, dim * columns[on] + copy, values[on]) for copy in range(dim))


def _solve_blocks(entries: list[Any], right: Array, level: float, comm: Any) -> Array:
    """Solve the semidefinite system with these (rows, columns, values). An unknown without any entry is 0."""
    matrix = PETSc.Mat().createAIJ(((len(right), None),) * 2, comm=comm)
    own = np.arange(*matrix.owner_range)
    triplets = zip(*entries, (own, own, np.zeros(len(own))), strict=True)
    rows, columns, values = (np.concatenate([each.ravel() for each in part]) for part in triplets)
    matrix.setPreallocationCOO(rows.astype(PETSc.IntType), columns.astype(PETSc.IntType))
    matrix.setValuesCOO(values)
    diagonal, (step, residual), x = matrix.getDiagonal(), matrix.createVecs(), matrix.createVecRight()
    stiffness = diagonal.array.copy()
    diagonal.array[:] = np.where(stiffness > 0, (1 + _SHIFT) * stiffness, 1)
    matrix.setDiagonal(diagonal)
    residual.array[:] = right
    with factorisation(matrix, symmetric=True) as ksp:
        for _ in range(_REFINEMENTS):
            ksp.solve(residual, step)
            x.axpy(1, step)
            matrix.mult(x, residual)
            residual.array[:] = right - residual.array + _SHIFT * stiffness * x.array
    matrix.destroy()
    if not all(comm.allgather(bool((np.abs(residual.array) <= 1e-11 * (level * stiffness + np.abs(right))).all()))):
        log.warning(
            "the fluxes of some vertex patches do not balance, so the equilibrated η may be no upper bound: the "
            "contrast is too high, or the sources of a part without a pressure condition do not add up to its outflow"
        )
    return np.array(x.array)
