"""The first half of a step of the loop: solve, and estimate."""

import math
from typing import NamedTuple

from .arrays import Array, Row
from .estimator.error import error_columns
from .estimator.indicators import Estimate, estimate
from .fem.solution import Guess, Solution
from .fem.solve import solve_system
from .fem.spaces import Spaces
from .fem.system import System
from .mesh.simplices import Mesh
from .parallel import Comm
from .problem.model import Problem
from .settings import ELEMENTS, METHODS, Settings


class Step(NamedTuple):
    system: System
    solution: Solution
    estimate: Estimate
    columns: Row  # for the history. Among them is "relative", which the tolerance applies to.
    for_marking: Array


def flow_step(problem: Problem, settings: Settings, comm: Comm, mesh: Mesh, guess: Guess | None) -> Step:
    system = System(problem, Spaces(mesh, ELEMENTS[settings.element], comm), METHODS[settings.method])
    solution = solve_system(system, settings, guess)
    indicators = estimate(system.problem, solution, comm)
    columns = _accuracy(problem, settings, comm, solution, indicators)
    return Step(system, solution, indicators, columns, indicators.for_marking)


def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom else math.inf if top else 0.0


def _accuracy(problem: Problem, settings: Settings, comm: Comm, solution: Solution, estimate: Estimate) -> Row:
    columns: Row = {}
    error, norm = max(estimate.estimator, estimate.oscillation), estimate.norm
    if problem.exact_gradient is not None:
        columns = error_columns(problem, solution, comm)
        columns["effectivity"] = estimate.estimator / columns["error"] if columns["error"] else math.nan
        suffix = "_7_point" if settings.error_rule == "paper" else ""
        error, norm = columns["error" + suffix], columns["exact_norm" + suffix]
    # Where nothing flows, both the error and the norm are rounding.
    nothing_flows = max(error, norm) <= 100 * solution.noise
    return columns | {"relative": 0.0 if nothing_flows else _ratio(error, norm)}
