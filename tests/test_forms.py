"""The forms against the mathematics, and against the paper's forms in plain Firedrake."""

import firedrake as fd
import numpy as np
import pytest
from firedrake import div, dot, ds, dx, grad, inv
from helpers import column, manufactured, smooth, solved, system_on, uniformly_refined

import aug_firedrake as af
from aug_firedrake.estimator.error import cell_errors
from aug_firedrake.fem.forms import Fields, bilinear
from aug_firedrake.settings import ELEMENTS, METHODS


@pytest.mark.parametrize("method", ["aug", "aug-h"])
def test_the_augmented_form_on_the_diagonal_is_the_norm(method):
    problem = smooth(2)
    system = system_on(problem, uniformly_refined(problem, 2), method, "bdm1", with_p=False, facets=True)
    x = np.random.default_rng(1).standard_normal(len(system.free)) * system.free
    sigma, u = (fd.Function(space, val=part) for space, part in zip(system.unknowns, system.split(x), strict=True))
    A, mesh = system.data.A, system.spaces.firedrake_mesh
    theta = fd.CellDiameter(mesh) ** 2 if method == "aug-h" else 0.5**2
    norm = dot(A * grad(u), grad(u)) + dot(inv(A) * sigma, sigma) + 2 * theta / fd.tr(A) * div(sigma) ** 2
    form = bilinear(Fields(sigma, u), Fields(sigma, u), system.data, augmented=True, with_p=False)
    assert fd.assemble(form) == pytest.approx(fd.assemble(norm * dx), rel=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_plain_firedrake_with_the_papers_form_gives_the_same_solution(method):
    description = {
        "grid": {"cells": [3, 3], "size": [2, 2], "permeability": [[3, 1], [1, 2]]},
        "materials": {"all": {"source": "1 + x", "body_force": ["y", "x - y"]}},
        "boundaries": {"xmin": {"pressure": "y"}, "all": {"flux": 0.25}},
    }
    points = [[0.3, 0.5], [1.5, 0.2], [1.9, 1.5]]
    ours = af.solve(description | {"probes": points}, method=method, element="rt0", max_steps=0, tol=0).summary
    mesh = fd.SquareMesh(3, 3, 2, diagonal="right")
    space = fd.FunctionSpace(mesh, "RT", 1) * fd.FunctionSpace(mesh, "CG", 1)
    (sigma, u), (tau, v), (x, y) = (fd.TrialFunctions(space), fd.TestFunctions(space), fd.SpatialCoordinate(mesh))
    A, f, g = fd.as_matrix([[3, 1], [1, 2]]), fd.as_vector([y, x - y]), 1 + x
    power, galerkin = fd.Constant(2.0 * method.endswith("-h")), fd.Constant(2.0 * method.startswith("aug"))
    w = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.CellDiameter(mesh) ** power / 2.5)
    a = (dot(inv(A) * sigma + grad(u), tau + A * grad(v)) - galerkin * dot(sigma, grad(v))) * dx
    a += w * div(sigma) * div(tau) * dx
    load = (dot(f, tau + A * grad(v)) + galerkin * g * v + w * g * div(tau)) * dx - galerkin * 0.25 * v * ds
    normals = {2: (1, 0), 3: (0, -1), 4: (0, 1)}
    conditions = [fd.DirichletBC(space.sub(0), 0.25 * fd.Constant(n), side) for side, n in normals.items()]
    solution = fd.Function(space)
    fd.solve(a == load, solution, [*conditions, fd.DirichletBC(space.sub(1), y, 1)])
    at = fd.PointEvaluator(mesh, points)
    for name, theirs in zip(("flux", "pressure"), solution.subfunctions, strict=True):
        assert column(ours["probes"], name) == pytest.approx(at.evaluate(theirs), abs=1e-11)


@pytest.mark.parametrize("method", ["aug", "aug-h"])
def test_symmetric_and_nonsymmetric_forms_agree(method):
    problem = smooth(2)
    mesh = uniformly_refined(problem, 3)
    a, b = (solved(problem, mesh, method, "bdm1", form=form) for form in ("symmetric", "nonsymmetric"))
    assert a.flux == pytest.approx(b.flux, abs=1e-11)
    assert a.pressure == pytest.approx(b.pressure, abs=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_the_extra_unknown_changes_nothing_on_mild_meshes(method):
    problem = smooth(2)
    mesh = uniformly_refined(problem, 3)
    a, b = (solved(problem, mesh, method, "bdm1", with_p) for with_p in (True, False))
    assert a.flux == pytest.approx(b.flux, abs=1e-10)
    assert a.pressure == pytest.approx(b.pressure, abs=1e-10)
    assert a.squares.mass == pytest.approx(b.squares.mass, rel=1e-7)


POLYNOMIALS = {
    "rt0": ("1 + x - 2*y", ["1 + x", "y - 2", "z"], "{dim} + 0*x"),
    "bdm1": ("x*y - x^2", ["x + y", "2*x - 3*y", "x"], "-2 + 0*x"),
    "rt1": ("x*y - x^2", ["x^2 + y", "x*y"], "3*x"),
    "bdm2": ("x^2*y - y^3", ["y^2 + x*y", "x^2"], "y"),
    "rt2": ("x^2*y - y^3", ["x^3 + y^2", "x^2*y"], "4*x^2"),
}
PAIRS = [(2, element) for element in ELEMENTS] + [(3, "rt0"), (3, "bdm1")]
CASES = [(dim, element, method) for dim, element in PAIRS for method in ("aug", "aug-h")]


@pytest.mark.parametrize(("dim", "element", "method"), [*CASES, (2, "bdm1", "ls"), (2, "bdm1", "ls-h")])
def test_polynomial_solutions_are_exact(dim, element, method):
    pressure, flux, divergence = POLYNOMIALS[element]
    problem = manufactured(dim, pressure, flux, divergence.format(dim=dim), probes=[[0.3, 0.6, 0.2][:dim]])
    summary = af.solve(problem, method=method, element=element).summary
    assert summary["step"] == 0
    assert max(summary["error"], summary["estimator"]) < 1e-11
    expected = {"rt0": 0.1, "bdm1": 0.09, "rt1": 0.09, "bdm2": -0.162, "rt2": -0.162}[element]
    assert summary["probes"][0]["pressure"] == pytest.approx(expected)


@pytest.mark.parametrize(("dim", "element", "method"), [*CASES, (2, "rt0", "ls")])
def test_optimal_rates(dim, element, method):
    options = {"marking": "uniform", "tol": 0, "max_steps": 6}
    history = af.solve(smooth(dim), method=method, element=element, **options).history[::dim]
    order = ELEMENTS[element].pressure_degree - (element.startswith("bdm") and method != "aug-h")
    orders = {key: np.log2(history[-2][key] / history[-1][key]) for key in ("error", "estimator", "error_divergence")}
    assert min(orders.values()) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("method", METHODS)
def test_indicators_are_locally_efficient(method):
    for problem in (smooth(2), af.kellogg_problem(0.1, "mixed")):
        solution = solved(problem, uniformly_refined(problem, 3), method, "rt0")
        errors = cell_errors(problem, solution)
        local = errors.gradient + errors.flux + errors.divergence
        assert (solution.squares.darcy + solution.squares.mass <= 2 * local).all()


@pytest.mark.parametrize("method", ["ls", "ls-h"])
def test_least_squares_minimises_its_functional(method):
    problem = smooth(2)
    system = system_on(problem, uniformly_refined(problem, 2), method, "bdm1", with_p=False)
    x = np.concatenate(
        solved(problem, system.spaces.mesh, method, "bdm1").guess(slice(None)).degrees_of_freedom(system.spaces)
    )

    def functional(x):
        parts = system.squares(x)
        return (parts.darcy + parts.mass).sum()

    for seed in range(5):
        step = 1e-3 * np.random.default_rng(seed).standard_normal(len(x)) * system.free
        assert functional(x + step) > functional(x)
        assert functional(x + step) == pytest.approx(functional(x - step), rel=1e-9)


def test_error_and_energy_agree_with_firedrakes_integrals():
    result = af.solve(smooth(2), method="aug", element="rt0", max_steps=3, tol=0)
    u, sigma = result.pressure, result.flux
    x, y = fd.SpatialCoordinate(u.function_space().mesh())
    A = fd.as_matrix([[3, 1], [1, 2]])
    e, E = grad(fd.sin(2 * x + y) - u), fd.as_vector([fd.exp(x * y), fd.cos(x - y)]) - sigma
    square = dot(A * e, e) + dot(inv(A) * E, E) + 0.5**2 / 2.5 * div(E) ** 2
    assert result.summary["error"] ** 2 == pytest.approx(fd.assemble(square * dx(degree=16)), rel=1e-8)
    assert result.summary["energy"] == pytest.approx(fd.assemble(dot(A * grad(u), grad(u)) * dx), rel=1e-12)


@pytest.mark.parametrize("method", ["aug", "aug-h"])
def test_the_constants_of_the_theory(method):
    problem = af.kellogg_problem(0.05, "mixed")
    constants = af.stability_constants(problem, method=method, refinements=3)
    assert constants["coercivity"] == pytest.approx(1, abs=1e-9)
    assert constants["inf_sup"] >= 1 - 1e-9
    assert 1 < constants["continuity"] <= 2
    error = af.solve(problem, method=method, element="rt0", marking="uniform", max_steps=3).summary["error"]
    assert 1 <= error / af.best_approximation_error(problem, method=method, refinements=3) <= 2


def test_least_squares_coercivity_collapses_for_a_permeable_inclusion():
    def coercivity(contrast):
        grid = {"cells": [3, 3], "size": [1, 1], "permeability": np.pad([[contrast]], 1, constant_values=1)}
        problem = af.load_problem({"grid": grid, "boundaries": {"all": {"pressure": 0}}})
        return af.stability_constants(problem, method="ls", refinements=5)["coercivity"]

    assert coercivity(1e4) < coercivity(1) / 10
