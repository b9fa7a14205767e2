"""Guaranteed bounds on the effective permeability of a box.

Let u be 1 on one face and 0 on the opposite one, with no flow elsewhere, and let C = ∫A∇u·∇u.
Any v with the same boundary values gives C ≤ ∫A∇v·∇v. Any τ without flow through the other faces,
and with inflow Q, gives Q + (div τ, u) = -(τ, ∇u) ≤ ‖A^-½τ‖ √C. As 0 ≤ u ≤ 1,

    C ≥ (Q - ‖div τ‖_L¹)² / ‖A^-½τ‖².

Neither bound needs the linear system to be solved exactly.
"""

import math
from dataclasses import replace

import numpy as np

from ..errors import InputError, log
from ..fem.solution import Solution
from ..mesh.domain import AXES
from ..parallel import Comm, total
from ..problem.fields import Piecewise, constant_field
from ..problem.model import Problem
from .indicators import Estimate


def check_box(problem: Problem) -> None:
    domain, mesh = problem.domain, problem.domain.mesh
    cell, side = mesh.patched
    area = np.bincount(mesh.patch[cell, side], mesh.facet_areas(cell, side))
    full = np.prod(domain.extent) / domain.extent
    cover = {
        name: area[domain.sides[name]].sum() / full[axis] if name in domain.sides else 0
        for axis in range(domain.dim)
        for name in (AXES[axis] + "min", AXES[axis] + "max")
    }
    name = min(cover, key=lambda name: cover[name])
    unit = (mesh.points - mesh.points.min(axis=0)) / domain.extent
    at_corner = (np.abs(unit - unit.round()) < 1e-6).all(axis=1)
    has_corners = len(np.unique(unit[at_corner].round(), axis=0)) == 2**domain.dim
    if not cover[name] or not (problem.box or has_corners):
        raise InputError(
            f"{problem.name}: upscaling needs a box along the axes, but this domain covers "
            f"{cover[name]:.0%} of the side {name} of its bounding box"
        )
    if cover[name] < 1 - 1e-6:
        log.warning(f"the domain covers {cover[name]:.0%} of the side {name}: what is missing counts as impermeable")
    if domain.surfaces:
        log.warning(
            "the bounds are rigorous for the faceted geometry, and are widened by an estimate of the "
            "difference to the curved one"
        )


def pressure_drop(problem: Problem, axis: int) -> Problem:
    """The same medium with a unit pressure drop along one axis, and no other data."""
    domain = problem.domain
    index = np.zeros(len(domain.exterior), dtype=int)
    ends = {AXES[axis] + end: domain.sides[AXES[axis] + end] for end in ("min", "max")}
    for number, patches in enumerate(ends.values(), 1):
        index[patches] = number
    everywhere = np.zeros(len(domain.region_part), dtype=int)
    return replace(
        problem,
        source=Piecewise([constant_field(0)], everywhere),
        body_force=Piecewise([constant_field(np.zeros(domain.dim))], everywhere),
        boundary_value=Piecewise([constant_field(value) for value in (0, 1, 0)], index),
        has_pressure=index > 0,
        leakance=np.zeros(len(index)),
        listed=ends,
        exact_gradient=None,
        reported=dict(domain.sides),
    )


def bounds(problem: Problem, axis: int, solution: Solution, estimate: Estimate, comm: Comm) -> dict[str, float]:
    domain, mesh = problem.domain, solution.mesh
    inlet, outlet = (domain.sides[AXES[axis] + end] for end in ("min", "max"))
    if not np.intersect1d(domain.patch_part[inlet], domain.patch_part[outlet]).size:
        return {"lower": 0.0, "upper": 0.0, "gap": 0.0}
    cell, side = mesh.patched
    inflow = -solution.outflow[cell, side][np.isin(mesh.patch[cell, side], inlet)].sum()
    sums = [inflow, solution.divergence_bound.sum(), solution.squares.flux.sum(), solution.squares.gradient.sum()]
    inflow, divergence, flux_energy, energy = total(comm, np.array(sums)).tolist()
    lower = max(inflow - divergence, 0) ** 2 / flux_energy if flux_energy else 0.0
    # Rounding in the sums, and the curved geometry with a safety factor of 2.
    margin = 1e-14 * energy + 2 * estimate.oscillation**2
    to_permeability = float(domain.extent[axis] ** 2 / math.prod(domain.extent))
    lower, upper = max(lower - margin, 0) * to_permeability, (energy + margin) * to_permeability
    return {"lower": lower, "upper": upper, "gap": (upper - lower) / upper}
