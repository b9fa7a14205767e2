"""Leaky boundaries and total rates, with every method."""

import numpy as np
import pytest

import aug_firedrake as af
from aug_firedrake.settings import METHODS


@pytest.mark.parametrize(
    ("method", "solver", "dim"),
    [*((method, "direct", 2) for method in METHODS), ("aug", "iterative", 2), ("aug-h", "iterative", 3)],
)
def test_two_leaky_sides_are_resistances_in_series(method, solver, dim):
    grid = {"cells": [2] * dim, "size": [4, 1, 1][:dim], "permeability": 2}
    boundaries = {"xmin": {"pressure": 102, "leakance": 0.5}, "xmax": {"pressure": 100.5, "leakance": 3}}
    description = {"grid": grid, "boundaries": boundaries, "probes": [[0, 0.3, 0.4][:dim]]}
    summary = af.solve(description, method=method, solver=solver, element="rt0").summary
    flux = 1.5 / (1 / 0.5 + 4 / 2 + 1 / 3)
    assert summary["boundary_flux"]["xmax"] == pytest.approx(flux, rel=1e-9)
    assert summary["probes"][0]["pressure"] == pytest.approx(102 - flux / 0.5, abs=1e-9)
    assert summary["step"] == 0 and not any("falling back" in notice for notice in summary["notices"])


def test_a_leaky_side_with_varying_data_converges_at_the_full_rate():
    """u = exp(x) sin(y) has σ·n = -u on x = 1, so u_R = (1 + 1/c) u."""
    description = {
        "grid": {"cells": [2, 2], "size": [1, 1], "permeability": 1},
        "boundaries": {"xmax": {"pressure": "1.25*exp(x)*sin(y)", "leakance": 4}, "all": {"pressure": "exp(x)*sin(y)"}},
        "exact": {"pressure": "exp(x)*sin(y)"},
    }
    history = af.solve(description, element="rt0", marking="uniform", tol=0, max_steps=8, guarantee=False).history
    assert np.log2(history[-3]["error"] / history[-1]["error"]) == pytest.approx(1, abs=0.05)
    assert history[-1]["effectivity"] == pytest.approx(1, abs=0.05)


WELL = {"circle": {"center": [0.3, 0.6], "radius": 0.01}}
BOX = {"rectangle": {"min": [0, 0], "max": [1, 1]}, "material": "rock"}
ENDS = {"xmin": {"pressure": 0}, "xmax": {"pressure": 0}}


@pytest.mark.parametrize("method", METHODS)
def test_a_rate_is_exact_on_every_mesh(method):
    description = {
        "geometry": [BOX, WELL | {"hole": True, "boundary": "well"}, {"circle": {"center": [0.7, 0.3], "radius": 0.1}}],
        "materials": {"rock": {"permeability": 1}, "domain": {"permeability": 1, "rate": 5}},
        "boundaries": ENDS | {"well": {"rate": -2}},
    }
    for steps in (0, 3):
        summary = af.solve(description, method=method, element="rt0", marking="uniform", max_steps=steps).summary
        assert (summary["boundary_flux"]["well"], summary["mass_balance"]["source"]) == pytest.approx((2, 5), rel=1e-12)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"boundaries": {"xmin": {"leakance": 1}}}, "leakance: needs the pressure"),
        ({"boundaries": {"xmin": {"flux": 1, "leakance": 1}}}, "leakance: needs the pressure"),
        ({"boundaries": {"xmin": {"pressure": 1, "leakance": -1}}}, "leakance: must be positive"),
        ({"boundaries": {"xmin": {"pressure": 1, "rate": 1}}}, "two conditions"),
        ({"boundaries": {"xmin": {"rate": "x"}}}, "rate: expected a number"),
        ({"boundaries": {"xmin": {"rate": 1}}}, "unbalanced"),
        ({"materials": {"all": {"rate": 1, "source": 1}}}, "either a source or a rate"),
    ],
)
def test_bad_conditions_are_named(change, cause):
    with pytest.raises(af.InputError, match=cause):
        af.load_problem({"grid": {"cells": [1, 1], "size": [1, 1], "permeability": 1}} | change)


@pytest.mark.parametrize("bell", ["exp(-((x - {})^2 + (y - 577)^2)/2)", "where(hypot(x - {}, y - 577) < 0.1, 1, 0)"])
def test_a_closed_box_must_balance_even_its_narrow_sources(bell):
    def load(source, **boundaries):
        grid = {"cells": [2, 2], "size": [1000, 1000], "permeability": 1}
        return af.load_problem({"grid": grid, "materials": {"all": {"source": source}}, "boundaries": boundaries})

    load(f"{bell.format(313)} - {bell.format(811)}")
    for source in (bell.format(313), f"{bell.format(313)} - 0.9*{bell.format(811)}"):
        with pytest.raises(af.InputError, match="unbalanced"):
            load(source)
    with pytest.raises(af.InputError, match="unbalanced"):
        load(0, ymin={"flux": "exp(-(x - 313)^2)"})


def test_a_name_with_a_plus_wins_over_the_sum_of_two_boundaries():
    square = {"polygon": [[0, 0], [1, 0], [1, 1], [0, 1], [0, 0.5]], "boundary": ["bottom", "a+b", "top", "a", "b"]}
    boundaries = {"a": {"pressure": 1}, "b": {"pressure": 1}, "a+b": {"pressure": 0}}
    problem = {"geometry": [square], "materials": {"all": {"permeability": 1}}, "boundaries": boundaries}
    goals = [f"boundary_flux.{name}" for name in ("a + b", "a+b", "(a)+(b)+a+b")]
    for given, outflows in (([], {"a+b": 1, "(a)+(b)": -1}), (goals, {"a+b": 1, "(a)+(b)": -1, "(a)+(b)+(a+b)": 0})):
        intervals = af.solve(problem, goals=given, max_steps=0).summary["guaranteed"]["boundary_flux"]
        for name, outflow in outflows.items():
            assert [intervals[name]["lower"], intervals[name]["upper"]] == pytest.approx([outflow] * 2, abs=1e-6)
