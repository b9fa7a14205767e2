"""All axes at once, under linear or periodic conditions. They share one mesh, and its matrices and solvers."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ...adapt.grids.step import medium_of
from ...adapt.grids.upscaling import GridUpscaling
from ...adapt.simplices.step import MeshSpace, MeshStep, WarmStart
from ...bounds.best import BestBounds
from ...bounds.effective import linear_pressure
from ...bounds.tensor import TensorBounds, tensor_bounds, whitening
from ...common.arrays import Array
from ...errors import log
from ...fem.fields.polynomial import Discrete
from ...fem.fields.solution import Interpolant, Solution
from ...fem.postprocess.indicators import Estimate, estimate
from ...mesh.domain import AXES
from ...output.files import paraview
from ...problem.model import Problem
from ...settings import CONSERVATIVE, ELEMENTS
from ..loops import adapt_grid, adapt_mesh
from ..run import Run
from .on_grid import close_on_grid


def whole_tensor(run: Run, problem: Problem) -> tuple[dict[str, Any], Discrete | Callable[[], Interpolant]]:
    """Return the summary, and the solution for the last axis. The history has the mean of the bounds' diagonal."""
    if not run.route.structured or run.saved_mesh(""):
        return _linear_on_simplices(run, problem)
    stage = GridUpscaling(
        "", medium_of(problem, run.comm), run.memories[""], run.settings.conditions, tuple(range(problem.dim))
    )
    summary, solution = close_on_grid(run, stage, adapt_grid(run, stage)[""])
    lower, upper, _ = stage.bounds()
    return _with_tensor(summary, lower, upper), solution


def _linear_on_simplices(run: Run, problem: Problem) -> tuple[dict[str, Any], Discrete]:
    names, solvers = AXES[: problem.dim], run.route.solvers
    driven = [linear_pressure(problem, axis) for axis in range(problem.dim)]
    last: list[tuple[list[Solution], list[Estimate], TensorBounds]] = []
    best = BestBounds(run.memories[""])

    def step(space: MeshSpace) -> MeshStep:
        mesh, element, guess = space.mesh, space.element, space.guess
        last.clear()
        first = solvers.engine.on(driven[0], mesh, ELEMENTS[element], CONSERVATIVE, run.comm)
        systems = [first, *map(first.alike, driven[1:])]
        with first.limit_solver(solvers) as limit:
            solutions = [limit.solve(system, guess if system is systems[-1] else None) for system in systems]
        estimates = [estimate(*each, run.comm) for each in zip(driven, solutions, strict=True)]
        tensor = tensor_bounds(systems, solutions, estimates)
        least, most, gap = best.tensors(*tensor[:3], whitening, proved=not problem.only_estimated)
        last.append((solutions, estimates, tensor._replace(lower=least, upper=most)))
        lower, upper = (max(float(np.trace(matrix)), 0.0) / problem.dim for matrix in (least, most))
        row = {"axis": names, "lower": lower, "upper": upper, "gap": gap.largest, "relative": gap.largest}
        warm_start = WarmStart(solutions[-1], solvers.limit_iterative_from)
        return MeshStep(
            driven[-1],
            solutions[-1],
            estimates[-1],
            row,
            tensor.squares,
            warm_start,
            without_oscillation=tensor.flat_squares,
            gap=gap,
        )

    outcome = adapt_mesh(run, "", driven[-1], step)
    summary, (solutions, estimates, tensor) = run.describe(driven[-1], outcome), last.pop()
    for axis, name in enumerate(names):
        run.write_fields(name, partial(paraview.fields, problem, solutions[axis], estimates[axis].squares, None))
    return _with_tensor(summary, tensor.lower, tensor.upper), outcome.step.solution


def _with_tensor(summary: dict[str, Any], lower: Array, upper: Array) -> dict[str, Any]:
    diagonal = {}
    for name, low, high in zip(AXES, lower.diagonal().clip(0).tolist(), upper.diagonal().tolist(), strict=False):
        entry = {"lower": low, "upper": high, "gap": 1 - low / high if high else 0.0}
        diagonal[name] = entry | {key: summary[key] for key in ("step", "dofs", "stop_reason")}
        if not high:
            log.warning(f"no path leads through the sample along {name}, so the effective permeability there is 0")
    tensor = {"lower": lower.tolist(), "upper": upper.tolist()}
    return summary | {"effective_tensor": tensor, "effective_permeability": diagonal}
