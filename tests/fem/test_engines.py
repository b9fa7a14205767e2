"""The forms define the methods, and both engines solve them."""

import math
import re
import sys

import firedrake as fd
import numpy as np
import pytest
from helpers import ROOT, checkerboard, column, launch, leaves
from ufl import dot, grad

import aug_firedrake as af
from aug_firedrake import forms

POINTS = [[0.3, 0.5], [1.5, 0.2], [1.9, 1.5]]
EVERY_TERM = {
    "grid": {"cells": [3, 3], "size": [2, 2], "permeability": [[3, 1], [1, 2]]},
    "materials": {"all": {"source": "1 + x", "body_force": ["y", "x - y"]}},
    "boundaries": {"xmin": {"pressure": "y"}, "ymax": {"pressure": "x", "leakance": 2}, "all": {"flux": 0.25}},
    "probes": POINTS,
}
SQUARE = fd.SquareMesh(3, 3, 2, diagonal="right")


def by_hand(method):
    """Solve EVERY_TERM with the public forms, on Firedrake's own mesh. Return u at the points, and η."""
    W, (x, y) = forms.mixed_space(SQUARE, "rt0", third=method == "aug-inf"), fd.SpatialCoordinate(SQUARE)
    theta = {"aug": 1, "aug-inf": math.inf}.get(method, fd.CellDiameter(SQUARE) ** 2)
    A, data = [[3, 1], [1, 2]], {"f": [y, x - y], "g": 1 + x, "theta": theta, "leaky": {4: (2, x)}}
    a, L = forms.least_squares(W, A, **data) if method == "ls-h" else forms.augmented(W, A, g_N={(2, 3): 0.25}, **data)
    bcs = [fd.DirichletBC(W.sub(0), fd.Constant(n), side) for side, n in {2: (0.25, 0), 3: (0, -0.25)}.items()]
    fd.solve(a == L, w := fd.Function(W), [*bcs, fd.DirichletBC(W.sub(1), y, 1)])
    eta = math.sqrt(forms.indicators(w, A, **data).dat.data_ro.sum())
    return fd.PointEvaluator(SQUARE, POINTS).evaluate(w.sub(1)), eta


def heavier(square):
    return square._replace(weight=3 * square.weight)


def with_reaction(square, x):
    return square._replace(misfit=square.misfit + 5 * x.u)


# The term, what becomes of it, the method, and the engine that can still solve it.
CHANGES = {
    "Galerkin times -7": ("galerkin_term", lambda term, *_: -7 * term, "aug-h", "firedrake"),
    "Galerkin with a reaction": ("galerkin_term", lambda t, x, y, data: t + 5 * x.u * y.u * data.dx, "aug-h", "fast"),
    "the same for θ = ∞": ("galerkin_term", lambda t, x, y, data: t + 5 * x.u * y.u * data.dx, "aug-inf", "fast"),
    "Galerkin with a drift": (
        "galerkin_term",
        lambda term, x, y, data: term + dot(data.A[0, :], grad(x.u)) * y.u * data.dx,
        "aug-h",
        "firedrake",
    ),
    "Galerkin on half the domain": (
        "galerkin_term",
        lambda t, x, y, data: (
            t + fd.conditional(fd.SpatialCoordinate(data.dx.ufl_domain())[0] > 1, x.u, 0) * y.u * data.dx
        ),
        "aug-h",
        "firedrake",
    ),
    "Darcy's law heavier": ("darcy_law", lambda square, *_: heavier(square), "ls-h", "firedrake"),
    "the mass balance heavier": ("mass_balance", lambda square, *_: heavier(square), "aug-h", "fast"),
    "the mass balance with a reaction": ("mass_balance", lambda s, x, data: with_reaction(s, x), "aug-h", "firedrake"),
    "the leakage heavier": ("leakage", lambda square, *_: heavier(square), "aug-h", "firedrake"),
}


def change(monkeypatch, name, how):
    term = getattr(forms, name)
    monkeypatch.setattr(forms, name, lambda *arguments: how(term(*arguments), *arguments))


@pytest.mark.parametrize("case", CHANGES)
def test_solve_follows_a_changed_term(case, monkeypatch):
    name, how, method, engine = CHANGES[case]
    options = {"method": method, "element": "rt0", "max_steps": 0, "tol": 0, "guarantee": False}
    before = column(af.solve(EVERY_TERM, **options).summary["probes"], "pressure")
    change(monkeypatch, name, how)
    summary, (pressures, eta) = af.solve(EVERY_TERM, **options).summary, by_hand(method)
    assert column(summary["probes"], "pressure") == pytest.approx(pressures, abs=1e-9)
    assert np.abs(pressures - before).max() > 1e-3
    assert method == "aug-inf" or summary["estimator"] == pytest.approx(eta, rel=1e-8)
    assert summary["route"]["engine"]["choice"] == engine
    assert ("plain Firedrake solves this run" in str(summary["notices"])) == (engine == "firedrake")


@pytest.mark.parametrize("engine", ["fast", "firedrake"])
def test_data_that_multiply_an_unknown_are_kept(engine, monkeypatch):
    """With g = 3, the term (g u, v) is the term (3 u, v)."""
    options = {"element": "rt0", "max_steps": 0, "tol": 0, "guarantee": False, "engine": engine}
    description, pressures = checkerboard(5, materials={"all": {"source": 3}}, probes=[[0.3, 0.5]]), []
    for factor in (lambda data: 0, lambda data: 3, lambda data: data.g):
        with monkeypatch.context() as patch:
            change(patch, "galerkin_term", lambda t, x, y, data, k=factor: t + k(data) * x.u * y.u * data.dx)
            pressures.append(af.solve(description, **options).summary["probes"][0]["pressure"])
    assert pressures[2] == pytest.approx(pressures[1], rel=1e-9) != pressures[0]


def test_changed_forms_keep_a_grid_off_its_own_cells_and_the_fast_engine_says_why_it_cannot_run(monkeypatch):
    change(monkeypatch, *CHANGES["Galerkin with a reaction"][:2])
    options = {"method": "aug-inf", "element": None, "max_steps": 1, "guarantee": False}
    route = af.solve(checkerboard(9, cells=10), **options).summary["route"]
    assert route["cells"]["choice"] == "simplices" and "forms differ" in route["cells"]["reason"]
    change(monkeypatch, *CHANGES["Galerkin times -7"][:2])
    with pytest.raises(af.InputError, match="do not mirror"):
        af.solve(EVERY_TERM, engine="fast")


def test_a_term_that_is_negative_only_for_the_data_at_hand_is_not_solved_wrongly(monkeypatch):
    change(monkeypatch, "galerkin_term", lambda term, x, y, data: term + (2 - data.A[0, 0]) * x.u * y.u * data.dx)
    with pytest.raises(af.SolverError, match="negative diagonal"):
        af.solve(
            checkerboard(1, grid={"cells": [2, 2], "size": [99, 99], "permeability": 9}), element="rt0", guarantee=False
        )


CLOSED = {"materials": {"all": {"source": "cos(pi*x)"}}, "boundaries": {}, "probes": [[0.2, 0.3]]}
RUNS = {
    "every term": (af.solve, EVERY_TERM, {"method": "aug", "element": "rt0", "goals": ["mean_pressure.all"]}),
    "least squares": (af.solve, EVERY_TERM, {"method": "ls", "element": "rt0"}),
    "a closed box": (af.solve, checkerboard(5, **CLOSED), {"method": "aug-inf", "element": "rt0"}),
    "a baseline": (af.solve, EVERY_TERM, {"method": "galerkin", "element": "rt0"}),
    "upscaling in 3D": (af.upscale, checkerboard(5, 3), {"element": "rt0", "marking": "uniform"}),
}


@pytest.mark.parametrize("name", RUNS)
def test_the_engines_agree(name):
    run, problem, options = RUNS[name]
    fast, plain = (run(problem, engine=e, max_steps=1, tol=0, **options).summary for e in ("fast", "firedrake"))
    assert (fast["route"]["engine"]["choice"], plain["route"]["engine"]["choice"]) == ("fast", "firedrake")
    for key in ("estimator", "guaranteed", "water_budget", "effective_permeability"):
        assert dict(leaves(plain.get(key))) == pytest.approx(dict(leaves(fast.get(key))), rel=1e-6, abs=1e-9)


def test_the_plain_engine_gives_a_published_row():
    """Table 4 of the paper, for Data4."""
    options = {"method": "aug-h", "element": "bdm1", "marking": "maximum", "error_rule": "paper", "guarantee": False}
    summary = af.solve(af.kellogg_problem(0.1), engine="firedrake", **options).summary
    assert summary["cells"] == 396


def test_solver_parameters_reach_firedrakes_solver():
    options = {"element": "rt0", "max_steps": 0, "tol": 0, "guarantee": False}
    parameters = {"ksp_type": "gmres", "pc_type": "jacobi", "ksp_rtol": 1e-12, "ksp_gmres_restart": 100}
    summary = af.solve(EVERY_TERM, solver_parameters=parameters, **options).summary
    assert summary["iterations"] > 10 and summary["settings"]["solver_parameters"] == parameters
    assert column(summary["probes"], "pressure") == pytest.approx(by_hand("aug-h")[0], abs=1e-8)
    with pytest.raises(af.SolverError, match="DIVERGED"):
        af.solve(EVERY_TERM, solver_parameters=parameters | {"ksp_max_it": 2}, **options)
    notices = af.solve(EVERY_TERM, method="galerkin", solver_parameters=parameters, **options).summary["notices"]
    assert "reach only the paper's methods" in notices[0]


def test_everything_works_where_the_fast_engine_cannot_be_imported():
    """The checkerboard conducts √(ab) = 3."""
    script = """import sys
sys.modules["aug_firedrake.fem.fast"] = None
import numpy as np, aug_firedrake as af
grid = {"cells": [2, 2], "size": [1, 1], "permeability": np.array([[9.0, 1], [1, 9]])}
problem = {"grid": grid, "boundaries": {"xmin": {"pressure": 1}, "xmax": {"pressure": 0}}}
result = af.solve(problem, element="rt0", max_steps=1)
flux, route = result.summary["guaranteed"]["boundary_flux"]["xmax"], result.summary["route"]["engine"]
assert flux["lower"] < 3 < flux["upper"] < 6 and result.summary["guaranteed"]["rigorous"]
assert route["choice"] == "firedrake" and "cannot be imported" in result.summary["notices"][0]
assert abs(result.pressure.dat.data_ro.max() - 1) < 1e-9
problem["grid"] |= {"cells": [10, 10], "permeability": problem["grid"]["permeability"].repeat(5, 0).repeat(5, 1)}
bounds = af.upscale(problem, max_steps=1).summary["effective_permeability"]["x"]
assert bounds["lower"] < 3 < bounds["upper"]"""
    done = launch(sys.executable, "-c", script)
    assert done.returncode == 0, done.stderr


def test_another_firedrake_gets_the_plain_engine(monkeypatch):
    monkeypatch.setattr("aug_firedrake.fem.engine.KNOWN_FIREDRAKE", ["2020", "4"])
    summary = af.solve(EVERY_TERM, element="rt0", max_steps=0, guarantee=False).summary
    assert summary["route"]["engine"]["choice"] == "firedrake" and "Firedrake 2020.4" in summary["notices"][0]


def test_private_names_of_firedrake_stay_in_the_fast_engine():
    private = re.compile(r"dof_dset|cell_set\b|pyop2|tsfc|firedrake\.cython|(mesh\(\)|topology|fd\.mesh)\._[a-z]|sfBC")
    paths = [path for path in (ROOT / "aug_firedrake").rglob("*.py") if path.parent.name != "fast"]
    assert [path.name for path in paths if private.search(path.read_text(encoding="utf-8"))] == []
