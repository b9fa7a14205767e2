"""`solve` with aug-inf on a grid's own cells, against exact solutions and against the same run on simplices."""

import firedrake as fd
import numpy as np
import pytest
from helpers import leaves, untimed, zoned

import aug_firedrake as af

DROP = {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}


def solve(problem, **options):
    result = af.solve(problem, method="aug-inf", **options)
    assert result.summary["route"]["cells"]["choice"] == "structured" and result.summary["guaranteed"]["rigorous"]
    return result


def holds(summary, kind, name, value, width=1e-9):
    entry = summary["guaranteed"][kind][name]
    return entry["lower"] <= value <= entry["upper"] <= entry["lower"] + width * abs(value)


@pytest.mark.parametrize("cells", [[12, 9], [5, 4, 5]], ids=str)
def test_a_strip_with_a_source_a_force_and_a_leak_has_its_parabola(cells):
    # σ = 3x + q = 2(0.5 - u′), with u(0) = 7 and σ(1) = 4(u(1) - 6), gives q = 0 and u = 7 + x/2 - 3x²/4.
    dim = len(cells)
    problem = {
        "grid": {"cells": cells, "size": [1] * dim, "permeability": 2},
        "materials": {"all": {"source": 3, "body_force": [0.5, 0, 0][:dim]}},
        "boundaries": {"xmin": {"pressure": 7}, "xmax": {"pressure": 6, "leakance": 4}},
        "probes": [[0.3] * dim],
    }
    summary = solve(problem, goals=["mean_pressure.all"], tol=1e-10).summary
    assert holds(summary, "mean_pressure", "all", 7) and holds(summary, "boundary_flux", "xmax", 3, 1e-6)
    assert summary["probes"][0]["pressure"] == pytest.approx(7 + 0.15 - 0.0675)
    assert summary["probes"][0]["flux"] == pytest.approx([0.9, 0, 0][:dim], abs=1e-5)
    assert summary["energy"] == pytest.approx(2 * (0.25 - 0.75 + 0.75), rel=1e-5)


@pytest.mark.parametrize(
    ("shape", "tol"), [((10, 11), 2e-3), pytest.param((4, 5, 5), 0.05, marks=pytest.mark.thorough)], ids=str
)
def test_simplices_give_the_same_answers_with_every_kind_of_datum(shape, tol):
    options = {"goals": ["mean_pressure.3", "boundary_flux.xmax"], "conservative": True}
    ours = solve(zoned(shape), tol=tol, **options).summary
    theirs = af.solve(zoned(shape), method="aug-inf", element="bdm1", tol=tol, max_dofs=250_000, **options).summary
    assert ours["stop_reason"] == "tolerance" and set(ours) >= set(theirs)
    for kind in ("mean_pressure", "boundary_flux"):
        for name, other in theirs["guaranteed"][kind].items():
            own = ours["guaranteed"][kind][name]
            assert max(own["lower"], other["lower"]) < min(own["upper"], other["upper"])
    throughput = ours["mass_balance"]["throughput"]
    assert ours["mass_balance"]["cell_defects"] < 1e-12 * throughput
    for key in ("boundary_flux", "mass_balance", "water_budget"):
        assert dict(leaves(ours[key])) == pytest.approx(dict(leaves(theirs[key])), abs=0.05 * throughput)
    assert ours["energy"] == pytest.approx(theirs["energy"], rel=0.05)


@pytest.mark.parametrize("tol", [0.2, 0.01, 0.001])
def test_the_bounds_hold_for_the_functions_that_the_result_gives(tol):
    """A series solves -Δu = 1 on the unit square, with ‖∇u‖² = ∫u."""
    odd = np.arange(1, 4000, 2.0)
    exact = (64 / np.pi**6 / np.outer(odd, odd) ** 2 / np.add.outer(odd**2, odd**2)).sum()
    problem = {
        "grid": {"cells": [10, 10], "size": [1, 1], "permeability": 1},
        "materials": {"all": {"source": 1}},
        "boundaries": {"all": {"pressure": 0}},
    }
    result = solve(problem, tol=tol)
    u, sigma, guaranteed = result.pressure, result.flux, result.summary["guaranteed"]
    errors = {
        "pressure_error": (exact + fd.assemble((fd.grad(u) ** 2 - 2 * u) * fd.dx)) ** 0.5,
        "flux_error": (fd.assemble(sigma**2 * fd.dx) - exact) ** 0.5,
    }
    assert all(error <= guaranteed[key] for key, error in errors.items())
    assert guaranteed["pressure_error"] < 3 * errors["pressure_error"]
    assert holds(result.summary, "boundary_flux", "all", 1)


def test_a_checkerboard_has_kellers_flux():
    field = np.kron([[1, 100], [100, 1.0]], np.ones((5, 5)))
    result = solve({"grid": {"spacing": 1, "permeability": field}, "boundaries": DROP}, goals=["boundary_flux.xmax"])
    assert holds(result.summary, "boundary_flux", "xmax", 10, 0.0102)


def test_a_closed_box_has_the_mean_pressure_0():
    problem = {
        "grid": {"cells": [20, 5], "size": [2, 1], "permeability": 4},
        "materials": {"all": {"source": 1}},
        "boundaries": {"xmax": {"flux": 2}},
        "probes": [[0, 0], [2, 1]],
    }
    probes = solve(problem, tol=1e-6).summary["probes"]  # u = 1/6 - x²/8
    assert [probe["pressure"] for probe in probes] == pytest.approx([1 / 6, -1 / 3], abs=1e-6)


def test_water_at_rest_ends_at_once():
    problem = zoned((10, 11)) | {"boundaries": {"ymax": {"pressure": 5}}}
    problem["materials"] = {label: {"permeability": label, "body_force": [0, -9.81]} for label in range(4)}
    summary = solve(problem).summary
    assert (summary["step"], summary["stop_reason"]) == (0, "tolerance")
    assert summary["mass_balance"]["throughput"] < 1e-4


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"materials": {"all": {"source": "x"}}}, "some data vary"),
        ({"boundaries": {"xmin": {"pressure": 1}, "ymin": {"pressure": 1 + 1e-9}}}, "the boundary pressure jumps"),
    ],
)
def test_other_data_go_to_simplices_and_the_summary_says_why(changes, reason):
    problem = {"grid": {"cells": [10, 10], "size": [1, 1], "permeability": 1}, "boundaries": DROP} | changes
    route = af.solve(problem, method="aug-inf", max_steps=1).summary["route"]["cells"]
    assert route["choice"] == "simplices" and reason in route["reason"]


def test_a_run_resumes_unless_its_data_have_changed(tmp_path):
    problem, options = zoned((10, 11)), {"out": tmp_path, "tol": 0.1}
    first = solve(problem, **options)
    assert (tmp_path / "pressure.png").exists()
    again = solve(problem, resume=True, pictures=False, **options)
    assert again.history == first.history and untimed(first.history) == untimed(solve(problem, tol=0.1).history)
    problem["boundaries"]["ymin"] = {"flux": -0.5}
    with pytest.raises(af.InputError, match="the problem has changed"):
        solve(problem, resume=True, **options)


def test_a_run_that_was_saved_on_simplices_goes_on_there(tmp_path):
    options = {"method": "aug-inf", "out": tmp_path, "pictures": False}
    saved = af.solve(zoned((10, 11)), element="bdm1", max_steps=1, **options).history
    result = af.solve(zoned((10, 11)), resume=True, max_steps=2, **options)
    assert result.history[0] == saved[0]
    assert result.summary["route"]["cells"] == {"choice": "simplices", "reason": "the saved run was on simplices"}
