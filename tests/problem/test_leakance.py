"""Reading the leakance and the pressure of materials."""

import firedrake as fd
import numpy as np
import pytest
from helpers import DROP

import aug_firedrake as af

GRID = {"cells": [2, 1], "size": [2, 1], "permeability": 1}
SQUARE = {"geometry": [{"rectangle": {"min": [0, 0], "max": [1, 1]}}]}
ONE_STEP = {"method": "aug-inf", "element": "rt0", "max_steps": 0}


def on_square(boundaries=DROP, **material):
    return SQUARE | {"materials": {"all": {"permeability": 1} | material}, "boundaries": boundaries}


@pytest.mark.parametrize(
    ("description", "message"),
    [
        (on_square(leakance=-1), "materials: all: leakance: must not be negative, but is -1"),
        (on_square(leakance="x - 0.01"), r"all: leakance: must not be negative, but is -0.01 at \(0, "),
        (on_square(leakance="1 - 2*exp(-1e8*((x - 0.3)^2 + (y - 0.4)^2))"), r"negative, .* at \(0.(3|2999)"),
        (on_square(leakance="sqrt(x - 0.5)"), "leakance: the value at .* is not finite"),
        (on_square(pressure=3), "needs a 'leakance'"),
        (on_square({}, leakance="where(abs(x - 0.3) < 1e-13, 1, 0)"), "no place was found"),
        (on_square({}, leakance="where(x > 2, 1, 0)", source=1), "unbalanced"),
        (on_square(leakance=1) | {"exact": {"gradient": [1, 0]}}, "give 'pressure' too"),
        (on_square({"xmin": {"pressure": 0, "leakance": "y - 0.5"}}), r"xmin: leakance: .* -0.5 at \(0, 0\)"),
        (on_square({"xmin": {"pressure": 0, "leakance": "max(y - 0.5, 0)"}}), "must be positive, but is 0 at"),
        ({"grid": GRID | {"leakance": np.array([[1.0, -2]])}}, r"-2 in the cell at \(1.5, 0.5\)"),
        ({"grid": GRID | {"pressure": np.array([[1.0, 2]])}}, "needs a 'leakance'"),
        ({"grid": GRID | {"leakance": np.ones((1, 2))}, "materials": {"all": {"leakance": 1}}}, "has its own"),
        (on_square() | {"adapt": {"goals": ["leakage.all"]}}, "has no leakance"),
    ],
)
def test_bad_input_is_named(description, message):
    with pytest.raises(af.InputError, match=message):
        af.solve(description, **ONE_STEP)


def test_values_by_cell_from_a_grids_files(tmp_path):
    """All the rain leaves through the second cell, which fixes the mean head there at 7 + 2/4."""
    np.savetxt(tmp_path / "c.txt", [[0, 4]])
    np.savetxt(tmp_path / "h.txt", [[-99, 7]])
    grid = {"spacing": 1, "permeability": np.array([[1, 2]]), "leakance": tmp_path / "c.txt"}
    materials = {key: {"permeability": 3, "source": 1} for key in (1, 2)}
    description = {"grid": grid | {"pressure": tmp_path / "h.txt"}, "materials": materials}
    options = ONE_STEP | {"goals": ["mean_pressure.2"], "out": tmp_path / "run", "pictures": False}
    summary = af.solve(description, **options).summary
    for entry, value in (
        (summary["guaranteed"]["mean_pressure"]["2"], 7.5),
        (summary["guaranteed"]["leakage"]["2"], 2),
    ):
        assert value - 1e-9 < entry["lower"] <= value <= entry["upper"] < value + 1e-9
    assert summary["route"]["cells"] == {"choice": "simplices", "reason": "element is set"}
    af.solve(description, resume=True, **options)
    for name, changed in (("h.txt", [[-99, 8]]), ("c.txt", [[0, 5]])):
        before = (tmp_path / name).read_text()
        np.savetxt(tmp_path / name, changed)
        with pytest.raises(af.InputError, match="has changed"):
            af.solve(description, resume=True, **options)
        (tmp_path / name).write_text(before)


def test_values_by_cell_from_a_mesh():
    mesh = fd.UnitSquareMesh(3, 2)
    x, y = fd.SpatialCoordinate(mesh)
    c, u_0 = (fd.Function(fd.FunctionSpace(mesh, "DG", 0)).interpolate(value) for value in (x, x - 2 * y))
    problem = af.load_problem({"mesh": mesh, "materials": {"all": {"permeability": 1, "leakance": c, "pressure": u_0}}})
    centres, region = problem.domain.mesh.corners.mean(axis=1), problem.domain.mesh.region
    assert problem.leakage.leakance.table[region] == pytest.approx(centres[:, 0])
    assert problem.leakage.pressure.table[region] == pytest.approx(centres @ [1, -2])


@pytest.mark.parametrize(
    "other",
    [{"leakance": 3, "pressure": 1}, {"leakance": "2 + x", "pressure": 1}, {"leakance": 2}, {}],
    ids=["c", "a formula", "u_0", "none"],
)
def test_a_changed_leakage_refuses_to_resume(other, tmp_path):
    options = ONE_STEP | {"out": tmp_path, "pictures": False, "guarantee": False}
    af.solve(on_square(leakance=2, pressure=1), **options)
    with pytest.raises(af.InputError, match="has changed, in 'materials'"):
        af.solve(on_square(**other), resume=True, **options)


def test_a_leakance_of_zero_is_no_leakage():
    none, zero = af.load_problem(on_square()), af.load_problem(on_square(leakance=0, pressure=5))
    assert not zero.has_leakage and zero.fingerprint == none.fingerprint


def test_a_grid_with_leakage_goes_to_simplices_and_upscale_ignores_it():
    description = {"grid": GRID | {"cells": [10, 10], "permeability": 3}, "materials": {"all": {"leakance": 50}}}
    route = af.solve(description, method="aug-inf", max_steps=1, guarantee=False).summary["route"]["cells"]
    assert route == {"choice": "simplices", "reason": "the materials have leakage"}
    for given in (description, af.load_problem(description)):
        for options in ({}, {"element": "rt0"}):
            bounds = af.upscale(given, **options).summary["effective_permeability"]["x"]
            assert 3 - 1e-6 < bounds["lower"] <= 3 <= bounds["upper"] < 3 + 1e-6


def test_the_catalogues_problems_with_a_reaction_satisfy_their_equation():
    for name, parameters in (("boundary-layer", {"c": 30}), ("kellogg-reaction", {"c": 30, "contrast": 5})):
        problem = af.load_problem(f"catalogue:{name}", parameters=parameters)
        mesh = problem.domain.mesh
        x, region = np.random.default_rng(0).dirichlet([3] * 3, 5) @ mesh.corners, mesh.region
        slopes = [
            (problem.exact_gradient(x + h, region) - problem.exact_gradient(x - h, region)) @ h
            for h in 1e-6 * np.eye(2)
        ]
        left = -problem.alpha[region, None] * sum(slopes) / 2e-12 + 30 * problem.exact_pressure(x, region)
        assert left == pytest.approx(problem.source(x, region), abs=1e-5) and not problem.notices
    assert sorted(set(problem.alpha)) == [1, 5]
