"""Differentiates formulas into formulas, so that interval arithmetic bounds the derivatives too."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .cancellation import vanishes
from .trees import BY_NAME, Operation, Tree, apply, fold, steps_of

ZERO, ONE = np.float64(0), np.float64(1)


def _name(tree: Tree) -> str | None:
    return tree[0][0].__name__ if isinstance(tree, tuple) else None


def _is(tree: Tree, number: float) -> bool:
    return isinstance(tree, float) and tree == number


def call(name: str, *operands: Tree) -> Tree:
    """Return the tree for the NumPy operation `name` on `operands`, without terms that are 0 and factors that are 1."""
    a: Any = operands[0]
    b: Any = operands[-1]
    if name == "add" and (_is(a, 0) or _is(b, 0)):
        return b if _is(a, 0) else a
    if name == "subtract":
        return call("add", a, call("negative", b))
    if name == "negative" and _name(a) in ("negative", "where"):
        return a[1] if _name(a) == "negative" else _product(-ONE, a)
    if name == "multiply":
        return _product(*((b, a) if isinstance(b, float) else (a, b)))
    if name == "power" and (_is(b, 0) or _is(b, 1)):
        return a if b else ONE
    if name == "where" and _is(operands[1], 0) and _is(b, 0):
        return ZERO
    with np.errstate(all="ignore"):
        return apply(BY_NAME[name], *operands)


def _product(a: Any, b: Any) -> Tree:
    if _is(a, 0) or _is(b, 0):
        return ZERO
    if _is(a, 1):
        return b
    # Interval arithmetic knows that a² ≥ 0 only if the product is written as a power.
    if a is b or (isinstance(a, int) and isinstance(b, int) and a == b):
        return call("power", a, np.float64(2))
    if isinstance(a, float) and _name(b) == "multiply" and isinstance(b[1], float):
        return _product(a * b[1], b[2])
    for switch, factor in ((a, b), (b, a)):
        # Move the factor into the branches. In the derivative of max(x, 0)^1.5, it is infinite where the switch is 0.
        if _name(switch) == "where" and any(_is(branch, 0) for branch in switch[2:]):
            return call("where", switch[1], *(call("multiply", branch, factor) for branch in switch[2:]))
    return apply(BY_NAME["multiply"], a, b)


class _Symbol(NDArrayOperatorsMixin):
    """Wraps a tree so that NumPy's functions accept it. The operations' formulas for derivatives then build trees."""

    def __init__(self, tree: Tree) -> None:
        self.tree = tree

    def __array_ufunc__(self, function: np.ufunc, method: str, *operands: Any, **options: Any) -> "_Symbol":
        return _Symbol(call(function.__name__, *map(_tree, operands)))


def _tree(value: Any) -> Tree:
    return value.tree if isinstance(value, _Symbol) else np.float64(value)


def total(terms: Sequence[Tree]) -> Tree:
    half = len(terms) // 2
    return call("add", total(terms[:half]), total(terms[half:])) if half else terms[0] if terms else ZERO


def dot(a: Sequence[Tree], b: Sequence[Tree]) -> Tree:
    return total([call("multiply", *pair) for pair in zip(a, b, strict=True)])


def derivative(tree: Tree, axis: int) -> Tree:
    """Return the derivative along `axis`, by the chain rule. It holds where the formula is smooth, and
    ignores jumps.
    """

    def leaf(head: Any) -> tuple[Tree, Tree]:
        return head, ONE if isinstance(head, int) and head == axis else ZERO

    def combine(operation: Operation, operands: list[tuple[Tree, Tree]]) -> tuple[Tree, Tree]:
        values, slopes = zip(*operands, strict=True)
        value, name = (operation, *values), operation[0].__name__
        if name == "where":
            return value, call("where", values[0], *slopes[1:])
        if name in ("maximum", "minimum"):
            # On a tie take the constant's derivative, since a root of the other operand has no derivative there.
            order = 1 if _is(slopes[1], 0) else -1
            test = call("greater" if name == "maximum" else "less", *values[::order])
            return value, call("where", test, *slopes[::order])
        if all(_is(slope, 0) for slope in slopes):
            return value, ZERO
        return value, dot([_tree(partial) for partial in operation[2](*map(_Symbol, (value, *values)))], slopes)

    return fold(steps_of(tree), leaf, combine)[1]


def gradient(tree: Tree, dim: int) -> list[Tree]:
    return [derivative(tree, axis) for axis in range(dim)]


def divergence(vector: Sequence[Tree]) -> Tree:
    """Return the divergence, which is exactly `ZERO` if algebra shows that its terms cancel.

    Interval arithmetic would not see the cancellation, least of all at a singularity.
    """
    result = total([derivative(component, axis) for axis, component in enumerate(vector)])
    return ZERO if vanishes(result) else result


def summands(tree: Any, factor: Tree = ONE) -> list[Tree]:
    """Return the terms of a sum, with constant factors multiplied out."""
    if _name(tree) == "add":
        return summands(tree[1], factor) + summands(tree[2], factor)
    if _name(tree) == "negative":
        return summands(tree[1], call("negative", factor))
    if _name(tree) == "multiply" and isinstance(tree[1], float):
        return summands(tree[2], call("multiply", factor, np.float64(tree[1])))
    return [call("multiply", factor, tree)]
