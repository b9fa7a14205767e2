"""The way from one space on a grid to the next: a higher order, or graded cells."""

from typing import NamedTuple

import numpy as np

from ...common.arrays import Row
from ...common.memory import for_each_rank
from ...common.parallel import Comm
from ...errors import log
from ...grids.planning.plan import next_space, solver_settings
from ...grids.space import Space
from ..parts import Obstacles
from .step import BYTES_A_DOF, GridProblems, GridSpace


class GridPlan(NamedTuple):
    space: Space | None  # None if there is an obstacle
    obstacles: Obstacles
    gaps: list[float]  # the planning gap of each step so far


class GridRefinement:
    """The loop's refinement on a grid's own cells. No space that it plans has more than `max_dofs`."""

    def __init__(self, problems: GridProblems, tol: float, max_dofs: int, comm: Comm) -> None:
        self.problems, self.medium, self.comm = problems, problems.medium, comm
        self.tol, self.target, self.max_dofs = tol, problems.planning_gap(tol), max_dofs
        self.dofs_in_memory = self.medium.comm.size * for_each_rank(comm) / BYTES_A_DOF[self.medium.dim]

    def first_space(self) -> GridSpace:
        space = self.medium.uniform(1)
        if (least := self.medium.dofs(space)) > self.max_dofs:
            log.warning(f"even the lowest order on this grid has {least} dofs, which is more than max_dofs")
        return GridSpace(space, solver_settings(self.medium, space, [], self.target, 1.0))

    def mark(self, step: GridProblems, history: list[Row]) -> GridPlan:
        gaps = [step.planning_gap(row["relative"]) for row in history]
        rows = [row | {"gap": gap} for row, gap in zip(history, gaps, strict=True)]
        most_dofs = min(self.max_dofs, self.dofs_in_memory)
        plan = next_space(self.medium, step.conditions, step.space, step.indicators(), rows, self.target, most_dofs)
        plan = self.comm.bcast(plan)
        if plan.too_thin:
            obstacles, limit = Obstacles(cells_too_small=True), "double precision"
        elif self.dofs_in_memory < self.max_dofs:
            obstacles, limit = Obstacles(too_little_memory=True), "the memory"
        else:
            obstacles, limit = Obstacles(too_many_dofs=True), f"{self.max_dofs} dofs"
        self._warn_if_out_of_reach(plan.reachable, limit)
        return GridPlan(plan.space, obstacles if plan.space is None else Obstacles(), gaps)

    def refine(self, plan: GridPlan) -> GridSpace:
        assert plan.space is not None
        last = self.problems
        effort = solver_settings(self.medium, plan.space, plan.gaps, self.target, last.accuracy_factor())
        return GridSpace(plan.space, effort, last.pair if plan.space.same_cells(last.space) else None)

    def _warn_if_out_of_reach(self, reachable: float, limit: str) -> None:
        """Warn once if the predicted gap misses the tolerance. The prediction is rough, so a near miss passes."""
        name, memory = self.problems.name, self.problems.memory
        if self.tol and reachable > min(2 * self.target, 0.5 + self.target / 2) and "forewarned" not in memory:
            log.warning(
                f"the gap{f' along {name}' * bool(name)} closes too slowly for the tolerance {self.tol:g}: "
                f"at this rate, about {self.problems.relative_of(reachable):.2g} is reachable within {limit}"
            )
            memory["forewarned"] = np.array(True)
