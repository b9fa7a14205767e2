"""`upscale`, the entry point for bounds on the effective permeability."""

import os
from dataclasses import replace
from typing import Any

from mpi4py.MPI import COMM_WORLD

from ...adapt.conclusion import SelfCheckInput
from ...adapt.grids.step import first_bytes
from ...adapt.route import choose_route
from ...bounds.effective import check_box, linear_pressure, pressure_drop
from ...bounds.guarantee import unproved_permeability
from ...common import memory
from ...common.parallel import Comm
from ...errors import InputError, log, recording
from ...fem.postprocess.curved import CURVED
from ...methods.lookup import by_name
from ...problem.model import Problem
from ...settings import Settings, chosen
from ..loading import Parameters, Source, as_problem
from ..result import Result
from ..run import Callback, Run
from .sealed import sealed
from .tensor import whole_tensor
from .thin_layers import route_for_thin_layers


def upscale(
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
    """Bound the effective permeability of a box along each axis, until (upper - lower)/upper ≤ ``tol``.

    The parameters are those of `solve`. The problem's boundary conditions, sources and body forces
    are ignored. The bounds are in ``result.summary["effective_permeability"]``. With
    ``conditions="linear"`` or, for a grid, ``"periodic"``, ``result.summary["effective_tensor"]``
    bounds the whole tensor.

    Without ``marking`` and ``bulk``, the run decides how far to refine in each step. Without
    ``element`` and the solver's options either, it solves a grid on its own cells, and picks the order.
    """
    problem = _with_sides_of_sample(
        as_problem(problem, flow=False, resumed=out if resume else None, parameters=parameters)
    )
    if options.get("goals"):
        raise InputError("goals: this option is for solve")
    if options.get("enclose_error"):
        raise InputError("enclose_error: this option is for solve")
    settings = replace(Settings.merged(problem.defaults, options), method="aug", goals=(), flux_rule="projection")
    given = chosen(problem.defaults, options | {"callback": callback})
    route = choose_route("upscale", problem, settings, given)
    route, quick_start = route_for_thin_layers(route, problem, settings, given, comm or COMM_WORLD)
    is_sealed = settings.conditions == "sealed"
    with recording() as notices:
        check_box(problem)
        if by_name(options.get("method")) not in (None, "aug", "aug-inf"):
            log.warning("the bounds come from the conservative limit of the augmented method, whatever the method")
        if is_sealed and problem.tilted:
            log.warning(
                "some tensors are tilted against the axes. These numbers are what a sample conducts between sealed "
                "sides, which can be far below its effective tensor's diagonal: --conditions linear bounds the tensor"
            )
    if route.structured:
        memory.require(first_bytes(problem) / (comm or COMM_WORLD).size)
    else:
        memory.require(memory.needed(settings, problem.dim, len(problem.domain.mesh.cells) / (comm or COMM_WORLD).size))
    driven = (pressure_drop if is_sealed else linear_pressure)(problem, 0).with_data(notices=problem.notices + notices)
    with Run("upscale", driven, settings, route, out, resume, pictures, progress, comm, callback) as run:
        summary, solution = sealed(run, driven, quick_start) if is_sealed else whole_tensor(run, driven)
        if grid := problem.domain.grid:
            summary["active_fraction"] = grid.active_fraction
        reason = CURVED if problem.domain.surfaces else unproved_permeability(problem)
        summary["guaranteed"] = {"rigorous": False, "reason": reason} if reason else {"rigorous": True}
        return run.finish(summary, solution, SelfCheckInput())


def _with_sides_of_sample(problem: Problem) -> Problem:
    """Drop each side that a hole has taken away whole. The hole's wall is impermeable, and no side of the sample."""
    domain = problem.domain
    sides = {name: patches for name, patches in domain.sides.items() if name not in domain.receded}
    return problem.with_data(domain=replace(domain, sides=sides)) if domain.receded else problem
