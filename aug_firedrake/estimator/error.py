"""The error against an exact solution, in the norm |||(τ,v)|||² = ‖A^½∇v‖² + ‖A^-½τ‖² + ‖w^½ div τ‖²."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..fem.solution import Solution
from ..mesh.quadrature import Rule, accurate, batches, radon
from ..parallel import Comm, total
from ..polynomials import basis, evaluate
from ..problem.model import Problem


class Errors(NamedTuple):
    """Squares, by cell."""

    gradient: Array
    flux: Array
    divergence: Array
    exact_norm: Array


def cell_errors(problem: Problem, solution: Solution, rules: Iterable[tuple[Array, Rule]] | None = None) -> Errors:
    """As div σ = g, the divergence part of the error is the estimator's."""
    assert problem.exact_gradient is not None
    mesh, pair = solution.mesh, solution.pair
    if rules is None:
        rules = accurate(mesh, 2 * pair.pressure_degree + 4, problem.singularities, problem.domain.extent.max())
    gradient, flux, norm = np.empty((3, len(mesh.cells)))
    for cells, (points, weights) in rules:
        region = mesh.region[cells]
        A, resistance = problem.permeability[region], problem.resistance[region]
        x = problem.points(mesh.corners[cells], points)
        grad_u = problem.exact_gradient(x, region)
        sigma = (problem.body_force(x, region) - grad_u) @ A
        grad_u_h = evaluate(basis(pair.pressure_degree - 1, points), solution.gradient[cells])
        sigma_h = evaluate(basis(pair.flux_degree, points), solution.flux[cells])
        weights = np.repeat(weights, mesh.dim)
        gradient[cells] = _energy(A, grad_u - grad_u_h, weights)
        flux[cells] = _energy(resistance, sigma - sigma_h, weights)
        norm[cells] = _energy(A, grad_u, weights) + _energy(resistance, sigma, weights)
    volume = mesh.volumes
    return Errors(gradient * volume, flux * volume, solution.squares.mass, norm * volume + solution.source_square)


def _energy(tensor: Array, vectors: Array, weights: Array) -> Array:
    return (vectors @ tensor * vectors).reshape(len(vectors), -1) @ weights


def error_columns(problem: Problem, solution: Solution, comm: Comm) -> dict[str, float]:
    """The history's columns for the error. In 2D they include what the paper's fixed rule makes of it."""
    gradient, flux, divergence, norm = total(comm, np.sum(cell_errors(problem, solution), axis=1))
    squares = {"error": gradient + flux + divergence, "exact_norm": norm}
    squares |= {"error_gradient": gradient, "error_flux": flux, "error_divergence": divergence}
    if problem.dim == 2:
        rules = batches(np.arange(len(solution.mesh.cells)), radon())
        *parts, norm = total(comm, np.sum(cell_errors(problem, solution, rules), axis=1))
        squares |= {"error_7_point": sum(parts), "exact_norm_7_point": norm}
    return {name: math.sqrt(square) for name, square in squares.items()}
