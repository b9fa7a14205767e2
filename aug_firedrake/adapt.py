"""The adaptive loop: solve → estimate → mark → refine."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from .arrays import Array, Row
from .estimator.indicators import Estimate, estimate
from .fem.backend.meshes import Collector
from .fem.solution import Guess, Solution
from .fem.solve import iterates, solve_system
from .fem.spaces import Spaces
from .fem.system import System
from .marking import ITERATIVE_TIE, TIE, mark
from .mesh.balance import rebalance
from .mesh.bisect import bisect
from .mesh.simplices import Mesh
from .parallel import Comm, total
from .problem.model import Problem
from .settings import ELEMENTS, Method, Settings

# Further columns of the history. Among them is "relative", which the tolerance applies to.
Goal = Callable[[Solution, Estimate], Row]


class State(NamedTuple):
    """All that the loop needs to go on."""

    mesh: Mesh
    guess: Guess | None
    history: list[Row]


class Outcome(NamedTuple):
    solution: Solution
    estimate: Estimate
    history: list[Row]
    stop_reason: str


def adapt(
    problem: Problem,
    method: Method,
    settings: Settings,
    goal: Goal,
    state: State,
    comm: Comm,
    before_solve: Callable[[State], None],
    after_solve: Callable[[list[Row]], None],
) -> Outcome:
    mesh, guess, history = state.mesh, state.guess, list(state.history)
    del state
    collector, clock = Collector(comm), time.perf_counter()
    while True:
        before_solve(State(mesh, guess, history))
        system = System(problem, Spaces(mesh, ELEMENTS[settings.element], comm), method)
        solution = solve_system(system, settings, guess)
        del system, mesh, guess

        indicators = estimate(problem, solution, comm)
        row = _row(len(history), solution, indicators, comm) | goal(solution, indicators)
        collector.discard(int(row["cells"]))
        row["seconds"], clock = time.perf_counter() - clock, time.perf_counter()
        history.append(row)
        after_solve(history)
        if reason := _stop_reason(row, settings):
            return Outcome(solution, indicators, history, reason)

        tie = ITERATIVE_TIE if solution.iterative else TIE
        marked = mark(settings.marking, indicators.for_marking, settings.bulk, solution.mesh, comm, tie)
        if total(comm, _too_small(problem, solution, marked)):
            return Outcome(solution, indicators, history, "precision")

        mesh, parents = bisect(problem.domain, solution.mesh, marked, comm)
        dofs = solution.dofs * total(comm, len(parents)) / row["cells"]
        warm = iterates(settings, mesh.dim, dofs, method.augmented)
        mesh, cargo = rebalance(mesh.bare(), list(solution.guess(parents)) if warm else [], comm)
        guess = Guess(*cargo) if warm else None
        del solution, indicators, cargo


def _row(step: int, solution: Solution, indicators: Estimate, comm: Comm) -> Row:
    return {
        "step": step,
        "cells": total(comm, len(solution.mesh.cells)),
        "dofs": solution.dofs,
        "h_min": comm.allreduce(float(solution.mesh.diameters.min(initial=math.inf)), MPI.MIN),
        "estimator": indicators.estimator,
        "iterations": solution.iterations,
        "seconds": 0.0,
        "oscillation": indicators.oscillation,
        "solution_norm": indicators.norm,
    }


def _stop_reason(row: Row, settings: Settings) -> str | None:
    if settings.tol and row["relative"] <= settings.tol:
        return "tolerance"
    if row["step"] >= settings.max_steps:
        return "max_steps"
    return "max_dofs" if row["dofs"] >= settings.max_dofs else None


def _too_small(problem: Problem, solution: Solution, marked: Array) -> int:
    """The number of marked cells whose coordinates have too few digits left to be bisected."""
    mesh = solution.mesh
    limit = 2e-14 * np.abs(mesh.points[mesh.cells[marked, 0]]).max(axis=1, initial=0)
    underflow = 10 ** (-120 / mesh.dim) * problem.domain.extent.max()  # Kernels square the volume.
    return int((mesh.diameters[marked] < np.maximum(limit, underflow)).sum())
