"""Reads the entries under `boundaries`."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, blame, log
from ..mesh.domain import Domain
from . import values
from .fields import Piecewise, constant_field, scalar_field


def read_boundaries(spec: Any, domain: Domain, name: str) -> tuple[Piecewise, Array, dict[str, Array]]:
    entries = values.mapping(spec)
    fields, pressure = [constant_field(0)], [False]
    keys: dict[str, Array] = {}
    index = np.zeros(len(domain.exterior), dtype=int)
    for key in sorted(entries, key=lambda key: key == "all"):
        patches = np.flatnonzero(domain.outer & (index == 0)) if key == "all" else domain.patches(key)
        if index[patches].any():
            other = list(keys)[index[patches].max() - 1]
            raise InputError(f"two conditions on one boundary: '{other}' and '{key}' share facets")
        if key in domain.interfaces:
            log.warning(f"'{key}' lies partly inside the domain: its condition acts only on the boundary")
        with blame(key):
            entry = values.mapping(entries[key], ("pressure", "flux"))
            if len(entry) != 1:
                raise InputError(f"{'two conditions on one boundary: ' * bool(entry)}give either pressure or flux")
            ((kind, value),) = entry.items()
            with blame(kind):
                fields.append(scalar_field(value, domain.dim, f"{name}: boundaries: {key}: {kind}"))
        pressure.append(kind == "pressure")
        index[patches], keys[key] = len(fields) - 1, patches
    return Piecewise(fields, index), np.array(pressure)[index], keys
