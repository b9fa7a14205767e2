"""Keeps planned refinement below ``max_dofs``, since one planned step can multiply the dofs by ten."""

from ...common.arrays import Array
from ...common.parallel import Comm, total
from ...fem.spaces import count_dofs
from ...mesh.simplices import Mesh
from ...settings import ELEMENTS, Settings
from ..marking import ITERATIVE_TIE, doerfler
from .refiners import Marks, Refiner
from .step import MeshStep

_BULKS = (1, 0.75, 0.5, 0.25)  # A step that treats less of η² is not worth its solve.


class DofLimit:
    """Wraps a planning refiner, and carries out as much of its plan as fits, for the largest indicators first.

    Only a trial tells whether a mesh fits. So `mark` already refines, and `refine` hands that mesh over.
    """

    def __init__(self, refiner: Refiner, settings: Settings, comm: Comm) -> None:
        self.refiner, self.settings, self.comm = refiner, settings, comm
        self.finer: list[tuple[Mesh, Array | None]] = []  # the mesh and the parents from the trial that fitted

    def mark(self, step: MeshStep) -> Marks:
        plan, pair = self.refiner.mark(step), ELEMENTS[self.settings.element]
        growth = self.settings.max_dofs / step.solution.dofs
        most_dofs = growth * count_dofs(plan.mesh, pair, self.comm)  # A user's method may have other spaces.
        most_cells = 2 * growth * total(self.comm, len(plan.times))  # This spares trials that cannot fit.
        for bulk in _BULKS:
            marks = plan if bulk == 1 else plan.only(doerfler(plan.squares, bulk, self.comm, ITERATIVE_TIE))
            if total(self.comm, (2.0**marks.times).sum()) > most_cells:
                continue
            finer = self.refiner.refine(marks)
            if count_dofs(finer[0], pair, self.comm) <= most_dofs:
                self.finer.append(finer)
                return marks
        return plan._replace(fits=False)

    def refine(self, marks: Marks) -> tuple[Mesh, Array | None]:
        return self.finer.pop()
