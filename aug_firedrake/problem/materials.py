"""Reads the entries under `materials`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame
from ..mesh.domain import Domain
from . import values
from .fields import Field, Piecewise
from .permeability import tensor

KEYS = ("permeability", "source", "body_force", "exact")


class Materials:
    """The entries under `materials`, and the one that applies to each region."""

    def __init__(self, spec: Any, domain: Domain, name: str) -> None:
        self.domain, self.name = domain, name
        self.entries: dict[str, dict[str, Any]] = {}
        self.owner = np.full(len(domain.region_part), -1)
        for number, (key, entry) in enumerate(values.mapping(spec).items()):
            if key != "all":
                regions = domain.regions(key)
                if (self.owner[regions] >= 0).any():
                    other = list(self.entries)[self.owner[regions].max()]
                    raise InputError(f"'{other}' and '{key}' share cells: list only one of them")
                self.owner[regions] = number
            with blame(key):
                self.entries[key] = values.mapping(entry, KEYS)
        if "all" in self.entries:
            self.owner[self.owner < 0] = list(self.entries).index("all")

    def permeability(self) -> Array:
        table = []
        for key, entry in self.entries.items():
            if "permeability" not in entry:
                raise InputError(f"{key}: this material has no permeability")
            with blame(f"{key}: permeability"):
                table.append(tensor(entry["permeability"], self.domain.dim))
        if (self.owner < 0).any():
            raise InputError(f"no permeability for {self._names(self.owner < 0)}: add an entry, or one for 'all'")
        return np.array(table)[self.owner]

    def piecewise(self, key: str, parse: Callable[[Any, int, str], Field], default: Field | None) -> Piecewise:
        fields: list[Field] = [] if default is None else [default]
        index = np.full(len(self.owner), len(fields) - 1)
        for number, (material, entry) in enumerate(self.entries.items()):
            if key in entry:
                with blame(f"{material}: {key}"):
                    index[self.owner == number] = len(fields)
                    fields.append(parse(entry[key], self.domain.dim, f"{self.name}: materials: {material}: {key}"))
        if (index < 0).any():
            raise InputError(f"'{key}' is given for some materials, but not for {self._names(index < 0)}")
        return Piecewise(fields, index)

    def _names(self, regions: Array) -> str:
        labels = [f"'{group.label}'" for group in self.domain.materials if regions[group.members].any()]
        return ", ".join(labels[:20]) or "the cells without a tag"
