"""`solve`."""

import math
import os
from dataclasses import replace
from functools import partial
from typing import Any

from .adapt import Outcome
from .arrays import Row
from .errors import InputError
from .estimator import cautions
from .estimator.error import error_columns
from .estimator.indicators import Estimate
from .estimator.quantities import fluxes
from .fem.solution import Solution
from .fem.solve import solve_system
from .fem.spaces import Spaces
from .fem.system import System
from .loading import Source, as_problem
from .parallel import Comm
from .problem.model import Problem
from .result import Result
from .run import Run
from .settings import CONSERVATIVE, METHODS, Settings


def solve(
    problem: Source,
    *,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    pictures: bool = True,
    progress: bool = False,
    comm: Comm | None = None,
    **options: Any,
) -> Result:
    """Solve a problem adaptively.

    Parameters
    ----------
    problem
        A `Problem`, or anything that `load_problem` takes.
    out
        The folder for the results and the checkpoint. Without it nothing is written.
    resume
        Continue from the checkpoint in `out`.
    pictures
        Whether `out` gets pictures too.
    progress
        Whether to print a line for each step.
    comm
        The MPI communicator, by default all ranks.
    **options
        The command line's options, with underscores: ``method``, ``element``, ``marking``, ``bulk``,
        ``tol``, ``max_steps``, ``max_dofs``, ``error_rule``, ``flux_rule``, ``solver``, ``form``,
        ``conservative`` and ``petsc_options``. They override the problem file.

    Raises
    ------
    InputError
        If the problem or an option is wrong.
    SolverError
        If a solve fails or is inaccurate.
    """
    problem = as_problem(problem, flow=True)
    settings = Settings.merged(problem.defaults, options)
    if settings.error_rule == "paper" and (problem.exact_gradient is None or problem.dim != 2):
        raise InputError(f"{problem.name}: error_rule: 'paper' needs a 2D problem with an exact solution")
    problem = replace(problem, flux_rule=settings.flux_rule)
    with Run("solve", problem, settings, out, resume, progress, comm) as run:
        cautions.before_solving(problem, settings)
        goal = partial(_accuracy, problem, settings, run.comm)
        outcome = run.adapt("", problem, METHODS[settings.method], settings, goal)
        summary = run.describe(problem, outcome)
        conservative = None
        if settings.conservative:
            conservative = _conservative(problem, settings, outcome, run.comm)
            summary["conservative"] = fluxes(problem, conservative, run.comm)
        cautions.after_solving(problem, settings, outcome.solution, summary, run.comm)
        run.write_fields("", problem, outcome, conservative)
        return run.finish(summary, outcome, pictures)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf if top else 0.0


def _accuracy(problem: Problem, settings: Settings, comm: Comm, solution: Solution, estimate: Estimate) -> Row:
    columns: Row = {}
    error, norm = max(estimate.estimator, estimate.oscillation), estimate.norm
    if problem.exact_gradient is not None:
        columns = error_columns(problem, solution, comm)
        columns["effectivity"] = estimate.estimator / columns["error"] if columns["error"] else math.nan
        suffix = "_7_point" if settings.error_rule == "paper" else ""
        error, norm = columns["error" + suffix], columns["exact_norm" + suffix]
    # Where nothing flows, both the error and the norm are rounding.
    nothing_flows = max(error, norm) <= 100 * solution.noise
    return columns | {"relative": 0.0 if nothing_flows else _ratio(error, norm)}


def _conservative(problem: Problem, settings: Settings, outcome: Outcome, comm: Comm) -> Solution:
    spaces = Spaces(outcome.solution.mesh, outcome.solution.pair, comm)
    return solve_system(System(problem, spaces, CONSERVATIVE), settings)
