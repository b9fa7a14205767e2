"""The true error of rough solutions is right to 0.5%, or the run says that it is not."""

import math

import numpy as np
import pytest
from helpers import column
from scipy.integrate import quad

import aug_firedrake as af
from aug_firedrake.mesh.quadrature import gauss
from aug_firedrake.mesh.simplices import barycentric_gradients, local_facets
from aug_firedrake.problem.formulas.formula import Formula

ONLY_ERRORS = {"guarantee": False, "pictures": False}


def unit_box(pressure, dim=2, cells=2, **material):
    return {
        "grid": {"cells": [cells] * dim, "size": [1] * dim, "permeability": 1},
        "exact": {"pressure": pressure},
        "materials": {"all": material},
        "boundaries": {"all": {"pressure": "exact"}},
    }


def doubted(result):
    return any("true error may be off" in notice for notice in result.summary["notices"])


def error_by_parts(result, pressure, energy, permeability=lambda x: 1):
    """‖A^½∇(u - u_h)‖ for a linear u_h, from the known `energy` of u. As ∫∇u = ∮u n, no gradient of u is needed."""
    u_h = result.pressure
    cells, coordinates = u_h.function_space().cell_node_list, u_h.function_space().mesh().coordinates
    corners = coordinates.dat.data_ro[coordinates.function_space().cell_node_list]
    dim, slopes = corners.shape[2], barycentric_gradients(corners)
    volume = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / math.factorial(dim)
    gradient = np.einsum("nv,nvi->ni", u_h.dat.data_ro[cells], slopes)
    # Gauss points that crowd towards both ends, on a line or on a triangle as a collapsed square.
    (_, t), w = gauss(1, 59).points.T, gauss(1, 59).weights
    t, w = t**3 * (10 - 15 * t + 6 * t**2), w * 30 * t**2 * (1 - t) ** 2
    points, weights = np.column_stack([1 - t, t]), w
    if dim == 3:
        points = np.column_stack([np.kron(t[:, None], points), (1 - t).repeat(len(t))])
        weights = np.kron(2 * t * w, w)
    x = points @ corners[:, local_facets(dim)]
    means = pressure(x.reshape(-1, dim)).reshape(x.shape[:3]) @ weights
    mean_gradient = -dim * np.einsum("nv,nvi->ni", means, slopes)
    weight = permeability(corners.mean(axis=1)) * volume
    return math.sqrt(energy + weight @ (gradient * (gradient - 2 * mean_gradient)).sum(axis=1))


@pytest.mark.parametrize(("alpha", "height"), [(1e3, 1), (1e5, 1), (1e9, 1), (1e7, 1e-3)])
def test_a_narrow_peak(alpha, height):
    """u_h = x solves the problem without the peak, whose energy is π height² however narrow it is."""
    problem = unit_box(f"x + {height}*exp(-{alpha}*((x - 0.41)^2 + (y - 0.33)^2))")
    problem["boundaries"] = {"all": {"pressure": "x"}}
    result = af.solve(
        problem, method="galerkin", element="rt0", max_steps=2, marking="uniform", tol=1e-4, **ONLY_ERRORS
    )
    assert column(result.history, "error") == pytest.approx([height * math.sqrt(math.pi)] * 3, rel=1e-3)
    assert not doubted(result)


def test_a_narrow_peak_in_3d():
    problem = unit_box("x + exp(-1e5*((x - 0.41)^2 + (y - 0.33)^2 + (z - 0.7)^2))", dim=3)
    summary = af.solve(problem, method="galerkin", element="rt0", max_steps=0, **ONLY_ERRORS).summary
    assert summary["error"] ** 2 == pytest.approx(3e5 * (math.pi / 2e5) ** 1.5, rel=4e-3)


def test_a_peak_in_a_python_function():
    def gradient(x):
        offset = x - [0.41, 0.33]
        return [1, 0] - 2e5 * offset * np.exp(-1e5 * (offset**2).sum(axis=1, keepdims=True))

    problem = unit_box("x") | {"exact": {"gradient": gradient}, "boundaries": {"all": {"pressure": "x"}}}
    summary = af.solve(problem, method="galerkin", element="rt0", max_steps=0, **ONLY_ERRORS).summary
    assert summary["error"] == pytest.approx(math.sqrt(math.pi), rel=1e-3)


def test_a_peak_in_the_body_force():
    """σ = f - ∇u is the curl of a peak, which has no divergence and the energy π."""
    peak = "2e6*exp(-1e6*((x - 0.41)^2 + (y - 0.33)^2))"
    problem = unit_box("0*x", body_force=[f"(y - 0.33)*{peak}", f"(0.41 - x)*{peak}"])
    summary = af.solve(problem, method="aug-h", element="rt0", max_steps=0, **ONLY_ERRORS).summary
    assert summary["error_flux"] == pytest.approx(math.sqrt(math.pi), rel=1e-3)


def test_a_peak_in_the_source_on_a_high_plateau():
    """Against ∫|g| the peak is nothing, but it is all of ‖g - div σ_h‖. For u = h exp(-αr²), ‖Δu‖² = 4παh²."""
    pressure = "-1e4*x^2 + 1e-6*exp(-1e7*((x - 0.41)^2 + (y - 0.33)^2))"
    problem = unit_box(pressure, source="exact") | {"reference_length": 1}
    summary = af.solve(problem, method="aug", element="bdm1", max_steps=0, **ONLY_ERRORS).summary
    assert summary["error_divergence"] == pytest.approx(math.sqrt(4 * math.pi * 1e7) * 1e-6, rel=5e-3)


def test_the_sharp_peak_of_the_catalogue():
    problem = af.load_problem("catalogue:nist-peak", parameters={"alpha": 1e5, "xc": 0.51, "yc": 0.117})
    result = af.solve(problem, method="galerkin", element="rt0", max_steps=3, **ONLY_ERRORS)
    assert result.summary["stop_reason"] == "max_steps"
    assert column(result.history, "exact_norm") == pytest.approx([math.sqrt(math.pi)] * 4, rel=1e-3)


def test_stopping_on_a_7_point_error_that_misses_a_peak_gets_a_notice():
    problem = unit_box("x + exp(-1e7*((x - 0.41)^2 + (y - 0.33)^2))")
    summary = af.solve(problem, method="galerkin", error_rule="paper", **ONLY_ERRORS).summary
    assert summary["step"] == 0 and "7-point rule meets the tolerance" in str(summary["notices"])


@pytest.mark.parametrize("gamma", [0.02, 0.1, 0.5])
def test_the_singular_edge_of_kelloggs_problem(gamma):
    _, rho, phi, contrast = af.kellogg_parameters(gamma)
    amplitude = np.cos(gamma * np.array([math.pi / 2 - phi, rho, phi, math.pi / 2 - rho]))
    shift = np.array([math.pi / 2 - rho, math.pi - phi, math.pi + rho, 3 * math.pi / 2 + phi])

    def pressure(x):
        theta = np.arctan2(x[:, 1], x[:, 0]) % (2 * math.pi)
        q = np.minimum(theta // (math.pi / 2), 3).astype(int)
        return np.hypot(x[:, 0], x[:, 1]) ** gamma * amplitude[q] * np.cos(gamma * (theta - shift[q]))

    # |∇u|² = (γ amplitude)² r^(2γ - 2), and each quadrant is two triangles with r < 1/cos θ.
    radial = 2 * quad(lambda theta: math.cos(theta) ** (-2 * gamma), 0, math.pi / 4)[0] / (2 * gamma)
    energy = radial * gamma**2 * amplitude**2 @ [contrast, 1, contrast, 1]
    problem = af.load_problem("catalogue:kellogg-3d", parameters={"gamma": gamma})
    result = af.solve(problem, method="galerkin", element="rt0", max_steps=3, **ONLY_ERRORS)
    expected = error_by_parts(result, pressure, energy, lambda x: np.where(x[:, 0] * x[:, 1] > 0, contrast, 1))
    assert result.summary["exact_norm"] ** 2 == pytest.approx(energy, rel=1e-3)
    assert result.summary["error"] == pytest.approx(expected, rel=2e-3)
    assert not doubted(result)


@pytest.mark.parametrize("centre", [0, 0.3])
@pytest.mark.parametrize(
    "text", ["sqrt((hypot(X, y) - X)/2)", "sqrt((sqrt(X^2 + y^2) - X)/2)", "sqrt(hypot(X, y)*(1 - X/hypot(X, y))/2)"]
)
def test_a_gradient_that_cancels_beside_a_slit(text, centre):
    """u = r^½ sin(θ/2) has |∇u|² = 1/(4r), so its energy in (-1, 1) × (0, 1) is asinh 1."""
    text = text.replace("X", f"(x - {centre})")
    problem = unit_box(text, source="exact") | {"boundaries": {"all": {"pressure": "exact"}}}
    problem["grid"] = {"cells": [4, 2], "size": [2, 1], "origin": [centre - 1, 0], "permeability": 1}
    problem["boundaries"] = {"all": {"pressure": f"sqrt((hypot(x - {centre}, y) - (x - {centre}))/2)"}}
    result = af.solve(problem, method="galerkin", element="rt0", max_steps=12, tol=0, **ONLY_ERRORS)
    assert column(result.history, "exact_norm") ** 2 == pytest.approx([math.asinh(1)] * 13, rel=1e-6)
    assert result.summary["error"] == pytest.approx(error_by_parts(result, Formula(text, 2), math.asinh(1)), rel=1e-3)
    assert not doubted(result)


def test_data_that_are_derived_from_such_a_gradient():
    """For u = r^½ sin(θ/2) φ, the flux through the slit is σ·n = φ/(2√x), and the source is -2∇(r^½ sin(θ/2))·∇φ."""
    problem = unit_box("sqrt((hypot(x, y) - x)/2)*(2 - x)", source="exact")
    problem["boundaries"] = {"ymin": {"flux": "exact"}, "xmax": {"flux": "exact"}, "all": {"pressure": "exact"}}
    problem = af.load_problem(problem)
    x = np.array([[1e-6, 0], [0.3, 0], [1, 0]])
    flux = problem.boundary_value(x[None], problem.domain.patches("ymin"))[0]
    assert flux == pytest.approx((2 - x[:, 0]) / (2 * np.sqrt(x[:, 0])), rel=1e-4)
    result = af.solve(problem, method="aug-h", element="rt0", max_steps=4, **ONLY_ERRORS)
    # ∫g = 2 ∫∂ₓ(r^½ sin(θ/2)) is twice the difference of that function's means on xmax and xmin.
    source = 2 * quad(lambda y: math.sqrt((math.hypot(1, y) - 1) / 2) - math.sqrt(y / 2), 0, 1)[0]
    assert result.summary["mass_balance"]["source"] == pytest.approx(source, rel=1e-5)
    assert not doubted(result)


def test_a_flux_that_is_infinite_on_its_boundary_is_still_refused():
    with pytest.raises(af.InputError, match=r"flux \(exact\).*not finite"):
        af.load_problem(unit_box("y^0.8") | {"boundaries": {"ymin": {"flux": "exact"}, "all": {"pressure": "exact"}}})


def test_a_gradient_without_a_value_is_still_refused():
    with pytest.raises(af.InputError, match=r"its gradient.*not finite"):
        af.load_problem(unit_box("sqrt(x - 0.5)") | {"boundaries": {"all": {"pressure": 0}}})


@pytest.mark.parametrize(("gamma", "right"), [(0.6, True), (0.25, True), (0.03, False)])
def test_a_singularity_inside_a_cell_is_integrated_or_reported(gamma, right):
    """The energy of r^γ is γ/2 ∫R(θ)^2γ dθ, where R is the distance to the boundary."""
    a, b = 0.41, 0.33
    sectors = [(p, q) for x in (a, 1 - a) for y in (b, 1 - b) for p, q in ((x, y), (y, x))]
    energy = sum(quad(lambda t, p=p: (p / math.cos(t)) ** (2 * gamma), 0, math.atan2(q, p))[0] for p, q in sectors)
    problem = unit_box(f"hypot(x - {a}, y - {b})^{gamma}")
    result = af.solve(problem, method="galerkin", element="rt0", max_steps=1, **ONLY_ERRORS)
    assert (result.summary["exact_norm"] == pytest.approx(math.sqrt(gamma / 2 * energy), rel=3e-3)) == right
    assert doubted(result) == ("error_doubt" in result.summary) == (not right)


def test_two_singular_vertices_in_one_cell():
    """A faint singularity at (1, 0) must not draw the graded rule away from the strong one."""
    problem = unit_box("hypot(x, y)^0.1 + 1e-9*hypot(x - 1, y)^0.1", cells=1)
    summary = af.solve(problem, method="galerkin", element="rt0", max_steps=0, **ONLY_ERRORS).summary
    assert summary["exact_norm"] ** 2 == pytest.approx(
        0.1 * quad(lambda t: math.cos(t) ** -0.2, 0, math.pi / 4)[0], rel=1e-3
    )


@pytest.mark.parametrize(("power", "right"), [(0.8, True), (0.6, False)])
def test_a_singular_side_is_integrated_or_reported(power, right):
    result = af.solve(unit_box(f"y^{power}"), method="galerkin", element="rt0", max_steps=0, **ONLY_ERRORS)
    assert (result.summary["exact_norm"] ** 2 == pytest.approx(power**2 / (2 * power - 1), rel=1e-3)) == right
    assert doubted(result) != right


def test_a_run_does_not_stop_on_an_error_in_doubt():
    """No sample lands in a front of width 1e-9, and yet its energy is 4/3 height²/width."""
    problem = unit_box("x + 1e-3*tanh(1e9*(x + 0.7*y - 0.913))") | {"boundaries": {"all": {"pressure": "x"}}}
    result = af.solve(problem, method="galerkin", element="rt0", max_steps=1, tol=0.1, **ONLY_ERRORS)
    assert doubted(result) and result.summary["stop_reason"] != "tolerance"
