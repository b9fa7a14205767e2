"""The survey's measures on made-up runs, and a small survey and sweep through Snakemake."""

import sys

import pytest
from test_workflow import clone, snakemake  # noqa: F401

from aug_firedrake.output.files.history import read_history, write_history
from workflow import time_limit
from workflow.scripts.survey import runs
from workflow.scripts.survey.findings import findings

MINE = """
import aug_firedrake as af

def same(level):
    return af.methods.aug_h(level)

def broken(level):
    return 1 / 0
"""


def made_up(folder, method, constant, rate, effectivity, status=0):
    """error = constant dofs^-rate, with a second for each step."""
    (folder := folder / method).mkdir()
    steps = [{"step": k, "dofs": 100 * 2**k, "seconds": 1.0, "solution_norm": 1.0} for k in range(7)]
    for step in steps:
        error = constant * step["dofs"] ** -rate
        step |= dict.fromkeys(("error", "error_gradient", "error_flux"), error)
        step |= {"estimator": effectivity * error, "effectivity": effectivity}
    write_history(folder / "history.csv", steps)
    (folder / "status").write_text(f"{status}\n")
    (folder / "summary.json").write_text('{"stop_reason": "max_dofs"}')
    return {"problem": "p", "method": method}


def test_rates_costs_and_findings(tmp_path, monkeypatch):
    monkeypatch.setattr(runs, "_dimension", lambda folder: 2)
    given = [("aug", 2, 0.5, 0.8), ("galerkin", 1, 0.5, 3), ("ls-h", 1, 0.1, 0.1), ("mixed", 9, 0.5, 2, 124)]
    made = [made_up(tmp_path, *each) for each in given]
    aug, galerkin, slow, late = rows = runs.read_runs(made, [tmp_path / each[0] / "status" for each in given], "rt0")
    assert [row["outcome"] for row in rows] == ["converges", "converges", "stalled", "timed out"]
    assert (aug["rate"], slow["rate"], aug["target"]) == pytest.approx((0.5, 0.1, 2 / 80))
    assert (aug["target_dofs"], galerkin["target_dofs"]) == (6400, 1600) and "target_dofs" not in slow | late
    assert (aug["target_seconds"], galerkin["target_seconds"]) == pytest.approx((6, 4))
    effectivity, dofs = findings(rows)[:2]
    assert effectivity["verdict"] == "win" and "1.25 for aug against 2 for mixed" in effectivity["finding"]
    assert dofs["verdict"] == "lose" and "6400 for aug against 1600 for galerkin" in dofs["finding"]


@pytest.mark.parametrize(("seconds", "code", "status"), [(600, "exit(3)", 3), (0.1, "while True: pass", 124)])
def test_the_time_limit_tells_a_late_run_from_a_failed_one(seconds, code, status):
    assert time_limit.main(seconds, [sys.executable, "-c", code]) == status


def test_a_survey_and_a_sweep_with_ones_own_methods(clone):  # noqa: F811
    (clone / "mine.py").write_text(MINE)
    swept = {"file": "catalogue:fvca5-oblique-barrier", "parameters": {"k": [0.5, "1/4"]}}
    config = {
        "methods": [{"method": "mine.py:same", "element": "rt0"}],
        "problems": [swept | {"options": {"guarantee": False}}],
        "survey": {"problems": ["catalogue:corner"], "methods": ["mine.py:same", "mine.py:broken"], "element": "rt0"},
    }
    config["survey"] |= {"options": {"max_dofs": 500}, "time_limit": 600}
    targets = ["survey", "results/problems/fvca5-oblique-barrier/table.csv"]
    status, output = snakemake(clone, *targets, **config)
    assert status == 0, output
    same, broken = read_history(clone / "results/survey/table.csv")
    assert same["outcome"] == "converges" and same["rate"] == pytest.approx(0.5, abs=0.1)
    assert broken["outcome"] == "failed" and "ZeroDivisionError" in broken["note"]
    rows = read_history(clone / targets[1])
    assert [row["parameter k"] for row in rows] == [0.5, 0.25]
    assert [row["energy"] for row in rows] == pytest.approx([1.04 * (0.95 + 0.05 / k) for k in (0.5, 0.25)])

    (clone / "mine.py").write_text(MINE + "\n")
    jobs = snakemake(clone, *targets, "--dry-run", **config)[1]
    assert (jobs.count("rule survey_run:"), jobs.count("rule problem:")) == (2, 2)
