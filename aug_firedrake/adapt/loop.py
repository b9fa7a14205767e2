"""The adaptive loop: solve → estimate → mark → refine."""

import time
from collections.abc import Callable
from typing import NamedTuple

from ..common.arrays import Row
from ..common.parallel import Comm
from ..fem.fields.solution import Guess
from ..fem.interop.meshes import Collector
from ..mesh.simplices import Mesh
from .simplices.refinement import Refinement
from .simplices.step import Step
from .stopping import Stopping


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
    state: State,
    solve_and_estimate: SolveAndEstimate,
    refinement: Refinement,
    stopping: Stopping,
    comm: Comm,
    before_solve: Callable[[State], None] = lambda state: None,
    after_solve: Callable[[Step, list[Row]], None] = lambda step, history: None,
) -> Outcome:
    collector, clock = Collector(comm), time.perf_counter()
    while True:
        before_solve(state)
        step = solve_and_estimate(state.mesh, state.guess)
        history = [*state.history, step.row(len(state.history), time.perf_counter() - clock, comm)]
        clock = time.perf_counter()
        del state
        after_solve(step, history)
        if reason := stopping.after_solving(history[-1], step.gap):
            return Outcome(step, history, reason)

        marks = refinement.mark(step)
        if reason := stopping.before_refining(marks):
            return Outcome(step, history, reason)

        warm_start = step.warm_start
        del step  # Its Firedrake objects are freed before the next mesh is built.
        collector.discard(history[-1]["cells"])
        state = State(*warm_start.carry(*refinement.refine(marks), comm), history)
        del marks, warm_start
