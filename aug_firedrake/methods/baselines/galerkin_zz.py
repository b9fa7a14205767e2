"""Conforming Lagrange elements, with gradient recovery as the estimator.

O. C. Zienkiewicz and J. Z. Zhu, A simple error estimator and adaptive procedure for practical engineering analysis,
Int. J. Numer. Methods Eng. 24 (1987). The recovered gradient is continuous, and the true one jumps where A does.
So η refines along interfaces, even where there is no error: Z. Cai and S. Zhang, SIAM J. Numer. Anal. 47 (2009).
"""

import firedrake as fd
from ufl import dx, grad, inner

from ..approximation import Approximation
from ..level import Level
from .galerkin import galerkin_pressure
from .shared import assemble, cell_indicator, solve


def galerkin_zz(level: Level, degree: int | None = None) -> Approximation:
    """Galerkin's method, with Zienkiewicz and Zhu's estimator, which fails at interfaces."""
    level = level.at_degree(degree)
    u_h = galerkin_pressure(level)

    # G is the L² projection of ∇u_h onto continuous fields of u_h's degree.
    V = fd.VectorFunctionSpace(level.mesh, "CG", level.degree)
    p, q = fd.TrialFunction(V), fd.TestFunction(V)
    G = solve(level, inner(p, q) * dx, inner(grad(u_h), q) * dx, [])

    # η_K² = ‖A^½(G - ∇u_h)‖²_K
    eta2 = inner(level.A * (G - grad(u_h)), G - grad(u_h)) * cell_indicator(level) * dx
    return Approximation(pressure=u_h, indicators=assemble(level, eta2))
