"""A user's method gets the problem as ours do, and its error is measured as ours is."""

from functools import partial

import firedrake as fd
import numpy as np
import own
import pytest
from helpers import DROP, checkerboard, column, rate, untimed

import aug_firedrake as af

UNIFORM = {"marking": "uniform", "tol": 0}


def every_term(dim):
    """Data of degree 2 at most, which a level holds exactly."""
    return {
        "grid": {"cells": [2] * dim, "size": [1] * dim, "origin": [3] * dim, "permeability": [2, 3, 5][:dim]},
        "materials": {"all": {"source": "x*y", "body_force": ["y", "x^2", 1][:dim]}},
        "boundaries": {
            "xmin": {"pressure": "y^2"},
            "xmax": {"flux": "1 + y^2"},
            "ymax": {"pressure": "x", "leakance": 2},
            "ymin": {"flux": 0.5},
        },
        "probes": [[3.3] * dim],
    }


@pytest.mark.parametrize(("dim", "element"), [(2, "bdm1"), pytest.param(3, "rt0", marks=pytest.mark.thorough)])
def test_the_public_forms_on_a_level_give_our_own_method(dim, element):
    description = every_term(dim)
    description["boundaries"]["xmax"]["flux"] = "1 + x" if element == "rt0" else "1 + y"  # which σ_h·n can match
    options = {"element": element, "max_steps": 1, "tol": 0}
    theirs, ours = (af.solve(description, method=m, **options).summary for m in (own.augmented, "aug-h"))
    for key in ("dofs", "estimator", "solution_norm", "energy", "boundary_flux"):
        assert theirs[key] == pytest.approx(ours[key], rel=1e-8, abs=1e-10)
    assert theirs["probes"][0]["flux"] == pytest.approx(ours["probes"][0]["flux"])
    assert theirs["guaranteed"]["flux_error"] == pytest.approx(ours["guaranteed"]["flux_error"], rel=0.05)


def test_galerkins_error_is_its_excess_energy():
    """On the checkerboard the energy is √(ab), and the error of a conforming u_h is what it has beyond that."""
    result = af.solve(checkerboard(9), method=own.galerkin, max_steps=8, enclose_error=True)
    summary = result.summary
    error = np.sqrt(summary["energy"] - 3)
    assert summary["error.lower"] <= error <= summary["error.upper"] <= 1.25 * summary["error.lower"]
    assert summary["effectivity.lower"] <= summary["estimator"] / error <= summary["effectivity.upper"]
    assert error <= summary["guaranteed"]["pressure_error"]
    assert summary["error_enclosure"] == {"rigorous": True, "wide_steps": []}
    assert summary["dofs"] == result.pressure.function_space().dim()


@pytest.mark.parametrize("method", [own.galerkin, partial(own.galerkin, family="CR"), "aug", "aug-h"])
def test_the_enclosure_holds_the_error_at_a_singularity(method):
    history = af.solve(af.kellogg_problem(0.2), method=method, element="rt0", max_steps=6, enclose_error=True).history
    lower, error, upper = (column(history, key) for key in ("error.lower", "error", "error.upper"))
    assert (lower <= error).all() and (error <= upper).all() and (upper <= 1.25 * lower).all()


def test_a_nonconforming_pressure_converges_at_the_rate_of_the_singularity():
    history = af.solve(
        af.kellogg_problem(0.5), method=partial(own.galerkin, family="CR"), max_steps=8, **UNIFORM
    ).history
    assert rate(history) == pytest.approx(0.5 / 2, abs=0.03)


def test_a_flux_alone_is_drawn_and_has_no_pressure(tmp_path):
    result = af.solve(checkerboard(9, probes=[[0.5, 0.5]]), method=own.mixed, max_steps=2, out=tmp_path, **UNIFORM)
    limit = af.solve(checkerboard(9), method="aug-inf", element="rt0", max_steps=2, **UNIFORM).summary
    assert result.summary["boundary_flux"] == pytest.approx(limit["boundary_flux"], abs=1e-12)
    assert result.pressure is None and result.summary["probes"][0]["pressure"] is None
    assert (tmp_path / "flux.png").exists() and not (tmp_path / "pressure.png").exists()


@pytest.mark.parametrize("method", [partial(own.galerkin, degree=2), own.mixed])
def test_a_closed_box_has_a_solution(method):
    """u = x² - 1/3 has the mean 0."""
    description = {
        "grid": {"cells": [2, 2], "size": [1, 1], "permeability": 1},
        "materials": {"all": {"source": -2}},
        "boundaries": {"xmax": {"flux": -2}},
        "exact": {"pressure": "x^2"},
    }
    result = af.solve(description, method=method, max_steps=0, **UNIFORM)
    assert result.summary["boundary_flux"]["xmax"] == pytest.approx(-2)
    if result.pressure is not None:
        x = fd.SpatialCoordinate(result.mesh)[0]
        assert fd.errornorm(x**2 - 1 / 3, result.pressure) < 1e-12 and result.summary["error"] < 1e-12


def test_the_papers_methods_are_functions_of_the_same_shape():
    problem, options = af.kellogg_problem(0.1, "mixed"), {"element": "rt0", "max_steps": 5}

    def doubled(level):
        given = af.methods.aug(level)
        return given.replace(indicators=given.indicators.copy(deepcopy=True).assign(4 * given.indicators))

    def own_theta(level):
        return af.methods.augmented(level, fd.CellDiameter(level.mesh) ** 2)

    runs = {
        m: af.solve(problem, method=m, **options).history for m in ("aug", af.methods.aug, doubled, "aug-h", own_theta)
    }
    assert untimed(runs["aug"]) == untimed(runs[af.methods.aug])
    assert column(runs[doubled], "effectivity") == pytest.approx(2 * column(runs["aug"], "effectivity"))
    assert column(runs[own_theta], "error") == pytest.approx(column(runs["aug-h"], "error"))


def test_a_function_of_ours_does_what_its_name_does():
    problem = checkerboard(9, cells=12)
    named, passed = (af.solve(problem, method=method, max_steps=1) for method in ("aug-inf", af.methods.aug_inf))
    assert passed.summary["route"]["cells"]["choice"] == "structured"
    assert untimed(passed.history) == untimed(named.history) and passed.summary["settings"] == named.summary["settings"]


def test_the_error_of_returned_functions_is_right_on_cells_too_small_for_their_divergence():
    problem, options = af.kellogg_problem(0.1), {"element": "rt0", "marking": "maximum", "guarantee": False, "tol": 0}
    named, passed = (
        af.solve(problem, method=method, max_steps=110, **options).summary
        for method in ("aug", lambda level: af.methods.aug(level))
    )
    assert named["h_min"] < 1e-15 and passed["error"] == pytest.approx(named["error"], rel=1e-5)


def test_a_method_can_take_a_varying_permeability_as_ours_do():
    def mine(level):
        W, A = af.forms.mixed_space(level.mesh, "rt0", third=True), level.sampled_A
        assert A is not level.A
        a, L = af.forms.augmented(W, A, theta=np.inf)
        fd.solve(a == L, w := fd.Function(W), level.flux_bcs(W.sub(0)) + level.pressure_bcs(W.sub(1)))
        return af.Approximation(flux=w.sub(0), pressure=w.sub(1))

    problem = {"geometry": {"shapes": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}]}, "boundaries": DROP}
    problem["materials"] = {"all": {"permeability": "exp(5*x*y)"}}
    options = {"element": "rt0", "max_steps": 0, "guarantee": False} | UNIFORM
    theirs, ours = (af.solve(problem, method=m, **options).summary["boundary_flux"] for m in (mine, "aug-inf"))
    assert theirs == pytest.approx(ours, rel=1e-10, abs=1e-12)


def test_a_changed_field_of_ours_is_judged_as_changed():
    def spoilt(level):
        given = af.methods.aug_h(level)
        given.pressure.assign(0)
        return given

    assert af.solve(checkerboard(9), method=spoilt, max_steps=0).summary["energy"] == 0


def test_no_kernel_is_compiled_after_the_first_step(monkeypatch):
    from pyop2 import compilation

    load, counts = compilation.load, [0]

    def counted(*arguments, **options):
        counts[-1] += 1
        return load(*arguments, **options)

    monkeypatch.setattr("pyop2.global_kernel.load", counted)
    method = partial(own.galerkin, degree=3)
    af.solve(every_term(2), method=method, max_steps=3, guarantee=False, callback=lambda _: counts.append(0))
    assert counts[0] > 0 and not any(counts[1:-1])
