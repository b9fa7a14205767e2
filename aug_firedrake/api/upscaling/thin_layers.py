"""Upscaling on a large mesh of thin, irregular layers, such as a corner-point grid of a bedding structure.

Multigrid is slow on such cells, so the systems are factorised. That is costly for the default element, so every axis
first gets bounds from the lowest order.
"""

from collections.abc import Collection, Mapping
from itertools import chain
from typing import NamedTuple

from mpi4py.MPI import COMM_SELF

from ...adapt.parts import Obstacles
from ...adapt.route import Route
from ...adapt.simplices.refinement import MarkedMesh
from ...adapt.simplices.step import MeshSpace, MeshStep
from ...common import memory
from ...common.arrays import Row
from ...common.parallel import Comm
from ...errors import log
from ...fem.linalg.flat_cells import tangled
from ...fem.spaces import count_dofs
from ...mesh.refinement.balance import share
from ...problem.model import Problem
from ...settings import ELEMENTS, Settings
from ..loops import MeshLoop, SolveOnMesh, mesh_loop, mesh_refinement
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


def lowest_order_first(
    run: Run, problems: Mapping[str, Problem], steps: Mapping[str, SolveOnMesh]
) -> dict[str, MeshLoop]:
    """Take step 0 of each axis with rt0, and return the loops with their remaining steps.

    An axis that goes on from a checkpoint is left out.
    """
    log.warning(
        f"the mesh is large and its layers are thin, so step 0 uses the element rt0 for quick first bounds, and later "
        f"steps use {run.settings.element}. Set the element to use one throughout"
    )
    loops: dict[str, MeshLoop] = {}
    for name, problem in problems.items():
        if not (run.saved_mesh(name) and run.checkpoint.load(name)):
            loop = mesh_loop(run, name, problem, steps[name], _HigherOrderFirst(run), "rt0")
            loops[name] = chain([next(loop)], loop)
    return loops


class _SameMesh(NamedTuple):
    """The decision to raise the order, and to refine no cell."""

    obstacles: Obstacles


class _HigherOrderFirst:
    """After step 0, keep the mesh and change to the run's element. After the later steps, refine the mesh."""

    def __init__(self, run: Run) -> None:
        self.run, self.later = run, mesh_refinement(run)

    def mark(self, step: MeshStep, history: list[Row]) -> MarkedMesh | _SameMesh:
        if len(history) > 1:
            return self.later.mark(step, history)
        run = self.run
        too_many = run.route.ceiling and _first_dofs(run.problem, run.settings) > run.settings.max_dofs
        return _SameMesh(Obstacles(too_many_dofs=too_many))

    def refine(self, marks: MarkedMesh | _SameMesh) -> MeshSpace:
        if isinstance(marks, MarkedMesh):
            return self.later.refine(marks)
        return MeshSpace(share(self.run.problem.domain.mesh, self.run.comm), self.run.settings.element)
