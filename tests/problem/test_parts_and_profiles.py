"""Conditions on a part of a side, and the fields along a line."""

import numpy as np
import pytest
from helpers import DROP

import aug_firedrake as af
from aug_firedrake.mesh.build import check_cells

SQUARE = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}]}
CUBE = {"geometry": {"max_h": 0.5, "shapes": [{"box": {"min": [0, 0, 0], "max": [1, 1, 1]}}]}}
DISC = {"geometry": [{"circle": {"center": [0, 0], "radius": 1}, "boundary": "rim"}]}
GRID = {"grid": {"cells": [10, 4, 3], "size": [1, 1, 1], "origin": [5e5, 0, 0]}}
UNIFORM = {"materials": {"all": {"permeability": 1}}}


def with_part(base, name="toe", **entry):
    return base | UNIFORM | {"boundaries": {name: {"pressure": 0} | entry}}


def corners_of(problem, name):
    mesh = problem.domain.mesh
    on = np.isin(mesh.patch[mesh.patched], problem.listed[name])
    return mesh.facet_corners(*mesh.patched)[on], mesh.facet_areas(*mesh.patched)[on]


@pytest.mark.parametrize(
    ("base", "entry", "area"),
    [
        (SQUARE, {"side": "ymin", "x": [0.2501, 0.7]}, 0.4499),
        (SQUARE, {"side": "ymin", "x": [0.3, 0.31]}, 0.01),
        (SQUARE, {"side": "all", "x": [-1, 0.3], "y": [0, 0.6]}, 0.9),
        (CUBE, {"side": "zmax", "x": [0.21, 0.6], "y": [0.33, 0.77]}, 0.39 * 0.44),
        (GRID, {"side": "ymin", "x": [500_000.2, 500_000.4], "z": [0, "1/3"]}, 0.2 / 3),
    ],
)
def test_a_part_has_its_area_and_the_mesh_stays_whole(base, entry, area):
    problem = af.load_problem(with_part(base, **entry))
    mesh = problem.domain.mesh
    check_cells(mesh.points, mesh.cells, problem.domain.origin)
    assert corners_of(problem, "toe")[1].sum() == pytest.approx(area, rel=1e-9)
    assert (mesh.volumes.sum(), mesh.facet_areas(*mesh.patched).sum()) == pytest.approx((1, 2 * mesh.dim))
    assert mesh.dim == 3 or (mesh.volumes / mesh.diameters**2).min() > 0.01  # A vertex beside an end is moved onto it.


def test_a_part_of_a_circle_ends_on_it():
    corners = corners_of(af.load_problem(with_part(DISC, side="rim", x=[0.3, 2])), "toe")[0]
    assert corners[..., 0].min() == 0.3 and np.linalg.norm(corners, axis=2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("description", "message"),
    [
        (with_part(GRID, side="ymin", x=[500_000.2, 500_000.45]), "nearest ends that do are 500000.4 and 500000.5"),
        (with_part(SQUARE, side="ymin", x=[2, 3]), "it has x from 0 to 1"),
        (with_part(SQUARE, side="ymin", x=[0.5, 0.2]), "lower end"),
        (with_part(SQUARE, side="ymin", z=[0, 1]), "unknown key 'z'"),
        (with_part(SQUARE, side="ymn"), "the nearest is 'ymin'"),
        (with_part(SQUARE, "ymin", x=[0, 0.5]), "a name of its own and a 'side'"),
        (with_part(SQUARE, "xmax", side="ymin", x=[0, 0.5]), "has this name already"),
        (with_part(SQUARE, side="ymin") | {"profiles": {"../a": {"from": [0, 0], "to": [1, 1]}}}, "only letters"),
        (with_part(SQUARE, side="ymin") | {"profiles": {"a": {"from": [2, 0], "to": [2, 1]}}}, "no point of this"),
        (with_part(SQUARE, side="ymin") | {"profiles": {"a": {"from": [0, 0], "to": [1, 1], "points": 1}}}, "from 2"),
    ],
)
def test_bad_input_is_named(description, message):
    with pytest.raises(af.InputError, match=message):
        af.load_problem(description)


def test_motz_on_a_grid_and_a_moved_end_refuses_to_resume(tmp_path):
    def motz(end, base):
        return base | UNIFORM | {"boundaries": {"toe": {"side": "ymin", "x": [-1, end], "pressure": 0}} | inlet}

    inlet, grid = {"xmax": {"pressure": 500}}, {"grid": {"cells": [20, 10], "size": [2, 1], "origin": [-1, 0]}}
    options = {"method": "aug-inf", "goals": ["boundary_flux.toe"], "tol": 1e-3, "pictures": False, "out": tmp_path}
    for base in (grid, {"geometry": [{"rectangle": {"min": [-1, 0], "max": [1, 1]}}]}):
        flux = af.solve(motz(0, base), **options).summary["guaranteed"]["boundary_flux"]["toe"]
        assert 339.9 < flux["lower"] < 340.317086 < flux["upper"] < 340.7
        with pytest.raises(af.InputError, match="has changed, in 'boundaries'"):
            af.solve(motz(0.1, base), resume=True, **options)


@pytest.mark.parametrize("options", [{"method": "aug-inf"}, {"element": "rt0"}], ids=["own cells", "simplices"])
def test_a_profile_through_two_channels_and_the_gap_between_them(options, tmp_path):
    permeability = np.repeat([2.0] * 4 + [0] * 2 + [5] * 4, 10).reshape(10, 10)
    profiles = {"A": {"from": [1000.05, 0.05], "to": [1000.95, 0.95], "points": 10}}
    grid = {"size": [1, 1], "origin": [1000, 0], "permeability": permeability}
    result = af.solve({"grid": grid, "boundaries": DROP, "profiles": profiles}, out=tmp_path, **options)
    assert result.summary["route"]["cells"]["choice"] == ("simplices" if "element" in options else "structured")
    table, k = np.genfromtxt(tmp_path / "profile_A.csv", delimiter=",", names=True), permeability[:, 0]
    assert table.dtype.names == ("distance", "x", "y", "pressure", "flux_x", "flux_y")
    assert table["distance"] == pytest.approx(np.arange(10) * 0.1 * 2**0.5)
    assert table["pressure"] == pytest.approx(np.where(k, 1001 - table["x"], np.nan), nan_ok=True)
    assert table["flux_x"] == pytest.approx(np.where(k, k, np.nan), nan_ok=True)
    assert (tmp_path / "profile_A.png").exists()
