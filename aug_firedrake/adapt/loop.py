"""The adaptive loop: solve → estimate → mark → refine. `simplices/` and `grids/` each supply its parts."""

import time
from collections.abc import Callable, Iterator, Mapping

from ..common.arrays import Row
from .history import history_row
from .parts import MarksT, Outcome, Refinement, SpaceT, StepT
from .stopping import Stopping


def adapt(
    space: SpaceT,
    history: list[Row],
    solve_and_estimate: Callable[[SpaceT], StepT],
    refinement: Refinement[StepT, MarksT, SpaceT],
    stopping: Stopping,
    before_solve: Callable[[SpaceT, list[Row]], None] = lambda space, history: None,
    after_solve: Callable[[StepT, list[Row]], None] = lambda step, history: None,
    step: StepT | None = None,
) -> Iterator[Outcome[StepT] | None]:
    """Take one step for each call of `next`. The last step yields the outcome, and the others yield None.

    `history` has the rows of the steps before `space`. If a checkpoint holds the solution on `space`, it is given as
    `step`, and its row is the last of `history`.
    """
    start = time.perf_counter()
    while True:
        if step is None:
            paused = time.perf_counter()
            before_solve(space, history)
            saving_seconds = time.perf_counter() - paused
            step = solve_and_estimate(space)
            history = [*history, history_row(history, step, start, stopping.comm, saving_seconds)]
            after_solve(step, history)
            start = time.perf_counter()
        del space
        if reason := stopping.after_solving(history[-1], step.gap):
            break

        marks = refinement.mark(step, history)
        if reason := stopping.before_refining(marks.obstacles):
            break

        step = None  # Its matrices are freed before the next space is built.
        space = refinement.refine(marks)
        del marks

        paused = time.perf_counter()
        yield None
        start += time.perf_counter() - paused  # The turns of other loops do not count as this one's time.
    yield Outcome(step, history, reason)


def in_turns(loops: Mapping[str, Iterator[Outcome[StepT] | None]]) -> dict[str, Outcome[StepT]]:
    """Run several loops to their ends, one step of each in turn, so that all have early results."""
    outcomes: dict[str, Outcome[StepT]] = {}
    while len(outcomes) < len(loops):
        for name, loop in loops.items():
            if name not in outcomes and (outcome := next(loop)):
                outcomes[name] = outcome
    return outcomes
