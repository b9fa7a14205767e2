"""Kellogg's checkerboard, as in section 7 of Liang and Zhang.

On (-1, 1)², α = R in the first and third quadrants and 1 in the others. The function
ũ = r^γ μ(θ) solves div(α∇ũ) = 0. With u₀ = 1 + min(x, 0), the solution is u = ũ + u₀ and
σ = -α∇ũ, for the data f = ∇u₀ and g = 0.
"""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...common.arrays import Array
from ...errors import InputError, unknown

if TYPE_CHECKING:
    from ..model import Problem

BOUNDARY_SETTINGS = ("dirichlet", "mixed")
MIN_GAMMA = 1e-7


class KelloggParameters(NamedTuple):
    """The exponent γ, the angles ρ and φ, and the contrast R."""

    gamma: float
    rho: float
    phi: float
    contrast: float


def kellogg_parameters(gamma: float, rho: float = math.pi / 4) -> KelloggParameters:
    """Solve the relations that make the flux continuous across the four half-axes.

    They are R = -tan((π/2 - φ)γ) cot(ργ) = -tan(φγ) cot(ργ) = -tan(φγ) cot((π/2 - ρ)γ).
    The first two give (π/2 - φ)γ = φγ + π within the admissible range of φ, and then R. The last
    two give tan(ργ) = tan((π/2 - ρ)γ), so of all ρ in (0, π/2) only π/4 admits a solution.
    """
    if not 0 < gamma <= 1:
        raise InputError(f"gamma: must lie in (0, 1], not {gamma:g}")
    if gamma < MIN_GAMMA:
        raise InputError(f"gamma: below {MIN_GAMMA:g} the contrast is beyond double precision")
    if not abs(rho - math.pi / 4) < 1e-5:
        raise InputError(
            f"rho: Kellogg's relations have no solution for {rho:g}. They require tan(ργ) = tan((π/2 - ρ)γ), "
            "which holds only for ρ = π/4 = 0.785398"
        )
    rho = math.pi / 4
    return KelloggParameters(gamma, rho, rho - math.pi / (2 * gamma), math.tan(rho * gamma) ** -2)


@dataclass(frozen=True)
class _Solution:
    """Kellogg's exact solution. In quadrant q, μ(θ) = amplitude[q] cos(γ(θ - shift[q]))."""

    gamma: float
    amplitude: Array
    shift: Array
    alpha: Array

    def polar(self, x: Array) -> tuple[Array, Array, Array]:
        """Return the quadrant, r² and θ of each point."""
        a, b = np.ascontiguousarray(x.T)
        theta = np.arctan2(b, a)
        theta += (theta < 0) * (2 * np.pi)
        return np.minimum((theta * (2 / np.pi)).astype(int), 3), a * a + b * b, theta

    def pressure(self, x: Array) -> Array:
        quadrant, r2, theta = self.polar(x)
        mu = self.amplitude[quadrant] * np.cos(self.gamma * (theta - self.shift[quadrant]))
        return r2 ** (self.gamma / 2) * mu + 1 + np.minimum(x[:, 0], 0)

    def singular_gradient(self, x: Array) -> tuple[Array, Array]:
        """Return each point's quadrant, and ∇ũ = γ amplitude r^(γ-1) (cos ψ, sin ψ) with ψ = θ - γ(θ - shift).

        The cosine and the sine both come from t = tan(ψ/2), which is faster than computing each.
        """
        quadrant, r2, theta = self.polar(x)
        t = np.tan((1 - self.gamma) / 2 * theta + (self.gamma / 2 * self.shift).take(quadrant))
        size = (self.gamma * self.amplitude).take(quadrant) * r2 ** ((self.gamma - 1) / 2) / (1 + t * t)
        gradient = np.empty(x.shape)
        gradient[:, 0], gradient[:, 1] = size * (1 - t * t), size * 2 * t
        return quadrant, gradient

    def gradient(self, x: Array) -> Array:
        gradient = self.singular_gradient(x)[1]
        gradient[:, 0] += x[:, 0] < 0
        return gradient

    def flux(self, x: Array) -> Array:
        quadrant, gradient = self.singular_gradient(x)
        return -self.alpha[quadrant, None] * gradient


def kellogg_problem(gamma: float = 0.1, bc: str = "dirichlet", rho: float = math.pi / 4) -> "Problem":
    """Kellogg's problem on 8 right triangles.

    Parameters
    ----------
    gamma
        The strength of the singularity, in (0, 1]. The contrast is cot²(πγ/4).
    bc
        ``"dirichlet"``, or ``"mixed"`` for the pressure on y = -1 and the flux elsewhere.
    rho
        See `kellogg_parameters`.
    """
    from ..file.load import read_problem
    from ..statement import Statement

    if bc not in BOUNDARY_SETTINGS:
        raise unknown("boundary setting", bc, BOUNDARY_SETTINGS)
    gamma, rho, phi, contrast = kellogg_parameters(gamma, rho)
    pi = math.pi
    exact = _Solution(
        gamma,
        amplitude=np.cos(gamma * np.array([pi / 2 - phi, rho, phi, pi / 2 - rho])),
        shift=np.array([pi / 2 - rho, pi - phi, pi + rho, 3 * pi / 2 + phi]),
        alpha=np.array([contrast, 1, contrast, 1]),
    )
    boundaries: dict[str, Any] = {"all": {"pressure": exact.pressure}}
    if bc == "mixed":
        boundaries = {
            "ymin": {"pressure": exact.pressure},
            "xmin": {"flux": lambda x: -exact.flux(x)[:, 0]},
            "xmax": {"flux": lambda x: exact.flux(x)[:, 0]},
            "ymax": {"flux": lambda x: exact.flux(x)[:, 1]},
        }
    ring = [(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)]
    description = {
        "mesh": {
            "points": [*ring, (0, 0)],
            "cells": [(8, i, (i + 1) % 8) for i in range(8)],
            "materials": [1 + i // 2 for i in range(8)],
        },
        "materials": {q + 1: {"permeability": exact.alpha[q], "body_force": [float(q in (1, 2)), 0]} for q in range(4)},
        "boundaries": boundaries,
        "exact": {"pressure": exact.pressure, "gradient": exact.gradient},
    }
    name, statement = f"Kellogg, gamma = {gamma:g}, {bc}", Statement({"gamma": float(gamma), "bc": bc})
    return replace(read_problem(description, flow=True), name=name, statement=statement)
