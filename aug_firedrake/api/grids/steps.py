"""A few solves of rising order. All stages take each step before any takes the next."""

import math
import time
from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from ...adapt.stopping import only_rounding_is_left
from ...bounds.best import BestBounds, Gap, Memory
from ...common.arrays import Array, Row
from ...common.memory import for_each_rank
from ...common.parallel import total
from ...errors import log
from ...grids.conditions import Conditions
from ...grids.fields.sampling import GridSolution
from ...grids.fields.simplices import on_simplices
from ...grids.pair import GridPair, PairSolver
from ...grids.planning.plan import next_space, solver_settings
from ...grids.space import GridMedium, Space
from ...output.files import paraview
from ...problem.model import Problem
from ..result import Fields
from ..run import Run

_BYTES_A_DOF = {2: 150, 3: 250}


def first_bytes(problem: Problem) -> int:
    """For order 1, which has about d + 1 unknowns to a cell."""
    return _BYTES_A_DOF[problem.dim] * (problem.dim + 1) * len(problem.permeability)


def medium_of(run: Run) -> GridMedium:
    domain = run.problem.domain
    assert domain.grid is not None
    return GridMedium(domain.grid, run.problem.permeability, domain.region_part, run.comm)


class Stage(ABC):
    """Problems that share their spaces, and what the tolerance means for them."""

    conditions: Conditions
    pair: GridPair  # on `space`, once there is a history

    def __init__(self, name: str, medium: GridMedium, memory: Memory) -> None:
        self.name, self.medium, self.space = name, medium, medium.uniform(1)
        self.memory, self.best = memory, BestBounds(memory)
        self.history: list[Row] = []
        self.stop_reason = ""

    @abstractmethod
    def columns(self) -> Row:
        """For the history. Among them is "relative", which the tolerance applies to."""

    @abstractmethod
    def indicators(self) -> Array:
        """What to refine by, split by direction, as an array of shape (dim, cells)."""

    @abstractmethod
    def gap_between_bounds(self) -> Gap | None:
        """The gap of the best bounds, with its part that is rounding. None if the tolerance applies to η."""

    @abstractmethod
    def flows(self) -> dict[str, GridSolution]:
        """The fields to show, by the axis that they flow along. The only one of `solve` has no name."""

    @abstractmethod
    def target_share(self) -> float:
        """The size of what the gap is relative to, against the energies."""

    def gap(self, relative: float) -> float:
        """What the plan works with: a number below 1 that falls like η²."""
        return relative

    def relative(self, gap: float) -> float:
        """The inverse of `gap`."""
        return gap


class Steps:
    def __init__(self, run: Run, medium: GridMedium) -> None:
        self.run, self.medium, settings = run, medium, run.settings
        self.checkpoint = run.checkpoint if run.folder else None
        self.plan: list[float | str] = [settings.tol, settings.max_steps, run.route.max_dofs, run.comm.size]
        self.plan += [settings.guarantee, *settings.goals]
        self.fits = medium.comm.size * for_each_rank(run.comm) / _BYTES_A_DOF[medium.dim]

    def refine(self, *stages: Stage) -> None:
        """Refine each stage until it meets the tolerance or reaches a limit."""
        run, solver = self.run, PairSolver(self.medium)
        for stage in stages:
            if self.checkpoint and run.resume and (saved := self.checkpoint.load_structured(stage.name, self.plan)):
                stage.history, stage.space, stage.pair = saved
        run.begin_steps(*(stage.name for stage in stages if stage.history))
        if (least := self.medium.dofs(self.medium.uniform(1))) > run.route.max_dofs:
            log.warning(f"even the lowest order on this grid has {least} dofs, which is more than max_dofs")
        while steps := [(stage, space) for stage in stages if (space := self._next(stage))]:
            for stage, space in steps:
                self._solve(solver, stage, space)
                self._report(stage, [row for each in stages for row in each.history])

    def _report(self, stage: Stage, rows: list[Row]) -> None:
        """Save and show a stage's latest step, and hand it to the callback."""
        run = self.run
        run.record(rows, stage.history[-1])
        if run.callback:
            flows = stage.flows()
            pieces = {name: partial(paraview.grid_fields, run.problem, flow, run.comm) for name, flow in flows.items()}
            solution = partial(on_simplices, [*flows.values()][-1], run.comm)
            run.call_back(rows, stage.history[-1], solution, Fields(run.problem, pieces))

    def _next(self, stage: Stage) -> Space | None:
        """None once the stage has its `stop_reason`."""
        if not stage.history:
            return stage.space
        if stage.stop_reason:
            return None
        settings, row = self.run.settings, stage.history[-1]
        if row["relative"] <= settings.tol:
            stage.stop_reason = "tolerance"
        elif self.run.comm.bcast(only_rounding_is_left(row, stage.gap_between_bounds(), settings)):
            stage.stop_reason = "precision"
        elif row["step"] >= settings.max_steps:
            stage.stop_reason = "max_steps"
        return None if stage.stop_reason else self._planned(stage)

    def _planned(self, stage: Stage) -> Space | None:
        tol, max_dofs = self.run.settings.tol, self.run.route.max_dofs
        history = [row | {"gap": stage.gap(row["relative"])} for row in stage.history]
        state = stage.conditions, stage.space, stage.indicators(), history
        plan = self.run.comm.bcast(next_space(self.medium, *state, stage.gap(tol), min(max_dofs, self.fits)))
        obstacle = "precision" if plan.too_thin else "memory" if self.fits < max_dofs else "max_dofs"
        if plan.space is None:
            stage.stop_reason = obstacle
        # An extrapolation is rough, so a near miss is not announced.
        if (
            tol
            and plan.reachable > min(2 * stage.gap(tol), 0.5 + stage.gap(tol) / 2)
            and "forewarned" not in stage.memory
        ):
            limit = {"precision": "double precision", "memory": "the memory", "max_dofs": f"{max_dofs} dofs"}
            log.warning(
                f"the gap{f' along {stage.name}' * bool(stage.name)} closes too slowly for the tolerance {tol:g}: "
                f"at this rate, about {stage.relative(plan.reachable):.2g} is reachable within {limit[obstacle]}"
            )
            stage.memory["forewarned"] = np.array(True)
        return plan.space

    def _solve(self, solver: PairSolver, stage: Stage, space: Space) -> None:
        clock, medium = time.perf_counter(), self.medium
        gaps, tol = [stage.gap(row["relative"]) for row in stage.history], stage.gap(self.run.settings.tol)
        effort = solver_settings(medium, space, gaps, tol, stage.target_share() if gaps else 1.0)
        guess = stage.pair if gaps and space.same_cells(stage.space) else None
        stage.space, stage.pair = space, solver.solve(space, stage.conditions, effort, guess)
        row: Row = {
            "step": len(stage.history),
            "cells": total(medium.comm, stage.pair.pressure.shape[-1]),
            "dofs": medium.dofs(space),
            "h_min": math.hypot(*(widths.min() for widths in medium.widths(space))),
            "estimator": math.nan,
            "iterations": stage.pair.iterations,
            "seconds": 0.0,
            "oscillation": 0.0,
            **stage.columns(),
            "order": space.order,
            "nodes": space.nodes,
            "thinnest": float(min(fractions.min() for fractions in space.fractions)),
        }
        stage.history.append(self.run.comm.bcast(row | {"seconds": time.perf_counter() - clock}))
        if self.checkpoint:
            memory = self.run.memory_to_save(stage.name)
            self.checkpoint.save_structured(stage.name, self.plan, stage.history, space, stage.pair, memory)
