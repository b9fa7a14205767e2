"""Reads numbers that blanks separate, as Fortran programs write them."""

import re

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, shorten

_WORD = re.compile(r"(\d{1,18}\*)?[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|nan|inf|infinity)|\d{1,18}\*", re.ASCII)
_CHUNK = 1 << 22  # characters that are split into words at a time, which bounds the memory
_END = re.compile(r"\s|\Z")


def runs(text: str) -> tuple[Array, Array]:
    """Return the values, and how often each repeats. ``3*100`` is 100 three times, and ``3*`` is NaN three times."""
    values, repeats, start = [np.empty(0)], [np.empty(0)], 0
    while start < len(text):
        end = match.end() if (match := _END.search(text, start + _CHUNK)) else len(text)
        chunk, start = text[start:end], end
        try:
            value, repeat = _runs(chunk)
        except ValueError:
            word = next(
                (w for w in chunk.split() if not _WORD.fullmatch(_plain(w).strip()) or re.match(r"0+\*", w)), ""
            )
            hint = ": write decimals with a point" * bool(re.search(r"\d,\d", word))
            raise InputError(f"'{shorten(word)}' is not a number or a repeat such as 3*100{hint}") from None
        values.append(value)
        repeats.append(repeat)
    return np.concatenate(values), np.concatenate(repeats)


def numbers(text: str, count: int, holder: str = "the grid", exactly: bool = True) -> Array:
    """Return the `count` numbers in a text, or without `exactly` at most that many. `holder` is named in the error."""
    values, repeats = runs(text)
    found = int(repeats.sum())
    if found > count or (exactly and found < count):
        raise InputError(f"found {found} values, but {holder} has {count}")
    return values if found == len(values) else values.repeat(repeats.astype(int))


def _plain(text: str) -> str:
    text = text.lower().replace("d", "e").replace("_", "?")
    return re.sub(r",(?!\S)", " ", text) if "," in text else text


def _runs(text: str) -> tuple[Array, Array]:
    words = _plain(text).split()
    repeats = np.ones(len(words))
    for index in [i for i, word in enumerate(words) if "*" in word] if "*" in text else ():
        repeat, _, value = words[index].partition("*")
        if not (repeat.isdecimal() and len(repeat) <= 18 and int(repeat)):
            raise ValueError
        repeats[index], words[index] = int(repeat), value or "nan"
    return np.array(words, dtype=float), repeats
