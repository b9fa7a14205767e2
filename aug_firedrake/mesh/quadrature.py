"""Quadrature on simplices, in barycentric coordinates, with weights that sum to 1."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from FIAT.quadrature_schemes import create_quadrature
from FIAT.reference_element import ufc_simplex

from ..common.arrays import Array, search_tree
from .simplices import Mesh

FACET_DEGREE = {2: 19, 3: 12}  # the degree of the rule for boundary data, by the mesh's dimension
_BATCH = 60_000  # Points evaluated at once: small enough to stay in the processor's cache.


class Rule(NamedTuple):
    points: Array
    weights: Array


@dataclass(frozen=True)
class Singularities:
    """Vertices at which the data blow up.

    Attributes
    ----------
    exponents
        The exact solution's energy within a distance r of each point grows like r^exponent.
    resolution
        The least distance from each point that its coordinates can express.
    """

    points: Array
    exponents: Array
    resolution: Array


@cache
def gauss(dim: int, degree: int) -> Rule:
    rule = create_quadrature(ufc_simplex(dim), degree)
    points, weights = np.asarray(rule.get_points()), np.asarray(rule.get_weights())
    return Rule(np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum())


@cache
def radon() -> Rule:
    """Radon's rule for triangles: 7 points, degree 5."""
    points, weights = [np.full(3, 1 / 3)], [9 / 40]
    for root in (-np.sqrt(15), np.sqrt(15)):
        a = (6 + root) / 21
        points += list(a + (1 - 3 * a) * np.eye(3))
        weights += [(155 + root) / 1200] * 3
    return Rule(np.array(points), np.array(weights))


@cache
def graded(dim: int, vertex: int, exponent: float, depth: int) -> Rule:
    """Return a Duffy rule for integrands like r^(exponent - d), with r the distance from a vertex.

    Along each ray, Gauss panels in log r reach down to ε = exp(-depth). One last point at ε carries
    the integral of the leading power over (0, ε), which is most of it as the exponent tends to 0.
    """
    nodes, weights = np.polynomial.legendre.leggauss(8)
    cuts = np.unique(np.minimum([0, 1, 2.5, 5, 9, 15, 24, depth], depth))
    half = np.diff(cuts)[:, None] / 2
    r = np.exp(-np.append(cuts[:-1, None] + half * (nodes + 1), depth))
    radial = dim * r**dim * np.append(half * weights, 1 / exponent)
    return towards_vertex(vertex, r, radial, gauss(dim - 1, graded_facet(dim)))


def graded_facet(dim: int) -> int:
    """Return the degree that a graded rule has on the facet opposite its vertex."""
    return 39 if dim == 2 else 16


def towards_vertex(vertex: int, r: Array, radial: Array, facet: Rule) -> Rule:
    """Return a rule of copies of `facet`, shrunk towards `vertex` by the factors `r` and weighted by `radial`."""
    others = (r[:, None, None] * facet.points).reshape(-1, facet.points.shape[1])
    points = np.insert(others, vertex, 1 - others.sum(axis=1), axis=1)
    return Rule(points, np.outer(radial, facet.weights).ravel())


def high_degree(dim: int, degree: int) -> int:
    """Return the degree of the rule for cells that are large, or lie near a singularity."""
    return max(degree, 22 if dim == 2 else 12)


def batches(cells: Array, rule: Rule) -> Iterator[tuple[Array, Rule]]:
    size = max(1, _BATCH // len(rule.weights))
    for start in range(0, len(cells), size):
        yield cells[start : start + size], rule


def accurate(mesh: Mesh, degree: int, singular: Singularities, extent: float) -> Iterator[tuple[Array, Rule]]:
    """Cover the mesh with batches of cells, each with a rule that suits the data there."""
    at_vertices, hard, plain = sort_cells(mesh, singular, extent)
    for cells, kind in at_vertices:
        yield from batches(cells, graded(mesh.dim, *kind))
    yield from batches(hard, gauss(mesh.dim, high_degree(mesh.dim, degree)))
    yield from batches(plain, gauss(mesh.dim, degree))


def sort_cells(
    mesh: Mesh, singular: Singularities, extent: float
) -> tuple[list[tuple[Array, tuple[int, float, int]]], Array, Array]:
    """Sort the cells by the rule that they need.

    Returns
    -------
    at_vertices
        Groups of cells with a singular vertex, each with the vertex, the exponent and the depth of its graded rule.
    hard
        The cells that need a high degree, being near a singularity or large against the domain's `extent`.
    plain
        All other cells.
    """
    hard = mesh.diameters > extent / 8
    plain, at_vertices = ~hard, []
    if len(singular.points) and len(mesh.cells):
        gap, nearest = search_tree(singular.points).query(mesh.corners.mean(axis=1))
        near = np.flatnonzero(gap < 3 * mesh.diameters)
        hard[near], plain[near] = True, False
        at = (mesh.corners[near] == singular.points[nearest[near], None]).all(axis=2)
        cell, vertex = near[at.any(axis=1)], at.argmax(axis=1)[at.any(axis=1)]
        hard[cell] = False
        depth = np.log(mesh.diameters[cell] / singular.resolution[nearest[cell]]).clip(1, 37).astype(int)
        kinds = np.stack([vertex, nearest[cell], depth], axis=1)
        for kind in sorted(set(map(tuple, kinds.tolist()))):
            grading = kind[0], float(singular.exponents[kind[1]]), kind[2]
            at_vertices.append((cell[(kinds == kind).all(axis=1)], grading))
    return at_vertices, np.flatnonzero(hard), np.flatnonzero(plain)
