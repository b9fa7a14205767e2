"""One axis after the other: a pressure drop between two faces, with the other sides sealed."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...adapt.grids.step import medium_of
from ...adapt.grids.upscaling import GridUpscaling
from ...adapt.simplices.step import MeshSpace, MeshStep, WarmStart
from ...bounds.best import BestBounds, Gap
from ...bounds.effective import has_path, pressure_drop
from ...bounds.tensor import sealed_bounds
from ...errors import log
from ...fem.fields.polynomial import Discrete
from ...fem.fields.solution import Interpolant
from ...fem.postprocess.indicators import estimate
from ...mesh.domain import AXES
from ...output.files import paraview
from ...problem.model import Problem
from ...settings import CONSERVATIVE, ELEMENTS
from ..loops import adapt_grid, adapt_mesh, finish_mesh_loop
from ..run import Run
from .on_grid import close_on_grid
from .thin_layers import lowest_order_first

_KEYS = ("lower", "upper", "gap", "step", "dofs", "stop_reason")


def sealed(
    run: Run, problem: Problem, quick_start: bool
) -> tuple[dict[str, Any], Discrete | Callable[[], Interpolant]]:
    """Return the summary, and the solution for the last axis. A `quick_start` solves every axis with rt0 first."""
    names, effective, stages, on_grid = AXES[: problem.dim], {}, {}, {}
    for axis, name in enumerate(names):
        if not has_path(problem.domain, axis):
            log.warning(f"no path joins the two sides along {name}, so the effective permeability there is 0")
    if run.route.structured:
        medium = medium_of(problem, run.comm)
        on_cells = [(axis, name) for axis, name in enumerate(names) if not run.saved_mesh(name)]
        stages = {name: GridUpscaling(name, medium, run.memories[name], "sealed", (axis,)) for axis, name in on_cells}
        on_grid = adapt_grid(run, *stages.values())
    driven = {name: pressure_drop(problem, axis) for axis, name in enumerate(names) if name not in stages}
    steps = {name: partial(_step, run, each, AXES.index(name)) for name, each in driven.items()}
    begun = lowest_order_first(run, driven, steps) if quick_start else {}
    solution: Discrete | Callable[[], Interpolant]
    for name in names:
        if name in stages:
            summary, solution = close_on_grid(run, stages[name], on_grid[name])
        else:
            if name in begun:
                outcome = finish_mesh_loop(run, name, begun.pop(name))
            else:
                outcome = adapt_mesh(run, name, driven[name], steps[name])
            summary, solution = run.describe(driven[name], outcome), outcome.step.solution
            fields = partial(paraview.fields, driven[name], solution, outcome.step.estimate.squares, None)
            run.write_fields(name, fields)
            del outcome
        effective[name] = {key: summary[key] for key in _KEYS}
    unmet = [entry["stop_reason"] for entry in effective.values() if entry["stop_reason"] != "tolerance"]
    return summary | {"effective_permeability": effective, "stop_reason": [*unmet, "tolerance"][0]}, solution


def _step(run: Run, problem: Problem, axis: int, space: MeshSpace) -> MeshStep:
    route, comm, mesh, element, guess = run.route, run.comm, space.mesh, space.element, space.guess
    system = route.solvers.engine.on(problem, mesh, ELEMENTS[element], CONSERVATIVE, comm)
    solution = system.solve(route.solvers, guess)
    indicators = estimate(problem, solution, comm)
    found = sealed_bounds(system, axis, solution, indicators)
    columns = BestBounds(run.memories[AXES[axis]]).permeability(found, proved=not problem.only_estimated)
    gap = Gap.of_number(columns["gap"], found["rounding"])
    row = {"axis": AXES[axis], **columns, "relative": columns["gap"]}
    warm_start = WarmStart(solution, route.solvers.limit_iterative_from)
    return MeshStep(
        problem,
        solution,
        indicators,
        row,
        indicators.for_marking,
        warm_start,
        without_oscillation=indicators.squares,
        gap=gap,
    )
