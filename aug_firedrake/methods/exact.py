"""The exact solution of a problem as UFL."""

import ast
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import ufl
from ufl import conditional

from ..common.arrays import Array
from ..errors import log
from ..problem.fields import Field, Piecewise
from ..problem.file import values
from ..problem.formulas.formula import Formula
from ..problem.formulas.tensor import TensorField
from ..problem.formulas.trees import fold
from .inputs import LevelInputs


class Exact(NamedTuple):
    """The exact solution, as UFL expressions on a level's mesh."""

    pressure: Any  # None if the problem states only the gradient
    flux: Any
    gradient: Any


class _NoFormula(Exception):
    """A datum is a Python function."""


def _test(comparison: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    return lambda a, b: conditional(comparison(a, b), 1.0, 0.0)


def _floor(a: Any) -> Any:
    """UFL has no floor, but atan(tan(π(a - ½)))/π is a - ½ - floor(a), up to rounding."""
    return a - 0.5 - ufl.atan(ufl.tan(np.pi * (a - 0.5))) / np.pi


# By the names of NumPy's functions.
_OPERATIONS: dict[str, Callable[..., Any]] = {
    **{name: getattr(ufl, name) for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "sqrt", "sign")},
    **{"arcsin": ufl.asin, "arccos": ufl.acos, "arctan": ufl.atan, "arctan2": ufl.atan2, "log": ufl.ln},
    **{"add": operator.add, "subtract": operator.sub, "multiply": operator.mul, "divide": operator.truediv},
    **{"negative": operator.neg, "positive": lambda a: a, "absolute": abs, "power": operator.pow},
    **{"minimum": ufl.min_value, "maximum": ufl.max_value, "floor": _floor},
    **{"less": _test(ufl.lt), "less_equal": _test(ufl.le), "greater": _test(ufl.gt), "greater_equal": _test(ufl.ge)},
    "log10": lambda a: ufl.ln(a) / np.log(10),
    "hypot": lambda a, b: ufl.sqrt(a * a + b * b),
    "remainder": lambda a, b: a - b * _floor(a / b),
    "where": lambda test, a, b: conditional(ufl.ne(test, 0), a, b),
    "logical_and": _test(lambda a, b: ufl.And(ufl.ne(a, 0), ufl.ne(b, 0))),
    "logical_or": _test(lambda a, b: ufl.Or(ufl.ne(a, 0), ufl.ne(b, 0))),
}


def exact_solution(inputs: LevelInputs) -> Exact | None:
    problem = inputs.problem
    if problem.exact_gradient is None:
        return None
    try:
        gradient = _piecewise(inputs, problem.exact_gradient)
        pressure = None if problem.exact_pressure is None else _piecewise(inputs, problem.exact_pressure)
        return Exact(pressure, _permeability(inputs) * (_piecewise(inputs, problem.body_force) - gradient), gradient)
    except _NoFormula:
        log.warning("level.exact is None, because the exact solution, A or f is a Python function and not a formula")
        return None


def _piecewise(inputs: LevelInputs, data: Piecewise) -> Any:
    if data.table is not None:
        return inputs.function(data.table[inputs.mesh.region, None], "table")
    x, used = fd.SpatialCoordinate(inputs.tagged.firedrake), np.unique(data.index)
    return _choice(inputs, np.searchsorted(used, data.index), [_field(data.fields[number], x) for number in used])


def _permeability(inputs: LevelInputs) -> Any:
    problem, x = inputs.problem, fd.SpatialCoordinate(inputs.tagged.firedrake)
    table = inputs.function(problem.permeability[inputs.mesh.region, None], "table")
    if not problem.varying:
        return table
    return _choice(inputs, problem.varying.index + 1, [table, *(_tensor(each, x) for each in problem.varying.fields)])


def _choice(inputs: LevelInputs, index: Array, expressions: Sequence[Any]) -> Any:
    """Return the expression that is ``expressions[index[region]]`` in each region."""
    chosen = expressions[0]
    if len(expressions) > 1:
        which = inputs.function(index[inputs.mesh.region, None].astype(float), "piece")
        for number in range(1, len(expressions)):
            chosen = conditional(which > number - 0.5, expressions[number], chosen)
    return chosen


def _field(field: Field, x: Any) -> Any:
    if field.constant is not None:
        return fd.Constant(field.constant)
    if field.formulas is None or field.text is None:
        raise _NoFormula
    parts = [_formula(formula, x) for formula in field.formulas]
    if field.shape and len(parts) < field.shape[0]:  # The constant components have no formulas.
        constants = [values.literal(text) for text in ast.literal_eval(field.text)]
        parts = [parts.pop(0) if constant is None else constant for constant in constants]
    return ufl.as_vector(parts) if field.shape else parts[0]


def _tensor(field: TensorField, x: Any) -> Any:
    if field.formulas is None:
        raise _NoFormula
    entries = {at: sum(_formula(each, x) for each in both) / len(both) for at, both in field.formulas.items()}
    return ufl.as_matrix([[entries.get((min(i, j), max(i, j)), 0) for j in range(len(x))] for i in range(len(x))])


def _formula(formula: Formula, x: Any) -> Any:
    def leaf(head: Any) -> Any:
        return x[head] if isinstance(head, int) else ufl.as_ufl(int(head) if head in range(-99, 100) else float(head))

    return fold(formula.steps, leaf, lambda operation, operands: _OPERATIONS[operation[0].__name__](*operands))
