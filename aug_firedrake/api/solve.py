"""`solve`, the entry point for a flow problem."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

from mpi4py.MPI import COMM_WORLD

from ..adapt import cautions
from ..adapt.conclusion import SelfCheckInput, conclude
from ..adapt.grids.flow import GridFlow, conclude_on_grid
from ..adapt.grids.step import first_bytes
from ..adapt.route import choose_route
from ..adapt.simplices.flow import FlowSolver
from ..common import memory
from ..common.parallel import Comm
from ..errors import InputError, blame, log
from ..fem.fields.polynomial import PolynomialFields
from ..fem.postprocess.quantities import at_points
from ..grids.fields.simplices import on_simplices
from ..methods.lookup import by_name
from ..output.files import paraview
from ..problem.goals import Quantity, quantities
from ..settings import Settings, chosen
from .loading import Parameters, Source, as_problem
from .loops import adapt_grid, adapt_mesh
from .result import Result
from .run import Callback, Run


def solve(
    problem: Source,
    *,
    parameters: Parameters = None,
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
    parameters
        Numbers or formulas that replace those under the problem's key ``parameters``.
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
        ``conservative``, ``refinement``, ``petsc_options``, ``goals`` (a list), ``guarantee``,
        ``oscillation``, ``enclose_error``, ``engine``, ``solver_parameters`` and ``method_options``. They override
        the problem file.

        ``method_options`` is a dictionary of keywords for the method's function, such as ``{"degree": 3}``.

        ``solver_parameters`` is a dictionary that goes to Firedrake's solver whole. It implies
        ``engine="firedrake"``, and applies to the run's own method and not to its guarantee.

        Three options may be functions, or name one as ``"FILE.py:NAME"``. ``method`` maps a `Level` to an
        `Approximation`. ``marking`` maps the array of all η_K² to a mask of the cells to refine. ``refinement`` maps
        a Firedrake mesh and a DG0 function, which is 1 in the marked cells and 0 elsewhere, to a finer mesh.

    Raises
    ------
    InputError
        If the problem or an option is wrong.
    SolverError
        If a solve fails or is inaccurate.
    """
    problem = as_problem(problem, flow=True, resumed=out if resume else None, parameters=parameters)
    settings = Settings.merged(problem.defaults, options | {"method": by_name(options.get("method"))})
    if settings.error_rule == "paper" and (problem.exact_gradient is None or problem.dim != 2):
        raise InputError(f"{problem.name}: error_rule: 'paper' needs a 2D problem with an exact solution")
    if settings.conditions != "sealed":
        raise InputError("conditions: this option is for upscale")
    problem = replace(problem, flux_rule=settings.flux_rule)
    with blame(problem.name):
        wanted = quantities(problem, settings.goals) if settings.guarantee else []
    route = choose_route("solve", problem, settings, chosen(problem.defaults, options))
    mesh_bytes = memory.needed(settings, problem.dim, len(problem.domain.mesh.cells))
    memory.require((first_bytes(problem) if route.structured else mesh_bytes) / (comm or COMM_WORLD).size)
    with Run("solve", problem, settings, route, out, resume, pictures, progress, comm, callback) as run:
        if route.structured and not run.saved_mesh(""):
            return _solve_on_grid(run, wanted)
        return _solve_on_simplices(run, wanted)


def _solve_on_simplices(run: Run, wanted: list[Quantity]) -> Result:
    problem, settings = run.problem, run.settings
    cautions.before_solving(problem, settings)
    flow = FlowSolver(problem, run.method, wanted, settings, run.route, run.comm, run.memories[""])
    outcome = adapt_mesh(run, "", problem, flow)
    solution = outcome.step.solution
    if isinstance(solution, PolynomialFields) and not solution.is_flow:
        if problem.profiles:
            log.warning("the profiles are not written, because the method gives neither a pressure nor a flux")
        summary = outcome.history[-1] | {"stop_reason": outcome.stop_reason, "equation": "the method's own"}
        run.write_fields("", partial(paraview.fields, problem, solution, outcome.step.estimate.squares, None))
        return run.finish(summary | run.route.recorded(structured=False, iterative=None), solution, SelfCheckInput())
    summary = run.describe(problem, outcome)
    balanced, evidence = conclude(flow, outcome.step, outcome.history, summary)
    run.write_profiles(partial(at_points, solution))
    extra = balanced if settings.conservative else None
    run.write_fields("", partial(paraview.fields, problem, solution, outcome.step.estimate.squares, extra))
    return run.finish(summary, solution, evidence)


def _solve_on_grid(run: Run, wanted: list[Quantity]) -> Result:
    problem, settings = run.problem, run.settings
    stage = GridFlow(problem, wanted, settings.tol, run.memories[""], run.comm)
    _, history, stop_reason = adapt_grid(run, stage)[""]
    run.close_stage("", history, stop_reason)
    summary = history[-1] | {"stop_reason": stop_reason}
    flow, evidence = conclude_on_grid(stage, settings, run.route, summary)
    run.write_profiles(flow.at)
    run.write_fields("", partial(paraview.grid_fields, problem, flow, run.comm, settings.conservative))
    return run.finish(summary, partial(on_simplices, flow, run.comm), evidence)
