"""What the baselines share: their spaces, the weights of their estimators, and the degree of their quadrature."""

from typing import Any

import firedrake as fd
import ufl
from ufl import avg, dS, ds, jump, max_value, min_value, sqrt, tr
from ufl.algorithms import estimate_total_polynomial_degree

from ...forms import mixed_space
from ..level import Level


def mixed_spaces(level: Level, degree: int | None) -> list[Any]:
    """Return the spaces of the flux, of the continuous pressure and of the flux's divergence.

    They are those of ``level.element``, or with a `degree` Raviart and Thomas's of that order.
    """
    if degree is None:
        return [space.collapse() for space in mixed_space(level.mesh, level.element, third=True)]
    return [fd.FunctionSpace(level.mesh, *element) for element in (("RT", degree), ("CG", degree), ("DG", degree - 1))]


def cell_indicator(level: Level) -> Any:
    """Return the test function K. A form that is tested with it has one entry for each cell."""
    return fd.TestFunction(fd.FunctionSpace(level.mesh, "DG", 0))


def mean_permeability(level: Level) -> Any:
    """α = trace(A)/d."""
    return tr(level.A) / level.mesh.geometric_dimension


def facet_size(level: Level) -> Any:
    """h_F: the length of an edge, or the root of a face's area."""
    area = fd.FacetArea(level.mesh)
    return area if level.mesh.geometric_dimension == 2 else sqrt(area)


def residual_weight(level: Level, factor: float = 1) -> Any:
    """min(factor h_K²/α, 1/c), the weight of a residual in the mass balance."""
    return 1 / max_value(mean_permeability(level) / (factor * fd.CellDiameter(level.mesh) ** 2), level.c)


def pressure_jumps(level: Level, u_h: Any, K: Any) -> ufl.Form:
    """Return the distance of a discontinuous pressure from the continuous ones, squared and tested against K.

    It is ½ Σ_F min(s⁺, s⁻) ‖[u_h]‖²_F, plus s ‖u_h - u_D‖² on Γ_D, where s = α/h_F + c h_F.
    """
    s = mean_permeability(level) / facet_size(level) + level.c * facet_size(level)
    squares = min_value(s("+"), s("-")) * jump(u_h) ** 2 * avg(K) * dS
    for tag in level.pressure_tags:
        squares += s * (u_h - level.u_D) ** 2 * K * ds(tag)
    return squares


def _quadrature(level: Level) -> dict[str, int]:
    """Return a degree that is exact where A is constant. Where it varies, UFL would choose a huge one for A⁻¹."""
    varying = estimate_total_polynomial_degree(level.A) + estimate_total_polynomial_degree(level.c)
    return {"quadrature_degree": 2 * level.degree + 2 + varying}


def solve(level: Level, a: ufl.Form, L: ufl.Form, bcs: list[Any]) -> Any:
    return level.solve(a, L, bcs, form_compiler_parameters=_quadrature(level))


def assemble(level: Level, form: ufl.Form) -> Any:
    return fd.assemble(form, form_compiler_parameters=_quadrature(level))
