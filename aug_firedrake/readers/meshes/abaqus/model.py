"""Collects the nodes, elements, sets and surfaces of the cards, with each instance of a part in its place."""

from typing import NamedTuple

import numpy as np

from ....common.arrays import Array
from ....errors import InputError, blame, log, shorten
from ...stream import numbers
from .cards import Card
from .elements import element_type

SPAN = 10**10  # Instance i adds i * SPAN to the numbers of its nodes and elements.
_MAX_RANGE = 50_000_000
_REFUSED = {
    "NGEN NFILL NCOPY NMAP ELGEN ELCOPY IMPORT PARAMETER SYMMETRICMODELGENERATION PERIODICMEDIA": (
        "generated meshes are not supported: let Abaqus/CAE write every node and element"
    ),
    "EQUATION MPC CONTACTPAIR CONTACT EMBEDDEDELEMENT": "only *TIE and shared nodes can join elements here",
}
_SECTIONS = ("SOLIDSECTION", "SHELLSECTION", "MEMBRANESECTION")
_REFERRING = (*_SECTIONS, "SURFACE")  # They may name sets that are defined further down.
_SILENT = ("HEADING", "PREPRINT", "ASSEMBLY", "ENDASSEMBLY", "ENDSTEP")


class Elements(NamedTuple):
    shape: str
    numbers: Array
    nodes: Array


class AbaqusModel:
    """The mesh that an input file describes. Sets and surfaces are keyed in capitals, as NAME or INSTANCE.NAME."""

    def __init__(self, cards: list[Card]) -> None:
        self.nodes: list[tuple[Array, Array]] = []  # numbers and coordinates
        self.elements: list[Elements] = []
        self.sets: dict[str, dict[str, Array]] = {"NSET": {}, "ELSET": {}, "MATERIAL": {}}
        self.surfaces: dict[
            str, list[tuple[Array, str | None]]
        ] = {}  # elements with a face's label, or nodes with None
        self.ties: list[tuple[str, str]] = []
        self.spelling: dict[str, tuple[str, str]] = {}  # the instance and the name, as first written
        self.instances: dict[str, int] = {"": 0}
        self.thicknesses: set[float] = set()
        self.instance, self.unused = "", dict[str, None]()
        parts: dict[str, list[Card]] = {}
        stream, later = iter(cards), []
        for card in stream:
            with blame(f"*{card.keyword}"):
                if card.keyword in ("PART", "INSTANCE"):
                    body = []
                    while (inner := next(stream, None)) and inner.keyword != "END" + card.keyword:
                        body.append(inner)
                    if inner is None:
                        raise InputError(f"the file is truncated: *END {card.keyword} is missing")
                if card.keyword == "PART":
                    parts[card.name("NAME").upper()] = body
                elif card.keyword == "INSTANCE":
                    if card.name("PART").upper() not in parts:
                        raise InputError(f"the part {shorten(card.name('PART'))} is not defined")
                    self._place(card, parts[card.name("PART").upper()] + body)
                elif card.keyword in _REFERRING:
                    later.append(card)
                else:
                    self._read(card)
        if len(parts) == 1 and len(self.instances) == 1:
            self._place(Card("INSTANCE", {"NAME": next(iter(parts))}, ""), *parts.values())
        self._read_all(later)
        if self.unused:
            log.warning(f"only the mesh is used, not {shorten(', '.join(self.unused), 400)}")

    def _place(self, card: Card, body: list[Card]) -> None:
        self.instance, first, count = card.name("NAME"), len(self.nodes), len(self.elements)
        if self.instance.upper() in self.instances:
            raise InputError(f"the instance {shorten(self.instance)} is defined twice")
        self.instances[self.instance.upper()] = len(self.instances) * SPAN
        self._read_all(body)
        rotation, shift = _motion(card)
        self.nodes[first:] = [(ids, points @ rotation.T + shift) for ids, points in self.nodes[first:]]
        name, self.instance = self.instance, ""
        self._add("MATERIAL", name, [block.numbers for block in self.elements[count:]])

    def _read_all(self, cards: list[Card]) -> None:
        for card in sorted(cards, key=lambda card: card.keyword in _REFERRING):
            with blame(f"*{card.keyword}"):
                self._read(card)

    def _read(self, card: Card) -> None:
        keyword, offset = card.keyword, self.instances[self.instance.upper()]
        for keywords, why in _REFUSED.items():
            if keyword in keywords.split():
                raise InputError(why)
        if (keyword == "SYSTEM" and card.rows()) or (
            keyword == "NODE" and card.parameters.get("SYSTEM", "R").upper() != "R"
        ):
            raise InputError("a SYSTEM other than the global Cartesian one is not supported")
        if keyword == "NODE":
            table = _coordinates(card.data)
            self.nodes.append((_whole(table[:, 0]) + offset, table[:, 1:]))
            self._add("NSET", card.parameters.get("NSET"), [self.nodes[-1][0]])
        elif keyword == "ELEMENT":
            self._add("ELSET", card.parameters.get("ELSET"), [self._elements(card, offset)])
        elif keyword in ("NSET", "ELSET"):
            self._add(keyword, card.name(keyword), self._members(card))
        elif keyword == "SURFACE":
            self._surface(card)
        elif keyword == "TIE":
            self.ties += [(self._key(row[0]), self._key(row[-1])) for row in card.rows()]
        elif keyword in _SECTIONS:
            members, instance, self.instance = self._look_up("ELSET", card.name("ELSET")), self.instance, ""
            self._add("MATERIAL", card.parameters.get("MATERIAL"), [members])
            self.instance = instance
            self.thicknesses |= {*numbers(card.rows()[0][0] if card.rows() else "1", 1, "the thickness").tolist()}
        elif keyword not in _SILENT:
            self.unused[f"*{keyword}"] = None

    def _elements(self, card: Card, offset: int) -> Array:
        kind = element_type(card.name("TYPE"))
        if kind is None:
            self.unused[card.name("TYPE")] = None
            return np.empty(0, dtype=np.int64)
        words = _whole(_numbers(card.data)) + offset
        if len(words) % (1 + kind[1]):
            raise InputError(f"elements of type {card.name('TYPE')} need a number and {kind[1]} nodes each")
        table = words.reshape(-1, 1 + kind[1])
        self.elements.append(Elements(kind[0], table[:, 0], table[:, 1:]))
        return table[:, 0]

    def _key(self, name: str, instance: str | None = None) -> str:
        instance = self.instance if instance is None else instance
        return (f"{instance}.{name}" if instance else name).upper()

    def _add(self, kind: str, name: str | None, parts: list[Array]) -> None:
        if name:
            key, before = self._key(name), self.sets[kind].get(self._key(name), np.empty(0, dtype=np.int64))
            self.spelling.setdefault(key, (self.instance, name))
            self.sets[kind][key] = np.unique(np.concatenate([before, *parts]))

    def _offset(self, instance: str) -> int:
        if instance.upper() not in self.instances:
            raise InputError(f"the instance {shorten(instance)} is not defined")
        return self.instances[instance.upper()]

    def _look_up(self, kind: str, word: str, instance: str | None = None) -> Array:
        """Return the members of the set, or the single number, that `word` names. An instance's name may precede it."""
        for key in (self._key(word, instance), word.upper()):
            if key in self.sets[kind]:
                return self.sets[kind][key]
        prefix, _, last = self._key(word, instance).rpartition(".")
        if not last.isdecimal():
            raise InputError(f"the set {shorten(word)} is not defined")
        return _whole(_numbers(last)) + self._offset(prefix)

    def _members(self, card: Card) -> list[Array]:
        instance = card.parameters.get("INSTANCE", self.instance)
        offset = self._offset(instance)
        if card.keyword == "NSET" and "ELSET" in card.parameters:
            members = self._look_up("ELSET", card.name("ELSET"), instance)
            return [block.nodes[np.isin(block.numbers, members)].ravel() for block in self.elements]
        if "GENERATE" in card.parameters:
            ranges = [[*_whole(_numbers(" ".join(row))).tolist(), 1] for row in card.rows()]
            if any(len(r) not in (3, 4) or not r[2] or r[1] < r[0] for r in ranges):
                raise InputError("GENERATE needs a first number, a last one and a step")
            if sum((r[1] - r[0]) // r[2] for r in ranges) > _MAX_RANGE:
                raise InputError(f"GENERATE gives more than the limit of {_MAX_RANGE} numbers")
            return [np.arange(r[0], r[1] + 1, r[2]) + offset for r in ranges]
        words = [word for row in card.rows() for word in row]
        named = [self._look_up(card.keyword, word, instance) for word in dict.fromkeys(words) if not word.isdecimal()]
        return [_whole(_numbers(" ".join(filter(str.isdecimal, words)))) + offset, *named]

    def _surface(self, card: Card) -> None:
        kind, name = card.parameters.get("TYPE", "ELEMENT").upper(), card.name("NAME")
        if kind not in ("ELEMENT", "NODE") or {"COMBINE", "CROP"} & set(card.parameters):
            self.unused[f"the surface {name}"] = None
            return
        self.spelling.setdefault(self._key(name), (self.instance, name))
        entries = self.surfaces.setdefault(self._key(name), [])
        for target, *face in card.rows():
            members = self._look_up("NSET" if kind == "NODE" else "ELSET", target)
            entries.append((members, None if kind == "NODE" else "".join(face[:1]).upper()))


def _numbers(text: str) -> Array:
    return numbers(text.replace(",", " "), len(text), "the card", exactly=False)


def _whole(values: Array) -> Array:
    if not ((values >= 0) & (values < SPAN)).all() or (values % 1).any():
        raise InputError("numbers of nodes and elements must be whole, with at most ten digits")
    return values.astype(np.int64)


def _coordinates(data: str) -> Array:
    """Return a node's number and three coordinates for each line. Missing ones are 0, and a normal is ignored."""
    rows = ([*line.split(","), "", "", ""][:4] for line in data.split("\n") if line.strip())
    words = [word.strip() or "0" for row in rows for word in row]
    return numbers(" ".join(words), len(words), "the list of nodes").reshape(-1, 4)


def _motion(card: Card) -> tuple[Array, Array]:
    """Return an instance's rotation matrix and shift. It is translated first, then turned about the axis
    from a to b.
    """
    rows = [_numbers(line) for line in card.data.split("\n") if line.strip()]
    shift = np.pad(rows.pop(0), (0, 3))[:3] if rows and len(rows[0]) <= 3 else np.zeros(3)
    if not rows:
        return np.eye(3), shift
    if len(rows) > 1 or len(rows[0]) != 7 or not 0 < np.linalg.norm(rows[0][3:6] - rows[0][:3]) < np.inf:
        raise InputError("expected a translation, and then two points on an axis and an angle")
    a, b, angle = rows[0][:3], rows[0][3:6], np.radians(rows[0][6])
    cross = np.cross(np.eye(3), (b - a) / np.linalg.norm(b - a))
    rotation = np.eye(3) + np.sin(angle).round(15) * cross + (1 - np.cos(angle).round(15)) * cross @ cross
    return rotation, a + rotation @ (shift - a)
