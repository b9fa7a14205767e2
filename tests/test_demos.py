"""The demos run, their numbers are right, and the manual shows them as they are."""

import runpy

import firedrake as fd
import numpy as np
import pytest
from helpers import EXAMPLES, ROOT, column, rate

import aug_firedrake as af

DEMOS = ROOT / "demos"


def test_the_method_in_plain_firedrake_converges_at_the_optimal_rate():
    dofs, estimator, error = np.array(runpy.run_path(str(DEMOS / "plain_firedrake.py"))["history"]).T
    assert np.polyfit(np.log(dofs[3:]), np.log(error[3:]), 1)[0] == pytest.approx(-0.5, abs=0.07)  # Uniform: -0.25.
    assert estimator == pytest.approx(error, rel=0.05)


def test_the_own_method_is_run_beside_ours(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(DEMOS / "own_method.py"), run_name="__main__")
    effectivity = {row.split()[0]: float(row.split()[-1]) for row in capsys.readouterr().out.splitlines()[1:]}
    assert effectivity["aug"] == pytest.approx(1, abs=0.01)
    assert 0.5 < effectivity["recovery"] < 1.5 < effectivity["galerkin"]
    assert (tmp_path / "own_method.png").exists()


def test_multigrid_stopped_by_the_estimator_has_optimal_cost():
    demo = runpy.run_path(str(DEMOS / "multigrid.py"))
    options = {"refinement": "newest-vertex", "bulk": 0.5, "tol": 0, "max_dofs": 1500, "enclose_error": True}
    run = af.solve(demo["L_SHAPE"], method=demo["multigrid"], guarantee=False, **options)
    assert max(column(run.history, "iterations")) <= 3
    cost = [row | {"dofs": row["cumulative_dofs"]} for row in run.history]
    assert rate(cost, "error.upper") == pytest.approx(0.5, abs=0.06)

    # For any v with the boundary values, the error's square is the exact energy - 2 ∫v + ‖∇v‖².
    error = (0.2140758036 - 2 * fd.assemble(run.pressure * fd.dx) + run.summary["energy"]) ** 0.5
    assert run.summary["error.lower"] < error < run.summary["error.upper"]


def test_the_eigenvalue_converges_from_above_at_twice_the_rate_of_its_estimator():
    method = runpy.run_path(str(DEMOS / "eigenvalue.py"))["eigenpair"]
    history = af.solve(EXAMPLES / "l_shape.yaml", method=method, bulk=0.6, tol=0.15).history
    assert (column(history, "eigenvalue_error") > 0).all()
    assert rate(history, "eigenvalue_error") == pytest.approx(2, abs=0.25)
    assert rate(history, "estimator") == pytest.approx(1, abs=0.12)


PAGES = {"plain_firedrake": "firedrake", "own_method": "own-method", "multigrid": "optimal-cost"}


@pytest.mark.parametrize(("demo", "page"), [*PAGES.items(), ("eigenvalue", "own-method")])
def test_the_manual_shows_the_whole_demo(demo, page):
    code = (DEMOS / f"{demo}.py").read_text(encoding="utf-8")
    assert len(code.splitlines()) < 60
    assert code in (ROOT / f"docs/{page}.md").read_text(encoding="utf-8")
