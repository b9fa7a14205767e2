"""What the baselines share: a quadrature degree and a direct solver. It is all plain Firedrake."""

from typing import Any

import firedrake as fd
import ufl
from ufl.algorithms import estimate_total_polynomial_degree

from ...fem.plain import DIRECT
from ..level import Level


def _quadrature(level: Level) -> dict[str, int]:
    """Return a degree that is exact where A is constant. Where it varies, UFL would choose a huge one for A⁻¹."""
    return {"quadrature_degree": 2 * level.degree + 2 + estimate_total_polynomial_degree(level.A)}


def solve(level: Level, a: ufl.Form, L: ufl.Form, bcs: list[Any]) -> Any:
    solution = fd.Function(a.arguments()[1].function_space())
    fd.solve(a == L, solution, bcs, solver_parameters=DIRECT, form_compiler_parameters=_quadrature(level))
    return solution


def assemble(level: Level, form: ufl.Form) -> Any:
    return fd.assemble(form, form_compiler_parameters=_quadrature(level))
