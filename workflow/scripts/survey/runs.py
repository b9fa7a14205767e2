"""Reads the survey's runs, and measures them all by one error.

Each method estimates the error in a norm of its own, so the methods are compared in e = (½‖A^½∇(u - u_h)‖² + ½‖A^-½(σ -
σ_h)‖²)^½. A method with one field gets the other from Darcy's law, so that e is its own energy error.
"""

import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from aug_firedrake.output.files.history import Row, read_history
from aug_firedrake.output.files.summary import read_summary
from aug_firedrake.output.plots.slices import read_picture
from aug_firedrake.settings import ELEMENTS
from workflow import time_limit
from workflow.scripts.common import column, distinct, rate, select

CONVERGES, EXACT, STALLED, TIMED_OUT, FAILED = "converges", "exact", "stalled", "timed out", "failed"
_ROUNDING = 1e-7  # An error below this share of the solution's norm counts as 0.
_STALLED = 1 / 3  # A run has stalled if its rate is below this share of the best rate that the element allows.


def _common_error(step: Row, end: str) -> float:
    return math.hypot(step[f"error_gradient{end}"], step[f"error_flux{end}"]) / math.sqrt(2)


def _measured(step: Row) -> Row:
    """Return the step with the shared error e and the effectivity added, each with a lower and an upper end.

    An enclosure of the error is preferred to its value by quadrature, and the enclosure's middle then stands for e.
    """
    ends = (".lower", ".upper") if "error.lower" in step else ("", "")
    (low, high), effectivity = (_common_error(step, end) for end in ends), [step["effectivity" + end] for end in ends]
    return step | {
        **{"common": (low + high) / 2, "common.lower": low, "common.upper": high},
        **{"effectivity.lower": effectivity[0], "effectivity.upper": effectivity[1]},
    }


def _cause(log: Path, status: int) -> str:
    """Return why a run failed, from its log: the package's last message, with the exception if a traceback follows."""
    lines = log.read_text(encoding="utf-8", errors="replace").splitlines() if log.exists() else []
    said = [line.removeprefix("aug-firedrake: ") for line in lines if line.startswith("aug-firedrake: ")]
    if said and said[-1].endswith(":"):
        raised = [line for line in lines if line.split(":")[0].endswith(("Error", "Exception"))]
        return f"{said[-1]} {(raised or lines)[-1]}"
    return said[-1] if said else f"exit status {status}"


def _dimension(folder: Path) -> int:
    return 2 if read_picture(folder / "solution.pvd").level is None else 3


def _read(run: Row, folder: Path, element: str) -> Row:
    status = int((folder / "status").read_text())
    steps = read_history(folder / "history.csv") if (folder / "history.csv").exists() else []
    history = [_measured(step) for step in steps if "error" in step or "error.lower" in step]
    inexact = [step for step in history if step["common.upper"] > _ROUNDING * step["solution_norm"]]
    exact = bool(history) and history[-1]["common.upper"] <= _ROUNDING * history[-1]["solution_norm"]
    row: Row = run | {"folder": folder, "history": inexact, "outcome": EXACT if exact else CONVERGES, "note": ""}
    if history:
        row |= {"steps": history[-1]["step"], "dofs": history[-1]["dofs"], "error": history[-1]["common"]}
        row["measured"] = "enclosed" if "error.lower" in steps[-1] else "exact solution"
    if inexact and (estimated := [step for step in inexact if math.isfinite(step["estimator"])]):
        row["least_effectivity"] = min(column(estimated, "effectivity.lower"))
        row["greatest_effectivity"] = max(column(estimated, "effectivity.upper"))
    if not exact and len(history) > 1 and math.isfinite(fitted := rate(history, "common")):
        row["rate"] = fitted
    if status == time_limit.TIMED_OUT:
        return row | {"outcome": TIMED_OUT}
    if status:
        return row | {"outcome": FAILED, "note": _cause(folder.with_name(f"{folder.name}.log"), status)}
    summary = read_summary(folder / "summary.json")
    row["best_rate"] = ELEMENTS[element].pressure_degree / _dimension(folder)
    if not exact and row.get("rate", 0) < _STALLED * row["best_rate"]:
        row["outcome"] = STALLED
    row["note"] = (
        ""
        if summary["stop_reason"] in ("max_dofs", "max_steps", "tolerance")
        else f"stopped by {summary['stop_reason']}"
    )
    return row


def _cost(history: list[Row], target: float) -> Row:
    """Return the dofs and seconds at which the error first falls to `target`, interpolated between two steps.

    The seconds leave out step 0, which compiles the kernels.
    """
    errors = np.array(column(history, "common"))
    if not (errors <= target).any():
        return {}
    if not (step := int((errors <= target).argmax())):
        return {"target_dofs": history[0]["dofs"], "note": "the first mesh reaches the common error"}
    share = math.log(errors[step - 1] / target) / math.log(errors[step - 1] / errors[step])
    before, after = history[step - 1 : step + 1]
    return {
        "target_dofs": round(before["dofs"] * (after["dofs"] / before["dofs"]) ** share),
        "target_seconds": sum(column(history[1:step], "seconds")) + share * after["seconds"],
    }


def read_runs(runs: Iterable[Row], statuses: Iterable[str], element: str) -> list[Row]:
    """Return a row for each run, whose results lie beside its status file.

    A problem's target is the least error that all its converging runs reach.
    """
    rows = [_read(run, Path(status).parent, element) for run, status in zip(runs, statuses, strict=True)]
    for problem in distinct(rows, "problem"):
        own = select(rows, **problem)
        reached = [min(column(row["history"], "common")) for row in select(own, outcome=CONVERGES)]
        for row in own if reached else ():
            row |= {"target": max(reached)} | _cost(row["history"], max(reached))
    return rows
