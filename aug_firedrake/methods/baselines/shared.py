"""What the baselines share: the degree of their quadrature."""

from typing import Any

import firedrake as fd
import ufl
from ufl.algorithms import estimate_total_polynomial_degree

from ..level import Level


def _quadrature(level: Level) -> dict[str, int]:
    """Return a degree that is exact where A is constant. Where it varies, UFL would choose a huge one for A⁻¹."""
    return {"quadrature_degree": 2 * level.degree + 2 + estimate_total_polynomial_degree(level.A)}


def solve(level: Level, a: ufl.Form, L: ufl.Form, bcs: list[Any]) -> Any:
    return level.solve(a, L, bcs, form_compiler_parameters=_quadrature(level))


def assemble(level: Level, form: ufl.Form) -> Any:
    return fd.assemble(form, form_compiler_parameters=_quadrature(level))
