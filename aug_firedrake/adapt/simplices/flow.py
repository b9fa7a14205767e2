"""Solves and estimates a flow problem on one mesh, with any method."""

import math
import time

import numpy as np

from ...bounds.best import BestBounds, Memory
from ...bounds.certify import certify
from ...bounds.error_enclosure import ErrorEnclosure
from ...bounds.guarantee import Guarantee
from ...common.arrays import Row
from ...common.parallel import Comm, total
from ...errors import InputError, blame, log, users_code
from ...fem.fields.polynomial import Discrete
from ...fem.fields.solution import Solution
from ...fem.postprocess.error import ErrorColumns
from ...fem.postprocess.error_l2 import L2Error
from ...fem.postprocess.indicators import Estimate, with_indicators
from ...fem.system import System
from ...methods.answer.output import MethodOutput, read, read_solution
from ...methods.inputs import LevelInputs
from ...methods.level import Level
from ...methods.lookup import MethodFunction
from ...problem.goals import Quantity
from ...problem.integrals.rates import on_mesh
from ...problem.model import Problem
from ...settings import CONSERVATIVE, ELEMENTS, Settings
from ..route import Route
from .step import MeshSpace, MeshStep, WarmStart


class FlowSolver:
    """The loop's solve-and-estimate for `solve` on simplices. It keeps the best bounds from step to step."""

    def __init__(
        self,
        problem: Problem,
        method: MethodFunction,
        quantities: list[Quantity],
        settings: Settings,
        route: Route,
        comm: Comm,
        memory: Memory,
    ) -> None:
        self.problem, self.method, self.quantities = problem, method, quantities
        self.settings, self.route, self.comm = settings, route, comm
        self.errors = ErrorColumns(problem, comm)
        self.l2_error = L2Error(problem, self.errors.accurate.features, comm) if problem.exact_pressure else None
        self.best = BestBounds(memory)
        self.enclosure: ErrorEnclosure | None = None
        if settings.enclose_error:
            self.enclosure = ErrorEnclosure(problem, settings, route.solvers, comm, memory)
        self.first = True

    def __call__(self, space: MeshSpace) -> MeshStep:
        problem = on_mesh(self.problem, space.mesh, self.comm)
        inputs = LevelInputs(problem, space.mesh, space.element, self.route.solvers, self.comm, space.guess, space.past)
        reading, system, guarantee = self._solve(inputs)
        solved = time.perf_counter() - reading.seconds
        solution = reading.solution
        if not any(reading.norm):
            return self._other_equation(problem, reading, WarmStart(past=inputs.past))
        # Goals need the guarantee at each step, and so do the directions for a user's method on a mesh in layers.
        if not guarantee and (self.settings.goals or (self.route.refinement == "columns" and not system)):
            guarantee = self.certify(solution, system)

        estimate = with_indicators(problem, solution, reading.indicators, reading.norm, self.comm)
        columns, for_marking, gap = self._accuracy(reading, estimate), estimate.for_marking, None
        if guarantee:
            columns |= self._intervals(guarantee)
        if guarantee and self.settings.goals:
            gap, for_marking = guarantee.goals(self.settings.tol)
            columns["relative"] = gap.largest
        # With goals, the built-in rules mark by the intervals. A user's marking does so only if the method has no η_K.
        by_goals = self.settings.goals and not (self.settings.is_own("marking") and reading.indicators is not None)
        plain = None if by_goals else estimate.squares
        start = time.perf_counter()
        if self.enclosure:
            given = reading.norm, reading.divergence_error, estimate.estimator, reading.extra_error or 0.0
            columns |= self.enclosure.columns(solution, *given)
        columns |= reading.columns

        warm_start = WarmStart(past=inputs.past)
        if system and isinstance(solution, Solution):
            warm_start = WarmStart(solution, self.route.solvers.threshold(system.method))
        aside = time.perf_counter() - start
        step = MeshStep(
            problem, solution, estimate, columns, for_marking, warm_start, system, guarantee, aside, plain, gap
        )
        return step._replace(measuring_seconds=start - solved)

    def _solve(self, inputs: LevelInputs) -> tuple[MethodOutput, System | None, Guarantee | None]:
        """Return the method's answer. The paper's methods add their system, and θ = ∞ adds the guarantee."""
        if self.settings.member is None:
            return self._call_method(inputs), None, None
        # Calling the method's function would solve the same system, and then copy the arrays to Firedrake and back.
        system = inputs.system(self.settings.member)
        if system.method != CONSERVATIVE or not self.settings.guarantee:
            return read_solution(system, system.solve(inputs.solvers, inputs.guess)), system, None
        with system.limit_solver(inputs.solvers) as limit:
            solution = limit.solve(system, inputs.guess)
            return read_solution(system, solution), system, Guarantee(limit, system, solution, self.quantities)

    def _call_method(self, inputs: LevelInputs) -> MethodOutput:
        name = self.settings.recorded()["method"]
        with users_code(f"in the method {name}. The steps before it are kept"):
            approximation = self.method(Level(inputs))
        with blame(f"method: {name}"):
            reading, self.first = read(inputs, approximation, self.first), False
            if reading.indicators is None and self.settings.marking != "uniform" and not self.settings.goals:
                raise InputError("it gives no indicators, so it needs marking='uniform' or a goal")
        inputs.past = inputs.past.with_step(inputs.tagged, approximation)
        return reading

    def _other_equation(self, problem: Problem, reading: MethodOutput, warm_start: WarmStart) -> MeshStep:
        """Return the step of a method that has neither a pressure nor a flux. Only what the method says is known."""
        for name in ("goals", "enclose_error", "conservative"):
            if getattr(self.settings, name):
                raise InputError(f"{name}: this option needs a pressure or a flux, and the method gives only fields")
        if self.route.refinement == "columns":
            raise InputError("a mesh in layers is refined by the flow's direction, and the method gives only fields")
        nothing = np.zeros(len(reading.solution.mesh.cells))
        squares = nothing if reading.indicators is None else reading.indicators
        eta = math.nan if reading.indicators is None else math.sqrt(total(self.comm, squares.sum()))
        columns: Row = {"relative": eta}
        if reading.extra_error is not None:
            error = math.sqrt(reading.extra_error)
            columns |= {"error": error, "effectivity": eta / error if error else math.nan}
        estimate = Estimate(squares, nothing, eta, 0.0, math.nan)
        step = MeshStep(problem, reading.solution, estimate, columns | reading.columns, squares, warm_start)
        return step._replace(measuring_seconds=reading.seconds)

    def limit_system(self, solution: Discrete, system: System | None) -> System:
        """Return the system for θ = ∞ on the solution's mesh. It shares what it can with the method's `system`."""
        if system:
            return system.alike(self.problem, CONSERVATIVE)
        pair = ELEMENTS[self.settings.element]
        return self.route.solvers.engine.on(self.problem, solution.mesh, pair, CONSERVATIVE, self.comm)

    def certify(self, solution: Discrete, system: System | None) -> Guarantee:
        start = solution if isinstance(solution, Solution) else None
        limit_system = self.limit_system(solution, system)
        return certify(limit_system, self.quantities, self.route.solvers, start, self.settings.conservative)

    def _intervals(self, guarantee: Guarantee) -> Row:
        """Return the history's columns for the best intervals so far."""
        if self.settings.goals and (jump := guarantee.data.jump):
            raise InputError(f"goals: the boundary pressure jumps near {jump}, so no flux has an interval")
        guarantee.narrow(self.best)
        columns: Row = {}
        for key, interval in guarantee.intervals.items():
            columns |= {f"{key}.lower": interval.lower, f"{key}.upper": interval.upper}
        return columns

    def _accuracy(self, reading: MethodOutput, estimate: Estimate) -> Row:
        """Return the column "relative", and those for the true error if the exact solution is known."""
        columns: Row = {} if reading.extra_error is None else {"error_extra": math.sqrt(reading.extra_error)}
        error, norm = float(np.maximum(estimate.estimator, estimate.oscillation)), estimate.norm
        if self.problem.exact_gradient is not None:
            columns = self.errors(reading.solution, reading.norm, reading.g) | columns
            for name in ("error", "error_7_point") if reading.extra_error else ():
                if name in columns:
                    columns[name] = math.hypot(columns[name], columns["error_extra"])
            if self.l2_error and reading.solution.pressure is not None:
                columns["error_l2"] = self.l2_error(reading.solution.mesh, reading.solution.pressure)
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
