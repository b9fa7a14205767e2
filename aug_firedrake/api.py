"""`solve`."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from .adapt import Outcome
from .errors import InputError
from .estimator import cautions
from .estimator.quantities import fluxes
from .fem.solution import Solution
from .fem.solve import solve_system
from .fem.system import System
from .loading import Source, as_problem
from .parallel import Comm
from .problem.model import Problem
from .result import Result
from .run import Callback, Run
from .settings import CONSERVATIVE, Settings
from .step import flow_step


def solve(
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
    callback
        Called after each step, on every rank, with a `Result` of that step. Its summary is the
        history's last row.
    **options
        The command line's options, with underscores: ``method``, ``element``, ``marking``, ``bulk``,
        ``tol``, ``max_steps``, ``max_dofs``, ``error_rule``, ``flux_rule``, ``solver``, ``form``,
        ``conservative`` and ``petsc_options``. They override the problem file. ``marking`` may be a
        function from the array of all η_K² to a mask of the cells to refine.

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
    with Run("solve", problem, settings, out, resume, progress, comm, callback) as run:
        cautions.before_solving(problem, settings)
        outcome = run.adapt("", problem, partial(flow_step, problem, settings, run.comm))
        summary = run.describe(problem, outcome)
        conservative = None
        if settings.conservative:
            conservative = _conservative(problem, settings, outcome, run.comm)
            summary["conservative"] = fluxes(problem, conservative, run.comm)
        cautions.after_solving(problem, settings, outcome.step.solution, summary, run.comm)
        run.write_fields("", problem, outcome, conservative)
        return run.finish(summary, outcome, pictures)


def _conservative(problem: Problem, settings: Settings, outcome: Outcome, comm: Comm) -> Solution:
    return solve_system(System(problem, outcome.step.system.spaces, CONSERVATIVE), settings)
