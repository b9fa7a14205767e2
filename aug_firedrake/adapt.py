"""The adaptive loop: solve → estimate → mark → refine."""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from mpi4py import MPI

from .activity import doing
from .arrays import Array, Row
from .fem.backend.meshes import Collector
from .fem.solution import Guess
from .fem.solve import iterates
from .marking import ITERATIVE_TIE, TIE, mark
from .mesh.balance import rebalance
from .mesh.bisect import bisect
from .mesh.domain import Domain
from .mesh.simplices import Mesh
from .parallel import Comm, total
from .settings import METHODS, Settings
from .step import Step
from .user_marking import mark_with


class State(NamedTuple):
    """All that the loop needs to go on."""

    mesh: Mesh
    guess: Guess | None
    history: list[Row]


class Outcome(NamedTuple):
    step: Step
    history: list[Row]
    stop_reason: str


SolveAndEstimate = Callable[[Mesh, Guess | None], Step]


def adapt(
    domain: Domain,
    solve_and_estimate: SolveAndEstimate,
    settings: Settings,
    state: State,
    comm: Comm,
    before_solve: Callable[[State], None],
    after_solve: Callable[[Step, list[Row]], None],
) -> Outcome:
    mesh, guess, history = state.mesh, state.guess, list(state.history)
    del state
    collector, clock = Collector(comm), time.perf_counter()
    while True:
        before_solve(State(mesh, guess, history))
        step = solve_and_estimate(mesh, guess)
        solution = step.solution
        del mesh, guess

        row = _row(len(history), step, comm)
        row["seconds"], clock = time.perf_counter() - clock, time.perf_counter()
        history.append(row)
        after_solve(step, history)
        if reason := _stop_reason(row, settings):
            return Outcome(step, history, reason)

        marked = _mark(step, settings, comm)
        if not total(comm, int(marked.sum())):
            return Outcome(step, history, "marking")
        if total(comm, _too_small(domain, solution.mesh, marked)):
            return Outcome(step, history, "precision")
        del step
        collector.discard(row["cells"])

        doing("refining")
        mesh, parents = bisect(domain, solution.mesh, marked, comm)
        dofs = solution.dofs * total(comm, len(parents)) / row["cells"]
        warm = iterates(settings, mesh.dim, dofs, METHODS[settings.method])
        mesh, cargo = rebalance(mesh.bare(), list(solution.guess(parents)) if warm else [], comm)
        guess = Guess(*cargo) if warm else None
        del solution, cargo


def _row(number: int, step: Step, comm: Comm) -> Row:
    mesh = step.solution.mesh
    return {
        "step": number,
        "cells": total(comm, len(mesh.cells)),
        "dofs": step.solution.dofs,
        "h_min": comm.allreduce(float(mesh.diameters.min(initial=math.inf)), MPI.MIN),
        "estimator": step.estimate.estimator,
        "iterations": step.solution.iterations,
        "seconds": 0.0,
        "oscillation": step.estimate.oscillation,
        "solution_norm": step.estimate.norm,
    } | step.columns


def _mark(step: Step, settings: Settings, comm: Comm) -> Array:
    if callable(settings.marking):
        return mark_with(settings.marking, step.for_marking, comm)
    tie = ITERATIVE_TIE if step.solution.iterative else TIE
    return mark(settings.marking, step.for_marking, settings.bulk, step.solution.mesh, comm, tie)


def _stop_reason(row: Row, settings: Settings) -> str | None:
    if settings.tol and row["relative"] <= settings.tol:
        return "tolerance"
    if row["step"] >= settings.max_steps:
        return "max_steps"
    return "max_dofs" if row["dofs"] >= settings.max_dofs else None


def _too_small(domain: Domain, mesh: Mesh, marked: Array) -> int:
    """The number of marked cells whose coordinates have too few digits left to be bisected."""
    limit = 2e-14 * np.abs(mesh.points[mesh.cells[marked, 0]]).max(axis=1, initial=0)
    underflow = 10 ** (-120 / mesh.dim) * domain.extent.max()  # Kernels square the volume.
    return int((mesh.diameters[marked] < np.maximum(limit, underflow)).sum())
