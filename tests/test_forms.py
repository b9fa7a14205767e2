"""The forms against the mathematics."""

import firedrake as fd
import numpy as np
import pytest
from firedrake import div, dot, ds, dx, grad, inv
from helpers import column, smooth, system_on, uniformly_refined

import aug_firedrake as af
from aug_firedrake.fem.forms import Fields, bilinear
from aug_firedrake.settings import METHODS


@pytest.mark.parametrize("method", ["aug", "aug-h"])
def test_the_augmented_form_on_the_diagonal_is_the_norm(method):
    problem = smooth(2)
    system = system_on(problem, uniformly_refined(problem, 2), method, "bdm1", with_p=False, facets=True)
    x = np.random.default_rng(1).standard_normal(len(system.free)) * system.free
    sigma, u = (fd.Function(space, val=part) for space, part in zip(system.unknowns, system.split(x), strict=True))
    A, mesh = system.data.A, system.spaces.firedrake_mesh
    theta = fd.CellDiameter(mesh) ** 2 if method == "aug-h" else 0.5**2
    norm = dot(A * grad(u), grad(u)) + dot(inv(A) * sigma, sigma) + 2 * theta / fd.tr(A) * div(sigma) ** 2
    form = bilinear(Fields(sigma, u), Fields(sigma, u), system.data, augmented=True, with_p=False)
    assert fd.assemble(form) == pytest.approx(fd.assemble(norm * dx), rel=1e-13)


@pytest.mark.parametrize("method", METHODS)
def test_plain_firedrake_with_the_papers_form_gives_the_same_solution(method):
    description = {
        "grid": {"cells": [3, 3], "size": [2, 2], "permeability": [[3, 1], [1, 2]]},
        "materials": {"all": {"source": "1 + x", "body_force": ["y", "x - y"]}},
        "boundaries": {"xmin": {"pressure": "y"}, "all": {"flux": 0.25}},
    }
    points = [[0.3, 0.5], [1.5, 0.2], [1.9, 1.5]]
    ours = af.solve(description | {"probes": points}, method=method, element="rt0", max_steps=0, tol=0).summary
    mesh = fd.SquareMesh(3, 3, 2, diagonal="right")
    space = fd.FunctionSpace(mesh, "RT", 1) * fd.FunctionSpace(mesh, "CG", 1)
    (sigma, u), (tau, v), (x, y) = (fd.TrialFunctions(space), fd.TestFunctions(space), fd.SpatialCoordinate(mesh))
    A, f, g = fd.as_matrix([[3, 1], [1, 2]]), fd.as_vector([y, x - y]), 1 + x
    power, galerkin = fd.Constant(2.0 * method.endswith("-h")), fd.Constant(2.0 * method.startswith("aug"))
    w = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.CellDiameter(mesh) ** power / 2.5)
    a = (dot(inv(A) * sigma + grad(u), tau + A * grad(v)) - galerkin * dot(sigma, grad(v))) * dx
    a += w * div(sigma) * div(tau) * dx
    load = (dot(f, tau + A * grad(v)) + galerkin * g * v + w * g * div(tau)) * dx - galerkin * 0.25 * v * ds
    normals = {2: (1, 0), 3: (0, -1), 4: (0, 1)}
    conditions = [fd.DirichletBC(space.sub(0), 0.25 * fd.Constant(n), side) for side, n in normals.items()]
    solution = fd.Function(space)
    fd.solve(a == load, solution, [*conditions, fd.DirichletBC(space.sub(1), y, 1)])
    at = fd.PointEvaluator(mesh, points)
    for name, theirs in zip(("flux", "pressure"), solution.subfunctions, strict=True):
        assert column(ours["probes"], name) == pytest.approx(at.evaluate(theirs), abs=1e-11)
