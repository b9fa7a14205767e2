"""One solve on a grid's own cells, for `solve` and for `upscale`."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from ...bounds.best import BestBounds, Gap, Memory
from ...common.arrays import Array, Row
from ...common.parallel import Comm, total
from ...grids.conditions import Conditions
from ...grids.fields.sampling import GridSolution
from ...grids.network import SolverSettings
from ...grids.pair import GridPair, PairSolver
from ...grids.space import GridMedium, Space
from ...problem.model import Problem
from ..parts import StepFigures

BYTES_A_DOF = {2: 150, 3: 250}


def first_bytes(problem: Problem) -> int:
    """Return the memory that the first solve needs. Its order is 1, which has about d + 1 unknowns in each cell."""
    return BYTES_A_DOF[problem.dim] * (problem.dim + 1) * len(problem.permeability)


def medium_of(problem: Problem, comm: Comm) -> GridMedium:
    domain = problem.domain
    assert domain.grid is not None
    return GridMedium(domain.grid, problem.permeability, domain.region_part, comm)


class GridSpace(NamedTuple):
    """The order and the cells to solve on, how accurately to solve, and the pair to start the iteration from."""

    space: Space
    effort: SolverSettings
    guess: GridPair | None = None


class GridProblems(ABC):
    """Problems that are solved on the same spaces, with their latest solution. That makes this the loop's step too.

    `name` is the axis of the flow between sealed sides, and is empty otherwise.
    """

    conditions: Conditions
    space: Space  # of the latest solve
    pair: GridPair  # the latest solution

    def __init__(self, name: str, medium: GridMedium, memory: Memory) -> None:
        self.name, self.medium = name, medium
        self.memory, self.best = memory, BestBounds(memory)

    def solve(self, solver: PairSolver, on: GridSpace) -> Self:
        self.space, self.pair = on.space, solver.solve(on.space, self.conditions, on.effort, on.guess)
        return self

    def figures(self, comm: Comm) -> StepFigures:
        medium, space, columns = self.medium, self.space, self.columns()
        thinnest = float(min(fractions.min() for fractions in space.fractions))
        return StepFigures(
            cells=total(medium.comm, self.pair.pressure.shape[-1]),
            dofs=medium.dofs(space),
            h_min=math.hypot(*(widths.min() for widths in medium.widths(space))),
            estimator=columns.pop("estimator"),
            iterations=self.pair.iterations,
            oscillation=0.0,
            solution_norm=columns.pop("solution_norm"),
            columns=columns | {"order": space.order, "nodes": space.nodes, "thinnest": thinnest},
        )

    @abstractmethod
    def columns(self) -> Row:
        """Return "estimator", "solution_norm", "relative" and any further columns for the history."""

    @abstractmethod
    def indicators(self) -> Array:
        """Return the indicators to refine by, split by direction, as an array of shape (dim, cells)."""

    @property
    @abstractmethod
    def gap(self) -> Gap | None:
        """The gap of the best bounds, with its part that is rounding. None if the tolerance applies to η."""

    @abstractmethod
    def flows(self) -> dict[str, GridSolution]:
        """Return the fields to show, by the axis that they flow along. The one field of `solve` has no name."""

    @abstractmethod
    def accuracy_factor(self) -> float:
        """Return the size of the bounded quantity relative to the energies, by which the solvers measure their error.

        The smaller this factor is, the more accurately they must solve.
        """

    def planning_gap(self, relative: float) -> float:
        """Convert the column "relative" to what the plan extrapolates: a number below 1 that falls like η²."""
        return relative

    def relative_of(self, planning_gap: float) -> float:
        """The inverse of `planning_gap`."""
        return planning_gap
