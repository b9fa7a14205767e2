"""Interval arithmetic with derivatives: proves how well a polynomial can match a formula on a box.

Let x lie in a box with the centre c and the half-widths r. For each j ≥ 1, a `Series` bounds the j-th
derivative of a function over the box, along any j vectors no longer than r, divided by j!. That is also
the largest error of Taylor's polynomial of degree j - 1 about c. A jump or a kink in the box makes the
bounds infinite from that order on. Rounding is not directed.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from ...common.arrays import Array
from ...common.floats import keep_subnormals


class Series(NamedTuple):
    """Bounds on a function over each of some boxes.

    `low` and `high` enclose its values. `terms` has the shape (order, boxes), and its row j - 1 is the bound of order
    j.
    """

    low: Array
    high: Array
    terms: Array

    @property
    def size(self) -> Array:
        """An upper bound on the absolute value in each box."""
        return np.maximum(np.abs(self.low), np.abs(self.high))

    @property
    def least(self) -> Array:
        """A lower bound on the absolute value in each box."""
        return np.maximum(np.maximum(self.low, -self.high), 0)

    def misfit(self, degree: int) -> Array:
        """Return, for each box, a bound on the function's distance from the best polynomial of this degree."""
        return np.minimum((self.high - self.low) / 2, self.terms[: degree + 1].min(axis=0))


def constant(value: float, boxes: int, order: int) -> Series:
    values = np.full(boxes, float(value))
    return Series(values, values, np.zeros((order, boxes)))


def coordinate(low: Array, high: Array, order: int) -> Series:
    terms = np.zeros((order, len(low)))
    terms[0] = (high - low) / 2
    return Series(low, high, terms)


def _series(low: Array, high: Array, terms: Array) -> Series:
    """Return a `Series` in which every bound that is NaN has become infinite."""
    low, high = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    terms = np.fmin(terms, np.inf)
    terms[:, ~np.isfinite(high - low)] = np.inf
    terms[:, low == high] = 0
    return Series(low, high, terms)


def _pick(mask: Array, a: Series, b: Series) -> Series:
    return Series(*(np.where(mask, x, y) for x, y in zip(a, b, strict=True)))


def _rough(low: Array, high: Array, like: Series, slope: Array | float = np.inf) -> Series:
    """Return the series of a function with a jump or, if `slope` is finite, with a kink."""
    terms = np.full_like(like.terms, np.inf)
    terms[0] = slope
    return _series(low, high, terms)


def _number(value: float, like: Series) -> Series:
    return constant(value, len(like.low), len(like.terms))


def _times(a: Array, b: Array) -> Array:
    """Return the terms of the product of two series that have no constant terms."""
    result = np.zeros_like(a)
    for j in range(len(a) - 1):
        if a[j].any():
            result[j + 1 :] += a[j] * b[: len(a) - j - 1]
    return result


def _compose(a: Series, low: Array, high: Array, derivative: Callable[[int], Array | float]) -> Series:
    """Return the series of φ(a). `low` and `high` enclose φ, and ``derivative(n)`` bounds |φ⁽ⁿ⁾| over the
    range of a.
    """
    power, terms = a.terms, np.zeros_like(a.terms)
    for n in range(1, len(a.terms) + 1):
        if np.any(factor := derivative(n) / math.factorial(n)):
            terms[n - 1 :] += factor * power[n - 1 :]
        power = _times(a.terms, power)
    return _series(low, high, terms)


def add(a: Series, b: Series) -> Series:
    return _series(a.low + b.low, a.high + b.high, a.terms + b.terms)


def negative(a: Series) -> Series:
    return Series(-a.high, -a.low, a.terms)


def subtract(a: Series, b: Series) -> Series:
    return add(a, negative(b))


def _hull(values: Iterable[Array]) -> tuple[Array, Array]:
    stack = np.array(list(values))
    return stack.min(axis=0), stack.max(axis=0)


def multiply(a: Series, b: Series) -> Series:
    low, high = _hull(x * y for x in a[:2] for y in b[:2])
    return _series(low, high, a.size * b.terms + b.size * a.terms + _times(a.terms, b.terms))


def _power(a: Series, p: float) -> Series:
    if p == 0:
        return _number(1, a)
    if p % 1:
        a = a._replace(low=np.maximum(a.low, 0))
    low, high = _hull(np.power(end, p) for end in ((a.least, a.size) if p % 2 == 0 else a[:2]))
    if p < 0 and p % 2 == 1:
        low, high = np.where(a.least > 0, low, -np.inf), np.where(a.least > 0, high, np.inf)

    def derivative(n: int) -> Array | float:
        factor = abs(math.prod(p - i for i in range(n)))
        return factor and factor * np.power(a.size if p >= n else a.least, p - n)

    return _compose(a, low, high, derivative)


def power(a: Series, b: Series) -> Series:
    if len(b.low) and b.low.min() == b.high.max():
        return _power(a, float(b.low[0]))
    return _pick(a.low >= 0, exp(multiply(b, log(a))), _rough(a.low - np.inf, a.high + np.inf, a))


def sqrt(a: Series) -> Series:
    return _power(a, 0.5)


def divide(a: Series, b: Series) -> Series:
    return multiply(a, _power(b, -1))


def hypot(a: Series, b: Series) -> Series:
    length = sqrt(add(_power(a, 2), _power(b, 2)))
    length.terms[0] = np.minimum(length.terms[0], np.hypot(a.terms[0], b.terms[0]))
    return length


def exp(a: Series) -> Series:
    high = np.exp(a.high)
    return _compose(a, np.exp(a.low), high, lambda n: high)


def log(a: Series) -> Series:
    return _compose(a, np.log(a.low), np.log(a.high), lambda n: math.factorial(n - 1) * a.least**-n)


def log10(a: Series) -> Series:
    return multiply(log(a), _number(1 / math.log(10), a))


def _passes(a: Series, point: float, period: float) -> Array:
    return ~(np.floor((a.high - point) / period) < np.ceil((a.low - point) / period))


def _wave(a: Series, function: np.ufunc, crest: float) -> Series:
    low, high = _hull(function(end) for end in a[:2])
    low, high = np.where(_passes(a, crest + np.pi, 2 * np.pi), -1, low), np.where(_passes(a, crest, 2 * np.pi), 1, high)
    return _compose(a, low, high, lambda n: 1.0)


def sin(a: Series) -> Series:
    return _wave(a, np.sin, np.pi / 2)


def cos(a: Series) -> Series:
    return _wave(a, np.cos, 0)


def tan(a: Series) -> Series:
    return divide(sin(a), cos(a))


def sinh(a: Series) -> Series:
    return _compose(a, np.sinh(a.low), np.sinh(a.high), lambda n: np.cosh(a.size))


def cosh(a: Series) -> Series:
    return _compose(a, np.cosh(a.least), np.cosh(a.size), lambda n: np.cosh(a.size))


def tanh(a: Series) -> Series:
    """Bound tanh by Cauchy's estimate on discs of radius 1.

    On these discs |tanh z ∓ 1| = 2/|1 + exp(±2z)| ≤ min(2.2, 22 exp(-2|a|)).
    """
    bound = np.minimum(2.2, 22 * np.exp(-2 * a.least))
    return _compose(a, np.tanh(a.low), np.tanh(a.high), lambda n: math.factorial(n) * bound)


def arctan(a: Series) -> Series:
    reach = np.hypot(1, a.least)
    return _compose(a, np.arctan(a.low), np.arctan(a.high), lambda n: math.factorial(n - 1) * reach**-n)


def arcsin(a: Series) -> Series:
    """The derivative is (1 - x)^-½ (1 + x)^-½, and a geometric series majorises that product."""
    low, high, room = np.arcsin(a.low.clip(-1, 1)), np.arcsin(a.high.clip(-1, 1)), np.maximum(1 - a.size, 0)
    return _compose(a, low, high, lambda n: math.factorial(n - 1) * room ** (0.5 - n))


def arccos(a: Series) -> Series:
    return subtract(_number(np.pi / 2, a), arcsin(a))


def arctan2(y: Series, x: Series) -> Series:
    """Bound atan2 as the imaginary part of log(x + iy), which is smooth away from the cut along the negative x axis."""
    reach = np.hypot(x.least, y.least)
    ends = y.low + 0.0, np.where((y.high == 0) & (y.low < 0), -0.0, y.high + 0.0)  # The sign of 0 picks the side.
    low, high = _hull(np.arctan2(b, a) for b in ends for a in x[:2])
    z = x._replace(terms=x.terms + y.terms)
    smooth = _compose(z, low, high, lambda n: math.factorial(n - 1) * reach**-n)
    cut = (x.low <= 0) & (y.low < 0) & (y.high > 0)
    return _pick(cut | (reach == 0), _rough(np.full_like(low, -np.pi), np.full_like(low, np.pi), x), smooth)


def maximum(a: Series, b: Series) -> Series:
    low, high = np.maximum(a.low, b.low), np.maximum(a.high, b.high)
    kink = _rough(low, high, a, np.maximum(a.terms[0], b.terms[0]))
    return _pick(a.low >= b.high, a, _pick(b.low >= a.high, b, kink))


def minimum(a: Series, b: Series) -> Series:
    return negative(maximum(negative(a), negative(b)))


def absolute(a: Series) -> Series:
    return maximum(a, negative(a))._replace(low=a.least)


def _analytic(a: Series) -> Array:
    """Mark the boxes on which the function is smooth and not constant.

    There it takes the ends of its range on a null set at most, as x does on a side of the box.
    """
    return np.isfinite(a.terms[-1]) & (a.low < a.high)


def greater(a: Series, b: Series) -> Series:
    gap = subtract(a, b)
    surely = (gap.low > 0) | ((gap.low == 0) & _analytic(gap))
    return _rough(1.0 * surely, 1.0 * (gap.high > 0), a)


def less(a: Series, b: Series) -> Series:
    return greater(b, a)


def less_equal(a: Series, b: Series) -> Series:
    return subtract(_number(1, a), greater(a, b))


def greater_equal(a: Series, b: Series) -> Series:
    return less_equal(b, a)


def sign(a: Series) -> Series:
    return subtract(greater(a, _number(0, a)), less(a, _number(0, a)))


def floor(a: Series) -> Series:
    return _rough(np.floor(a.low), np.where(_analytic(a), np.ceil(a.high) - 1, np.floor(a.high)), a)


def remainder(a: Series, b: Series) -> Series:
    rest = subtract(a, multiply(b, floor(divide(a, b))))
    return rest._replace(low=np.maximum(rest.low, b.low.clip(max=0)), high=np.minimum(rest.high, b.high.clip(min=0)))


def _truth(a: Series) -> Series:
    return _rough(1.0 * (a.least > 0), 1.0 * (a.size > 0), a)


def logical_and(a: Series, b: Series) -> Series:
    return minimum(_truth(a), _truth(b))


def logical_or(a: Series, b: Series) -> Series:
    return maximum(_truth(a), _truth(b))


def where(test: Series, a: Series, b: Series) -> Series:
    either = _rough(np.minimum(a.low, b.low), np.maximum(a.high, b.high), a)
    return _pick(test.least > 0, a, _pick(test.size == 0, b, either))


def positive(a: Series) -> Series:
    return a


# By the name of NumPy's function.
_OPERATIONS: dict[str, Callable[..., Series]] = {
    function.__name__: function
    for function in (
        *(add, subtract, multiply, divide, power, remainder, negative, positive, sqrt, hypot, exp, log, log10),
        *(sin, cos, tan, sinh, cosh, tanh, arcsin, arccos, arctan, arctan2, absolute, sign, floor, minimum, maximum),
        *(less, less_equal, greater, greater_equal, logical_and, logical_or, where),
    )
}
_TESTS = ("less", "less_equal", "greater", "greater_equal", "logical_and", "logical_or")


def apply(name: str, operands: list[Series], undefined: list[Array]) -> tuple[Series, Array]:
    """Return an operation's bounds where it is defined, and a mask of the boxes in which it may be undefined.

    An undefined value stops the run, unless a comparison turns it into 0 or 1. The result of such a comparison is
    bounded only by 0 and 1.
    """
    keep_subnormals()
    first, partial = operands[0], np.any(undefined, axis=0)
    if name == "where":
        operands = [_pick(undefined[0], _rough(0 * partial, 1 + 0 * partial, first), first), *operands[1:]]
    result = _OPERATIONS[name](*operands)
    if name in _TESTS:
        return _pick(partial, _rough(0 * partial, 1 + 0 * partial, first), result), np.zeros_like(partial)
    if name == "sqrt" or (name == "power" and (operands[1].low % 1).any()):
        partial |= first.low < 0
    elif name in ("arcsin", "arccos"):
        partial |= first.size > 1
    return result, partial | (result.low == -np.inf)
