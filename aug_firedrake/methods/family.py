"""The paper's four methods, and the same forms with any θ. The forms themselves are in `forms`."""

import math
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np

from ..common.arrays import Array
from ..errors import InputError
from ..fem.fast.limit import Limit
from ..fem.fast.solve import limit_of, solve_system
from ..fem.fields.solution import Solution
from ..fem.interop.export import on_tagged_mesh
from ..fem.spaces import Spaces
from ..fem.system import System
from ..settings import ELEMENTS, METHODS, Method
from .approximation import FIELDS, Approximation
from .level import Level
from .task import Task


def aug(level: Level) -> Approximation:
    """The augmented mixed method with θ = ℓ², the paper's θ = 1."""
    return _solve(level, METHODS["aug"])


def aug_h(level: Level) -> Approximation:
    """The augmented mixed method with θ = h_K²."""
    return _solve(level, METHODS["aug-h"])


def ls(level: Level) -> Approximation:
    """Least squares with θ = ℓ²."""
    return _solve(level, METHODS["ls"])


def ls_h(level: Level) -> Approximation:
    """Least squares with θ = h_K²."""
    return _solve(level, METHODS["ls-h"])


def aug_inf(level: Level) -> Approximation:
    """The limit θ = ∞: Galerkin's pressure and the mixed method's flux. Its η is the error."""
    task = level._task
    system = _system(task, METHODS["aug-inf"])
    limit = task.resources.enter_context(limit_of(system, task.solvers))
    return Solved(task, system, limit.solve(system, task.guess), limit)


def augmented(level: Level, theta: Any) -> Approximation:
    """The augmented mixed method with any positive θ: a number, or UFL that is taken at each cell's centre."""
    if isinstance(theta, float) and theta == math.inf:
        return aug_inf(level)
    return _solve(level, Method(augmented=True, theta="given"), _positive(level, theta))


def least_squares(level: Level, theta: Any) -> Approximation:
    """Least squares with any positive θ, likewise."""
    return _solve(level, Method(augmented=False, theta="given"), _positive(level, theta))


def cell_values(task: Task, theta: Any) -> Array:
    """θ in each cell."""
    if isinstance(theta, int | float | np.number):
        return np.full(len(task.mesh.cells), float(theta))
    return task.tagged.nodal(fd.Function(task.tagged.space(0)).interpolate(theta))[:, 0]


def _positive(level: Level, theta: Any) -> Array:
    values = cell_values(level._task, theta)
    if not all(level._task.comm.allgather(bool(((values > 0) & np.isfinite(values)).all()))):
        raise InputError("theta must be positive and finite. For θ = 0 there is the method aug-0")
    return values


def _system(task: Task, method: Method, theta: Array | None = None) -> System:
    return System(task.problem, Spaces(task.mesh, ELEMENTS[task.element], task.comm), method, theta=theta)


def _solve(level: Level, method: Method, theta: Array | None = None) -> Approximation:
    task = level._task
    system = _system(task, method, theta)
    return Solved(task, system, solve_system(system, task.solvers, task.guess))


class Solved(Approximation):
    """The paper's methods work on arrays, and make their Firedrake functions only if someone asks."""

    def __init__(self, task: Task, system: System, solution: Solution, limit: Limit | None = None) -> None:
        self.task, self.system, self.solution, self.limit = task, system, solution, limit
        task.solved.append(self)

    norm = dofs = None

    @property
    def untouched(self) -> bool:
        return not set(FIELDS) & set(vars(self))

    def holds(self, flux: Any, pressure: Any) -> bool:
        """Whether these are its own functions, with the values that they were made with."""
        if "_functions" not in vars(self) or flux is not self._functions[0] or pressure is not self._functions[1]:
            return False
        same = all(map(np.array_equal, (flux.dat.data_ro, pressure.dat.data_ro), self._values))
        return all(self.task.comm.allgather(same))

    @cached_property
    def _functions(self) -> list[Any]:
        functions = on_tagged_mesh(self.solution, self.task.tagged)
        self._values = [function.dat.data_ro.copy() for function in functions]
        return functions

    @cached_property
    def flux(self) -> Any:
        return self._functions[0]

    @cached_property
    def pressure(self) -> Any:
        return self._functions[1]

    @cached_property
    def indicators(self) -> Any:
        squares = self.solution.squares
        return self.task.tagged.function((squares.darcy + squares.mass)[:, None], "indicators")

    @cached_property
    def theta(self) -> Any:
        if self.system.method.theta == "infinite":
            return math.inf
        return self.task.function((self.system.weight * self.system.alpha)[:, None], "theta")
