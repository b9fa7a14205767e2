"""Splits a deck and the files that it includes into keywords and their records."""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError, blame, log, shorten
from ...paths import Includes
from ..contents import MAX_BYTES
from . import keywords

_COMMENT = re.compile(r"('[^'\n]*')|--.*")
_WORD = re.compile(r"[^\s/]+|/.*")
_RECORD = re.compile(r"""((?:[^/'"]++|'[^'\n]*'|"[^"\n]*")*+)/(.*)""")
_FILE = re.compile(r"""\s*(?:'([^'\n]+)'|"([^"\n]+)"|(\S*[^\s/]))\s*/.*""")
_LEADING_NAME = re.compile(r"\n[ \t]*([A-Za-z][\w+-]*)")
# Finds the keywords that matter in the sections that are otherwise skipped. TITLE is among them because free text
# follows it.
_OUTSIDE_GRID = re.compile(
    r"^[ \t]*(?=(?:INCLUDE|DIMENS|PATHS|TITLE)\b|(?:RUNSPEC|GRID|"
    + "|".join(keywords.LATER_SECTIONS)
    + r")[ \t][^/\n]*$|(?:RUNSPEC|GRID|END|ENDINC|SKIP|SKIP100|"
    + "|".join((*keywords.UNITS, *keywords.LATER_SECTIONS, keywords.REFUSED_ANYWHERE))
    + r")(?:[ \t]+[=*#(].*|[ \t][^/\n]*(?-i:[a-z])[^/\n]*|[ \t]*)$)",
    re.MULTILINE | re.IGNORECASE,
)
# The title is the next line. If that is empty, the title may follow later, unless a keyword comes first.
_TITLE = r"[ \t]*\n[ \t]*\S.*|.*(?:\s*\n(?![ \t]*(?:\w+[ \t]*(?:\n|\Z)|(?i:DIMENS|INCLUDE|PATHS)\b))[ \t]*\S.*)?"
_NUMBERS = re.compile(r"[\s,]*(?:[+-]?\.?\d[\d.eEdD*+-]*+[\s,]*)*+(?:/.*)?")


class Keyword(NamedTuple):
    name: str
    records: list[str]
    section: str
    place: str


def looks_like_eclipse(text: str) -> bool:
    before_slash = text[: max(text.rfind("/"), 0)]
    alone = f"RUNSPEC|INCLUDE|SPECGRID|EQUALS|{keywords.REGION_NUMBERS.pattern}"
    return bool(re.search(rf"(?im)^[ \t]*(PERM[XYZ]\b|({alone})[ \t]*([-=].*)?$)", before_slash))


def items(record: str, count: int) -> list[str | None]:
    """Return the first `count` items of a record, in capitals. None stands for a default."""
    found: list[str | None] = []
    for word in re.findall(r"""'[^']*'|"[^"]*"|[^\s,]+""", record):
        repeat = re.fullmatch(r"(\d{0,9})\*(.*)", word)
        times, value = (int(repeat[1] or 1), repeat[2]) if repeat else (1, word)
        found += [value.strip("'\" ").upper() or None] * min(times, count)
    return (found + [None] * count)[:count]


class Deck:
    """Iterates over the keywords that may bear on the grid. A file without sections is all GRID.

    With `regions`, the keywords of the section REGIONS are among them.
    """

    def __init__(self, path: Path, text: str, regions: bool = False) -> None:
        self.read_whole = ("GRID", "EDIT", "REGIONS") if regions else ("GRID", "EDIT")
        self.text, self.includes = text, Includes(path, MAX_BYTES)
        self.section, self.ended = "GRID", False
        self.aliases: dict[str, str] = {}

    def __iter__(self) -> Iterator[Keyword]:
        return self._keywords(_Cursor(self.text), "")

    def _keywords(self, cursor: "_Cursor", file: str) -> Iterator[Keyword]:
        while not self.ended and (name := cursor.keyword(self.section in self.read_whole)) not in (None, "ENDINC"):
            line = f"line {cursor.line}"
            if name != "TITLE":
                cursor.skip_remark(str(name))
            if name == "INCLUDE":
                with blame(line):
                    included = re.sub(r"\$(\w+)", lambda m: self.aliases.get(m[1], m[0]), cursor.file_name())
                yield from self._include(included)
                continue
            with blame(f"{line}: {name}"):
                records = self._records(str(name), cursor)
            if records is not None:
                yield Keyword(str(name), records, self.section, f"{file}{line}: {name}")

    def _include(self, name: str) -> Iterator[Keyword]:
        needless = self.section in keywords.LATER_SECTIONS and self.section not in self.read_whole
        if needless and not os.path.exists(self.includes.find(name)):
            log.warning(f"the file {name} is missing from the section {self.section}, which the grid does not need")
            return
        with self.includes.enter(name, "INCLUDE") as text:
            yield from self._keywords(_Cursor(text), f"{name}: ")

    def _records(self, name: str, cursor: "_Cursor") -> list[str] | None:
        if why := keywords.refusal(name):
            raise InputError(why)
        if self.section not in ("GRID", "EDIT") and re.fullmatch(keywords.REFUSED_ANYWHERE, name):
            raise InputError(f"this keyword changes the flow, and is not supported in the section {self.section}")
        if name in ("RUNSPEC", "GRID", "EDIT", *keywords.LATER_SECTIONS):
            self.section = name
        if name == "END":
            self.ended = True
        elif name == "TITLE":
            cursor.skip(_TITLE)
        elif name in ("SKIP", "SKIP100"):
            cursor.skip(r"(?ims).*?(^[ \t]*ENDSKIP\b|\Z)")
        elif name == "PATHS":
            pairs = (re.findall(r"[^\s']+", record) for record in cursor.records())
            self.aliases |= {pair[0]: " ".join(pair[1:]) for pair in pairs if pair}
        elif name in keywords.SWITCHES:
            return []
        else:
            return cursor.records() if name in keywords.OPERATIONS else [cursor.record(name)]
        return None


def included_files(path: Path, text: str) -> list[Path]:
    """Return the files that reading a deck opens, up to the first error in the deck."""
    deck = Deck(path, text)
    with suppress(InputError):
        for _ in deck:
            pass
    return deck.includes.files


class _Cursor:
    """A place in the text of one file."""

    def __init__(self, text: str) -> None:
        self.text = _COMMENT.sub(r"\1", text) if "--" in text else text
        self.at = self.counted = 0
        self.line = 1

    def keyword(self, every: bool) -> str | None:
        """Return the next keyword, or None at the end. Without `every`, skip to one that `_OUTSIDE_GRID` finds."""
        if not every:
            self.at = found.end() if (found := _OUTSIDE_GRID.search(self.text, self.at)) else len(self.text)
        while word := _WORD.search(self.text, self.at):
            self.line += self.text.count("\n", self.counted, word.start())
            self.counted, self.at = word.span()
            if re.fullmatch(r"[A-Za-z][\w+-]{0,63}", word[0], re.ASCII):
                return word[0].upper()
            if word[0][0] != "/":
                raise InputError(f"line {self.line}: expected a keyword, found '{shorten(word[0])}'")
        return None

    def skip(self, pattern: str) -> None:
        self.at = found.end() if (found := re.compile(pattern).match(self.text, self.at)) else len(self.text)

    def skip_remark(self, keyword: str) -> None:
        """Skip the rest of a keyword's line, as simulators do, unless it can only be the keyword's data."""
        end = self.text.find("\n", self.at)
        rest = self.text[self.at : end if end >= 0 else None]
        closed = re.search(r"/(\s|$)", rest)
        is_data: object
        if keyword in keywords.SWITCHES:
            is_data = closed and _has_effect(rest.split()[0].upper())
        elif keyword in (*keywords.ARRAYS, *keywords.GEOMETRY):
            is_data = _NUMBERS.fullmatch(rest) or (closed and re.match(r"\s*[\d.+-]", rest))
        else:
            is_data = _NUMBERS.fullmatch(rest) or closed or re.fullmatch(r"""\s*['"].*['"]\s*""", rest)
        if not is_data:
            self.at += len(rest)

    def record(self, keyword: str | None = None) -> str:
        """Return the text up to the next slash. The rest of that line is a comment."""
        found = _RECORD.match(self.text, self.at)
        if not found and self.text.find("/", self.at) >= 0:
            raise InputError("a quotation mark is not closed on its line")
        if not found:
            raise InputError("the file is truncated, or this keyword is unknown: it has no closing /")
        if keyword and not keyword.startswith("RPT"):
            for name in (match[1].upper() for match in _LEADING_NAME.finditer(found[1])):
                if _has_effect(name):
                    raise InputError(f"this keyword is unknown, or has no closing / before {name}")
        if "/" in found[2] and _has_effect(name := found[2].replace("/", " / ").split()[0].strip("'").upper()):
            raise InputError(f"{name} follows a / on its line, where it is a comment: move it, or put -- before it")
        self.at = found.end()
        return found[1]

    def records(self) -> list[str]:
        """Return the records up to the next empty record."""
        records = []
        while (record := self.record()).strip():
            records.append(record)
        return records

    def file_name(self) -> str:
        if not (found := _FILE.match(self.text, self.at)):
            raise InputError("INCLUDE: expected a file's name and a closing /")
        self.at = found.end()
        return (found[1] or found[2] or found[3]).strip()


def _has_effect(name: str) -> bool:
    used = (*keywords.ARRAYS, *keywords.OPERATIONS, *keywords.GEOMETRY, *keywords.SETTINGS, "INCLUDE", "ENDBOX", "END")
    return name in used or keywords.refusal(name) is not None
