"""Nonconforming elements, with a residual estimator.

M. Crouzeix and P.-A. Raviart, RAIRO Anal. Numér. 7 (1973). The estimator is from Z. Cai, C. He and S. Zhang,
Residual-based a posteriori error estimate for interface problems: nonconforming linear elements, Math. Comp. 86 (2017).
It weights the flux's jump by the larger permeability at a facet, and the pressure's jump by the smaller.
"""

from ...errors import InputError
from ..approximation import Approximation
from ..level import Level
from .galerkin import galerkin_pressure, residual_squares
from .shared import assemble, cell_indicator, pressure_jumps


def crouzeix_raviart(level: Level, degree: int = 1) -> Approximation:
    """Crouzeix and Raviart's method, with η for the error of the pressure's gradient in each cell."""
    level = level.at_degree(degree)
    if level.degree % 2 == 0 or (level.degree > 1 and level.mesh.geometric_dimension == 3):
        raise InputError(f"degree: Crouzeix-Raviart elements have odd degrees in 2D and 1 in 3D, not {level.degree}")
    u_h, K = galerkin_pressure(level, "CR"), cell_indicator(level)
    eta2 = residual_squares(level, u_h, K) + pressure_jumps(level, u_h, K)
    return Approximation(pressure=u_h, indicators=assemble(level, eta2))
