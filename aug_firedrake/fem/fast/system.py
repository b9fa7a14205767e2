"""The fast engine, as the rest of the package sees it."""

from typing import Any

from ...common.parallel import Comm
from ...mesh.simplices import Mesh
from ...problem.model import Problem
from ...settings import Element
from ..fields.solution import Guess, Solution
from ..spaces import Spaces
from ..system import Solvers
from . import assembly, meshes
from .equations import Equations
from .limit import Limit
from .solve import solve_by_blocks


class FastSystem(Equations):
    name = "fast"
    tagged_mesh = staticmethod(meshes.tagged_mesh)
    matrix_of = staticmethod(assembly.matrix_of)

    @staticmethod
    def keep_transfer_kernels(hierarchy: Any, kept: dict[Any, Any]) -> None:
        hierarchy._shared_data_cache["transfer_kernels"] = kept

    @staticmethod
    def spaces_on(problem: Problem, mesh: Mesh, pair: Element, comm: Comm) -> Spaces:
        return Spaces(*meshes.to_firedrake(mesh, comm), pair)

    def solve(self, solvers: Solvers, guess: Guess | None = None) -> Solution:
        if not self.data.infinite:
            return solve_by_blocks(self, solvers, guess)
        with self.limit_solver(solvers) as limit:
            return limit.solve(self, guess)

    def limit_solver(self, solvers: Solvers) -> Limit:
        return Limit(self, self.dofs >= solvers.limit_iterative_from, solvers.limit_options)
