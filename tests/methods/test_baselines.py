"""The standard methods, by their rates and by identities. One element in 2D keeps the kernels few."""

import firedrake as fd
import numpy as np
import own
import pytest
from helpers import DROP, checkerboard, column, rate

import aug_firedrake as af
from aug_firedrake.cli import main
from aug_firedrake.output.files.summary import read_summary
from aug_firedrake.settings import BASELINES

RT0 = {"element": "rt0", "tol": 0, "guarantee": False}
ROBUST = [method for method in BASELINES if method != "galerkin-zz"]


# Every term of the equation, and every kind of boundary.
SMOOTH = {
    "grid": {"cells": [2, 2], "size": [1, 1], "permeability": [[3, 1], [1, 2]]},
    "exact": {"pressure": "sin(2*x + y)"},
    "materials": {"all": {"source": "exact", "leakance": "3*(1 + x)", "pressure": "y", "body_force": ["y", "x^2"]}},
    "boundaries": {
        "xmin": {"pressure": "exact"},
        "ymax": {"leakance": "1 + x", "pressure": "sin(2*x + 1) - (1 + 2*x^2 - 4*cos(2*x + 1))/(1 + x)"},
        "all": {"flux": "exact"},
    },
}


@pytest.mark.parametrize("method", BASELINES)
def test_the_rate_on_a_smooth_problem(method):
    run = af.solve(SMOOTH, method=method, marking="uniform", max_steps=6, **RT0)
    history = run.history
    assert not any("level" in notice for notice in run.summary["notices"])
    cells = [row | {"dofs": row["cells"]} for row in history[::2]]
    assert rate(cells, span=16) == pytest.approx(0.5, abs=0.06)
    assert rate(cells, "estimator", span=16) == pytest.approx(0.5, abs=0.1)
    assert rate(cells, "error_l2", span=16) > 0.8  # It tends to 1, for ls-minus1 only on finer meshes.
    if method == "equilibrated":
        assert (column(history, "effectivity") > 1).all() and history[-1]["effectivity"] < 1.1


def test_a_method_that_never_reads_the_leakance_is_named():
    notices = af.solve(SMOOTH, method=own.galerkin, max_steps=0, **RT0).summary["notices"]
    assert any("never reads level.c or level.u_0" in notice for notice in notices)


def test_degree_five_has_its_full_order():
    options = RT0 | {"marking": "uniform", "refinement": "red", "max_steps": 2}
    history = af.solve(SMOOTH, method="galerkin", method_options={"degree": 5}, **options).history
    orders = [np.log2(history[1][key] / history[2][key]) for key in ("error", "estimator", "error_l2")]
    assert orders == pytest.approx([5, 5, 6], abs=0.15)


def test_data_of_too_low_a_degree_get_a_notice():
    def quartic(level):
        assert level.g is not None and level.u_D is not None
        return af.Approximation(pressure=fd.Function(fd.FunctionSpace(level.mesh, "CG", 4)))

    def notices(method, pressure):
        problem = {"grid": SMOOTH["grid"], "boundaries": {"all": {"pressure": pressure}}}
        summary = af.solve(problem, method=method, marking="uniform", max_steps=0, **RT0).summary
        return [notice for notice in summary["notices"] if "at_degree" in notice]

    assert "u_D are polynomials of a lower degree, which limit its order to about 2.5" in notices(quartic, "sin(x)")[0]
    assert not notices(quartic, "x*y") and not notices(lambda level: quartic(level.at_degree(4)), "sin(x)")


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("galerkin", {"degre": 2}, "unknown keyword 'degre'; the nearest is 'degree'"),
        ("galerkin", {"degree": 2.5}, "degree: must be a whole number"),
        ("aug", {"degree": 2}, "takes no keywords.*element sets its order"),
        ("crouzeix-raviart", {"degree": 2}, "odd degrees"),
        ("sipg", {"penalty": 0}, "penalty: must be a positive number"),
    ],
)
def test_wrong_keywords_are_refused(method, options, message):
    with pytest.raises(af.InputError, match=message):
        af.solve(checkerboard(2), method=method, method_options=options)


def test_keywords_are_recorded_and_cannot_change_in_a_resume(tmp_path):
    command = ["kellogg", "--method", "sipg", "--element", "rt0", "--no-guarantee", "--no-pictures", "--out", tmp_path]
    command = [*map(str, command), "--method-option", "degree=1", "--method-option"]
    assert main([*command, "penalty=3e0", "--max-steps", "0"]) == 0
    assert read_summary(tmp_path / "summary.json")["settings"]["method_options"] == {"degree": 1, "penalty": 3}
    assert main([*command, "penalty=4", "--max-steps", "1", "--resume"]) == 2
    assert main([*command, "penalty=3.0", "--max-steps", "1", "--resume"]) == 0


@pytest.mark.parametrize("method", ROBUST)
def test_the_rate_at_a_singularity(method):
    """Uniform refinement would give 0.25."""
    history = af.solve(af.kellogg_problem(0.5), method=method, bulk=0.5, max_dofs=2000, **RT0).history
    assert rate(history) == pytest.approx(0.5, abs=0.1)
    effectivity = column(history, "effectivity")[-5:]
    assert effectivity.min() > 0.5 and effectivity.max() < 1.2 * effectivity.min()


def test_gradient_recovery_fails_at_interfaces():
    layers = {"grid": {"cells": [2, 1], "size": [2, 1], "permeability": np.array([[1.0, 100.0]])}, "boundaries": DROP}
    residual, recovery = (af.solve(layers, method=m, max_steps=0, **RT0).summary for m in ("galerkin", "galerkin-zz"))
    assert recovery["energy"] == pytest.approx(100 / 101)  # u_h is exact.
    assert residual["estimator"] < 1e-12 and recovery["estimator"] > recovery["solution_norm"]

    residual, recovery = (
        af.solve(af.kellogg_problem(0.1), method=m, max_dofs=600, **RT0).summary for m in ("galerkin", "galerkin-zz")
    )
    assert recovery["error"] > 1.5 * residual["error"]


LEAKY = {
    "grid": {"cells": [2, 2], "size": [1, 1], "permeability": [[3, 1], [1, 2]]},
    "materials": {"all": {"source": "x*y", "body_force": ["y", "x^2"]}},
    "boundaries": {"xmin": {"pressure": "y"}, "xmax": {"flux": 1}, "ymax": {"pressure": "x", "leakance": 2}},
}
CLOSED = checkerboard(1e8, boundaries={"xmin": {"flux": -1}, "xmax": {"flux": 1}})


@pytest.mark.parametrize("problem", [LEAKY, CLOSED], ids=["leaky", "closed"])
def test_galerkin_and_mixed_are_the_halves_of_the_limit(problem):
    points = np.random.default_rng(0).uniform(-1 if problem is CLOSED else 0, 1, (20, 2))

    def at_points(method, field):
        probed = problem | {"probes": points.tolist()}
        summary = af.solve(probed, method=method, marking="uniform", max_steps=2, **RT0).summary
        return np.array([probe[field] for probe in summary["probes"]])

    assert at_points("galerkin", "pressure") == pytest.approx(at_points("aug-inf", "pressure"), rel=1e-6)
    # Rounding in the pressure reaches the flux multiplied by the permeability α at that point, and only there.
    alpha = np.where(points[:, 0] * points[:, 1] > 0, 1e8, 1)[:, None] if problem is CLOSED else 1
    assert (abs(at_points("mixed", "flux") - at_points("aug-inf", "flux")) <= 1e-11 + 1e-13 * alpha).all()


@pytest.mark.parametrize("method", ROBUST)
def test_uniform_flow_through_a_box_without_a_pressure_condition(method):
    summary = af.solve(checkerboard(1, boundaries=CLOSED["boundaries"]), method=method, max_steps=0, **RT0).summary
    assert summary["energy"] == pytest.approx(4) and summary["estimator"] < 1e-12


def test_homogenize_keeps_a_pinned_node_or_fails():
    def homogenized(level):
        continuous, broken = (level.pressure_bcs(fd.FunctionSpace(level.mesh, family, 1)) for family in ("CG", "CR"))
        assert fd.homogenize(continuous)[0].nodes.tolist() == continuous[0].nodes.tolist() != []
        with pytest.raises(LookupError, match=r"invalid markers \{-"):
            _ = fd.homogenize(broken)[0].nodes
        return af.methods.galerkin(level)

    af.solve(CLOSED, method=homogenized, max_steps=0, **RT0)


def test_aug_0_is_the_limit_of_small_theta():
    zero, small = (
        af.solve(LEAKY, method=method, marking="uniform", max_steps=2, **RT0).summary
        for method in ("aug-0", lambda level: af.methods.augmented(level, 1e-9))
    )
    assert zero["boundary_flux"] == pytest.approx(small["boundary_flux"], rel=1e-5)
    assert zero["energy"] == pytest.approx(small["energy"], rel=1e-5)


def test_minus_one_least_squares_recovers_the_flux_from_galerkins_pressure():
    """Its equations give u_h - w_h = u_G. So σ_h minimises the mesh-weighted functional at Galerkin's u_G."""

    def recovered(level):
        u_G, W = af.methods.galerkin(level).pressure, af.forms.mixed_space(level.mesh, "rt0")
        theta, w = fd.CellDiameter(level.mesh) ** 2, fd.Function(W)
        a, L = af.forms.least_squares(W, level.A, f=level.f, g=level.g, theta=theta, leaky=level.leaky)
        everywhere = fd.DirichletBC(W.sub(1), u_G, "on_boundary")
        everywhere.nodes = np.arange(W.sub(1).dim(), dtype=np.int32)
        fd.solve(a == L, w, [*level.flux_bcs(W.sub(0)), everywhere])
        return af.Approximation(flux=w.subfunctions[0])

    problem = LEAKY | {"probes": [[0.3, 0.4], [0.8, 0.1]]}
    ours, theirs = (
        [
            probe["flux"]
            for probe in af.solve(problem, method=m, marking="uniform", max_steps=2, **RT0).summary["probes"]
        ]
        for m in ("ls-minus1", recovered)
    )
    assert np.array(ours) == pytest.approx(np.array(theirs))
