"""The quantities that can have an interval, and the dual problem that each needs."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from ..common.arrays import Array
from ..errors import InputError, blame, point_text, unknown
from ..mesh.simplices import local_facets
from .fields import Piecewise, constant_field
from .model import Problem

KINDS = FLUX, MEAN, LEAKAGE = "boundary_flux", "mean_pressure", "leakage"
_MOST_MATERIALS = 10  # Of more leaking materials than this, only the goals get an interval of their own.


class Quantity(NamedTuple):
    """The flux through a boundary, the mean pressure in a material, or the leakage ∫c (u - u₀) out of one."""

    kind: str
    name: str
    members: Array  # a mask of the patches or of the regions
    goal: bool = False
    reason: str | None = None  # why it has no interval

    @property
    def key(self) -> str:
        return f"{self.kind}.{self.name}"


def quantities(problem: Problem, goals: Sequence[str]) -> list[Quantity]:
    """Return the quantities to bound.

    They are the flux through each listed pressure or leaky boundary, the total flux through each set of pressure
    boundaries that touch, the leakage of the materials, and the `goals`.
    """
    listed = {name: patches for name, patches in problem.listed.items() if problem.open[patches].any()}
    found = [_flux(problem, name, patches) for name, patches in listed.items()]
    if lone := [quantity for quantity in found if quantity.reason]:
        vertices = csr_array(np.array([_fixed_vertices(problem, quantity.members) for quantity in lone], dtype=int))
        count, group = connected_components(vertices @ vertices.T)
        for number in range(count):
            names = [quantity.name for quantity, own in zip(lone, group, strict=True) if own == number]
            found.append(_flux(problem, _sum_name(problem, names), np.concatenate([listed[name] for name in names])))
    found += [_in_material(problem, LEAKAGE, name) for name in _leaking(problem)]
    with blame("goals"):
        wanted = [_goal(problem, text)._replace(goal=True) for text in goals]
    return list({quantity.key: quantity for quantity in found + wanted}.values())


def _leaking(problem: Problem) -> list[str]:
    """Return the names of the materials whose leakage gets an interval without being a goal."""
    if not problem.leakage:
        return []
    materials = problem.domain.materials
    names = list(dict.fromkeys(group.label for group in materials if problem.leakage.acts[group.members].any()))
    if len(materials) < 2 or len(names) > _MOST_MATERIALS:
        return ["all"]
    return names + ["all"] * (len(names) != 1)


def _in_material(problem: Problem, kind: str, name: str) -> Quantity:
    domain = problem.domain
    regions = np.arange(len(domain.region_part)) if name == "all" else domain.regions(name)
    if not len(regions):
        raise InputError(f"{kind}.{name}: this material has no active cell")
    if kind == LEAKAGE and not (problem.leakage and problem.leakage.acts[regions].any()):
        raise InputError(f"{kind}.{name}: this material has no leakance")
    if kind == MEAN and problem.floating[domain.region_part[regions]].any():
        raise InputError(f"{kind}.{name}: no pressure or leaky boundary fixes the level of the pressure there")
    return Quantity(kind, name, _mask(regions, len(domain.region_part)))


def _sum_name(problem: Problem, names: list[str]) -> str:
    """Return ``a+b``. Where that could mean something else, such as a boundary of that name, return ``(a)+(b)``."""
    plain = "+".join(names)
    return plain if _terms(problem, plain) == names else "+".join(f"({name})" for name in names)


def _terms(problem: Problem, text: str) -> list[str]:
    """Split a sum into the names of its boundaries. A name may hold a + itself, and the longest name wins."""
    parts, names = text.split("+"), []
    while parts:
        readings = []
        for count in range(1, len(parts) + 1):
            name = "+".join(parts[:count]).strip()
            if name not in problem.reported and name.startswith("(") and name.endswith(")"):
                name = name[1:-1]
            if name in problem.reported:
                readings.append((count, name))
        count, name = max(readings, default=(1, parts[0].strip()))
        names.append(name)
        parts = parts[count:]
    return names


def _mask(members: Array, size: int) -> Array:
    return np.isin(np.arange(size), members)


def _fixed_vertices(problem: Problem, patches: Array) -> Array:
    mesh = problem.domain.mesh
    cell, side = mesh.patched
    on = (patches & problem.has_pressure)[mesh.patch[cell, side]]
    return _mask(mesh.cells[cell[on, None], local_facets(mesh.dim)[side[on]]], len(mesh.points))


def _flux(problem: Problem, name: str, patches: Array) -> Quantity:
    members, reason = _mask(patches, len(problem.open)), None
    if (common := _fixed_vertices(problem, members) & _fixed_vertices(problem, ~members)).any():
        where = point_text(problem.domain.mesh.points[common.argmax()] + problem.domain.origin)
        reason = f"it touches another pressure boundary at {where}, and only their sum has an interval"
    return Quantity(FLUX, name, members, reason=reason)


def _goal(problem: Problem, text: str) -> Quantity:
    kind, _, name = (part.strip() for part in text.partition("."))
    domain = problem.domain
    if kind not in KINDS or not name:
        raise InputError(f"'{text}' is neither {FLUX}.NAME nor {MEAN}.MATERIAL nor {LEAKAGE}.MATERIAL")
    if kind != FLUX:
        return _in_material(problem, kind, name)
    names = _terms(problem, name)
    for part in names:
        if part not in problem.reported:
            if domain.side_called(part) == part and not len(domain.walls):
                raise InputError(f"{text}: {domain.missing_side(part)}")
            raise unknown("boundary", part, problem.reported)
    patches = np.concatenate([problem.reported[part] for part in names])
    if not len(patches) or not problem.open[patches].all():
        raise InputError(
            f"{text}: the flux is given on this boundary, or on part of it. "
            "Name a boundary that has a pressure or a leakance"
        )
    quantity = _flux(problem, _sum_name(problem, names), patches)
    if quantity.reason:
        raise InputError(f"{text}: {quantity.reason}. Ask for it as {FLUX}.ONE+OTHER")
    return quantity


def dual_problem(problem: Problem, quantity: Quantity, volume: float) -> Problem:
    """Return the dual problem of a quantity.

    It has the pressure 1 on the quantity's boundary, or a unit source spread over its material's `volume`, or for a
    leakage u₀ = 1 in its material. All other data are 0.
    """
    regions, patches = np.zeros(len(problem.domain.region_part), int), np.zeros(len(problem.open), int)
    (patches if quantity.kind == FLUX else regions)[quantity.members] = 1
    outside = Piecewise([constant_field(0), constant_field(1)], regions * (quantity.kind == LEAKAGE))
    return problem.with_data(
        source=Piecewise([constant_field(0), constant_field(1 / volume)], regions * (quantity.kind == MEAN)),
        leakage=problem.leakage and replace(problem.leakage, pressure=outside),
        body_force=Piecewise([constant_field(np.zeros(problem.dim))], 0 * regions),
        boundary_value=Piecewise([constant_field(0), constant_field(1)], patches),
        exact_gradient=None,
        exact_pressure=None,
    )


def two_levels(problem: Problem, quantity: Quantity) -> tuple[float, float] | None:
    """Return the given pressures off and on the quantity's place if these two constants alone drive the flow.

    The problem is then the quantity's dual problem, up to a scale and a shift. Otherwise return None.
    """
    given = problem.boundary_value.table
    if quantity.kind == MEAN or given is None or not (problem.source.vanishes and problem.body_force.vanishes):
        return None
    patches = quantity.members if quantity.kind == FLUX else np.zeros(len(given), dtype=bool)
    off, on = set(given[problem.open & ~patches]), set(given[patches])
    if problem.leakage:
        if (outside := problem.leakage.pressure.table) is None:
            return None
        acts = problem.leakage.acts
        regions = quantity.members if quantity.kind == LEAKAGE else np.zeros(len(acts), dtype=bool)
        off, on = off | set(outside[acts & ~regions]), on | set(outside[acts & regions])
    if len(off) != 1 or len(on) != 1 or off == on or given[~problem.open].any():
        return None
    return float(off.pop()), float(on.pop())
