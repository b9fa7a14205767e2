"""The ways to choose the cells of a mesh and to cut them, behind one interface."""

from typing import NamedTuple, Protocol

import numpy as np

from ...common.activity import doing
from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...errors import log
from ...fem.fields.solution import Solution
from ...fem.postprocess.indicators import estimate
from ...mesh.domain import Domain
from ...mesh.refinement import planning
from ...mesh.refinement.bisect import bisect
from ...mesh.refinement.columns import refine_columns
from ...mesh.refinement.netgen import refine_with_netgen
from ...mesh.simplices import Mesh
from ...settings import ELEMENTS, Settings
from ..marking import ITERATIVE_TIE, TIE, mark, mark_with
from ..route import Route
from .directions import directions
from .step import MeshStep


class Marks(NamedTuple):
    """All that refinement needs of a step, so that its matrices can be freed first."""

    mesh: Mesh
    times: Array  # how often to halve each cell
    squares: Array  # the indicators
    directions: Array | None = None
    fits: bool = True  # whether the finer mesh is allowed by max_dofs
    least_diameter: Array | float = 0.0  # A smaller cell is beyond the refiner's precision.

    def only(self, kept: Array) -> "Marks":
        directions = None if self.directions is None else self.directions & kept
        return self._replace(times=self.times * kept, directions=directions)


class Refiner(Protocol):
    def mark(self, step: MeshStep) -> Marks: ...

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        """This rank's piece of the finer mesh; and if it is known, the old cell that each new one lies in."""


def refiner_for(route: Route, domain: Domain, settings: Settings, comm: Comm) -> Refiner:
    if route.refinement == "netgen":
        return NetgenRefiner(domain, settings, comm)
    bisection = (PlannedBisection if route.planned else Bisection)(domain, settings, comm)
    return ColumnRefiner(bisection) if route.refinement == "columns" else bisection


class Bisection:
    """Each cell that the marking rule picks is bisected once."""

    def __init__(self, domain: Domain, settings: Settings, comm: Comm) -> None:
        self.domain, self.settings, self.comm = domain, settings, comm

    def squares(self, step: MeshStep) -> Array:
        """What to mark by. A user's function never gets the oscillation."""
        is_wanted = self.settings.oscillation and not callable(self.settings.marking)
        return step.for_marking if is_wanted or step.without_oscillation is None else step.without_oscillation

    def mark(self, step: MeshStep) -> Marks:
        mesh, rule, squares = step.solution.mesh, self.settings.marking, self.squares(step)
        if callable(rule):
            return Marks(mesh, mark_with(rule, squares, self.comm), squares)
        tie = ITERATIVE_TIE if step.solution.iterative else TIE
        marked, plain = mark(rule, squares, self.settings.bulk, mesh, self.comm, tie), step.without_oscillation
        if plain is not None and plain is not squares:
            changed = marked != mark(rule, plain, self.settings.bulk, mesh, self.comm, tie)
            if total(self.comm, np.count_nonzero(changed)):
                log.warning(
                    "the oscillation of the data was added to η_K² in some steps, and changed which cells were "
                    "marked: --no-oscillation marks by η_K² alone"
                )
        return Marks(mesh, marked, squares)

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        return bisect(self.domain, marks.mesh, marks.times, self.comm)


class PlannedBisection(Bisection):
    """Each cell is bisected as often as its indicator predicts."""

    def mark(self, step: MeshStep) -> Marks:
        mesh, degree = step.solution.mesh, ELEMENTS[self.settings.element].pressure_degree
        squares = self.squares(step)
        return Marks(mesh, planning.levels(squares, mesh.dim, degree, self.comm), squares)

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        return planning.refine(self.domain, marks.mesh, marks.squares, marks.times, self.comm)


class NetgenRefiner(Bisection):
    """Netgen bisects each cell that the marking rule picks once for each dimension."""

    def mark(self, step: MeshStep) -> Marks:
        marks = super().mark(step)
        return marks._replace(times=marks.mesh.dim * marks.times)

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        return refine_with_netgen(self.domain, marks.mesh, marks.times > 0, self.comm)


class ColumnRefiner:
    """A mesh in layers is refined sideways or upwards. One that has lost its columns is bisected."""

    def __init__(self, bisection: Bisection) -> None:
        self.bisection = bisection

    def mark(self, step: MeshStep) -> Marks:
        marks = self.bisection.mark(step)
        # The direction is read off the gap between a pressure and a flux. Other methods borrow those of the guarantee.
        solution = step.solution
        if not isinstance(solution, Solution):
            assert step.guarantee is not None
            solution = step.guarantee.solution
        wanted = directions(step.problem, solution, estimate(step.problem, solution, self.bisection.comm))
        return marks._replace(directions=wanted & (marks.times > 0))

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        assert marks.directions is not None
        doing("refining")
        refined = refine_columns(self.bisection.domain, marks.mesh, marks.directions, self.bisection.comm)
        return refined or self.bisection.refine(marks)
