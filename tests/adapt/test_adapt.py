"""The user's hooks in the loop."""

import firedrake as fd
import numpy as np
import pytest
from helpers import checkerboard, column, untimed

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.output.files.summary import read_summary


def test_a_marking_function_gives_the_meshes_of_the_rule_that_it_states(tmp_path):
    def largest(squares):
        return squares >= 0.3**2 * squares.max() * (1 - 1e-9)

    own = af.solve(af.kellogg_problem(0.5), marking=largest, max_steps=6, out=tmp_path, pictures=False)
    named = af.solve(af.kellogg_problem(0.5), marking="maximum", max_steps=6)
    assert column(own.history, "cells").tolist() == column(named.history, "cells").tolist()
    assert own.summary["settings"]["marking"] == "function largest"


def test_a_marking_function_that_marks_nothing_ends_the_run():
    summary = af.solve(checkerboard(10), marking=lambda squares: squares < 0).summary
    assert (summary["stop_reason"], summary["step"]) == ("marking", 0)
    assert any("marked no cell" in notice for notice in summary["notices"])


@pytest.mark.parametrize("function", [np.argsort, lambda squares: squares[1:] > 0])
def test_a_marking_function_must_return_a_mask(function):
    with pytest.raises(af.InputError, match="8 booleans"):
        af.solve(checkerboard(10), marking=function)


def test_a_callback_sees_each_step():
    seen = []

    def callback(step):
        seen.append((step.summary["step"], len(step.history), fd.assemble(step.pressure * fd.dx)))

    af.solve(checkerboard(10), max_steps=2, callback=callback)
    # By symmetry the mean pressure is 1/2, on an area of 4.
    assert seen == [(step, step + 1, pytest.approx(2)) for step in range(3)]


@pytest.mark.parametrize("run", [af.solve, af.upscale])
def test_a_callback_sees_each_step_on_a_grids_own_cells_and_changes_nothing(run):
    seen, options = [], {"method": "aug-inf", "max_steps": 1, "tol": 1e-6}

    def callback(step):
        seen.append((step.summary["step"], len(step.history), fd.assemble(step.pressure * fd.dx)))
        assert step.plot("flux").collections or step.plot("flux").images

    watched = run(checkerboard(10, cells=10), callback=callback, **options)
    assert watched.summary["route"]["cells"]["choice"] == "structured"
    assert untimed(watched.history) == untimed(run(checkerboard(10, cells=10), **options).history)
    steps = sorted(row["step"] for row in watched.history)
    assert seen == [(step, count, pytest.approx(2, rel=1e-3)) for count, step in enumerate(steps, 1)]


WAVY = checkerboard(1, boundaries={"xmin": {"pressure": "sin(2*pi*y)"}})  # It vanishes at the first vertices.
FEW = {"element": "rt0", "max_steps": 1, "guarantee": False}


@pytest.mark.parametrize("options", [{}, {"goals": ["boundary_flux.xmin", "mean_pressure.all"], "guarantee": True}])
def test_a_marking_function_gets_exactly_the_methods_indicators(options):
    given, received = [], []

    def method(level):
        approximation = af.methods.aug_h(level)
        approximation.indicators.dat.data[:] = 1e-6 * np.arange(level.mesh.num_cells())
        given.append(approximation.indicators.dat.data_ro.copy())
        return approximation

    def marking(squares):
        received.append(squares)
        return squares >= 0

    first = af.solve(WAVY, method=method, marking=marking, **FEW | options).history[0]
    assert first["oscillation"] > 10 * first["estimator"] and np.array_equal(received[0], given[0])


def test_a_notice_says_when_the_oscillation_changes_the_marks_and_an_option_leaves_it_out(tmp_path):
    def last_cell(level):
        approximation = af.methods.aug_h(level)
        x, y = fd.SpatialCoordinate(level.mesh)
        approximation.indicators.interpolate(1e-12 * fd.exp(5 * x + y))
        return approximation

    def outcome(problem, **options):
        result = af.solve(problem, method=last_cell, **FEW | options)
        x = result.mesh.coordinates.dat.data_ro[:, 0]
        return (x < 0).sum() > 3, any("--no-oscillation" in notice for notice in result.summary["notices"])

    without = WAVY | {"adapt": {"oscillation": "false"}}
    assert outcome(WAVY) == outcome(without, oscillation=True) == (True, True)
    assert outcome(WAVY, oscillation=False) == outcome(without) == (False, False)
    assert outcome(WAVY, marking="uniform") == (True, False)
    arguments = ["kellogg", "--no-oscillation", "--max-steps=0", "--no-pictures", "--out", str(tmp_path)]
    assert main(arguments) == 0 and read_summary(tmp_path / "summary.json")["settings"]["oscillation"] is False
