"""One axis after the other: a pressure drop between two faces, with the other sides sealed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...adapt.step import Step, WarmStart
from ...bounds.best import BestBounds, Gap
from ...bounds.effective import has_path, pressure_drop
from ...bounds.tensor import sealed_bounds
from ...errors import log
from ...fem.fields.sampled import Discrete
from ...fem.fields.solution import Guess, Interpolant
from ...fem.postprocess.indicators import estimate
from ...mesh.domain import AXES
from ...mesh.simplices import Mesh
from ...output.files import paraview
from ...problem.model import Problem
from ...settings import CONSERVATIVE, ELEMENTS
from ..grids.steps import Steps, medium_of
from ..grids.upscaling import Upscaling
from ..run import Run
from .thin_layers import lowest_order_first

_KEYS = ("lower", "upper", "gap", "step", "dofs", "stop_reason")


def sealed(
    run: Run, problem: Problem, quick_start: bool
) -> tuple[dict[str, Any], Discrete | Callable[[], Interpolant]]:
    """The summary, and the solution for the last axis. A `quick_start` solves every axis with rt0 first."""
    names, effective, stages = AXES[: problem.dim], {}, {}
    for axis, name in enumerate(names):
        if not has_path(problem.domain, axis):
            log.warning(f"no path joins the two sides along {name}, so the effective permeability there is 0")
    if run.route.structured:
        medium = medium_of(run)
        on_cells = [(axis, name) for axis, name in enumerate(names) if not run.saved_mesh(name)]
        stages = {name: Upscaling(name, medium, run.memories[name], "sealed", (axis,)) for axis, name in on_cells}
        Steps(run, medium).refine(*stages.values())
    steps = {name: partial(_step, run, pressure_drop(problem, axis), axis) for axis, name in enumerate(names)}
    first = lowest_order_first(run, steps) if quick_start else {}
    solution: Discrete | Callable[[], Interpolant]
    for axis, name in enumerate(names):
        if name in stages:
            summary, solution = stages[name].close(run)
        else:
            driven = pressure_drop(problem, axis)
            history, outcome = first.pop(name, ([], None))
            if outcome:
                run.close_stage(name, history, outcome.stop_reason)
            else:
                outcome = run.adapt(name, driven, partial(steps[name], run.settings.element), history)
            summary, solution = run.describe(driven, outcome), outcome.step.solution
            run.write_fields(name, partial(paraview.fields, driven, solution, outcome.step.estimate.squares, None))
            del outcome
        effective[name] = {key: summary[key] for key in _KEYS}
    unmet = [entry["stop_reason"] for entry in effective.values() if entry["stop_reason"] != "tolerance"]
    return summary | {"effective_permeability": effective, "stop_reason": [*unmet, "tolerance"][0]}, solution


def _step(run: Run, problem: Problem, axis: int, element: str, mesh: Mesh, guess: Guess | None) -> Step:
    route, comm = run.route, run.comm
    system = route.solvers.engine.on(problem, mesh, ELEMENTS[element], CONSERVATIVE, comm)
    solution = system.solve(route.solvers, guess)
    indicators = estimate(problem, solution, comm)
    found = sealed_bounds(system, axis, solution, indicators)
    columns = BestBounds(run.memories[AXES[axis]]).permeability(found, proved=not problem.only_estimated)
    gap = Gap.of_number(columns["gap"], found["rounding"])
    row = {"axis": AXES[axis], **columns, "relative": columns["gap"]}
    warm_start = WarmStart(solution, route.solvers.limit_iterative_from)
    return Step(
        problem,
        solution,
        indicators,
        row,
        indicators.for_marking,
        warm_start,
        without_oscillation=indicators.squares,
        gap=gap,
    )
