"""Conforming Lagrange elements, with a flux that is equilibrated on the patches of cells around the vertices.

D. Braess and J. Schöberl, Equilibrated residual error estimator for edge elements, Math. Comp. 77 (2008), and A. Ern
and M. Vohralík, Polynomial-degree-robust a posteriori estimates in a unified setting, SIAM J. Numer. Anal. 53 (2015).
The local problems minimise in the norm of A⁻¹, which weights them for the contrast.
"""

from ..approximation import Approximation
from ..equilibration import equilibrate
from ..level import Level
from .galerkin import galerkin_pressure


def equilibrated(level: Level, degree: int | None = None) -> Approximation:
    """Galerkin's method with an equilibrated flux. Its η bounds the pressure's error for the level's data."""
    level = level.at_degree(degree)
    return equilibrate(galerkin_pressure(level), level)
