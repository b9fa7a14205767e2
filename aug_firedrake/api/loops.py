"""Sets up the adaptive loop for a run: where it starts, which parts it gets, and what is saved and shown each step."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from ..adapt.grids.refinement import GridRefinement
from ..adapt.grids.step import GridProblems
from ..adapt.history import history_row
from ..adapt.loop import adapt, in_turns
from ..adapt.parts import Outcome, Refinement
from ..adapt.simplices.ceiling import DofLimit
from ..adapt.simplices.refinement import MeshRefinement
from ..adapt.simplices.refiners import refiner_for
from ..adapt.simplices.step import MeshSpace, MeshStep
from ..adapt.stopping import Stopping
from ..common.arrays import Row
from ..fem.postprocess.quantities import with_zero_mean
from ..grids.fields.simplices import on_simplices
from ..grids.pair import PairSolver
from ..mesh.refinement.balance import share
from ..output.files import paraview
from ..problem.model import Problem
from .result import PlotSources
from .run import Run

MeshLoop = Iterator[Outcome[MeshStep] | None]
SolveOnMesh = Callable[[MeshSpace], MeshStep]


def adapt_mesh(run: Run, stage: str, problem: Problem, solve: SolveOnMesh) -> Outcome[MeshStep]:
    """Run the loop on simplices to its end."""
    loop = mesh_loop(run, stage, problem, solve, mesh_refinement(run), run.settings.element)
    return finish_mesh_loop(run, stage, loop)


def mesh_refinement(run: Run) -> MeshRefinement:
    domain, settings, comm = run.problem.domain, run.settings, run.comm
    refiner = refiner_for(run.route, domain, settings, run.functions, comm)
    if run.route.ceiling:
        refiner = DofLimit(refiner, settings, comm)
    return MeshRefinement(refiner, domain, settings, comm)


def mesh_loop(
    run: Run,
    stage: str,
    problem: Problem,
    solve: SolveOnMesh,
    refinement: Refinement[MeshStep, Any, MeshSpace],
    first_element: str,
) -> MeshLoop:
    """Return a loop that starts from the checkpoint, or else with `first_element` on the first mesh.

    A checkpoint is saved before each solve.
    """

    def first_space() -> MeshSpace:
        return MeshSpace(share(problem.domain.mesh, run.comm), first_element)

    def save(space: MeshSpace, history: list[Row]) -> None:
        if run.folder:
            run.checkpoint.save(stage, space.mesh, space.guess, history, run.memory_to_save(stage))

    def report(step: MeshStep, history: list[Row]) -> None:
        run.histories[stage] = history
        run.record(history)
        if run.callback:
            solution = with_zero_mean(problem, step.solution, run.comm)
            axis = history[-1].get("axis", "")[-1:]
            piece = partial(paraview.fields, problem, solution, step.estimate.squares, None)
            run.call_back(history[-1], solution, PlotSources(problem, {axis: piece}))

    if saved := run.checkpoint.load(stage) if run.resume else None:
        if first_row := run.checkpoint.unverified_step(stage):
            repeated = history_row([], solve(first_space()), time.perf_counter(), run.comm)
            run.checkpoint.verify_step(stage, first_row, repeated)
        run.begin_steps(stage)
        space, history = MeshSpace(saved.mesh, run.settings.element, saved.guess), saved.history
    else:
        run.begin_steps()
        space, history = first_space(), []
    return adapt(space, history, solve, refinement, Stopping(run.settings, run.comm), save, report)


def finish_mesh_loop(run: Run, stage: str, loop: MeshLoop) -> Outcome[MeshStep]:
    """Take the remaining steps. Where no boundary fixes the pressure, that of the outcome has the mean 0."""
    step, history, stop_reason = next(filter(None, loop))
    run.close_stage(stage, history, stop_reason)
    solution = with_zero_mean(step.problem, step.solution, run.comm)
    return Outcome(step._replace(solution=solution), history, stop_reason)


def adapt_grid(run: Run, *stages: GridProblems) -> dict[str, Outcome[GridProblems]]:
    """Run a loop on the grid's own cells for each stage, in turns. A checkpoint is saved after each solve."""
    if not stages:
        return {}
    settings, solver = run.settings, PairSolver(stages[0].medium)
    # These settings decide which spaces are planned, so a checkpoint is of use only while they stay the same.
    plan = [settings.tol, settings.max_steps, run.route.max_dofs, run.comm.size, settings.guarantee, *settings.goals]

    def report(stage: GridProblems, history: list[Row]) -> None:
        if run.folder:
            memory = run.memory_to_save(stage.name)
            run.checkpoint.save_structured(stage.name, plan, history, stage.space, stage.pair, memory)
        run.histories[stage.name] = history
        run.record(history)
        if run.callback:
            flows = stage.flows()
            pieces = {name: partial(paraview.grid_fields, run.problem, flow, run.comm) for name, flow in flows.items()}
            solution = partial(on_simplices, [*flows.values()][-1], run.comm)
            run.call_back(history[-1], solution, PlotSources(run.problem, pieces))

    def loop(stage: GridProblems) -> Iterator[Outcome[GridProblems] | None]:
        refinement = GridRefinement(stage, settings.tol, run.route.max_dofs, run.comm)
        stopping, history = Stopping(settings, run.comm, on_grid=True), run.histories.get(stage.name, [])
        solve, solved = partial(stage.solve, solver), stage if history else None
        return adapt(refinement.first_space(), history, solve, refinement, stopping, after_solve=report, step=solved)

    for stage in stages if run.resume else ():
        if saved := run.checkpoint.load_structured(stage.name, plan):
            run.histories[stage.name], stage.space, stage.pair = saved
    run.begin_steps(*(stage.name for stage in stages if stage.name in run.histories))
    return in_turns({stage.name: loop(stage) for stage in stages})
