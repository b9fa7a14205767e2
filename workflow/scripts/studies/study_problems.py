"""The studies' problems, each with an exact solution. The 2D ones live on (-1, 1)²."""

from functools import partial
from math import atan, cos, pi, sin
from typing import Any

import numpy as np
from scipy.optimize import brentq

import aug_firedrake as af

METHODS = ("aug", "aug-h", "ls", "ls-h")

solve = partial(af.solve, guarantee=False)  # The studies know the true error.


def kellogg(contrast: float, bc: str) -> af.Problem:
    return af.kellogg_problem(min(4 / pi * atan(contrast**-0.5), 1), bc)


def _mesh(cells: int, material: Any) -> dict[str, Any]:
    """Return a square grid cut into triangles. ``material(x, y)`` names a triangle's material from its centre."""
    line = np.linspace(-1, 1, cells + 1)
    points = np.array([(x, y) for y in line for x in line])
    corner = np.array([j * (cells + 1) + i for j in range(cells) for i in range(cells)])
    triangles = (corner[:, None, None] + [[0, 1, cells + 2], [0, cells + 2, cells + 1]]).reshape(-1, 3)
    return {"points": points, "cells": triangles, "materials": [material(*c) for c in points[triangles].mean(axis=1)]}


def quadrant(contrast: float, bc: str) -> af.Problem:
    """High permeability in the first quadrant alone, which is quasi-monotone. u = r^γ μ(θ), even about x = y."""
    a, b = pi / 4, 3 * pi / 4  # half the angle of each material
    gamma = brentq(lambda g: contrast * sin(g * a) * cos(g * b) + cos(g * a) * sin(g * b), 0.5, 1.2, xtol=1e-15)
    alpha = {"high": contrast, "low": 1}

    def solution(x: Any) -> tuple[Any, Any, Any]:
        z = x @ [1, 1j]
        high = (x >= 0).all(axis=1)
        turn = np.where(high, 1, -1) * np.exp(-1j * a)
        w = np.where(high, cos(gamma * b), cos(gamma * a)) * (z * turn) ** gamma
        return high, z, w

    def gradient(x: Any) -> Any:
        _, z, w = solution(x)
        return np.stack([(gamma * w / z).real, -(gamma * w / z).imag], axis=1)

    def flux(axis: int, sign: int) -> dict[str, Any]:
        return {"flux": lambda x: -sign * np.where(solution(x)[0], contrast, 1) * gradient(x)[:, axis]}

    pressure = {"pressure": lambda x: solution(x)[2].real}
    mixed = {"ymin": pressure, "xmin": flux(0, -1), "xmax": flux(0, 1), "ymax": flux(1, 1)}
    return af.load_problem(
        {
            "mesh": _mesh(2, lambda x, y: "high" if x > 0 and y > 0 else "low"),
            "materials": {name: {"permeability": value} for name, value in alpha.items()},
            "boundaries": mixed if bc == "mixed" else {"all": pressure},
            "exact": {"gradient": gradient},
        }
    )


def inclusion(contrast: float, bc: str) -> af.Problem:
    """High permeability in (-1/2, 1/2)². u = φ/α, where φ vanishes on the interface and has no outflow."""
    phi = "cos(pi*x) * cos(pi*y)"
    return af.load_problem(
        {
            "mesh": _mesh(4, lambda x, y: "high" if max(abs(x), abs(y)) < 0.5 else "low"),
            "materials": {
                name: {"permeability": alpha, "source": f"2 * pi^2 * {phi}", "exact": {"pressure": f"{phi} / {alpha}"}}
                for name, alpha in (("high", contrast), ("low", 1))
            },
            "boundaries": {"ymin" if bc == "mixed" else "all": {"pressure": phi}},
        }
    )


LAYOUTS = {"Kellogg": kellogg, "quadrant": quadrant, "inclusion": inclusion}


def poisson(pressure: str, source: str) -> af.Problem:
    return af.load_problem(
        {
            "mesh": _mesh(2, lambda x, y: "rock"),
            "materials": {"rock": {"permeability": 1, "source": source}},
            "boundaries": {"all": {"pressure": pressure}},
            "exact": {"pressure": pressure},
        }
    )


def checkerboard_3d(contrast: float) -> af.Problem:
    """Eight cubes of alternating permeability. u = φ/α, where φ vanishes on every interface."""
    phi = "sin(pi*x) * sin(pi*y) * sin(pi*z)"
    permeability = np.where(np.indices([2, 2, 2]).sum(axis=0) % 2, 1.0, contrast)
    return af.load_problem(
        {
            "grid": {"cells": [2, 2, 2], "size": [2, 2, 2], "origin": [-1, -1, -1], "permeability": permeability},
            "materials": {"all": {"source": f"3 * pi^2 * {phi}"}},
            "boundaries": {"all": {"pressure": 0}},
            "exact": {"pressure": f"{phi} / where(x*y*z < 0, {contrast}, 1)"},
        }
    )
