"""Reads the survey's runs, and measures them all by one error.

Each method estimates the error in a norm of its own, so the methods are compared in e = (½‖A^½∇(u - u_h)‖² + ½‖A^-½(σ -
σ_h)‖²)^½. A method with one field gets the other from Darcy's law, so that e is its own energy error.
"""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from statistics import median
from typing import NamedTuple

import numpy as np

from aug_firedrake.output.files.history import Row, read_history
from aug_firedrake.output.files.summary import read_summary
from aug_firedrake.settings import ELEMENTS
from workflow import time_limit
from workflow.scripts.common import column, distinct, select, slope

CONVERGES, SLOW, UNSETTLED, STALLED = PROGRESS = "converges", "slow", "unsettled", "stalled"
EXACT, TIMED_OUT, FAILED = "exact", "timed out", "failed"
_ROUNDING = 1e-7  # An error below this share of the solution's norm counts as 0.
_STALLED = 1 / 3  # A run has stalled if its rate is below this share of the best rate that its degree allows.
_SPAN = 4  # A rate is fitted over a growth of the dofs by at least this factor.
_SETTLED = 0.1  # It has settled if the rate over the growth before differs from it by at most this share,
_TOO_FAST = 1.25  # and if it is at most this many times the best rate, which no run can exceed for long.
_SLOW = 0.8  # A settled rate below this share of the best one is slow.


class Range(NamedTuple):
    """A figure that lies between two bounds. They are equal unless the figure rests on an enclosure of the error."""

    lower: float
    upper: float


def spread_of(values: Sequence[Range]) -> Range:
    """Return the greatest of the values over the least."""
    lower, upper = zip(*values, strict=True)
    if not min(lower) > 0:
        return Range(max(max(lower) / min(upper), 1) if min(upper) else math.inf, math.inf)
    return Range(max(max(lower) / min(upper), 1), max(upper) / min(lower))


def median_of(values: Sequence[Range]) -> Range:
    return Range(*map(median, zip(*values, strict=True)))


def _common_error(step: Row, end: str) -> float:
    return math.hypot(step[f"error_gradient{end}"], step[f"error_flux{end}"]) / math.sqrt(2)


def _measured(step: Row) -> Row:
    """Return the step with the shared error e and the effectivity added, each with a lower and an upper end.

    An enclosure of the error is preferred to its value by quadrature. Rates and costs then take its middle for e.
    """
    ends = (".lower", ".upper") if "error.lower" in step else ("", "")
    (low, high), effectivity = (_common_error(step, end) for end in ends), [step["effectivity" + end] for end in ends]
    return step | {
        **{"common": (low + high) / 2, "common.lower": low, "common.upper": high},
        **{"effectivity.lower": effectivity[0], "effectivity.upper": effectivity[1]},
    }


def _rates(history: list[Row]) -> Row:
    """Return the r in e ~ dofs^-r over the dofs' last fourfold growth, and over the one before if there is one."""
    rates = {}
    for key in ("rate", "earlier_rate"):
        starts = [i for i, step in enumerate(history) if _SPAN * step["dofs"] <= history[-1]["dofs"]]
        tail = history[max(starts, default=0) :]
        if (starts or key == "rate") and tail[0]["dofs"] < tail[-1]["dofs"]:
            rates[key] = -slope(column(tail, "dofs"), column(tail, "common"))
        history = history[: max(starts, default=0) + 1]
    return rates


def _effectivity(history: list[Row]) -> Row:
    """Return the effectivity's extremes, its spread, and its level, which is its median over the steps."""
    steps = [step for step in history if math.isfinite(step["estimator"])]
    values = [Range(step["effectivity.lower"], step["effectivity.upper"]) for step in steps]
    if not values:
        return {}
    extremes = {"least_effectivity": min(values).lower, "greatest_effectivity": max(each.upper for each in values)}
    return extremes | {"level": median_of(values), "spread": spread_of(values)}


def _cause(log: Path, status: int) -> str:
    """Return why a run failed, from its log: the package's last message, with the exception if a traceback follows."""
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines() if log.exists() else []
    said = [line.removeprefix("aug-firedrake: ") for line in lines if line.startswith("aug-firedrake: ")]
    if said and said[-1].endswith(":"):
        raised = [line for line in lines if line.split(":")[0].endswith(("Error", "Exception"))]
        return f"{said[-1]} {(raised or lines)[-1]}"
    return said[-1] if said else f"exit status {status}"


def _read(run: Row, folder: Path, element: str) -> Row:
    status = int((folder / "status").read_text())
    steps = read_history(folder / "history.csv") if (folder / "history.csv").exists() else []
    history = [_measured(step) for step in steps if "error" in step or "error.lower" in step]
    inexact = [step for step in history if step["common.upper"] > _ROUNDING * step["solution_norm"]]
    exact = bool(history) and history[-1]["common.upper"] <= _ROUNDING * history[-1]["solution_norm"]
    row: Row = run | {"folder": folder, "history": inexact, "note": ""} | _effectivity(inexact)
    if history:
        last, is_enclosed = history[-1], "error.lower" in history[-1]
        row |= {"steps": last["step"], "dofs": last["dofs"], "error": Range(last["common.lower"], last["common.upper"])}
        row["measured"] = "enclosed" if is_enclosed else "exact solution"
    if inexact and not exact:
        row |= _rates(inexact)
    if status == time_limit.TIMED_OUT:
        return row | {"outcome": TIMED_OUT}
    if status:
        return row | {"outcome": FAILED, "note": _cause(folder.with_name(f"{folder.name}.log"), status)}
    if not history:
        return row | {"outcome": FAILED, "note": "its error was neither measured nor enclosed"}

    summary = read_summary(folder / "summary.json")
    degree = summary["settings"]["method_options"].get("degree", 1 if run["method"] == "crouzeix-raviart" else None)
    degree = degree if isinstance(degree, int) else ELEMENTS[element].pressure_degree
    row |= {"best_rate": degree / summary["dimension"], "engine": summary["route"]["engine"]["choice"]}
    if summary["stop_reason"] not in ("max_dofs", "max_steps", "tolerance"):
        row["note"] = f"stopped by {summary['stop_reason']}"
    return row | {"outcome": EXACT if exact else _outcome(row)}


def _outcome(row: Row) -> str:
    if "earlier_rate" not in row:
        return UNSETTLED
    if row["rate"] < _STALLED * row["best_rate"]:
        return STALLED
    if abs(row["earlier_rate"] / row["rate"] - 1) > _SETTLED or row["rate"] > _TOO_FAST * row["best_rate"]:
        return UNSETTLED
    return SLOW if row["rate"] < _SLOW * row["best_rate"] else CONVERGES


def _cost(history: list[Row], target: float) -> Row:
    """Return the dofs and seconds at which the error first falls to `target`, interpolated between two steps.

    The seconds are those of the method and the refinement. They leave out step 0, which compiles the kernels. A later
    step may compile one too, so no step counts as longer than any that follows it.
    """
    errors = np.array(column(history, "common"))
    if not (errors <= target).any():
        return {}
    if not (step := int((errors <= target).argmax())):
        return {"target_dofs": history[0]["dofs"], "note": "the first mesh reaches the common error"}
    share = math.log(errors[step - 1] / target) / math.log(errors[step - 1] / errors[step])
    before, after = history[step - 1 : step + 1]
    seconds = np.minimum.accumulate(np.diff(column(history, "cumulative_seconds"))[::-1])[::-1]
    return {
        "target_dofs": round(before["dofs"] * (after["dofs"] / before["dofs"]) ** share),
        "target_seconds": float(seconds[: step - 1].sum() + share * seconds[step - 1]),
    }


def read_runs(runs: Iterable[Row], statuses: Iterable[str], element: str) -> list[Row]:
    """Return a row for each run, whose results lie beside its status file.

    A problem's target is the least error that all its runs reach, but for those that stall or do not finish.
    """
    rows = [_read(run, Path(status).parent, element) for run, status in zip(runs, statuses, strict=True)]
    for problem in distinct(rows, "problem"):
        own = select(rows, **problem)
        reached = [min(column(row["history"], "common")) for row in own if row["outcome"] in (CONVERGES, UNSETTLED)]
        for row in own if reached else ():
            row |= {"target": max(reached)} | _cost(row["history"], max(reached))
    return rows
