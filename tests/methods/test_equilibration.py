"""The equilibrated estimator on meshes and functions that the package has not made."""

import firedrake as fd
import numpy as np
import pytest
from ufl import cos, div, dot, dx, grad, inner, sin

import aug_firedrake as af


def problem(mesh, degree):
    """Return u, its data and Galerkin's solution, with u = 0 on the side x = 0 and fluxes on the others."""
    x, n, V = fd.SpatialCoordinate(mesh), fd.FacetNormal(mesh), fd.FunctionSpace(mesh, "CG", degree)
    u, A = sin(2 * x[0]) * cos(x[1] + x[len(x) - 1]), fd.Constant(3)
    others = tuple(range(2, 2 * len(x) + 1))
    data = {"bcs": [fd.DirichletBC(V, 0, 1)], "g": -div(A * grad(u)), "g_N": {others: -A * dot(grad(u), n)}}
    w, v, u_h = fd.TrialFunction(V), fd.TestFunction(V), fd.Function(V)
    L = data["g"] * v * dx(degree=2 * degree + 4) - data["g_N"][others] * v * fd.ds(others, degree=2 * degree + 4)
    fd.solve(A * inner(grad(w), grad(v)) * dx == L, u_h, data["bcs"])
    return u, A, data, u_h


def effectivity(u, A, data, u_h):
    eta2 = af.equilibrate(u_h, A, **data).indicators.dat.data_ro.sum()
    error = fd.assemble(A * inner(grad(u - u_h), grad(u - u_h)) * dx(degree=8))
    return np.sqrt(u_h.comm.allreduce(eta2) / error)


def test_the_bound_is_sharp_for_galerkin_and_holds_for_any_function():
    u, A, data, u_h = problem(fd.UnitSquareMesh(6, 6), 2)
    assert 1 < effectivity(u, A, data, u_h) < 1.15
    spoilt = u_h.copy(deepcopy=True)  # Its error is smooth, and it misses the boundary values too.
    spoilt.dat.data[:] = 1.1 * spoilt.dat.data + 1e-3
    assert 1 < effectivity(u, A, data, spoilt) < 1.15
    spoilt.dat.data[:] = np.random.default_rng(0).normal(size=len(spoilt.dat.data))
    assert 1 < effectivity(u, A, data, spoilt) < 2


def test_the_flux_balances_the_source_in_three_dimensions():
    u, A, data, u_h = problem(fd.UnitCubeMesh(3, 3, 3), 1)
    assert 1 < effectivity(u, A, data, u_h) < 1.4
    q = fd.TestFunction(fd.FunctionSpace(u_h.function_space().mesh(), "DG", 1))
    defect = fd.assemble((data["g"] - div(af.equilibrate(u_h, A, **data).flux)) * q * dx(degree=6))
    assert abs(defect.dat.data_ro).max() < 1e-11


def test_other_cells_are_refused():
    u_h = fd.Function(fd.FunctionSpace(fd.UnitSquareMesh(1, 1, quadrilateral=True), "Q", 1))
    with pytest.raises(af.InputError, match="straight triangles"):
        af.equilibrate(u_h, 1)
