"""The classical mixed method: an RT or BDM flux, and a discontinuous pressure.

The estimator is from K.-Y. Kim, A posteriori error analysis for locally conservative mixed methods, Math. Comp. 76
(2007). It is robust to the contrast where A is quasi-monotone. It needs a pressure of a higher degree, which is found
cell by cell as in R. Stenberg, Postprocessing schemes for some mixed finite elements, RAIRO M2AN 25 (1991).
"""

import math
from typing import Any

import firedrake as fd
from ufl import div, dot, ds, dx, grad, inner, inv, tr

from ..approximation import Approximation
from ..level import Level
from .shared import (
    assemble,
    cell_indicator,
    facet_size,
    mean_permeability,
    mixed_spaces,
    pressure_jumps,
    residual_weight,
    solve,
)


def mixed(level: Level, degree: int | None = None) -> Approximation:
    """The mixed method, with its postprocessed pressure, and η for the flux's error."""
    level = level.at_degree(degree)
    fluxes, _, pressures = mixed_spaces(level, degree)
    W = fluxes * pressures
    (sigma, u), (tau, v), n = fd.TrialFunctions(W), fd.TestFunctions(W), fd.FacetNormal(level.mesh)

    # (A⁻¹σ, τ) - (u, div τ) + ⟨σ·n/c_R, τ·n⟩ = (f, τ) - ⟨u_D, τ·n⟩ - ⟨u_R, τ·n⟩, and (div σ + c u, v) = (g + c u₀, v)
    a = inner(inv(level.A) * sigma, tau) * dx - u * div(tau) * dx - (div(sigma) + level.c * u) * v * dx
    L = inner(level.f, tau) * dx - (level.g + level.c * level.u_0) * v * dx
    for tag in level.pressure_tags:
        L -= level.u_D * dot(tau, n) * ds(tag)
    for tag, (c_R, u_R) in level.leaky.items():
        a += dot(sigma, n) / c_R * dot(tau, n) * ds(tag)
        L -= u_R * dot(tau, n) * ds(tag)
    sigma_h, u_h = solve(level, a, L, level.flux_bcs(W.sub(0)) + level.pressure_bcs(W.sub(1))).subfunctions

    u_star = postprocessed(level, sigma_h, u_h)
    eta2 = kim_indicators(level, sigma_h, u_star)
    return Approximation(flux=sigma_h, pressure=u_star, indicators=eta2, norm="flux", dofs=W.dim())


def postprocessed(level: Level, sigma_h: Any, u_h: Any) -> Any:
    """In each cell, the u* with the mean of u_h whose gradient is closest to f - A⁻¹σ_h."""
    mesh, A, degree = level.mesh, level.A, sigma_h.ufl_element().embedded_superdegree + 1
    W = fd.FunctionSpace(mesh, "DG", degree) * fd.FunctionSpace(mesh, "DG", 0)
    (u, multiplier), (v, q) = fd.TrialFunctions(W), fd.TestFunctions(W)
    alpha = fd.Function(W.sub(1).collapse()).interpolate(tr(A))
    scale = alpha / fd.CellDiameter(mesh) ** 2  # constant in each cell, and as large as the stiffness

    a = inner(A * grad(u), grad(v)) * dx + scale * (multiplier * v + u * q) * dx
    L = inner(A * level.f - sigma_h, grad(v)) * dx + scale * u_h * q * dx
    return solve(level, a, L, []).subfunctions[0]


def kim_indicators(level: Level, sigma_h: Any, u_star: Any) -> Any:
    K, n = cell_indicator(level), fd.FacetNormal(level.mesh)
    darcy = level.f - grad(u_star) - inv(level.A) * sigma_h
    mass = level.g - level.c * (u_star - level.u_0) - div(sigma_h)

    # η_K² = ‖A^½(f - ∇u* - A⁻¹σ_h)‖²_K + min(h_K²/(π²α), 1/c) ‖g - c (u* - u₀) - div σ_h‖²_K + the jumps of u*
    eta2 = (inner(level.A * darcy, darcy) + residual_weight(level, 1 / math.pi**2) * mass**2) * K * dx
    eta2 += pressure_jumps(level, u_star, K)

    # On Γ_R the jump is to u_R + σ·n/c_R. There a small c_R acts as a flux condition.
    resistance = facet_size(level) / mean_permeability(level)
    for tag, (c_R, u_R) in level.leaky.items():
        eta2 += (u_star - u_R - dot(sigma_h, n) / c_R) ** 2 / (resistance + 1 / c_R) * K * ds(tag)
    return assemble(level, eta2)
