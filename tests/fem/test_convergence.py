"""Exactness for polynomials, and the rates."""

import numpy as np
import pytest
from helpers import manufactured, smooth

import aug_firedrake as af
from aug_firedrake.settings import ELEMENTS

POLYNOMIALS = {
    "rt0": ("1 + x - 2*y", ["1 + x", "y - 2", "z"], "{dim} + 0*x"),
    "bdm1": ("x*y - x^2", ["x + y", "2*x - 3*y", "x"], "-2 + 0*x"),
    "rt1": ("x*y - x^2", ["x^2 + y", "x*y"], "3*x"),
    "bdm2": ("x^2*y - y^3", ["y^2 + x*y", "x^2"], "y"),
    "rt2": ("x^2*y - y^3", ["x^3 + y^2", "x^2*y"], "4*x^2"),
}
PAIRS = [(2, element) for element in ELEMENTS] + [(3, "rt0"), (3, "bdm1")]
CASES = [(dim, element, "aug-h") for dim, element in PAIRS]
CASES += [(2, "rt0", "aug"), (2, "bdm1", "aug"), (2, "rt1", "aug"), (3, "rt0", "aug")]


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
