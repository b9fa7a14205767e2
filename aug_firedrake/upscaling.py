"""`upscale`: bounds on the effective permeability of a box."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from .arrays import Row
from .errors import log, recording
from .estimator.bounds import bounds, check_box, pressure_drop
from .estimator.indicators import Estimate
from .fem.solution import Solution
from .loading import Source, as_problem
from .mesh.domain import AXES
from .parallel import Comm
from .problem.model import Problem
from .result import Result
from .run import Run
from .settings import CONSERVATIVE, Settings


def upscale(
    problem: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    pictures: bool = True,
    progress: bool = False,
    comm: Comm | None = None,
    **options: Any,
) -> Result:
    """Bound the effective permeability of a box along each axis, until (upper - lower)/upper ≤ ``tol``.

    The parameters are those of `solve`. The problem's boundary conditions, sources and body forces
    are ignored. The bounds are in ``result.summary["effective_permeability"]``.
    """
    problem = as_problem(problem, flow=False)
    settings = replace(Settings.merged(problem.defaults, options), method="aug")
    with recording() as notices:
        check_box(problem)
        if options.get("method") not in (None, "aug"):
            log.warning("the bounds come from the conservative limit of the augmented method, whatever the method")
    problem = replace(pressure_drop(problem, 0), notices=problem.notices + notices)
    with Run("upscale", problem, settings, out, resume, progress, comm) as run:
        effective, reasons = {}, []
        for axis, name in enumerate(AXES[: problem.dim]):
            driven = pressure_drop(problem, axis)
            outcome = run.adapt(name, driven, CONSERVATIVE, settings, partial(_gap, driven, axis, run.comm))
            summary = run.describe(driven, outcome)
            effective[name] = {key: summary[key] for key in ("lower", "upper", "gap", "step", "dofs", "stop_reason")}
            reasons.append(outcome.stop_reason)
            run.write_fields(name, driven, outcome, None)
        summary["effective_permeability"] = effective
        summary["stop_reason"] = next((reason for reason in reasons if reason != "tolerance"), "tolerance")
        return run.finish(summary, outcome, pictures)


def _gap(problem: Problem, axis: int, comm: Comm, solution: Solution, estimate: Estimate) -> Row:
    columns = bounds(problem, axis, solution, estimate, comm)
    return {"axis": AXES[axis], **columns, "relative": columns["gap"]}
