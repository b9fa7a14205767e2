"""A result that contradicts itself says so, and is never called guaranteed."""

import copy
import math

import firedrake as fd
import pytest
from firedrake import dx, grad, inner
from helpers import DROP, checkerboard

import aug_firedrake as af
from aug_firedrake.adapt.conclusion import SelfCheckInput
from aug_firedrake.api.self_check import checked
from aug_firedrake.bounds import best
from aug_firedrake.output.terminal import closing_lines

GOAL = {"method": "aug-inf", "goals": ["boundary_flux.xmax"], "max_steps": 2, "tol": 1e-6}
RUNS = {
    "solve": lambda: af.solve(checkerboard(4), **GOAL),
    "solve on a grid": lambda: af.solve(checkerboard(4, cells=10), **GOAL),
    "upscale": lambda: af.upscale(checkerboard(4), max_steps=2, tol=1e-6),
    "upscale on a grid": lambda: af.upscale(checkerboard(4, cells=10), max_steps=2, tol=1e-6),
}
BUMP = {
    "grid": {"cells": [4, 4], "size": [1, 1], "permeability": 1},
    "materials": {"all": {"source": "2*pi^2*sin(pi*x)*sin(pi*y)"}},
    "boundaries": {"all": {"pressure": 0}},
}


def withdrawn(summary, cause):
    guaranteed, printed = summary["guaranteed"], "\n".join(closing_lines(summary))
    assert not guaranteed["rigorous"] and cause in guaranteed["reason"]
    assert "guaranteed:" not in printed and cause in printed
    return True


@pytest.mark.parametrize("run", RUNS)
def test_steps_that_disagree_are_found_on_every_route(run, monkeypatch):
    """The first interval is moved far away, as a fault in the bounds would move it."""
    assert RUNS[run]().summary["guaranteed"]["rigorous"]
    ends, calls = best.BestBounds.ends, []

    def moved(self, name, lower, upper, proved=True):
        calls.append(name)
        shift = 100 * (calls.count(name) == 1)
        return ends(self, name, lower + shift, upper + shift, proved)

    monkeypatch.setattr(best.BestBounds, "ends", moved)
    summary = RUNS[run]().summary
    assert withdrawn(summary, "in step 0, but at most")
    assert any("Nothing in this result is guaranteed" in notice for notice in summary["notices"])


@pytest.fixture(scope="module")
def results():
    return {"solve": RUNS["solve"](), "tensor": af.upscale(checkerboard(4), conditions="linear", max_steps=0)}


@pytest.mark.parametrize(
    ("run", "path", "value", "cause"),
    [
        ("solve", ("guaranteed", "boundary_flux", "xmax", "lower"), 9, "is not below the upper bound"),
        ("solve", ("guaranteed", "boundary_flux", "xmax", "upper"), math.nan, "is not below the upper bound"),
        ("solve", ("water_budget", "total", "sink"), 1e-3, "water budget does not close"),
        ("tensor", ("effective_tensor", "lower"), [[1, 2], [2, 1]], "in some direction"),
        ("tensor", ("mass_balance", "defect"), 1e-2, "water budget does not close"),
    ],
)
def test_each_kind_of_contradiction_is_named(results, run, path, value, cause):
    result = results[run]
    assert checked(result.summary, result.history, SelfCheckInput())["guaranteed"]["rigorous"]
    entry = summary = copy.deepcopy(result.summary)
    for key in path[:-1]:
        entry = entry[key]
    entry[path[-1]] = value
    guaranteed = checked(summary, result.history, SelfCheckInput())["guaranteed"]
    assert not guaranteed["rigorous"] and cause in guaranteed["reason"]


@pytest.mark.parametrize("options", [{}, {"enclose_error": True, "guarantee": False}])
def test_an_exact_solution_of_another_problem_is_named(options):
    def solved(factor):
        exact = {"exact": {"pressure": f"{factor}*sin(pi*x)*sin(pi*y)"}}
        summary = af.solve(BUMP | exact, max_steps=1, **options).summary
        return summary["error_enclosure" if options else "guaranteed"]

    assert solved(1)["rigorous"]
    assert not solved(2)["rigorous"] and "does not solve the problem as it is stated" in solved(2)["reason"]


def with_reaction(level):
    """It solves -Δu + 2π²u = g, whose solution is half that of `BUMP`."""
    V, K = fd.FunctionSpace(level.mesh, "CG", 2), fd.TestFunction(fd.FunctionSpace(level.mesh, "DG", 0))
    u, v, u_h = fd.TrialFunction(V), fd.TestFunction(V), fd.Function(V)
    fd.solve((inner(grad(u), grad(v)) + 2 * math.pi**2 * u * v) * dx == level.g * v * dx, u_h, level.pressure_bcs(V))
    residual = level.g + fd.div(grad(u_h)) - 2 * math.pi**2 * u_h
    return af.Approximation(
        pressure=u_h, indicators=fd.assemble((fd.CellDiameter(level.mesh) * residual / 9) ** 2 * K * dx)
    )


def test_a_method_for_another_equation_is_not_told_to_rely_on_the_interval():
    alone = af.solve(BUMP, method=with_reaction, max_steps=0).summary
    assert any("does not solve the stated problem" in notice for notice in alone["notices"])
    exact = af.solve(BUMP | {"exact": {"pressure": "sin(pi*x)*sin(pi*y)/2"}}, method=with_reaction, max_steps=0).summary
    assert exact["error"] < exact["guaranteed"]["pressure_error"] / 5  # So only the lower bound can tell.
    assert withdrawn(exact, "does not solve the problem as it is stated")
    assert not any("rely on" in notice for notice in alone["notices"] + exact["notices"])


@pytest.mark.parametrize("cells", [2, 10], ids=["simplices", "grid"])
@pytest.mark.parametrize(
    "data",
    [
        {"materials": {"all": {"body_force": [0, -9810]}}, "boundaries": {"ymax": {"pressure": 1e5}}},
        {"materials": {"all": {"source": 1}}, "boundaries": {"xmax": {"rate": -4.000001}}},
        {"boundaries": {"xmin": {"pressure": 7}, "xmax": {"pressure": 7}}},
        {"boundaries": DROP | {"xmin": {"pressure": 1e12}, "xmax": {"pressure": 1e12 + 1}}},
    ],
    ids=["at rest", "closed", "level", "high level"],
)
def test_rounding_is_no_contradiction(data, cells):
    assert af.solve(checkerboard(1e6, cells=cells, **data), method="aug-inf", max_steps=1).summary["guaranteed"][
        "rigorous"
    ]
