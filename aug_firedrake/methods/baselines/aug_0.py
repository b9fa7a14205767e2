"""The augmented mixed method with θ = 0, which the paper mentions in a remark.

It is the stabilised method of A. Masud and T. J. R. Hughes, Comput. Methods Appl. Mech. Engrg. 191 (2002), here with
the flux in H(div). The paper gives it no estimator. We take its estimator for θ = h_K², whose last term bounds the
part of g - div σ_h that the test functions v do not see.
"""

from typing import Any

import firedrake as fd
import ufl
from ufl import div, dot, ds, dx, grad, inner, inv

from ... import forms
from ..approximation import Approximation
from ..level import Level
from .shared import assemble, cell_indicator, mixed_spaces, residual_weight, solve


def aug_0(level: Level, degree: int | None = None) -> Approximation:
    """The augmented mixed method with θ = 0. Its error has no divergence term."""
    level = level.at_degree(degree)
    W = fd.MixedFunctionSpace(mixed_spaces(level, degree)[:2])
    data = {"f": level.f, "g": level.g, "c": level.c, "u_0": level.u_0, "g_N": level.g_N, "leaky": level.leaky}
    a, L = forms.augmented(W, level.A, theta=fd.Constant(0), **data)
    sigma_h, u_h = solve(level, a, L, level.flux_bcs(W.sub(0)) + level.pressure_bcs(W.sub(1))).subfunctions

    eta2 = mesh_weighted_functional(level, sigma_h, u_h, cell_indicator(level))
    return Approximation(flux=sigma_h, pressure=u_h, indicators=assemble(level, eta2))


def mesh_weighted_functional(level: Level, sigma: Any, u: Any, K: Any) -> ufl.Form:
    """The paper's J_h, tested against K."""
    n, darcy = fd.FacetNormal(level.mesh), level.f - grad(u) - inv(level.A) * sigma

    # ‖A^½(f - ∇u - A⁻¹σ)‖² + min(h_K²/α, 1/c) ‖g - c (u - u₀) - div σ‖² + ‖c_R^½(u_R + σ·n/c_R - u)‖² on Γ_R
    J = inner(level.A * darcy, darcy) * K * dx
    J += residual_weight(level) * (level.g - level.c * (u - level.u_0) - div(sigma)) ** 2 * K * dx
    for tag, (c_R, u_R) in level.leaky.items():
        J += c_R * (u_R + dot(sigma, n) / c_R - u) ** 2 * K * ds(tag)
    return J
