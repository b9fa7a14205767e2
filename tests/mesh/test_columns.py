"""Refinement of meshes in layers, and wells in thin aquifers."""

import sys

import numpy as np
import pytest
from helpers import EXAMPLES, mpiexec
from mpi4py import MPI
from scipy.special import k0, k1

import aug_firedrake as af
from aug_firedrake.common.arrays import number_rows
from aug_firedrake.mesh.refinement.balance import join, share
from aug_firedrake.mesh.refinement.bisect import bisect
from aug_firedrake.mesh.refinement.columns import refine_columns
from aug_firedrake.mesh.simplices import local_facets
from aug_firedrake.mesh.surfaces import distance

UNIFORM = {"all": {"permeability": 1}}
BORE = {"circle": {"center": [0.6, 0.5], "radius": 0.1}, "hole": True}
PARTIAL = {
    "layers": [{"thickness": 0.3, "material": "sand"}, {"thickness": 0.1, "material": "clay"}],
    "shapes": [
        {"rectangle": {"min": [0, 0], "max": [1, 1]}, "top": "land"},
        BORE | {"layers": "clay", "boundary": "wall", "bottom": "floor"},
    ],
}


def test_the_cells_fill_the_domain_whatever_is_marked():
    domain = af.load_problem({"geometry": PARTIAL, "materials": UNIFORM}).domain
    mesh, random = domain.mesh, np.random.default_rng(0)
    for _ in range(4):
        curved = np.isin(mesh.patch, domain.patches("wall")).any(axis=1)
        sideways, upwards = random.random((2, len(mesh.cells))) < 0.02
        old, (mesh, parents) = mesh, refine_columns(domain, mesh, np.stack([sideways | curved, upwards]), MPI.COMM_SELF)
        assert (old.region[parents] == mesh.region).all()
    facet = number_rows(np.sort(mesh.cells[:, local_facets(3)], axis=2).reshape(-1, 3))[1]
    assert (np.bincount(facet)[facet] == np.where(mesh.patch.ravel() >= 0, 1, 2)).all()
    bore = np.pi * 0.01
    assert np.bincount(mesh.region, mesh.volumes).sum() == pytest.approx(0.4 - 0.1 * bore, rel=2e-5)
    for name, expected in (("land", 1 - bore), ("floor", bore), ("wall", 0.02 * np.pi), ("xmin", 0.4), ("zmin", 1)):
        facets = np.nonzero(np.isin(mesh.patch, domain.patches(name)))
        assert mesh.facet_areas(*facets).sum() == pytest.approx(expected, rel=1e-3)
    wall = mesh.facet_corners(*np.nonzero(np.isin(mesh.patch, domain.patches("wall"))))
    assert distance(domain.surfaces[0], wall).max() < 1e-12
    assert len(np.unique(mesh.points[:, 2])) > 2 * len(np.unique(domain.mesh.points[:, 2]))


def test_a_mesh_that_was_bisected_is_left_to_bisection():
    domain = af.load_problem({"geometry": PARTIAL, "materials": UNIFORM}).domain
    mesh = bisect(domain, domain.mesh, np.ones(len(domain.mesh.cells), dtype=bool))[0]
    everything = np.ones(len(mesh.cells), dtype=bool)
    assert refine_columns(domain, mesh, np.stack([everything] * 2), MPI.COMM_SELF) is None


def test_thiem_in_layers():
    """Q = 2πT Δu / ln(R/r), where the transmissivity T is the sum over the layers."""
    summary, thiem = af.solve(EXAMPLES / "well.yaml").summary, 2 * np.pi * 3.7e-3 * 5 / np.log(5000)
    interval = summary["guaranteed"]["boundary_flux"]["well"]
    assert summary["stop_reason"] == "tolerance"
    assert interval["lower"] < thiem < interval["upper"] < 1.005 * interval["lower"]


RADII, DRAWDOWN = {"far": 500, "well": 0.1}, {"far": {"pressure": 1}, "well": {"pressure": 0}}
TUBE = [
    {
        "cylinder": {"start": [0, 0, 0], "end": [0, 0, 10], "radius": r},
        "boundary": [name, "bottom", "top"],
        "hole": r < 1,
    }
    for name, r in RADII.items()
]


def test_thiem_between_cylinders_needs_no_vertical_refinement():
    result = af.solve({"geometry": TUBE, "materials": UNIFORM, "boundaries": DRAWDOWN}, tol=0.024, guarantee=False)
    assert result.summary["stop_reason"] == "tolerance"
    assert result.summary["dofs"] < 40_000
    assert result.summary["boundary_flux"]["well"] == pytest.approx(2 * np.pi * 10 / np.log(5000), rel=5e-4)
    assert set(result.mesh.coordinates.dat.data_ro[:, 2]) == {0, 10}


def test_thiem_around_a_slanted_axis():
    tube = [
        shape | {"cylinder": {"start": [0, 0, 0], "end": [0.2, 0.1, 0.2], "radius": r}}
        for shape, r in zip(TUBE, (1, 0.3), strict=True)
    ]
    result = af.solve({"geometry": tube, "materials": UNIFORM, "boundaries": DRAWDOWN}, max_steps=0, guarantee=False)
    assert result.summary["boundary_flux"]["well"] == pytest.approx(2 * np.pi * 0.3 / np.log(1 / 0.3), rel=0.02)


def test_a_flow_that_varies_with_height_is_refined_upwards():
    """u = K₀(λr) cos(λz), with λ = π/10, is the first mode around a well that is screened in part."""
    wall = {"flux": f"{-np.pi / 10 * k1(np.pi / 100)} * cos(pi*z/10)"}
    problem = {"geometry": TUBE, "materials": UNIFORM, "boundaries": DRAWDOWN | {"well": wall}}
    result = af.solve(problem, max_steps=2, guarantee=False)
    assert result.history[-1]["estimator"] < result.history[0]["estimator"] / 4
    assert result.pressure.dat.data_ro.max() - 1 == pytest.approx(k0(np.pi / 100), rel=0.03)


def check_ranks(monkeypatch):
    """The second geometry gets no sizes for its gap, so that vertices must give way."""
    monkeypatch.setattr("aug_firedrake.mesh.geometry.mesher.gap_sizes", lambda bodies: np.empty((0, 3)))
    disc = [{"rectangle": {"min": [0, 0], "max": [1, 1]}}, {"circle": {"center": [0.5, 0.5], "radius": 0.495}}]
    for geometry in (PARTIAL, disc):
        domain, meshes = af.load_problem({"geometry": geometry, "materials": UNIFORM}).domain, []
        for comm in (MPI.COMM_WORLD, MPI.COMM_SELF):
            mesh = share(domain.mesh, comm)
            for _ in range(2):
                x, y = mesh.corners.mean(axis=1).T[:2]
                if domain.layered:
                    mesh = refine_columns(domain, mesh, np.stack([x > 0.65, y > 0.6]), comm)[0]
                else:
                    mesh = bisect(domain, mesh, x > 0, comm)[0]
            pieces = comm.allgather(mesh.bare())
            meshes.append(join(pieces))
            assert np.array_equal(meshes[-1].corners, np.concatenate([piece.corners for piece in pieces]))
        assert meshes[0].corners.mean(axis=1) == pytest.approx(meshes[1].corners.mean(axis=1), abs=1e-12)


def test_two_ranks_refine_as_one_does():
    command = [
        sys.executable,
        "-m",
        "pytest",
        __file__,
        "-q",
        "-p",
        "no:cacheprovider",
        "-o",
        "python_functions=check_*",
    ]
    done = mpiexec(2, *command, timeout=300)
    assert (done.returncode, done.stdout.count("1 passed")) == (0, 2), done.stdout
