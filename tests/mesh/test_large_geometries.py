"""Geometries that could cost far more than they need: thin plates, many shapes, a small max_h and many layers."""

import numpy as np
import pytest
from helpers import DROP, untimed
from test_thin_shapes import CUBE, SQUARE, area, ball, box, holds, load, volume

import aug_firedrake as af
from aug_firedrake.common import memory
from aug_firedrake.mesh.geometry import mesher
from aug_firedrake.mesh.geometry import shapes as geometry
from aug_firedrake.mesh.geometry.effort import earlier_meshes


@pytest.fixture
def no_time_for_netgen(monkeypatch):
    monkeypatch.setattr(geometry, "_by_netgen", lambda *arguments: pytest.fail("Netgen would take long"))


def crossing_plates(t):
    return [box((0.5 - t / 2) * axis, 1 - (0.5 - t / 2) * axis, material="plate") for axis in np.eye(3)]


@pytest.mark.parametrize("t", [1e-6, 1e-4, 3e-3])
def test_thin_plates_get_few_cells(t, no_time_for_netgen):
    domain = load([CUBE, *crossing_plates(t)])
    assert len(domain.mesh.cells) < 1500
    assert volume(domain, "plate") == pytest.approx(3 * t - 3 * t**2 + t**3, rel=1e-8)


def test_thin_plates_beside_a_well_get_few_cells(no_time_for_netgen):
    well = {"cylinder": {"start": [0.2, 0.2, 0], "end": [0.2, 0.2, 1], "radius": 0.01}, "hole": True}
    assert len(load([CUBE, *crossing_plates(1e-3), well]).mesh.cells) < 8000


@pytest.mark.parametrize("refinement", ["bisection", "netgen"])
def test_crossing_plates_conduct_between_the_bounds_from_cuts(refinement):
    """Sealing the lines along x gives a lower bound, and shorting the planes across x an upper one."""
    t, k = 1e-3, 1e3
    share, materials = 2 * t - t**2, {"plate": {"permeability": k}, "all": {"permeability": 1}}
    low, high = share * k + (1 - share) / (1 - t + t / k), 1 / ((1 - t) / (share * k + 1 - share) + t / k)
    problem = {"geometry": [CUBE, *crossing_plates(t)], "materials": materials, "boundaries": DROP}
    summary = af.solve(problem, method="aug-inf", refinement=refinement, tol=0, max_steps=1).summary
    interval = summary["guaranteed"]["boundary_flux"]["xmax"]
    assert low * (1 - 1e-6) < interval["lower"] < interval["upper"] < high * (1 + 1e-6)


def lattice(count, dim):
    return (np.indices([count] * dim).reshape(dim, -1).T + 0.5) / count


def test_many_shapes_keep_their_volumes_and_names(no_time_for_netgen):
    centres, r = lattice(12, 2), 0.03
    shapes = [box(c - r, c + r, material="block") for c in centres[::2]]
    shapes += [ball(c, r, hole=True, boundary=f"well{i}") for i, c in enumerate(centres[1::2])]
    domain = load([SQUARE, *shapes])
    assert volume(domain, "block") == pytest.approx(72 * 4 * r**2, rel=1e-9)
    assert [area(domain, f"well{i}") for i in range(72)] == pytest.approx([2 * np.pi * r] * 72, rel=0.01)
    domain = load([CUBE, *(box(c - r, c + r, material="block") for c in lattice(6, 3))])
    assert volume(domain, "block") == pytest.approx(216 * 8 * r**3, rel=1e-9)


def test_netgen_cuts_out_many_shapes_that_overlap(monkeypatch):
    """Each square covers a quarter of the one before."""
    monkeypatch.setattr(mesher, "MANY_SHAPES", 5)
    monkeypatch.setattr(geometry, "_by_triangulation", lambda *arguments: pytest.fail("Netgen has failed"))
    squares = [box([i / 50] * 2, [(i + 2) / 50] * 2, material="ab"[i % 2]) for i in range(1, 41)]
    domain = load([SQUARE, *squares])
    assert [volume(domain, "a"), volume(domain, "b")] == pytest.approx([61 / 2500, 60 / 2500], rel=1e-9)


def test_a_run_that_began_on_netgens_mesh_of_many_shapes_goes_on_with_it(tmp_path):
    """With a formula, every cell of the first mesh is a region of the checkpoint."""
    shapes = [SQUARE, *(box(c - 0.02, c + 0.02, hole=True) for c in lattice(12, 2))]
    problem = {"geometry": shapes, "materials": {"all": {"permeability": "1 + x"}}, "boundaries": DROP}
    options = {"tol": 0, "pictures": False, "element": "rt0", "guarantee": False}
    with earlier_meshes():
        unbroken = af.solve(problem, max_steps=2, **options).history
        af.solve(problem, max_steps=1, out=tmp_path, **options)
    assert len(af.load_problem(problem).domain.mesh.cells) != unbroken[0]["cells"]
    assert untimed(af.solve(problem, max_steps=2, out=tmp_path, resume=True, **options).history) == untimed(unbroken)


def test_many_layers_conduct_in_series():
    k = np.random.default_rng(0).uniform(1, 10, 300)
    layers = [{"thickness": 0.01, "material": f"m{i}"} for i in range(len(k))]
    problem = {"geometry": {"shapes": [SQUARE], "layers": layers, "max_h": 1}}
    problem["materials"] = {f"m{i}": {"permeability": value} for i, value in enumerate(k)}
    bounds = af.upscale(problem, element="rt0").summary["effective_permeability"]
    assert holds(bounds["x"], k.mean()) and holds(bounds["z"], 1 / np.mean(1 / k))


@pytest.mark.parametrize(
    ("large", "cause"),
    [
        ({"shapes": [SQUARE], "max_h": 0.0007}, "max_h = 0.0007 would give about 4,081,633 cells"),
        ({"shapes": [CUBE, ball([0.5] * 3, 0.2)], "max_h": 0.012}, "max_h = 0.012 would give about 3,4"),
        ({"shapes": [SQUARE], "layers": [{"thickness": 5e-5}] * 20_000}, "20000 layers would give about 1,920,000"),
    ],
)
def test_a_mesh_that_cannot_fit_is_refused_before_it_is_made(large, cause, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 4e9)
    monkeypatch.setattr(geometry, "_attempts", lambda *arguments: pytest.fail("the meshing has begun"))
    with pytest.raises(af.InputError, match=f"{cause}.* GB of memory, and there are 4. Raise max_h"):
        load(large)


def test_a_slender_domain_is_judged_by_its_own_area(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 1e8)
    strip = {"polygon": [[0, 0], [0.01, 0], [1, 1], [0.99, 1]]}
    assert load({"shapes": [strip], "max_h": 0.004}).mesh.volumes.sum() == pytest.approx(0.01)
