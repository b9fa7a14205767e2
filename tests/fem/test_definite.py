"""Algebraic multigrid where it is weakest: on flat cells, and at high contrast."""

import numpy as np
import pytest
from petsc4py import PETSc
from scipy.ndimage import gaussian_filter
from scipy.sparse import csr_array, diags_array, eye_array, kron

from aug_firedrake.fem.linalg.definite import Definite

N = 20
NOISE = gaussian_filter(np.random.default_rng(0).standard_normal((N, N, N)), 1.5).ravel()


def network(k, vertical=1.0, options=""):
    """Two-point fluxes in a cube of cells, with a leak in the first. Returned with the matrix as SciPy has it."""
    step, one = diags_array([-1.0, 1.0], offsets=[0, 1], shape=(N - 1, N)), eye_array(N)
    sparse = diags_array(k[0] * (np.arange(N**3) == 0))
    for (a, b, c), weight in (((step, one, one), 1), ((one, step, one), 1), ((one, one, step), vertical)):
        drop = kron(kron(a, b), c).tocsr()
        sparse = sparse + drop.T @ diags_array(weight / (abs(drop) @ (1 / k))) @ drop
    sparse = sparse.tocsr()
    sparse.eliminate_zeros()
    sparse.sort_indices()
    csr = sparse.indptr.astype(PETSc.IntType), sparse.indices.astype(PETSc.IntType), sparse.data
    matrix = PETSc.Mat().createAIJ(sparse.shape, csr=csr, comm=PETSc.COMM_SELF)
    return Definite(matrix, np.ones(N**3, dtype=bool), np.ones(N**3), True, "test", options), sparse


def solves(solver, sparse):
    wanted = np.random.default_rng(1).standard_normal(N**3)
    error = solver.solve(sparse @ wanted, 1e-8)[0] - wanted
    return error @ sparse @ error < 1e-10 * (wanted @ sparse @ wanted)


def test_the_coarse_levels_stay_sparse_on_flat_cells():
    solver, sparse = network(np.exp(10 * NOISE), vertical=1e4)
    assert solves(solver, sparse) and solver.iterative
    pc = solver.ksp.getPC()
    entries = [pc.getMGSmoother(level).getOperators()[0].getInfo()["nz_used"] for level in range(pc.getMGLevels())]
    assert sum(entries) < 3 * sparse.nnz


@pytest.mark.parametrize("repaired", [True, False])
def test_coarse_unknowns_that_the_filter_empties_do_no_harm(repaired, monkeypatch):
    """Without the repair a cycle fails halfway, and even then the direct solver must take over."""
    if not repaired:
        monkeypatch.setattr("aug_firedrake.fem.linalg.definite.fill_levels", lambda *_: None)
    solver, sparse = network(np.where(NOISE > 0.02, 1e5, 1.0), options="-test_pc_gamg_prolongator_filter 0.9")
    assert solves(solver, sparse) and solver.iterative == repaired
    solver.destroy()


def test_a_coarse_level_may_be_exactly_singular(caplog):
    """Two coarse unknowns with the same function give a zero pivot in any arithmetic."""
    matrix = PETSc.Mat().createAIJ((4, 4), csr=(range(5), range(4), [1.0] * 4), comm=PETSc.COMM_SELF)
    coarse = PETSc.Mat().createAIJ((4, 2), csr=(range(0, 9, 2), [0, 1] * 4, [1.0] * 8), comm=PETSc.COMM_SELF)
    sets = csr_array(np.ones((1, 4)))
    solver = Definite(matrix, np.ones(4, dtype=bool), np.ones(4), True, "test", "", coarse, sets=sets)
    assert solver.solve(np.arange(4.0), 1e-12)[0] == pytest.approx(np.arange(4))
    assert solver.iterative and not caplog.text
