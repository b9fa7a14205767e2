"""`upscale`: bounds on the effective permeability of a box."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from ..errors import log, recording
from ..estimator.bounds import bounds, check_box, pressure_drop
from ..estimator.curved import CURVED
from ..estimator.indicators import estimate
from ..fem.solution import Guess
from ..fem.solve import solve_system
from ..fem.spaces import Spaces
from ..fem.system import System
from ..loading import Source, as_problem
from ..mesh.domain import AXES
from ..mesh.simplices import Mesh
from ..parallel import Comm
from ..problem.model import Problem
from ..result import Result
from ..run import Callback, Run
from ..settings import CONSERVATIVE, ELEMENTS, Settings
from ..step import Step


def upscale(
    problem: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    pictures: bool = True,
    progress: bool = False,
    comm: Comm | None = None,
    callback: Callback | None = None,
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
        if options.get("method") not in (None, "aug", "aug-inf"):
            log.warning("the bounds come from the conservative limit of the augmented method, whatever the method")
    problem = replace(pressure_drop(problem, 0), notices=problem.notices + notices)
    with Run("upscale", problem, settings, out, resume, progress, comm, callback) as run:
        effective, reasons = {}, []
        for axis, name in enumerate(AXES[: problem.dim]):
            driven = pressure_drop(problem, axis)
            outcome = run.adapt(name, driven, partial(_step, driven, axis, settings, run.comm))
            summary = run.describe(driven, outcome)
            effective[name] = {key: summary[key] for key in ("lower", "upper", "gap", "step", "dofs", "stop_reason")}
            reasons.append(outcome.stop_reason)
            run.write_fields(name, driven, outcome, None)
        summary["effective_permeability"] = effective
        summary["guaranteed"] = {"rigorous": not problem.domain.surfaces}
        if problem.domain.surfaces:
            summary["guaranteed"]["reason"] = CURVED
        summary["stop_reason"] = next((reason for reason in reasons if reason != "tolerance"), "tolerance")
        return run.finish(summary, outcome, pictures)


def _step(problem: Problem, axis: int, settings: Settings, comm: Comm, mesh: Mesh, guess: Guess | None) -> Step:
    system = System(problem, Spaces(mesh, ELEMENTS[settings.element], comm), CONSERVATIVE)
    solution = solve_system(system, replace(settings, method="aug-inf"), guess)
    indicators = estimate(problem, solution, comm)
    columns = bounds(problem, axis, solution, indicators, comm)
    row = {"axis": AXES[axis], **columns, "relative": columns["gap"]}
    return Step(system, solution, indicators, row, indicators.for_marking)
