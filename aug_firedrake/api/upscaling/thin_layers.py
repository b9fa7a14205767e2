"""Upscaling on a large mesh of thin, irregular layers, such as a corner-point grid of a bedding structure.

Multigrid is slow on such cells, so the systems are factorised. That is dear for the default element, so every axis
first gets bounds from the lowest order.
"""

import time
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

from mpi4py.MPI import COMM_SELF

from ...adapt.loop import Outcome, State
from ...adapt.route import Route
from ...adapt.simplices.step import Step
from ...adapt.stopping import Stopping
from ...common import memory
from ...common.arrays import Row
from ...common.parallel import Comm
from ...errors import log
from ...fem.linalg.flat_cells import tangled
from ...fem.postprocess.quantities import with_zero_mean
from ...fem.spaces import count_dofs
from ...mesh.refinement.balance import share
from ...problem.model import Problem
from ...settings import ELEMENTS, Settings
from ..run import Run

_FACTORISED_UP_TO = 2_500_000  # dofs
_BYTES_A_DOF = 6_000  # with the factors
_DISSECTION = "-direct_mat_mumps_icntl_7 4"  # PORD's ordering needs less than half the operations of minimum fill.
_OWN_CHOICES = {"element", "marking", "bulk", "callback"}


def route_for_thin_layers(
    route: Route, problem: Problem, settings: Settings, given: Collection[str], comm: Comm
) -> tuple[Route, bool]:
    """Return the route to take, and whether the run is to begin with `lowest_order_first`.

    Other meshes keep their route, and so does a run whose solver the user has set up. `given` names those settings.
    """
    if route.structured or problem.dim != 3 or settings.solver != "auto" or settings.petsc_options:
        return route, False
    most = int(min(_FACTORISED_UP_TO, comm.size * memory.for_each_rank(comm) / _BYTES_A_DOF))
    if route.solvers.limit_iterative_from >= most or not tangled(problem):
        return route, False
    if _first_dofs(problem, settings) < route.solvers.limit_iterative_from:
        return route, False
    solvers = route.solvers._replace(limit_iterative_from=most, limit_options=_DISSECTION)
    reason = f"multigrid is slow on thin, irregular layers, so systems are factorised below {most} dofs"
    route = route._replace(solvers=solvers, reasons=route.reasons | {"solver": reason})
    return route, not _OWN_CHOICES & set(given)


def _first_dofs(problem: Problem, settings: Settings) -> int:
    return count_dofs(problem.domain.mesh, ELEMENTS[settings.element], COMM_SELF)


class FirstBounds(NamedTuple):
    """Step 0 along one axis."""

    history: list[Row]
    outcome: Outcome | None  # if the axis needs no further step


def lowest_order_first(run: Run, steps: Mapping[str, Callable[..., Step]]) -> dict[str, FirstBounds]:
    """Solve each axis on the first mesh with rt0, and show its bounds. Axes that are resumed are left out.

    `steps` has a function for each axis. It takes an element, a mesh and a guess.
    """
    settings, domain, comm = run.settings, run.problem.domain, run.comm
    log.warning(
        f"the mesh is large and its layers are thin, so step 0 uses the element rt0 for quick first bounds, and later "
        f"steps use {settings.element}. Set the element to use one throughout"
    )
    stopping, mesh = Stopping(domain, settings, comm), share(domain.mesh, comm)
    too_large = run.route.ceiling and _first_dofs(run.problem, settings) > settings.max_dofs
    found: dict[str, FirstBounds] = {}
    for name, solve in steps.items():
        if run.saved_mesh(name) and run.checkpoint.load(name):
            continue
        if run.folder:
            run.checkpoint.save(name, State(mesh, None, []), {})
        start = time.perf_counter()
        step = solve("rt0", mesh, None)
        row = step.row(0, time.perf_counter() - start, comm)
        step = step._replace(solution=with_zero_mean(step.problem, step.solution, comm))
        reason = stopping.after_solving(row, step.gap) or ("max_dofs" if too_large else None)
        found[name] = FirstBounds([row], Outcome(step, [row], reason) if reason else None)
        run.record([each.history[0] for each in found.values()])
    return found
