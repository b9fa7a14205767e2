"""Tables of orders, and plots of several runs."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import column, smooth

import aug_firedrake as af
from aug_firedrake.output.orders import orders_table
from aug_firedrake.output.runs import Record


def made_up(rate, method="mine.py:mine", options=None, enclosed=False, **settings):
    """An adaptive run whose error is exactly dofs^-rate."""
    history = [{"step": k, "cells": 3**k, "dofs": 10 * 2**k, "sweeps": k + 1} for k in range(8)]
    for row in history:
        error = row["dofs"] ** -rate
        row |= {"error.lower": 0.9999 * error, "error.upper": 1.2 * error} if enclosed else {"error": error}
        row |= {"estimator": 3 * error, "effectivity": 3.0, "cumulative_dofs": 2 * row["dofs"] - 10}
    settings = {"method": method, "method_options": options, "marking": "doerfler", "bulk": 0.3} | settings
    settings["element"] = "rt0"
    return Record(history, {"problem": "p", "settings": settings})


@pytest.mark.parametrize(("refinement", "steps"), [("red", range(4)), ("bisection", range(0, 7, 2))])
def test_uniform_refinement_gives_the_orders_of_the_theory_in_h(refinement, steps):
    """With bdm1 and P2, the flux and the gradient converge with order 2."""
    run = af.solve(smooth(2), marking="uniform", refinement=refinement, max_steps=steps[-1], tol=0, guarantee=False)
    table = run.table(["error_gradient", "error_flux", "effectivity"], steps=steps)
    assert column(table.rows, "h") == pytest.approx([1, 1 / 2, 1 / 4, 1 / 8])
    assert table.rows[0]["error_flux.order"] is None and "effectivity.order" not in table.rows[0]
    assert [table.rows[-1][f"error_{part}.order"] for part in ("gradient", "flux")] == pytest.approx([2, 2], abs=0.06)
    assert "exponent of h" in table.markdown() and r"h/h$_0$" in table.latex()


def test_an_adaptive_run_has_orders_in_the_dofs_and_names_its_keywords():
    table = orders_table(made_up(1.5, options={"degree": 3}), ["error", "sweeps"], steps=[0, 3, 7, 99])
    assert column(table.rows[1:], "error.order") == pytest.approx(1.5) and "sweeps.order" not in table.rows[0]
    assert "| 3 | 80 | 1.40e-03 | 1.50 | 4 |" in table.markdown() and "mine, degree = 3" in table.latex()
    with pytest.raises(af.InputError, match="unknown column 'eror'; the nearest is 'error'"):
        orders_table(made_up(1), ["eror"])


def test_an_enclosure_is_printed_as_bounds_and_a_vanishing_error_has_no_order():
    assert "| 0 | 10 | 9.99e-02 |  | 1.20e-01 |" in orders_table(made_up(1, enclosed=True), ["error"]).markdown()
    run = made_up(1)
    run.history[2]["error"], run.history[5]["error"] = 0.0, np.nan
    known = [row["error.order"] is not None for row in orders_table(run).rows]
    assert known == [False, True, False, False, True, False, False, True]


def test_a_wide_table_keeps_each_order_beside_its_column():
    run = made_up(1)
    for row in run.history:
        row |= {f"e{j}": row["error"] for j in range(9)}
    heads = [line for line in orders_table(run, [f"e{j}" for j in range(9)]).latex().splitlines() if "step &" in line]
    assert len(heads) > 1 and all(any(f"e{j} & order" in head for head in heads) for j in range(9))


def test_runs_are_plotted_together_with_triangles_and_bands():
    runs = [made_up(0.5, bulk=0.3), made_up(0.5, bulk=0.5), made_up(1, "sipg", {"degree": 2}, enclosed=True)]
    axes = af.plot(runs)
    names = ["mine, bulk = 0.3", "mine, bulk = 0.5", "sipg, degree = 2", "lower to upper bound"]
    assert [text.get_text() for text in axes.get_legend().texts] == names
    assert {text.get_text() for text in axes.texts} == {"0.50", "1.00", "1"}
    (band,) = axes.collections
    assert band.get_paths()[0].vertices[:, 1].min() == pytest.approx(0.9999 / 1280)

    axes = af.plot({"a": runs[0]}, ["error", "estimator"], "cumulative_dofs", slopes=[1 / 3])
    assert list(axes.lines[1].get_xydata()[1]) == pytest.approx([30, 3 / 20**0.5])
    (triangle,) = axes.patches
    width, height = np.ptp(np.log(triangle.get_xy()), axis=0)
    assert height / width == pytest.approx(1 / 3) and axes.texts[0].get_text() == "1/3"
    with pytest.raises(af.InputError, match="mine: unknown column 'jumps'"):
        af.plot(runs[0], "jumps")
    plt.close("all")
