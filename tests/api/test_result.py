"""A result's functions are ordinary Firedrake functions. The checks run on one rank, and on three."""

import sys

import firedrake as fd
import numpy as np
import pytest
from firedrake import assemble, dS, ds, dx
from helpers import DROP, mpiexec
from mpi4py import MPI

import aug_firedrake as af


def tagged_square():
    """Cells: 1 and 2 are the halves, and 7 the top, across both. Facets: 9 parts the halves, 8 is 2 and 4."""
    mesh = fd.UnitSquareMesh(4, 4)
    x, y = fd.SpatialCoordinate(mesh)
    cells, facets = fd.FunctionSpace(mesh, "DG", 0), fd.FunctionSpace(mesh, "HDiv Trace", 0)
    sets = {1: x < 0.5, 2: x > 0.5, 7: y > 0.75, 9: abs(x - 0.5) < 1e-9, 8: fd.max_value(x, y) > 1 - 1e-9}
    marks = [
        fd.Function(cells if tag < 8 else facets).interpolate(fd.conditional(on, 1, 0)) for tag, on in sets.items()
    ]
    return fd.RelabeledMesh(mesh, marks, list(sets))


@pytest.fixture(scope="module")
def result():
    mesh = tagged_square()
    x, y = fd.SpatialCoordinate(mesh)
    k = fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(fd.conditional(x < 0.5, 1, 3))
    materials = {1: {"permeability": k, "source": 8 * y}, 2: {"permeability": k}}
    return af.solve({"mesh": mesh, "materials": materials, "boundaries": DROP}, tol=0, max_steps=6)


def measures(mesh):
    one = fd.Constant(1)
    parts = [
        dx(1, domain=mesh),
        dx(2, domain=mesh),
        dx(7, domain=mesh),
        ds(1, domain=mesh),
        ds(8, domain=mesh),
        dS(9, domain=mesh),
        ds(domain=mesh),
    ]
    return [assemble(one * part) for part in parts]


def test_the_tags_are_the_users(result):
    assert result.summary["cells"] > 64
    assert measures(result.mesh) == pytest.approx([0.5, 0.5, 0.25, 1, 2, 1, 4])
    assert result.cell_tags == {"1": 1, "2": 2, "7": 7}
    assert [result.facet_tags[name] for name in ("xmin", "xmax", "ymin", "ymax", "9")] == [1, 2, 3, 4, 9]


def test_the_functions_are_the_solution(result):
    n, x = fd.FacetNormal(result.mesh), fd.SpatialCoordinate(result.mesh)[0]
    sigma, u = result.flux, result.pressure
    energy = fd.grad(u) ** 2 * dx(1) + 3 * fd.grad(u) ** 2 * dx(2)
    assert assemble(energy) == pytest.approx(result.summary["energy"], rel=1e-10)
    assert assemble(fd.dot(sigma, n) * ds(2)) == pytest.approx(result.summary["boundary_flux"]["xmax"], rel=1e-10)
    # Gauss's theorem on the right half, with the normal of the interface along x
    across = assemble(fd.avg(sigma[0]) * dS(9))
    assert across + assemble(fd.div(sigma) * dx(2)) == pytest.approx(result.summary["boundary_flux"]["xmax"])
    # and on every cell, which counts each interior facet once.
    cellwise = fd.Function(fd.FunctionSpace(result.mesh, "DG", 0)).interpolate(x)
    through_facets = fd.jump(cellwise * sigma, n) * dS + cellwise * fd.dot(sigma, n) * ds
    assert assemble(through_facets) == pytest.approx(assemble(cellwise * fd.div(sigma) * dx))


def test_they_survive_a_checkpoint_and_vtk(result, tmp_path):
    folder = MPI.COMM_WORLD.bcast(tmp_path)
    with fd.CheckpointFile(str(folder / "result.h5"), "w") as file:
        file.save_function(result.flux)
        file.save_function(result.pressure)
    with fd.CheckpointFile(str(folder / "result.h5"), "r") as file:
        mesh = file.load_mesh()
        loaded = [file.load_function(mesh, name) for name in ("flux", "pressure")]
    assert measures(mesh) == pytest.approx(measures(result.mesh))
    before, after = (assemble(u * sigma[0] * dx(7)) for sigma, u in ((result.flux, result.pressure), loaded))
    assert after == pytest.approx(before, rel=1e-12)
    fd.VTKFile(folder / "result.pvd").write(result.flux, result.pressure)
    MPI.COMM_WORLD.barrier()
    assert all(b'Name="pressure"' in piece.read_bytes() for piece in list(folder.rglob("*.vtu")) or [None])


def test_named_geometry_far_from_the_origin():
    far = np.array([5e5, 6e6])
    geometry = [
        {"rectangle": {"min": far, "max": far + 4}, "material": "rock", "boundary": "outer"},
        {"circle": {"center": far + 1, "radius": 0.5}, "material": "lens", "boundary": "rim"},
        {"polygon": far + np.array([[2, 2], [3.5, 2], [2, 3]]), "material": "rock", "boundary": "fence"},
    ]
    materials = {"rock": {"permeability": 1}, "lens": {"permeability": 50}}
    result = af.solve({"geometry": geometry, "materials": materials, "boundaries": DROP}, tol=0, max_steps=8)
    one, mesh, tags = fd.Constant(1), result.mesh, result.facet_tags
    assert assemble(one * dx(result.cell_tags["lens"], domain=mesh)) == pytest.approx(np.pi / 4, rel=3e-2)
    assert assemble(one * dS(tags["rim"], domain=mesh)) == pytest.approx(np.pi, rel=1e-2)
    assert assemble(one * dS(tags["fence"], domain=mesh)) == pytest.approx(2.5 + np.sqrt(3.25))
    assert [assemble(one * ds(tags[name], domain=mesh)) for name in ("outer", "ymax")] == pytest.approx([16, 4])
    assert assemble(fd.SpatialCoordinate(mesh)[0] * ds(tags["xmin"])) == pytest.approx(4 * far[0])
    assert result.cell_tags == result.summary["materials"]


def test_a_rank_may_have_no_cell():
    result = af.solve({"grid": {"cells": [1, 1], "size": [2, 1], "permeability": 1}, "boundaries": DROP})
    assert assemble(result.pressure * ds(result.facet_tags["ymin"])) == pytest.approx(1)


def test_all_this_holds_on_three_ranks():
    options = ["-q", "-x", "-p", "no:cacheprovider", "-k", "not three_ranks"]
    done = mpiexec(3, sys.executable, "-m", "pytest", __file__, *options, timeout=300)
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("5 passed") == 3
