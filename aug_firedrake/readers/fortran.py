"""Reads numbers in fixed columns, as a Fortran format such as (1X,10F7.2) lays them out."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, shorten

_DESCRIPTOR = re.compile(
    r"""(?P<scale>[+-]?\d{1,2})P
      | (?P<repeat>\d{0,9}|\*)
        (?:(?P<open>\()|(?P<kind>[IFDG]|E[SN]?)(?P<width>\d{1,3})(?:\.(?P<decimals>\d\d?)(?:E\d)?)?)
      | (?P<count>\d{0,4})(?P<skip>[X/])
      | (?P<tab>T[LR]?)(?P<column>\d{1,4})
      | (?P<other>B[NZ]|S[SP]?|[:,)])""",
    re.VERBOSE,
)
# Fortran may leave the letter out of an exponent, as in 1.5-100.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[ED]([+-]?\d{1,4})|([+-]\d{1,4}))?", re.IGNORECASE | re.ASCII)
_DEEPEST, _MOST_MOVES = 10, 10_000  # the deepest nesting of groups, and the most descriptors between two values

# An item is a descriptor or a group of items, after the number of times that it is repeated.
_Item = tuple[int, "re.Match[str] | list[_Item]"]


class FixedField(NamedTuple):
    """The line and the columns in which one value stands, and the rules by which Fortran reads it."""

    line: int
    start: int
    end: int
    decimals: int  # the digits that follow the point, if the value leaves the point out
    scale: int  # the power of 10 that a value without an exponent is divided by
    zeros: bool  # whether blanks after the first digit are zeros

    def value(self, text: str) -> float | None:
        """Return the number in this field's text, or None if that is not a single number. A blank field is 0."""
        text = text.lstrip().replace(" ", "0") if self.zeros else text.strip()
        if not (found := _NUMBER.fullmatch(text or "0")):
            return None
        exponent = int(found[2] or found[3] or -self.scale)
        return float(f"{found[1]}e{exponent - self.decimals * ('.' not in found[1])}")


def real(text: str) -> float | None:
    """Return the number that `text` gives in any of Fortran's spellings, or None."""
    return FixedField(0, 0, len(text), 0, 0, False).value(text)


def columns(form: str, count: int) -> list[FixedField]:
    """Return the places of the `count` values that one READ statement with this format takes."""
    found: list[FixedField] = []
    line = at = scale = moves = 0
    zeros = False
    for item in _endless(_parse(form)):
        if (moves := moves + 1) > _MOST_MOVES:
            break
        if item is None or item["skip"] == "/":
            line, at = line + (int(item["count"] or 1) if item else 1), 0
        elif item["kind"]:
            width, real_valued = int(item["width"]), item["kind"] != "I"
            decimals = int(item["decimals"] or 0) * real_valued
            found.append(FixedField(line, at, at + width, decimals, scale * real_valued, zeros))
            at, moves = at + width, 0
            if len(found) == count:
                return found
        elif item["skip"]:
            at += int(item["count"] or 1)
        elif item["tab"]:
            column = int(item["column"])
            at = max({"T": column - 1, "TL": at - column, "TR": at + column}[item["tab"]], 0)
        elif item["scale"]:
            scale = int(item["scale"])
        elif item["other"] in ("BN", "BZ"):
            zeros = item["other"] == "BZ"
    raise InputError(f"the format {shorten(form)} reads no number")


def _parse(form: str) -> list[_Item]:
    text, at = form.upper().replace(" ", ""), 0
    stack: list[list[_Item]] = [[]]
    while at < len(text) and (found := _DESCRIPTOR.match(text, at)) and len(stack) <= _DEEPEST:
        repeat = 10**9 if found["repeat"] == "*" else int(found["repeat"] or 1)
        if not repeat or not int(found["width"] or 1):
            break
        at = found.end()
        if found["open"]:
            group: list[_Item] = []
            stack[-1].append((repeat, group))
            stack.append(group)
        elif found["other"] == ")":
            stack[-1].append((1, found))  # so that no group is empty
            stack.pop()
        elif found["other"] != ",":
            stack[-1].append((repeat, found))
        if len(stack) < 2:
            if at == len(text) and stack and isinstance(items := stack[0][0][1], list):
                return items
            break
    raise InputError(f"cannot read the Fortran format {shorten(form)}, at '{shorten(text[at:], 12)}'")


def _endless(items: list[_Item]) -> Iterator[re.Match[str] | None]:
    """Yield the descriptors in turn, without end.

    At its end a format starts a new line, for which None is yielded, and goes on from its last group.
    """
    yield from _flat(items)
    last = max((i for i, (_, item) in enumerate(items) if isinstance(item, list)), default=0)
    while True:
        yield None
        yield from _flat(items[last:])


def _flat(items: list[_Item]) -> Iterator[re.Match[str]]:
    for repeat, item in items:
        for _ in range(repeat):
            yield from _flat(item) if isinstance(item, list) else (item,)


class FixedValues(NamedTuple):
    """The values that a format has read from some lines, with what may deserve a notice."""

    values: Array
    blanks: int  # the number of columns that are blank, and so are 0
    skipped: str  # the first text that lies in none of the columns


def read_fixed(lines: list[str], row: list[FixedField], rows: int) -> FixedValues | None:
    """Read `rows` rows, each starting on a new line. Return None if the lines do not keep to the columns of `row`."""
    height = row[-1].line + 1
    if len(lines) < rows * height or any(line.strip() for line in lines[rows * height :]):
        return None
    by_line: list[list[FixedField]] = [[] for _ in range(height)]
    for column in row:
        by_line[column.line].append(column)
    values, blanks, skipped = [], 0, ""
    for number, line in enumerate(lines[: rows * height]):
        end = 0
        for column in by_line[number % height]:
            text = line[column.start : column.end]
            if (value := column.value(text)) is None:
                return None
            values.append(value)
            blanks += not text.strip()
            skipped, end = skipped or line[end : column.start].strip(), max(end, column.end)
        skipped = skipped or line[end:].strip()
    return FixedValues(np.array(values), blanks, skipped)
