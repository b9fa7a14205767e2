"""The operations that a formula may hold, and the trees that they make. A tree may use a branch many times."""

import ast
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

Partials = Callable[..., tuple[Any, ...]]  # (result, *arguments) → a derivative for each argument
Operation = tuple[Callable[..., Any], int, Partials]


def _flat(value: Any, *arguments: Any) -> tuple[float, ...]:
    return (0.0,) * len(arguments)


def _test(comparison: np.ufunc) -> Operation:
    def test(a: Any, b: Any) -> Any:
        return 1.0 * comparison(a, b)

    test.__name__ = comparison.__name__
    return test, 2, _flat


FUNCTIONS: dict[str, Operation] = {
    "sin": (np.sin, 1, lambda v, a: (np.cos(a),)),
    "cos": (np.cos, 1, lambda v, a: (-np.sin(a),)),
    "tan": (np.tan, 1, lambda v, a: (1 + v * v,)),
    "asin": (np.arcsin, 1, lambda v, a: (1 / np.sqrt(1 - a * a),)),
    "acos": (np.arccos, 1, lambda v, a: (-1 / np.sqrt(1 - a * a),)),
    "atan": (np.arctan, 1, lambda v, a: (1 / (1 + a * a),)),
    "atan2": (np.arctan2, 2, lambda v, a, b: (b / (a * a + b * b), -a / (a * a + b * b))),
    "sinh": (np.sinh, 1, lambda v, a: (np.cosh(a),)),
    "cosh": (np.cosh, 1, lambda v, a: (np.sinh(a),)),
    "tanh": (np.tanh, 1, lambda v, a: (1 - v * v,)),
    "exp": (np.exp, 1, lambda v, a: (v,)),
    "log": (np.log, 1, lambda v, a: (1 / a,)),
    "ln": (np.log, 1, lambda v, a: (1 / a,)),
    "log10": (np.log10, 1, lambda v, a: (1 / (a * np.log(10)),)),
    "sqrt": (np.sqrt, 1, lambda v, a: (0.5 / v,)),
    "hypot": (np.hypot, 2, lambda v, a, b: (a / v, b / v)),
    "pow": (np.power, 2, lambda v, a, b: (b * np.power(a, b - 1), v * np.log(a))),
    "abs": (np.abs, 1, lambda v, a: (np.sign(a),)),
    "sign": (np.sign, 1, _flat),
    "floor": (np.floor, 1, _flat),
    "mod": (np.mod, 2, lambda v, a, b: (1.0, -np.floor(a / b))),
    "min": (np.minimum, 2, lambda v, a, b: (1.0 * (a <= b), 1.0 * (a > b))),
    "max": (np.maximum, 2, lambda v, a, b: (1.0 * (a >= b), 1.0 * (a < b))),
    "where": (np.where, 3, _flat),
}
OPERATORS: dict[type, Operation] = {
    ast.Add: (np.add, 2, lambda v, a, b: (1.0, 1.0)),
    ast.Sub: (np.subtract, 2, lambda v, a, b: (1.0, -1.0)),
    ast.Mult: (np.multiply, 2, lambda v, a, b: (b, a)),
    ast.Div: (np.divide, 2, lambda v, a, b: (1 / b, -v / b)),
    ast.Pow: FUNCTIONS["pow"],
    ast.Mod: FUNCTIONS["mod"],
    ast.USub: (np.negative, 1, lambda v, a: (-1.0,)),
    ast.UAdd: (np.positive, 1, lambda v, a: (1.0,)),
    ast.Lt: _test(np.less),
    ast.LtE: _test(np.less_equal),
    ast.Gt: _test(np.greater),
    ast.GtE: _test(np.greater_equal),
    ast.And: _test(np.logical_and),
    ast.Or: _test(np.logical_or),
}
BY_NAME = {operation[0].__name__: operation for operation in (*FUNCTIONS.values(), *OPERATORS.values())}

# A tree is a number, the index of a coordinate, or an operation with its operands.
Tree = np.float64 | int | tuple[Any, ...]
T = TypeVar("T")


def apply(operation: Operation, *operands: Tree) -> Tree:
    if all(isinstance(operand, float) for operand in operands):
        return np.float64(operation[0](*operands))
    return (operation, *operands)


def balanced(operation: Operation, operands: list[Tree]) -> Tree:
    half = (len(operands) + 1) // 2
    if len(operands) == 1:
        return operands[0]
    return apply(operation, balanced(operation, operands[:half]), balanced(operation, operands[half:]))


class Instruction(NamedTuple):
    head: Any  # a number, the index of a coordinate, or an operation
    operands: tuple[int, ...]  # the numbers of the earlier steps that give the operands


def steps_of(tree: Tree) -> list[Instruction]:
    """Return the steps that compute a tree, with equal branches computed once. The last step gives the tree's value."""
    steps: list[Instruction] = []
    numbers: dict[Any, int] = {}
    done: dict[int, int] = {}
    stack = [tree]
    while stack:
        head, *operands = branch if isinstance(branch := stack[-1], tuple) else (branch,)
        if waiting := [operand for operand in operands if id(operand) not in done]:
            stack += reversed(waiting)
            continue
        step = Instruction(head, tuple(done[id(operand)] for operand in operands))
        key = step if operands else repr(head)  # The number 1.0 is not the coordinate 1.
        if key not in numbers:
            numbers[key] = len(steps)
            steps.append(step)
        done[id(stack.pop())] = numbers[key]
    return steps


def fold(steps: list[Instruction], leaf: Callable[[Any], T], combine: Callable[[Operation, list[T]], T]) -> T:
    """Compute the steps in any arithmetic, and return the last result. Each result is freed after its last use.

    `leaf` gives the value of a number or a coordinate, and `combine` applies an operation to its operands' values.
    """
    last_use = {operand: number for number, step in enumerate(steps) for operand in step.operands}
    results: dict[int, T] = {}
    for number, (head, operands) in enumerate(steps):
        results[number] = combine(head, [results[i] for i in operands]) if operands else leaf(head)
        for operand in operands:
            if last_use[operand] == number:
                results.pop(operand, None)
    return results[len(steps) - 1]
