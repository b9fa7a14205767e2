"""Reads the entries under `boundaries`."""

from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, blame, log
from ...mesh.domain import AXES, Domain
from ...mesh.parts.ranges import Part
from ...mesh.quadrature import gauss
from ..fields import Field, Piecewise, constant_field, scalar_field
from ..integrals.rates import boundary_rate
from ..leakage import check_sign, rounded_point
from . import values
from .exact.data import ExactData, is_exact, with_exact_conditions

_CONDITION = ("pressure", "flux", "rate", "leakance")


class Boundaries(NamedTuple):
    """The boundary conditions of a problem, by patch."""

    domain: Domain  # the domain, whose patches are split further if data from the exact solution need that
    value: Piecewise  # u_D, g_N or u_R
    has_pressure: Array  # by patch
    leakance: Array  # by patch; for a formula, its mean
    varying_leakance: Piecewise | None  # None unless some leakance is a formula or a function
    listed: dict[str, Array]  # the patches of each entry


def read_parts(spec: Any, domain: Domain) -> list[Part]:
    """Return the entries that are a part of another boundary."""
    parts, axes = [], AXES[: domain.dim]
    for name, value in values.mapping(spec).items():
        with blame(name):
            entry = values.mapping(value, (*_CONDITION, "side", *axes))
            if "side" not in entry:
                if set(axes) & set(entry):
                    raise InputError(
                        "a part needs a name of its own and a 'side', as in toe: {side: ymin, x: [0, 1], …}"
                    )
                continue
            tags = [str(group.tag) for group in domain.boundaries]
            if name in ("all", *domain.named_boundaries(), *domain.interfaces, *tags) or domain.side_called(name):
                raise InputError("a boundary has this name already: give the part a name of its own")
            box = np.outer([-np.inf, np.inf], np.ones(domain.dim))
            for number, axis in enumerate(axes):
                with blame(axis):
                    box[:, number] = values.vector(entry[axis], 2) if axis in entry else box[:, number]
                    if not box[0, number] < box[1, number]:
                        raise InputError("expected the lower end of the range, and then a higher one")
            with blame("side"):
                parts.append(Part(name, values.word(entry["side"]), box))
                parts[-1].patches(domain)
    return parts


def read_boundaries(spec: Any, domain: Domain, name: str, exact: ExactData) -> Boundaries:
    entries, wanted = values.mapping(spec), {}
    fields, pressure, leakance = [constant_field(0)], [False], [constant_field(0)]
    typical = [0.0]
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
        leakance.append(c or constant_field(0))
        with blame(f"{key}: leakance"):
            typical.append(_typical_leakance(c, domain, patches) if c else 0.0)
        index[patches], keys[key] = len(fields) - 1, patches
    value = Piecewise(fields, index)
    if wanted:
        domain, value, parent = with_exact_conditions(exact, value, wanted)
        index, keys = index[parent], {key: np.flatnonzero(np.isin(parent, patches)) for key, patches in keys.items()}
    varying = Piecewise(leakance, index) if any(c.constant is None for c in leakance) else None
    return Boundaries(domain, value, np.array(pressure)[index], np.array(typical)[index], varying, keys)


def _typical_leakance(c: Field, domain: Domain, patches: Array) -> float:
    """Refuse a leakance that is not positive on these patches, and return its mean to a few digits."""
    if c.constant is not None:
        return values.positive(float(c.constant))
    mesh = domain.mesh
    cell, side = (index[np.isin(mesh.patch[mesh.patched], patches)] for index in mesh.patched)
    corners = mesh.facet_corners(cell, side) + domain.origin
    check_sign(c, corners)
    points = (gauss(mesh.dim - 1, 9).points @ corners).reshape(-1, mesh.dim)
    if not ((samples := c(points)) > 0).all():
        raise InputError(
            f"must be positive, but is 0 at {rounded_point(points[samples.argmin()])}. Give a part of the boundary "
            "that lets nothing through an entry of its own"
        )
    return float(f"{samples.mean():.3g}") if len(samples) else 1.0


def _condition(spec: Any, domain: Domain, patches: Array, place: str) -> tuple[Field | None, bool, Field | None]:
    """Return one entry's data, whether they fix the pressure, and the leakance. Data that say ``exact`` are None."""
    entry, leakance = {key: value for key, value in values.mapping(spec).items() if key in _CONDITION}, None
    if "leakance" in entry:
        with blame("leakance"):
            leakance = scalar_field(entry.pop("leakance"), domain.dim, f"{place}: leakance")
            if "pressure" not in entry:
                raise InputError("needs the pressure on the other side, as in {pressure: 10, leakance: 0.3}")
    if len(entry) != 1:
        raise InputError(f"{'two conditions on one boundary: ' * bool(entry)}give one of pressure, flux and rate")
    ((kind, value),) = entry.items()
    with blame(kind):
        if kind == "rate":
            return boundary_rate(values.number(value), domain, patches), False, None
        field = None if is_exact(value) else scalar_field(value, domain.dim, f"{place}: {kind}")
        return field, kind == "pressure" and not leakance, leakance
