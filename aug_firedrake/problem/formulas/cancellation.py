"""Shows by algebra that a formula is 0, as the Laplacian of r^γ sin γθ is.

The formula is multiplied out into a sum of products of powers. Whatever cannot be multiplied out, such as a sine,
becomes a symbol of its own. So the test may miss a formula that is 0, but a formula that passes is 0 up to the rounding
of its numbers.
"""

import math
from fractions import Fraction
from functools import reduce
from typing import Any

from .trees import Operation, Tree, fold, steps_of

Monomial = frozenset[tuple[Any, Fraction]]  # symbols with their exponents
# A sum maps each monomial to its coefficient, and to the total size of the numbers that were added to give that
# coefficient. The second number tells rounding from a true remainder.
Sum = dict[Monomial, tuple[float, float]]

_ROUNDING = 1e-14
_MOST_PRODUCTS, _HIGHEST_POWER = 400, 6


def _number(value: float) -> Sum:
    return {frozenset(): (value, abs(value))} if value else {}


def _symbol(name: Any = None, exponent: Fraction = Fraction(1)) -> Sum:
    return {frozenset({(object() if name is None else name, exponent)}): (1.0, 1.0)}


def _add(*sums: Sum) -> Sum:
    result: Sum = {}
    for monomial, (value, size) in (term for each in sums for term in each.items()):
        before = result.get(monomial, (0.0, 0.0))
        result[monomial] = before[0] + value, before[1] + size
    return {monomial: pair for monomial, pair in result.items() if not abs(pair[0]) < _ROUNDING * pair[1] < math.inf}


def _times(a: Sum, b: Sum) -> Sum:
    if len(a) * len(b) > _MOST_PRODUCTS:
        return _symbol()
    products = []
    for (first, (x, x_size)), (second, (y, y_size)) in ((s, t) for s in a.items() for t in b.items()):
        powers = dict(first)
        powers |= {symbol: powers.get(symbol, 0) + exponent for symbol, exponent in second}
        products.append({frozenset(pair for pair in powers.items() if pair[1]): (x * y, x_size * y_size)})
    return _add(*products)


class _Expansion:
    """Multiplies a formula out. A power of a sum, such as r = (x² + y²)^½, stays a symbol until `cleared` is called."""

    def __init__(self) -> None:
        self.bases: dict[Any, Sum] = {}

    def power(self, base: Sum, p: float) -> Sum:
        exponent = Fraction(p).limit_denominator(10**6)
        if len(base) == 1:
            ((monomial, (value, _)),) = base.items()
            # Multiplying the exponents is wrong for (x²)^½, but right for symbols that are already under a root, which
            # cannot be negative.
            positive = value > 0 and (all(e % 1 for _, e in monomial) or [e for _, e in monomial] == [1])
            if (positive or not p % 1) and value and abs(p * math.log(abs(value))) < 600:
                return {frozenset((s, e * exponent) for s, e in monomial if exponent): (value**p, abs(value**p))}
        name = frozenset((monomial, f"{value:.12e}") for monomial, (value, _) in base.items())
        self.bases.setdefault(name, base)
        return _symbol(name, exponent)

    def combine(self, operation: Operation, operands: list[Sum]) -> Sum:
        a, b, name = operands[0], operands[-1], operation[0].__name__
        if name == "add":
            return _add(a, b)
        if name == "negative":
            return _times(_number(-1), a)
        if name == "multiply":
            return _times(a, b)
        if name == "divide":
            return _times(a, self.power(b, -1))
        if name == "sqrt":
            return self.power(a, 0.5)
        if name == "hypot":
            return self.power(_add(_times(a, a), _times(b, b)), 0.5)
        if name == "power" and list(b) == [frozenset()] and math.isfinite(p := b[frozenset()][0]):
            return _times(a, a) if p == 2 else self.power(a, p)
        if name == "where":  # t b + (1 - t) c, where t is 1 if the test holds
            holds = _symbol(("holds", frozenset(a.items())))
            return _add(_times(holds, _add(operands[1], _times(_number(-1), b))), b)
        return _symbol()

    def cleared(self, terms: Sum) -> Sum:
        """Return the terms with one exponent for all powers of a sum S that differ by whole numbers, so that they can
        cancel.

        S^(m + k) is written as S^m times k factors S, and these factors are multiplied out.
        """
        for name, base in reversed(self.bases.items()):
            exponents = {monomial: dict(monomial).get(name, Fraction(0)) for monomial in terms}
            lowest = {exponent % 1: exponent for exponent in sorted(exponents.values(), reverse=True)}
            parts = []
            for monomial, exponent in exponents.items():
                k = min(int(exponent - lowest[exponent % 1]), _HIGHEST_POWER)
                parts.append(reduce(_times, [_symbol(name, Fraction(-k)), *[base] * k], {monomial: terms[monomial]}))
            terms = _add(*parts)
            if len(terms) > _MOST_PRODUCTS:
                break
        return terms


def vanishes(tree: Tree) -> bool:
    """Whether algebra shows that the formula is 0 everywhere."""

    def leaf(head: Any) -> Sum:
        return _symbol(head) if isinstance(head, int) else _number(float(head))

    expansion = _Expansion()
    return not expansion.cleared(fold(steps_of(tree), leaf, expansion.combine))
