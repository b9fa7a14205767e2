"""Leakage over an area, against closed solutions: the intervals, their terms, the true error and the water budget."""

import numpy as np
import pytest
from helpers import EXAMPLES, column, leaves, solved, system_on
from scipy.special import k0

import aug_firedrake as af
from aug_firedrake.bounds import certify, data_terms, intervals, lifting
from aug_firedrake.bounds.guarantee import Guarantee
from aug_firedrake.fem.fast.limit import Limit
from aug_firedrake.problem.goals import quantities
from aug_firedrake.problem.integrals.leakance import LeakanceBounds

TRIANGLES = {"mesh": {"points": [[0, 0], [1, 0], [1, 1], [0, 1]], "cells": [[0, 1, 2], [0, 2, 3]]}}
CUBE = {"grid": {"cells": [1] * 3, "size": [1] * 3}}
DRAINED = {"all": {"pressure": 0}}


def problem(boundaries, base=TRIANGLES, **material):
    return base | {"boundaries": boundaries, "materials": {"all": {"permeability": 1} | material}}


def solve(description, **options):
    return af.solve(description, **{"method": "aug-inf", "element": "rt0", "max_steps": 0} | options).summary


def holds(summary, key, value):
    kind, name = key.split(".")
    return summary["guaranteed"][kind][name]["lower"] <= value <= summary["guaranteed"][kind][name]["upper"]


@pytest.mark.parametrize("c", [1e-12, 4, 2e6])
def test_a_strip_beside_a_canal_has_sharp_intervals(c):
    """It takes in √(Tc) tanh(L √(c/T)) for each unit of width and head. The thinnest layer is L/1000."""
    strip = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 0.02]}}]}
    canal = problem({"xmin": {"pressure": 11}}, strip, permeability=2, leakance=c, pressure=10)
    result = af.solve(canal, method="aug-inf", goals=["leakage.all"], tol=1e-4, max_steps=20)
    rate = 0.02 * np.sqrt(2 * c) * np.tanh(np.sqrt(c / 2))
    lower, upper = (column(result.history, f"leakage.all.{end}") for end in ("lower", "upper"))
    assert (lower <= rate).all() and (rate <= upper).all() and holds(result.summary, "boundary_flux.xmin", -rate)
    assert result.summary["guaranteed"]["rigorous"] and result.summary["dofs"] < 30_000
    assert upper[-1] - lower[-1] <= 1e-4 * rate
    # The rate is an energy, so an interval can do no better than to end at it.
    assert c < 1 or (upper - lower < 10 * np.abs(upper + lower - 2 * rate)).mean() > 0.6


def test_de_glees_well():
    """A quarter of the aquifer, 12 leakage lengths wide. The drawdown is Q K₀(r/λ)/(2πT), with λ = √(T/c) = 200."""
    shapes = [
        {"rectangle": {"min": [0, 0], "max": [2400, 2400]}},
        {"rectangle": {"min": [0, 0], "max": [1, 1]}, "material": "well"},
    ]
    aquifer = {"permeability": 400, "leakance": 0.01, "pressure": 20}
    points = np.array([[30, 40], [0, 200], [400, 300]])
    materials = {"all": aquifer, "well": aquifer | {"rate": -1000 / 4}}
    summary = af.solve(
        {"geometry": shapes, "materials": materials, "probes": points}, method="aug-inf", tol=2e-3
    ).summary
    drawdown = 1000 * k0(np.linalg.norm(points, axis=1) / 200) / (2 * np.pi * 400)
    assert 20 - column(summary["probes"], "pressure") == pytest.approx(drawdown, rel=1e-3)
    assert summary["guaranteed"]["rigorous"] and holds(summary, "leakage.all", -250) and not summary["notices"]
    budget = summary["water_budget"]["total"]
    assert budget["leakage_in"] - budget["leakage_out"] == pytest.approx(250) == budget["sink"]


def test_the_valleys_well_draws_on_the_river():
    """The lake takes what the rain and the river give beyond the well's rate."""
    summary = af.solve(EXAMPLES / "valley.yaml", element="rt0", tol=0.05).summary
    river, lake = summary["guaranteed"]["leakage"]["river"], summary["guaranteed"]["boundary_flux"]["lake"]
    surplus = summary["water_budget"]["total"]["source"] - 1500
    assert river["lower"] + lake["lower"] < surplus < river["upper"] + lake["upper"]
    assert summary["guaranteed"]["rigorous"] and river["upper"] < 0


def varying(dim, scale=1):
    """u = x² + y, with formulas for c, u₀ and a boundary's c. The leakage is scale × ∫(1 + x)(x² - xy) = scale/6."""
    boundaries = {"xmin": {"pressure": "exact", "leakance": "2 + y"}, "xmax": {"pressure": "exact"}}
    data = {"leakance": f"{scale}*(1 + x)", "pressure": "y + x*y", "source": "exact"}
    description = problem(boundaries | {"all": {"flux": "exact"}}, TRIANGLES if dim == 2 else CUBE, **data)
    return description | {"exact": {"pressure": "x^2 + y"}}


@pytest.mark.parametrize(("dim", "scale"), [(2, 1e-9), (2, 30), (2, 1e7), (3, 30)])
def test_formulas_for_all_the_data(dim, scale):
    result = af.solve(varying(dim, scale), method="aug-inf", element="rt0", marking="uniform", tol=0, max_steps=4)
    summary, width = result.summary, np.ptp([column(result.history, f"leakage.all.{e}") for e in ("lower", "upper")], 0)
    assert holds(summary, "leakage.all", scale / 6) and holds(summary, "boundary_flux.xmax", -2)
    assert summary["guaranteed"]["rigorous"] and width[-1] < width[0] / 4
    assert summary["error_gradient"] < summary["guaranteed"]["pressure_error"] < 4 * summary["error_gradient"]


@pytest.mark.parametrize("method", ["aug", "aug-inf"])
def test_the_engines_and_the_solvers_agree(method):
    layer = problem({"xmin": {"pressure": 1}}, leakance=30, pressure=2, source=5)
    options = {"method": method, "max_steps": 2, "marking": "uniform", "tol": 0, "guarantee": False}
    fast, *others = (solve(layer, **options, **more) for more in ({}, {"engine": "firedrake"}, {"solver": "iterative"}))
    assert [other["iterations"] > 1 for other in others] == [False, True]
    for other, accuracy in zip(others, (1e-8, 5e-3), strict=True):
        for key in ("estimator", "water_budget"):
            assert dict(leaves(other[key])) == pytest.approx(dict(leaves(fast[key])), rel=accuracy, abs=accuracy)


def test_the_true_error_of_a_layer_that_is_thinner_than_the_cells():
    """The layer's energy is k/2, with k² = c + π². The norm has it twice, for the pressure and for the flux."""
    summary = solve("catalogue:boundary-layer", marking="uniform", max_steps=6)
    assert summary["exact_norm"] ** 2 == pytest.approx(np.sqrt(1e4 + np.pi**2), rel=5e-3)
    assert summary["error_leakage"] < summary["error_gradient"] <= summary["guaranteed"]["pressure_error"]


def test_the_estimator_of_sipg_sees_a_layer_that_hides_in_a_jump():
    """The pressure falls from cos πy to 0 within a thousandth of a cell. The error is that layer's energy, √c/2."""
    summary = solve("catalogue:boundary-layer", parameters={"c": 1e8}, method="sipg", max_steps=1, guarantee=False)
    assert (summary["error"] ** 2, summary["estimator"] ** 2) == pytest.approx((5000, 5000), rel=0.1)


def test_the_enclosure_holds_the_true_error():
    summary = solve("catalogue:boundary-layer", parameters={"c": 50}, max_steps=1, enclose_error=True)
    assert summary["error_enclosure"] == {"rigorous": True, "wide_steps": []}
    for name in ("error", "error_gradient", "error_flux"):
        assert summary[f"{name}.lower"] < summary[name] < summary[f"{name}.upper"]
    assert summary["error_leakage"] > summary["error"] / 10


WAVE = "cos(8*pi*y)"
NARROW = "1e-3 + where(abs({} - 0.318) < 5e-7, 1e3, 0)"  # Its integral is 2e-3, of which no sample sees half.
# The term, the problem, and what must hold.
TERMS = {
    "outside_oscillation": (  # u = c/(c + 64π²) u₀ has the energy c²/(c + 64π²)/2.
        data_terms,
        problem({}, leakance=1e4, pressure=WAVE),
        lambda summary: summary["guaranteed"]["pressure_error"] > 68 - 20,  # The pair's own norm is below 20.
    ),
    "cone_heights": (  # v = 0, and u = exp(-kx) sin(πy) has the energy k/2, with k > 1e6.
        lifting,
        problem({"xmin": {"pressure": "sin(pi*y)"}, "all": {"pressure": 0}}, leakance=1e12),
        lambda summary: summary["guaranteed"]["pressure_error"] > 700,
    ),
    "leakance_term": (  # With so small a c, u is 0 to a relative 1e-7.
        intervals,
        problem(DRAINED, leakance=f"1e-6*(1 + {WAVE})", pressure=WAVE),
        lambda summary: holds(summary, "leakage.all", -0.5e-6),
    ),
    "misfit": (  # u is 1 to a relative 1e-6.
        LeakanceBounds,
        problem({"all": {"pressure": 1}}, permeability=1e3, leakance=NARROW.format("x")),
        lambda summary: holds(summary, "leakage.all", 2e-3),
    ),
    "misfit on a boundary": (
        LeakanceBounds,
        problem({"xmin": {"pressure": 0, "leakance": NARROW.format("y")}, "xmax": {"pressure": 1}}, permeability=1e3),
        lambda summary: holds(summary, "boundary_flux.xmin", 2e-3),
    ),
}


def leave_out(monkeypatch, owner, name):
    term = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: 0 * term(*arguments))


@pytest.mark.parametrize("name", TERMS)
def test_a_term_is_needed(name, monkeypatch):
    owner, description, check = TERMS[name]
    monkeypatch.setattr(certify, "_ROUNDS", 0)
    summary = solve(description)
    assert check(summary) and summary["guaranteed"]["rigorous"]
    leave_out(monkeypatch, owner, name.split()[0])
    assert not check(solve(description))


@pytest.mark.parametrize("leakance", [0.01, "0.02*x"])
def test_a_closed_box_sends_what_a_pair_misses_into_the_layer(leakance, monkeypatch):
    """The pair is 0, and the source 1. The true energy is ∫u, which is at least 1/∫c = 100."""
    true, empty = (af.load_problem(problem({}, leakance=leakance, source=source)) for source in (1, 0))
    system = system_on(true, true.domain.mesh, "aug-inf", "rt0")
    nothing = solved(empty, true.domain.mesh, "aug-inf", "rt0")

    def holds_the_truth():
        with Limit(system, iterative=False) as limit:
            guarantee = Guarantee(limit, system, nothing, quantities(true, []))
        rate = guarantee.intervals["leakage.all"]
        return guarantee.errors_in_own_spaces(nothing)["pressure_error"] >= 10 - 1e-9 and rate.lower <= 1 <= rate.upper

    assert holds_the_truth()
    leave_out(monkeypatch, data_terms, "imbalance")
    assert not holds_the_truth()


@pytest.mark.parametrize(
    ("description", "reason"),
    [
        (problem(DRAINED, leakance=lambda x: 1 + x[:, 0], source=1), "Python functions"),
        (problem(DRAINED, leakance="1 + x", pressure=lambda x: x[:, 0]), "Python functions"),
        (problem(DRAINED, leakance="x*x - 2*x*y*0.7 + 0.49*y*y", source=1), "not negative near"),
        (problem(DRAINED, leakance="1/x", source=1), "no bound"),
        (problem({"xmin": {"pressure": 0, "leakance": "y^2"}}, source=1), "no bound"),
    ],
)
def test_what_is_not_proved_is_called_an_estimate(description, reason):
    guaranteed = solve(description)["guaranteed"]
    assert not guaranteed["rigorous"] and reason in guaranteed["reason"]
