"""The forms of the whole family, in UFL.

With w = θ/α, all four methods ask that for every test pair (τ, v)

    (f - A⁻¹σ - ∇u, τ + A∇v) + 2(g - div σ, v) + (w(g - div σ), div τ) = 0.

Least squares lacks the middle term. Integrating that term by parts gives the paper's -2(σ, ∇v),
and with it the boundary term 2⟨g_N, v⟩ that inhomogeneous flux data need.

On tiny cells the last term swamps the others in double precision, unless θ shrinks with the cell.
For θ = 1 it is therefore written with the extra unknown p = w(div σ - g), which leaves the
solution as it is. The same equations with 1/w = 0 make σ exactly conservative.
"""

from typing import Any, NamedTuple

import ufl
from ufl import div, dot, dx, grad, inv

Expr = Any


class Fields(NamedTuple):
    """A flux, a pressure and p. A field that is None is zero."""

    sigma: Expr = None
    u: Expr = None
    p: Expr = None

    def terms(self, dim: int) -> tuple[Expr, Expr, Expr, Expr, Expr]:
        """σ, div σ, u, ∇u and p."""
        sigma = (ufl.zero(dim), ufl.zero()) if self.sigma is None else (self.sigma, div(self.sigma))
        u = (ufl.zero(), ufl.zero(dim)) if self.u is None else (self.u, grad(self.u))
        return *sigma, *u, ufl.zero() if self.p is None else self.p


class Data(NamedTuple):
    """`weight` is w, or 1/w where p is an unknown."""

    A: Expr
    weight: Expr
    f: Expr
    g: Expr


def residual(x: Fields, y: Fields, data: Data, augmented: bool, with_p: bool) -> ufl.Form:
    """The right-hand side less the bilinear form. Differences come first, so that little is lost to rounding."""
    A, weight, f, g = data
    sigma, div_sigma, _, grad_u, p = x.terms(len(f))
    tau, div_tau, v, grad_v, q = y.terms(len(f))
    integrand = dot(f - inv(A) * sigma - grad_u, tau + A * grad_v)
    if augmented:
        integrand += 2 * (g - div_sigma) * v
    if with_p:
        integrand -= p * div_tau
        integrand -= (g - div_sigma + weight * p) * q
    else:
        integrand += weight * (g - div_sigma) * div_tau
    return integrand * dx


def bilinear(x: Fields, y: Fields, data: Data, augmented: bool, with_p: bool) -> ufl.Form:
    homogeneous = data._replace(f=ufl.zero(len(data.f)), g=ufl.zero())
    return -residual(x, y, homogeneous, augmented, with_p)


class Squares(NamedTuple):
    """Integrals over each cell."""

    darcy: Any  # ‖A^½(f - ∇u - A⁻¹σ)‖²
    mass: Any  # ‖w^½(g - div σ)‖²
    gradient: Any  # ‖A^½∇u‖²
    flux: Any  # ‖A^-½σ‖²
    divergence: Any  # ‖w^½ div σ‖²


def squares(x: Fields, data: Data, with_p: bool, cell: Expr) -> ufl.Form:
    """`Squares`, tested with the piecewise constant vectors `cell`.

    With p, div σ is pure rounding on tiny cells, and p stands in for it.
    """
    A, weight, f, g = data
    sigma, div_sigma, _, grad_u, p = x.terms(len(f))
    darcy = f - grad_u - inv(A) * sigma
    if with_p:
        mass = weight * p**2
        divergence = ufl.conditional(weight > 0, (g + weight * p) ** 2 / ufl.max_value(weight, 1e-300), 0)
    else:
        mass = weight * (g - div_sigma) ** 2
        divergence = weight * div_sigma**2
    densities = Squares(
        darcy=dot(A * darcy, darcy),
        mass=mass,
        gradient=dot(A * grad_u, grad_u),
        flux=dot(inv(A) * sigma, sigma),
        divergence=divergence,
    )
    return dot(ufl.as_vector(list(densities)), cell) * dx
