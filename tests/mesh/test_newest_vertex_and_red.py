"""Newest-vertex bisection and red refinement, against what their theory says."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import checkerboard, column, untimed
from scipy.spatial import Delaunay
from test_bisect import irregular

import aug_firedrake as af
from aug_firedrake.mesh.refinement.newest_vertex import bisect_newest_vertex
from aug_firedrake.mesh.refinement.red import refine_red
from aug_firedrake.mesh.simplices import barycentric, local_edges, local_facets

both = pytest.mark.parametrize("refine", [bisect_newest_vertex, refine_red])
dims = pytest.mark.parametrize("dim", [2, 3])


def domain_of(points, cells):
    mesh = {"points": points, "cells": cells}
    return af.load_problem({"mesh": mesh, "materials": {"all": {"permeability": 1}}}).domain


def delaunay(dim):
    """Random points, whose mesh has no structure that a labelling could rely on."""
    points = np.random.default_rng(dim).uniform(-1, 1, (24, dim))
    return domain_of(points, Delaunay(points).simplices)


def scrambled(mesh, random):
    """A solve permutes the corners of the cells like this."""
    order = random.permuted(np.tile(np.arange(mesh.dim + 1), (len(mesh.cells), 1)), axis=1)
    cells, patch = (np.take_along_axis(table, order, axis=1) for table in (mesh.cells, mesh.patch))
    return replace(mesh, cells=cells, patch=patch)


def everything(mesh):
    return np.ones(len(mesh.cells), dtype=bool)


def some(mesh):
    return np.sin(1e3 * np.sort(mesh.corners[..., 0], axis=1).sum(axis=1)) > 0.9


def similarity_classes(mesh):
    start, end = local_edges(mesh.dim).T
    lengths = np.sort(np.linalg.norm(mesh.corners[:, start] - mesh.corners[:, end], axis=2), axis=1)
    return set(map(tuple, (lengths / lengths[:, -1:]).round(6)))


@both
@dims
def test_the_mesh_is_conforming_and_nested_and_keeps_its_patches(refine, dim):
    domain, random = delaunay(dim), np.random.default_rng(0)
    mesh = domain.mesh
    for rule in (some, everything, some, some, *[some] * 4 * (refine is bisect_newest_vertex)):
        if len(mesh.cells) > 20_000:
            break
        mesh = scrambled(mesh, random)
        fine, parent = refine(domain, mesh, marked := rule(mesh))
        assert (np.bincount(parent)[marked] >= (2**dim if refine is refine_red else 2)).all()
        assert np.allclose(np.bincount(parent, fine.volumes), mesh.volumes, rtol=1e-9, atol=0)
        assert barycentric(mesh.corners[parent], fine.corners).min() > -1e-9
        facets = np.sort(fine.cells[:, local_facets(dim)], axis=2).reshape(-1, dim)
        _, number, count = np.unique(facets, axis=0, return_inverse=True, return_counts=True)
        assert (count[number] == np.where(fine.patch.ravel() >= 0, 1, 2)).all()
        assert len(np.unique(fine.points, axis=0)) == len(np.unique(fine.ids)) == len(np.unique(fine.cells))
        mesh = fine


@dims
def test_newest_vertex_bisection_makes_few_shapes(dim):
    """At most 4 in 2D (Sewell), and 36 in 3D (Arnold, Mukherjee and Pouly)."""
    random, classes = np.random.default_rng(1), set()
    domain = domain_of(np.eye(dim + 1, dim) + random.uniform(-0.3, 0.3, (dim + 1, dim)), [list(range(dim + 1))])
    mesh = domain.mesh
    for step in range(12):
        classes |= similarity_classes(mesh)
        assert len(mesh.cells) == 2**step
        mesh = bisect_newest_vertex(domain, scrambled(mesh, random), everything(mesh))[0]
    assert len(classes) == {2: 4, 3: 36}[dim]


@pytest.mark.parametrize(("refine", "steps"), [(bisect_newest_vertex, 3), (refine_red, 1)])
def test_a_grid_of_cubes_keeps_kuhns_tetrahedra(refine, steps):
    domain = af.load_problem(checkerboard(2, 3)).domain
    mesh, random = domain.mesh, np.random.default_rng(0)
    for _ in range(2 * steps):
        mesh = refine(domain, scrambled(mesh, random), everything(mesh))[0]
    assert len(mesh.cells) == 64 * 48 and similarity_classes(mesh) == similarity_classes(domain.mesh)
    assert mesh.diameters == pytest.approx(3**0.5 / 4)


@dims
def test_uniform_red_refinement_halves_h(dim):
    """The first step in 3D adds a diagonal, which is at most h/√2 long."""
    domain = delaunay(dim)
    meshes = [domain.mesh]
    for _ in range(3):
        meshes.append(refine_red(domain, meshes[-1], everything(meshes[-1]))[0])
    h = np.array([mesh.diameters.max() for mesh in meshes])
    assert len(meshes[3].cells) == 8**dim * len(domain.mesh.cells)
    assert h[1] <= h[0] / 2**0.5 and h[2:] == pytest.approx(h[1:-1] / 2)
    assert dim == 3 or similarity_classes(meshes[3]) == similarity_classes(domain.mesh)


def test_a_red_triangle_is_closed_by_a_green_or_a_blue_one():
    """The neighbour is green if the common edge is its longest, and otherwise blue."""
    for apex, children in (([0.5, -0.3], 2), ([1.2, -0.6], 3)):
        domain = domain_of([[0, 0], [1, 0], [0.4, 0.7], apex], [[0, 1, 2], [0, 1, 3]])
        marked = domain.mesh.corners[..., 1].min(axis=1) == 0
        counts = np.bincount(refine_red(domain, domain.mesh, marked)[1])
        assert (counts[marked], counts[~marked]) == (4, children)


@both
@dims
def test_shapes_and_the_closure_stay_bounded_under_deep_refinement(refine, dim):
    domain, point = irregular(dim, 0), np.array([[0.123, -0.31, 0.27][:dim]])
    mesh, worst, sizes = domain.mesh, [], []
    while mesh.diameters.min() > 1e-6:
        mesh = refine(domain, mesh, np.arange(len(mesh.cells)) == mesh.locate(point)[0])[0]
        worst.append((mesh.volumes / mesh.diameters**dim).min())
        sizes.append(len(mesh.cells))
    half = len(worst) // 2
    assert worst[-1] > 0.8 * min(worst[:half]) > (domain.mesh.volumes / domain.mesh.diameters**dim).min() / 20
    assert sizes[-1] < 3 * sizes[half]  # Each level adds about as many cells.


@both
@dims
def test_new_vertices_lie_on_curved_boundaries(refine, dim):
    ball = {"circle" if dim == 2 else "sphere": {"center": [0] * dim, "radius": 1}, "material": "rock"}
    description = {"geometry": {"shapes": [ball], "max_h": 1}, "materials": {"rock": {"permeability": 1}}}
    domain = af.load_problem(description).domain
    fine = domain.mesh
    while len(fine.cells) < 2**dim * len(domain.mesh.cells):
        fine = refine(domain, fine, everything(fine))[0]
    assert np.linalg.norm(fine.facet_corners(*fine.patched), axis=2) == pytest.approx(1)
    before, after = (np.pi * (1, 4 / 3)[dim - 2] - mesh.volumes.sum() for mesh in (domain.mesh, fine))
    assert 0 < after < before / 2.5


@pytest.mark.parametrize(("refinement", "dim"), [("newest-vertex", 2), ("newest-vertex", 3), ("red", 2)])
def test_a_resumed_run_makes_the_meshes_of_an_unbroken_one(tmp_path, refinement, dim):
    mesh = irregular(dim, 0).mesh
    problem = {"mesh": {"points": mesh.points, "cells": mesh.cells}, "boundaries": {"all": {"pressure": 0}}}
    problem["materials"] = {"all": {"permeability": 1, "source": 1}}
    options = {"refinement": refinement, "element": "rt0", "guarantee": False, "pictures": False, "tol": 0}
    unbroken = af.solve(problem, max_steps=5, **options)
    af.solve(problem, max_steps=2, out=tmp_path, **options)
    resumed = af.solve(problem, max_steps=5, out=tmp_path, resume=True, **options)
    assert untimed(resumed.history) == untimed(unbroken.history)
    assert resumed.summary["route"]["refinement"]["choice"] == refinement
    assert (np.diff(column(resumed.history, "cells")) > 0).all()
