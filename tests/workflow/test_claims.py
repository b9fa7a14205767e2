"""The verdict on made-up runs: each criterion must be able to pass, to fail, and to withhold judgement."""

import numpy as np
import pytest

from workflow.scripts.paper.claims import grading, judge, opening, skew
from workflow.scripts.paper.published import agreement

SQUARE = np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]], dtype=float)
QUADRANTS = np.array([[1, 1], [-1, -1], [-1, 1], [1, -1]])
GRADED = np.concatenate([(SQUARE + 1) * signs / 2**level for signs in QUADRANTS for level in range(1, 20)])
UNIFORM = np.concatenate([(SQUARE + step) * signs / 8 for signs in QUADRANTS for step in range(8)])
SKEWED = np.concatenate([GRADED, *[GRADED[: len(GRADED) // 2]] * 2])


def run(method="aug", bc="dirichlet", gamma=0.1, *, rate=0.5, first=1.0, last=1.0, printed=None, **rest):
    """The error falls at `rate`, and the effectivity goes from `first` to `last`."""
    history = []
    for step, effectivity in enumerate(np.geomspace(first, last, rest.pop("steps", 39) + 1)):
        dofs = 25 * 1.2**step
        error = dofs**-rate
        history.append({"step": step, "cells": dofs / 2, "dofs": dofs, "error": error, "effectivity": effectivity})
        history[-1] |= {"estimator": effectivity * error, "error_7_point": error * last / (printed or last)}
    labels = {"data": f"γ={gamma}", "gamma": gamma, "bc": bc, "method": method, "element": "rt0"}
    return labels | {"history": history, "stop_reason": "tolerance", "corners": GRADED} | rest


def stalled(**changes):
    return run("ls-h", **{"rate": 0, "last": 1.2 ** (-39 / 2), "corners": SKEWED, "stop_reason": "max_steps"} | changes)


def verdict(words, runs):
    (row,) = (row for row in judge(runs) if words in row["claim"])
    assert bool(row["reason"]) == (row["verdict"] == "not judged")
    return row["verdict"]


MILD = run(gamma=0.5)
MILD_LS = run("ls", "mixed", 0.5)
CASES = {  # words of the claim: runs that meet it, then runs that do not
    "optimal rate": ([run()], [run(rate=0.4)]),
    "graded at the origin": ([run()], [run(corners=UNIFORM)], [run(corners=SKEWED)]),
    "is robust": ([MILD, run(last=0.8)], [MILD, run(last=0.69)], [MILD, run(printed=1.45)]),
    "is not robust": (
        [MILD_LS, run("ls", "mixed", last=0.5)],
        [MILD_LS, run("ls", "mixed", last=0.8)],
        [MILD_LS, run("ls", "mixed", last=0.5, printed=1)],
    ),
    "drifts": ([run("ls", "mixed", 0.15, first=0.3)], [run("ls", "mixed", 0.15, first=0.9)]),
    "stays level": ([run("ls", first=0.9)], [run("ls", first=0.3)]),
    "is skewed": ([stalled()], [stalled(corners=GRADED)]),
    "stalls": ([stalled()], [stalled(rate=0.5, last=1)], [stalled(last=1)]),
}


@pytest.mark.parametrize("words", CASES)
def test_each_criterion_can_hold_and_fail(words):
    good, *bad = CASES[words]
    assert verdict(words, good) == "holds"
    assert {verdict(words, runs) for runs in bad} == {"does not hold"}


@pytest.mark.parametrize("words", CASES)
def test_a_run_that_stopped_at_a_limit_is_not_judged(words):
    *others, last = CASES[words][0]
    runs = [*others, last | {"history": last["history"][:30], "stop_reason": "max_dofs"}]
    assert verdict(words, runs) == "not judged"
    assert all("stopped by max_dofs at step 29" in row["reason"] for row in judge(runs))


def test_too_little_evidence_is_not_judged():
    assert verdict("optimal rate", [run(steps=3)]) == "not judged"
    assert verdict("is robust", [run(), run(gamma=0.15)]) == verdict("is robust", [run()]) == "not judged"


def test_the_measures_of_a_mesh():
    assert (grading(GRADED), grading(UNIFORM)) == pytest.approx((1, 0), abs=1e-12)
    assert (skew(GRADED), skew(SKEWED)) == (1, 3)


PAPER = {"step": 80, "cells": 1000, "effectivity": 0.9972, "estimator": 0.0259, "error": 0.0260}


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"effectivity": 0.99724, "estimator": 0.02599}, "yes"),
        *(({key: value}, "close") for key, value in (("step", 81), ("cells", 1001), ("effectivity", 0.9973))),
        *(({key: 0.0262}, "close") for key in ("estimator", "error")),
        *(({key: value}, "no") for key, value in (("step", 78), ("cells", 1011), ("effectivity", 0.9951))),
    ],
)
def test_agreement_with_a_published_row(change, expected):
    assert agreement(PAPER | change, PAPER) == expected


def test_the_opening_counts_rows_and_shows_what_the_rule_hides():
    ours = run(printed=1.25)
    end = ours["history"][-1]
    row = end | {"table": 2, "data": 4, "bc": "dirichlet", "method": "aug", "element": "rt0", "effectivity": 1.25}
    row["error"] = end["error_7_point"]
    parameters = [{"data": 4, "gamma": 0.1}]
    text = opening([ours], [row], parameters)
    assert text.startswith("1 of 1 rows match")
    assert "misses up to 20%" in text and "1.250 to 1.250 becomes 1.000 to 1.000" in text
    assert opening([ours], [row | {"step": 30}], parameters).startswith("0 of 1 rows match")
