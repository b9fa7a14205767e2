"""Data as functions of position."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, point_text
from .file import values
from .formulas.calculus import gradient
from .formulas.formula import Formula


@dataclass(frozen=True, eq=False)
class Field:
    """A function that maps points of shape (n, dim) to n scalars or vectors.

    Attributes
    ----------
    constant
        The field's value if it is known to be constant, and otherwise None.
    text
        What the user wrote, or None for a Python function.
    place
        The file and key to name in a message.
    formulas
        The formulas of the components that are not constant, or None if any component is a Python function.
    total
        If the field is a total rate that is spread evenly, that rate. It is the field's integral on every mesh.
    """

    function: Callable[[Array], Any]
    shape: tuple[int, ...]
    constant: Array | None
    text: str | None
    place: str
    formulas: tuple[Formula, ...] | None = None
    total: float | None = None

    def unchecked(self, x: Array) -> Array:
        """Return the values at the points `x`, even where they are not finite."""
        with np.errstate(all="ignore"):
            result = np.asarray(self.function(x), dtype=float)
        if result.shape not in ((len(x), *self.shape), self.shape):
            raise InputError(f"{self.place}: returns shape {result.shape} for {len(x)} points")
        return np.broadcast_to(result, (len(x), *self.shape))

    def __call__(self, x: Array) -> Array:
        result = self.unchecked(x)
        if not np.isfinite(result).all():
            first = np.argwhere(~np.isfinite(result))[0, 0]
            raise InputError(f"{self.place}: the value at {point_text(x[first])} is not finite")
        return result


def constant_field(value: Any, place: str = "") -> Field:
    constant = np.asarray(value, dtype=float)
    return Field(lambda x: constant, constant.shape, constant, repr(constant.tolist()), place, ())


def scalar_field(value: Any, dim: int, place: str) -> Field:
    if callable(value):
        return Field(value, (), None, None, place)
    if isinstance(value, str) and values.literal(value) is None and not values.is_empty(value):
        formula = Formula(value, dim)
        if formula.constant is None:
            return Field(formula, (), None, "".join(value.split()), place, (formula,))
    return constant_field(values.number(value), place)


def vector_field(value: Any, dim: int, place: str) -> Field:
    if callable(value):
        return Field(value, (dim,), None, None, place)
    parts = [scalar_field(entry, dim, place) for entry in values.sequence(value, dim)]
    if all(part.constant is not None for part in parts):
        return constant_field([part.constant for part in parts], place)
    texts = [part.text for part in parts]
    text = None if None in texts else repr(texts)
    formulas = None if text is None else tuple(formula for part in parts for formula in part.formulas or ())
    return Field(lambda x: np.stack([part.unchecked(x) for part in parts], axis=1), (dim,), None, text, place, formulas)


def gradient_field(field: Field, dim: int) -> Field:
    if field.constant is not None:
        return constant_field(np.zeros(dim))
    if not isinstance(field.function, Formula):
        raise InputError("a Python function cannot be differentiated: give 'gradient' as well")
    formulas = tuple(Formula.of(tree) for tree in gradient(field.function.tree, dim))
    return Field(
        field.function.gradient, (dim,), None, f"grad({field.text})", f"{field.place} (its gradient)", formulas
    )


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Data with a `Field` for each region or patch.

    The data in a region are ``fields[index[region]]``, plus the number ``by_cell[region]`` if that array is given.
    """

    fields: list[Field]
    index: Array
    by_cell: Array | None = None

    @cached_property
    def table(self) -> Array | None:
        """The value in each region if all the fields are constant, and otherwise None."""
        if any(field.constant is None for field in self.fields):
            return None
        table = np.array([field.constant for field in self.fields])[self.index]
        return table if self.by_cell is None else table + self.by_cell

    @cached_property
    def vanishes(self) -> bool:
        return self.table is not None and not self.table.any()

    def __call__(self, x: Array, region: Array, check: bool = True) -> Array:
        """Return the values at the points ``x[n, q]``, which lie in ``region[n]``. `check` refuses infinite values and
        NaN.
        """
        shape = self.fields[0].shape
        if self.table is not None:
            return np.broadcast_to(self.table[region][:, None], (*x.shape[:2], *shape))
        result = np.empty((*x.shape[:2], *shape))
        which = self.index[region]
        for number in np.flatnonzero(np.bincount(which)):
            field, rows = self.fields[number], np.flatnonzero(which == number)
            points = x.take(rows, axis=0).reshape(-1, x.shape[2])
            result[rows] = (field if check else field.unchecked)(points).reshape(-1, *result.shape[1:])
        return result if self.by_cell is None else result + self.by_cell[region][:, None]
