"""The loop on its own, with toy parts: a space is a number of cells, and the error is its inverse."""

import weakref
from dataclasses import dataclass
from types import SimpleNamespace

import pytest
from helpers import column, untimed
from mpi4py.MPI import COMM_SELF

from aug_firedrake.adapt.loop import adapt, in_turns
from aug_firedrake.adapt.parts import Obstacles, StepFigures
from aug_firedrake.adapt.stopping import Stopping
from aug_firedrake.settings import Settings


@dataclass
class ToyStep:
    cells: int
    gap = None

    def figures(self, comm):
        error = 1 / self.cells
        return StepFigures(self.cells, self.cells, error, error, 1, 0.0, 1.0, {"relative": error})


class Doubling:
    def __init__(self, **obstacles):
        self.obstacles = Obstacles(**obstacles)

    def mark(self, step, history):
        return SimpleNamespace(cells=step.cells, obstacles=self.obstacles, step=weakref.ref(step))

    def refine(self, marks):
        assert marks.step() is None, "the step must be freed before the next space is built"
        return 2 * marks.cells


def stopping(**options):
    return Stopping(Settings(**options), COMM_SELF)


@pytest.mark.parametrize(
    ("options", "obstacles", "reason", "cells"),
    [
        ({"tol": 0.1}, {}, "tolerance", 16),
        ({"max_steps": 2}, {}, "max_steps", 4),
        ({"max_dofs": 5}, {}, "max_dofs", 8),
        ({}, {"too_many_dofs": True}, "max_dofs", 1),
        ({}, {"nothing_marked": True}, "marking", 1),
        ({}, {"cells_too_small": True}, "precision", 1),
        ({}, {"too_little_memory": True}, "memory", 1),
    ],
)
def test_each_reason_to_stop(options, obstacles, reason, cells):
    *_, outcome = adapt(1, [], ToyStep, Doubling(**obstacles), stopping(**options))
    assert (outcome.stop_reason, outcome.step.cells) == (reason, cells)
    assert 2 ** column(outcome.history, "step")[-1] == cells


def test_loops_take_turns_until_each_has_ended():
    solved = []
    parts = ToyStep, Doubling(), stopping(tol=0.1), lambda cells, history: solved.append(cells)
    outcomes = in_turns({"x": adapt(1, [], *parts), "y": adapt(5, [], *parts)})
    assert solved == [1, 5, 2, 10, 4, 8, 16]
    assert {name: outcome.step.cells for name, outcome in outcomes.items()} == {"x": 16, "y": 10}


def test_a_loop_goes_on_from_a_saved_space_or_from_a_saved_solution():
    parts = ToyStep, Doubling(), stopping(tol=0.1)
    *_, whole = adapt(1, [], *parts)
    *_, from_space = adapt(4, whole.history[:2], *parts)
    *_, from_solution = adapt(None, whole.history[:3], *parts, step=ToyStep(4))
    assert untimed(from_space.history) == untimed(from_solution.history) == untimed(whole.history)
