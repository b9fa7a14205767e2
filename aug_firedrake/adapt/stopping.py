"""The stopping rule. Its reasons are the values of the summary's ``stop_reason``."""

from typing import NamedTuple

from ..bounds.best import Gap
from ..bounds.rounding import SUMS
from ..common.arrays import Row
from ..common.parallel import Comm
from ..settings import Settings
from .parts import Obstacles


class Stopping(NamedTuple):
    """Each method returns the reason to stop, or None to go on."""

    settings: Settings
    comm: Comm
    on_grid: bool = False  # whether a grid is solved on its own cells

    def after_solving(self, row: Row, gap: Gap | None) -> str | None:
        settings = self.settings
        # With tol = 0 a mesh is refined up to a limit. A grid's plan has nothing to extrapolate once the gap is 0.
        if (settings.tol or self.on_grid) and row["relative"] <= settings.tol:
            return "tolerance"
        if self.comm.bcast(self._only_rounding_is_left(row, gap)):
            return "precision"
        if row["step"] >= settings.max_steps:
            return "max_steps"
        # A grid's plan keeps within the limit by itself, and reports it as an obstacle.
        if row["dofs"] >= settings.max_dofs and not self.on_grid:
            return "max_dofs"
        return None

    def before_refining(self, obstacles: Obstacles) -> str | None:
        if obstacles.too_many_dofs:
            return "max_dofs"
        if obstacles.nothing_marked:
            return "marking"
        if obstacles.cells_too_small:
            return "precision"
        return "memory" if obstacles.too_little_memory else None

    def _only_rounding_is_left(self, row: Row, gap: Gap | None) -> bool:
        """Whether refining can no longer narrow the `gap` between bounds or, in a run without one, lower the error.

        A run with tol = 0 and a given number of steps takes those steps all the same.
        """
        settings = self.settings
        if gap is None:
            return bool(0 < settings.tol < row["relative"] <= SUMS)
        counts_steps = not settings.tol and settings.max_steps != Settings.max_steps
        return not counts_steps and gap.is_rounding(settings.tol)
