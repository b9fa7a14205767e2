"""Formulas in x, y and z: parsed into a tree, then evaluated, differentiated and bounded with NumPy."""

import ast
import warnings
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, shorten, unknown
from . import enclosure
from .random_field import random_field
from .trees import FUNCTIONS, OPERATORS, Instruction, Operation, Tree, apply, balanced, fold, steps_of

MAX_LENGTH = 10_000
MAX_DEPTH = 200

_CONSTANTS = {"pi": np.pi, "π": np.pi, "e": np.e}
RESERVED = {*"xyz", *_CONSTANTS, *FUNCTIONS, "random_field", "and", "or"}


class Formula:
    """A formula in the first `dim` of x, y and z. Its text is never executed."""

    def __init__(self, text: str, dim: int) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula has {len(text)} characters, and the limit is {MAX_LENGTH}")
        if "#" in text:
            raise InputError(f"'{shorten(text)}' is not a formula: it holds a #")
        self._variables = list("xyz"[:dim])
        try:
            with warnings.catch_warnings(action="ignore"):
                syntax = ast.parse(" ".join(text.replace("^", "**").split()), mode="eval").body
        except (SyntaxError, ValueError) as error:
            if "too many nested" in str(error):
                raise _too_deep() from None
            raise InputError(f"cannot read '{shorten(text)}' as a number or formula") from None
        except (RecursionError, MemoryError):
            raise _too_deep() from None
        if isinstance(syntax, ast.Tuple):
            raise InputError(f"'{shorten(text)}' holds a comma: write decimals with a point")
        with np.errstate(all="ignore"):
            self._hold(self._build(syntax, 0))

    @classmethod
    def of(cls, tree: Tree) -> "Formula":
        formula = cls.__new__(cls)
        formula._hold(tree)
        return formula

    def _hold(self, tree: Tree) -> None:
        self.tree, self.steps = tree, steps_of(tree)
        self.constant = float(tree) if isinstance(tree, float) else None

    def __call__(self, x: Array) -> Array:
        return np.broadcast_to(_evaluate(self.steps, x, False)[0], len(x))

    def gradient(self, x: Array) -> Array:
        gradient = _evaluate(self.steps, x, True)[1]
        return np.broadcast_to(0.0 if gradient is None else gradient, x.T.shape).T

    def rounding_error(self, x: Array) -> Array:
        """Return a first-order bound on the rounding error of the values at `x`. Cancellation makes it large."""

        def leaf(head: Any) -> tuple[Any, Any]:
            return x[:, head] if isinstance(head, int) else head, 0.0

        def combine(operation: Operation, operands: list[tuple[Any, Any]]) -> tuple[Any, Any]:
            function, _, partials = operation
            values, errors = zip(*operands, strict=True)
            value = function(*values)
            if function is np.where:
                return value, np.where(values[0], *errors[1:])
            slopes = partials(value, *values)
            inherited = sum(np.where(e > 0, np.abs(p) * e, 0) for p, e in zip(slopes, errors, strict=True))
            return value, inherited + np.finfo(float).eps * np.abs(value)

        with np.errstate(all="ignore"):
            return np.broadcast_to(fold(self.steps, leaf, combine)[1], len(x))

    def enclose(self, low: Array, high: Array, order: int) -> enclosure.Series:
        """Return bounds on the values, and on the derivatives up to `order`, over the boxes from `low` to `high`."""

        def leaf(head: Any) -> tuple[enclosure.Series, Array]:
            if isinstance(head, int):
                return enclosure.coordinate(low[:, head], high[:, head], order), nowhere
            return enclosure.constant(head, len(low), order), nowhere

        def combine(operation: Operation, operands: list[Any]) -> tuple[enclosure.Series, Array]:
            series, undefined = zip(*operands, strict=True)
            return enclosure.apply(operation[0].__name__, list(series), list(undefined))

        nowhere = np.zeros(len(low), dtype=bool)
        with np.errstate(all="ignore"):
            return fold(self.steps, leaf, combine)[0]

    def _build(self, node: ast.expr, depth: int) -> Tree:
        if depth > MAX_DEPTH:
            raise _too_deep()

        def below(nodes: list[ast.expr]) -> list[Tree]:
            return [self._build(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return np.float64(value if abs(value) < 1.7e308 else np.inf)
            case ast.Name(id=name) if name in self._variables:
                return self._variables.index(name)
            case ast.Name(id=name) if name in _CONSTANTS:
                return np.float64(_CONSTANTS[name])
            case ast.Name(id=name) if name.lower() in ("nan", "inf", "infinity"):
                return np.float64(name)
            case ast.Name(id=name):
                raise unknown("variable", name, [*self._variables, "pi", "e"])
            case ast.UnaryOp(op=op, operand=operand) if type(op) in OPERATORS:
                return apply(OPERATORS[type(op)], *below([operand]))
            case ast.BinOp(op=ast.Add() | ast.Sub()):
                return self._sum(node, depth)
            case ast.BinOp(op=op, left=left, right=right) if type(op) in OPERATORS:
                return apply(OPERATORS[type(op)], *below([left, right]))
            case ast.BoolOp(op=op, values=values):
                return balanced(OPERATORS[type(op)], below(values))
            case ast.Compare(left=left, ops=ops, comparators=rest) if all(type(o) in OPERATORS for o in ops):
                if len(ops) > 1 and any(isinstance(n, ast.Compare) for r in rest for n in ast.walk(r)):
                    raise InputError("a chain of comparisons cannot hold further comparisons")
                sides = below([left, *rest])
                tests = [apply(OPERATORS[type(op)], *sides[i : i + 2]) for i, op in enumerate(ops)]
                return balanced(OPERATORS[ast.And], tests)
            case ast.Call(func=ast.Name(id="random_field"), args=[_, *_] as arguments, keywords=[]):
                return random_field(*below(arguments))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name not in FUNCTIONS:
                    raise unknown("function", name, [*FUNCTIONS, "random_field"])
                if len(arguments) != FUNCTIONS[name][1]:
                    raise InputError(f"{name} takes {FUNCTIONS[name][1]} argument(s), not {len(arguments)}")
                return apply(FUNCTIONS[name], *below(arguments))
        raise InputError("a formula holds only numbers, x, y, z, arithmetic, < and >, and function calls")

    def _sum(self, node: ast.expr, depth: int) -> Tree:
        """Build a chain of + and - as a balanced tree. Python's grammar nests it, and a long sum would exceed
        MAX_DEPTH.
        """
        terms = []
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            term = self._build(node.right, depth + 1)
            terms.append(apply(OPERATORS[ast.USub], term) if isinstance(node.op, ast.Sub) else term)
            node = node.left
        return balanced(OPERATORS[ast.Add], [self._build(node, depth + 1), *reversed(terms)])


def _too_deep() -> InputError:
    return InputError(f"the formula is nested deeper than the limit of {MAX_DEPTH} levels")


def _evaluate(steps: list[Instruction], x: Array, differentiate: bool) -> tuple[Any, Any]:
    """Return the values at `x`, and with `differentiate` the gradient. That of a plain number is None."""

    def leaf(head: Any) -> tuple[Any, Any]:
        if isinstance(head, int):
            return x[:, head], np.eye(x.shape[1])[:, head, None] if differentiate else None
        return head, None

    def combine(operation: Operation, operands: list[tuple[Any, Any]]) -> tuple[Any, Any]:
        function, _, partials = operation
        values, gradients = zip(*operands, strict=True)
        value = function(*values)
        if not differentiate:
            return value, None
        if function is np.where:  # The branch that is not taken may be infinite.
            return value, np.where(values[0], *(0.0 if g is None else g for g in gradients[1:]))
        terms = [p * g for p, g in zip(partials(value, *values), gradients, strict=True) if g is not None]
        return value, sum(terms)

    return fold(steps, leaf, combine)
