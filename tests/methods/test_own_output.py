"""The L² error, the exact solution as UFL, a method's own columns, errors and fields, `Level.solve` and `mark`."""

import math

import firedrake as fd
import meshio
import numpy as np
import pytest
from helpers import checkerboard
from ufl import dx, grad, inner, inv

import aug_firedrake as af

ONCE = {"element": "rt0", "tol": 0, "guarantee": False, "marking": "uniform", "max_steps": 0}
SQUARE = {"cells": [2, 2], "size": [1, 1], "permeability": 1}


def zero(level, **rest):
    return af.Approximation(pressure=fd.Function(fd.FunctionSpace(level.mesh, "CG", 1)), **rest)


@pytest.mark.parametrize(
    ("pressure", "boundary", "square"),
    [
        ("x*y", {"pressure": "exact"}, 1 / 9),
        ("1000 + cos(pi*x)", {"flux": "exact"}, 1 / 2),  # Without a pressure condition, the mean does not count.
        ("exp(-1e5*((x - 0.31)^2 + (y - 0.43)^2))", {"pressure": 0}, math.pi / 2e5),
    ],
)
def test_the_l2_error_of_zero_is_the_solutions_norm(pressure, boundary, square):
    problem = {"grid": SQUARE, "exact": {"pressure": pressure}, "materials": {"all": {"source": "exact"}}}
    history = af.solve(problem | {"boundaries": {"all": boundary}}, method=zero, **ONCE | {"max_steps": 1}).history
    assert [row["error_l2"] for row in history] == pytest.approx([math.sqrt(square)] * 2, rel=1e-3)


def test_the_exact_solution_as_ufl_is_the_stated_one():
    def method(level):
        u, sigma = level.exact.pressure, level.exact.flux
        fine = dx(degree=8)
        return zero(level, columns={"u": u**2 * fine, "sigma": inner(inv(level.A) * sigma, sigma) * fine})

    shapes = [{"rectangle": {"min": [x, 0], "max": [2, 1]}, "material": name} for x, name in enumerate("ab")]
    materials = {
        "a": {"permeability": 1, "exact": {"pressure": "min(x, 7) + floor(x + 3) - 3"}},
        "b": {"permeability": 4, "body_force": [0, "where(x > 0 and y < 2, x, 9)"], "exact": {"pressure": "(x + 3)/4"}},
    }
    materials["b"]["exact"]["gradient"] = [0.25, "0*y + mod(x, 4) - x"]
    problem = {"geometry": shapes, "materials": materials, "boundaries": {"all": {"pressure": "exact"}}}
    summary = af.solve(problem, method=method, **ONCE).summary
    assert (summary["u"], summary["sigma"]) == pytest.approx((1 / 3 + 61 / 48, 1 + 4 * (1 / 16 + 7 / 3)))


def test_an_extra_error_joins_the_error_and_its_enclosure():
    problem = {"grid": SQUARE, "exact": {"pressure": "3*x"}, "boundaries": {"all": {"pressure": "exact"}}}
    summary = af.solve(problem, method=lambda level: zero(level, extra_error=16), enclose_error=True, **ONCE).summary
    assert [summary[key] for key in ("error", "error.lower", "error.upper", "error_extra")] == pytest.approx(
        [5, 5, 5, 4]
    )


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"columns": {"error": 1}}, "uses the name 'error' itself"),
        ({"columns": {"mine": "1"}}, "expected a real number"),
        ({"columns": {"mine.lower": 1}}, "a name consists of"),
        ({"extra_error": -1}, "it is a square"),
        ({"fields": {"mode": 1.0}}, "expected a Function"),
    ],
)
def test_wrong_extras_are_refused(given, message):
    with pytest.raises(af.InputError, match=message):
        af.solve(checkerboard(2), method=lambda level: zero(level, **given), **ONCE)


def test_another_equation_gets_the_files_and_no_guarantee(tmp_path):
    def method(level):
        x = fd.SpatialCoordinate(level.mesh)
        return af.Approximation(fields={"height": x[0] * x[1], "place": x})

    run = af.solve(checkerboard(2), method=method, out=tmp_path, **ONCE | {"guarantee": True})
    assert "guaranteed" not in run.summary and "nothing is guaranteed" in repr(run)
    assert run.pressure is None and run.flux is None and run.fields["height"].function_space().mesh() is run.mesh
    written = meshio.read(tmp_path / "solution.vtu")
    assert written.point_data["height"] == pytest.approx(written.points[:, 0] * written.points[:, 1])
    assert written.point_data["place"] == pytest.approx(written.points)
    pictures = {path.stem for path in tmp_path.glob("*.png")}
    assert pictures == {"convergence", "mesh", "field_height", "field_place"}
    with pytest.raises(af.InputError, match="goals: this option needs a pressure or a flux"):
        af.solve(checkerboard(2), method=method, goals=["boundary_flux.xmax"])


def test_solve_takes_indefinite_and_unsymmetric_forms():
    def method(level):
        V, (shift, wind) = fd.FunctionSpace(level.mesh, "CG", 1), map(fd.Constant, (0, 0))
        u, v, bcs = fd.TrialFunction(V), fd.TestFunction(V), level.pressure_bcs(V)
        a, plain = (inner(grad(u), grad(v)) - shift * u * v + wind * u.dx(0) * v) * dx, fd.Function(V)
        for values in ((0, 0), (11, 0), (0, 5)):
            shift.assign(values[0]), wind.assign(values[1])
            fd.solve(a == v * dx, plain, bcs)
            assert level.solve(a, v * dx, bcs).dat.data_ro == pytest.approx(plain.dat.data_ro, abs=1e-10)
        with pytest.raises(af.InputError, match="must be a bilinear form"):
            level.solve(a == v * dx, plain, bcs)
        return zero(level)

    af.solve(checkerboard(2, cells=4), method=method, **ONCE)


@pytest.mark.parametrize(
    ("marking", "bulk", "least"), [("doerfler", 0.5, 6), ("doerfler-short", 0.5, 7), ("maximum", 0.7, 4)]
)
def test_mark_on_a_mesh_of_firedrakes_own(marking, bulk, least):
    squares = fd.Function(fd.FunctionSpace(fd.UnitSquareMesh(2, 2), "DG", 0))
    squares.dat.data[:] = np.arange(1, 9)  # 8 + 7 < 18 ≤ 8 + 7 + 6, and 4 ≥ 0.7² 8 > 3.
    assert af.mark(squares, bulk, marking).dat.data_ro.tolist() == (np.arange(1, 9) >= least).tolist()
    with pytest.raises(af.InputError, match="negative"):
        af.mark(squares.assign(-1))
