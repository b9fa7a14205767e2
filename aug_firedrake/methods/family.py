"""The paper's four methods, and the same forms with any θ. The forms themselves are in `forms`."""

import math
from typing import Any

import firedrake as fd
import numpy as np

from ..common.arrays import Array
from ..errors import InputError
from ..fem.interop.export import on_tagged_mesh
from ..settings import METHODS, Method
from .approximation import Approximation
from .inputs import LevelInputs
from .level import Level


def aug(level: Level) -> Approximation:
    """The augmented mixed method with θ = ℓ², the paper's θ = 1."""
    return _solve(level, METHODS["aug"])


def aug_h(level: Level) -> Approximation:
    """The augmented mixed method with θ = h_K²."""
    return _solve(level, METHODS["aug-h"])


def ls(level: Level) -> Approximation:
    """Least squares with θ = ℓ²."""
    return _solve(level, METHODS["ls"])


def ls_h(level: Level) -> Approximation:
    """Least squares with θ = h_K²."""
    return _solve(level, METHODS["ls-h"])


def aug_inf(level: Level) -> Approximation:
    """The limit θ = ∞: Galerkin's pressure and the mixed method's flux. Its η is the error."""
    return _solve(level, METHODS["aug-inf"])


def augmented(level: Level, theta: Any) -> Approximation:
    """The augmented mixed method with any positive θ: a number, or UFL that is taken at each cell's centre."""
    if isinstance(theta, float) and theta == math.inf:
        return aug_inf(level)
    return _solve(level, Method(augmented=True, theta="given"), _positive(level, theta))


def least_squares(level: Level, theta: Any) -> Approximation:
    """Least squares with any positive θ: a number, or UFL that is taken at each cell's centre."""
    return _solve(level, Method(augmented=False, theta="given"), _positive(level, theta))


def cell_values(inputs: LevelInputs, theta: Any) -> Array:
    """Return the value of θ at the centre of each cell."""
    if isinstance(theta, int | float | np.number):
        return np.full(len(inputs.mesh.cells), float(theta))
    return inputs.tagged.nodal(fd.Function(inputs.tagged.space(0)).interpolate(theta))[:, 0]


def _positive(level: Level, theta: Any) -> Array:
    values = cell_values(level._inputs, theta)
    if not all(level._inputs.comm.allgather(bool(((values > 0) & np.isfinite(values)).all()))):
        raise InputError("theta must be positive and finite. For θ = 0 there is the method aug-0")
    return values


def _solve(level: Level, method: Method, theta: Array | None = None) -> Approximation:
    inputs = level._inputs.reading("c").reading("u_0")
    system = inputs.system(method, theta)
    solution = system.solve(inputs.solvers, inputs.guess)
    flux, pressure = on_tagged_mesh(solution, inputs.tagged)
    indicators = inputs.tagged.function((solution.squares.darcy + solution.squares.mass)[:, None], "indicators")
    approximation = Approximation(pressure=pressure, flux=flux, indicators=indicators, theta=math.inf)
    if method.theta == "infinite":
        return approximation
    return approximation.replace(theta=inputs.function((system.weight * system.alpha)[:, None], "theta"))
