"""The ways to choose the cells of a mesh and to cut them, behind one interface."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ...common.activity import doing
from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...errors import log, users_code
from ...fem.fields.solution import Solution
from ...fem.postprocess.indicators import estimate
from ...mesh.domain import Domain
from ...mesh.refinement import planning
from ...mesh.refinement.bisect import bisect
from ...mesh.refinement.columns import refine_columns
from ...mesh.refinement.netgen import refine_with_netgen
from ...mesh.refinement.newest_vertex import bisect_newest_vertex
from ...mesh.refinement.red import refine_red
from ...mesh.simplices import Mesh
from ...settings import ELEMENTS, Settings
from ..marking import ITERATIVE_TIE, TIE, mark, mark_with
from ..route import OWN_REFINEMENT, Route
from .directions import directions
from .own_refinement import beyond_precision, refine_with
from .step import MeshStep


class Marks(NamedTuple):
    """All that refinement needs of a step, so that its matrices can be freed first."""

    mesh: Mesh
    times: Array  # how often to halve each cell
    squares: Array  # the indicators
    directions: Array | None = None
    fits: bool = True  # whether the finer mesh is allowed by max_dofs
    beyond_precision: Array | bool = False  # the cells that are too small for this refiner, though not for bisection

    def only(self, kept: Array) -> "Marks":
        directions = None if self.directions is None else self.directions & kept
        return self._replace(times=self.times * kept, directions=directions)


class Refiner(Protocol):
    def mark(self, step: MeshStep) -> Marks: ...

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        """Return this rank's piece of the finer mesh and, if it is known, the old cell that each new one lies in."""


Functions = Mapping[str, Callable[..., Any]]  # the user's own, by the name of their option


def refiner_for(route: Route, domain: Domain, settings: Settings, functions: Functions, comm: Comm) -> Refiner:
    plain = PlannedBisection if route.planned else Bisection
    kinds = {"newest-vertex": NewestVertex, "red": RedRefiner, "netgen": NetgenRefiner, OWN_REFINEMENT: OwnRefiner}
    refiner = kinds.get(route.refinement, plain)(domain, settings, functions, comm)
    return ColumnRefiner(refiner) if route.refinement == "columns" else refiner


class Bisection:
    """Each cell that the marking rule picks is bisected once."""

    def __init__(self, domain: Domain, settings: Settings, functions: Functions, comm: Comm) -> None:
        self.domain, self.settings, self.functions, self.comm = domain, settings, functions, comm

    def squares(self, step: MeshStep) -> Array:
        """Return the squared indicators to mark by. A user's function never gets the oscillation."""
        is_wanted = self.settings.oscillation and "marking" not in self.functions
        return step.for_marking if is_wanted or step.without_oscillation is None else step.without_oscillation

    def mark(self, step: MeshStep) -> Marks:
        mesh, rule, squares = step.solution.mesh, self.settings.recorded()["marking"], self.squares(step)
        if "marking" in self.functions:
            with users_code(f"in the marking {rule}. The steps before it are kept"):
                return Marks(mesh, mark_with(self.functions["marking"], squares, self.comm), squares)
        tie = ITERATIVE_TIE if step.solution.iterative else TIE
        marked, plain = mark(rule, squares, self.settings.bulk, mesh.corners, self.comm, tie), step.without_oscillation
        if plain is not None and plain is not squares:
            changed = marked != mark(rule, plain, self.settings.bulk, mesh.corners, self.comm, tie)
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


class NewestVertex(Bisection):
    """Each cell that the marking rule picks is bisected once, through the edge that its ancestors' cuts prescribe."""

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        return bisect_newest_vertex(self.domain, marks.mesh, marks.times > 0, self.comm)


class RedRefiner(Bisection):
    """Each cell that the marking rule picks is cut into 2^d."""

    def mark(self, step: MeshStep) -> Marks:
        marks = super().mark(step)
        return marks._replace(times=marks.mesh.dim * marks.times)

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        return refine_red(self.domain, marks.mesh, marks.times > 0, self.comm)


class NetgenRefiner(RedRefiner):
    """Netgen bisects each cell that the marking rule picks once for each dimension, so into 2^d as well."""

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        return refine_with_netgen(self.domain, marks.mesh, marks.times > 0, self.comm)


class OwnRefiner(Bisection):
    """The user's function refines the cells that the marking rule picks."""

    def mark(self, step: MeshStep) -> Marks:
        """The memory is judged as if the function halved the diameter of each marked cell."""
        marks = super().mark(step)
        mesh = marks.mesh
        return marks._replace(times=mesh.dim * marks.times, beyond_precision=beyond_precision(self.domain, mesh))

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        doing("refining")
        function, name = self.functions["refinement"], self.settings.recorded()["refinement"]
        return refine_with(function, name, self.domain, marks.mesh, marks.times > 0, self.comm)


class ColumnRefiner:
    """A mesh in layers is refined sideways or upwards. If its cells no longer form columns, it is bisected."""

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
