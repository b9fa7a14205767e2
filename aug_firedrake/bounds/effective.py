"""Guaranteed bounds on the effective permeability of a box.

Let u be 1 on one face and 0 on the opposite one, with no flow elsewhere, and let C = ∫A∇u·∇u.
Any v with the same boundary values gives C ≤ ∫A∇v·∇v. Any τ without flow through the other faces,
and with inflow Q, gives Q + (div τ, u) = -(τ, ∇u) ≤ ‖A^-½τ‖ √C. As 0 ≤ u ≤ 1,

    C ≥ (Q - ‖div τ‖_L¹)² / ‖A^-½τ‖².

Neither bound needs the linear system to be solved exactly.
"""

import math

import numpy as np

from ..common.arrays import Array
from ..common.parallel import Comm
from ..errors import InputError, log
from ..fem.fields.solution import Solution
from ..fem.postprocess.curved import CURVED, SAFETY
from ..fem.postprocess.indicators import Estimate
from ..mesh.domain import AXES, Domain
from ..mesh.parts.sides import percent
from ..problem.fields import Field, Piecewise, constant_field, scalar_field
from ..problem.model import Problem
from . import rounding
from .inner_product import InnerProduct


def check_box(problem: Problem) -> None:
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
    """The lengths of the box. A grid's includes its inactive cells, and a geometry's its holes."""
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
    """The same medium with no data but these pressures. Index 0 means no flow."""
    everywhere = np.zeros(len(problem.domain.region_part), dtype=int)
    return problem.with_data(
        source=Piecewise([constant_field(0)], everywhere),
        body_force=Piecewise([constant_field(np.zeros(problem.dim))], everywhere),
        boundary_value=Piecewise([constant_field(0), *pressures], index),
        has_pressure=index > 0,
        leakance=np.zeros(len(index)),
        exact_gradient=None,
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


def bounds(problem: Problem, axis: int, solution: Solution, estimate: Estimate, comm: Comm) -> dict[str, float]:
    """The two bounds, their relative `gap`, and the part of that gap which is `rounding`."""
    domain, mesh = problem.domain, solution.mesh
    inlet, _ = _ends(domain, axis).values()
    if not has_path(domain, axis):
        return {"lower": 0.0, "upper": 0.0, "gap": 0.0, "rounding": 0.0}
    cell, side = mesh.patched
    inner = InnerProduct(problem, mesh, solution.pair.flux_degree, comm)
    inflow = -inner.sum(solution.outflow[cell, side][np.isin(mesh.patch[cell, side], inlet)])
    divergence = inner.sum(solution.divergence_bound + rounding.in_balance(solution.outflow))
    energies, flux_energies = inner.squares(inner.darcy(solution.gradient)), inner.squares(inner.flux(solution.flux))
    margin = inner.sum(rounding.in_tensors(problem)[mesh.region] * (energies + flux_energies))
    sums, curvature = (inner.sum(energies), inner.sum(flux_energies)), SAFETY * estimate.oscillation**2
    found = sealed_bounds(domain, axis, *sums, inflow - divergence, margin + curvature)
    unrounded = sealed_bounds(domain, axis, *sums, inflow, curvature)
    return found | {"rounding": found["gap"] - unrounded["gap"] + 2 * rounding.SUMS}


def sealed_bounds(
    domain: Domain, axis: int, energy: float, flux_energy: float, inflow: float, margin: float = 0
) -> dict[str, float]:
    """From ‖A^½∇v‖², ‖A^-½τ‖² and Q - ‖div τ‖. `margin` is an energy, for rounding and curved surfaces."""
    lower, sides = max(inflow, 0) ** 2 / flux_energy if flux_energy else 0.0, box_sides(domain)
    margin += rounding.SUMS * energy
    to_permeability = float(sides[axis] ** 2 / math.prod(sides))
    lower, upper = max(lower - margin, 0) * to_permeability, (energy + margin) * to_permeability
    return {"lower": lower, "upper": upper, "gap": (upper - lower) / upper}
