"""Refinement by a user's function, which takes a Firedrake mesh and DG0 markers, and returns a finer mesh.

Only the vertices and the cells of that mesh are read. Each new cell is located in an old one, its *parent*, and takes
its material and its boundaries from there. So the function need not keep any tags, and cannot spoil them.
"""

from collections.abc import Callable
from typing import Any

import firedrake as fd
import numpy as np

from ...common.arrays import Array, number_rows
from ...common.parallel import Comm
from ...errors import InputError, blame, point_text, users_code
from ...fem.interop.gather import Gathered
from ...fem.interop.meshes import tagged_mesh
from ...fem.interop.tagged import TaggedMesh
from ...mesh.domain import Domain
from ...mesh.refinement.snap import snap
from ...mesh.simplices import Mesh, barycentric, barycentric_gradients, local_facets

_ROUNDING = 4 * np.finfo(float).eps  # of a coordinate that the function has computed, relative to its size
_LEAST_TOLERANCE, _MOST_TOLERANCE = 1e-10, 1e-3  # for a barycentric coordinate to count as 0


def refine_with(
    function: Callable[[Any, Any], Any], name: str, domain: Domain, mesh: Mesh, marked: Array, comm: Comm
) -> tuple[Mesh, Array]:
    """Return the function's finer mesh, and the parent of each of its cells. There must be only one rank."""
    tagged = TaggedMesh(domain, mesh, comm, tagged_mesh)
    markers = tagged.function(marked[:, None].astype(float), "markers")
    with users_code(f"in the refinement {name}. The steps before it are kept"):
        returned = function(tagged.firedrake, markers)
    with blame(f"refinement: {name}"):
        fine, parents = _nested_mesh(domain, mesh, *_points_and_cells(returned, tagged.firedrake))
    if domain.surfaces:
        fine = snap(domain, fine, len(fine.points) - len(mesh.points), comm)
    return fine, parents


def beyond_precision(domain: Domain, mesh: Mesh) -> Array:
    """For each cell, whether its coordinates have too few digits left to tell where its children's vertices lie."""
    return _rounding(domain, mesh).max(axis=1) > _MOST_TOLERANCE / 8


def _rounding(domain: Domain, mesh: Mesh) -> Array:
    """Return how far rounding can move each barycentric coordinate of a point, in the shape (cells, d + 1)."""
    size = np.abs(mesh.corners).max(axis=1) + np.abs(domain.origin)
    return _ROUNDING * np.einsum("nvi,ni->nv", np.abs(barycentric_gradients(mesh.corners)), size)


def _points_and_cells(returned: Any, given: Any) -> tuple[Array, Array]:
    if not isinstance(returned, fd.MeshGeometry):
        raise InputError(f"it must return a Firedrake mesh, but returned a {type(returned).__name__}")
    if returned.ufl_cell() != given.ufl_cell():
        raise InputError(f"it must return cells of the kind {given.ufl_cell()}, but returned {returned.ufl_cell()}")
    raw = Gathered(returned).raw
    return raw.points, raw.cells


def _nested_mesh(domain: Domain, mesh: Mesh, points: Array, cells: Array) -> tuple[Mesh, Array]:
    """Check that `cells` are a conforming refinement of `mesh`. Return them as a mesh of ours, with their parents."""
    parents, weights = _locate(domain, mesh, points[cells] - domain.origin)
    order = np.argsort(parents, kind="stable")
    cells, parents, weights = cells[order], parents[order], weights[order]

    # |det λ| is a child's share of its parent's volume.
    shares = np.abs(np.linalg.det(weights))
    unfilled = np.abs(np.bincount(parents, shares, len(mesh.cells)) - 1) > 1e-6
    _refuse(domain, mesh.corners[unfilled], "the new cells leave a gap or overlap")
    _refuse(domain, mesh.corners[parents[shares < 1e-14]], "there is a flat cell")
    if len(cells) == len(mesh.cells):
        raise InputError("it refined no cell, so the run would repeat the same step")

    # A child's facet lies in the parent's facet i if λ_i = 0 at all its vertices.
    within = (weights[:, local_facets(mesh.dim)] == 0).all(axis=2)
    patch = np.where(within, mesh.patch[parents][:, None], -1).max(axis=2)
    points, cells = _old_vertices_first(domain, mesh, cells, parents, weights)
    ids = np.append(mesh.ids, mesh.ids.max() + 1 + np.arange(len(points) - len(mesh.points)))
    fine = Mesh(points, cells, mesh.region[parents], patch, ids)

    # A facet belongs to one cell on the boundary, and to two anywhere else.
    facets = np.sort(cells[:, local_facets(mesh.dim)], axis=2).reshape(-1, mesh.dim)
    number = number_rows(facets)[1]
    expected = np.where(np.append(domain.exterior, False)[patch.ravel()], 1, 2)
    unmatched = facets[np.bincount(number)[number] != expected]
    _refuse(domain, points[unmatched], "the new mesh is not conforming: it has a hanging or a doubled vertex")
    return fine, parents


def _locate(domain: Domain, mesh: Mesh, corners: Array) -> tuple[Array, Array]:
    """Return each new cell's parent, and the barycentric coordinates λ of its corners there.

    The coordinates have the shape (cells, corners, d + 1). Those that only rounding keeps from 0 are set to 0.
    """
    parents = mesh.locate(corners.mean(axis=1))[0]
    weights = barycentric(mesh.corners[parents], corners)
    tolerance = _rounding(domain, mesh).clip(_LEAST_TOLERANCE, _MOST_TOLERANCE)[parents, None]
    _refuse(
        domain,
        corners[(parents < 0) | ~(weights >= -tolerance).all(axis=(1, 2))],
        "the function may only split cells, and must move no vertex, not even onto a curved surface. "
        "But a new cell lies in no single old one",
    )
    weights[weights <= tolerance] = 0
    return parents, weights / weights.sum(axis=2, keepdims=True)


def _old_vertices_first(
    domain: Domain, mesh: Mesh, cells: Array, parents: Array, weights: Array
) -> tuple[Array, Array]:
    """Return the points and the cells of the new mesh, numbered so that the old vertices keep their numbers."""
    weights = weights.reshape(-1, mesh.dim + 1)
    around = mesh.cells[parents].repeat(mesh.dim + 1, axis=0)  # the parent's vertices, for each corner of each cell
    _, first, vertex = np.unique(cells.ravel(), return_index=True, return_inverse=True)

    # A vertex lies in one old vertex, edge, facet or cell. All the cells that share it must agree on which.
    support = np.sort(np.where(weights > 0, around, -1), axis=1)
    torn = (support != support[first][vertex]).any(axis=1)
    _refuse(domain, mesh.points[around[torn]], "the new mesh joins cells that were apart, as across a crack,")

    # New vertices are placed by their λ, so that rounding in the user's coordinates takes none off a boundary.
    weights, around = weights[first], around[first]
    nearest = around[np.arange(len(first)), weights.argmax(axis=1)]
    offsets = np.einsum("nv,nvi->ni", weights, mesh.points[around] - mesh.points[nearest, None])
    is_new = np.count_nonzero(weights, axis=1) > 1
    points = np.concatenate([mesh.points, (mesh.points[nearest] + offsets)[is_new]])
    number = np.where(is_new, len(mesh.points) + np.cumsum(is_new) - 1, nearest)
    return points, number[vertex].reshape(cells.shape).astype(np.int32)


def _refuse(domain: Domain, faulty: Array, fault: str) -> None:
    """Raise an error if there are any `faulty` simplices, which are given by their corners."""
    if len(faulty):
        raise InputError(f"{fault} near {point_text(faulty[0].mean(axis=0) + domain.origin)}")
