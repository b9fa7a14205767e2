"""The public forms in plain Firedrake: against the mathematics, the paper's formulas and `solve`."""

import math

import firedrake as fd
import numpy as np
import pytest
from firedrake import div, dot, ds, dx, grad, inv
from helpers import TENSOR, column

import aug_firedrake as af
from aug_firedrake import forms
from aug_firedrake.settings import METHODS

SQUARE = fd.SquareMesh(3, 3, 2, diagonal="right")
CUBE = fd.UnitCubeMesh(1, 1, 1)
LU = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 400}


def theta_of(method, mesh):
    """As cell data, so that all finite θ share their kernels."""
    if method == "aug-inf":
        return math.inf
    return fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(
        fd.CellDiameter(mesh) ** fd.Constant(2.0 * method.endswith("-h"))
    )


def forms_of(method, W, A, g_N=None, **data):
    if method.startswith("ls"):
        return forms.least_squares(W, A, **data)
    return forms.augmented(W, A, g_N=g_N, **data)


def dense(a):
    return fd.assemble(a, mat_type="aij").petscmat[:, :]


def random_function(W):
    return fd.RandomGenerator(fd.PCG64(seed=1)).normal(W)


def test_the_forms_are_the_papers():
    """B_θ as its equation first gives it, expanded, with a coefficient that varies within the cells."""
    W, (x, y) = forms.mixed_space(SQUARE, "rt0"), fd.SpatialCoordinate(SQUARE)
    (sigma, u), (tau, v) = fd.TrialFunctions(W), fd.TestFunctions(W)
    A, f, g, theta = fd.as_matrix([[3 + x, 1], [1, 2]]), fd.as_vector([y, x]), x * y, fd.CellDiameter(SQUARE) ** 2
    w, fine = theta / (fd.tr(A) / 2), {"quadrature_degree": 4}
    B = dot(inv(A) * sigma, tau) + dot(A * grad(u), grad(v)) + dot(grad(u), tau) - dot(sigma, grad(v))
    B += w * div(sigma) * div(tau)
    F = dot(f, tau + A * grad(v)) + 2 * g * v + w * g * div(tau)
    for ours, theirs in zip(forms.augmented(W, A, f=f, g=g, theta=theta), (B * dx, F * dx), strict=True):
        probe = [ours, theirs]
        while probe[0].arguments():
            probe = [fd.action(form, random_function(W)) for form in probe]
        first, second = (fd.assemble(form, form_compiler_parameters=fine) for form in probe)
        assert first == pytest.approx(second, rel=1e-12)


@pytest.mark.parametrize("mesh", [SQUARE, CUBE], ids=["2D", "3D"])
def test_coercivity_with_constant_one_also_with_a_leaky_side(mesh):
    dim, W = mesh.geometric_dimension, forms.mixed_space(mesh, "rt0")
    A, n, x = fd.Constant(TENSOR[:dim, :dim]), fd.FacetNormal(mesh), random_function(W)
    a, _ = forms.augmented(W, A, theta=0.3, leaky={1: (5, 0)})
    sigma, u = fd.split(x)
    norm = (dot(A * grad(u), grad(u)) + dot(inv(A) * sigma, sigma) + 0.3 * dim / fd.tr(A) * div(sigma) ** 2) * dx
    norm += (dot(sigma, n) ** 2 / 5 + 5 * u**2) * ds(1)
    assert fd.assemble(fd.action(fd.action(a, x), x)) == pytest.approx(fd.assemble(norm), rel=1e-12)


def test_coercivity_with_leakage_and_the_weight_that_it_caps():
    W, x = forms.mixed_space(SQUARE, "rt0"), random_function(forms.mixed_space(SQUARE, "rt0"))
    (sigma, u), c, weight = fd.split(x), fd.Constant(0), fd.Constant(0)
    a, _ = forms.augmented(W, 2, theta=0.5, c=c, u_0=3)
    norm = (2 * dot(grad(u), grad(u)) + dot(sigma, sigma) / 2 + 2 * c * u**2 + weight * (div(sigma) + c * u) ** 2) * dx
    for value in (0, 3, 50):
        c.assign(value), weight.assign(1 / max(4, value))
        assert fd.assemble(fd.action(fd.action(a, x), x)) == pytest.approx(fd.assemble(norm), rel=1e-12)


@pytest.mark.parametrize("third", [False, pytest.param(True, marks=pytest.mark.thorough)])
def test_symmetry(third):
    W, data = forms.mixed_space(SQUARE, "rt0", third=third), {"leaky": {2: (3, 1)}, "theta": 0.5}
    plain = dense(forms.augmented(W, [2, 3], **data)[0])
    symmetric = dense(forms.augmented(W, [2, 3], symmetric=True, **data)[0])
    squares = dense(forms.least_squares(W, [2, 3], **data)[0])
    assert symmetric == pytest.approx(symmetric.T, abs=1e-12) and squares == pytest.approx(squares.T, abs=1e-12)
    assert np.abs(plain - plain.T).max() > 0.1
    assert np.abs(symmetric) == pytest.approx(np.abs(plain), abs=1e-12)


@pytest.mark.parametrize(("method", "third"), [("aug", False), ("aug", True), ("ls", False), ("aug-inf", True)])
def test_consistency(method, third):
    """A solution that lies in the space satisfies the equations, with all three kinds of boundary."""
    W, (x, y) = forms.mixed_space(SQUARE, "bdm1", third=third), fd.SpatialCoordinate(SQUARE)
    A, n = fd.Constant(TENSOR[:2, :2]), fd.FacetNormal(SQUARE)
    sigma, u = fd.as_vector([x + y, 2 * x - 3 * y]), x * y - x**2
    data = {"f": grad(u) + inv(A) * sigma, "g": -2, "theta": theta_of(method, SQUARE)}
    data["leaky"] = {4: (3, u - dot(sigma, n) / 3)}
    a, L = forms_of(method, W, A, g_N={2: dot(sigma, n)}, **data)
    w = fd.Function(W)
    w.sub(0).interpolate(sigma)
    w.sub(1).interpolate(u)
    conditions = [fd.DirichletBC(W.sub(0), 0, 2), fd.DirichletBC(W.sub(1), 0, (1, 3))]
    assert fd.assemble(L - fd.action(a, w), bcs=conditions).dat.norm < 1e-11 < 1 < fd.assemble(L).dat.norm
    assert forms.indicators(w, A, **data).dat.data_ro.max() < 1e-22


@pytest.mark.parametrize(("element", "order"), [("rt0", 1), ("bdm1", 2)])
def test_slopes_with_a_smooth_coefficient(element, order):
    values = []
    for cells in (16, 32):
        mesh = fd.UnitSquareMesh(cells, cells)
        W, (x, y) = forms.mixed_space(mesh, element), fd.SpatialCoordinate(mesh)
        A, u = 1 + x * y, fd.sin(np.pi * x) * fd.sin(np.pi * y)
        data, w = {"g": -div(A * grad(u)), "theta": fd.CellDiameter(mesh) ** 2}, fd.Function(W)
        a, L = forms.augmented(W, A, **data)
        fd.solve(a == L, w, fd.DirichletBC(W.sub(1), 0, "on_boundary"), solver_parameters=LU)
        e, E = grad(u - w.sub(1)), A * grad(u) + w.sub(0)
        error = fd.assemble((A * e**2 + E**2 / A + data["theta"] / A * div(E) ** 2) * dx(degree=6))
        values.append([error, forms.indicators(w, A, **data).dat.data_ro.sum()])
    assert np.log2(np.divide(values[-2], values[-1])) / 2 == pytest.approx([order, order], abs=0.1)
    assert values[-1][1] / values[-1][0] == pytest.approx(1, abs=0.1)


# Each method and each element, but not each pair: every pair has kernels of its own.
PAIRS = [("rt0", method) for method in METHODS]
PAIRS += [("bdm1", "aug-h"), ("rt2", "aug-inf")]
PAIRS += [pytest.param(*pair, marks=pytest.mark.thorough) for pair in (("rt1", "aug-inf"), ("bdm2", "aug-h"))]


@pytest.mark.parametrize(("element", "method"), PAIRS)
def test_plain_firedrake_gives_the_solution_of_solve(element, method):
    points = [[0.3, 0.5], [1.5, 0.2], [1.9, 1.5]]
    description = {
        "grid": {"cells": [3, 3], "size": [2, 2], "permeability": [[3, 1], [1, 2]]},
        "materials": {"all": {"source": "1 + x", "body_force": ["y", "x - y"]}},
        "boundaries": {"xmin": {"pressure": "y"}, "all": {"flux": 0.25}},
        "probes": points,
    }
    ours = af.solve(description, method=method, element=element, max_steps=0, tol=0).summary
    W, (x, y) = forms.mixed_space(SQUARE, element, third=method == "aug-inf"), fd.SpatialCoordinate(SQUARE)
    A, data = [[3, 1], [1, 2]], {"f": [y, x - y], "g": 1 + x, "theta": theta_of(method, SQUARE)}
    a, L = forms_of(method, W, A, g_N=0.25, **data)
    normals = {2: (1, 0), 3: (0, -1), 4: (0, 1)}
    conditions = [fd.DirichletBC(W.sub(0), 0.25 * fd.Constant(n), side) for side, n in normals.items()]
    w = fd.Function(W)
    fd.solve(a == L, w, [*conditions, fd.DirichletBC(W.sub(1), y, 1)], solver_parameters=LU)
    at = fd.PointEvaluator(SQUARE, points)
    for name, theirs in zip(("flux", "pressure"), w.subfunctions, strict=False):
        assert column(ours["probes"], name) == pytest.approx(at.evaluate(theirs), abs=1e-10)
    if method != "aug-inf":  # whose estimator measures h_K in the metric of A⁻¹
        eta2 = forms.indicators(w, A, **data).dat.data_ro.sum()
        assert ours["estimator"] ** 2 == pytest.approx(eta2, rel=1e-8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"A": [1, 2, 3]}, "A has the shape"),
        ({"A": 1, "f": 1}, "f has the shape"),
        ({"A": 1, "theta": 0}, "positive"),
        ({"A": 1, "c": -1}, "not be negative"),
        ({"A": 1, "c": 1, "symmetric": True}, "no symmetric form"),
        ({"A": 1, "theta": math.inf}, "third unknown"),
        ({"A": 1, "g_N": 1, "leaky": {1: (1, 0)}}, "mapping"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        forms.augmented(forms.mixed_space(SQUARE), **arguments)
