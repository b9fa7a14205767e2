"""Bounds as text. They are rounded outwards, so that what is printed is still a bound."""

import math
import re
from collections.abc import Sequence
from decimal import ROUND_CEILING, Context, Decimal
from fractions import Fraction


def directed(value: float | Fraction, style: str, rounding: str) -> str:
    """Format `value` with a style such as ``.6g`` or ``.2e``, in one of the rounding modes of `decimal`."""
    if not math.isfinite(value):
        return format(value, style)
    match = re.fullmatch(r"\.(\d+)([eg])", style)
    assert match, "a bound is printed to a number of significant digits"
    digits = int(match[1]) + (match[2] == "e")
    top, bottom = map(Decimal, value.as_integer_ratio())
    return format(float(Context(digits, rounding).divide(top, bottom)), style)


def directed_matrix(matrix: Sequence[Sequence[float]], style: str, rounding: str) -> list[list[str]]:
    """Format the entries of a symmetric matrix so that it remains a bound as a quadratic form.

    Each diagonal entry is moved outwards by the sum of the other rounding errors in its row. The change of the matrix
    is then diagonally dominant, and so semidefinite.
    """
    texts = [[format(value, style) for value in row] for row in matrix]
    outwards = 1 if rounding == ROUND_CEILING else -1
    for i, row in enumerate(matrix):
        errors = sum(abs(Fraction(texts[i][j]) - Fraction(value)) for j, value in enumerate(row) if j != i)
        texts[i][i] = directed(Fraction(row[i]) + outwards * errors, style, rounding)
    return texts
