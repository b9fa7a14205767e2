"""The standard methods, by their rates and by identities. One element in 2D keeps the kernels few."""

import firedrake as fd
import numpy as np
import pytest
from helpers import DROP, checkerboard, column, rate, smooth

import aug_firedrake as af
from aug_firedrake.settings import BASELINES

RT0 = {"element": "rt0", "tol": 0, "guarantee": False}
ROBUST = [method for method in BASELINES if method != "galerkin-zz"]


@pytest.mark.parametrize("method", BASELINES)
def test_the_rate_on_a_smooth_problem(method):
    history = af.solve(smooth(2), method=method, marking="uniform", max_steps=6, **RT0).history
    cells = [row | {"dofs": row["cells"]} for row in history[::2]]
    assert rate(cells, span=16) == pytest.approx(0.5, abs=0.06)
    assert rate(cells, "estimator", span=16) == pytest.approx(0.5, abs=0.1)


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
