"""Splits an input file and those that it includes into keywords with their parameters and data lines."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ....errors import InputError
from ...paths import Includes
from ...text import MAX_MESH_BYTES, read_text

_COMMENT = re.compile(r"^[ \t]*\*\*.*\n?", re.MULTILINE)
# A keyword's line goes on after a final comma, if parameters follow.
_KEYWORD = re.compile(r"^[ \t]*\*((?:.*,[ \t]*\n(?=[ \t]*[A-Za-z].*=))*.*)", re.MULTILINE)


class Card(NamedTuple):
    """One keyword of an input file, with its parameters and the data lines below it."""

    keyword: str  # in capitals and without blanks, like the names of the parameters
    parameters: dict[str, str]
    data: str

    def name(self, parameter: str) -> str:
        if not self.parameters.get(parameter):
            raise InputError(f"the parameter {parameter} is missing")
        return self.parameters[parameter]

    def rows(self) -> list[list[str]]:
        return [row for row in map(fields, self.data.split("\n")) if row]


def fields(line: str) -> list[str]:
    words = re.findall(r'(?:"[^"]*"|[^,])+', line) if '"' in line else line.split(",")
    return [word for word in (word.replace('"', "").strip() for word in words) if word]


def read_cards(path: Path) -> list[Card]:
    text = _expand(read_text(path, MAX_MESH_BYTES), Includes(path, MAX_MESH_BYTES))
    parts = _KEYWORD.split(text)
    return [_card(line, data) for line, data in zip(parts[1::2], parts[2::2], strict=True)]


def included_files(path: Path) -> list[Path]:
    includes = Includes(path, MAX_MESH_BYTES)
    with suppress(InputError):
        _expand(read_text(path, MAX_MESH_BYTES), includes)
    return includes.files


def _card(line: str, data: str) -> Card:
    keyword, *rest = fields(line) or [""]
    pairs = (field.partition("=") for field in rest)
    return Card(_plain(keyword), {_plain(name): value.strip() for name, _, value in pairs}, data)


def _plain(word: str) -> str:
    return "".join(word.upper().split())


def _expand(text: str, includes: Includes) -> str:
    def replace(line: re.Match[str]) -> str:
        card = _card(line[1], "")
        if card.keyword != "INCLUDE" and not (card.keyword in ("NODE", "ELEMENT") and "INPUT" in card.parameters):
            return line[0]
        with includes.enter(card.name("INPUT"), f"*{card.keyword}") as included:
            return (line[0] + "\n") * (card.keyword != "INCLUDE") + _expand(included, includes)

    return _KEYWORD.sub(replace, _COMMENT.sub("", text))
