"""The integrals over each cell that the estimator and the norm are made of."""

from typing import Any, NamedTuple

import ufl

from ... import forms


class Squares(NamedTuple):
    darcy: Any  # ‖A^½(f - ∇u - A⁻¹σ)‖², and the like on Γ_R
    mass: Any  # ‖(θ/α)^½(g - div σ - c (u - u₀))‖²
    gradient: Any  # ‖A^½∇u‖² + ‖c^½(u - u₀)‖²
    flux: Any  # ‖A^-½σ‖² + ‖c^½(u - u₀)‖²
    divergence: Any  # ‖(θ/α)^½(div σ + c (u - u₀))‖²


def squares_form(x: forms.Fields, data: forms.Data, cell: Any) -> ufl.Form:
    """Return the form whose assembly gives the `Squares` of each cell. `cell` is a piecewise constant test vector."""
    dx, A, weight = data.dx, data.A, data.weight
    sigma, grad_u = x.sigma, ufl.grad(x.u)
    on = Squares(*(cell[i] for i in range(len(Squares._fields))))
    drop = 0 if data.c is None else x.u - data.u_0
    leakage = 0 if data.c is None else data.c * drop
    outflow = data.g + x.p / weight if data.third and not data.infinite else ufl.div(sigma) + leakage
    return (
        forms.estimator(x, data, on.darcy, on.mass)
        + (ufl.inner(A * grad_u, grad_u) + leakage * drop) * on.gradient * dx
        + (ufl.inner(ufl.inv(A) * sigma, sigma) + leakage * drop) * on.flux * dx
        + weight * outflow**2 * on.divergence * dx
    )


class Norm(NamedTuple):
    """The terms that an error counts: ‖A^½∇(u - u_h)‖ if `pressure` is set, and ‖A^-½(σ - σ_h)‖ if `flux` is.

    With leakage, each of the two includes ‖c^½(u - u_h)‖.
    """

    pressure: bool = True
    flux: bool = True
