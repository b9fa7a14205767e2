"""Reads the entries under `boundaries`."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log
from ...mesh.domain import Domain
from ..fields import Field, Piecewise, constant_field, scalar_field
from ..integrals.rates import boundary_rate
from . import values
from .exact.data import ExactData, is_exact, with_exact_conditions


class Boundaries(NamedTuple):
    """The boundary conditions of a problem, by patch."""

    domain: Domain  # the domain, whose patches are split further if data from the exact solution need that
    value: Piecewise  # u_D, g_N or u_R
    has_pressure: Array  # by patch
    leakance: Array  # by patch
    listed: dict[str, Array]  # the patches of each entry


def read_boundaries(spec: Any, domain: Domain, name: str, exact: ExactData) -> Boundaries:
    entries, wanted = values.mapping(spec), {}
    fields, pressure, leakance = [constant_field(0)], [False], [0.0]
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
            field, fixed, c = _condition(entries[key], domain, patches, f"{name}: boundaries: {key}")
        if field is None:
            wanted[len(fields)] = key, "pressure" if fixed or c else "flux", c
        fields.append(field or constant_field(0))
        pressure.append(fixed)
        leakance.append(c)
        index[patches], keys[key] = len(fields) - 1, patches
    value = Piecewise(fields, index)
    if wanted:
        domain, value, parent = with_exact_conditions(exact, value, wanted)
        index, keys = index[parent], {key: np.flatnonzero(np.isin(parent, patches)) for key, patches in keys.items()}
    return Boundaries(domain, value, np.array(pressure)[index], np.array(leakance)[index], keys)


def _condition(spec: Any, domain: Domain, patches: Array, place: str) -> tuple[Field | None, bool, float]:
    """Return one entry's data, whether they fix the pressure, and the leakance. Data that say ``exact`` are None."""
    entry, leakance = values.mapping(spec, ("pressure", "flux", "rate", "leakance")), 0.0
    if "leakance" in entry:
        with blame("leakance"):
            leakance = values.positive(entry.pop("leakance"))
            if "pressure" not in entry:
                raise InputError("needs the pressure on the other side, as in {pressure: 10, leakance: 0.3}")
    if len(entry) != 1:
        raise InputError(f"{'two conditions on one boundary: ' * bool(entry)}give one of pressure, flux and rate")
    ((kind, value),) = entry.items()
    with blame(kind):
        if kind == "rate":
            return boundary_rate(values.number(value), domain, patches), False, 0.0
        field = None if is_exact(value) else scalar_field(value, domain.dim, f"{place}: {kind}")
        return field, kind == "pressure" and not leakance, leakance
