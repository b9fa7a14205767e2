"""Reads the entries under `materials`."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, point_text
from ...mesh.domain import Domain, Group, look_up
from ..fields import Field, Piecewise
from . import values

KEYS = ("permeability", "source", "rate", "body_force", "leakance", "pressure", "exact")
BY_CELL = ("source", "leakance", "pressure")  # the scalar data that a grid's file or a mesh's array can give
Entries = dict[str, dict[str, Any]]


def read_entries(spec: Any) -> Entries:
    entries = {}
    for key, entry in values.mapping(spec).items():
        with blame(key):
            entries[key] = values.mapping(entry, KEYS)
    return entries


def cell_array(entry: dict[str, Any], key: str) -> str | None:
    """Return the name of the cell array that holds a material's data under `key`, or None if no array does."""
    if not isinstance(entry.get(key), Mapping):
        return None
    with blame(key):
        return values.word(values.mapping(entry[key], ["cell_data"], ["cell_data"])["cell_data"])


def owners(entries: Entries, groups: list[Group], count: int) -> Array:
    """Return, for each of `count` regions or grid cells, the number of the entry that applies to it, or -1."""
    owner = np.full(count, -1)
    for number, key in enumerate(entries):
        if key != "all":
            members = look_up("material", key, groups, {})
            if (owner[members] >= 0).any():
                other = list(entries)[owner[members].max()]
                raise InputError(f"'{other}' and '{key}' share cells: list only one of them")
            owner[members] = number
    if "all" in entries:
        owner[owner < 0] = list(entries).index("all")
    return owner


def names(groups: list[Group], marked: Array) -> str:
    """Return the labels of the groups that have a `marked` member, as text for a message."""
    labels = [f"'{group.label}'" for group in groups if marked[group.members].any()]
    return ", ".join(labels[:20]) or "the cells without a tag"


class Materials:
    """The entries under `materials`. `owner` has the number of the entry that applies to each region, or -1."""

    def __init__(self, entries: Entries, domain: Domain, name: str) -> None:
        self.entries, self.domain, self.name = entries, domain, name
        self.owner = owners(entries, domain.materials, len(domain.region_part))

    def piecewise(self, key: str, parse: Callable[[Any, int, str], Field], default: Field | None) -> Piecewise:
        """Return the data that the entries give under `key`, each read by `parse`. Other regions get `default`."""
        fields: list[Field] = [] if default is None else [default]
        index = np.full(len(self.owner), len(fields) - 1)
        for number, (material, entry) in enumerate(self.entries.items()):
            if key in entry:
                with blame(f"{material}: {key}"):
                    index[self.owner == number] = len(fields)
                    fields.append(parse(entry[key], self.domain.dim, f"{self.name}: materials: {material}: {key}"))
        if (index < 0).any():
            lacking = names(self.domain.materials, index < 0)
            raise InputError(f"'{key}' is given for some materials, but not for {lacking}")
        return Piecewise(fields, index)

    def by_cell(self, key: str) -> Array | None:
        """Return the value that cell arrays under `key` give to each region, or None if no material names an array.

        Each cell with such a value is its own region.
        """
        data, found = self.domain.cell_data, None
        for number, (material, entry) in enumerate(self.entries.items()):
            if (name := cell_array(entry, key)) is None:
                continue
            mesh = self.domain.mesh
            with blame(f"{material}: {key}"):
                if data[name].dtype.kind not in "fiub" or data[name].size != len(mesh.cells):
                    raise InputError(f"the cell array '{name}' must hold one real number for each cell")
                cells = np.flatnonzero(self.owner[mesh.region] == number)
                if (lacking := cells[~np.isfinite(data[name].ravel()[cells])]).size:
                    where = point_text(mesh.corners[lacking[0]].mean(axis=0) + self.domain.origin)
                    raise InputError(f"the cell array '{name}' has no finite value at {where}")
            found = np.zeros(len(self.owner)) if found is None else found
            found[mesh.region[cells]] = data[name].ravel()[cells]
        return found
