"""Reads PERMX, PERMY and PERMZ from an Eclipse keyword file."""

import math
import re

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame, log, shorten, unknown

_PERMEABILITIES = ("PERMX", "PERMY", "PERMZ")
_WITHOUT_DATA = {"ECHO", "NOECHO", "GRID", "INIT", "END", "NEWTRAN", "OLDTRAN", "METRIC", "FIELD", "LAB"}
# Skipping any of these would give a wrong field.
_REFUSED = re.compile(
    r"INCLUDE|IMPORT|BOX|COPY\w*|EQUAL\w*|ADD\w*|MULT\w*|OPER\w*|M(IN|AX)VALUE|PERM[XYZ]{2}|PERM[IJK]"
)
_ONLY_ONES = ("ACTNUM", "NTG")


def looks_like_eclipse(text: str) -> bool:
    return bool(re.search(r"^\s*PERM[XYZ]\b", text, re.MULTILINE | re.IGNORECASE)) and "/" in text


def read_eclipse(text: str, counts: list[int], keywords: list[str] | None) -> Array:
    """The diagonal of each cell's tensor."""
    cells, fields = math.prod(counts), {}
    for keyword, words in _records(text):
        with blame(keyword):
            if keyword in fields:
                raise InputError("this keyword is given twice")
            if keyword in _PERMEABILITIES:
                fields[keyword] = _numbers(words, cells)
            elif keyword in _ONLY_ONES and (_numbers(words, cells) != 1).any():
                raise InputError("values other than 1 are not supported: fold them into the permeability")
            elif keyword not in _ONLY_ONES:
                log.warning(f"the keyword {keyword} is ignored")
    for keyword in keywords or ["PERMX"]:
        if keyword not in fields:
            raise unknown("keyword", keyword, fields) if fields else InputError(f"the file has no {keyword}")
    return np.stack([fields[keyword] for keyword in keywords or _choose(fields, len(counts))], axis=1)


def _choose(fields: dict[str, Array], dim: int) -> list[str]:
    chosen = [keyword if keyword in fields else "PERMX" for keyword in _PERMEABILITIES[:dim]]
    if dim == 2 and "PERMY" not in fields and "PERMZ" in fields:
        chosen[1] = "PERMZ"
    unused = dim == 2 and "PERMZ" in fields and (fields["PERMZ"] != fields[chosen[1]]).any()
    if unused or chosen != list(_PERMEABILITIES[:dim]):
        log.warning(f"the grid's axes take {', '.join(chosen)}; the key 'keywords' changes that")
    return chosen


def _records(text: str) -> list[tuple[str, list[str]]]:
    records: list[tuple[str, list[str]]] = []
    keyword = None
    for number, line in enumerate(text.split("\n"), 1):
        data, slash, _ = line.partition("--")[0].partition("/")
        words = data.split()
        if keyword is None and words:
            keyword, words = words[0].upper(), words[1:]
            if not re.fullmatch(r"[A-Z][A-Z0-9_+-]{0,7}", keyword):
                raise InputError(f"line {number}: expected a keyword, found '{shorten(keyword)}'")
            if _REFUSED.fullmatch(keyword):
                raise InputError(f"line {number}: {keyword} is not supported: export the final PERMX, PERMY, PERMZ")
            if keyword in _WITHOUT_DATA:
                keyword = None
                continue
            records.append((keyword, []))
        elif words and (words[0].upper() in _PERMEABILITIES or _REFUSED.fullmatch(words[0].upper())):
            raise InputError(f"line {number}: {keyword} has no closing / before {words[0]}")
        if keyword is not None:
            records[-1][1].extend(words)
            keyword = None if slash else keyword
    if keyword is not None:
        raise InputError(f"the file is truncated: {keyword} has no closing /")
    return records


def _numbers(words: list[str], cells: int) -> Array:
    repeats, numbers = [], []
    for word in words:
        repeat, star, value = word.rstrip(",").rpartition("*")
        try:
            repeats.append(int(repeat) if star else 1)
            numbers.append(float(value.lower().replace("d", "e").replace("_", "?")))
            if repeats[-1] < 1:
                raise ValueError
        except ValueError:
            raise InputError(f"'{shorten(word)}' is not a number or a repeat such as 3*100") from None
    if sum(repeats) != cells:
        raise InputError(f"found {sum(repeats)} values, but the grid has {cells} cells")
    return np.repeat(numbers, repeats)
