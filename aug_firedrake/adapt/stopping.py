"""The reasons to stop a run. They are the values of ``stop_reason``."""

from typing import NamedTuple

import numpy as np

from ..bounds.best import Gap
from ..bounds.rounding import SUMS
from ..common import memory
from ..common.arrays import Row
from ..common.parallel import Comm, total
from ..mesh.domain import Domain
from ..mesh.refinement.planning import finest
from ..settings import Settings
from .simplices.refinement import Marks


def only_rounding_is_left(row: Row, gap: Gap | None, settings: Settings) -> bool:
    """Whether refining can no longer narrow the `gap` between bounds or, in a run without one, lower the error.

    Whoever sets tol = 0 and a number of steps gets those steps.
    """
    if gap is None:
        return bool(0 < settings.tol < row["relative"] <= SUMS)
    counts_steps = not settings.tol and settings.max_steps != Settings.max_steps
    return not counts_steps and gap.is_rounding(settings.tol)


class Stopping(NamedTuple):
    domain: Domain
    settings: Settings
    comm: Comm

    def after_solving(self, row: Row, gap: Gap | None) -> str | None:
        if self.settings.tol and row["relative"] <= self.settings.tol:
            return "tolerance"
        if only_rounding_is_left(row, gap, self.settings):
            return "precision"
        if row["step"] >= self.settings.max_steps:
            return "max_steps"
        return "max_dofs" if row["dofs"] >= self.settings.max_dofs else None

    def before_refining(self, marks: Marks) -> str | None:
        if not marks.fits:
            return "max_dofs"
        mesh, marked = marks.mesh, marks.times > 0
        too_small = marked & (mesh.diameters < finest(self.domain, mesh))
        too_large = memory.needed(self.settings, mesh.dim, (2.0**marks.times).sum()) > memory.available()
        count, small, large = total(self.comm, np.array([marked.sum(), too_small.sum(), too_large]))
        if not count:
            return "marking"
        return "precision" if small else "memory" if large else None
