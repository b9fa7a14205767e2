"""What a method gets of the earlier steps: the last answer, its prolongation, and the hierarchy of meshes."""

import gc
import weakref

import firedrake as fd
import numpy as np
import pytest
from helpers import checkerboard, column
from ufl import dx, grad, inner

import aug_firedrake as af
from aug_firedrake.methods import past

PLAIN = {"element": "rt0", "tol": 0, "guarantee": False}
SMOOTHER = {"ksp_type": "richardson", "ksp_max_it": 1, "pc_type": "sor"}
MULTIGRID = {"ksp_type": "cg", "ksp_rtol": 1e-10, "pc_type": "mg", "mg_levels": SMOOTHER}


def multigrid(level):
    """Galerkin's solution by multigrid, which must be the one that a factorisation gives."""
    direct = af.methods.galerkin(level)
    V = direct.pressure.function_space()
    u, v, guess = fd.TrialFunction(V), fd.TestFunction(V), level.previous and level.prolong(level.previous.pressure)
    a, L = inner(level.A * grad(u), grad(v)) * dx, level.g * v * dx
    u_h = level.solve(a, L, level.pressure_bcs(V), guess=guess, solver_parameters=MULTIGRID)
    assert u_h.dat.data_ro == pytest.approx(direct.pressure.dat.data_ro, abs=1e-8)
    assert level.hierarchy[-1] is level.mesh
    return direct.replace(columns={"levels": len(level.hierarchy), "has_previous": level.previous is not None})


def test_multigrid_takes_few_iterations_and_goes_on_after_a_resume(tmp_path):
    options = PLAIN | {"method": multigrid, "bulk": 0.6, "out": tmp_path, "pictures": False}
    af.solve(checkerboard(3), max_steps=10, **options)
    history = af.solve(checkerboard(3), max_steps=12, resume=True, **options).history
    assert 5 < max(column(history, "iterations")) < 16
    assert 3 < history[9]["levels"] < 10 and history[10]["levels"] == 2
    assert np.flatnonzero(column(history, "has_previous") == 0).tolist() == [0, 10]
    assert column(history, "cumulative_dofs").tolist() == np.cumsum(column(history, "dofs")).tolist()
    assert (np.diff(column(history, "cumulative_seconds")) > 0).all()


def test_a_constant_tensor_reaches_the_coarser_mesh_unchanged():
    def method(level):
        coarse, fine = (fd.Function(fd.TensorFunctionSpace(mesh, "DG", 0)) for mesh in level.hierarchy[-2:])
        fd.inject(fine.assign(3), coarse)
        assert coarse.dat.data_ro == pytest.approx(3)
        return af.methods.galerkin(level)

    af.solve(checkerboard(3), method=method, max_steps=2, **PLAIN)


@pytest.mark.parametrize("refinement", ["bisection", "netgen"])
def test_prolongation_keeps_a_function_of_nested_spaces(refinement):
    def method(level):
        w = fd.Function(af.forms.mixed_space(level.mesh, "rt0"))
        for part in w.subfunctions:
            part.dat.data[:] = np.random.default_rng(0).normal(size=len(part.dat.data))
        if level.previous:
            w = level.prolong(kept.pop())
        kept.append(w)
        cells = fd.Function(fd.FunctionSpace(level.mesh, "DG", 0))
        cells.dat.data[:] = np.arange(len(cells.dat.data)) ** 4
        return af.Approximation(flux=w.sub(0), pressure=w.sub(1), indicators=cells, theta=1)

    kept = []
    history = af.solve(checkerboard(3), method=method, refinement=refinement, max_steps=2, **PLAIN).history
    assert column(history, "solution_norm") == pytest.approx(history[0]["solution_norm"], rel=1e-12)


def test_a_large_mesh_is_not_kept_for_a_method_that_has_not_asked(monkeypatch):
    def method(level):
        gc.collect()
        assert all(mesh() is None for mesh in meshes)
        if len(meshes) == 1:
            assert level.previous is None
        meshes.append(weakref.ref(level.mesh))
        return af.Approximation(pressure=fd.Function(fd.FunctionSpace(level.mesh, "CG", 1)))

    meshes = []
    monkeypatch.setattr(past, "_ALWAYS_KEPT", 4)
    notices = af.solve(checkerboard(3), method=method, marking="uniform", max_steps=1, **PLAIN).summary["notices"]
    assert any("did not ask for them in its first steps" in notice for notice in notices)
