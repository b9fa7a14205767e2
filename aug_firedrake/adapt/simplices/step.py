"""What a step on simplices starts from, and what it hands to the loop."""

import math
from typing import NamedTuple

from mpi4py import MPI

from ...bounds.best import Gap
from ...bounds.guarantee import Guarantee
from ...common.arrays import Array, Row
from ...common.parallel import Comm, total
from ...fem.fields.polynomial import Discrete
from ...fem.fields.solution import Guess, Solution
from ...fem.postprocess.indicators import Estimate
from ...fem.system import System
from ...mesh.refinement.balance import rebalance
from ...mesh.simplices import Mesh
from ...methods.past import Past
from ...problem.model import Problem
from ..parts import StepFigures


class MeshSpace(NamedTuple):
    """This rank's piece of a mesh, the name of the element, and the solution to start an iterative solver from."""

    mesh: Mesh
    element: str
    guess: Guess | None = None
    past: Past | None = None  # for a method that is a function of a `Level`


class WarmStart(NamedTuple):
    """The last solution, from which the iterative solver starts on a mesh that has at least `from_dofs`.

    A method that is a function of a `Level` has its `past` instead.
    """

    solution: Solution | None = None
    from_dofs: float = math.inf
    past: Past | None = None

    def carry(self, mesh: Mesh, parents: Array | None, element: str, comm: Comm) -> MeshSpace:
        """Share a refined mesh evenly among the ranks, with the solution on it if that will be needed.

        For a method that uses its past, every cell stays on the rank of its parent, as Firedrake's multigrid needs.
        """
        mesh = mesh.bare()
        if self.past and self.past.asked:
            return MeshSpace(mesh, element, past=self.past.refined(mesh, parents))
        cargo: list[Array] = []
        if self.solution is not None and parents is not None:
            growth = total(comm, len(parents)) / total(comm, len(self.solution.mesh.cells))
            cargo = list(self.solution.guess(parents)) if self.solution.dofs * growth >= self.from_dofs else []
        balanced, cargo = rebalance(mesh, cargo, comm)
        past = self.past and (self.past.refined(mesh, parents) if balanced is mesh else self.past.forgotten())
        return MeshSpace(balanced, element, Guess(*cargo) if cargo else None, past)


class MeshStep(NamedTuple):
    """The solution on one mesh, with its error estimate."""

    problem: Problem
    solution: Discrete
    estimate: Estimate
    columns: Row  # for the history. Among them is "relative", which the tolerance applies to.
    for_marking: Array  # η_K², plus the oscillation if that is large. With goals, the cells' shares of their widths.
    warm_start: WarmStart
    system: System | None = None  # for the paper's methods
    guarantee: Guarantee | None = None
    uncounted_seconds: float = 0.0  # those spent on enclosing the error, which are not the method's
    without_oscillation: Array | None = None  # `for_marking` without the oscillation; None with goals
    gap: Gap | None = None  # if the tolerance applies to bounds
    measuring_seconds: float = 0.0  # those spent on the true error, the intervals and the checks

    def figures(self, comm: Comm) -> StepFigures:
        mesh = self.solution.mesh
        return StepFigures(
            cells=total(comm, len(mesh.cells)),
            dofs=self.solution.dofs,
            h_min=comm.allreduce(float(mesh.diameters.min(initial=math.inf)), MPI.MIN),
            estimator=self.estimate.estimator,
            iterations=self.solution.iterations,
            oscillation=self.estimate.oscillation,
            solution_norm=self.estimate.norm,
            columns=self.columns,
            uncounted_seconds=self.uncounted_seconds,
            measuring_seconds=self.measuring_seconds,
        )
