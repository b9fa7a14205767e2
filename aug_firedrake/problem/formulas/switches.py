"""Finds the surfaces on which a formula changes from one smooth expression to another."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...common.arrays import Array
from .calculus import call
from .formula import Formula
from .trees import BY_NAME, Tree, steps_of

_OF_DIFFERENCE = ("less", "less_equal", "greater", "greater_equal", "minimum", "maximum")
_OF_FIRST = ("absolute", "sign", "arctan2")


def _levels(trees: Sequence[Tree]) -> Iterator[tuple[Formula, Any]]:
    """Yield each function at whose level sets the formulas switch, with the function that tells the sides apart.

    The second is the sign for comparisons, min, max and abs, and the whole part for floor and mod.
    """
    branches: list[Tree] = []
    for head, numbers in steps_of((BY_NAME["add"], *trees)):
        operands = [branches[number] for number in numbers]
        branches.append((head, *operands) if operands else head)
        name = head[0].__name__ if operands else None
        if name in _OF_DIFFERENCE or name in _OF_FIRST:
            yield Formula.of(operands[0] if name in _OF_FIRST else call("subtract", *operands)), np.signbit
        elif name in ("floor", "remainder"):
            yield Formula.of(operands[0] if name == "floor" else call("divide", *operands)), np.floor


def crossings(trees: Sequence[Tree], start: Array, end: Array) -> Iterator[tuple[Array, Array, Array]]:
    """Yield, for each switching surface, the segments from `start` to `end` that it crosses.

    Each item has the indices of these segments, the point of crossing on each, and the surface's unit normal there.
    """
    for level, side in _levels(trees):
        rows = np.flatnonzero(side(level(start)) != side(level(end)))
        if not len(rows):
            continue
        a, b = start[rows], end[rows]
        first = side(level(a))
        for _ in range(45):
            middle = (a + b) / 2
            same = (side(level(middle)) == first)[:, None]
            a, b = np.where(same, middle, a), np.where(same, b, middle)
        normal = level.gradient(a)
        yield rows, a, normal / np.linalg.norm(normal, axis=1, keepdims=True)
