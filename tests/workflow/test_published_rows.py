"""The config's recovered settings against the paper's rows, an independent implementation, and several ranks."""

import numpy as np
import pytest
import yaml
from helpers import COMMAND, DATA, ROOT, column, mpiexec

import aug_firedrake as af
from aug_firedrake.output.files.history import read_history
from workflow.matrix import Kellogg

TABLES = ROOT / "workflow/data/published_tables.csv"
PUBLISHED = {(row["table"], row["data"]): row for row in read_history(TABLES)}
MATRIX = Kellogg(yaml.safe_load((ROOT / "config/config.yaml").read_text()), TABLES)
INDEPENDENT = {}
for row in read_history(DATA / "recovered_histories.csv"):
    INDEPENDENT.setdefault((row["table"], row["data"]), []).append(row)


def solve(table, data, **changes):
    run = {key: PUBLISHED[table, data][key] for key in ("bc", "method", "element")} | {"data": f"Data{data}"}
    problem = af.kellogg_problem(MATRIX.config["data"][run["data"]], run["bc"])
    return af.solve(problem, method=run["method"], element=run["element"], **MATRIX.options(run) | changes)


@pytest.mark.parametrize(
    "row", [(2, 4), (3, 4), (4, 1), (4, 2), (4, 3), (4, 4), (5, 4), (8, 1), (8, 4), (9, 2)], ids=str
)
def test_published_rows(row):
    paper, ours = PUBLISHED[row], solve(*row).summary
    assert (ours["stop_reason"], ours["step"], ours["cells"]) == ("tolerance", paper["step"], paper["cells"])
    assert round(ours["estimator"] / ours["error_7_point"], 4) == paper["effectivity"]
    assert (ours["estimator"], ours["error_7_point"]) == pytest.approx((paper["estimator"], paper["error"]), abs=1e-4)
    if figure_dofs := {(2, 4): 4921, (3, 4): 4621, (4, 4): 1997}.get(row):
        assert ours["dofs"] == figure_dofs


@pytest.mark.parametrize("row", INDEPENDENT, ids=str)
def test_independent_histories(row):
    theirs = INDEPENDENT[row]
    ours = solve(*row, max_steps=len(theirs) - 1).history
    for key in ("cells", "dofs", "estimator", "error_7_point", "exact_norm_7_point"):
        assert column(ours, key) == pytest.approx(column(theirs, key), rel=1e-6, abs=0)


@pytest.mark.parametrize(("rule", "total"), [("projection", 1 / 3), ("midpoint", 1 / 4)])
@pytest.mark.parametrize("element", ["rt0", "bdm1"])
def test_the_flux_rule_on_one_facet(rule, total, element):
    grid = {"cells": [1, 1], "size": [1, 1], "permeability": 1}
    problem = {"grid": grid, "boundaries": {"xmin": {"pressure": 0}, "xmax": {"flux": "y^2"}}}
    summary = af.solve(problem, element=element, flux_rule=rule, max_steps=0).summary
    assert summary["boundary_flux"]["xmax"] == pytest.approx(total, rel=1e-12)


@pytest.mark.parametrize("bc", ["dirichlet", "mixed"])
def test_two_ranks_take_the_same_tied_cells_and_flux_data(bc, tmp_path):
    """With Dirichlet conditions the problem is symmetric, so most steps part a tie."""
    options = {"method": "ls", "element": "rt0", "marking": "doerfler-short", "bulk": 0.1, "flux_rule": "midpoint"}
    options["max_steps"] = 25
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    command = [*COMMAND, "kellogg", "--bc", bc, *flags, "--no-pictures", "--out", tmp_path]
    done = mpiexec(2, *command)
    assert done.returncode == 0, done.stdout
    shared, alone = read_history(tmp_path / "history.csv"), af.solve(af.kellogg_problem(0.1, bc), **options).history
    assert np.array_equal(column(shared, "cells"), column(alone, "cells"))
    assert column(shared, "error") == pytest.approx(column(alone, "error"), rel=1e-9)
