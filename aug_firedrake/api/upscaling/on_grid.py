"""The results of upscaling on a grid's own cells."""

from collections.abc import Callable
from functools import partial
from typing import Any

from ...adapt.grids.upscaling import GridUpscaling
from ...adapt.parts import Outcome
from ...fem.fields.solution import Interpolant
from ...grids.fields.simplices import on_simplices
from ...output.files import paraview
from ..run import Run


def close_on_grid(
    run: Run, stage: GridUpscaling, outcome: Outcome[Any]
) -> tuple[dict[str, Any], Callable[[], Interpolant]]:
    """Write a stage's fields. Return the summary's entries, and a function that makes the last axis's solution."""
    run.close_stage(stage.name, outcome.history, outcome.stop_reason)
    for name, flow in stage.flows().items():
        run.write_fields(name, partial(paraview.grid_fields, run.problem, flow, run.comm))
    summary = outcome.history[-1] | {"stop_reason": outcome.stop_reason} | stage.describe(run.problem)
    summary |= run.route.recorded(structured=True, iterative=True, graded=stage.space.adapted)
    return summary, partial(on_simplices, flow, run.comm)
