"""Reads and checks single values of a problem description. The YAML reader delivers every scalar as text."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, shorten, unknown
from ..formulas.formula import Formula


def describe(value: Any) -> str:
    if isinstance(value, Mapping):
        return "a mapping"
    if is_list(value):
        return f"a list of {len(value)}"
    return "nothing" if is_empty(value) else f"'{shorten(value)}'"


def is_empty(value: Any) -> bool:
    return value is None or (isinstance(value, str) and value in ("", "~", "null"))


def is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def mapping(value: Any, keys: Iterable[str] | None = None, required: Iterable[str] = ()) -> dict[str, Any]:
    if is_empty(value):
        value = {}
    if not isinstance(value, Mapping):
        raise InputError(f"expected keys with values, found {describe(value)}")
    entries = {str(key).strip(): entry for key, entry in value.items()}
    if len(entries) < len(value):
        raise InputError("a key is given twice")
    for key in entries:
        if keys is not None and key not in keys:
            raise unknown("key", key, keys)
    for key in required:
        if key not in entries:
            raise InputError(f"the key '{key}' is missing")
    return entries


def sequence(value: Any, length: int | None = None) -> list[Any]:
    if not is_list(value) or length not in (None, len(value)):
        raise InputError(f"expected a list{f' of {length}' if length else ''}, found {describe(value)}")
    return list(value)


def word(value: Any) -> str:
    if isinstance(value, Mapping) or is_list(value) or is_empty(value):
        raise InputError(f"expected a name, found {describe(value)}")
    return str(value).strip()


def flag(value: Any) -> bool:
    answer = word(value).lower()
    if answer not in ("true", "yes", "on", "false", "no", "off"):
        raise InputError(f"expected true or false, found {describe(value)}")
    return answer in ("true", "yes", "on")


def literal(value: Any) -> float | None:
    """Return the value as a float if it is a plain number, finite or not, and otherwise None."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real | str):
        return None
    try:
        return float(value.lower().replace(".inf", "inf").replace(".nan", "nan") if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        return None


def number(value: Any) -> float:
    """Return the value as a finite number. It may be written as a formula without coordinates."""
    result = literal(value)
    if result is None and isinstance(value, str) and not is_empty(value):
        result = Formula(value, 3).constant
    if result is None:
        raise InputError(f"expected a number, found {describe(value)}")
    if not math.isfinite(result):
        raise InputError(f"{describe(value)} is not finite")
    return result


def positive(value: Any) -> float:
    result = number(value)
    if result <= 0:
        raise InputError(f"must be positive, not {result:g}")
    return result


def vector(value: Any, length: int | None = None) -> Array:
    return np.array([number(entry) for entry in sequence(value, length)])
