"""The demos run, their numbers are right, and the manual shows them as they are."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, column

DEMOS = ROOT / "demos"


def test_the_method_in_plain_firedrake_converges_at_the_optimal_rate():
    dofs, estimator, error = np.array(runpy.run_path(str(DEMOS / "plain_firedrake.py"))["history"]).T
    assert np.polyfit(np.log(dofs[3:]), np.log(error[3:]), 1)[0] == pytest.approx(-0.5, abs=0.07)  # Uniform: -0.25.
    assert estimator == pytest.approx(error, rel=0.05)


def test_the_new_theta_has_the_better_effectivity():
    table = runpy.run_path(str(DEMOS / "new_method.py"))["table"]
    assert column(table, "aug-h") == pytest.approx(column(table, "effectivity"), rel=0.01)
    assert table[-1]["aug-h"] < table[-1]["new"] < 1.01


@pytest.mark.parametrize("demo", sorted(DEMOS.glob("*.py")), ids=lambda path: path.name)
def test_the_manual_shows_the_whole_demo(demo):
    assert len(demo.read_text().splitlines()) < 60
    assert demo.read_text() in (ROOT / "docs/firedrake.md").read_text()
