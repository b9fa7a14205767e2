"""The survey's measures on made-up runs, and a small survey and sweep through Snakemake."""

import json
import sys

import pytest
from test_workflow import clone, snakemake  # noqa: F401

from aug_firedrake.output.files.history import read_history, write_history
from workflow import time_limit
from workflow.scripts.survey import runs
from workflow.scripts.survey.findings import findings, ranking, text

MINE = """
import aug_firedrake as af

def same(level):
    return af.methods.aug_h(level)

def broken(level):
    return 1 / 0
"""


SUMMARY = {"stop_reason": "max_dofs", "dimension": 2, "settings": {"method_options": {}}}
SUMMARY["route"] = {"engine": {"choice": "firedrake"}}


def made_up(folder, method, error, effectivity, status=0, width=None, problem="p"):
    """The error is a function of the dofs, and the effectivity one of the step. Each step takes a second."""
    (folder := folder / problem / method).mkdir(parents=True)
    steps = [{"step": k, "dofs": 100 * 2**k, "cumulative_seconds": k + 30.0, "solution_norm": 1.0} for k in range(7)]
    for k, step in enumerate(steps):
        value, ends = error(step["dofs"]), {".lower": 1 / width, ".upper": width} if width else {"": 1}
        step["estimator"] = effectivity(k) * value
        for end, factor in ends.items():
            step |= {f"{key}{end}": factor * value for key in ("error", "error_gradient", "error_flux")}
            step[f"effectivity{end}"] = factor * effectivity(k)
    write_history(folder / "history.csv", steps)
    (folder / "status").write_text(f"{status}\n")
    (folder / "summary.json").write_text(json.dumps(SUMMARY))
    return {"problem": problem, "method": method, "own": method == "mine"}, folder / "status"


def read(*made):
    return runs.read_runs(*zip(*made, strict=True), "rt0")


def test_rates_and_costs(tmp_path):
    aug, galerkin, bent, slow, late = rows = read(
        made_up(tmp_path, "aug", lambda n: 2 * n**-0.5, lambda k: 1),
        made_up(tmp_path, "galerkin", lambda n: n**-0.5, lambda k: 1),
        made_up(tmp_path, "ls", lambda n: min(n, 1600) ** 0.2 * n**-0.5 / 4, lambda k: 1),
        made_up(tmp_path, "ls-h", lambda n: n**-0.1, lambda k: 1),
        made_up(tmp_path, "mixed", lambda n: 9 * n**-0.5, lambda k: 1, status=124),
    )
    assert [row["outcome"] for row in rows] == ["converges", "converges", "unsettled", "stalled", "timed out"]
    assert (bent["rate"], bent["earlier_rate"], slow["rate"], aug["target"]) == pytest.approx((0.5, 0.3, 0.1, 2 / 80))
    assert (aug["target_dofs"], galerkin["target_dofs"]) == (6400, 1600) and "target_dofs" not in slow | late
    assert (aug["target_seconds"], galerkin["target_seconds"]) == pytest.approx((6, 4))
    methods = ranking(rows)
    assert [row["dofs.rank"] for row in methods] == [3, 1, 2, 4, 4] and methods[0]["dofs"] == (4, 4)


def test_a_steady_rate_may_be_slow_and_a_short_run_has_not_stalled(tmp_path):
    steady = made_up(tmp_path, "aug", lambda n: n**-0.25, lambda k: 1)
    short = made_up(tmp_path, "ls", lambda n: n**-0.1, lambda k: 1)
    write_history(tmp_path / "p/ls/history.csv", read_history(tmp_path / "p/ls/history.csv")[:4])
    assert [row["outcome"] for row in read(steady, short)] == ["slow", "unsettled"]


def test_a_kernel_that_is_compiled_in_a_later_step_does_not_count(tmp_path):
    made = made_up(tmp_path, "aug", lambda n: n**-0.5, lambda k: 1)
    steps = read_history(path := tmp_path / "p/aug/history.csv")
    for step in steps[2:]:
        step["cumulative_seconds"] += 20
    write_history(path, steps)
    assert read(made)[0]["target_seconds"] == pytest.approx(6)


def test_the_spread_is_judged_and_not_the_level(tmp_path):
    """One estimator is always 5 times the error. The other is near the error, but drifts, and differs by problem."""
    made = []
    for problem, level in (("p", 1), ("q", 0.5)):
        made.append(made_up(tmp_path, "mine", lambda n: n**-0.5, lambda k: 5, problem=problem))
        made.append(made_up(tmp_path, "aug", lambda n: n**-0.5, lambda k, c=level: c * (0.7 + k / 10), problem=problem))
    mine, aug = ranking(rows := read(*made))
    assert [mine[key].upper for key in ("level", "spread_in_a_run", "spread_over_problems")] == pytest.approx([5, 1, 1])
    assert (aug["spread_in_a_run"].upper, aug["spread_over_problems"].upper) == pytest.approx((13 / 7, 2))
    first, second, *_, last = findings(rows)
    assert (first["topic"], second["verdict"], last["topic"]) == ("mine", "first: mine", "aug")
    assert first["verdict"].startswith("ranks 1 of 2 in spread within a run")


def test_an_enclosure_gives_bounds_and_decides_no_rank_that_it_leaves_open(tmp_path):
    steady, drifting = rows = read(
        made_up(tmp_path, "aug", lambda n: n**-0.5, lambda k: 1, width=1.2),
        made_up(tmp_path, "ls", lambda n: n**-0.5, lambda k: 1 + k / 6, width=1.2),
    )
    assert (*steady["spread"], *drifting["spread"]) == pytest.approx((1, 1.44, 2 / 1.44, 2 * 1.44))
    assert text(steady["level"], 2) == "0.83 to 1.2" and text(drifting["spread"], 2) == "1.3 to 2.9"
    assert [row["spread_in_a_run.rank"] for row in ranking(rows)] == [1, 1]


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
    assert same["outcome"] == "unsettled" and same["rate"] == pytest.approx(0.5, abs=0.1)
    assert broken["outcome"] == "failed" and "ZeroDivisionError" in broken["note"]
    rows = read_history(clone / targets[1])
    assert [row["parameter k"] for row in rows] == [0.5, 0.25]
    assert [row["energy"] for row in rows] == pytest.approx([1.04 * (0.95 + 0.05 / k) for k in (0.5, 0.25)])

    (clone / "mine.py").write_text(MINE + "\n")
    jobs = snakemake(clone, *targets, "--dry-run", **config)[1]
    assert (jobs.count("rule survey_run:"), jobs.count("rule problem:")) == (2, 2)
