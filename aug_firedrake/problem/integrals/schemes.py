"""The quadrature rules for the true error. Each can tell from its own samples how well it resolves a field."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...common.arrays import Array, search_tree
from ...common.polynomials import basis
from ...mesh.quadrature import (
    Rule,
    Singularities,
    batches,
    gauss,
    graded,
    graded_facet,
    high_degree,
    sort_cells,
    towards_vertex,
)
from ...mesh.simplices import Mesh, local_edges
from ..model import Problem
from .singularities import SingularEdges

# The ends of the Gauss panels in -log r, where r is the distance from a singular edge.
_PANELS = np.array([0, 1.2, 3.5, 8, 16])


class Scheme(NamedTuple):
    """A quadrature rule, with the *shortest waves* that its points can show.

    A graded rule lists its points ring by ring, and any other rule is one ring. The rows of `waves` are orthonormal
    vectors of samples on one ring. They are orthogonal to the polynomials that the rule resolves with a degree to
    spare, so a field that has much of them is poorly resolved.
    """

    rule: Rule
    waves: Array

    def unresolved(self, weighted: Array) -> Array:
        """Return the coefficients of the waves in samples of vectors, which are multiplied by the roots of the weights.

        `weighted` has the shape (cells, points, components), and the result (cells, waves, components).
        """
        count, _, width = weighted.shape
        return (self.waves @ weighted.reshape(count, -1, self.waves.shape[1], width)).reshape(count, -1, width)


Groups = list[tuple[Array, Scheme]]  # cells, and the scheme for them


def _waves(weights: Array, resolved: Array) -> Array:
    """Return orthonormal rows that are orthogonal to the polynomials whose values are the columns of `resolved`."""
    return np.linalg.qr(np.sqrt(weights)[:, None] * resolved, mode="complete")[0][:, resolved.shape[1] :].T.copy()


@cache
def plain(dim: int, degree: int) -> Scheme:
    rule = gauss(dim, degree)
    return Scheme(rule, _waves(rule.weights, basis(degree // 2 - 1, rule.points)))


def _distrusted(dim: int, degree: int) -> Scheme:
    """Return a scheme that counts all of a field as unresolved, so that its cells are cut."""
    rule = gauss(dim, degree)
    return Scheme(rule, np.eye(len(rule.weights)))


def _at_singular_vertex(dim: int, vertex: int, exponent: float, depth: int) -> Scheme:
    return Scheme(graded(dim, vertex, exponent, depth), plain(dim - 1, graded_facet(dim)).waves)


@cache
def _touching_edge(vertex: int, degree: int) -> Scheme:
    """Return the scheme for a tetrahedron with one vertex on a singular edge.

    With the Jacobian r², the integrand is bounded along each ray, and the substitution r = t² makes it smooth enough.
    """
    points, weights = gauss(1, degree + 3)
    t, facet = points[:, 1], plain(2, degree + 2)
    return Scheme(towards_vertex(vertex, t**2, 6 * t**5 * weights, facet.rule), facet.waves)


@cache
def _along_edge(edge: int, exponent: float, depth: int, degree: int) -> Scheme:
    """Return the scheme for a tetrahedron with the singular edge ab, and the opposite edge cd.

    The map x = (1 - r)((1 - s) a + s b) + r ((1 - t) c + t d) has the Jacobian 6 r (1 - r), and the distance from ab is
    r times a smooth function of t. As in `graded`, Gauss panels in log r end in one point that carries the rest.
    """
    panel, along, around = gauss(1, degree + 1), gauss(1, degree + 1), gauss(1, degree + 5)
    cuts = np.unique(np.minimum(_PANELS, depth))
    lengths = np.diff(cuts)[:, None]
    r = np.exp(-np.append(cuts[:-1, None] + lengths * panel.points[:, 1], cuts[-1]))
    radial = 6 * r**2 * (1 - r) * np.append(lengths * panel.weights, 1 / exponent)
    points = np.empty((len(r), len(along.weights), len(around.weights), 4))
    points[..., local_edges(3)[edge]] = (1 - r)[:, None, None, None] * along.points[:, None]
    points[..., local_edges(3)[5 - edge]] = r[:, None, None, None] * around.points
    ring = np.kron(along.weights, around.weights)
    resolved = np.kron(*(basis(len(line.weights) - 2, line.points) for line in (along, around)))
    return Scheme(Rule(points.reshape(-1, 4), np.kron(radial, ring)), _waves(ring, resolved))


def schemes(problem: Problem, mesh: Mesh, degree: int) -> Iterator[tuple[Array, Scheme]]:
    """Cover the mesh with batches of cells, each with a scheme that suits the exact solution there."""
    dim, singular = mesh.dim, problem.singularities
    at_vertices, hard, ordinary = sort_cells(mesh, singular, problem.domain.extent.max())
    along, touching = _at_edges(problem.singular_edges, mesh, degree)
    groups = [
        *along,
        (_ungraded(singular, mesh, at_vertices, hard), _distrusted(dim, degree)),
        *((cells, _at_singular_vertex(dim, *kind)) for cells, kind in at_vertices),
        *touching,
        (hard, plain(dim, high_degree(dim, degree))),
        (ordinary, plain(dim, degree)),
    ]
    taken = np.zeros(len(mesh.cells), dtype=bool)
    for cells, scheme in groups:  # A cell belongs to the first group that lists it.
        yield from ((batch, scheme) for batch, _ in batches(cells[~taken[cells]], scheme.rule))
        taken[cells] = True


def _ungraded(singular: Singularities, mesh: Mesh, at_vertices: list[tuple[Array, Any]], hard: Array) -> Array:
    """Return the cells that have a strong singularity at a vertex other than the one towards which their rule is
    graded.
    """
    strong = singular.points[singular.exponents < 1]
    if not len(strong) or len(singular.points) < 2:
        return np.empty(0, dtype=int)
    cells = np.concatenate([hard, *(cells for cells, _ in at_vertices)])
    at = search_tree(strong).query(mesh.corners[cells])[0] == 0
    start = len(hard)
    for group, (vertex, _, _) in at_vertices:
        at[start : start + len(group), vertex], start = False, start + len(group)
    return cells[at.any(axis=1)]


def _at_edges(edges: SingularEdges, mesh: Mesh, degree: int) -> tuple[Groups, Groups]:
    """Return the groups of the cells with an edge along a singular edge, and of those with a vertex on such an edge."""
    if not len(edges.ends):
        return [], []
    on_edge = edge_through(edges, mesh.points)[mesh.cells] >= 0
    touching = [(np.flatnonzero(on_edge[:, vertex]), _touching_edge(vertex, degree)) for vertex in range(4)]
    cell, local = np.nonzero(on_edge[:, local_edges(3)].all(axis=2))
    number = edge_through(edges, mesh.corners[cell[:, None], local_edges(3)[local]].mean(axis=1))
    cell, local, number = cell[number >= 0], local[number >= 0], number[number >= 0]
    depth = np.log(mesh.diameters[cell] / edges.resolution[number]).clip(1, _PANELS[-1]).astype(int)
    # Equal exponents share a rule, although rounding makes them differ from edge to edge.
    exponents = np.array([float(f"{exponent:.6g}") for exponent in edges.exponents])
    kinds = np.stack([local, exponents[number], depth], axis=1)
    along = [
        (cell[(kinds == kind).all(axis=1)], _along_edge(int(kind[0]), float(kind[1]), int(kind[2]), degree))
        for kind in np.unique(kinds, axis=0)
    ]
    return along, touching


def edge_through(edges: SingularEdges, points: Array, reach: Array | float = 0.0) -> Array:
    """Return, for each point, the number of a singular edge within `reach` of it, up to rounding, or -1."""
    found = np.full(len(points), -1)
    for number, (start, end) in enumerate(edges.ends):
        tangent, offset = end - start, points - start
        foot = (offset @ tangent / (tangent @ tangent)).clip(0, 1)
        distance = np.linalg.norm(offset - foot[:, None] * tangent, axis=1)
        found[distance <= reach + 64 * math.ulp(np.abs([start, end]).max())] = number
    return found
