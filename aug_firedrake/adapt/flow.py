"""Solves and estimates a flow problem on one mesh, with any method."""

import math
import time

import numpy as np

from ..bounds.certify import certify
from ..bounds.error_enclosure import ErrorEnclosure
from ..bounds.guarantee import Guarantee
from ..common.arrays import Array, Row
from ..common.parallel import Comm, total
from ..errors import InputError, blame, log, users_code
from ..fem.fields.sampled import Discrete
from ..fem.fields.solution import Guess, Solution
from ..fem.postprocess.error import ErrorColumns
from ..fem.postprocess.indicators import Estimate, with_indicators
from ..fem.spaces import Spaces
from ..fem.system import System
from ..mesh.simplices import Mesh
from ..methods.level import Level
from ..methods.lookup import Method
from ..methods.reading import Reading, read
from ..methods.task import Task
from ..problem.goals import Quantity
from ..problem.integrals.rates import on_mesh
from ..problem.model import Problem
from ..settings import CONSERVATIVE, ELEMENTS, Settings
from .route import Route
from .step import Step, WarmStart


class Flow:
    def __init__(
        self, problem: Problem, method: Method, quantities: list[Quantity], settings: Settings, route: Route, comm: Comm
    ) -> None:
        self.problem, self.method, self.quantities = problem, method, quantities
        self.settings, self.route, self.comm = settings, route, comm
        self.errors = ErrorColumns(problem, comm)
        self.enclosure = ErrorEnclosure(problem, settings, route.solvers, comm) if settings.enclose_error else None
        self.first = True

    def __call__(self, mesh: Mesh, guess: Guess | None) -> Step:
        problem = on_mesh(self.problem, mesh, self.comm)
        task = Task(problem, mesh, self.settings.element, self.route.solvers, self.comm, guess)
        with task.resources:
            reading = self._solve(task)
            guarantee = self._guarantee(reading)
        solution, system = reading.solution, reading.solved.system if reading.solved else None
        task.solved.clear()  # They refer to the task, and such a cycle would keep the matrices.

        estimate = with_indicators(problem, solution, reading.indicators, reading.norm, self.comm)
        columns, for_marking = self._accuracy(reading, estimate, task), estimate.for_marking
        if guarantee:
            for_marking = self._add_intervals(columns, guarantee, for_marking)
        start = time.perf_counter()
        if self.enclosure:
            columns |= self.enclosure.columns(solution, reading.norm, reading.divergence_error, estimate.estimator)

        warm_start = WarmStart()
        if system and isinstance(solution, Solution):
            warm_start = WarmStart(solution, self.route.solvers.threshold(system.method))
        aside = time.perf_counter() - start
        return Step(problem, solution, estimate, columns, for_marking, warm_start, system, guarantee, aside)

    def _solve(self, task: Task) -> Reading:
        name = self.settings.recorded()["method"]
        with users_code(f"in the method {name}. The steps before it are kept"):
            approximation = self.method(Level(task))
        with blame(f"method: {name}"):
            reading, self.first = read(task, approximation, self.first), False
            if reading.indicators is None and self.settings.marking != "uniform" and not self.settings.goals:
                raise InputError("it gives no indicators, so it needs marking='uniform' or a goal")
        return reading

    def _guarantee(self, reading: Reading) -> Guarantee | None:
        """It comes at each step where it is cheap or needed, and otherwise only at the end."""
        solved = reading.solved
        if solved and solved.limit and self.settings.guarantee:
            return Guarantee(solved.limit, solved.system, solved.solution, self.quantities)
        if self.settings.goals or (self.route.refinement == "columns" and not solved):
            return self.certify(reading.solution, solved.system if solved else None)
        return None

    def limit_system(self, solution: Discrete, system: System | None) -> System:
        spaces = system.spaces if system else Spaces(solution.mesh, ELEMENTS[self.settings.element], self.comm)
        return System(self.problem, spaces, CONSERVATIVE)

    def certify(self, solution: Discrete, system: System | None) -> Guarantee:
        start = solution if isinstance(solution, Solution) else None
        limit_system = self.limit_system(solution, system)
        return certify(limit_system, self.quantities, self.route.solvers, start, self.settings.conservative)

    def _add_intervals(self, columns: Row, guarantee: Guarantee, for_marking: Array) -> Array:
        """Also returned: the indicators, which for goals are the cells' shares of the widths."""
        for key, interval in guarantee.intervals.items():
            columns |= {f"{key}.lower": interval.lower, f"{key}.upper": interval.upper}
        if not self.settings.goals:
            return for_marking
        if jump := guarantee.data.jump:
            raise InputError(f"goals: the boundary pressure jumps near {jump}, so no flux has an interval")
        columns["relative"], shares = guarantee.goals(self.settings.tol)
        return shares

    def _accuracy(self, reading: Reading, estimate: Estimate, task: Task) -> Row:
        columns: Row = {}
        error, norm = float(np.maximum(estimate.estimator, estimate.oscillation)), estimate.norm
        if self.problem.exact_gradient is not None:
            columns = self.errors(reading.solution, reading.norm, reading.solved.system.g if reading.solved else task.g)
            columns["effectivity"] = estimate.estimator / columns["error"] if columns["error"] else math.nan
            suffix = "_7_point" if self.settings.error_rule == "paper" else ""
            error, norm = columns["error" + suffix], columns["exact_norm" + suffix]
            if "error_doubt" in columns and not suffix:  # A run must not stop on an error that may be too low.
                error = float(np.fmax(error + columns["error_doubt"], estimate.estimator))
            if suffix and 2 * error < 2 * self.settings.tol * norm < columns["error"]:
                log.warning(
                    "the 7-point rule meets the tolerance, but misses most of the error: see the column 'error'"
                )
        # Where nothing flows, both the error and the norm are rounding.
        unfed = not total(self.comm, np.count_nonzero(reading.solution.source))
        if unfed and error <= 100 * reading.solution.noise and norm <= 100 * reading.solution.noise:
            return columns | {"relative": 0.0}
        return columns | {"relative": error / norm if norm else math.inf}
