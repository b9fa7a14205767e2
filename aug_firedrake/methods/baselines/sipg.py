"""The symmetric interior penalty method, with averages that are weighted by the permeability.

A. Ern, A. F. Stephansen and P. Zunino, A discontinuous Galerkin method with weighted averages for advection-diffusion
equations with locally small and anisotropic diffusivity, IMA J. Numer. Anal. 29 (2009). The estimator is the residual
one of Z. Cai, X. Ye and S. Zhang, SIAM J. Numer. Anal. 49 (2011). The penalty follows the trace inequality of
T. Warburton and J. S. Hesthaven, Comput. Methods Appl. Mech. Engrg. 192 (2003), so it suits cells of any shape.
"""

from numbers import Real
from typing import Any

import firedrake as fd
from ufl import avg, dot, dS, ds, grad, jump, min_value, sqrt

from ...errors import InputError
from ..approximation import Approximation
from ..level import Level
from .galerkin import galerkin_forms, residual_squares
from .shared import assemble, cell_indicator, mean_permeability, solve


def sipg(level: Level, degree: int | None = None, penalty: float = 2.0) -> Approximation:
    """The weighted interior penalty method. Its error is in the DG norm, which includes the penalised jumps.

    Any `penalty` above 1 makes the method coercive, if A is constant in each cell.
    """
    if not (isinstance(penalty, Real) and 0 < penalty < float("inf")):
        raise InputError(f"penalty: must be a positive number, not {penalty!r}")
    level = level.at_degree(degree)
    mesh, A, k, d = level.mesh, level.A, level.degree, level.mesh.geometric_dimension
    V = fd.FunctionSpace(mesh, "DG", k)
    u, v, n = fd.TrialFunction(V), fd.TestFunction(V), fd.FacetNormal(mesh)

    # With δ = A n·n, each side has the weight ω± = δ∓/(δ⁺ + δ⁻). Then ω⁺δ⁺ = ω⁻δ⁻ is half their harmonic mean.
    delta = dot(A * n, n)
    plus, minus = (delta(other) / (delta("+") + delta("-")) for other in "-+")

    def mean(field: Any) -> Any:
        return plus * field("+") + minus * field("-")

    # ‖p‖²_F ≤ C ‖p‖²_K for p of degree k - 1. The penalty is s = penalty (d + 1) ω⁺δ⁺ {C}, and on Γ_D it is s_D.
    C = k * (k + d - 1) / d * fd.FacetArea(mesh) / fd.CellVolume(mesh)
    scale = fd.Constant(penalty * (d + 1))
    s, s_D = scale * plus * delta("+") * mean(C), scale * delta * C

    # Galerkin's terms in each cell, - ⟨{A(∇u - f)}, [v]⟩ - ⟨{A∇v}, [u]⟩ + ⟨s [u], [v]⟩. On Γ_D, [u] = (u - u_D) n.
    a, L = galerkin_forms(level, V)
    a += (s * jump(u) * jump(v) - dot(mean(A * grad(u)), jump(v, n)) - dot(mean(A * grad(v)), jump(u, n))) * dS
    L -= dot(mean(A * level.f), jump(v, n)) * dS
    for tag in level.pressure_tags:
        a += (s_D * u * v - dot(A * grad(u), n) * v - dot(A * grad(v), n) * u) * ds(tag)
        L += (s_D * level.u_D * v - dot(A * level.f, n) * v - dot(A * grad(v), n) * level.u_D) * ds(tag)
    u_h = solve(level, a, L, level.pressure_bcs(V))

    # Σ_F s ‖[u_h]‖²_F is a part of both the error and the estimator.
    # With leakage, a jump may also hide a layer of width √(α/c). So the estimator adds its energy, √(α c) ‖[u_h]‖²_F.
    K, layer = cell_indicator(level), sqrt(mean_permeability(level) * abs(level.c))
    jumps = s * jump(u_h) ** 2 * avg(K) * dS
    layers = min_value(layer("+"), layer("-")) * jump(u_h) ** 2 * avg(K) * dS
    for tag in level.pressure_tags:
        jumps += s_D * (u_h - level.u_D) ** 2 * K * ds(tag)
        layers += layer * (u_h - level.u_D) ** 2 * K * ds(tag)
    eta2 = assemble(level, residual_squares(level, u_h, K) + jumps + layers)
    return Approximation(pressure=u_h, indicators=eta2, extra_error=assemble(level, jumps))
