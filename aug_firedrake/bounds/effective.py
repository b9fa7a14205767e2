"""The experiments that define the effective permeability of a box, as flow problems. `tensor` bounds their results."""

import numpy as np

from ..common.arrays import Array
from ..errors import InputError, log
from ..fem.postprocess.curved import CURVED
from ..mesh.domain import AXES, Domain
from ..mesh.parts.sides import percent
from ..problem.fields import Field, Piecewise, constant_field, scalar_field
from ..problem.model import Problem


def check_box(problem: Problem) -> None:
    """Refuse a domain that is no box along the axes, and warn of sides that it covers only in part."""
    domain = problem.domain
    if domain.grid:
        return
    mesh = domain.mesh
    cell, side = mesh.patched
    area = np.bincount(mesh.patch[cell, side], mesh.facet_areas(cell, side))
    full = np.prod(box_sides(domain)) / box_sides(domain)
    cover = {
        name: area[domain.sides[name]].sum() / full[axis] if name in domain.sides else 0
        for axis in range(domain.dim)
        for name in (AXES[axis] + "min", AXES[axis] + "max")
    }
    name = min(cover, key=lambda name: cover[name])
    unit = (mesh.points - mesh.points.min(axis=0)) / domain.extent
    at_corner = (np.abs(unit - unit.round()) < 1e-6).all(axis=1)
    has_corners = len(np.unique(unit[at_corner].round(), axis=0)) == 2**domain.dim
    if not (problem.box or (cover[name] and has_corners)):
        raise InputError(
            f"{problem.name}: upscaling needs a box along the axes, but this domain covers "
            f"{percent(cover[name])} of the side {name} of its bounding box"
            + ". If a shape sticks out, set 'clip: true' under 'geometry'"
            * bool(domain.recipe)
        )
    if short := [f"{percent(share)} of the side {side}" for side, share in cover.items() if share < 1 - 1e-6]:
        log.warning(f"the domain covers {', '.join(short)}: what is missing counts as impermeable")
    if domain.surfaces:
        log.warning(f"the results are estimates and not bounds: {CURVED}")


def box_sides(domain: Domain) -> Array:
    """Return the side lengths of the sample. The inactive cells of a grid and the holes of a geometry belong to it."""
    if domain.sample is not None:
        return np.ptp(domain.sample, axis=0)
    return np.array([line[-1] - line[0] for line in domain.grid.lines]) if domain.grid else domain.extent


def _ends(domain: Domain, axis: int) -> dict[str, Array]:
    return {name: domain.sides.get(name, np.empty(0, dtype=int)) for name in (AXES[axis] + "min", AXES[axis] + "max")}


def has_path(domain: Domain, axis: int) -> bool:
    """Whether any connected part touches both ends of an axis."""
    inlet, outlet = _ends(domain, axis).values()
    return bool(np.intersect1d(domain.patch_part[inlet], domain.patch_part[outlet]).size)


def _driven(problem: Problem, pressures: list[Field], index: Array) -> Problem:
    """Return the same medium with no data but these pressures. `index` picks one for each patch, from 1; 0 seals it."""
    everywhere = np.zeros(len(problem.domain.region_part), dtype=int)
    return problem.with_data(
        source=Piecewise([constant_field(0)], everywhere),
        body_force=Piecewise([constant_field(np.zeros(problem.dim))], everywhere),
        boundary_value=Piecewise([constant_field(0), *pressures], index),
        has_pressure=index > 0,
        leakance=np.zeros(len(index)),
        varying_leakance=None,
        leakage=None,
        exact_gradient=None,
        exact_pressure=None,
        reported=dict(problem.domain.sides),
    )


def linear_pressure(problem: Problem, axis: int) -> Problem:
    """On all the sides of the box, the pressure falls along one axis with the slope 1."""
    domain = problem.domain
    index = np.isin(np.arange(len(domain.exterior)), np.concatenate([np.empty(0), *domain.sides.values()]))
    top = float(domain.bounding_box[1, axis] + domain.origin[axis])
    return _driven(problem, [scalar_field(f"{top!r} - {AXES[axis]}", problem.dim, "")], index.astype(int))


def pressure_drop(problem: Problem, axis: int) -> Problem:
    """A unit pressure drop along one axis, between sealed sides."""
    index = np.zeros(len(problem.domain.exterior), dtype=int)
    for number, patches in enumerate(_ends(problem.domain, axis).values(), 1):
        index[patches] = number
    return _driven(problem, [constant_field(1), constant_field(0)], index)
