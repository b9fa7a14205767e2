"""H⁻¹ least squares, of which the paper's ls-h is a coarse version.

J. H. Bramble, R. D. Lazarov and J. E. Pasciak, A least-squares approach based on a discrete minus one inner product
for first order systems, Math. Comp. 66 (1997). Their discrete norm of r = div σ - g is ‖h r‖² + ‖∇w‖², where w solves
a discrete Laplace problem with the source r. They apply a preconditioner for w. Here it is a third unknown, and its
problem has the coefficient A, so that the norm is dual to the energy norm at any contrast.
"""

import firedrake as fd
from ufl import div, dot, ds, dx, grad, inner, inv

from ..approximation import Approximation
from ..level import Level
from .aug_0 import mesh_weighted_functional
from .shared import assemble, cell_indicator, mixed_spaces, residual_weight, solve


def ls_minus1(level: Level, degree: int | None = None) -> Approximation:
    """The minimiser of the H⁻¹ least-squares functional, which is also η². Its error has no divergence term."""
    level = level.at_degree(degree)
    fluxes, pressures, _ = mixed_spaces(level, degree)
    W = fluxes * pressures * pressures
    (sigma, u, w), (tau, v, z), n = fd.TrialFunctions(W), fd.TestFunctions(W), fd.FacetNormal(level.mesh)
    A, c, weight, source = level.A, level.c, residual_weight(level), level.g + level.c * level.u_0

    # With r = div σ + c (u - u₀) - g:  (A⁻¹σ + ∇u - f, τ + A∇v) + (min(h_K²/α, 1/c) r + w, div τ + c v) = 0
    a = inner(inv(A) * sigma + grad(u), tau + A * grad(v)) * dx
    a += (weight * (div(sigma) + c * u) + w) * (div(tau) + c * v) * dx
    L = inner(level.f, tau + A * grad(v)) * dx + weight * source * (div(tau) + c * v) * dx

    # (r, z) - (A∇w, ∇z) - (c w, z) = 0
    a += (div(sigma) + c * u) * z * dx - (inner(A * grad(w), grad(z)) + c * w * z) * dx
    L += source * z * dx

    # On Γ_R the functional has ‖c_R^½(u_R + σ·n/c_R - u)‖², and the energy ‖c_R^½ w‖².
    for tag, (c_R, u_R) in level.leaky.items():
        a += (dot(sigma, n) / c_R - u) * (dot(tau, n) - c_R * v) * ds(tag) - c_R * w * z * ds(tag)
        L -= u_R * (dot(tau, n) - c_R * v) * ds(tag)

    bcs = level.flux_bcs(W.sub(0)) + level.pressure_bcs(W.sub(1))
    bcs += [bc.reconstruct(g=0) for bc in level.pressure_bcs(W.sub(2))]
    sigma_h, u_h, w_h = solve(level, a, L, bcs).subfunctions

    # η² = J_h(σ_h, u_h) + the energy of w_h
    K = cell_indicator(level)
    eta2 = mesh_weighted_functional(level, sigma_h, u_h, K) + (inner(A * grad(w_h), grad(w_h)) + c * w_h**2) * K * dx
    for tag, (c_R, _) in level.leaky.items():
        eta2 += c_R * w_h**2 * K * ds(tag)
    return Approximation(flux=sigma_h, pressure=u_h, indicators=assemble(level, eta2))
