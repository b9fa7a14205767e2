"""Turns UFL expressions into numbers, formulas or NumPy functions, which hold on any mesh."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import firedrake as fd
import numpy as np
import scipy.special
from ufl import classes as ufl
from ufl.algorithms import expand_derivatives

from ...common.arrays import Array
from ...errors import InputError
from ...problem.formulas.formula import MAX_LENGTH, Formula

_NAMED = {
    **{ufl.Sqrt: "sqrt", ufl.Exp: "exp", ufl.Ln: "log", ufl.Abs: "abs"},
    **{ufl.Sin: "sin", ufl.Cos: "cos", ufl.Tan: "tan", ufl.Sinh: "sinh", ufl.Cosh: "cosh", ufl.Tanh: "tanh"},
    **{ufl.Asin: "asin", ufl.Acos: "acos", ufl.Atan: "atan"},
}
# For each operator: how a formula writes it, if it can, and how NumPy computes it.
_OPERATORS: dict[type, tuple[str | None, Callable[..., Any]]] = {
    **{kind: (name + "({0})", getattr(np, name)) for kind, name in _NAMED.items()},
    ufl.Product: ("({0}*{1})", np.multiply),
    ufl.Division: ("({0}/{1})", np.divide),
    ufl.Power: ("({0}^{1})", np.power),
    ufl.Atan2: ("atan2({0},{1})", np.arctan2),
    ufl.MinValue: ("min({0},{1})", np.minimum),
    ufl.MaxValue: ("max({0},{1})", np.maximum),
    ufl.Conditional: ("where({0},{1},{2})", np.where),
    ufl.LT: ("({0}<{1})", np.less),
    ufl.LE: ("({0}<={1})", np.less_equal),
    ufl.GT: ("({0}>{1})", np.greater),
    ufl.GE: ("({0}>={1})", np.greater_equal),
    ufl.EQ: ("(abs({0}-{1})<=0)", np.equal),
    ufl.NE: ("(abs({0}-{1})>0)", np.not_equal),
    ufl.AndCondition: ("({0} and {1})", np.logical_and),
    ufl.OrCondition: ("({0} or {1})", np.logical_or),
    ufl.NotCondition: ("(1-{0})", np.logical_not),
    ufl.Erf: (None, scipy.special.erf),
    ufl.BesselJ: (None, scipy.special.jv),
    ufl.BesselY: (None, scipy.special.yv),
    ufl.BesselI: (None, scipy.special.iv),
    ufl.BesselK: (None, scipy.special.kv),
}


class _Varying(NamedTuple):
    text: str | None
    function: Callable[[Array], Any]


Known = Callable[[Any], Array | None]  # the value of a terminal, its components first, if the caller has one


def to_plain(expression: Any, known: Known = lambda terminal: None) -> Any:
    """Return what a problem takes in place of a UFL expression: nested lists with the shape of its value.

    Each entry is a number or an array if all that it depends on is known. Otherwise it is a formula,
    which can be bounded and fingerprinted, or failing that a function of points.
    """
    if expression.ufl_free_indices:
        raise InputError("the expression has free indices")
    scalar = _Scalars(known)
    lowered = expand_derivatives(expression)

    def entries(component: tuple[int, ...]) -> Any:
        if len(component) < len(expression.ufl_shape):
            return [entries((*component, i)) for i in range(expression.ufl_shape[len(component)])]
        term = scalar.of(lowered, component, ())
        return _best_form(term) if isinstance(term, _Varying) else term

    return entries(())


def _best_form(term: _Varying) -> Any:
    try:
        return term.text if term.text and Formula(term.text, 3) else term.function
    except InputError:  # too deep for a formula
        return term.function


class _Scalars:
    """Takes UFL's tensor algebra apart. `bound` pairs each free index with its present value."""

    def __init__(self, known: Known) -> None:
        self.known, self.of = cache(known), cache(self._of)

    def _of(self, node: Any, component: tuple[int, ...], bound: tuple[tuple[Any, int], ...]) -> Any:
        operands = node.ufl_operands
        if node._ufl_is_terminal_:
            return self._terminal(node, component)
        if isinstance(node, ufl.Indexed):
            chosen = tuple(int(i) if isinstance(i, ufl.FixedIndex) else dict(bound)[i] for i in operands[1])
            return self.of(operands[0], chosen, bound if operands[0].ufl_free_indices else ())
        if isinstance(node, ufl.ComponentTensor):
            return self.of(operands[0], (), (*bound, *zip(operands[1], component, strict=True)))
        if isinstance(node, ufl.ListTensor):
            return self.of(operands[component[0]], component[1:], bound)
        if isinstance(node, ufl.IndexSum):
            choices = [(*bound, (node.index(), i)) for i in range(node.dimension())]
            return _sum([self.of(operands[0], component, choice) for choice in choices])
        if isinstance(node, ufl.Sum):
            return _sum([self.of(term, component, bound) for term in _summands(node)])
        if isinstance(node, ufl.Variable | ufl.Conj | ufl.Real):
            return self.of(operands[0], component, bound)
        if isinstance(node, ufl.Grad):
            raise InputError(f"the derivative of {_name(operands[0])} cannot be carried to a refined mesh")
        if type(node) not in _OPERATORS:
            raise InputError(f"UFL's {type(node).__name__} cannot be carried to a refined mesh")
        terms = [self.of(o, component if o.ufl_shape else (), bound) for o in operands]
        return _apply(*_OPERATORS[type(node)], terms)

    def _terminal(self, node: Any, component: tuple[int, ...]) -> Any:
        if (value := self.known(node)) is not None:
            return value[component]
        if isinstance(node, ufl.SpatialCoordinate):
            return _Varying("xyz"[component[0]], lambda x: x[:, component[0]])
        if isinstance(node, fd.Constant) or (isinstance(node, fd.Function) and node.ufl_element().family() == "Real"):
            return float(node.dat.data_ro.reshape(node.ufl_shape)[component])
        if isinstance(node, ufl.Zero | ufl.RealValue | ufl.Identity | ufl.PermutationSymbol):
            return float(node.evaluate(None, None, component, None))
        raise InputError(
            f"{_name(node)} cannot be carried to a refined mesh. Data may be UFL expressions of the coordinates "
            "and of constants, and a permeability or a source may also hold DG0 functions on the problem's mesh"
        )


def _name(node: Any) -> str:
    if isinstance(node, fd.Function):
        element = node.ufl_element()
        return f"the Function '{node.name()}' ({element.family()}, degree {element.degree()})"
    return f"UFL's {type(node).__name__}"


def _summands(node: Any) -> list[Any]:
    """Return the terms of a sum without recursion, since UFL nests a long sum as deeply as it is long."""
    found, waiting = [], [node]
    while waiting:
        node = waiting.pop()
        if isinstance(node, ufl.Sum):
            waiting += reversed(node.ufl_operands)
        else:
            found.append(node)
    return found


def _sum(terms: list[Any]) -> Any:
    return _apply("(" + "+".join(["{}"] * len(terms)) + ")", lambda *values: sum(values), terms)


def _apply(template: str | None, function: Callable[..., Any], terms: list[Any]) -> Any:
    if not any(isinstance(term, _Varying) for term in terms):
        with np.errstate(all="ignore"):
            return 1.0 * function(*terms)
    texts = [term.text if isinstance(term, _Varying) else f"({float(term)!r})" for term in terms]
    text = template.format(*texts) if template and None not in texts else None
    return _Varying(text if text and len(text) <= MAX_LENGTH else None, partial(_evaluate, function, terms))


def _evaluate(function: Callable[..., Any], terms: list[Any], x: Array) -> Any:
    return function(*(term.function(x) if isinstance(term, _Varying) else term for term in terms))
