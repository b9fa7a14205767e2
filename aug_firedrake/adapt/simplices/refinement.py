"""The way from one mesh to the next: mark, look for obstacles, refine, and share the cells among the ranks."""

from typing import NamedTuple

import numpy as np

from ...common import memory
from ...common.arrays import Row
from ...common.parallel import Comm, total
from ...fem.interop.meshes import Collector
from ...mesh.domain import Domain
from ...mesh.refinement.planning import finest
from ...settings import Settings
from ..parts import Obstacles
from .refiners import Marks, Refiner
from .step import MeshSpace, MeshStep, WarmStart


class MarkedMesh(NamedTuple):
    marks: Marks
    obstacles: Obstacles
    warm_start: WarmStart
    cells: int  # on all ranks together


class MeshRefinement:
    """The loop's refinement on simplices. The `refiner` chooses the cells and cuts them."""

    def __init__(self, refiner: Refiner, domain: Domain, settings: Settings, comm: Comm) -> None:
        self.refiner, self.domain, self.settings, self.comm = refiner, domain, settings, comm
        self.collector = Collector(comm)

    def mark(self, step: MeshStep, history: list[Row]) -> MarkedMesh:
        marks = self.refiner.mark(step)
        return MarkedMesh(marks, self._obstacles(marks), step.warm_start, history[-1]["cells"])

    def refine(self, marked: MarkedMesh) -> MeshSpace:
        self.collector.discard(marked.cells)
        return marked.warm_start.carry(*self.refiner.refine(marked.marks), self.settings.element, self.comm)

    def _obstacles(self, marks: Marks) -> Obstacles:
        mesh, marked = marks.mesh, marks.times > 0
        too_small = marked & ((mesh.diameters < finest(self.domain, mesh)) | marks.beyond_precision)
        too_large = memory.needed(self.settings, mesh.dim, (2.0**marks.times).sum()) > memory.available()
        count, small, large = total(self.comm, np.array([marked.sum(), too_small.sum(), too_large]))
        return Obstacles(not marks.fits, not count, bool(small), bool(large))
