"""Conforming Lagrange elements, with a residual estimator.

C. Bernardi and R. Verfürth, Adaptive finite element methods for elliptic equations with non-smooth coefficients,
Numer. Math. 85 (2000). Their weights make η robust to the contrast, where A is quasi-monotone. The weights for a large
leakance are from R. Verfürth, Robust a posteriori error estimators for a singularly perturbed reaction-diffusion
equation, Numer. Math. 78 (1998).
"""

from typing import Any

import firedrake as fd
import ufl
from ufl import avg, div, dot, dS, ds, dx, grad, inner, jump, max_value, sqrt

from ..approximation import Approximation
from ..level import Level
from .shared import assemble, cell_indicator, facet_size, mean_permeability, residual_weight, solve


def galerkin(level: Level, degree: int | None = None) -> Approximation:
    """Galerkin's method, with Bernardi and Verfürth's estimator of the pressure's error."""
    level = level.at_degree(degree)
    u_h = galerkin_pressure(level)
    return Approximation(pressure=u_h, indicators=assemble(level, residual_squares(level, u_h, cell_indicator(level))))


def galerkin_pressure(level: Level, family: str = "CG") -> Any:
    V = fd.FunctionSpace(level.mesh, family, level.degree)
    return solve(level, *galerkin_forms(level, V), level.pressure_bcs(V))


def galerkin_forms(level: Level, V: Any) -> tuple[ufl.Form, ufl.Form]:
    u, v, A = fd.TrialFunction(V), fd.TestFunction(V), level.A

    # (A∇u, ∇v) + (c u, v) + ⟨c_R u, v⟩ = (A f, ∇v) + (g + c u₀, v) - ⟨g_N, v⟩ + ⟨c_R u_R, v⟩
    a = (inner(A * grad(u), grad(v)) + level.c * u * v) * dx
    L = (inner(A * level.f, grad(v)) + (level.g + level.c * level.u_0) * v) * dx
    for tag, g_N in level.g_N.items():
        L -= g_N * v * ds(tag)
    for tag, (c_R, u_R) in level.leaky.items():
        a += c_R * u * v * ds(tag)
        L += c_R * u_R * v * ds(tag)
    return a, L


def residual_squares(level: Level, u_h: Any, K: Any) -> ufl.Form:
    """Return the residual estimator's η_K², tested against K."""
    n, alpha, sigma = fd.FacetNormal(level.mesh), mean_permeability(level), level.A * (level.f - grad(u_h))
    s = sqrt(max_value((alpha / facet_size(level)) ** 2, alpha * level.c))  # It is α/h_F unless c is large.

    # η_K² = min(h_K²/α, 1/c) ‖g - c (u_h - u₀) - div σ‖²_K + ½ Σ_F ‖[σ·n]‖²_F / max(s⁺, s⁻)
    eta2 = residual_weight(level) * (level.g - level.c * (u_h - level.u_0) - div(sigma)) ** 2 * K * dx
    eta2 += jump(sigma, n) ** 2 / max_value(s("+"), s("-")) * avg(K) * dS

    # + ‖g_N - σ·n‖²/s on Γ_N, and likewise on Γ_R, where a large c_R acts as a pressure condition
    for tag, g_N in level.g_N.items():
        eta2 += (g_N - dot(sigma, n)) ** 2 / s * K * ds(tag)
    for tag, (c_R, u_R) in level.leaky.items():
        eta2 += (c_R * (u_h - u_R) - dot(sigma, n)) ** 2 / (s + c_R) * K * ds(tag)
    return eta2
