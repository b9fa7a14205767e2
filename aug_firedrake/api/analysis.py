"""The constants of the theory, measured on uniformly refined meshes of modest size, on one rank."""

import math
from dataclasses import replace
from typing import Any

import firedrake as fd
import numpy as np
import scipy.linalg
from mpi4py import MPI
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from ..common.arrays import Array
from ..errors import InputError
from ..fem.linalg.blocks import FLUX, PRESSURE
from ..fem.plain import PlainSystem
from ..fem.postprocess.error import cell_errors
from ..fem.spaces import Spaces
from ..mesh.refinement.bisect import bisect
from ..problem.fields import Field, Piecewise
from ..problem.model import Problem
from ..settings import ELEMENTS, METHODS, Settings

MAX_DENSE_DOFS = 6000


def _spaces(problem: Problem, method: str, element: str, refinements: int) -> Spaces:
    settings, mesh = Settings(method=method, element=element, max_steps=refinements), problem.domain.mesh
    if method not in METHODS or METHODS[method].theta == "infinite":
        raise InputError("method: the constants of the theory are those of the paper's methods, which have a finite θ")
    if problem.has_leakage:
        raise InputError(f"{problem.name}: these constants need a norm that separates σ from u, which leakage prevents")
    for _ in range(settings.max_steps):
        mesh = bisect(problem.domain, mesh, np.ones(len(mesh.cells), dtype=bool))[0]
    return PlainSystem.spaces_on(problem, mesh, ELEMENTS[element], MPI.COMM_SELF)


def _matrix(system: PlainSystem, a: Any, unknowns: Array) -> Any:
    """Return the rows and columns of the matrix of `a` that belong to some of the unknowns (σ, u)."""
    matrix = fd.assemble(a, mat_type="aij", form_compiler_parameters=system.quadrature).petscmat
    return csr_array(matrix.getValuesCSR()[::-1], shape=matrix.getSize())[unknowns][:, unknowns]


def stability_constants(
    problem: Problem, *, method: str = "aug-h", element: str = "rt0", refinements: int = 0
) -> dict[str, float]:
    """The discrete constants of a method's form B in the norm |||·|||, from dense eigenvalue problems.

    The mesh is the problem's, with every cell bisected `refinements` times.

    Returns
    -------
    dict
        ``coercivity``, min B(x,x)/|||x|||²; ``continuity``, max B(x,y)/(|||x||| |||y|||); ``inf_sup``,
        that of the symmetric form; and the mesh's ``dofs`` and ``h``. Rounding limits their absolute
        accuracy to about 1e-16 times the contrast times the number of cells.
    """
    system = PlainSystem(problem, _spaces(problem, method, element, refinements), METHODS[method], with_p=False)
    if system.dofs > MAX_DENSE_DOFS:
        raise InputError(f"refinements: {system.dofs} dofs exceed the limit of {MAX_DENSE_DOFS} for dense matrices")
    free, fluxes = ~np.concatenate(system.boundary.fixed), np.count_nonzero(~system.boundary.fixed[FLUX])
    form = _matrix(system, system.weak_forms()[0], free).toarray()
    norm = scipy.linalg.block_diag(form[:fluxes, :fluxes], form[fluxes:, fluxes:])
    # With |||x||| = |Lᵀx|, the form's matrix in an orthonormal basis is L⁻¹BL⁻ᵀ.
    factor = scipy.linalg.cholesky(norm, lower=True)
    for _ in range(2):
        form = scipy.linalg.solve_triangular(factor, form, lower=True).T
    symmetric = form.copy()
    symmetric[fluxes:] *= -1 if system.method.augmented else 1
    return {
        "coercivity": float(scipy.linalg.eigvalsh((form + form.T) / 2)[0]),
        "continuity": math.sqrt(scipy.linalg.eigvalsh(form.T @ form)[-1]),
        "inf_sup": float(np.abs(scipy.linalg.eigvalsh(symmetric)).min()),
        "dofs": system.dofs,
        "h": float(system.spaces.mesh.diameters.max()),
    }


def best_approximation_error(
    problem: Problem, *, method: str = "aug-h", element: str = "rt0", refinements: int = 0
) -> float:
    """The least error, in a method's norm, of any discrete pair with the method's boundary values.

    The mesh is that of ``solve(problem, marking="uniform", max_steps=refinements)``.
    """
    if problem.exact_gradient is None:
        raise InputError(f"{problem.name}: exact: the best approximation needs an exact solution")
    spaces, square = _spaces(problem, method, element, refinements), 0.0
    # The norm separates σ from u. With the other field at zero, a least-squares row projects the
    # body force: onto the fluxes if that is A⁻¹σ = f - ∇u, and onto the gradients if it is ∇u.
    targets = {FLUX: _difference(problem.body_force, problem.exact_gradient), PRESSURE: problem.exact_gradient}
    for field, target in targets.items():
        least_squares = METHODS[method]._replace(augmented=False)
        system = PlainSystem(replace(problem, body_force=target), spaces, least_squares, with_p=False)
        (a, L), free = system.weak_forms(), ~system.boundary.fixed[field]
        w = fd.Function(a.arguments()[0].function_space())
        w.sub(field).dat.data_wo[:] = system.boundary.values[field]
        chosen = np.concatenate([~fixed & (each == field) for each, fixed in enumerate(system.boundary.fixed)])
        block = _matrix(system, a, chosen)
        scale = 1 / np.sqrt(block.diagonal())
        factors = splu((diags_array(scale) @ block @ diags_array(scale)).tocsc())
        for _ in range(3):
            residual = fd.assemble(L - fd.action(a, w), form_compiler_parameters=system.quadrature).dat.data_ro[field]
            w.sub(field).dat.data[free] += scale * factors.solve(scale * residual[free])
        errors = cell_errors(problem, system.solution_of(w.subfunctions))
        square += (errors.flux + errors.divergence if field == FLUX else errors.gradient).sum()
    return math.sqrt(square)


def _difference(left: Piecewise, right: Piecewise) -> Piecewise:
    def subtract(a: Field, b: Field) -> Field:
        def function(x: Array) -> Array:
            return a.unchecked(x) - b.unchecked(x)

        return Field(function, a.shape, None, None, b.place)

    pairs, index = np.unique(np.stack([left.index, right.index], axis=1), axis=0, return_inverse=True)
    return Piecewise([subtract(left.fields[a], right.fields[b]) for a, b in pairs], index.ravel())
